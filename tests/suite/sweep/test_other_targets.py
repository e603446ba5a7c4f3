"""Whole sweeps that predict a value or a rank, or detect events."""

import json

import mne
import numpy as np
import onnxruntime
import pandas as pd
import pytest
import yaml
from inline import InlineWorkers, Killed
from other_targets import BANDS, RATE, experiment, write_study
from sklearn.base import clone, is_regressor
from sklearn.metrics import r2_score
from sweeps import course

from eegtune import suite
from eegtune.datasets.windows import recording_windows
from eegtune.suite.inference.opening import open_ensemble

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.xdist_group("targets")]
METRICS = {"value": "r2", "ordinal": "quadratic_kappa", "events": "event_f1"}
each_target = pytest.mark.parametrize("target", METRICS)


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    return {target: write_study(tmp_path_factory.mktemp(target), target) for target in METRICS}


@pytest.fixture(scope="module")
def runs(studies):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("eegtune.suite.sweep.driver.open_workers", InlineWorkers().open)
        return {
            target: suite.run(experiment(path, target), path.parent / "run", progress=False)
            for target, path in studies.items()
        }


@pytest.fixture
def sweep(tmp_path, inline):
    return lambda values, **more: suite.run(values, tmp_path / "run", progress=False, **more)


@each_target
def test_it_learns_and_predict_gives_the_runs_test_scores(runs, studies, target, tmp_path):
    status = runs[target].status()
    best, metric = status["best"], METRICS[target]
    assert status["metric"] == metric and best["test"][metric] > 0.7 > best["baselines"]["commonest"][metric]
    assert best["baselines"]["linear"][metric] > 0.3 and not status["warnings"]
    assert "is above chance" in " ".join(status["findings"])
    suite.export(runs[target], model := tmp_path / "model.safetensors")
    for source, trial, tested in ((model, None, best), (runs[target], "default", status["default"])):
        scores = suite.predict(source, studies[target].with_name("test.csv"), trial=trial).scores
        assert scores == pytest.approx(tested["test"], abs=1e-5)


@each_target
def test_the_terminal_the_report_and_the_paper_speak_of_the_target(runs, target, tmp_path, cli):
    page = runs[target].report(tmp_path / "page.html", paper=tmp_path / "paper", anonymous=True).read_text()
    methods, said = (tmp_path / "paper" / "methods.md").read_text(), cli("status", runs[target].path)[1]
    wanted = {
        "value": ("Bland-Altman", "90% prediction interval", "from following changes within a person"),
        "ordinal": ("Confusion matrix", "cumulative probabilities", "quadratic_kappa"),
        "events": ("Sensitivity against false alarms", "matched one to one", "false alarm"),
    }[target]
    assert all(words in text for words, text in zip(wanted, (page, methods, said), strict=True))
    assert "Other settings" not in methods and "s7.npz" not in page
    assert target == "ordinal" or "commonest class" not in (page + methods + said).lower()


@each_target
def test_a_killed_sweep_ends_as_an_undisturbed_one(runs, studies, target, tmp_path, inline):
    inline.die_after(3)
    with pytest.raises(Killed):
        suite.run(experiment(studies[target], target), tmp_path / "run", progress=False)
    resumed = suite.resume(tmp_path / "run", progress=False)
    assert course(resumed.path) == course(runs[target].path)
    assert resumed.status()["best"] == runs[target].status()["best"]


@pytest.mark.parametrize("target", ["value", "events"])
def test_test_labels_change_nothing_that_is_chosen(runs, target, tmp_path, sweep):
    other = sweep(experiment(write_study(tmp_path / "data", target, test_shift=3), target)).status()["best"]
    best = runs[target].status()["best"]
    assert all(other[key] == best[key] for key in ("val", "rule", "blend")) and other["test"] != best["test"]


@each_target
def test_labels_that_owe_nothing_to_the_signal_are_called_so(target, tmp_path, sweep):
    status = sweep(
        experiment(write_study(tmp_path / "data", target, is_noise=True), target, trials=1)
    ).status()
    assert "cannot be told from chance: p" in " ".join(status["findings"])


@each_target
def test_nested_folds_test_everyone_with_an_interval(studies, target, sweep):
    run = sweep(experiment(studies[target], target, trials=1) | {"split": {"outer": 2, "folds": 2}})
    best = run.status()["best"]
    assert (
        len(best["subjects"]) == 8
        and best["interval"][0] < best["test"][METRICS[target]] <= best["interval"][1]
    )
    assert "Outer folds" in run.report(measure=False).read_text()


def test_searchers_are_compared_by_an_error_that_is_best_when_low(studies, tmp_path, inline):
    values = experiment(studies["value"], "value", metric="mae", blend=None, refit=None)
    run = suite.compare(values, tmp_path / "run", searchers="random,ga", seeds=1, progress=False)
    assert run.status()["best"]["val"]["mae"] == pytest.approx(
        min(abs(each["best"]) for each in course(run.path))
    )


def test_predict_gives_a_value_and_its_interval(runs, studies, tmp_path, cli):
    night, out = studies["value"].with_name("s7.npz"), tmp_path / "values.csv"
    assert (
        "values from"
        in cli("predict", runs["value"].path, night, "--out", out, "--plot", tmp_path / "a.png")[1]
    )
    rows, truth = pd.read_csv(out), pd.read_csv(night.with_suffix(".csv")).label
    assert list(rows) == ["file", "onset", "duration", "value", "low", "high"]
    assert r2_score(truth, rows.value) > 0.6 and truth.between(rows.low, rows.high).mean() > 0.75
    predictor, x = runs["value"].predictor(), np.load(night)["x"]
    np.testing.assert_allclose(predictor.predict_interval(x), rows[["low", "high"]])
    assert predictor.score(x, truth) == pytest.approx(r2_score(truth, rows.value)) and is_regressor(predictor)
    assert suite.predict(runs["value"], night, per="file").columns["value"] == pytest.approx(
        rows.value.mean()
    )


def test_predict_writes_events_in_three_formats(runs, studies, tmp_path, cli):
    run, night = runs["events"].path, studies["events"].with_name("s7.npz")
    for name in ("a.csv", "a_events.tsv", "a-annot.fif", "a.txt"):
        assert cli("predict", run, night, "--out", tmp_path / name, "--plot", tmp_path / "a.png")[0] == 0
    rows, bids = pd.read_csv(tmp_path / "a.csv"), pd.read_csv(tmp_path / "a_events.tsv", sep="\t")
    np.testing.assert_allclose(rows.onset, pd.read_csv(night.with_suffix(".csv")).onset, atol=0.6)
    assert bids.values.tolist() == rows.values[:, 1:].tolist() and list(bids)[2] == "trial_type"
    for name in ("a-annot.fif", "a.txt"):
        marks = mne.read_annotations(tmp_path / name)
        np.testing.assert_allclose([marks.onset, marks.duration], [rows.onset, rows.duration], atol=1e-4)
    assert runs["events"].predictor().detect(np.load(night)["x"])["onset"].tolist() == rows.onset.tolist()
    assert len(json.loads(cli("predict", run, night, "--json")[1])["events"]) == len(rows)
    assert "one recording" in cli("predict", run, night.with_name("test.csv"), "--out", tmp_path / "b.tsv")[2]
    assert "no verdict" in cli("predict", run, night, "--per", "subject")[2]


def test_a_quiet_recording_gives_no_events_and_one_without_labels_is_not_scored(runs, tmp_path, cli):
    np.savez(
        tmp_path / "calm.npz",
        x=10 * np.random.default_rng(0).normal(size=(2, 20 * RATE)),
        sfreq=RATE,
        ch_names=["C3", "C4"],
    )
    (tmp_path / "new.csv").write_text("path\ncalm.npz\n")
    found = suite.predict(runs["events"], tmp_path / "new.csv", tmp_path / "none-annot.fif")
    assert not len(found.columns["onset"]) and not found.scores and found.windows == 77
    assert "0 events" in cli("predict", runs["events"].path, tmp_path / "calm.npz")[2]


def test_onnx_gives_the_value_in_its_own_units_with_a_context_over_frames(studies, sweep, tmp_path):
    values = experiment(studies["value"], "value", trials=1)
    values["pipelines"] = [
        {
            "context": {"before": 2},
            "features": {"name": "stft", "segment": 32},
            "model": {"name": "mlp"},
            "train": {"lr": 0.01},
        }
    ]
    run, night = sweep(values), studies["value"].with_name("s7.npz")
    path = tmp_path / "model.onnx"
    assert suite.export(run, path, from_="signal")["rule"]["margin"] > 0
    (batch,) = recording_windows(night, open_ensemble(run.path).recipe)
    (found,) = onnxruntime.InferenceSession(path).run(["value"], {"signal": batch.x})
    np.testing.assert_allclose(found[:, 0], suite.predict(run, night).columns["value"], rtol=1e-4)


@pytest.mark.parametrize(
    ("target", "features", "model"),
    [
        ("value", BANDS, {"name": "other_targets:Regressor"}),
        ("value", {"name": "csp", "components": 1}, {"name": "sklearn.svm:SVR"}),
        ("ordinal", BANDS, {"name": "sklearn.linear_model:Ridge"}),
    ],
)
def test_a_users_model_learns(studies, sweep, target, features, model):
    values = experiment(studies[target], target, trials=1, blend=None)
    values["pipelines"] = [{"features": features, "model": model, "train": {"lr": 0.05, "epochs": 8}}]
    run = sweep(values)
    scores = suite.predict(run, studies[target].with_name("test.csv"), trust_code=True).scores
    assert scores[METRICS[target]] == pytest.approx(run.status()["best"]["test"][METRICS[target]])
    assert scores[METRICS[target]] > 0.5


def test_a_loss_that_would_broadcast_is_refused(studies, sweep):
    values = experiment(studies["value"], "value")
    values["pipelines"] = [
        {
            "features": BANDS,
            "model": {"name": "other_targets:Regressor", "flat": False},
            "train": {"hooks": True},
        }
    ]
    with pytest.raises(suite.UserError, match=r"target size.*y has the shape"):
        sweep(values)


@pytest.mark.parametrize(
    ("target", "settings", "message"),
    [
        ("value", {"detection.match": 0.5}, "needs data.target: events"),
        ("events", {"detection.match": 2}, "up to 1"),
        ("events", {"search.metric": "false_alarms_per_hour"}, "set detection.false_alarms_per_hour"),
        ("value", {"search.metric": "kappa"}, "'kappa' is not known"),
    ],
)
def test_settings_for_another_target_are_refused(studies, sweep, target, settings, message):
    with pytest.raises(suite.UserError, match=message):
        sweep(experiment(studies[target], target), settings=settings)


@each_target
def test_init_names_the_target_and_never_switches_by_itself(studies, target, cli):
    status, out, err = cli("init", studies[target], "--effort", "quick", "--set", "data.window=1")
    assert f"data.target: {target}" in " ".join(err.split())
    assert status or "target" not in yaml.safe_load(out)["data"]


@each_target
def test_what_init_writes_runs_on_simulated_data(target, sweep):
    settings = {"data.target": target, "data.simulated": {"subjects": 5, "windows": 300, "separation": 2}}
    values = yaml.safe_load(suite.init(settings=settings, effort="quick", progress=False))
    assert values["search"]["blend"] and values["search"]["metric"] == METRICS[target]
    status = sweep(values, trials=4).status()
    assert status["trials"] == {"completed": 4} and status["best"]["val"][METRICS[target]] > 0.3


def test_tuned_regressor_is_a_scikit_learn_regressor(studies, inline, monkeypatch):
    monkeypatch.setattr("eegtune.suite.api.tuned.keep_ray", lambda address: None)
    folder = studies["value"].parent
    x = np.concatenate(
        [np.load(folder / f"s{n}.npz")["x"].reshape(2, -1, 2 * RATE).swapaxes(0, 1) for n in range(4)]
    )
    y = np.concatenate([pd.read_csv(folder / f"s{n}.csv").label for n in range(4)])
    model = clone(suite.TunedRegressor({"features": BANDS, "model": "linear"}, sfreq=RATE, trials=1))
    model.fit(x[:240], np.r_[np.nan, y[1:240]], groups=np.arange(240) // 80)
    assert is_regressor(model) and model.score(x[240:], y[240:]) > 0.5
    assert model.predict(0 * x[:1]) == pytest.approx(y[1:240].mean())
