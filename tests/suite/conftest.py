from functools import cache
from importlib.metadata import entry_points

import pytest

entry_points = cache(entry_points)  # each of Lightning's Trainers searches all installed packages for them


@pytest.fixture
def inline(monkeypatch):
    """Makes sweeps train in this process, without Ray."""
    from inline import InlineWorkers

    workers = InlineWorkers()
    monkeypatch.setattr("eegtune.suite.sweep.driver.open_workers", workers.open)
    monkeypatch.setattr("lightning_fabric.utilities.registry.entry_points", entry_points, raising=False)
    return workers


@pytest.fixture
def manifest(tmp_path):
    from sweeps import write_recordings

    return write_recordings(tmp_path / "data")


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs the command in this process, and gives its exit status, stdout and stderr."""
    from eegtune.suite.cli import main

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr("sys.argv", ["eegtune", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code or 0, *capsys.readouterr()

    return run
