"""Which labels a finished model is scored on, and which of a run's models it is."""

import json

import numpy as np
import pytest
from inline import InlineWorkers
from sweeps import SFREQ, rhythms, tiny

from eegtune import suite

X, NAMES = rhythms(np.random.default_rng(7), 40)
IS_FAST = NAMES == "fast"


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """Gives a run whose labels for slow and fast are these."""
    runs = {}

    def run(slow, fast, classes=None):
        if (key := repr((slow, fast, classes))) not in runs:
            x, y = rhythms(np.random.default_rng(0), 200)
            data = suite.Epochs(x, np.where(y == "fast", fast, slow), SFREQ, np.arange(200) // 40)
            settings = {"train.lr": 0.05} | ({"data.classes": classes} if classes else {})
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr("eegtune.suite.sweep.driver.open_workers", InlineWorkers().open)
                out = tmp_path_factory.mktemp("run")
                runs[key] = suite.run(tiny(trials=1), out, data=data, settings=settings)
        return runs[key]

    return run


@pytest.fixture
def renamed(trained):
    return trained("slow", "fast", {"calm": ["slow"], "busy": ["fast"]})


def listed(folder, y):
    np.savez(folder / "new.npz", x=X, y=y, sfreq=SFREQ)
    (folder / "new.csv").write_text("path\nnew.npz\n")
    return folder / "new.csv"


def test_a_manifest_may_use_the_names_of_the_classes(renamed, tmp_path):
    expected = suite.predict(renamed, listed(tmp_path, NAMES))
    named = np.where(IS_FAST, "busy", "calm")
    for y in (named, np.r_[named[:20], NAMES[20:]]):
        found = suite.predict(renamed, listed(tmp_path, y))
        assert (found.scores, found.truth.tolist()) == (expected.scores, IS_FAST.astype(int).tolist())


def test_a_code_that_training_left_out_is_not_taken_for_the_class_of_that_number(trained, tmp_path):
    run = trained("W", "R", {"0": ["W"], "1": ["R"]})
    stages = np.r_[["1"] * 10, np.where(IS_FAST, "R", "W")[10:]]
    with pytest.warns(UserWarning, match="10 of 40 windows are left out"):
        assert suite.predict(run, listed(tmp_path, stages)).dropped == {"label '1' is in no class": 10}
    assert suite.predict(run, listed(tmp_path, IS_FAST.astype(int))).scored == 40


def test_other_labels_are_counted_and_named_beside_the_score(renamed, tmp_path, cli):
    manifest = listed(tmp_path, np.r_[["doze"] * 25, ["blink"] * 5, NAMES[30:]])
    summary = json.loads(cli("predict", renamed.path, manifest, "--json")[1])
    assert summary["dropped"] == {"label 'doze' is in no class": 25, "label 'blink' is in no class": 5}
    assert summary["scored"] == 10
    _, out, err = cli("predict", renamed.path, manifest, "--out", tmp_path / "out.csv")
    assert "label 'doze' is in no class 25" in " ".join(out.split())
    assert "30 of 40 windows are left out" in err
    assert "Scored on 10 windows, after dropping 30 windows." in out


@pytest.mark.filterwarnings("ignore:.*scores are too high")
def test_a_warning_about_the_search_stays_with_the_run(tmp_path, inline):
    data = suite.Epochs(X, NAMES, SFREQ, np.arange(40) // 8)
    experiment = tiny(trials=1, scheduler={"name": "asha", "grace": 30})
    run = suite.run(experiment, tmp_path / "run", data=data)
    assert "grace" in " ".join(run.status()["warnings"])
    assert "grace" not in " ".join(suite.predict(run, listed(tmp_path, NAMES)).caveats)


@pytest.mark.parametrize("spelled", [(0, 1), (False, True)])
def test_floats_and_booleans_score_as_integers_do(trained, spelled):
    predictor = trained(*spelled).predictor()
    accuracy = np.mean((predictor.predict(X) == str(spelled[1])) == IS_FAST)
    assert accuracy > 0.6
    for y in (*(IS_FAST.astype(kind) for kind in (int, float, np.float32, bool, str)), IS_FAST[:, None]):
        assert predictor.score(X, y) == accuracy


def test_score_takes_labels_or_names_and_refuses_others(renamed):
    predictor, named = renamed.predictor(), np.where(IS_FAST, "busy", "calm")
    assert predictor.score(X, NAMES) == predictor.score(X, named) == np.mean(predictor.predict(X) == named)
    with pytest.raises(suite.UserError, match="label 'doze', which is in none of the classes 'calm', 'busy'"):
        predictor.score(X, ["doze", *NAMES[1:]])
    with pytest.raises(suite.UserError, match="y has 1 labels, but x gives 40"):
        predictor.score(X, ["calm"])


def test_the_default_model_is_the_one_whose_test_score_the_run_gives(inline, manifest, tmp_path, cli):
    poor = {"train.lr": {"float": [1e-5, 1e-1], "log": True, "default": 1e-5}}
    run = suite.run(tiny(), tmp_path / "run", data=manifest, settings=poor)
    status, test = run.status(), manifest.with_name("test.csv")
    assert status["default"]["test"] != status["best"]["test"]
    assert cli("export", run.path, "--trial", "default", "--out", tmp_path / "m.safetensors")[0] == 0
    for source in ([run.path, "--trial", "default"], [tmp_path / "m.safetensors"]):
        scores = json.loads(cli("predict", *source, test, "--json")[1])["scores"]
        assert scores == pytest.approx(status["default"]["test"])
    assert "or a trial's number, not 'worst'" in cli("predict", run.path, test, "--trial", "worst")[2]

    expected = run.predictor(trial="default").predict_proba(X)
    next((run.path / "models").glob("*default*")).unlink()
    with pytest.raises(suite.UserError, match="`eegtune resume` writes it"):
        run.predictor(trial="default")
    suite.resume(run)
    np.testing.assert_array_equal(run.predictor(trial="default").predict_proba(X), expected)
