"""A real Ray cluster of a head and two workers, on loopback."""

import filecmp
import json
import logging
import os
import re
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from processes import SUPPORT, Cluster, events, finish, free_port, kill_tree, start, wait_for
from sweeps import course, tiny

from eegtune import suite
from eegtune.datasets import DataSettings
from eegtune.datasets.files.cores import Cores
from eegtune.datasets.windows.loading import load_for_search
from eegtune.datasets.windows.needs import Needs
from eegtune.suite.cluster.local import private_home
from eegtune.suite.experiment.document import dump

pytestmark = pytest.mark.ray

# Loaded by every Python on a worker node: it cannot open the source files or the driver's cache.
FENCE = """
import sys
def fence(event, arguments):
    if event == "open" and str(arguments[0]).startswith({hidden!r}):
        raise PermissionError(arguments[0])
sys.addaudithook(fence)
"""


@pytest.fixture
def s3(monkeypatch):
    """A bucket on a loopback server, as its client and its URI."""
    boto3 = pytest.importorskip("boto3")
    moto = pytest.importorskip("moto.server")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "test")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = moto.ThreadedMotoServer("127.0.0.1", port := free_port(), verbose=False)
    server.start()
    client = boto3.client("s3", endpoint_url=f"http://127.0.0.1:{port}", region_name="us-east-1")
    client.create_bucket(Bucket="sweeps")
    yield client, f"s3://sweeps/lab?endpoint_override=127.0.0.1:{port}&scheme=http&region=us-east-1"
    server.stop()


@pytest.mark.slow
def test_a_sweep_outlives_a_worker_and_the_head(tmp_path, manifest, s3, inline, monkeypatch):
    client, uri = s3
    monkeypatch.setenv("EEGTUNE_LOGICAL_GPUS", "1")
    (fence := tmp_path / "fence").mkdir()
    (fence / "sitecustomize.py").write_text(
        FENCE.format(hidden=(str(manifest.parent), os.environ["EEGTUNE_CACHE"]))
    )
    fenced = {"PYTHONPATH": os.pathsep.join([str(fence), SUPPORT])}
    denied = subprocess.run(
        [sys.executable, "-c", f"open({str(manifest)!r})"], env=os.environ | fenced, capture_output=True
    )
    assert b"PermissionError" in denied.stderr

    gate, log, out = tmp_path / "gate", tmp_path / "gpus.log", tmp_path / "run"
    experiment = tiny(trials=8, scheduler="none", concurrency=None)
    experiment["data"] = {"path": str(manifest), "filter": {"choice": [None, [2, 20]]}}
    experiment["model"] = {"name": "user_networks:Gated", "gate": str(gate), "log": str(log)}
    experiment["resources"] = {"gpus": 0.5, "storage": uri}
    (exp := tmp_path / "exp.yaml").write_text(dump(experiment))

    def worker(cluster, name, cpus=3):
        return cluster.add_node(cpus, 1, EEGTUNE_CACHE=str(tmp_path / name), **fenced)

    def stored():
        keys = [entry["Key"] for entry in client.list_objects_v2(Bucket="sweeps")["Contents"]]
        return [key for key in keys if not key.endswith("/")]

    def holding():
        """The cache and the GPU of each process that has come to a trial's second epoch."""
        return (
            sorted(tuple(line.split()[1:]) for line in set(log.read_text().splitlines()))
            if log.exists()
            else []
        )

    with private_home() as home, closing(Cluster(home)) as cluster:
        kill_head = cluster.add_node()
        kill_a, _ = worker(cluster, "a"), worker(cluster, "b")
        driver = start("run", exp, "--out", out, "--address", cluster.address, env=cluster.env)
        try:
            wait_for(lambda: len(holding()) == 4, driver)
            assert holding() == [("a", "0"), ("a", "0"), ("b", "0"), ("b", "0")]
            assert len(events(out, "trial")) == 4  # three would fit each node's CPUs, but two fit its GPU
            assert len({event["node"] for event in events(out)}) == 2
            kill_a()
            gate.write_text("3")
            wait_for(lambda: sum(event["epoch"] == 3 for event in events(out)) >= 2, driver)
            kill_head()
            assert "eegtune resume" in finish(driver, 1)[1]
        finally:
            kill_tree(driver)
    assert suite.Run(out).status()["state"] == "interrupted"
    assert len(stored()) >= 4

    gate.write_text("99")
    with private_home() as home, closing(Cluster(home)) as cluster:
        cluster.add_node()
        worker(cluster, "b", cpus=1), worker(cluster, "c", cpus=1)
        finish(start("resume", out, env=cluster.env | {"RAY_ADDRESS": cluster.address}))
        asked = "doctor", "--address", cluster.address, "--json", "--storage", manifest.parent
        found = json.loads(finish(start(*asked, env=cluster.env), 1)[0])
    assert len(found["nodes"]) == 3
    assert sum("storage is not shared" in problem["what"] for problem in found["problems"]) == 2

    copies = [path for path in tmp_path.glob("[bc]/received/*") if not path.suffix]
    assert any([file.name for file in copy.iterdir()] == ["x.float32"] for copy in copies)  # the other filter
    (sent,) = events(out, "sent")
    on_c = sum(file.stat().st_size for copy in copies if copy.parts[-3] == "c" for file in copy.iterdir())
    assert on_c in sent["bytes"].values() and sum(sent["bytes"].values()) < 2 * on_c  # b kept its own
    assert not (out / "checkpoints").exists()
    assert 1 <= len(stored()) <= 2  # the winner's and the default's
    alone = suite.run(exp, tmp_path / "alone", settings={"resources": {"gpus": 0, "storage": None}})
    assert course(out) == course(alone.path)
    assert len(events(out)) == 8 * 4


@pytest.mark.slow
@pytest.mark.parametrize("seeing", [2, 1])
def test_the_nodes_that_see_the_files_read_them_and_all_score(tmp_path, seeing):
    (data := tmp_path / "data").mkdir()
    for index in range(60):
        np.save(data / f"{index}.npy", np.random.default_rng(index).standard_normal((8, 250_000), np.float32))
    rows = [f"{index}.npy,s{index},{'ab'[index % 2]}" for index in range(60)]
    (data / "all.csv").write_text("\n".join(["path,subject,label", *rows]))
    keys = {"path": str(data / "all.csv"), "sfreq": 250, "window": 2, "filter": [1, 40], "notch": 50}
    features = {"name": "scattering", "J": 4, "Q": 2}
    experiment = {"data": keys, "split": {"test": 0.7}, "features": features, "model": "linear"}
    (exp := tmp_path / "exp.yaml").write_text(dump(experiment | {"train": {}}))
    (fence := tmp_path / "fence").mkdir()
    (fence / "sitecustomize.py").write_text(FENCE.format(hidden=str(data)))
    fenced = {"PYTHONPATH": os.pathsep.join([str(fence), SUPPORT])} if seeing == 1 else {}
    with private_home() as home, closing(Cluster(home)) as cluster:
        cluster.add_node(1)
        cluster.add_node(1, EEGTUNE_CACHE=str(tmp_path / "b"), **fenced)
        env = cluster.env | {"EEGTUNE_CACHE": str(tmp_path / "a")}
        said = finish(start("train", exp, "--out", tmp_path / "run", "--address", cluster.address, env=env))[
            1
        ]
    assert re.findall(r"(\d) of the cluster's nodes shared", said)[:2] == [str(seeing), "2"]
    alone = load_for_search(DataSettings(**keys), Needs(), None, Cores(1))
    (shared,) = (tmp_path / "a").glob("windows/*/x.float32")
    assert filecmp.cmp(shared, alone.folder / "x.float32", shallow=False)
