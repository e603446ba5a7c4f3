"""The `eegtune` command and Ray's nodes as real processes. Only those that a test started are ever ended."""

import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from eegtune.suite.cluster.local import OFFLINE
from eegtune.suite.store.journal import read_journal

SUPPORT = str(Path(__file__).parent)


def start(*arguments, env=None, **options):
    """The command, with its stderr in `.stderr` once it has ended."""
    command = [sys.executable, "-m", "eegtune.suite", *map(str, arguments)]
    env = (os.environ if env is None else env) | {"PYTHONPATH": SUPPORT}
    return subprocess.Popen(
        command, env=env, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def finish(process, expected=0, seconds=300):
    try:
        out, err = process.communicate(timeout=seconds)
    finally:
        kill_tree(process)
    assert process.returncode == expected, err
    return out, err


def family(process):
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(process.pid)
        return [parent, *parent.children(recursive=True)]
    return []


def kill_tree(process):
    if process.poll() is None:
        for member in family(process):
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()


def is_alive(member):
    with suppress(psutil.NoSuchProcess):
        return member.is_running() and member.status() != psutil.STATUS_ZOMBIE
    return False


def wait_for(condition, process=None, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert process is None or process.poll() is None, process.communicate()[1]
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def events(run, kind="epoch"):
    return [event for event in read_journal(run / "journal.jsonl")[0] if event["event"] == kind]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Cluster:
    """A head with no CPUs, and workers, on loopback and under the product's offline settings."""

    def __init__(self, home):
        self.address = f"127.0.0.1:{free_port()}"
        self.env = os.environ | OFFLINE | {"HOME": str(home)}
        self.processes = []
        self._home = home

    def start_head(self):
        port = self.address.rpartition(":")[2]
        flags = ["--head", f"--port={port}", "--include-dashboard=false", f"--temp-dir={self._home}"]
        return self._start([*flags, "--num-cpus=0", "--num-gpus=0"], {})

    def start_worker(self, cpus, gpus=0, **env):
        return self._start([f"--address={self.address}", f"--num-cpus={cpus}", f"--num-gpus={gpus}"], env)

    def _start(self, flags, env):
        command = [
            Path(sys.executable).with_name("ray"),
            "start",
            "--block",
            "--node-ip-address=127.0.0.1",
            *flags,
        ]
        command += ["--object-store-memory=100000000", "--min-worker-port=0", "--max-worker-port=0"]
        command += ["--dashboard-agent-listen-port=0", "--disable-usage-stats"]
        log = self._home / f"node-{len(self.processes)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                command, env=self.env | {"PYTHONUNBUFFERED": "1"} | env, stdout=file, stderr=file
            )
        self.processes.append(process)
        wait_for(lambda: "Ray runtime started" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        return process

    def close(self):
        for process in self.processes:
            kill_tree(process)
