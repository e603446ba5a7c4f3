"""`steer`, `logs` and watching, on a run of several experiments."""

from pathlib import Path

import pytest
from inline import Killed
from sweeps import course, tiny

from eegtune import suite
from eegtune.suite.console.watching import board
from eegtune.suite.store.following import Follower

pytestmark = pytest.mark.filterwarnings("ignore:a verdict on")
SMALL = {"searchers": "random", "seeds": 1, "settings": {"train.epochs": 1}, "progress": False}


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch, tmp_path):
    """The driver is this very thread."""
    monkeypatch.setattr("eegtune.suite.api.following.ANSWER_SECONDS", 0)
    monkeypatch.setattr("eegtune.suite.sweep.mailbox.LOOK_SECONDS", 0)
    monkeypatch.chdir(tmp_path)


def experiment(seed):
    values = tiny()
    values["data"]["simulated"] |= {"seed": seed, "windows": 60}
    return values


def at_the_next_epoch(inline, action):
    def once():
        inline.before_report = lambda: None
        action()

    inline.before_report = once


def sizes():
    return [len(course(path)) for path in sorted(Path("all/tasks").iterdir())]


def test_an_order_holds_over_resumes_and_for_tasks_that_have_ended_or_come_later(inline):
    def watch_and_lower():
        (follower := Follower(Path("all"))).refresh()
        assert follower.is_running and "experiment-2" in "".join(board(follower)[2])
        assert suite.Run("all").report().with_name("report").joinpath("stamp.js").exists()
        with pytest.raises(suite.UserError, match="is a task of"):
            suite.steer("all/tasks/experiment-1", trials=2)
        suite.steer("all", trials=2, pause=True)

    at_the_next_epoch(inline, watch_and_lower)
    with pytest.raises(suite.Interrupted):
        suite.compare([experiment(0), experiment(1)], "all", trials=4, **SMALL)
    suite.resume("all", progress=False)
    assert sizes() == [2, 2]
    with pytest.raises(suite.UserError, match="has ended"):
        suite.steer("all", trials=3)

    at_the_next_epoch(inline, lambda: suite.steer("all", trials=3))
    suite.resume("all", experiments=[experiment(2)], progress=False)
    assert sizes() == [3, 3, 3]

    inline.die_after(1)
    with pytest.raises(Killed):
        suite.resume("all", experiments=[experiment(3)], progress=False)
    assert suite.steer("all", trials=4) == ["Ordered: run 4 trials in all. A resume will take it."]
    assert suite.resume("all", progress=False).status()["state"] == "finished"
    assert sizes() == [4] * 4 and "== experiment-4 trial 3" in suite.logs("all", 3)
