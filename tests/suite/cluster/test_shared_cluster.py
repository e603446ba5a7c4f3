"""Sweeps that share a real Ray cluster on loopback, or have it grow. Run with -s to see the times."""

import json
import os
import subprocess
import sys
from contextlib import closing

import pytest
from processes import PYTHON_PATH, Cluster, events, finish, kill_tree, start, wait_for
from sweeps import course, tiny

from eegtune import suite
from eegtune.suite.cluster.local import private_home
from eegtune.suite.experiment.document import dump

pytestmark = [pytest.mark.ray, pytest.mark.slow]


def written(path, experiment):
    path.write_text(dump(experiment))
    return path


def test_a_second_sweep_gets_its_share_and_neither_changes_its_results(tmp_path, inline):
    slow = tiny(trials=500, scheduler="none")
    slow["model"] = {"name": "user_networks:Napping", "seconds": 0.2}
    first, second = tmp_path / "first", tmp_path / "second"
    long, short = written(tmp_path / "long.yaml", slow), written(tmp_path / "short.yaml", tiny())
    with private_home() as home, closing(Cluster(home)) as cluster:
        cluster.add_node()
        cluster.add_node(1, PYTHONPATH=PYTHON_PATH), cluster.add_node(1, PYTHONPATH=PYTHON_PATH)
        where, arms = ("--address", cluster.address), ("--searchers", "random", "--seeds", 2)
        holder = start("compare", long, *arms, "--out", first, *where, env=cluster.env)
        try:
            wait_for(lambda: len({event["node"] for event in events(first)}) == 2, holder)
            began, reasons = os.times().elapsed, set()
            newcomer = start("run", short, "--out", second, *where, env=cluster.env)

            def has_trained():
                if (second / "run.json").exists():
                    reasons.add(suite.Run(second).status()["waiting"])
                return events(second)

            wait_for(has_trained, newcomer, pause=0.2)
            print(
                f"\nThe second sweep's first epoch came after {os.times().elapsed - began:.1f} s: {reasons}"
            )
            finish(newcomer)
            assert any("other jobs hold the cluster's CPUs" in (reason or "") for reason in reasons)
            assert len({event["node"] for event in events(second)}) == 1
            since = len(events(first))
            wait_for(lambda: len({event["node"] for event in events(first)[since:]}) == 2, holder)
            live = json.loads((first / "live.json").read_text())
            assert len(live["nodes"]) == 2 and any(node["memory_percent"] for node in live["nodes"])
            trials = max(event["number"] for event in events(first)) + 3
            assert suite.steer(first, trials=trials) == [f"Done: run {trials} trials in all."]
            finish(holder)
        finally:
            kill_tree(holder)
    assert course(second) == course(suite.run(short, tmp_path / "short").path)
    settings = {"model.seconds": 0.2, "search.trials": trials}
    alone = suite.compare(long, tmp_path / "long", searchers="random", seeds=2, settings=settings)
    assert course(first) == course(alone.path)


def test_a_mixed_sweep_keeps_a_gpu_and_a_node_without_one_busy(tmp_path, monkeypatch):
    monkeypatch.setenv("EEGTUNE_LOGICAL_GPUS", "1")
    experiment = tiny(trials=12, scheduler="none", concurrency=None)
    small = {"name": "small", "features": experiment.pop("features"), "model": experiment.pop("model")}
    small["model"] = {"name": "user_networks:Napping", "seconds": 0.5}
    large = {"name": "large", "features": "raw", "model": {"name": "mlp", "hidden": 2048, "layers": 2}}
    experiment["pipelines"] = [small, large, {"name": "linear", "features": "bandpower", "model": "linear"}]
    exp, out = written(tmp_path / "exp.yaml", experiment), tmp_path / "run"
    with private_home() as home, closing(Cluster(home)) as cluster:
        cluster.add_node()
        cluster.add_node(1, 1, PYTHONPATH=PYTHON_PATH), cluster.add_node(1, PYTHONPATH=PYTHON_PATH)
        printed = finish(start("run", exp, "--out", out, "--address", cluster.address, env=cluster.env))[1]
    assert "left to the CPUs: linear/linear, small/user_networks:Napping" in printed
    trials = suite.Run(out).trials()
    assert set(zip(trials["pipeline"], trials["device"], strict=True)) == {
        ("large", "logical-gpu"),
        ("small", "cpu"),
        ("linear", "cpu"),
    }
    [card] = set(trials[trials["pipeline"] == "large"]["node"])
    spans = [
        (each["node"], each["device"], each["time"] - each["seconds"], each["time"]) for each in events(out)
    ]
    on_card = [span[2:] for span in spans if span[1] == "logical-gpu"]
    beside = [span[2:] for span in spans if span[0] != card]
    assert any(one[0] < other[1] and other[0] < one[1] for one in on_card for other in beside)
    assert "logical-gpu" in (out / "report.html").read_text()
    suite.Run(out).report(paper=tmp_path / "paper", measure=False)
    assert "on a simulated GPU (large/mlp) and on the CPU (" in (tmp_path / "paper/methods.md").read_text()


def test_the_autoscaler_grows_the_cluster_in_one_request_and_gets_it_back(tmp_path, shared):
    """Ray's fake nodes are run only in a network that has nothing but loopback."""
    experiment = tiny(trials=5, scheduler="none", concurrency=4)
    experiment["model"] = {"name": "user_networks:Napping", "seconds": 3}
    exp = written(tmp_path / "exp.yaml", experiment)
    command = [shared / "tools/ray-offline", sys.executable, "-m", "autoscaled", exp, tmp_path / "run"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    out, err = finish(
        subprocess.Popen(command, env=os.environ | {"PYTHONPATH": PYTHON_PATH}, **pipes), seconds=900
    )
    print(found := json.loads(out.splitlines()[-1]))
    assert found["requests"] == [4]
    assert (found["most_nodes"], found["nodes_left"]) == (4, 0)
    assert any("no node yet" in reason for reason in found["waiting"]), err
    assert suite.Run(tmp_path / "run").status()["trials"] == {"completed": 5}
