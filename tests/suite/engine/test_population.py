import math
from collections import Counter
from dataclasses import replace
from statistics import fmean

import pytest
from fake_training import FakeSweep, outcome
from searching import MIXED, searcher_for
from sweeps import tiny, two_pipelines

from eegtune.searchers.config import changed_keys
from eegtune.searchers.genetic.pbt import Pbt
from eegtune.searchers.registry import make_searcher
from eegtune.suite.engine.populations import population_findings
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.validation import named_searchers
from eegtune.suite.workloads.eeg.workload import EegWorkload

AUTO = "pbt:interval=auto"
EIGHT = "pbt:interval=2:population=8"


def steady(**search):
    """No trial of it diverges."""
    values = tiny(**search)
    values["model"]["dropout"] = {"float": [0, 0.4]}
    return values


def only_arm(fake, **given):
    (arm,) = fake.run(**given).arms.values()
    return arm


def test_the_worst_are_replaced_by_changed_copies_of_the_best_at_every_exchange(tmp_path):
    fake = FakeSweep(tmp_path, EIGHT, experiment=steady, budget=72, workers=3, concurrency=None)
    arm = only_arm(fake)
    trained = Counter(epoch for trial in arm.trials for epoch in range(trial.start + 1, trial.epoch + 1))
    assert trained == dict.fromkeys(range(1, 10), 8)
    for epoch in (2, 4, 6, 8):
        there = [trial for trial in arm.trials if trial.start < epoch <= trial.epoch]
        ranked = sorted(there, key=lambda trial: -trial.scores[epoch - trial.start - 1])
        worst = [trial for trial in ranked if trial.origin != "default"][-2:]
        assert {trial for trial in there if trial.epoch == epoch} == set(worst)
        assert {trial.state for trial in worst} == {"stopped"}
        for child in (trial for trial in arm.trials if trial.start == epoch):
            parent = arm.trials[child.inherits.number]
            assert parent in ranked[:2]
            assert {"train.lr", "model.dropout"} >= set(changed_keys(parent.config, child.config)) != set()
    assert all(fake.starts)
    assert fake.most_files <= 8 + 4 + 3 * 3  # the members, the default's exchanges, and those in flight


@pytest.mark.parametrize("limit", [{"budget": 100}, {"trials": 20}])
def test_the_number_of_workers_changes_nothing(tmp_path, limit):
    alone = FakeSweep(tmp_path / "alone", AUTO, **limit)
    many = FakeSweep(tmp_path / "many", AUTO, workers=5, concurrency=None, **limit)
    assert outcome(only_arm(alone))[:20] == outcome(only_arm(many, order_seed=1))[:20]


@pytest.mark.parametrize("experiment", [tiny, two_pipelines])
def test_it_resumes_exactly_from_any_line_of_its_journal(tmp_path, experiment):
    def sweep(name):
        return FakeSweep(tmp_path / name, "pbt:population=4:interval=3", experiment=experiment, budget=60)

    whole = sweep("whole")
    expected, lines = outcome(only_arm(whole)), whole.journal.read_bytes().splitlines(keepends=True)
    for length in range(1, len(lines), 7):
        cut = sweep(str(length))
        cut.journal.write_bytes(b"".join(lines[:length]))
        assert outcome(only_arm(cut)) == expected


def test_a_member_that_diverges_is_replaced_and_has_no_heirs(tmp_path):
    arm = only_arm(FakeSweep(tmp_path, "pbt:population=16:interval=2", budget=16 * 9))
    diverged = {trial.number for trial in arm.trials if trial.state == "diverged"}
    assert diverged
    assert not any(diverged & set(trial.parents) for trial in arm.trials)
    assert sum(trial.state == "completed" for trial in arm.trials) == 16


def test_a_member_that_the_user_stops_at_an_exchange_is_replaced_there(tmp_path):
    class Steered(FakeSweep):
        def _epoch(self, job, epoch):
            goes_on = super()._epoch(job, epoch)
            if (job.number, epoch) == (7, 2):
                trials = self.coordinator.sweep.arms[job.arm].trials
                self.stopped = max(trials[1:], key=lambda trial: trial.scores[-1])
                self.coordinator.obey({"id": "a", "arm": job.arm, "stop": self.stopped.number})
            return goes_on

    arm = only_arm(fake := Steered(tmp_path, EIGHT, experiment=steady, budget=72))
    assert (fake.stopped.state, fake.stopped.epoch) == ("stopped", 2)
    assert sum(trial.start == 2 for trial in arm.trials) == 3
    assert sum(trial.state == "completed" for trial in arm.trials) == 8


def test_a_larger_budget_brings_another_population(tmp_path):
    fake = FakeSweep(tmp_path, AUTO, experiment=steady, budget=54)
    first = outcome(only_arm(fake))
    fake.plan = replace(fake.plan, budget=108)
    arm = only_arm(fake)
    assert outcome(arm)[: len(first)] == first
    assert (arm.spent, sum(trial.state == "completed" for trial in arm.trials)) == (108, 12)


@pytest.mark.parametrize("trials", [1, 2, 3, 7, 16, 31])
def test_any_number_of_trials_is_spent_and_none_is_left_waiting(tmp_path, trials):
    arm = only_arm(FakeSweep(tmp_path, AUTO, experiment=steady, trials=trials))
    assert len(arm.trials) == trials
    assert {trial.state for trial in arm.trials} <= {"completed", "stopped"}
    assert trials < 7 or {trial.start for trial in arm.trials} == {0, 2, 4, 6, 8}


def test_it_follows_a_best_rate_that_falls(tmp_path):
    class Falling(FakeSweep):
        def score(self, training, epoch):
            rate = training.stages[training.stage_of(epoch)].config["train.lr"]
            return epoch - abs(math.log10(rate) + 1 + epoch / 5)

    arm = only_arm(Falling(tmp_path, "pbt:interval=1", experiment=steady, budget=144))

    def typical(epoch):
        rates = (t.config["train.lr"] for t in arm.trials if t.start < epoch < t.epoch)
        return fmean(map(math.log10, rates))

    assert typical(8) < typical(3) - 0.3
    assert math.log10(arm.best.config["train.lr"]) == pytest.approx(-2.8, abs=0.2)


def said(tmp_path, label, **search):
    fake = FakeSweep(tmp_path, label, **search)
    findings = population_findings(EegWorkload(fake.experiment), fake.plan)
    return [str(finding) for finding in findings if finding.level == "warning"]


def test_a_population_that_is_too_large_or_idle_is_warned_of(tmp_path):
    def fixed(**search):
        values = tiny(**search)
        values["train"]["lr"] = values["model"]["dropout"] = 0.1
        return values

    assert said(tmp_path, EIGHT, trials=16) == said(tmp_path, EIGHT, budget=72) == []
    assert "cut to 5: one of 8 needs 16 trials, and the search has 12" in said(tmp_path, EIGHT, trials=12)[0]
    assert "cut to 7: one of 8 needs 72 epochs" in said(tmp_path, EIGHT, budget=71)[0]
    assert "never filled" in said(tmp_path, "pbt:population=20")[0]
    assert "exchanges no weights" in said(tmp_path, "pbt:interval=9")[0]
    assert "nothing to vary" in said(tmp_path, AUTO, experiment=fixed)[0]
    assert "search.scheduler has no effect" in said(tmp_path, AUTO, scheduler="auto")[0]


def test_without_an_interval_it_is_the_searcher_that_earlier_runs_had():
    stored = named_searchers("pbt")["pbt"] | {"population": 20}
    del stored["interval"]
    assert type(make_searcher(stored.pop("name"), MIXED, options=stored)) is Pbt
    assert named_searchers("pbt:interval=4", {"name": "pbt", **stored})["pbt:interval=4"]["interval"] == 4
    with pytest.raises(UserError, match="`exploit` has no effect with `interval`"):
        named_searchers("pbt:exploit=1:interval=4")


def test_a_tuner_of_the_users_is_refused_an_interval():
    with pytest.raises(ValueError, match="pauses trials"):
        searcher_for("pbt", MIXED, options={"interval": 2}).suggest("a")
