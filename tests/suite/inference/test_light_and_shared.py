"""Predictions without torch, and from other processes, are those of the learners in this one."""

import subprocess
import sys
import threading

import numpy as np
import pytest
from planted import EXPERIMENT, swept, write_planted

from eegtune.datasets.files import cores
from eegtune.datasets.files.parallel import WorkAhead
from eegtune.suite.inference.opening import open_ensemble
from eegtune.suite.workloads.eeg import spreading

LINEAR = {"features": "bandpower", "model": {"name": "linear", "clip": 1}, "search": {"trials": 1}}
CONTEXT = {
    "data": {"align": "subject", "ordered": True},
    "context": {"before": 3},
    "split": {"folds": 2, "test": 0.4},
}
PREDICT = """
import sys
from eegtune import suite
suite.predict(*sys.argv[1:3])
suite.Run(sys.argv[1]).report()
suite.load_predictor(sys.argv[1]).stream(128)
print(*sys.modules)
"""


@pytest.mark.parametrize("target", ["classes", "ordinal", "value"])
@pytest.mark.parametrize("model", [LINEAR["model"], {"name": "trees", "trees": 3}], ids=["linear", "trees"])
def test_numpy_gives_what_the_learner_does(tmp_path, model, target):
    manifest = write_planted(tmp_path, classes=("1", "2", "3"), people=5)
    run = swept(tmp_path / "run", manifest, LINEAR | {"model": model, "data": {"target": target}})
    member = open_ensemble(run.path).members[0]
    x = 2 * np.random.default_rng(0).standard_normal((50, 6, 21, 1), np.float32)
    assert "learner" not in vars(member)
    np.testing.assert_allclose(member.model(x), member.learner.predict_array(x), atol=2e-5, strict=True)


def test_a_linear_model_predicts_streams_and_is_reported_without_torch(tmp_path):
    run = swept(tmp_path / "run", write_planted(tmp_path, people=5), LINEAR | {"data": {"causal": True}})
    command = [sys.executable, "-c", PREDICT, run.path, tmp_path / "visit-Zelda0.npz"]
    assert not {"torch", "sklearn", "ray"} & set(subprocess.check_output(command, text=True).split())
    assert (run.path / "report/reliance.csv").exists()


@pytest.mark.parametrize("experiment", [LINEAR, pytest.param(EXPERIMENT, marks=pytest.mark.slow)])
def test_scores_and_reliance_from_another_process_are_the_same(tmp_path, monkeypatch, experiment):
    def outcome(name):
        run = swept(tmp_path / name, manifest, experiment | CONTEXT)
        run.report()
        (tested,), (relied,) = run.path.glob("predictions/*"), run.path.glob("reliance/*")
        return np.load(tested)["winner"], relied.read_text()

    def ready(function, most, memory):
        (child,) = opened(cores.Cores(2), function, most, memory).enter_result
        child.wait_until_ready()
        work, child.wait_until_ready = child.work, lambda: None
        child.work = lambda items, spool: (has_share.set(), work(items, spool), done.add(len(items[0])))
        has_share.clear()
        return cores.nullcontext([child])

    manifest, opened, done = write_planted(tmp_path, people=12), cores.Cores.open, set()
    alone, has_share, own_work = outcome("alone"), threading.Event(), spreading._WindowWork.__call__
    monkeypatch.setattr(
        spreading._WindowWork, "__call__", lambda *given: has_share.wait(60) and own_work(*given)
    )
    monkeypatch.setattr(cores, "usable_cpus", lambda: 2)
    monkeypatch.setattr("eegtune.suite.cluster.cores.is_cluster", lambda address: False)  # if a Ray is up
    monkeypatch.setattr(cores.Cores, "open", staticmethod(ready))
    monkeypatch.setattr(spreading, "LEAST_SHARED", 0)
    for name in ("PLAIN", "WITH_TORCH"):
        monkeypatch.setattr(spreading, name, WorkAhead(0, 1, seconds=100))
    shared = outcome("shared")
    assert done == {2, 3}  # a share of the test people, and a score for reliance
    np.testing.assert_allclose(shared[0], alone[0], atol=1e-6)
    assert shared[1] == alone[1]
