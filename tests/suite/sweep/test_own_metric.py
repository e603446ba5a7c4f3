"""`search.metric` as a function or a scorer. scikit-learn's own functions are the oracle."""

import numpy as np
import own_metrics
import pytest
from inline import Killed
from sklearn import metrics
from sweeps import tiny

from eegtune import suite
from eegtune.datasets.targets.classes import Classes
from eegtune.datasets.targets.own_metric import OwnMetric
from eegtune.datasets.targets.predictions import Predictions
from eegtune.datasets.targets.value import Value
from eegtune.suite.experiment.own_metric import metric_function

pytestmark = pytest.mark.filterwarnings("ignore")

TRUTH, P = np.array([0, 0, 0, 1, 1, 0, 1]), np.array([0.2, 0.6, 0.1, 0.7, 0.4, 0.55, 0.9])


def score(name, predictions):
    return OwnMetric(name, "max", metric_function(name)).value(predictions)


@pytest.mark.parametrize("positive", ["b", "a"])
def test_scorers_and_functions_agree_with_scikit_learn(positive):
    found = Predictions.of(Classes(("a", "b"), positive), np.c_[1 - P, P], TRUTH)
    truth, p = (TRUTH, P) if positive == "b" else (1 - TRUTH, 1 - P)
    expected = {
        "own_metrics:f2": metrics.fbeta_score(truth, p > 0.5, beta=2),
        "own_metrics:brier": metrics.brier_score_loss(truth, p),
        "average_precision": metrics.average_precision_score(truth, p),
        "neg_log_loss": -metrics.log_loss(truth, p),
        "sklearn.metrics:jaccard_score": metrics.jaccard_score(truth, p > 0.5),
        "sklearn.metrics:roc_auc_score": metrics.roc_auc_score(truth, p),
    }
    assert {name: score(name, found) for name in expected} == pytest.approx(expected)
    assert score("roc_auc", found.take(TRUTH == 0)) is None


def test_a_value_comes_as_a_vector():
    found = Predictions.of(Value.spanning(P), (P + 0.1 * TRUTH)[:, None], P)
    assert score("own_metrics:worst_error", found) == pytest.approx(0.1)
    assert score("neg_max_error", found) == pytest.approx(-0.1)


@pytest.mark.parametrize(
    "search",
    [
        {"metric": own_metrics.brier, "mode": "min"},
        pytest.param({"metric": "neg_brier_score", "blend": True}, marks=pytest.mark.slow),
    ],
)
def test_it_ranks_trials_and_gets_an_interval_and_tests(tmp_path, inline, search):
    experiment = tiny(trials=2, scheduler="none", **search) | {"split": {"val": 0.15, "test": 0.6}}
    experiment["data"]["simulated"] |= {"subjects": 14, "windows": 280}
    inline.die_after(2)
    with pytest.raises(Killed):
        suite.run(experiment, tmp_path / "run", progress=False)
    run = suite.resume(tmp_path / "run", progress=False)
    best, name = run.status()["best"], run.status()["metric"]
    with np.load(run.path / "predictions" / f"{best['arm']}.npz") as stored:
        brier = metrics.brier_score_loss(stored["truth"], stored["winner"][:, 1])
    assert abs(best["test"][name]) == pytest.approx(brier, rel=1e-5)
    assert best["interval"][0] < best["test"][name] < best["interval"][1]
    assert best["chance"]["p"] < 0.05 and best["gain"]["p"] is not None
    assert "blend" in search or best["val"][name] == -max(run.trials()["best"])
    assert "What the winner relies on".casefold() in run.report().read_text().casefold()


def test_predict_computes_it_from_a_run_and_says_why_an_export_cannot(tmp_path, inline, manifest, cli):
    name, tested = "own_metrics:brier", manifest.with_name("test.csv")
    experiment = tiny(metric=name, mode="min", trials=1) | {"data": {"path": str(manifest)}}
    run = suite.run(experiment, tmp_path / "run", progress=False)
    found = suite.predict(run, tested)
    p = [column for key, column in found.columns.items() if key.startswith("p_")][1]
    assert found.scores[name] == pytest.approx(metrics.brier_score_loss(found.truth, p), abs=1e-4)
    suite.export(run, tmp_path / "model.safetensors")
    status, printed, _ = cli("predict", tmp_path / "model.safetensors", tested, "--out", tmp_path / "p.csv")
    assert status == 0 and "lacks its function" in printed


@pytest.mark.parametrize(
    ("search", "said"),
    [
        ({"metric": "own_metrics:brier"}, "`min` or `max`"),
        ({"metric": "own_metrics:f2", "mode": "min"}, "highest"),
        ({"metric": "own_metrics:broken", "mode": "min"}, r"(?s)own_metrics.py.*in broken.*IndexError"),
        ({"metric": "own_metrics:absent", "mode": "min"}, "no function"),
        ({"metric": "os:system", "mode": "min"}, "part of Python itself"),
    ],
)
def test_a_faulty_one_is_refused_before_the_sweep(tmp_path, inline, search, said):
    with pytest.raises(suite.UserError, match=said):
        suite.run(tiny(**search), tmp_path / "run", progress=False)
    assert not inline.jobs
