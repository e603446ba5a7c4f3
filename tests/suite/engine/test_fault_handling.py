"""Whose fault a failure is, with made-up workers."""

import random
import time

import pytest
from fake_training import FakeSweep, outcome

from eegtune.searchers.registry import SEARCHERS
from eegtune.suite.engine.fault_handling import FaultHandler
from eegtune.suite.errors import Paused
from eegtune.suite.store.folder import basis_of
from eegtune.suite.store.records import FAULTS
from eegtune.suite.training.job import EpochResult

BUG = {"state": "failed", "error": "made up"}


class Cards(FakeSweep):
    """One worker on each place. `fails(job, place)` gives a failure or None."""

    def __init__(self, folder, places, fails, retry=False, **search):
        super().__init__(folder, **{"scheduler": "none", "concurrency": None} | search)
        self.places, self.fails, self.retry = places, fails, retry
        self.warnings, self.started = [], []

    def _work(self, rng):
        self.handler = handler = FaultHandler(
            self.coordinator, self.warnings.append, lambda: len(self.places)
        )
        for arm, trial in self.coordinator.sweep.trainings() if self.retry else ():
            if trial.state in FAULTS:
                self.coordinator.retry(arm.name, trial.number, trial.repeat)
        live = {}
        while True:
            for place in self.places:
                if place not in (*live, *handler.barred) and (job := self.coordinator.next_job(None)):
                    handler.on_start(job)
                    self.started.append((place, job.number, handler.must_be_alone(job)))
                    live[place] = job, job.done
            if not live:
                return
            job, done = live.pop(place := rng.choice(list(live)))
            if failure := self.fails(job, place):
                handler.on_failure(job, failure, place, place, shared=True)
                continue
            self.checkpoints.save(job.training.checkpoint(done + 1), {})
            result = EpochResult(done + 1, {"kappa": self.score(job.training, done + 1)}, 0.5, 0.01)
            if handler.on_epoch(job, result, place, place):
                live[place] = job, done + 1

    def states(self, seed=0):
        return [trial.state for _, trial in self.run(seed).trials()]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("breaks_at", [0, 8])
def test_trials_are_kept_off_a_place_where_they_all_fail(tmp_path, seed, breaks_at):
    def fails(job, place):
        return BUG if place == "b" and job.number >= breaks_at else None

    cards = Cards(tmp_path, "abc", fails, trials=30)
    assert set(cards.states(seed)) == {"completed"}
    assert cards.handler.barred == ["b"]
    assert sum(place == "b" and number >= breaks_at for place, number, _ in cards.started) <= 5
    assert any("no more trials are sent to b" in warning for warning in cards.warnings)


@pytest.mark.parametrize("seed", range(4))
def test_no_place_is_blamed_for_bad_settings(tmp_path, seed):
    bad = set(random.Random(seed).sample(range(40), 18))
    cards = Cards(tmp_path, "abc", lambda job, place: BUG if job.number in bad else None, trials=40)
    assert {number for number, state in enumerate(cards.states(seed)) if state == "failed"} == bad
    assert cards.handler.barred == []


@pytest.mark.parametrize("seed", range(3))
def test_one_mishap_does_not_cost_a_place(tmp_path, seed):
    cards = Cards(tmp_path, "ab", lambda job, place: BUG if (job.number, place) == (1, "b") else None)
    assert cards.states(seed).count("completed") >= 11
    assert sum(place == "b" for place, *_ in cards.started) > 3


@pytest.mark.parametrize("places", ["a", "abcd"])
def test_a_row_of_failures_pauses_the_sweep(tmp_path, places):
    cards = Cards(tmp_path, places, lambda job, place: BUG if job.number >= 5 else None, trials=100)
    with pytest.raises(Paused, match=r"in a row.*made up"):
        cards.run()
    assert len({number for _, number, _ in cards.started}) < 30


def test_one_bad_setting_in_many_arms_is_no_row(tmp_path):
    cards = Cards(tmp_path, "a", lambda job, place: None if job.number else BUG, seeds=12, trials=2)
    assert cards.states() == ["failed", "completed"] * 12


def test_a_trial_is_out_of_memory_only_if_it_is_so_alone(tmp_path):
    def fails(job, place):
        too_large = job.number == 2 or (job.number == 1 and not cards.handler.must_be_alone(job))
        return {"state": "out-of-memory", "error": "full"} if too_large else None

    cards = Cards(tmp_path, "a", fails, trials=3)
    assert cards.states() == ["completed", "completed", "out-of-memory"]
    assert [alone for *_, alone in cards.started] == [False, False, True, False, True]


@pytest.mark.parametrize("scheduler", [{"mode": "promote"}, "auto"], ids=["promote", "auto"])
@pytest.mark.parametrize("searcher", ["auto", "optuna", "pbt"])
def test_a_trial_that_timed_out_after_a_pause_can_be_retried(tmp_path, searcher, scheduler):
    def sweep(folder, budget, fails=lambda job, place: None, retry=False):
        settings = {"searchers": searcher, "budget": budget, "concurrency": 1, "scheduler": scheduler}
        return Cards(tmp_path / folder, "a", fails, retry, **settings)

    def hangs(job, place):
        return {"state": "timed-out", "error": "made up"} if job.done == 1 and job.number < 6 else None

    (before,) = sweep("run", 30, hangs).run().arms.values()
    hung = [trial.number for trial in before.trials if trial.state == "timed-out"]
    assert hung
    assert before.best.number not in hung

    again = sweep("run", 70, retry=True)
    (arm,) = again.run().arms.values()
    assert all(arm.trials[number].epoch > 1 for number in hung)
    assert arm.spent == sum(len(trial.scores) for trial in arm.trials) == 70
    history = again.coordinator.arms[arm.name].searcher.history
    assert len(history.successes) == len(history.finished) == len(arm.trials)
    assert all(report.succeeded for report in history.reports)

    cut = sweep("cut", 70)
    cut.journal.write_bytes(b"".join(again.journal.read_bytes().splitlines(keepends=True)[:-12]))
    assert outcome(cut.run().arms[arm.name]) == outcome(arm)


@pytest.mark.parametrize("searcher", SEARCHERS)
def test_retried_trials_reach_the_searcher_and_survive_a_resume(tmp_path, searcher):
    def sweep(folder, trials, broken=(), retry=False):
        fails = lambda job, place: BUG if job.number in broken else None  # noqa: E731
        return Cards(tmp_path / folder, "a", fails, retry, searchers=searcher, trials=trials, concurrency=1)

    (before,) = sweep("run", 7, broken=(1, 5)).run().arms.values()
    again = sweep("run", 10, retry=True)
    (arm,) = again.run().arms.values()
    assert {trial.state for trial in arm.trials} == {"completed"}
    assert arm.spent == sum(len(trial.scores) for trial in arm.trials)
    assert basis_of(arm)["retries"] == 2
    assert "retries" not in basis_of(before)
    history = again.coordinator.arms[arm.name].searcher.history
    assert len(history.successes) == len(history.finished) == 10

    cut = sweep("cut", 10)
    cut.journal.write_bytes(b"".join(again.journal.read_bytes().splitlines(keepends=True)[:-12]))
    assert [outcome(each) for each in cut.run().arms.values()] == [outcome(arm)]


def test_silence_is_judged_by_the_epochs_of_its_like(tmp_path):
    cards = Cards(tmp_path, "a", lambda job, place: jobs.append(job), trials=2)
    jobs = []
    cards.run().arms["random.0.0"].trials[0].seconds[0] = 20
    for silence, warnings in [(100, 0), (300, 1), (900, 1)]:
        cards.handler.on_silence(jobs[-1], time.monotonic() - silence)
        assert len(cards.warnings) == warnings
    assert "search.timeout" in cards.warnings[0]
