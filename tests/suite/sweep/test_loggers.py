"""Each logger has one run for a trial, over pauses and resumes, and none can stop a sweep."""

import json
import struct
from collections import defaultdict

import pytest
from inline import Killed
from sweeps import course, tiny

from eegtune import suite
from eegtune.suite.sweep import trackers


def killed_and_resumed(inline, out, logger):
    """The scores of each trial, by its name in the logger. Some trials pause and are promoted."""
    inline.die_after(2)
    with pytest.raises(Killed):
        suite.run(tiny(trials=5, scheduler={"name": "asha", "mode": "promote"}) | {"loggers": [logger]}, out)
    rows = course(suite.resume(out).path)
    assert '"promote"' in (out / "journal.jsonl").read_text() and not list(out.rglob("*.pkl"))
    return {
        f"random.0.0-{row['number']}": list(enumerate(map(pytest.approx, row["scores"]), 1)) for row in rows
    }


def test_tensorboard(inline, tmp_path):
    from tensorboardX.proto.event_pb2 import Event

    expected, found = killed_and_resumed(inline, tmp_path, "tensorboard"), defaultdict(list)
    for path in sorted(tmp_path.glob("tune/*/events.*")):
        rest = path.read_bytes()
        while rest:  # a length, a checksum, an event and a checksum
            [length] = struct.unpack("<Q", rest[:8])
            event, rest = Event.FromString(rest[12 : 12 + length]), rest[16 + length :]
            scores = (each.simple_value for each in event.summary.value if each.tag == "ray/tune/kappa")
            found[path.parent.name] += [(event.step, score) for score in scores]
    assert found == expected


@pytest.mark.slow
def test_mlflow(inline, tmp_path, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    expected = killed_and_resumed(inline, out := tmp_path / "run", "mlflow")
    from mlflow import MlflowClient

    client = MlflowClient((out / "mlflow").as_uri())
    runs = client.search_runs([client.get_experiment_by_name("run").experiment_id])
    histories = {run.info.run_name: client.get_metric_history(run.info.run_id, "kappa") for run in runs}
    assert {name: [(each.step, each.value) for each in own] for name, own in histories.items()} == expected
    assert sorted(float(run.data.params["train.lr"]) for run in runs) == sorted(
        suite.Run(out).trials()["train.lr"]
    )
    assert {run.info.status for run in runs} == {"FINISHED"}


@pytest.mark.slow
def test_weights_and_biases_offline(inline, tmp_path, monkeypatch):
    monkeypatch.setenv("WANDB_MODE", "offline")
    for name in ("CACHE", "CONFIG", "DATA"):
        monkeypatch.setenv(f"WANDB_{name}_DIR", str(tmp_path / name))
    expected = killed_and_resumed(inline, out := tmp_path / "run", "wandb")
    import wandb

    wandb.teardown()
    names, found, kinds = {}, defaultdict(list), set()
    for path in sorted(out.glob("wandb/offline-run-*/*.wandb")):
        for record in wandb_records(path):
            kinds.add(record.WhichOneof("record_type"))
            if record.HasField("run"):
                name = names[record.run.run_id] = record.run.display_name
                assert "train.lr" in {each.key for each in record.run.config.update}
            values = {
                each.key or each.nested_key[0]: json.loads(each.value_json) for each in record.history.item
            }
            if "kappa" in values:
                found[name].append((values["_step"], values["kappa"]))
    assert sorted(names.values()) == sorted(expected)  # one id for each
    assert found == expected
    assert not kinds & {"stats", "output", "output_raw", "environment"}


def wandb_records(path):
    """The file has a header of 7 bytes, and one of 7 before each record. These files fit one block."""
    from wandb.proto.wandb_internal_pb2 import Record

    rest = path.read_bytes()[7:]
    while rest:
        _, length, _ = struct.unpack("<IHB", rest[:7])
        yield Record.FromString(rest[7 : 7 + length])
        rest = rest[7 + length :]


@pytest.mark.parametrize("step", ["__init__", "log", "finish"])
def test_a_logger_that_fails_never_stops_the_sweep(inline, tmp_path, monkeypatch, step):
    def fail(*arguments):
        raise ConnectionError("the server is away")

    monkeypatch.setattr(trackers.TensorBoard, step, fail)
    with pytest.warns(UserWarning, match="tensorboard has failed.*the server is away") as heard:
        run = suite.run(tiny(trials=2) | {"loggers": "tensorboard"}, tmp_path, progress=False)
    assert run.status()["state"] == "finished"
    assert sum("has failed" in str(each.message) for each in heard) == 1
