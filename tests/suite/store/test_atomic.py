"""The unfinished files that killed writers leave."""

import os
import subprocess
import sys

from eegtune.suite.store import atomic

WRITER = """
import os, pathlib, sys
from eegtune.suite.store.atomic import write_whole
os.fsync = lambda descriptor: (print(flush=True), sys.stdin.read())
write_whole(pathlib.Path(sys.argv[1]), b"whole")
"""


def writer(path):
    """A process that waits in the middle of writing until its input is closed."""
    process = subprocess.Popen(
        [sys.executable, "-c", WRITER, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )
    process.stdout.readline()
    return process


def test_the_next_write_clears_a_killed_writers_part_and_spares_a_live_ones(tmp_path):
    with writer(tmp_path / "live") as live:
        with writer(tmp_path / "killed") as killed:
            killed.kill()
        (tmp_path / ".thesis.part").touch()
        atomic.write_whole(tmp_path / "next", b"")
    assert live.returncode == 0
    assert sorted(file.name for file in tmp_path.iterdir()) == [".thesis.part", "live", "next"]


def test_a_part_whose_writer_cannot_be_seen_goes_with_age_or_under_the_runs_lock(tmp_path):
    names = [".a.0123abcd-7@elsewhere.part", ".b.0123abcd.part", ".c.0123abcd-7@elsewhere.part"]
    for name in names:
        (tmp_path / name).touch()
    os.utime(tmp_path / names[2], (0, 0))
    atomic.clear_parts(tmp_path)
    assert sorted(file.name for file in tmp_path.iterdir()) == names[:2]
    atomic.clear_parts(tmp_path, is_locked=True)
    assert [file.name for file in tmp_path.iterdir()] == names[:1]
