import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from threading import Barrier

import pytest

from eegtune.datasets import DataError
from eegtune.datasets.errors import reading
from eegtune.datasets.files.cache import cached_folder, release


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EEGTUNE_CACHE", str(tmp_path))
    monkeypatch.setenv("EEGTUNE_CACHE_GB", str(2500 / 1024**3))


def entry(key):
    """One of 1,000 bytes, so that two fit."""
    return cached_folder("kind", key, lambda folder: (folder / "data").write_bytes(bytes(1000)))


def in_another_process(build):
    script = "import os; from eegtune.datasets.files.cache import cached_folder; "
    script += f"cached_folder('kind', 'other', lambda folder: {build})"
    return subprocess.run([sys.executable, "-c", script], check=False).returncode


def test_an_entry_is_built_once():
    built, together = [], Barrier(4)

    def build(folder):
        built.append(folder)
        (folder / "data").write_text("whole")

    def ask(_):
        together.wait()
        return (cached_folder("kind", "key", build) / "data").read_text()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(ask, range(4))) == ["whole"] * 4
    assert len(built) == 1


def test_the_least_recently_used_goes_and_strangers_stay(tmp_path):
    (stranger := tmp_path / "kind" / "mine").mkdir(parents=True)
    (stranger / "thesis").write_bytes(bytes(9000))
    a, b = entry("a"), entry("b")
    release(a)
    release(b)
    release(entry("a"))
    c = entry("c")
    assert [folder.exists() for folder in (a, b, c, stranger)] == [True, False, True, True]


def test_a_live_process_keeps_its_entries_and_a_dead_one_does_not(tmp_path):
    mine = [entry(key) for key in "abc"]
    assert in_another_process("(folder / 'data').write_text('x')") == 0
    assert (tmp_path / "kind/other").exists()
    mine.append(entry("d"))
    assert all(folder.exists() for folder in mine)
    assert not (tmp_path / "kind/other").exists()


def test_what_a_killed_builder_left_is_not_used():
    assert in_another_process("((folder / 'half').touch(), os._exit(9))") == 9
    assert [file.name for file in entry("other").iterdir()] == ["data"]


def test_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "kind").touch()
    with pytest.raises(DataError, match="set EEGTUNE_CACHE"):
        entry("a")


@pytest.mark.parametrize("size", [1000, 5 << 20])
@pytest.mark.parametrize(
    "damage",
    [
        lambda file: os.truncate(file, 10),
        lambda file: file.write_bytes(bytes(file.stat().st_size)),
        lambda file: file.unlink(),
        lambda file: (file.parent.with_name("key.eegtune-users") / "inventory.json").write_text("[1"),
    ],
    ids=["truncated", "zeroed", "deleted", "inventory"],
)
def test_a_damaged_entry_is_built_again_and_a_touched_one_is_not(damage, size):
    built = []

    def ask():
        return cached_folder(
            "kind", "key", lambda into: built.append((into / "data").write_bytes(b"x" * size))
        )

    os.utime(ask() / "data", (0, 0))
    damage(ask() / "data")
    assert len(built) == 1
    assert (ask() / "data").read_bytes() == b"x" * size
    assert len(built) == 2


@pytest.mark.parametrize("guard", [nullcontext(), reading("a.edf", "a recording")])
def test_a_full_disk_names_the_cache_and_leaves_nothing(tmp_path, guard):
    def build(folder):
        (folder / "half").touch()
        with guard:
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(DataError, match=r"full.*EEGTUNE_CACHE") as caught:
        cached_folder("kind", "key", build)
    assert str(caught.value).startswith(str(tmp_path))
    assert not list(tmp_path.rglob("half"))


def test_a_killed_builders_files_go_at_the_next_use_and_a_live_ones_stay(tmp_path):
    entry("a")
    in_another_process("((folder / 'half').touch(), os._exit(9))")
    entry("a")
    assert not list(tmp_path.rglob("half"))
    folder = cached_folder("kind", "slow", lambda folder: ((folder / "half").touch(), entry("b")))
    assert (folder / "half").exists()
