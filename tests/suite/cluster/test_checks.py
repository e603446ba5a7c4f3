import pytest
from processes import free_port

from eegtune.suite.cluster import capacity, gpu_probe
from eegtune.suite.cluster.checks import gpu_problems, problems_of
from eegtune.suite.cluster.connection import _check_reachable
from eegtune.suite.cluster.machine import Node
from eegtune.suite.errors import UserError
from eegtune.suite.store.versions import versions
from eegtune.suite.training import devices


def node(cpus=4, gpus=0, **facts):
    sound = {"versions": versions(), "free_bytes": 2**40, "cuda": gpus > 0}
    return Node("n1", {"CPU": cpus, "GPU": gpus}, **sound | facts)


@pytest.mark.parametrize(
    ("facts", "fatal", "words"),
    [
        ({"versions": {"eegtune": "0.0.1"}}, True, "eegtune 0.0.1"),
        ({"versions": {"torch": "1.0"}}, False, "torch 1.0"),
        ({"error": "eegtune cannot be imported there"}, True, "Install eegtune"),
        ({"free_bytes": 5}, False, "EEGTUNE_CACHE"),
        ({"storage_error": "unseen"}, True, "resources.storage"),
    ],
)
def test_each_problem_comes_with_its_remedy(facts, fatal, words):
    assert problems_of(node()) == []
    (problem,) = problems_of(node(**facts))
    assert problem.fatal == fatal
    assert words in str(problem)


def test_a_gpu_that_torch_cannot_use_gets_the_advice_for_its_system():
    assert gpu_problems(node(gpus=1)) == []
    assert "CUDA build" in str(*gpu_problems(node(gpus=1, cuda=False)))
    assert "CUDA" not in str(*gpu_problems(node(gpus=1, cuda=False, system="Darwin")))


def test_a_card_that_torch_lists_but_cannot_compute_on_fails_the_check(monkeypatch):
    monkeypatch.setattr(devices, "listed_gpus", lambda: ["cuda:99"])
    assert devices.fault_of("cpu") is None
    assert devices.working_device.__wrapped__("cuda") == "cpu"
    listed = node(gpus=1, cuda=False)
    listed.gpus = [gpu_probe._tried("cuda:99")]
    (problem,) = gpu_problems(listed)
    assert problem.fatal
    assert "cannot compute on cuda:99" in problem.what


def test_capacity_follows_the_nodes(monkeypatch):
    nodes = [{"NodeID": "a", "Resources": {"CPU": 16, "GPU": 2}}]
    monkeypatch.setattr(capacity, "live_nodes", lambda: nodes)
    monkeypatch.setattr(capacity, "REFRESH_SECONDS", 0)
    monkeypatch.setattr(capacity, "MOST_SHARE", float("inf"))
    counted = capacity.Capacity(cpus=2, gpus=0.4)
    assert counted.slots() == 4
    nodes.append({"NodeID": "b", "Resources": {"CPU": 2, "GPU": 8}})
    assert counted.slots() == 5
    nodes *= 3
    assert counted.slots() == 15
    nodes.clear()
    assert counted.slots() == 1


def test_a_wrong_address_is_refused_at_once():
    with pytest.raises(UserError, match="no Ray cluster answers"):
        _check_reachable(f"127.0.0.1:{free_port()}")
    with pytest.raises(UserError, match="ray job submit"):
        _check_reachable("ray://127.0.0.1:10001")
