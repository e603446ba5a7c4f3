"""A metric, a learner and a workload are each one new file and one line in a registry."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import toy_learner
import toy_workload
from inline import Killed
from sklearn.metrics import log_loss
from sweeps import course, tiny

from eegtune import suite
from eegtune.datasets.targets import registry as targets
from eegtune.models.registry import MODELS, Entry
from eegtune.suite.training.learners.registry import LEARNERS
from eegtune.suite.workloads.registry import WORKLOADS

PARABOLA = {
    "data": {"parabola": 3.0},
    "train": {"epochs": 6, "rate": {"float": [0.01, 0.9], "default": 0.02}},
    "search": {"metric": "height", "mode": "min", "trials": 12, "startup": 4, "concurrency": 1},
}


@pytest.fixture
def parabola(monkeypatch):
    monkeypatch.setitem(WORKLOADS, "parabola", "toy_workload:Parabola")


def swept_and_resumed(inline, experiment, folder, **options):
    """A run that was killed and resumed, once it is known to equal one that was left alone."""
    whole = suite.run(experiment, folder / "whole", progress=False, **options)
    inline.die_after(5)
    with pytest.raises(Killed):
        suite.run(experiment, folder / "cut", progress=False, **options)
    resumed = suite.resume(folder / "cut", progress=False)
    assert course(resumed.path) == course(whole.path)
    assert resumed.status()["best"] == whole.status()["best"]
    return resumed


def test_a_new_metric_ranks_trials_in_its_own_direction_and_gets_an_interval(tmp_path, inline, monkeypatch):
    monkeypatch.setattr(targets, "METRICS", [*targets.METRICS, "toy_metric:Surprise"])
    experiment = tiny(metric="surprise") | {"split": {"val": 0.1, "test": 0.6}}
    experiment["data"]["simulated"] |= {"subjects": 14, "windows": 420}
    run = swept_and_resumed(inline, experiment, tmp_path)
    status = run.status()
    best = status["best"]
    assert best["val"]["surprise"] == min(-run.trials()["best"])
    with np.load(next((run.path / "predictions").iterdir())) as stored:
        assert best["test"]["surprise"] == pytest.approx(
            log_loss(stored["truth"], stored["winner"]) / np.log(2)
        )
    assert best["interval"][0] < best["test"]["surprise"] < best["interval"][1]
    assert best["test"]["surprise"] < status["default"]["test"]["surprise"]
    assert best["chance"]["p"] < 0.05
    assert not re.search("did harm|no better", " ".join(status["findings"]))
    page = run.report(paper=tmp_path / "paper").read_text()
    assert "Rise in validation surprise" in page and "learnt too little" not in page
    assert "interval is Student's" in (tmp_path / "paper" / "methods.md").read_text()


def test_a_new_learner_trains_resumes_and_predicts(tmp_path, inline, manifest, monkeypatch):
    monkeypatch.setitem(sys.modules, "eegtune.models.toy_learner", toy_learner)  # as if its file lay there
    monkeypatch.setitem(MODELS, "centroids", Entry("toy_learner", "Centroids"))
    monkeypatch.setitem(LEARNERS, "centroids", "toy_learner:CentroidLearner")
    experiment = tiny() | {"model": {"name": "centroids", "pull": {"float": [0.1, 1]}}}
    run = swept_and_resumed(inline, experiment, tmp_path, data=manifest)
    test = run.status()["best"]["test"]
    assert test["kappa"] > 0.5
    assert suite.predict(run, [manifest.with_name("test.csv")]).scores == test
    assert "centroids" in run.report().read_text()


def test_a_workload_with_no_eeg_is_searched_resumed_and_reported(tmp_path, inline, parabola, cli):
    run = swept_and_resumed(inline, PARABOLA, tmp_path)
    best = run.status()["best"]
    assert best["val"]["height"] == pytest.approx(
        9 * (1 - 2 * best["config"]["train.rate"]) ** (2 * best["epoch"])
    )
    assert abs(best["config"]["train.rate"] - 0.5) < 0.1
    assert set(run.trials()["state"]) == {"completed", "stopped"}
    assert "train.rate" in run.report().read_text()
    assert json.loads((run.path / "report" / "report.json").read_bytes())["state"] == "finished"
    with pytest.raises(suite.UserError, match="no model"):
        run.predictor()
    verdict = json.loads((run.path / "report" / "report.json").read_bytes())["verdict"]
    assert verdict == [
        f"The best validation height is {best['val']['height']:.3f}.",
        f"That is trial {best['number']}.",
    ]
    printed = cli("status", run.path)[1]
    assert f"Best: trial {best['number']}, with height" in printed and "Predict:" not in printed
    for flag, asked in (("--paper", {"paper": tmp_path / "paper"}), ("--anonymous", {"anonymous": True})):
        with pytest.raises(suite.UserError, match=f"Leave out {flag}"):
            run.report(**asked)


def test_searchers_are_compared_on_a_workload_with_no_eeg(tmp_path, inline, parabola, cli):
    run = suite.compare(PARABOLA, tmp_path / "run", searchers="random,ga", seeds=6, trials=6, progress=False)
    assert set(run.status()["searchers"]) == {"random", "ga"}
    lowest = -max(run.trials()["best"])
    assert run.status()["best"]["val"]["height"] == lowest
    status, printed, _ = cli("status", run.path)
    assert (status, "height" in printed) == (0, True)


@pytest.mark.ray
def test_a_workload_with_no_eeg_runs_on_ray(tmp_path, local_ray, parabola, monkeypatch):
    from ray import cloudpickle

    cloudpickle.register_pickle_by_value(toy_workload)  # its file is not installed, as a real one would be
    monkeypatch.setenv("EEGTUNE_SHORTCUTS_OFF", "fork-server")  # which would import it by name
    assert suite.run(PARABOLA, tmp_path / "run", trials=3, progress=False).status()["epochs"] >= 8


def test_the_engine_and_the_cluster_know_nothing_of_classes_or_windows():
    root = Path(suite.__file__).parent
    sources = {
        path: path.read_text() for name in ("engine", "cluster") for path in (root / name).glob("*.py")
    }
    assert len(sources) > 20
    knowing = r"\.classes\b|\bpositive\b|argmax|\b(Recipe|Pipeline)\b|datasets\.(windows|splits|targets)"
    assert [path.name for path, text in sources.items() if re.search(knowing, text)] == []
