"""A worker's training process, without Ray."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import psutil
import pytest
from processes import SUPPORT, is_alive, wait_for
from small_work import prepare

from eegtune.models import ModelError
from eegtune.suite.training.failures import describe_failure
from eegtune.suite.training.forks import fork_server
from eegtune.suite.training.job import EpochResult, Job, Stage, Training
from eegtune.suite.training.process import Duty
from eegtune.suite.training.supervisor import Supervisor, reporting


@pytest.fixture(
    scope="module", params=[False, True] if sys.platform == "linux" else [False], ids=["own", "served"]
)
def forks(request):
    with fork_server(is_copy=False) if request.param else nullcontext() as address:
        yield address


@pytest.fixture
def supervisor(tmp_path, forks):
    made = []

    def make(timeout=None, device="cpu", answer=None):
        made.append(Supervisor(Duty(prepare, device, answer, forks), tmp_path, timeout))
        return made[-1]

    yield make
    for each in made:
        each.close()


def run(supervisor, action, alone=False, on_epoch=lambda result: None):
    """The failure, and the epoch and process of each result."""
    seen = []

    def report(result):
        seen.append((result.epoch, int(result.val["pid"])))
        on_epoch(result)

    return supervisor.run(Job(action, 0, Training((), 0, 0), 0), alone, report), seen


def test_the_victim_of_a_fault_that_came_to_light_late_runs_in_a_new_process(supervisor):
    worker = supervisor()
    (_, first), (_, same), (failure, victim) = (run(worker, name) for name in ("train", "poison", "train"))
    assert first == same
    assert failure is None
    assert [epoch for epoch, _ in victim] == [1, 2, 3]
    assert victim[0][1] != first[0][1]


def test_redone_epochs_each_have_their_own_time(supervisor):
    assert run(supervisor(timeout=1.5), "catch up")[0] is None


def test_the_worker_may_take_its_time_to_answer(supervisor):
    results = []
    worker = supervisor(timeout=1.5, answer=lambda question: time.sleep(2) or question + 1)
    assert run(worker, "ask", on_epoch=results.append)[0] is None
    assert [result.loss for result in results] == [21] * 3


@pytest.mark.parametrize("device", ["cpu", "cuda"])
def test_only_a_process_for_the_cpu_inherits_its_workers_imports(supervisor, device, forks):
    results = []
    run(supervisor(device=device), "train", on_epoch=results.append)
    assert results[0].val["has pytest"] == (device == "cpu" and sys.platform == "linux" and not forks)


def test_an_idle_process_makes_room(supervisor):
    idle, greedy = supervisor(), supervisor()
    other = psutil.Process(run(idle, "train")[1][0][1])
    others_alive = []
    run(greedy, "train", alone=True, on_epoch=lambda result: others_alive.append(is_alive(other)))
    assert others_alive == [False] * 3
    assert [epoch for epoch, _ in run(idle, "train")[1]] == [1, 2, 3]


def test_a_busy_process_makes_room_between_epochs_and_goes_on(supervisor, tmp_path):
    def want(result):
        if result.epoch == 1:
            (tmp_path / "wanted").touch()

    failure, seen = run(supervisor(), "train", on_epoch=want)
    assert (failure, [epoch for epoch, _ in seen]) == (None, [1, 2, 3])
    assert seen[0][1] != seen[1][1] == seen[2][1]


@pytest.mark.parametrize(("held_is_alone", "other_is_alone"), [(True, False), (True, True), (False, True)])
def test_a_process_whose_worker_is_held_in_a_report_makes_room(supervisor, held_is_alone, other_is_alone):
    def hold(result):
        if result.epoch == 2:
            failure, seen = beside.submit(run, supervisor(), "train", other_is_alone).result(30)
            assert (failure, len(seen)) == (None, 3)

    beside = ThreadPoolExecutor(1)
    failure, seen = run(supervisor(), "train", held_is_alone, hold)
    assert (failure, [epoch for epoch, _ in seen]) == (None, [1, 2, 3])


@pytest.mark.skipif(sys.platform == "win32", reason="it has no signal to ask for a stack")
@pytest.mark.parametrize("fault", ["hang", "abort"])
def test_a_reused_process_says_where_it_was(supervisor, fault):
    worker = supervisor(timeout=2)
    (_, first), (failure, second) = run(worker, "end as a Trainer does"), run(worker, fault)
    assert first[0][1] == second[0][1]
    assert ", in work (" in failure["error"]


def test_a_process_that_is_not_forked_does_the_same(supervisor, monkeypatch):
    monkeypatch.setenv("EEGTUNE_SHORTCUTS_OFF", "fork")
    failure, seen = run(supervisor(), "abort")
    assert len(seen) == 1
    assert "SIGABRT" in failure["error"]
    assert "about to abort" in failure["error"]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere it needs a thread that can run")
def test_a_process_that_is_stuck_ends_with_its_worker(tmp_path):
    code = "import small_work, sys; small_work.get_stuck(sys.argv[1])"
    with subprocess.Popen(
        [sys.executable, "-c", code, tmp_path],
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": SUPPORT},
    ) as worker:
        stuck = psutil.Process(int(worker.stdout.readline()))
        wait_for(Path(tmp_path, "stuck").exists)
        worker.kill()
    wait_for(lambda: not is_alive(stuck), seconds=30)


@pytest.mark.parametrize(
    ("text", "state"),
    [
        ("CUDA error: an illegal memory access was encountered", "failed"),
        ("cuDNN error: CUDNN_STATUS_EXECUTION_FAILED", "failed"),
        ("cuDNN error: CUDNN_STATUS_ALLOC_FAILED", "out-of-memory"),
        ("cuDNN error: CUDNN_STATUS_INTERNAL_ERROR_DEVICE_ALLOCATION_FAILED", "out-of-memory"),
        ("CUDA error: out of memory", "out-of-memory"),
        ("mat1 and mat2 shapes cannot be multiplied", "invalid"),
    ],
)
def test_a_fault_of_the_device_is_known_inside_our_own_error(text, state):
    error = ModelError("fails on an input")
    error.__cause__ = RuntimeError(text)
    failure = describe_failure(error)
    assert (failure["state"], failure.get("lasting", False)) == (state, state != "invalid")


@pytest.mark.parametrize(
    ("rungs", "seconds", "waited"),
    [(None, 0.01, range(1, 10)), ([1, 3], 0.01, [1, 3, 9]), ([], 0.1, [3, 6, 9])],
)
def test_short_epochs_wait_for_the_driver_only_at_rungs_at_the_end_and_now_and_then(
    monkeypatch, rungs, seconds, waited
):
    told = []
    monkeypatch.setattr(time, "monotonic", lambda: 0)
    job = Job("arm", 0, Training((Stage({"train.epochs": 9}),), 0, 0), 0, rungs=rungs)
    report = reporting(job, lambda result, waits=True: told.append((result.epoch, result.waits, waits)))
    for epoch in range(1, 10):
        monkeypatch.setattr(time, "monotonic", lambda now=epoch * seconds: now)
        report(EpochResult(epoch, {}, None, seconds))
    assert told == [(epoch, epoch in waited, epoch in waited) for epoch in range(1, 10)]
