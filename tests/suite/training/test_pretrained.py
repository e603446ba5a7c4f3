"""`train.weights`, `train.freeze` and `train.loaded_rate`."""

import copy
import json
import shutil
from contextlib import closing

import pytest
import torch
from inline import Killed
from processes import Cluster, finish, start
from safetensors.torch import save_file
from sweeps import course, write_recordings
from torch import nn

from eegtune import suite
from eegtune.models.errors import ModelError
from eegtune.suite.cluster.local import private_home
from eegtune.suite.experiment.document import dump
from eegtune.suite.experiment.schema import SharedTraining
from eegtune.suite.training.pretrained import Start
from eegtune.suite.training.weights import to_arrays
from eegtune.suite.workloads.pretrained import Pretrained

pytestmark = pytest.mark.filterwarnings("ignore")


def network(hidden=4, outputs=2):
    return nn.Sequential(nn.Linear(3, hidden), nn.BatchNorm1d(hidden), nn.Linear(hidden, outputs))


def started(own, state, **settings):
    return Start.of(
        own, SharedTraining(weights="file", **settings), lambda path: to_arrays(state), len(own[2].bias)
    )


@pytest.mark.parametrize("form", ["safetensors", "state dict", "checkpoint", "parallel"])
def test_each_form_of_file_is_loaded(tmp_path, form):
    state, path, own = network().state_dict(), tmp_path / "weights", network()
    wrapped = {"checkpoint": "model.", "parallel": "module."}.get(form, "")
    named = {wrapped + name: each for name, each in state.items()}
    save = save_file if form == "safetensors" else torch.save
    save({"epoch": 3, "state_dict": named} if form == "checkpoint" else named, path)
    Start.of(own, SharedTraining(weights=str(path)), lambda path: Pretrained.read(path).arrays, 2)
    assert all(torch.equal(each, state[name]) for name, each in own.state_dict().items())


def test_a_file_that_is_no_state_dict_is_refused(tmp_path):
    torch.save(network(), tmp_path / "whole.pt")
    torch.save([1, 2], tmp_path / "list.pt")
    save_file(network().state_dict(), tmp_path / "cut")
    (tmp_path / "cut").write_bytes((tmp_path / "cut").read_bytes()[:-9])
    for name, said in {
        "whole.pt": "Python objects",
        "list.pt": "no tensors",
        "cut": "cut off",
        "": "no run",
    }.items():
        with pytest.raises(suite.UserError, match=said):
            Pretrained.read(str(tmp_path / name))


def test_a_head_of_another_size_is_replaced_and_any_other_mismatch_is_listed():
    state, own = network(outputs=5).state_dict(), network()
    assert started(own, state).head == ["2.weight", "2.bias"]
    assert torch.equal(own[0].weight, state["0.weight"])
    with pytest.raises(ModelError, match=r"differ in size: '0.weight \(\[4, 3\] in the file, \[6, 3\] here"):
        started(network(hidden=6), state)
    state["extra"] = state.pop("0.bias")
    with pytest.raises(ModelError, match=r"the file lacks: '0.bias'.*the network lacks: 'extra'"):
        started(network(), state)
    with pytest.raises(ModelError, match="leaves nothing to train"):
        started(network(), network().state_dict(), freeze="*")


@pytest.mark.parametrize("kind", [torch.optim.AdamW, torch.optim.SGD])
def test_the_loaded_rate_equals_a_parameter_group_with_that_rate(kind):
    torch.manual_seed(0)
    own = network().double()
    start = started(own, network(outputs=5).double().state_dict(), loaded_rate=0.1)
    twin, x = copy.deepcopy(own), torch.randn(8, 3).double()
    groups = [{"params": twin[:2].parameters(), "lr": 0.01}, {"params": twin[2].parameters()}]
    optimizers = [kind(each, lr=0.1, weight_decay=0.1) for each in (own.parameters(), groups)]
    start.slow_down(optimizers[0])
    for model, optimizer in [*zip((own, twin), optimizers, strict=True)] * 3:
        optimizer.zero_grad()
        (model(x) - 1).pow(4).mean().backward()
        optimizer.step()
    torch.testing.assert_close(own.state_dict(), twin.state_dict())


def test_a_run_and_its_export_are_fine_tuned_through_the_keys(tmp_path, inline, manifest):
    sections = {"features": "raw", "model": {"name": "cnn", "filters": 2, "layers": 1}}
    first = {"data": {"path": str(manifest)}, **sections, "train": {"epochs": 1}}
    source = suite.train(first, tmp_path / "source", progress=False)
    (folder := tmp_path / "study").mkdir()
    suite.export(source, folder / "start.safetensors")
    swapped = write_recordings(tmp_path / "swapped")
    swapped.write_text(swapped.read_text().replace("s0,train", "other,test").replace("s4,test", "s4,train"))
    train = {"epochs": 2, "weights": "start.safetensors", "freeze": "stem", "loaded_rate": 0.5}
    (folder / "tune.yaml").write_text(dump({"data": {"path": str(swapped)}, **sections, "train": train}))

    inline.die_after(1)
    with pytest.raises(Killed):
        suite.train(folder / "tune.yaml", tmp_path / "run", progress=False)
    kept = shutil.move(folder / "start.safetensors", tmp_path / "kept")
    save_file(network().state_dict(), folder / "start.safetensors")
    with pytest.raises(suite.UserError, match=r"start\.safetensors has changed"):
        suite.resume(tmp_path / "run", progress=False)
    shutil.move(kept, folder / "start.safetensors")
    run = suite.resume(tmp_path / "run", progress=False)

    before, after = (each.predictor().modules[0].state_dict() for each in (source, run))
    same = [name for name in before if torch.equal(before[name], after[name])]
    assert same == [name for name in before if name.startswith("stem.")] != []
    assert "recordings of this run's test subjects 'other'" in run.status()["warnings"][0]
    settings = {"train.weights": source, "data.path": manifest}
    clean = suite.train(folder / "tune.yaml", tmp_path / "clean", settings=settings, progress=False)
    assert "test subjects" not in " ".join(clean.status()["warnings"])


@pytest.mark.slow
def test_a_node_that_shares_no_files_is_sent_the_weights_once(tmp_path, inline, manifest):
    experiment = {"data": {"path": str(manifest)}, "features": "bandpower", "model": "mlp"}
    source = suite.train(experiment | {"train": {"epochs": 1}}, tmp_path / "source", progress=False)
    suite.export(source, tmp_path / "start.safetensors")
    experiment["train"] = {"epochs": 2, "weights": "start.safetensors", "lr": {"float": [1e-3, 1e-2]}}
    experiment["search"] = {"searcher": "random", "scheduler": "none", "trials": 2}
    (file := tmp_path / "tune.yaml").write_text(dump(experiment))
    with private_home() as home, closing(Cluster(home)) as cluster:
        cluster.add_node()
        cluster.add_node(1, EEGTUNE_CACHE=str(tmp_path / "node"))
        finish(start("run", file, "--out", tmp_path / "run", "--address", cluster.address, env=cluster.env))
    (digest,) = json.loads((tmp_path / "run" / "run.json").read_text())["data"]["weights"].values()
    assert len(list((tmp_path / "node").rglob(digest))) == 1
    assert course(tmp_path / "run") == course(suite.run(file, tmp_path / "alone", progress=False).path)
