"""A trial is not blamed for a worker that it never reached, or for a node that was lost."""

import os
import signal
from tempfile import NamedTemporaryFile
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from processes import finish, start
from sweeps import course, tiny

from eegtune import suite
from eegtune.suite.cluster import capacity
from eegtune.suite.cluster.dispatch import MOST_FALSE_STARTS, Dispatch
from eegtune.suite.cluster.lanes import Lanes
from eegtune.suite.errors import Paused
from eegtune.suite.experiment.document import dump
from eegtune.suite.training.job import EpochResult, Job, Stage, Training

JOB = Job("arm", 0, Training((Stage({}),), seed=0, split=0), done=0)


@pytest.fixture
def nodes(monkeypatch):
    alive = [{"NodeID": name, "Resources": {"CPU": 20}} for name in "ab"]
    monkeypatch.setattr(capacity, "live_nodes", lambda: alive)
    return alive


@pytest.fixture
def coordinator():
    return Mock(arms={}, **{"next_job.return_value": JOB, "rungs_of.return_value": []})


@pytest.fixture
def dispatch(nodes, coordinator, tmp_path):
    task = Mock(coordinator=coordinator, folder=SimpleNamespace(header={}, path=tmp_path))
    return Dispatch([task], Lanes([task], [capacity.Capacity(1, 0)], 100, 100), Mock(), Mock())


def lose_worker(dispatch, trial_id="t"):
    with NamedTemporaryFile("w") as error:
        print("Failure # 1\nit is gone", file=error, flush=True)
        dispatch.on_error(SimpleNamespace(trial_id=trial_id, error_file=error.name))


@pytest.mark.parametrize("node_is_lost", [False, True])
def test_a_death_in_the_first_epoch_counts_against_the_trial_unless_a_node_went(
    dispatch, coordinator, nodes, node_is_lost
):
    dispatch.suggest("t")
    dispatch.lanes.find("t").trial = Mock(status="RUNNING", **{"is_finished.return_value": False})
    dispatch.tick()
    if node_is_lost:
        nodes.pop()
    lose_worker(dispatch)
    assert coordinator.give_back.called == node_is_lost
    assert coordinator.on_worker_lost.called != node_is_lost


@pytest.mark.parametrize("workers", [1, 30])
def test_only_more_false_starts_than_there_were_workers_pause_the_sweep(dispatch, coordinator, workers):
    for number in range(workers):
        dispatch.suggest(str(number))
    dispatch.lanes.all[0].flights.clear()
    with pytest.raises(Paused, match="could not start a trial: it is gone"):
        for _ in range(100):
            dispatch.suggest("t")
            lose_worker(dispatch)
    assert coordinator.give_back.call_count == workers + MOST_FALSE_STARTS
    assert not coordinator.on_worker_lost.called


@pytest.mark.ray
def test_idle_workers_that_have_died_are_not_held_against_the_next_trial(tmp_path, local_ray, monkeypatch):
    from ray import tune

    class Killer(tune.Callback):
        def on_trial_complete(self, iteration, trials, trial, **info):
            if not killed:
                killed.append(trial.last_result["pid"])
                os.kill(killed[0], signal.SIGKILL)

    killed = []
    monkeypatch.setattr("eegtune.suite.engine.coordinator.MOST_DEATHS", 1)
    run = suite.run(tiny(trials=2, scheduler="none"), tmp_path / "run", callbacks=[Killer()])
    assert killed
    assert run.status()["trials"] == {"completed": 2}


@pytest.mark.ray
@pytest.mark.slow
def test_a_sweep_goes_on_when_a_worker_cannot_be_reused_in_time(tmp_path, inline):
    (exp := tmp_path / "exp.yaml").write_text(dump(tiny(trials=2)))
    impatient = os.environ | {"TUNE_FUNCTION_THREAD_TIMEOUT_S": "0"}
    finish(start("run", exp, "--out", tmp_path / "run", env=impatient))
    assert course(tmp_path / "run") == course(suite.run(exp, tmp_path / "whole").path)


def epochs(*numbers, **more):
    results = [vars(EpochResult(number, {}, None, 0.01)) for number in numbers]
    where = dict.fromkeys(("node", "place", "node_id"), "a")
    return {"job": JOB.name, "results": results, "load": [], "printed": "", **where, **more}


def test_a_report_on_another_job_is_never_recorded(dispatch, coordinator):
    dispatch.suggest("t")
    with pytest.raises(RuntimeError, match="was sent arm, trial 0"):
        dispatch.on_report("t", epochs(1, job="arm, trial 1, after epoch 0"))
    assert not coordinator.on_epoch.called


def test_epochs_that_come_after_the_verdict_do_not_count_and_leave_no_checkpoint(dispatch, coordinator):
    coordinator.on_epoch.side_effect = lambda job, result, node: result.epoch < 2
    dispatch.suggest("t")
    assert not dispatch.on_report("t", epochs(1, 2, 3, 4, state="diverged", error="in epoch 5"))
    assert [call.args[1].epoch for call in coordinator.on_epoch.call_args_list] == [1, 2]
    dropped = [call.args[0] for call in coordinator.retention.drop.call_args_list]
    assert dropped == [JOB.training.checkpoint(3), JOB.training.checkpoint(4)]
    assert not coordinator.on_failure.called


@pytest.mark.parametrize("one_waits", [False, True])
def test_a_worker_is_sent_its_next_job_unless_a_trial_waits_for_it(
    dispatch, coordinator, monkeypatch, one_waits
):
    monkeypatch.setattr("eegtune.suite.cluster.dispatch.send_job", send := Mock())
    coordinator.on_epoch.return_value = False
    dispatch.suggest("t")
    dispatch.lanes.find("t").trial = Mock(status="RUNNING", **{"is_finished.return_value": False})
    dispatch.tick()
    if one_waits:
        dispatch.suggest("u")
    assert dispatch.on_report("t", epochs(1, address="there")) == send.called == (not one_waits)
    assert (dispatch.lanes.find("t") is None) == one_waits
