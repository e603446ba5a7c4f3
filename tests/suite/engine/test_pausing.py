import json
import random
from dataclasses import replace

import pytest
from fake_training import FakeSweep, outcome
from sweeps import two_pipelines

from eegtune.searchers.registry import SEARCHERS

PROMOTE = {"name": "asha", "mode": "promote"}
both = pytest.mark.parametrize("scheduler", [PROMOTE, "auto"], ids=["promote", "auto"])


def only_arm(sweep):
    (arm,) = sweep.arms.values()
    return arm


@pytest.mark.parametrize(
    ("searcher", "settings"),
    [
        *((name, {"scheduler": PROMOTE}) for name in [*SEARCHERS, "ga:mode=sync:population=3"]),
        *((name, {"scheduler": "auto"}) for name in ("auto", "random", "pbt", "optuna")),
        ("auto", {"scheduler": "auto", "also": "flops"}),
        ("optuna", {"scheduler": PROMOTE, "also": "parameters"}),
        ("auto", {"scheduler": "asha", "also": "parameters"}),
    ],
    ids=str,
)
def test_a_journal_cut_at_a_pause_resumes_into_the_same_sweep(tmp_path, searcher, settings):
    settings = {"searchers": searcher, "budget": 60, "finalists": 2, "finalist_seeds": 1, **settings}
    whole = FakeSweep(tmp_path / "whole", **settings)
    expected = outcome(only_arm(whole.run()))
    assert all(whole.starts)
    lines = whole.journal.read_bytes().splitlines(keepends=True)
    by_kind = {}
    for count, event in enumerate(map(json.loads, lines), 1):
        by_kind.setdefault((event["event"], event.get("state"), "dropped" in event), []).append(count)
    assert (("promote", None, False) in by_kind) == (settings["scheduler"] != "asha")
    for count in map(random.Random(searcher).choice, by_kind.values()):
        again = FakeSweep(tmp_path / str(count), **settings)
        again.journal.write_bytes(b"".join(lines[:count]))
        assert outcome(only_arm(again.run())) == expected


@both
@pytest.mark.parametrize("workers", [1, 5])
def test_paused_trials_keep_few_checkpoints_and_no_epoch_is_trained_twice(tmp_path, scheduler, workers):
    fake = FakeSweep(tmp_path, workers=workers, budget=400, concurrency=None, scheduler=scheduler)
    arm = only_arm(fake.run())
    assert arm.spent == 400
    assert len(arm.trials) > 70
    assert fake.most_files <= 24 + 4 * workers
    assert len(fake.starts) > 20
    assert all(fake.starts)
    assert len(fake.trained) == len(set(fake.trained)) == sum(len(trial.scores) for trial in arm.trials)
    assert {trial.state for trial in arm.trials} - {"diverged"} == {"completed", "stopped", "paused"}


@both
def test_an_arm_that_pauses_is_the_same_alone_and_among_others(tmp_path, scheduler):
    names, settings = ["random", "auto", "ga"], {"budget": 50, "scheduler": scheduler}
    together = FakeSweep(tmp_path / "all", names, workers=3, **settings).run()
    for name in names:
        alone = FakeSweep(tmp_path / name, name, **settings).run()
        assert outcome(together.arms[f"{name}.0.0"]) == outcome(only_arm(alone))


@both
def test_a_larger_budget_takes_up_the_trials_that_were_left_paused(tmp_path, scheduler):
    fake = FakeSweep(tmp_path, budget=13, scheduler=scheduler)
    paused = {trial.number: trial.epoch for trial in only_arm(fake.run()).trials if trial.state == "paused"}
    fake.plan = replace(fake.plan, budget=120)
    trials = only_arm(fake.run()).trials
    assert any(trials[number].epoch > epoch for number, epoch in paused.items())
    assert all(fake.starts)


def test_a_leader_that_fails_after_its_pause_does_not_win(tmp_path):
    fake = FakeSweep(tmp_path, trials=30, scheduler=PROMOTE)
    fake.score = lambda training, epoch: training.config["model.dropout"]  # the highest diverge at epoch 2
    arm = only_arm(fake.run())
    assert max(arm.trials, key=lambda trial: trial.best).state == "diverged"
    assert arm.best.best == max(trial.best for trial in arm.trials if trial.state != "diverged")
    training = fake.coordinator.arms[arm.name].training(arm.best)
    assert training.checkpoint(arm.best.best_epoch) in fake.checkpoints.names()


@both
def test_a_child_of_nas_finds_its_parents_checkpoint(tmp_path, scheduler):
    fake = FakeSweep(tmp_path, "nas", workers=3, experiment=two_pipelines, budget=120, scheduler=scheduler)
    fake.plan, found, train = replace(fake.plan, concurrency=None), [], fake._epoch

    def epoch(job, number):
        if number == 1 and job.training.ancestors:
            parent, at = job.training.ancestors[-1]
            found.append(parent.checkpoint(at) in fake.checkpoints.names())
        return train(job, number)

    fake._epoch = epoch
    fake.run()
    assert len(found) > 5
    assert all(found)
