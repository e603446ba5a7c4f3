"""How many trials share a GPU, and how many threads each has."""

import json

import pytest
from inline import Killed
from processes import events
from sweeps import tiny

from eegtune import suite
from eegtune.suite.cluster.allocation import GB, Demand, allocate
from eegtune.suite.cluster.gpu_probe import exclusive_cards
from eegtune.suite.cluster.machine import Node, is_barred, job_bytes, trials_that_fit
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.schema import ResourceSettings


def machine(cores, cards=0, gb=24, kind="cuda", **facts):
    gpu = {
        "device": kind,
        "name": "Card",
        "free_bytes": gb * GB,
        "bytes": gb * GB,
        "bf16": True,
        "error": None,
    }
    usable = {kind: cards > 0, "gpus": [gpu] * cards}
    return Node("n", {"CPU": cores, "GPU": cards}, **usable | facts)


def given(*nodes, resources=None, **demand):
    """The trials that fit, and the threads of each."""
    found = allocate(ResourceSettings(**resources or {}), list(nodes), False, Demand(**demand))
    return sum(trials_that_fit(node.resources, found.cpus, found.gpus) for node in nodes), found.threads


@pytest.mark.parametrize(
    ("cores", "cards", "demand", "trials", "threads"),
    [
        (32, 1, {"trial_bytes": 5 * GB}, 4, 8),
        (32, 1, {"trial_bytes": 7 * GB}, 3, 10),
        (32, 1, {"trial_bytes": 30 * GB}, 1, 32),
        (4, 1, {"trial_bytes": GB}, 4, 1),
        (32, 1, {"trial_bytes": GB, "in_flight": 2}, 2, 16),
        (32, 1, {"trial_bytes": GB, "useful": 10}, 10, 3),
        (32, 1, {}, 1, 32),
        (64, 8, {"trial_bytes": 5 * GB}, 32, 2),
        (64, 8, {"trial_bytes": 15 * GB}, 8, 8),
        (64, 8, {"trial_bytes": GB}, 64, 1),
        (64, 8, {"trial_bytes": GB, "in_flight": 4}, 8, 16),
        (4, 8, {"trial_bytes": GB}, 4, 1),
        (32, 1, {"trial_bytes": GB, "threads": 8}, 4, 8),
        (4, 1, {"trial_bytes": GB, "threads": 8}, 1, 8),
        (32, 0, {}, 32, 1),
        (32, 0, {"threads": 8}, 4, 8),
        (2, 0, {"threads": 8}, 1, 8),
    ],
)
def test_trials_fill_the_cards_and_share_the_cores(cores, cards, demand, trials, threads):
    assert given(machine(cores, cards), **demand) == (trials, threads)


@pytest.mark.parametrize(
    ("resources", "expected"),
    [({"gpus": 0.5}, (2, 16)), ({"gpus": 1}, (1, 32)), ({"cpus": 16}, (2, 16)), ({"gpus": 0}, (32, 1))],
)
def test_what_the_user_sets_is_kept(resources, expected):
    assert given(machine(32, 1), resources=resources, trial_bytes=GB) == expected


def test_the_smallest_card_and_the_machines_own_memory_set_the_limit():
    assert given(machine(32, 1), machine(32, 1, gb=8), trial_bytes=3 * GB) == (4, 16)
    (small := machine(32, 1)).resources["memory"] = 8 * GB
    assert given(small, trial_bytes=GB) == (4, 8)


def test_gpus_are_used_by_default_if_torch_can_use_them():
    def chosen(*nodes):
        allocation = allocate(ResourceSettings(), list(nodes), True, Demand())
        return allocation.gpus, allocation.device, allocation.precision

    assert chosen(machine(4), machine(4, 2, gpu_bf16=True)) == (1, "cuda", "bf16")
    assert chosen(machine(4, 1, kind="mps", cpu_bf16=True)) == (1, "mps", "fp32")
    assert chosen(machine(4, 1, cuda=False, cpu_bf16=True)) == (0, "cpu", "bf16")
    assert chosen(machine(4, cpu_bf16=True), machine(4)) == (0, "cpu", "fp32")
    with pytest.raises(UserError, match="no GPU was found"):
        given(machine(4), resources={"gpus": 1})
    with pytest.raises(UserError, match="no node has more than 4"):
        given(machine(4), resources={"cpus": 5})


def test_under_slurm_the_jobs_memory_sets_the_limit(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "192")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "32")
    assert given(machine(32, 1, job_bytes=job_bytes()), trial_bytes=GB)[0] == 3
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "4096")
    assert given(machine(32, 1, job_bytes=job_bytes()), trial_bytes=GB)[0] == 2


def test_only_a_bad_card_is_left_out():
    mixed = machine(8, 2)
    mixed.gpus[1] = mixed.gpus[1] | {"error": "ECC", "id": "5"}
    (unusable := machine(8, 1, cuda=False, gpus=[])).name = "other"
    found = allocate(ResourceSettings(), [mixed, unusable], True, Demand())
    assert (found.device, found.threads, found.cpus) == ("cuda", 8, 4)
    places = ["GPU 4 of n", "GPU 5 of n", "GPU 0 of other", "other"]
    assert [is_barred(place, found.bad_cards) for place in places] == [False, True, True, False]


def test_a_card_in_exclusive_mode_takes_one_process(tmp_path, monkeypatch):
    (tool := tmp_path / "nvidia-smi").write_text(
        "#!/bin/sh\necho 'GPU-1a, Default'; echo 'GPU-2b, Exclusive_Process'"
    )
    tool.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert exclusive_cards.__wrapped__() == {"GPU-2b"}
    node = machine(32, 2)
    node.gpus[0] = node.gpus[0] | {"exclusive": True}
    assert given(node, trial_bytes=GB) == (2, 16)
    with pytest.raises(UserError, match="exclusive mode"):
        given(node, resources={"gpus": 0.5})


@pytest.mark.parametrize(
    ("hidden", "gpus", "on_cpu", "share"),
    [(8, None, None, 0), (2048, None, ["b/linear"], 1), (8, 0.5, None, 0.5)],
)
def test_a_pipeline_gets_a_gpu_by_its_arithmetic(tmp_path, inline, monkeypatch, hidden, gpus, on_cpu, share):
    monkeypatch.setenv("EEGTUNE_LOGICAL_GPUS", "1")
    inline.nodes = lambda storage: [Node("n", {"CPU": 4, "GPU": 1}, free_bytes=2**40)]
    experiment = {key: each for key, each in tiny().items() if key not in ("features", "model")}
    experiment["pipelines"] = [
        {
            "name": "a",
            "features": "raw",
            "model": {"name": "mlp", "layers": 2, "hidden": {"choice": [4, hidden]}},
        },
        {"name": "b", "features": "bandpower", "model": "linear"},
    ]
    inline.die_after(0)
    with pytest.raises(Killed):
        suite.run(experiment, tmp_path, settings={"resources.gpus": gpus})
    assert json.loads((tmp_path / "run.json").read_text()).get("on_cpu", {}).get("models") == on_cpu
    assert events(tmp_path, "start")[0]["gpu_share"] == share


@pytest.mark.parametrize(("cards", "share", "threads"), [(1, 0.25, 8), (8, 0.25, 1)])
def test_a_run_keeps_the_threads_that_it_began_with(tmp_path, inline, monkeypatch, cards, share, threads):
    monkeypatch.setenv("EEGTUNE_LOGICAL_GPUS", "1")
    monkeypatch.setenv("EEGTUNE_LOGICAL_GPU_GB", "24")
    monkeypatch.setattr("eegtune.suite.sweep.hardware._too_small_for_gpus", lambda task: [])
    measured = []
    inline.trial_bytes = lambda *arguments: measured.append(1) or 5 * GB
    inline.nodes = lambda storage: [Node("n", {"CPU": 32, "GPU": cards}, free_bytes=2**40)]
    inline.die_after(1)
    with pytest.raises(Killed):
        suite.run(tiny(trials=100, concurrency=None), tmp_path)
    inline.nodes = lambda storage: [Node("n", {"CPU": 128, "GPU": cards}, free_bytes=2**40)]
    inline.die_after(1)
    with pytest.raises(Killed):
        suite.resume(tmp_path)
    assert [(each["gpu_share"], each["threads"]) for each in events(tmp_path, "start")] == [
        (share, threads)
    ] * 2
    assert measured == [1]
    assert json.loads((tmp_path / "run.json").read_text())["threads"] == threads


def test_a_run_on_the_cpu_is_scored_there(tmp_path, inline, monkeypatch):
    asked = set()
    monkeypatch.setattr(
        "eegtune.suite.training.learners.registry.working_device", lambda kind: asked.add(kind) or "cpu"
    )
    run = suite.run(tiny(trials=1), tmp_path, settings={"resources.gpus": 0})
    assert asked == {run.status()["device"]} == {"cpu"}
