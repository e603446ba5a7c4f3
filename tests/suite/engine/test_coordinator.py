import json
import random
from dataclasses import replace

import pytest
from fake_training import FakeSweep, outcome

from eegtune.searchers.registry import SEARCHERS
from eegtune.suite.engine.selection import Selection
from eegtune.suite.experiment.schema import SearchSettings
from eegtune.suite.store.records import Arm, Trial


def only_arm(sweep):
    (arm,) = sweep.arms.values()
    return arm


def cut_points(content, rng):
    """For each kind of line: before one, inside it, and just short of its end."""
    by_kind, start = {}, 0
    for line in content.splitlines(keepends=True):
        event = json.loads(line)
        kind = (event["event"], event.get("state"), "repeat" in event, "inherit" in event)
        by_kind.setdefault(kind, []).append((start, start + len(line)))
        start += len(line)
    lines = [rng.choice(spans) for spans in by_kind.values()]
    return sorted(
        {rng.choice([start, rng.randrange(start + 1, stop), stop - 1]) for start, stop in lines} | {0, start}
    )


@pytest.mark.parametrize("searcher", [*SEARCHERS, "ga:mode=sync:population=3"])
def test_a_journal_cut_anywhere_resumes_into_the_same_sweep(tmp_path, searcher):
    settings = {"searchers": searcher, "trials": 10, "finalists": 2, "finalist_seeds": 1, "retrain": 1}
    whole = FakeSweep(tmp_path / "whole", **settings)
    expected = outcome(only_arm(whole.run()))
    content = whole.journal.read_bytes()
    points = cut_points(content, random.Random(searcher))
    assert len(points) >= 7
    for point in points:
        again = FakeSweep(tmp_path / str(point), **settings)
        again.journal.write_bytes(content[:point])
        assert outcome(only_arm(again.run())) == expected
        assert len(again.journal.read_bytes().splitlines()) == len(content.splitlines())


def test_every_cut_of_a_comparison_under_a_budget_resumes_into_the_same_arms(tmp_path):
    settings = {"searchers": "random,ga", "budget": 25}
    whole = FakeSweep(tmp_path / "whole", **settings)
    expected = [outcome(arm) for arm in whole.run().arms.values()]
    lines = whole.journal.read_bytes().splitlines(keepends=True)
    for count in range(len(lines)):
        again = FakeSweep(tmp_path / str(count), **settings)
        again.journal.write_bytes(b"".join(lines[:count]))
        assert [outcome(arm) for arm in again.run().arms.values()] == expected


def test_asha_stops_trials_at_its_rungs_but_never_the_default(tmp_path):
    trials = only_arm(FakeSweep(tmp_path, trials=30).run()).trials
    assert (trials[0].origin, trials[0].state, len(trials[0].scores)) == ("default", "completed", 9)
    assert {len(trial.scores) for trial in trials if trial.state == "stopped"} == {1, 3}
    assert {len(trial.scores) for trial in trials if trial.state == "completed"} == {9}


@pytest.mark.parametrize(
    ("searcher", "scheduler", "epochs"),
    [
        ("auto", "asha", 6),
        ("auto", "none", 9),
        ("random", "asha", 9),
        ("auto", {"peaked": False}, 9),
        ("random", {"peaked": True}, 6),
        ("random", {"name": "none", "peaked": True}, 6),
    ],
)
def test_trials_that_have_peaked_stop_if_asked_and_otherwise_only_for_auto(
    tmp_path, searcher, scheduler, epochs
):
    sweep = FakeSweep(tmp_path, searcher, trials=6, scheduler=scheduler)
    sweep.score = lambda training, epoch: 1 / epoch
    default, *others = only_arm(sweep.run()).trials
    assert len(default.scores) == 9
    assert {len(trial.scores) for trial in others if trial.state != "diverged"} == {epochs}


def test_without_a_scheduler_nothing_is_stopped(tmp_path):
    trials = only_arm(FakeSweep(tmp_path, trials=30, scheduler="none").run()).trials
    assert {trial.state for trial in trials} == {"completed", "diverged"}


@pytest.mark.parametrize("workers", [1, 3, 8])
@pytest.mark.parametrize("searcher", ["random", "pbt"])
def test_a_budget_is_spent_exactly(tmp_path, workers, searcher):
    arm = only_arm(FakeSweep(tmp_path, searcher, workers=workers, budget=61, concurrency=None).run())
    failures = sum(trial.state == "diverged" for trial in arm.trials)
    assert sum(len(trial.scores) for trial in arm.trials) + failures == 61
    assert arm.trials[0].state == "completed"
    assert "running" not in {trial.state for trial in arm.trials}


@pytest.mark.parametrize("workers", [1, 4])
def test_an_arm_is_the_same_alone_and_among_others(tmp_path, workers):
    names = ["random", "optuna-tpe", "ga", "pbt"]
    together = FakeSweep(tmp_path / "all", names, seeds=2, workers=workers, budget=50).run(order_seed=workers)
    for name in names:
        alone = FakeSweep(tmp_path / name, name, budget=50, seed=1).run()
        assert outcome(together.arms[f"{name}.1.0"]) == outcome(only_arm(alone))


def test_the_start_up_trials_that_arms_share_are_trained_once(tmp_path):
    fake = FakeSweep(tmp_path, "random,ga,optuna-tpe", seeds=3, trials=3)
    sweep = fake.run()
    assert len(fake.trained) == len(set(fake.trained))
    assert 3 * len(fake.trained) == sum(len(trial.scores) for _, trial in sweep.trials())


@pytest.mark.parametrize(("searcher", "bound"), [("random", 14), ("pbt", 24)])
def test_only_needed_checkpoints_are_kept(tmp_path, searcher, bound):
    fake = FakeSweep(tmp_path, searcher, workers=3, trials=120, concurrency=None)
    arm = only_arm(fake.run())
    assert fake.most_files <= bound
    search = fake.coordinator.arms[arm.name]
    assert search.training(arm.best).checkpoint(arm.best.best_epoch) in fake.checkpoints.names()
    assert len(fake.trained) == sum(len(trial.scores) for trial in arm.trials)  # no repair was needed


def test_a_pbt_child_finds_its_parents_checkpoint_and_pays_for_its_own_epochs(tmp_path):
    fake = FakeSweep(tmp_path, "pbt", workers=3, trials=60, concurrency=None)
    children = [trial for trial in only_arm(fake.run()).trials if trial.inherits]
    assert len(fake.starts) == len(children) > 5
    assert all(fake.starts)
    assert all(child.start + len(child.scores) == 9 for child in children if child.state == "completed")


def test_a_larger_plan_goes_on_as_if_it_had_been_the_plan_all_along(tmp_path):
    short = FakeSweep(tmp_path / "short", "auto", trials=6)
    short.run()
    short.plan = replace(short.plan, trials=12)
    assert outcome(only_arm(short.run())) == outcome(only_arm(FakeSweep(tmp_path / "long", "auto").run()))


def test_a_space_that_is_used_up_ends_the_sweep(tmp_path):
    trials = only_arm(FakeSweep(tmp_path, "grid", workers=4, trials=1000, concurrency=None).run()).trials
    assert len(trials) == 2 * 3 * 3


def test_the_finalist_that_is_best_on_fresh_seeds_wins(tmp_path):
    fake = FakeSweep(tmp_path, finalists=3, retrain=2, scheduler="none")
    honest = fake.score

    def lucky(training, epoch):  # the default shines on the search's seed only
        shines = training.config == fake.experiment.default
        return (5 if training.repeat == 0 else -1) if shines else honest(training, epoch)

    fake.score = lucky
    arm = only_arm(fake.run())
    selection = Selection(arm, fake.experiment.search, fake.experiment.default)
    assert arm.best.number == 0
    assert selection.winner.number == max(selection.table(), key=lambda row: row["mean"])["number"] != 0
    assert [(again.number, again.repeat) for again in selection.retrainings] == [
        (selection.winner.number, 3),
        (selection.winner.number, 4),
    ]


@pytest.mark.parametrize(("node_alive", "state"), [(True, "failed"), (False, "completed")])
def test_only_a_trial_that_keeps_killing_its_workers_fails(tmp_path, node_alive, state):
    fake = FakeSweep(tmp_path, trials=1)
    train, deaths = fake._epoch, iter(range(5))

    def epoch(job, number):
        if number == 3 and next(deaths, None) is not None:
            fake.coordinator.on_worker_lost(job, "gone", node_alive)
            return False
        return train(job, number)

    fake._epoch = epoch
    (trial,) = only_arm(fake.run()).trials
    assert (trial.state, len(trial.scores)) == (state, 2 if node_alive else 9)


@pytest.mark.parametrize(("ensemble", "numbers"), [(True, [0, 3, 1]), (False, [0, 1, 2])])
def test_an_ensemble_has_a_place_for_each_pipeline_that_is_close(ensemble, numbers):
    scores = [("a", 0.80), ("a", 0.795), ("a", 0.79), ("b", 0.78), ("c", 0.5)]
    trials = [
        Trial(number, {"pipeline": name}, state="completed", scores=[score], best=score)
        for number, (name, score) in enumerate(scores)
    ]
    selection = Selection(
        Arm("arm", "random", 0, 0, trials), SearchSettings(finalists=3, ensemble=ensemble), {}
    )
    assert [trial.number for trial in selection.finalists] == numbers
