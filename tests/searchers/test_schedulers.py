import math

import numpy as np
import pytest
from searching import MIXED, searcher_for

from eegtune.searchers.asha import Asha
from eegtune.searchers.history import Facts
from eegtune.searchers.schedulers.settings import SchedulerSettings
from eegtune.searchers.space import Space
from eegtune.suite.tabulated.playing import Landscape, play

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PROMOTE, AUTO = SchedulerSettings(mode="promote"), SchedulerSettings(name="auto")
SQUARE = Space({"x": {"float": [0, 1]}, "y": {"float": [0, 1]}})


def task_of(score, epochs=27, space=SQUARE, **given):
    return Landscape(
        space, lambda c: [(t, score(c, t)) for t in range(1, epochs + 1)], "max", epochs, **given
    )


def rising(config, epoch):
    return (1 - (config["x"] - 0.7) ** 2 - (config["y"] - 0.2) ** 2) * epoch / (epoch + 1)


def late_bloomers(config, epoch):
    """The higher x, the worse the start and the better the end."""
    return config["y"] / 10 + (1 - config["x"]) * 0.3 + config["x"] * (1 - 1 / epoch) * 0.8


def test_promotion_is_the_published_rule(monkeypatch):
    monkeypatch.setattr("eegtune.searchers.schedulers.halving.MOST_PAUSED_AT_A_RUNG", 1000)
    steps = play(task_of(rising), "random", 0, budget=300, scheduler=PROMOTE).steps
    fresh, rungs = (config for config, epoch, _ in steps if epoch == 1), [0, 1, 3, 9, 27]
    reached, expected = [[] for _ in rungs], []
    while len(expected) < 300:
        ready = [
            (k, config)
            for k in (3, 2, 1)
            for config in sorted(reached[k], key=lambda c: -rising(c, 1))[: len(reached[k]) // 3]
            if config not in reached[k + 1]
        ]
        k, config = ready[0] if ready else (0, next(fresh))
        expected += [(config, epoch + 1) for epoch in range(rungs[k], rungs[k + 1])]
        reached[k + 1].append(config)
    assert [step[:2] for step in steps] == expected[:300]


@pytest.mark.parametrize("scheduler", [PROMOTE, AUTO], ids=["promote", "auto"])
@pytest.mark.parametrize("trials", [1, 2, 7])
def test_with_few_trials_one_is_still_trained_to_its_end(scheduler, trials):
    trace = play(task_of(rising), "auto", 0, trials=trials, scheduler=scheduler, startup=3)
    assert len(trace.by_trial) == trials
    assert max(epoch for _, epoch, _ in trace.steps) == 27


@pytest.mark.parametrize("scheduler", [PROMOTE, AUTO], ids=["promote", "auto"])
@pytest.mark.parametrize("score", [0.5, math.nan])
def test_scores_that_tell_nothing_do_not_stop_a_scheduler(scheduler, score):
    task = Landscape(SQUARE, lambda c: [(t, score) for t in range(1, 10) if score == score], "max", 9)
    assert len(play(task, "auto", 0, budget=40, scheduler=scheduler, startup=3).by_epoch) == 40


def test_auto_does_not_take_an_early_score_for_a_final_one():
    def mean_best(searcher, scheduler):
        traces = (
            play(task_of(late_bloomers), searcher, s, budget=150, scheduler=scheduler) for s in range(3)
        )
        return np.mean([trace.by_epoch[-1] for trace in traces])

    assert mean_best("auto", AUTO) > mean_best("random", PROMOTE) + 0.15


def test_of_two_equal_kinds_of_trial_the_cheap_one_gets_more_epochs():
    def epochs_with_high_y(cost):
        task = task_of(
            lambda c, t: rising(c | {"y": 0.2}, t), facts=lambda c: Facts(27, cost ** (2 * c["y"] - 1))
        )
        steps = (step for s in range(2) for step in play(task, "auto", s, budget=100, scheduler=AUTO).steps)
        return sum(config["y"] > 0.5 for config, _, _ in steps)

    assert epochs_with_high_y(50) < 100 < epochs_with_high_y(1 / 50)


@pytest.mark.parametrize("scheduler", [SchedulerSettings(), PROMOTE, AUTO], ids=["stop", "promote", "auto"])
def test_every_pipeline_gets_a_fair_first_look(scheduler):
    pipelines = [{"name": name, "lr": {"float": [0, 1], "default": 0.25}} for name in "abcd"]
    task = task_of(
        lambda c, t: t / 100 - "abcd".index(c["pipeline.name"]),
        space=Space({"pipeline": {"choice": pipelines}}),
        has_default=True,
    )
    steps = play(task, "random", 0, trials=6, scheduler=scheduler).steps
    assert {c["pipeline.name"] for c, epoch, _ in steps if epoch == 9 and c["pipeline.lr"] == 0.25} == set(
        "abcd"
    )


def test_with_a_second_objective_a_trial_meets_only_those_that_are_no_larger():
    asha = Asha()
    assert [asha.report(1, *each) for each in [(0.9, 100), (0.2, 10), (0.5, 200), (0.1, 20)]] == [
        True,
        True,
        False,
        False,
    ]


@pytest.mark.parametrize("name", ["auto", "skopt-gp"])
def test_with_a_second_objective_a_search_keeps_to_the_front(name):
    """Size goes with x and raises the score, and y is best at 0 whatever the size."""
    task = task_of(lambda c, t: c["x"] - c["y"], 1, facts=lambda c: Facts(1, size=10 ** (3 * c["x"])))
    late = [c for seed in range(2) for c, _, _ in play(task, name, seed, trials=40).steps[20:]]
    assert np.median([c["y"] for c in late]) < 0.25
    assert np.mean([c["x"] < 0.6 for c in late]) > 0.25


def test_a_searcher_sees_a_paused_trial_and_then_what_became_of_it():
    searcher = searcher_for("ga", MIXED, max_epochs=9, rungs=[1, 3])
    history = searcher.history
    for score in (0.3, 0.5, 0.4):
        searcher.observe(number := searcher.ask().number, 1, score)
        searcher.finish(number, "paused")
    for number, state in ((0, "completed"), (1, "diverged")):
        history.promote(number)
        searcher.observe(number, 2, 0.9)
        searcher.finish(number, state)
    assert [(trial.number, trial.value) for trial in history.leaders] == [(0, 0.9), (2, 0.4)]
    assert [trial.value for trial in history.as_of(3)] == [0.3, 0.5, 0.4]


def earlier_search(score):
    configs = (SQUARE.sample(np.random.default_rng(seed)) for seed in range(40))
    return [
        {"config": c, "epochs": [1, 27], "scores": [score(c, 1), score(c, 27)], "length": 27} for c in configs
    ]


@pytest.mark.parametrize("name", ["random", "ga", "auto", "ray.tune.search.optuna:OptunaSearch"])
def test_a_warm_start_begins_with_the_best_earlier_trials(name):
    earlier = earlier_search(rising)
    steps = play(task_of(rising, 1), name, 0, trials=7, earlier=earlier).steps
    assert [step[0] for step in steps[:5]] == [
        t["config"] for t in sorted(earlier, key=lambda t: -t["scores"][1])[:5]
    ]


def test_auto_recovers_from_a_warm_start_that_points_the_wrong_way():
    wrong = earlier_search(lambda config, epoch: -rising(config, epoch))
    assert play(task_of(rising), "auto", 0, budget=150, scheduler=AUTO, earlier=wrong).by_epoch[-1] > 0.94


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ({"train.lr": 0.01, "train.epochs": 3, "data.notch": 50}, {"train.lr": 0.01, "train.epochs": 9}),
        ({"train.lr": 0.11}, {"train.lr": 0.1}),
        ({"train.batch_size": 40}, {"train.batch_size": 32}),
        ({"features.name": "scattering", "features.J": 4, "features.Q": 8}, {"features.J": 4}),
        ({"train.lr": 10}, None),
        ({"train.lr": 0.01, "model.name": "cnn"}, None),
        ({"train.lr": 0.01, "features.name": "bandpower"}, None),
        ({"other": 1}, None),
    ],
)
def test_an_earlier_trial_is_carried_over_only_if_it_has_a_counterpart(config, expected):
    point = Space(MIXED).approach(config)
    assert point is None if expected is None else expected.items() <= Space(MIXED).decode(point).items()
