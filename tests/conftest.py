import gc
import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"

if "PYTEST_XDIST_WORKER" in os.environ:  # each of the processes that share the tests has one core
    os.environ.setdefault("OMP_NUM_THREADS", "1")

gc.set_threshold(100_000)  # as the command does, or much of the time goes on collecting among the libraries


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The tests that need Ray all go to one process, where they share it. Likewise ONNX's slow imports."""
    for item in items:
        if item.get_closest_marker("ray"):
            item.add_marker(pytest.mark.xdist_group("ray"))
        elif any(word in item.nodeid for word in ("onnx", "exports", "signal_graph")):
            item.add_marker(pytest.mark.xdist_group("onnx"))


def pytest_collection_finish():
    gc.freeze()


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu"):
        from eegtune.suite.training.devices import listed_gpus

        if not listed_gpus():
            pytest.skip("needs a GPU")


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and example experiments, which lies beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the real recordings in ../shared/data")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EEGTUNE_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.delenv("RAY_ADDRESS", raising=False)
        yield


@pytest.fixture(scope="session", autouse=True)
def no_waiting_for_the_disk():
    """Only a power cut could tell, and the wait is longer than a small epoch."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: None)
        yield


@pytest.fixture(scope="session")
def local_ray(private_cache):
    """One Ray, on loopback, for all the tests that need it. Sweeps that find it running use it."""
    from eegtune.suite.cluster.local import local_ray

    with local_ray(num_cpus=2):
        yield
