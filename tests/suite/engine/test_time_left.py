"""The work that a sweep is said to have left, against what it then does."""

from statistics import median

import pytest
from fake_training import FakeSweep

from eegtune.suite.engine.time_left import TimeLeft
from eegtune.suite.store.journal import read_journal
from eegtune.suite.store.records import Sweep


def forecasts(fake):
    """After each epoch: the seconds of training that are done, and those said to be left."""
    sweep, found = Sweep(fake.plan), []
    for event in read_journal(fake.journal)[0]:
        if event["event"] == "epoch":
            event["seconds"] = 1 + event["number"] % 3 / 4
        sweep.apply(event)
        if event["event"] in ("epoch", "end"):
            found.append((sweep.seconds_trained, TimeLeft(sweep, fake.experiment.search).seconds_left()))
    return found


@pytest.mark.parametrize(
    "search",
    [
        {"scheduler": "none"},
        {"scheduler": "asha", "trials": 30},
        {"scheduler": {"name": "asha", "mode": "promote"}, "budget": 120},
        {"scheduler": "asha", "finalists": 4, "finalist_seeds": 2, "retrain": 2},
    ],
    ids=str,
)
def test_the_forecast_is_near_what_follows(tmp_path, search):
    fake = FakeSweep(tmp_path, workers=2, **search)
    fake.run()
    found = forecasts(fake)
    total = found[-1][0]
    ratios = [left / (total - done) for done, left in found if total / 3 <= done <= 0.8 * total]
    assert 0.6 < median(ratios) < 1.7
    assert found[-1][1] == 0


def test_there_is_work_left_while_the_finalists_train(tmp_path):
    fake = FakeSweep(tmp_path, finalists=2, finalist_seeds=2, retrain=1)
    fake.run()
    assert all(left > 0 for _, left in forecasts(fake)[:-1])


@pytest.mark.parametrize(("searcher", "seconds"), [("auto", 1), ("random", 5)])
def test_a_searcher_that_learns_is_expected_to_turn_to_the_leading_model(tmp_path, searcher, seconds):
    fake = FakeSweep(tmp_path, searcher, scheduler="none", trials=10, startup=2)
    sweep = Sweep(fake.plan)
    for number, (model, score, pace) in enumerate([("cnn", 0.2, 9), ("mlp", 0.6, 1)]):
        trial = {"arm": next(iter(sweep.arms)), "number": number, "time": 1}
        config = fake.experiment.probes[0] | {"model.name": model}
        sweep.apply(trial | {"event": "trial", "config": config, "origin": "random"})
        epoch = trial | {"event": "epoch", "score": score, "loss": 1, "seconds": pace, "val": {}}
        for state in [*8 * ["running"], "completed"]:
            sweep.apply(epoch | {"state": state})
    assert TimeLeft(sweep, fake.experiment.search).seconds_left() == pytest.approx(8 * 9 * seconds)
