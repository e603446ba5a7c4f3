"""What each released version stored opens whole. Its own code, taken from git, makes the runs and models."""

import json
import os
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from continuous import night, study
from inline import InlineWorkers
from processes import events, finish, kill_tree, wait_for
from sweeps import course, tiny

from eegtune import suite
from eegtune.suite.experiment.document import dump

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]

FIRST, SECOND = "41ce4f8", "d0124c5"
NETWORK = """
from torch import nn

class Net(nn.Sequential):
    def __init__(self, n_chans, n_times, width=8):
        super().__init__(nn.Flatten(), nn.Linear(n_chans * n_times, width), nn.ReLU(), nn.Linear(width, 3))
"""
DATA = {"path": "manifest.csv", "window": 2}
LINEAR = {"name": "linear", "penalty": {"float": [0.01, 1], "log": True}}
PIPELINES = [
    {"name": "net", "features": "bandpower", "model": "mlp", "context": {"before": 2, "after": 2}},
    {"name": "linear", "data": {"align": "subject"}, "features": "tangent", "model": LINEAR},
    {"name": "trees", "features": "bandpower", "model": {"name": "trees", "trees": {"int": [3, 9]}}},
]
EXPERIMENTS = {
    "finalists": tiny(searcher="auto", trials=12, finalists=2, ensemble=True),
    "inheriting": tiny(searcher="pbt", trials=12),
    "own-network": tiny(trials=8) | {"model": {"name": "lab_net:Net", "width": {"int": [4, 16]}}},
    "pipelines": {key: tiny(trials=12)[key] for key in ("train", "search")} | {"pipelines": PIPELINES},
}
CASES = [
    (release, name)
    for release in (FIRST, SECOND)
    for name in EXPERIMENTS
    if (release, name) != (FIRST, "pipelines")
]


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    """Starts a released command. Like today's, it keeps its Ray on this machine."""
    home = tmp_path_factory.mktemp("releases")
    for release in (FIRST, SECOND):
        (folder := home / release / "eegtune").mkdir(parents=True)
        archive = subprocess.check_output(["git", "archive", release], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)

    def start(release, *arguments):
        env = os.environ | {"PYTHONPATH": str(home / release), "EEGTUNE_CACHE": str(home / release / "cache")}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-m", "eegtune.suite", *arguments], env=env, **pipes)

    return start


def probabilities(table):
    return np.array([table[f"p_{name}"] for name in "abc"])


@pytest.mark.parametrize(("release", "name"), CASES)
def test_a_released_run_and_its_model_open_report_predict_and_resume(
    releases, tmp_path, monkeypatch, release, name
):
    monkeypatch.setattr("eegtune.suite.sweep.driver.open_workers", InlineWorkers().open)
    monkeypatch.setattr(sys, "path", list(sys.path))
    trust = {"trust_code": (release, name) == (FIRST, "own-network")}  # that release kept no copy to compare
    with chdir(tmp_path):
        study(tmp_path, night)
        Path("lab_net.py").write_text(NETWORK)
        Path("exp.yaml").write_text(dump(EXPERIMENTS[name] | {"data": DATA}))
        then = json.loads(finish(releases(release, "run", "exp.yaml", "--out", "whole", "--json"))[0])
        finish(releases(release, "export", "whole", "--out", "model.safetensors"))
        finish(releases(release, "predict", "whole", "s3.edf", "--out", "then.csv"))
        killed = releases(release, "run", "exp.yaml", "--out", "cut", "--trials", "500")
        try:
            wait_for(lambda: len(events(Path("cut"))) > 6, killed, pause=0.005)
        finally:
            kill_tree(killed)
        assert json.loads(Path("whole/run.json").read_text()).keys().isdisjoint({"workload"})

        whole = suite.Run("whole")
        now = whole.status()
        assert (now["state"], now["trials"], now["epochs"]) == ("finished", then["trials"], then["epochs"])
        for which in ("best", "default"):
            assert all(now[which][key] == then[which][key] for key in ("number", "config", "val", "test"))
        assert f"{then['best']['test']['kappa']:.3f}" in whole.report(paper="paper", **trust).read_text()
        for source in ("whole", "model.safetensors"):
            found = suite.predict(source, "s3.edf", **trust).columns
            np.testing.assert_allclose(
                probabilities(found), probabilities(pd.read_csv("then.csv")), atol=1e-5
            )

        suite.resume("whole", progress=False, **trust)  # which adds the default's model, and trains nothing
        assert whole.status()["best"]["test"] == then["best"]["test"]
        default = suite.predict("whole", "test.csv", trial="default", **trust)
        assert default.scores["kappa"] == pytest.approx(then["default"]["test"]["kappa"])
        before = course("whole")
        suite.resume("whole", trials=len(before) + 2, progress=False, **trust)
        assert (course("whole")[:-2], whole.status()["state"]) == (before, "finished")

        cut, before = suite.Run("cut"), course("cut")
        assert cut.status()["state"] == "interrupted"
        assert cut.report(**trust).exists()
        header = json.loads(Path("cut/run.json").read_text())
        header["plan"]["trials"] = len(before) + 3  # 500 only kept it from ending before the kill
        Path("cut/run.json").write_text(json.dumps(header))
        status = suite.resume("cut", progress=False, **trust).status()
        after = course("cut")
        assert (status["state"], len(after)) == ("finished", len(before) + 3)
        assert all(
            new["scores"][: len(old["scores"])] == old["scores"]
            for old, new in zip(before, after, strict=False)
        )
        assert suite.predict("cut", "test.csv", **trust).scores["kappa"] == pytest.approx(
            status["best"]["test"]["kappa"]
        )
