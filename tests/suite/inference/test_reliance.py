"""On simulated data whose classes differ in one known way."""

import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from continuous import night, oddball, study
from planted import CHANNELS, EXPERIMENT, swept, write_planted

from eegtune import suite
from eegtune.datasets.features.spectrum import Spectrum
from eegtune.datasets.signals.electrodes import scalp_places
from eegtune.datasets.targets import registry
from eegtune.suite.analysis.reliance import suspicions
from eegtune.suite.inference import probe, reliance
from eegtune.suite.inference.removal import Remover, divided, hertz_of, parts_of
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.workloads.eeg import additions

CNN = {
    "features": "raw",
    "model": {"name": "cnn", "filters": 8, "layers": 0},
    "train": {"epochs": 8, "lr": 0.02},
}
TREES = {"model": {"name": "trees", "trees": 10}, "train": {}, "search": {"trials": 1}}
COVARIANCE = {"features": {"name": "covariance"}}

# Aligned, and an ensemble whose members differ in their channels, rate and filter.
MIXED = {
    "features": None,
    "model": None,
    "train": None,
    "split": {"folds": 2},
    "pipelines": [
        {"name": "a", "data": {"align": "subject", "resample": 64}, "features": "tangent", "model": "linear"},
        {
            "name": "b",
            "data": {"channels": ["C4", "Pz", "O1"], "filter": [4, 30]},
            "features": {"name": "csp", "edges": [4, 8, 13, 30]},
            "model": "linear",
        },
    ],
    "search": {"searcher": "grid", "finalists": 2, "finalist_seeds": 1, "ensemble": True},
}


def reported(run, **options):
    run.report(**options)
    return json.loads((run.path / "report/report.json").read_text())


def falls(report, *kinds):
    return {row["name"]: row["fall"] for row in report["tables"]["reliance"] if row["kind"] in kinds}


@pytest.mark.parametrize(
    ("hertz", "channel", "band", "changes"),
    [
        (10, "C4", "alpha", {}),
        (20, "O1", "beta", COVARIANCE | {"split": {"folds": 3}}),
        (10, "C4", "alpha", MIXED),
        (6, "Pz", "theta", CNN | {"search": {"trials": 1}}),
        pytest.param(10, "C3", "alpha", TREES, marks=pytest.mark.slow),
    ],
)
def test_the_planted_channel_and_band_come_out_on_top(tmp_path, hertz, channel, band, changes):
    experiment = {key: value for key, value in (EXPERIMENT | changes).items() if value is not None}
    run = swept(tmp_path / "run", write_planted(tmp_path, hertz, [channel]), experiment)
    report = reported(run)
    for found, planted in (
        (falls(report, "channel", "eyes"), channel),
        (falls(report, "band", "mains"), band),
    ):
        first, second, *_ = found
        assert first.startswith(planted)
        assert found[first] > 0.6 * falls(report, "everything")["everything"] > 0.1
        assert found[first] > 2 * found[second]
    assert set(falls(report, "channel")) == set(CHANNELS)
    assert not [text for text in report["warnings"] if "leans on" in text]
    (stored,) = (json.loads(file.read_text()) for file in run.path.glob("reliance/*.json"))
    assert stored["intact"] == pytest.approx(run.status()["best"]["val"]["kappa"])


@pytest.mark.parametrize(
    ("planted", "words"),
    [
        ({"hertz": 50, "where": CHANNELS, "one_label": True}, "leans on the band of mains hum, 50 Hz"),
        ({"hertz": 2, "where": ["Fp1", "Fp2"]}, "leans on the slow waves near the eyes"),
    ],
)
def test_a_winner_that_leans_on_hum_or_eyes_is_called_out_beside_the_verdict(tmp_path, planted, words):
    run = swept(tmp_path / "run", write_planted(tmp_path, **planted), settings={"split.stratify": True})
    (warning,) = (text for text in reported(run)["warnings"] if "leans on" in text)
    page = (run.path / "report.html").read_text("utf-8")
    assert words in warning and page.index(words) < page.index("<h2>")


@pytest.mark.parametrize("features", ["spectrum", {"name": "stft", "segment": 32}], ids=["means", "chain"])
def test_what_is_taken_away_is_gone_from_the_neighbours_too(tmp_path, features):
    """The third state is no class, so it is read only as a neighbour. The others have 4 and 12 Hz."""
    experiment = {
        "data": {"window": 1, "classes": ["a", "b"], "align": "recording"},
        "context": {"before": 4, "after": 0},
        "features": features,
        "model": "linear",
        "search": {"trials": 1},
    }
    run = swept(tmp_path / "run", study(tmp_path / "data", night), experiment)
    (tested,) = run.path.glob("predictions/*")
    tested.unlink()
    report = reported(run)
    scores = {row["name"]: row["score"] for row in report["tables"]["reliance"]}
    intact = run.status()["best"]["val"]["kappa"]
    assert scores["everything"] + falls(report, "everything")["everything"] == pytest.approx(intact)
    assert intact > 0.3 and abs(scores["everything"]) < 0.15
    assert next(iter(falls(report, "band"))).split()[0] in ("delta", "theta", "alpha")
    assert report["tables"]["hypnogram"]


def test_a_response_to_events_is_found_whichever_epoch_won(tmp_path):
    data = {"epoch": {"choice": [[0.5, 0.75], [0.125, 0.5]]}, "classes": {"W": "other", "R": "target"}}
    search = {"searcher": "grid", "metric": "auroc"}
    experiment = {"data": data, "features": "raw", "model": "linear", "search": search}
    report = reported(swept(tmp_path / "run", study(tmp_path / "data", oddball), experiment))
    assert set(list(falls(report, "channel"))[:2]) == {"C3", "Cz"}
    assert next(iter(falls(report, "band"))).startswith("delta")
    assert "hypnogram" not in report["tables"]  # though the classes are named like sleep stages


def test_a_fall_that_few_windows_could_show_by_luck_raises_no_alarm():
    removals = [
        {"kind": "everything", "name": "everything", "scores": [0.0]},
        {"kind": "mains", "name": "mains hum, 50 Hz", "scores": [0.12, 0.15]},
    ]
    measured = {"metric": "kappa", "intact": 0.25, "removals": removals}
    assert not suspicions([measured | {"windows": 40}])
    assert "falls from 0.250 to 0.135" in suspicions([measured | {"windows": 2000}])[0]


def test_test_windows_play_no_part(tmp_path):
    found = []
    for hertz in (10, 25):
        manifest = write_planted(tmp_path / str(hertz))
        shutil.copy(write_planted(tmp_path / "other", hertz).with_name("visit-Zelda0.npz"), manifest.parent)
        run = swept(tmp_path / f"run{hertz}", manifest, settings={"split.test": ["Zelda0"]})
        found.append(reported(run)["tables"])
    assert found[0]["reliance"] == found[1]["reliance"]
    assert found[0]["confusion"] != found[1]["confusion"]


def test_it_is_kept_with_the_run_and_renewed_with_its_winner(tmp_path, inline, cli):
    manifest = write_planted(tmp_path / "data")
    run = swept(tmp_path / "run", manifest)
    (tmp_path / "data").rename(tmp_path / "moved")
    status, _, err = cli("report", run.path)
    assert (
        status == 0
        and "--data" in err
        and "not measured yet" in (run.path / "report.html").read_text("utf-8")
    )
    status, _, err = cli("report", run.path, "--data", write_planted(tmp_path / "other", hertz=20))
    assert status == 2 and "no longer gives the windows" in err
    measured = reported(run, data=tmp_path / "moved" / manifest.name)["tables"]["reliance"]
    assert reported(run)["tables"]["reliance"] == measured
    suite.resume(run, data=tmp_path / "moved" / manifest.name, trials=3)
    assert "reliance" not in reported(run, measure=False)["tables"]


def test_a_long_sweep_measures_it_at_its_end_only_if_that_is_quick(tmp_path, monkeypatch):
    monkeypatch.setattr(additions, "SHORTEST_SPARE", 0)
    for share, is_measured in ((1e9, True), (1e-9, False)):
        monkeypatch.setattr(additions, "SPARE_SHARE", share)
        run = swept(tmp_path / str(share), write_planted(tmp_path / "data"))
        assert (run.path / "report/reliance.csv").exists() == is_measured


def test_lost_test_predictions_are_made_again(tmp_path):
    run = swept(tmp_path / "run", write_planted(tmp_path))
    before = reported(run)["tables"]["roc"]
    folder = RunFolder(run)
    folder.predictions_path(*folder.sweep().arms.values()).unlink()
    assert "roc" not in reported(run, measure=False)["tables"]
    assert reported(run)["tables"]["roc"] == before


@pytest.mark.parametrize(("n_times", "sfreq"), [(500, 100), (205, 256), (15000, 5000), (4, 8)])
def test_every_frequency_is_in_a_band_or_in_the_hum(n_times, sfreq):
    recipe = SimpleNamespace(channel_names=["Cz"], n_times=n_times, sfreq=sfreq)
    parts = list(parts_of([recipe]))
    assert np.all(sum(each.holds(hertz_of(recipe)) for each in parts if each.holds) == 1)
    assert [each.kind for each in parts if each.holds is None] == ["everything"]


def test_a_metric_that_is_best_at_its_minimum_finds_the_planted_channel_too(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "METRICS", [*registry.METRICS, "toy_metric:Surprise"])
    run = swept(tmp_path / "run", write_planted(tmp_path), settings={"search.metric": "surprise"})
    report = reported(run)
    assert next(iter(falls(report, "channel"))) == "C4"
    (everything,) = (row for row in report["tables"]["reliance"] if row["kind"] == "everything")
    assert 0 < everything["least"] <= everything["fall"] <= everything["most"]
    assert everything["score"] - everything["fall"] == pytest.approx(run.status()["best"]["val"]["surprise"])


def write_cap(folder, names, where):
    """Six people's epochs of 0.5 s, with a rhythm in some of many channels."""
    for person in range(6):
        rng, y = np.random.default_rng(person), np.arange(60) // 5 % 2
        x = 10 * rng.standard_normal((60, len(names), 64))
        x[:, where] += (14 * y[:, None] * np.sin(np.arange(64) / 2 + 6 * rng.random((60, 1))))[:, None]
        np.savez(folder / f"{person}.npz", x=x, y=np.array(["rest", "task"])[y], sfreq=128, ch_names=names)
    (folder / "all.csv").write_text("\n".join(["path,subject", *(f"{n}.npz,s{n}" for n in range(6))]))
    return folder / "all.csv"


@pytest.mark.parametrize("features", ["bandpower", {"name": "covariance", "edges": [8, 13]}])
def test_among_many_channels_the_planted_one_is_found_by_halving(tmp_path, monkeypatch, features):
    monkeypatch.setattr(reliance, "LEAST_WORK", 0)
    names = [f"E{number}" for number in range(40)]
    model = {"name": "linear", "method": "lda", "shrinkage": 0.5, "keep": 4}
    experiment = {"features": features, "model": model, "search": {"trials": 1}}
    run = swept(tmp_path / "run", write_cap(tmp_path, names, [27]), experiment)
    report = reported(run)
    assert next(iter(falls(report, "channel", "group"))) == "E27"
    rows = [row for row in report["tables"]["reliance"] if row["kind"] in ("channel", "group")]
    assert len(rows) <= reliance.GROUPED_PARTS
    assert {name for row in rows for name in (row["channels"] or row["name"]).split(", ")} == set(names)
    assert "groups of them were taken away" in (run.path / "report.html").read_text("utf-8")


def test_groups_are_of_neighbours_on_the_scalp():
    names = [f"{row}{number}" for number in range(1, 7) for row in ("F", "FC", "C", "CP", "P")]
    places, groups = scalp_places(names), divided(names)
    assert sorted(name for group in groups for name in group.channels) == sorted(names)
    widths = [np.ptp([places[name] for name in group.channels], axis=0).max() for group in groups]
    assert max(widths) < 0.75 * np.ptp(list(places.values()), axis=0).max()


def test_picking_among_features_gives_what_computing_them_again_does(tmp_path, monkeypatch):
    run = swept(tmp_path / "run", write_planted(tmp_path))
    picked = reported(run)["tables"]["reliance"]
    shutil.rmtree(run.path / "reliance")
    monkeypatch.setattr(Spectrum, "is_channelwise", False)
    assert reported(run)["tables"]["reliance"] == picked


def test_a_model_that_is_fitted_to_the_person_is_measured_on_a_sample_of_their_windows(tmp_path, monkeypatch):
    for module, name, value in [
        (reliance, "MOST_WINDOWS", 40),
        (reliance, "ENOUGH_WINDOWS", 40),
        (probe, "BESIDE", 1),
        (probe, "LEAST_OF_A_FILE", 12),
    ]:
        monkeypatch.setattr(module, name, value)
    features = {"name": "spectrum", "resolution": 2, "standardize": "subject"}
    run = swept(
        tmp_path / "run", write_planted(tmp_path), EXPERIMENT | {"features": features, "split": {"folds": 2}}
    )
    read, intact = set(), Remover.intact
    monkeypatch.setattr(Remover, "intact", lambda *given: read.update(given[2]) or intact(*given))
    assert next(iter(falls(reported(run), "channel"))) == "C4"
    assert 64 <= len(read) < 0.6 * 6 * 40
