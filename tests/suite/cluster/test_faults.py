"""Trials that go wrong, on real Ray."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from faults import ASSERT, unlucky
from processes import SUPPORT, events, wait_for

from eegtune import suite
from eegtune.suite.engine import fault_handling

pytestmark = [pytest.mark.ray, pytest.mark.usefixtures("local_ray")]

OUTCOMES = {
    "none": ("completed",),
    "assert": ("failed", ASSERT),
    "first-forward": ("failed", ASSERT),
    "greedy": ("completed",),
    "segfault": ("failed", "SIGSEGV", "in string_at", "last words of segfault"),
    "sys.exit": ("failed", "status 7", "sys.exit was called in _strike", "last words of sys.exit"),
    "_exit": ("failed", "status 7", "last words of _exit"),
    "killed": ("out-of-memory", "SIGKILL"),
    "cublas": ("out-of-memory", "CUBLAS_STATUS_ALLOC_FAILED"),
    "huge": ("out-of-memory", "can't allocate memory"),
    "nan": ("diverged",),
    "hang": ("timed-out", "search.timeout, 6 s", "in _strike"),
}


@pytest.fixture(autouse=True)
def beside_the_users_code(monkeypatch):
    monkeypatch.chdir(SUPPORT)


def test_each_fault_is_named_and_spares_the_other_trials(tmp_path, cli):
    experiment = unlucky(tmp_path / "notes", fault=OUTCOMES)
    with pytest.warns(UserWarning, match="has ended as"):
        run = suite.run(experiment, tmp_path / "run", settings={"search.timeout": "6s"}, progress=False)
    trials = run.trials().set_index("model.fault")
    for fault, (state, *words) in OUTCOMES.items():
        assert trials["state"][fault] == state, (fault, trials["error"][fault])
        assert [word for word in words if word not in trials["error"][fault]] == [], trials["error"][fault]
    assert run.status()["best"]["test"]
    assert "9 of 12 trials FAILED" in cli("status", run.path)[1]

    printed = {fault: cli("logs", run.path, number)[1] for fault, number in trials["number"].items()}
    for words in ("Traceback (most recent call last)", 'faults.py", line', f"RuntimeError: {ASSERT}"):
        assert words in printed["assert"]
    assert printed["greedy"].count("last words of greedy") > 1  # it was trained again, alone
    assert "in string_at" in printed["segfault"] and "printed nothing" in printed["none"]
    assert cli("logs", run.path)[1].count("\n== trial") == len(OUTCOMES) - 2
    assert (
        "last words of _exit\n"
        not in run.report(tmp_path / "a.html", anonymous=True, measure=False).read_text()
    )
    assert "in _strike\n" in (run.path / "report.html").read_text()
    assert [cli("resume", run.path, *flag)[0] for flag in ([], ["--strict"])] == [0, 1]


def test_a_trial_that_hangs_shows_its_output_and_can_be_stopped(tmp_path):
    def stop_it():
        wait_for(lambda: (out / "journal.jsonl").exists() and "last words of hang" in suite.logs(out))
        return suite.steer(out, stop=1)

    out = tmp_path / "run"
    with ThreadPoolExecutor() as elsewhere:
        answer = elsewhere.submit(stop_it)
        run = suite.run(unlucky(tmp_path / "notes", fault=["none", "hang"]), out, time=120)
    assert answer.result() == ["Done: stop trial 1."]
    assert run.status()["trials"] == {"completed": 1, "cancelled": 1}


def test_a_sweep_whose_trials_keep_failing_pauses_and_they_can_be_tried_again(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(fault_handling, "LEAST_SILENCE", 1.0)
    monkeypatch.setattr("eegtune.suite.cluster.dispatch.ROUND_SECONDS", 0.2)
    experiment, out = unlucky(tmp_path / "notes", tag=range(15)), tmp_path / "run"
    (tmp_path / "notes" / "broken").touch()
    with pytest.raises(suite.SweepFailed, match=r"(?s)in a row.*licence server is down.*--retry-failed"):
        suite.run(experiment, out)
    assert suite.Run(out).status()["state"] == "interrupted"
    assert 10 <= len(events(out, "end")) < 15

    (tmp_path / "notes" / "broken").unlink()
    (tmp_path / "notes" / "slow-14").touch()
    status, printed, errors = cli("resume", out, "--retry-failed")
    assert status == 0
    assert suite.Run(out).status()["trials"] == {"completed": 15}
    assert "FAILED" not in printed
    assert "has been silent" in errors
    assert "search.timeout" in errors
