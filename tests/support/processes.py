"""The `eegtune` command and Ray's nodes as real processes. Only those that a test started are ever ended."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from eegtune.suite.cluster.local import NICENESS, OFFLINE
from eegtune.suite.store.journal import read_journal

SUPPORT = str(Path(__file__).parent)
PYTHON_PATH = os.pathsep.join(filter(None, [SUPPORT, os.environ.get("PYTHONPATH")]))


def start(*arguments, env=None, **options):
    """The command, with its stderr in `.stderr` once it has ended."""
    command = [sys.executable, "-m", "eegtune.suite", *map(str, arguments)]
    env = (os.environ if env is None else env) | {"PYTHONPATH": PYTHON_PATH}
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


def kill_all(members):
    for member in members:
        with suppress(psutil.NoSuchProcess):
            member.kill()


def kill_tree(process):
    if process.poll() is None:
        kill_all(family(process))
        process.wait()


def is_alive(member):
    with suppress(psutil.NoSuchProcess):
        return member.is_running() and member.status() != psutil.STATUS_ZOMBIE
    return False


def wait_for(condition, process=None, seconds=180, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert process is None or process.poll() is None, process.communicate()[1]
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause)
    return found


def events(run, kind="epoch"):
    return [event for event in read_journal(run / "journal.jsonl")[0] if kind in (None, event["event"])]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


# Adds a node for each line that it reads, with that node's own environment, and answers with its processes.
NODES = """
import json, os, sys
from ray.cluster_utils import Cluster
from eegtune.suite.cluster.local import environment

cluster = Cluster()
for line in sys.stdin:
    options, variables = json.loads(line)
    with environment(variables):
        node = cluster.add_node(include_dashboard=False, **options)
    pids = [info.process.pid for infos in node.all_processes.values() for info in infos]
    print(json.dumps([cluster.address, pids]), flush=True)
"""


class Cluster:
    """A head with no CPUs, and workers, on loopback and under the product's offline settings."""

    def __init__(self, home):
        self.env = os.environ | OFFLINE | NICENESS | {"HOME": str(home), "RAY_TMPDIR": str(home)}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._keeper = subprocess.Popen([sys.executable, "-c", NODES], env=self.env, **pipes)

    def add_node(self, cpus=0, gpus=0, **env):
        """The first is the head. Returns a function that kills the node."""
        print(json.dumps([{"num_cpus": cpus, "num_gpus": gpus}, env]), file=self._keeper.stdin, flush=True)
        self.address, pids = json.loads(self._keeper.stdout.readline())
        roots = [psutil.Process(pid) for pid in pids]
        return lambda: kill_all([member for root in roots for member in family(root)])

    def close(self):
        kill_tree(self._keeper)
