import errno
import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from inline import Killed
from sweeps import course, tiny, write_recordings

from eegtune import suite
from eegtune.suite.store.folder import driver_lock

FIXTURE = Path(__file__).parent / "run_version_1"


def same_run(a, b):
    assert course(a.path) == course(b.path)
    assert a.status()["best"] == b.status()["best"]
    assert a.status()["state"] == "finished"


def killed(inline, out, epochs, experiment, **arguments):
    inline.die_after(epochs)
    with pytest.raises(Killed):
        suite.run(experiment, out, **arguments)
    return out


@pytest.mark.parametrize("optimizer", ["adam", "sgd", "rmsprop"])
def test_a_killed_sweep_goes_on_to_the_same_scores_and_repeats_no_reported_epoch(tmp_path, inline, optimizer):
    experiment = tiny(searcher="pbt", trials=7)
    experiment["train"] |= {
        "optimizer": optimizer,
        "schedule": "cosine",
        "augment": 0.5,
        "balance": "oversample",
    }
    experiment["split"] = {"folds": 2}
    whole = suite.run(experiment, tmp_path / "whole")
    epochs = inline.epochs
    out = killed(inline, tmp_path / "cut", 2, experiment)
    assert suite.Run(out).status()["state"] == "interrupted"
    inline.die_after(7)
    with pytest.raises(Killed):
        suite.resume(out)
    same_run(suite.resume(out), whole)
    assert inline.epochs == 2 * epochs


@pytest.mark.parametrize(
    "harm",
    [
        Path.unlink,
        lambda path: path.write_bytes(path.read_bytes()[:-5] + b"12345"),
        lambda path: path.write_bytes(path.read_bytes()[:100]),
    ],
)
def test_damaged_checkpoints_are_trained_again(tmp_path, inline, harm):
    experiment = tiny(scheduler="none")
    whole = suite.run(experiment, tmp_path / "whole")
    out = killed(inline, tmp_path / "cut", 14, experiment)
    for path in (out / "checkpoints").iterdir():
        harm(path)
    same_run(suite.resume(out), whole)
    assert any(job.repair for job in inline.jobs)


def test_a_run_moves_along_with_its_data_or_without_them(tmp_path, inline):
    manifest = write_recordings(tmp_path / "a" / "data")
    whole = suite.run(tiny(), tmp_path / "whole", data=manifest)
    killed(inline, tmp_path / "a" / "run", 2, tiny(), data=manifest)
    shutil.move(tmp_path / "a", tmp_path / "b")
    inline.die_after(2)
    with pytest.raises(Killed):
        suite.resume(tmp_path / "b" / "run")
    shutil.move(tmp_path / "b" / "data", tmp_path / "elsewhere")
    with pytest.raises(suite.UserError, match=r"no longer at .* --data"):
        suite.resume(tmp_path / "b" / "run")
    same_run(suite.resume(tmp_path / "b" / "run", data=tmp_path / "elsewhere" / "manifest.csv"), whole)


def test_changed_data_are_refused_by_name_and_nothing_is_touched(tmp_path, inline, manifest):
    out = killed(inline, tmp_path / "run", 2, tiny(), data=manifest)
    before = [(out / name).read_bytes() for name in ("journal.jsonl", "run.json")]
    write_recordings(manifest.parent, test_seed=1)
    with pytest.raises(suite.UserError, match=r"s3\.npz has changed; s4\.npz has changed"):
        suite.resume(out, trials=50)
    assert [(out / name).read_bytes() for name in ("journal.jsonl", "run.json")] == before


@pytest.mark.parametrize(
    "target", ["eegtune.suite.store.checkpoints.write_whole", "eegtune.suite.store.journal.Journal.append"]
)
def test_a_full_disk_pauses_the_sweep_and_fails_no_trial(tmp_path, inline, target):
    def full(*arguments, **keywords):
        raise OSError(errno.ENOSPC, "No space left on device")

    whole = suite.run(tiny(), tmp_path / "whole")
    later = inline.epochs + 5
    with pytest.MonkeyPatch.context() as patch, pytest.raises(suite.SweepFailed, match=r"No space.*resume"):
        inline.before_report = lambda: inline.epochs == later and patch.setattr(target, full)
        suite.run(tiny(), tmp_path / "cut")
    inline.before_report = lambda: None
    assert suite.Run(tmp_path / "cut").status()["state"] == "interrupted"
    same_run(suite.resume(tmp_path / "cut"), whole)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_sweep_with_a_report_and_the_way_on(tmp_path, inline, number):
    inline.before_report = lambda: inline.epochs == 2 and signal.raise_signal(number)
    with pytest.raises(suite.Interrupted, match="eegtune resume"):
        suite.run(tiny(), tmp_path / "run")
    assert suite.Run(tmp_path / "run").status()["epochs"] == 3
    assert (tmp_path / "run" / "report.html").exists()
    assert suite.resume(tmp_path / "run").status()["state"] == "finished"


def test_a_signal_after_the_last_trial_still_stops_the_caller(tmp_path, inline, monkeypatch):
    def late(*arguments):
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("eegtune.suite.workloads.eeg.additions.add_reliance_if_quick", late)
    with pytest.raises(suite.Interrupted, match="SIGTERM, after the run had finished"):
        suite.run(tiny(trials=1), tmp_path / "run")
    assert suite.Run(tmp_path / "run").status()["state"] == "finished"
    assert (tmp_path / "run" / "report.html").exists()


def test_a_time_limit_stops_resumably(tmp_path, inline):
    with pytest.raises(suite.Interrupted, match="time limit"):
        suite.run(tiny(), tmp_path / "run", time=0.001)
    assert suite.resume(tmp_path / "run", time="1h").status()["state"] == "finished"


def test_extending_keeps_what_was_there(tmp_path, inline):
    run = suite.run(tiny(), tmp_path / "run")
    same_run(suite.resume(run, trials=7), suite.run(tiny(trials=7), tmp_path / "long"))
    before = course(run.path)
    status = suite.resume(run, searchers="ga", seeds=2).status()
    assert course(run.path)[:7] == before
    assert {name: len(each["test"]) for name, each in status["searchers"].items()} == {"random": 2, "ga": 2}
    spent = status["epochs"]
    assert suite.resume(run, budget=40).status()["epochs"] == 160 > spent


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"trials": 2}, "can only grow"),
        ({"settings": {"train.lr": 1}}, "only resources"),
        ({"searchers": "gaa"}, "'ga'"),
    ],
)
def test_a_resume_cannot_make_it_another_sweep(tmp_path, inline, arguments, message):
    with pytest.raises(suite.UserError, match=message):
        suite.resume(suite.run(tiny(), tmp_path / "run"), **arguments)


def test_a_finished_run_needs_neither_data_nor_workers(tmp_path, inline, manifest):
    run = suite.run(tiny(), tmp_path / "run", data=manifest)
    shutil.rmtree(manifest.parent)
    jobs = len(inline.jobs)
    assert suite.resume(run).status()["state"] == "finished"
    assert len(inline.jobs) == jobs


def test_a_live_driver_blocks_a_second_and_a_dead_one_does_not(tmp_path, inline):
    out = killed(inline, tmp_path / "run", 2, tiny())
    script = (
        "import sys, pathlib; from eegtune.suite.store.folder import driver_lock\n"
        "with driver_lock(pathlib.Path(sys.argv[1])): print(flush=True); sys.stdin.read()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, out], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        assert suite.Run(out).status()["state"] == "running"
        with pytest.raises(suite.UserError, match="in use"):
            suite.resume(out)
        other.kill()
    assert suite.Run(out).status()["state"] == "interrupted"
    with driver_lock(out):
        assert suite.Run(out).status()["state"] == "running"


def test_a_run_of_format_version_1_opens_and_resumes(tmp_path, inline, capsys):
    out = Path(shutil.copytree(FIXTURE, tmp_path / "run"))
    before = course(out)
    assert [row["state"] for row in before] == ["completed", "completed", "stopped", "stopped", "running"]
    status = suite.resume(out).status()
    assert "began under an earlier version of its searcher" in capsys.readouterr().err
    after = course(out)
    assert after[:4] == before[:4]
    assert after[4]["scores"][:1] == before[4]["scores"]
    assert (status["state"], len(after)) == ("finished", 6)
    assert np.isfinite(status["best"]["test"]["kappa"])


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "run.json").write_text(json.dumps({"format": 2}))
    for call in (suite.Run, suite.resume):
        with pytest.raises(suite.UserError, match=r"newer eegtune \(format version 2"):
            call(tmp_path)
