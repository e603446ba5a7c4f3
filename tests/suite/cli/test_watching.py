"""Following a run through its folder, while its journal grows under a driver's lock."""

import json
from contextlib import ExitStack

import pytest
from made_up_runs import MadeUpRun

from eegtune.suite.report import write_report
from eegtune.suite.store.folder import driver_lock
from eegtune.suite.store.following import Follower
from eegtune.suite.store.live import idle, write_live
from eegtune.suite.store.logs import LEFT_OUT, LONGEST, TrialLogs, shown_lines

NODE = {"name": "rack-7/ab", "trials": 2, "cpus": 8, "gpus": 1, "cpu_percent": 25, "memory_percent": 61.2}


@pytest.fixture
def going(tmp_path, monkeypatch):
    """A run that gains a third of its journal whenever the watcher sleeps, and then ends."""
    folder = MadeUpRun({"random": 0}, trials=30, failing=0.3, error="no \x1b[2J licence").write(tmp_path)
    whole, lock = folder.journal.read_bytes(), ExitStack()
    cuts = [len(whole) // 3, 2 * len(whole) // 3, len(whole)]

    def grow(*pause):
        folder.journal.write_bytes(whole[: cuts.pop(0)])
        if len(cuts) == 1:
            write_live(folder.path, idle() | {"nodes": [NODE], "seconds_left": 90, "share_done": 0.6})
        if not cuts:
            lock.close()

    lock.enter_context(driver_lock(folder.path))
    write_live(folder.path, idle("other jobs hold the cluster's CPUs"))
    grow()
    monkeypatch.setattr("eegtune.suite.console.watching._pause", grow)
    with lock:
        yield folder, grow


def test_what_is_read_bit_by_bit_is_what_is_read_at_once(going):
    folder, grow = going
    follower = Follower(folder.path)
    for _ in range(2):
        assert follower.refresh() and follower.is_running
        grow()
    assert follower.refresh() and not follower.is_running and follower.live == idle()
    followed, whole = follower.sweeps[""][1], folder.sweep()
    assert [vars(trial) for _, trial in followed.trials()] == [vars(trial) for _, trial in whole.trials()]


def test_status_shows_the_wait_the_time_left_the_nodes_and_the_failures(going, cli):
    status, out, _ = cli("status", going[0].path, "--watch")
    first, second = out.split("\n60% ")
    assert status == 0 and "Waiting: other jobs hold" in first and "recent failures" in first
    for words in (
        "about 1m 30s left",
        "rack-7/ab",
        "25 %",
        "61 %",
        "no \\x1b[2J licence",
        "Finished: 30 trials",
    ):
        assert words in second


def test_as_json_there_is_a_line_for_each_change(going, cli):
    lines = map(json.loads, cli("status", going[0].path, "--watch", "--json")[1].splitlines())
    assert [(line["state"], bool(line["waiting"]), line["seconds_left"]) for line in lines] == [
        ("running", True, None),
        ("running", False, 90),
        ("finished", False, None),
    ]


def test_the_report_is_kept_current_to_the_end(going, cli):
    status, _, err = cli("report", going[0].path, "--watch", "--no-measure")
    assert (status, err.count("Keeping")) == (0, 1)
    assert json.loads((going[0].path / "report/report.json").read_text())["state"] == "finished"


def test_the_page_of_a_resume_that_has_not_reached_its_trials_reloads_too(tmp_path):
    folder = MadeUpRun({"random": 0}, trials=3).write(tmp_path)
    with driver_lock(folder.path):
        assert "data-stamp" in write_report(folder).read_text().partition("<header>")[0]


def test_a_log_keeps_its_start_and_its_end(tmp_path):
    logs = TrialLogs(tmp_path)
    for number in range(40):
        logs.add("arm", 3, f"line {number} {'µ' * 5000}\n")
    text = logs.read("arm", 3)
    assert (len(text), text.count(LEFT_OUT)) == (LONGEST, 1)
    assert text.startswith("line 0 ") and "line 39 " in text
    assert shown_lines("1%\r50%\r100%\r\ndone\n") == ["100%", "done"]
