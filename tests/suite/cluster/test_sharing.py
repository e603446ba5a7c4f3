"""Fair shares, idle workers, and the lanes for GPUs and CPUs, with no Ray."""

import math
import random
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from eegtune.suite.cluster import capacity
from eegtune.suite.cluster.capacity import Capacity
from eegtune.suite.cluster.lanes import Lanes
from eegtune.suite.cluster.sharing import WISH, Claim, claims_on, shares
from eegtune.suite.training.job import Job, Stage, Training


def settled(workers, wants, held, rng):
    """Sweeps that see only each other's placement groups take turns at random, and trials end."""
    held, asked = list(held), [0] * len(wants)
    for _ in range(60 * workers):
        me = rng.randrange(len(wants))
        claims = [Claim(str(job), 1, held[job], asked[job]) for job in range(len(wants))]
        claims[me] = Claim(str(me), 1, held[me], wished=math.inf)
        slots = min(wants[me], max(1, shares(workers, claims)[str(me)]))
        held[me] -= held[me] > slots
        asked[me] = max(0, slots - held[me])
        if (waiting := [job for job, count in enumerate(asked) if count]) and sum(held) < workers:
            job = rng.choice(waiting)
            held[job], asked[job] = held[job] + 1, asked[job] - 1
    return held


@pytest.mark.parametrize("seed", range(40))
def test_sweeps_come_to_equal_shares_and_leave_no_worker_idle(seed):
    rng = random.Random(seed)
    workers = rng.randint(2, 12)
    wants = [workers, *(rng.choice([1, 2, 3, 99]) for _ in range(rng.randint(1, 3)))]
    held = settled(workers, wants, [workers] + [0] * (len(wants) - 1), rng)
    assert sum(held) == workers
    assert all(own >= max(held) - 1 for own, wanted in zip(held, wants, strict=True) if own < wanted)


def test_nothing_is_given_up_for_a_job_that_could_not_use_it():
    def group(state, *bundles, name=""):
        return {"state": state, "bundles": dict(enumerate(bundles)), "name": name}

    groups = {
        "1aaaaaaaa": group("CREATED", {"CPU": 1}),
        "2aaaaaaaa": group("PENDING", {"CPU": 1}, name=WISH + "x"),
        "3aaaaaaaa": group("REMOVED", {"CPU": 1}),
        "1bbbbbbbb": group("PENDING", {"CPU": 1, "GPU": 1}),
        "1cccccccc": group("PENDING", {"CPU": 2}, {"CPU": 2}),
        "1dddddddd": group("PENDING", {"CPU": 3}),
    }
    claims = claims_on("CPU", groups, [{"CPU": 4}])
    assert list(claims.values()) == [Claim("a" * 8, 1, held=1, wished=1), Claim("d" * 8, 3, awaited=3)]
    assert shares(4, [Claim("a", 1, held=4, wished=9), claims["d" * 8]])["a"] == 4


@pytest.fixture
def nodes(monkeypatch):
    alive = []
    monkeypatch.setattr(capacity, "live_nodes", lambda: [{"Resources": each} for each in alive])
    return alive


def test_a_worker_is_kept_for_a_minute_unless_another_sweep_waits(nodes, monkeypatch):
    nodes.append({"CPU": 4})
    monkeypatch.setattr(
        capacity, "time", clock := Mock(**{"monotonic.return_value": 0, "thread_time.return_value": 0})
    )
    counted = Capacity(1, 0)
    counted.share = Mock(workers=4, is_contested=False)

    def kept(at, busy):
        clock.monotonic.return_value = at
        return counted.to_keep(busy, wanted=busy)

    assert [kept(1, 4), kept(2, 3), kept(30, 1), kept(61.5, 1), kept(63, 1)] == [0, 1, 3, 2, 0]
    assert [kept(64, 3), kept(65, 1)] == [0, 2]
    counted.share.is_contested = True
    assert kept(66, 1) == 0


def handed_out(models):
    """The lanes, and the model of each trial in flight in each, once no more can start."""
    jobs = iter(Job("arm", 0, Training((Stage({"model.name": model}),), 0, 0), 0) for model in models)
    coordinator = Mock(next_job=lambda patience: next(jobs, None), thinks_of=None)
    task = Mock(coordinator=coordinator, folder=SimpleNamespace(header={"on_cpu": {"models": ["s"]}}))
    lanes = Lanes([task], [Capacity(0, 0.5), Capacity(1, 0)], math.inf, math.inf)
    while flight := lanes.next_flight():
        flight.lane.flights[str(len(lanes.flights))] = flight
    started = [
        [each.job.training.config["model.name"] for each in lane.flights.values()] for lane in lanes.all
    ]
    return list(map("".join, started)), [len(lane.backlog) for lane in lanes.all]


def test_small_models_pass_large_ones_that_wait_for_a_gpu(nodes):
    nodes += [{"CPU": 2, "GPU": 1}, {"CPU": 1}]
    assert handed_out("LLLsLssss") == (["LL", "sss"], [2, 0])
    assert handed_out("L" * 50) == (["LL", ""], [4, 0])
    nodes[:] = [{"CPU": 4, "GPU": 1}]
    assert handed_out("LLssss")[0] == ["LL", "ss"]  # two cores feed the GPU
