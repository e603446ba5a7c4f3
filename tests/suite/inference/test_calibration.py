"""Calibrating to one person, and using a model with another headset."""

import json
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from causal_models import LINEAR, probabilities, streamed, trained
from continuous import RATE, night, study, write
from recordings import manifest
from sklearn.linear_model import Ridge

from eegtune import suite
from eegtune.datasets.windows.track import Track
from eegtune.suite.inference.calibration import adapting, checking, fitting
from eegtune.suite.inference.calibration.checking import in_time
from eegtune.suite.inference.calibration.fitting import OwnLabels, fit_correction
from eegtune.suite.inference.model_file import save_model
from eegtune.suite.inference.opening import open_ensemble

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BANDS = {"name": "envelope", "edges": [3.5, 5, 11.5, 13, 19.5, 21], "steps": 1}
OWN = {"features": BANDS | {"standardize": "recording"}, "data": {"align": "recording"}}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibration")
    data = {"path": str(study(folder, lambda seed: night(seed, 150))), "window": 1}
    return SimpleNamespace(
        plain=trained(folder / "plain", data, {"features": BANDS}),
        own=trained(folder / "own", data, OWN),
        causal=trained(folder / "causal", data | {"causal": True}, OWN),
    )


def recording(folder, seed, names="abc", gain=1):
    x, notes = night(seed, 180)
    renamed = [(onset, length, names["abc".index(state)]) for onset, length, state in notes if names]
    return write(folder / f"{seed}.edf", gain * x, renamed)


def accuracy(model, path, **options):
    return suite.predict(model, manifest(path.parent, path.name, header="path"), **options).scores["accuracy"]


def test_without_labels_it_stores_the_means_and_judges_windows_one_by_one(runs, tmp_path):
    path, out = recording(tmp_path, 7, names="", gain=5), tmp_path / "own.safetensors"
    found = suite.calibrate(runs.own, path, out)
    assert (found["learned"], found["labelled"], found["held_out"]) == (["means"], 0, None)
    x, general, own = np.rint(5 * night(7, 180)[0]), suite.load_predictor(runs.own), suite.load_predictor(out)
    whole = general.predict_proba(x)
    np.testing.assert_allclose(own.predict_proba(x), whole, atol=1e-4)
    np.testing.assert_allclose(own.predict_proba(x[:, 5 * RATE : 6 * RATE]), whole[5:6], atol=1e-4)
    np.testing.assert_allclose(probabilities(streamed(own.stream(), x[:, :640])), whole[:10], atol=1e-4)


def test_a_model_with_nothing_to_learn_is_written_as_it_is(runs, tmp_path, cli):
    status, out, _ = cli(
        "calibrate", runs.plain, recording(tmp_path, 7), "--no-labels", "--out", tmp_path / "own"
    )
    suite.export(runs.plain, tmp_path / "general")
    assert status == 0 and "nothing to learn without labels" in out
    assert (tmp_path / "own").read_bytes() == (tmp_path / "general").read_bytes()


@pytest.mark.parametrize("kind", ["plain", "causal"])
def test_labels_teach_it_a_person_whose_states_look_otherwise(runs, tmp_path, cli, kind):
    run, out, later = getattr(runs, kind), tmp_path / "own.safetensors", recording(tmp_path, 8, "bac")
    found = json.loads(cli("calibrate", run, recording(tmp_path, 7, "bac"), "--out", out, "--json")[1])
    assert found["held_out"]["gain"] > 0.2 and found["keeps_adapting"] == (kind == "causal")
    assert (
        accuracy(run, later) + 0.2
        < accuracy(out, later)
        > accuracy(run, later, map={"a": "b", "b": "a"}) - 0.1
    )
    own, x = suite.load_predictor(out), night(8, 12)[0]
    np.testing.assert_allclose(
        probabilities(streamed(own.stream(), x, [99])), own.predict_proba(x), atol=1e-4
    )
    seen = suite.predict(out, manifest(tmp_path, "7.edf", header="path"))
    assert "scores are too high" in seen.warnings[0] and "calibrated to one person" in " ".join(seen.caveats)


def test_a_few_labels_of_one_class_do_no_harm(runs, tmp_path):
    x, notes = night(7, 180)
    path, later = write(tmp_path / "few.edf", x, [(0, 10, notes[0][2])]), recording(tmp_path, 8)
    suite.calibrate(runs.plain, path, tmp_path / "own")
    assert accuracy(tmp_path / "own", later) >= accuracy(runs.plain, later) - 0.01


def test_a_folds_model_is_calibrated_as_the_whole_one_is(runs):
    """It must know the training data's classes, or `ablate` would learn their shares in the first minutes."""
    whole, counts = open_ensemble(runs.plain, by_fold=True), np.array([50, 0, 0])
    shift = adapting._for_these_shares(whole.of_fold(0, 1), counts)
    assert shift[0] > 2 and shift == pytest.approx(adapting._for_these_shares(whole, counts))


def test_a_model_without_its_classes_shares_says_so(runs, tmp_path):
    path, older = recording(tmp_path, 7), open_ensemble(runs.plain)
    del older.about["training"]["counts"]
    save_model(older, tmp_path / "older")
    for model, is_told in ((runs.plain, False), (tmp_path / "older", True)):
        told = suite.calibrate(model, path, tmp_path / f"{is_told}")["warnings"]
        assert any("shares of the classes" in each for each in told) == is_told


def test_a_values_correction_is_ridge_regression_on_its_errors(monkeypatch):
    monkeypatch.setattr(fitting, "_relevance", lambda labels, weight: 1)
    rng = np.random.default_rng(0)
    features, truth = rng.standard_normal((30, 3)), 2 + rng.standard_normal((30, 1))
    labels = OwnLabels(0 * truth, np.zeros((30, 1, 1)), features, np.full(3, 1 / 3), truth)
    deviations = np.sqrt([*[fitting.FEATURES_PRIOR / 3 * 900 / 1300] * 3, fitting.VALUE_BIAS_PRIOR])
    expected = Ridge(1, fit_intercept=False).fit(np.c_[features, np.ones(30)] * deviations, truth[:, 0])
    found = fitting._fitted(labels, 1, 1)
    np.testing.assert_allclose([*found.slopes[:, 0], *found.bias], expected.coef_ * deviations, atol=1e-3)
    assert fit_correction(labels).bias[0] > 1.5


@pytest.mark.slow
def test_a_persons_offset_in_a_value_is_learned(tmp_path):
    def graded(seed, offset=0):
        x, notes = night(seed, 120)
        return x, [(onset, length, str(offset + 10 * "abc".index(state))) for onset, length, state in notes]

    data = {"path": str(study(tmp_path, graded)), "window": 1, "target": "value"}
    run = trained(tmp_path / "run", data, {"features": BANDS}, model=LINEAR | {"method": "ridge"})
    gain = suite.calibrate(run, write(tmp_path / "new.edf", *graded(7, 30)), tmp_path / "own")["held_out"]
    assert gain["metric"] == "mae" and gain["before"] > 25 and gain["after"] < 9


@pytest.mark.parametrize(
    ("starts", "sessions", "expected"),
    [
        ([900, 0, 500], ["1", "2", "3"], [1, 2, 0]),
        ([0, 0, 0], ["10", "9", "11"], [1, 0, 2]),
        ([None] * 3, ["2", "1", "1"], [2, 0]),  # of two in no known order, the longer
    ],
)
def test_time_goes_by_start_or_else_by_session(starts, sessions, expected):
    file = np.array([0, 0, 1, 1, 2, 2, 2])
    windows = SimpleNamespace(
        file=file,
        file_rank=file,
        starts=starts,
        setups=[SimpleNamespace(session=each) for each in sessions],
        track=Track(file, np.array([0, 1, 0, 1, 0, 1, 2.0]), file, file),
        in_order=np.sort,
    )
    assert list(dict.fromkeys(file[in_time(windows, np.arange(7))])) == expected


@pytest.mark.slow
def test_the_curve_over_minutes_learns_only_from_earlier_windows(tmp_path, inline, monkeypatch):
    def person(seed):
        x, notes = night(seed, 150)
        return x, [
            (at, length, "bac"["abc".index(state)] if seed == 2 else state) for at, length, state in notes
        ]

    def watched(model, windows, parts, labelled, keeps_adapting):
        ends.append(windows.onset[parts == 0].max() + 1)
        return calibrated(model, windows, parts, labelled, keeps_adapting)

    run = trained(tmp_path / "run", {"path": str(study(tmp_path, person)), "window": 1}, {"features": BANDS})
    ends, calibrated = [], checking.calibrated
    monkeypatch.setattr(checking, "calibrated", watched)
    steps = suite.ablate(run, "calibration", progress=False)["steps"]
    assert [step["size"] for step in steps] == [0, 0.5, 1.25] and ends == [30, 75]
    assert steps[-1]["val"] > steps[0]["val"] + 0.2


def test_what_makes_no_sense_is_refused(runs, tmp_path):
    path, out = recording(tmp_path, 7), tmp_path / "own"
    with pytest.raises(suite.UserError, match="lists 4 people"):
        suite.calibrate(runs.own, runs.own.parent / "manifest.csv", out)
    with pytest.raises(suite.UserError, match="--keep-adapting is for"):
        suite.calibrate(runs.own, path, out, keep_adapting=True)
    with pytest.raises(suite.UserError, match="is an input"):
        suite.calibrate(runs.own, path, path)
    assert not out.exists()


def test_another_sites_labels_are_renamed(runs, tmp_path):
    expected, path = accuracy(runs.plain, recording(tmp_path, 7)), recording(tmp_path, 7, ["calm", "a", "c"])
    assert accuracy(runs.plain, path, map={"calm": "a", "a": "b"}) == expected
    found = suite.calibrate(runs.plain, path, tmp_path / "own", map={"calm": "a", "a": "b", "x": "c"})
    assert found["labelled"] == 180
    assert "the label 'calm' was read as 'a'" in found["warnings"]
    assert "--map x=c had no effect: no label 'x' was read" in found["warnings"]


def test_another_headset_gives_the_same_in_predict_raw_and_stream(runs, tmp_path, cli):
    names, x = ["E1", "FCz", "CPz", "C2", "C1"], np.rint(night(7, 10)[0][[0, 1, 1, 1, 1]])
    x[2:] += np.random.default_rng(0).integers(-9, 9, x[2:].shape)
    path, flags = write(tmp_path / "new.edf", x, [], channels=names), ["--interpolate", "--map", "E1=C3"]
    status, out, err = cli("predict", runs.causal, path, *flags)
    assert status == 0 and "'Cz': interpolated" in err
    expected = np.array([line.split(",")[4:] for line in out.splitlines()[1:]], float)
    _, out, err = cli("stream", runs.causal, "--replay", path, *flags)
    lines = [list(json.loads(line)["probabilities"].values()) for line in out.splitlines()]
    assert "'Cz': interpolated" in err
    raw = mne.io.RawArray(1e-6 * x, mne.create_info(names, RATE, "eeg"), verbose="error")
    from_raw = suite.load_predictor(runs.causal, interpolate=True, map={"E1": "C3"}).predict_proba(raw)
    np.testing.assert_allclose([lines, from_raw], [expected] * 2, atol=1e-4)
    assert "--interpolate estimates" in cli("predict", runs.causal, path)[2]
