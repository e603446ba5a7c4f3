"""Sweeps on GPUs: logical ones, which Ray shares out while the CPU trains, and real ones if any."""

import json
import os
import subprocess
import sys

import pytest
from faults import unlucky
from processes import PYTHON_PATH, events, finish, kill_tree, start, wait_for
from sweeps import course, tiny

from eegtune import suite
from eegtune.suite.experiment.document import dump

ON_LOGICAL_GPUS = """
import json, sys
from eegtune import suite
from eegtune.suite.cluster.local import local_ray
from eegtune.suite.workloads.eeg import sizes

sizes.LEAST_FLOPS_FOR_A_GPU = 0
experiment, out, cpus, gpus = json.loads(sys.argv[1])
with local_ray(num_cpus=cpus, num_gpus=gpus):
    suite.run(experiment, out)
"""


def run_on(cpus, gpus, gb, experiment, out, first=""):
    """What the sweep printed."""
    variables = {"EEGTUNE_LOGICAL_GPUS": "1", "EEGTUNE_LOGICAL_GPU_GB": str(gb), "PYTHONPATH": PYTHON_PATH}
    command = [sys.executable, "-c", first + ON_LOGICAL_GPUS, json.dumps([experiment, str(out), cpus, gpus])]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return finish(subprocess.Popen(command, env=os.environ | variables, **pipes), seconds=900)[1]


@pytest.mark.slow
def test_trials_are_kept_off_a_card_on_which_they_all_fail(tmp_path):
    experiment = unlucky(tmp_path / "notes", tag=range(150))  # so that the card gets all its chances
    (tmp_path / "notes" / "card-0").touch()
    printed = run_on(2, 2, 0, experiment, tmp_path / "run")
    assert suite.Run(tmp_path / "run").status()["trials"] == {"completed": 150}
    assert "no more trials are sent to GPU 0" in printed
    assert "uncorrectable ECC" in printed
    assert len(events(tmp_path / "run", "retry")) == 3


@pytest.mark.slow
def test_a_card_that_fails_its_check_gets_no_trial(tmp_path):
    bad = {"device": "cuda:0", "id": "0", "name": "Card", "error": "it is broken"}
    (tmp_path / "notes").mkdir()
    probe = f"from eegtune.suite.cluster import machine; machine._probed = lambda *_: {{'gpus': [{bad}]}}"
    printed = run_on(4, 2, 2.3, unlucky(tmp_path / "notes", tag=range(8)), tmp_path / "run", probe)
    assert "torch cannot compute on cuda:0" in printed
    assert suite.Run(tmp_path / "run").status()["devices"] == {"logical-gpu": 8}
    assert {path.read_text().split()[0] for path in (tmp_path / "notes").glob("pid-*")} == {"1"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cpus", "cards", "gb", "share", "threads"), [(6, 1, 2.3, 0.3333, 2), (16, 8, 1.2, 1, 2)]
)
def test_cards_are_packed_by_measured_memory(tmp_path, cpus, cards, gb, share, threads):
    experiment = unlucky(tmp_path / "notes", tag=range(16))
    run_on(cpus, cards, gb, experiment, tmp_path / "run")
    (began,) = events(tmp_path / "run", "start")
    assert (began["gpu_share"], began["threads"]) == (share, threads)
    assert suite.Run(tmp_path / "run").status()["trials"] == {"completed": 16}
    seen = [path.read_text().split() for path in (tmp_path / "notes").glob("pid-*")]
    assert {int(count) for _, count in seen} >= {threads}
    assert {card for card, _ in seen} <= set(map(str, range(cards)))
    lines = [event["event"] for event in events(tmp_path / "run", None) if "arm" in event]
    assert lines.index("epoch") == round(cards / share)  # so many began before any reported


@pytest.mark.gpu
def test_every_model_trains_on_the_gpu_as_on_the_cpu():
    found = json.loads(finish(start("doctor", "--train", "--json"), seconds=900)[0])
    assert {check["device"] for check in found["nodes"][0]["models"]} > {"CPU"}


@pytest.mark.gpu
def test_a_sweep_on_the_gpu_resumes_exactly(tmp_path):
    model = {"name": "cnn-gru", "filters": 8, "hidden": 8}
    (exp := tmp_path / "exp.yaml").write_text(
        dump(tiny(trials=8) | {"features": "raw", "model": model, "resources": {"gpus": 1}})
    )
    finish(start("run", exp, "--out", tmp_path / "whole"))
    killed = start("run", exp, "--out", tmp_path / "killed")
    wait_for(lambda: len(events(tmp_path / "killed")) >= 2, killed)
    kill_tree(killed)
    finish(start("resume", tmp_path / "killed"))
    assert suite.Run(tmp_path / "whole").status()["device"] != "cpu"
    assert course(tmp_path / "killed") == course(tmp_path / "whole")
