"""node.sh, sweep.sh and submit.sh, against stand-in commands."""

import sys
from pathlib import Path

import pytest


def test_a_sweep_begins_once_and_is_then_resumed(shell, run):
    given = ["my sweep.yaml", "--time", "4h", "--set", "train.lr={float: [1e-4, 1]}", "--address=head:1"]
    assert shell.run("sweep.sh", run, "compare", *given, STATUS="130")[0] == 130
    assert shell.run("sweep.sh", run, "compare", *given)[0] == 0
    assert shell.calls("eegtune", "compare") == [[*given, "--out", run]]
    assert shell.calls("eegtune", "resume") == [[run, "--trust-code", "--time", "4h", "--address=head:1"]]


def test_a_run_that_the_script_did_not_begin_is_not_trusted(shell, run):
    Path(run).mkdir(parents=True)
    Path(run, "run.json").touch()
    shell.run("sweep.sh", run, "run", "exp.yaml")
    assert shell.calls("eegtune", "resume") == [[run]]


def test_an_explicit_resume_keeps_all_its_options(shell, run):
    shell.run("sweep.sh", run, "resume", "--trials", "200")
    assert shell.calls("eegtune", "resume") == [[run, "--trials", "200"]]


def test_a_head_needs_a_token_and_asks_no_metadata_service(shell):
    shell.start("node.sh", "head", "--num-cpus=0")
    shell.wait_for("ray", "start")
    [flags] = shell.calls("ray", "start")
    assert {"--head", "--block"} < set(flags)
    assert flags[-1] == "--num-cpus=0"
    assert shell.ray_variables("ray")[0][0] == "token"
    assert (shell.home / "ray_bootstrap_config.yaml").read_text() == "{}\n"


def test_a_head_keeps_the_users_bootstrap_file(shell):
    (own := shell.home / "ray_bootstrap_config.yaml").write_text("cluster_name: lab\n")
    shell.start("node.sh", "head")
    shell.wait_for("ray", "start")
    assert own.read_text() == "cluster_name: lab\n"


@pytest.mark.parametrize("join", ["subprocess.list2cmdline", "shlex.join"], ids=["ray-2.55", "ray-2.61"])
def test_a_job_gets_its_arguments_unchanged(shell, run, join):
    """`ray job submit` joins the words of its command, and the head gives them to a shell."""
    program = f"import shlex, subprocess, sys; sys.exit(subprocess.call({join}(sys.argv[2:]), shell=True))"
    shell.add(
        "ray", f"""until [[ $1 == -- ]]; do shift; done; exec '{sys.executable}' -c '{program}' "$@" """
    )
    given = ["my sweep.yaml", "--set", "a={b: [1, 2]}", "$HOME `true` µ", "it's", 'a"b\\', "*;", "%s"]
    assert shell.run("submit.sh", run, "run", *given)[0] == 0
    assert shell.calls("eegtune", "run") == [[*given, "--out", run]]
    assert shell.ray_variables("ray")[0][0] == "token"


@pytest.mark.parametrize(
    "command",
    [
        ["node.sh"],
        ["node.sh", "worker"],
        ["node.sh", "worker", "--num-cpus=2"],
        ["sweep.sh", "run", "demo"],
        ["submit.sh", "runs/relative", "run", "demo"],
    ],
    ids=" ".join,
)
def test_misuse_starts_nothing(shell, command):
    status, errors = shell.run(*command)
    assert (status, shell.calls()) == (2, [])
    assert errors.startswith("Usage:")


@pytest.mark.parametrize(("status", "is_final"), [(0, False), (1, True), (2, True), (130, False)])
def test_a_rayjob_stops_itself_where_a_retry_would_not_help(shell, run, status, is_final):
    config = '{"runtime_env": {}, "metadata": {"job_submission_id": "eegtune-x1", "job_name": "other"}}'
    given = {"STATUS": str(status), "RAY_JOB_CONFIG_JSON_ENV_VAR": config}
    assert shell.run("kuberay/job.sh", run, "run", "demo", **given)[0] == status
    assert [call[-1] for call in shell.calls("ray", "job", "stop")] == ["eegtune-x1"] * is_final
