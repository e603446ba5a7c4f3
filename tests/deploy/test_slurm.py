"""slurm.sbatch, against stand-ins for SLURM, Ray and eegtune."""

import signal
import time
from contextlib import closing
from pathlib import Path

import pytest

from eegtune.suite.store.journal import Journal


@pytest.fixture
def job(shell):
    """What SLURM tells a job on three nodes."""
    return {
        "SLURM_JOB_ID": "7",
        "SLURM_JOB_NODELIST": "a,b,c",
        "SLURMD_NODENAME": "b",
        "SLURM_CPUS_PER_TASK": "4",
        "SLURM_SUBMIT_DIR": str(shell.home),
    }


def test_each_node_runs_ray_until_the_sweep_ends(shell, run, job):
    assert shell.run("slurm.sbatch", run, "run", "my sweep.yaml", **job)[0] == 0
    assert shell.calls("eegtune", "run") == [["my sweep.yaml", "--out", run]]
    assert sorted(call[2] for call in shell.calls("srun")) == ["--nodelist=a", "--nodelist=c"]
    head, *workers = shell.calls("ray", "start")
    assert {"--head", "--port=20014", "--num-cpus=4"} < set(head)
    assert [{"--address=b:20014", "--num-cpus=4"} < set(worker) for worker in workers] == [True, True]
    assert len(shell.calls("ray", "stopped")) == 3
    assert not shell.calls("scontrol", "requeue")


def test_each_job_has_a_token_of_its_own_that_no_command_line_shows(shell, run, job):
    for _ in range(2):
        shell.run("slurm.sbatch", run, "run", "demo", **job)
    first, second = shell.ray_variables("eegtune")
    assert shell.ray_variables("ray") == [first] * 3 + [second] * 3
    mode, token, address = first
    assert (mode, len(token), address) == ("token", 64, "b:20014")
    assert token != second[1]
    assert token not in str(shell.calls())


def test_a_requeued_job_resumes(shell, run, job):
    end = {"SLURM_JOB_END_TIME": str(int(time.time()) + 3600)}
    assert shell.run("slurm.sbatch", run, "run", "demo", **job, **end, STATUS="130")[0] == 130
    assert shell.run("slurm.sbatch", run, "run", "demo", **job, **end)[0] == 0
    assert shell.calls("scontrol", "requeue") == [["7"]]
    [(folder, _, limit)] = shell.calls("eegtune", "resume")
    assert folder == run
    assert 0 < int(limit.removeprefix("--time=")) <= 3600 - 120


@pytest.mark.parametrize(
    ("sent", "status", "requeued"),
    [(signal.SIGUSR1, 130, True), (signal.SIGUSR1, 143, True), (signal.SIGTERM, 130, False)],
)
def test_a_signal_stops_the_sweep_before_the_cluster(shell, run, job, sent, status, requeued):
    process = shell.start("slurm.sbatch", run, "run", "demo", **job, STATUS="stay", ON_TERM=str(status))
    shell.wait_for("eegtune", "ready")
    process.send_signal(sent)
    assert process.wait(60) == status
    assert [call[0] for call in shell.calls() if call[1:] == ["stopped"]] == ["eegtune", "ray", "ray", "ray"]
    assert bool(shell.calls("scontrol", "requeue")) == requeued


@pytest.mark.parametrize("status", [1, 2, 143])
def test_a_failure_is_not_requeued(shell, run, job, status):
    assert shell.run("slurm.sbatch", run, "run", "demo", **job, STATUS=str(status))[0] == status
    assert not shell.calls("scontrol", "requeue")


def test_a_job_too_short_for_an_epoch_is_not_requeued_for_ever(shell, run, job):
    shell.run("slurm.sbatch", run, "run", "demo", **job, STATUS="130")
    status, errors = shell.run("slurm.sbatch", run, "run", "demo", **job, STATUS="130", NO_EPOCH="1")
    assert (status, len(shell.calls("scontrol", "requeue"))) == (130, 1)
    assert "longer --time" in errors


def test_no_sweep_starts_without_all_the_nodes(shell, run, job):
    assert shell.run("slurm.sbatch", run, "run", "demo", **job, MISSING_NODE="3")[0] == 1
    assert not shell.calls("eegtune")
    assert shell.calls("ray", "stopped")


def test_a_node_that_fails_to_start_ends_the_job(shell, run, job):
    status, errors = shell.run("slurm.sbatch", run, "run", "demo", **job, RAY_FAILS="1")
    assert (status, shell.calls("eegtune")) == (1, [])
    assert "did not start" in errors


def test_a_missing_deploy_folder_is_named(shell, run, job):
    status, errors = shell.run("slurm.sbatch", run, "run", "demo", **job, EEGTUNE_DEPLOY="/no where")
    assert (status, shell.calls()) == (2, [])
    assert "/no where" in errors


def test_each_node_gets_what_the_job_has_there(shell, run, job):
    allocation = """JobId=7 Command=Nodes=x CPU_IDs=0
       Nodes=a CPU_IDs=0-5,8-9 Mem=0 GRES=gpu:a100:2(IDX:0,2),gpu:v100:1(IDX:3)
       Nodes=b CPU_IDs=0-63 Mem=0 GRES=gpu:4(IDX:0-3)
       Nodes=c CPU_IDs=3 Mem=0 GRES="""
    assert shell.run("slurm.sbatch", run, "run", "demo", **job, ALLOCATION=allocation)[0] == 0
    started = [sorted(flag for flag in call if "--num-" in flag) for call in shell.calls("ray", "start")]
    assert sorted(started) == [[f"--num-cpus={n}", f"--num-gpus={k}"] for n, k in [(1, 0), (64, 4), (8, 3)]]
    steps = {call[2]: set(call) for call in shell.calls("srun")}
    assert {"--cpus-per-task=8", "--gres=gpu:3"} < steps["--nodelist=a"]
    assert {"--cpus-per-task=1", "--gres=none"} < steps["--nodelist=c"]


@pytest.mark.parametrize(("sent", "words"), [(signal.SIGUSR1, "longer --time"), (signal.SIGTERM, "SIGTERM")])
def test_a_signal_while_ray_starts_is_explained(shell, run, job, sent, words):
    process = shell.start("slurm.sbatch", run, "run", "demo", **job, RAY_IS_SLOW="1")
    shell.wait_for("ray", "start")
    process.send_signal(sent)
    assert words in process.communicate(timeout=60)[1]
    assert (process.returncode, shell.calls("eegtune")) == (130, [])
    assert shell.calls("ray", "stopped")


def test_a_sweep_that_its_user_has_paused_is_not_requeued(shell, run, job):
    shell.run("slurm.sbatch", run, "run", "demo", **job, STATUS="130")
    with closing(Journal(Path(run, "journal.jsonl"))) as journal:
        journal.append({"event": "order", "order": {"id": "1", "pause": True}})
    status, errors = shell.run("slurm.sbatch", run, "run", "demo", "--strict", **job, STATUS="130")
    assert (status, len(shell.calls("scontrol", "requeue"))) == (130, 1)
    assert "the sweep was paused" in errors
    assert "--strict" in shell.calls("eegtune", "resume")[0]
