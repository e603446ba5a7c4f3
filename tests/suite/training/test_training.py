import shutil

import numpy as np
import pytest
import torch
from sweeps import tiny

from eegtune.datasets import load_windows, make_splits
from eegtune.datasets.splits.parts import TRAIN, VAL
from eegtune.models import Shape
from eegtune.models.registry import build_model
from eegtune.suite.experiment.loading import load_experiment
from eegtune.suite.experiment.merging import Overrides
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.store.checkpoints import Checkpoints
from eegtune.suite.training.batches import slices
from eegtune.suite.training.folds import FoldStore
from eegtune.suite.training.job import Job, Stage, Training
from eegtune.suite.training.learners.base import TrainingSpec
from eegtune.suite.training.learners.gradient import cosine
from eegtune.suite.training.learners.network import NetworkLearner
from eegtune.suite.training.learners.registry import make_learner
from eegtune.suite.training.runner import Runner

WEIGHTS = "0/model/"


@pytest.fixture(scope="module")
def data():
    experiment = load_experiment(tiny())
    windows = load_windows(experiment.data)
    (split,) = make_splits(windows, experiment.split)
    split.parts[np.flatnonzero((split.parts == TRAIN) & (windows.y == 1))[::2]] = VAL  # uneven classes
    return FoldStore(windows, [split], torch.device("cpu"))


def config(**train):
    return load_experiment(tiny(), Overrides({f"train.{key}": value for key, value in train.items()})).default


def learner(data, hardware="fp32", **train):
    pipeline = Pipeline.of(config(**train), data.windows.recipe)
    spec = TrainingSpec(data.folds(0, pipeline)[0], seed=0, precision=hardware)
    return NetworkLearner(pipeline, make_learner(pipeline, spec).model, torch.device("cpu"), spec)


def test_a_child_starts_from_its_parents_weights_and_trains_at_its_own_learning_rate(data, tmp_path):
    checkpoints = Checkpoints(str(tmp_path))
    runner = Runner(data, checkpoints, "fp32")
    parent = Training((Stage(config(lr=0.01, epochs=3, batch_size=1000)),), seed=0, split=0)
    runner.run(Job("arm", 0, parent, done=0), lambda result: None)
    inherited = checkpoints.load(parent.checkpoint(2))

    def step_of_child(lr):
        """One batch an epoch, so an epoch is one step."""
        child = Training((*parent.stages, Stage(config(lr=lr, epochs=3, batch_size=1000), start=2)), 0, 0)
        epochs = []
        runner.run(Job("arm", 1, child, done=2), lambda result: epochs.append(result.epoch))
        assert epochs == [3]
        after = checkpoints.load(child.checkpoint(3))
        return np.concatenate([(after[k] - inherited[k]).ravel() for k in inherited if k.startswith(WEIGHTS)])

    small, large = step_of_child(1e-4), step_of_child(1e-2)
    assert 1e-5 < np.abs(small).max() < 2e-4
    np.testing.assert_allclose(large, 100 * small, atol=1e-5)


def test_an_epoch_equals_a_plain_torch_loop(data):
    ours = learner(data, lr=0.05, weight_decay=0.01, clip=0.1, balance="weights", label_smoothing=0.1)
    plain = learner(data)
    fold, counts = plain.fold, torch.tensor(np.bincount(plain.fold.training_truth))
    loss = torch.nn.CrossEntropyLoss(counts.sum() / 2 / counts, label_smoothing=0.1)
    optimizer = torch.optim.Adam(plain.model.parameters(), lr=0.05, weight_decay=0.01)
    for x, y in fold.batches(plain.shuffled(plain.reseed(0)), 32):
        optimizer.zero_grad()
        loss(plain.model(x), y).backward()
        torch.nn.utils.clip_grad_norm_(plain.model.parameters(), 0.1)
        optimizer.step()
    ours.train_epoch(0)
    torch.testing.assert_close(ours.model.state_dict(), plain.model.state_dict())


@pytest.mark.parametrize("size", [7, 10_000])
@pytest.mark.parametrize("drop_last", [False, True])
def test_batches_have_the_sizes_of_a_data_loaders(data, size, drop_last):
    ours = learner(data, drop_last=drop_last, batch_size=size)
    ours.reseed(0)
    loader = torch.utils.data.DataLoader(ours.fold.train, size, drop_last=drop_last)
    expected = [len(batch) for batch in loader] or [len(ours.fold.train)]
    assert len(ours.fold.train) % size > 1
    assert [len(y) for _, y in ours._training_batches()] == expected
    assert ours._steps_in_epoch == len(expected)


def test_scaling_is_fitted_on_training_windows_alone(data):
    fold = learner(data).fold
    x, _ = fold.take(fold.train)
    np.testing.assert_allclose(x.mean(0), 0, atol=1e-4)
    assert fold.take(fold.val)[0].mean(0).abs().max() > 1e-2
    assert len(fold.features) == len(data.windows) - len(data.splits[0].test)


def test_oversampling_evens_the_classes_with_training_windows_only(data):
    made = learner(data, balance="oversample")
    fold, order = made.fold, made.shuffled(np.random.default_rng(0))
    counts = np.bincount(fold.training_truth)
    assert set(order) == set(fold.train)
    assert np.bincount(fold.y[order]).tolist() == [counts.max()] * 2
    assert counts.min() < counts.max()


@pytest.mark.parametrize("count", range(2, 12))
def test_batches_cover_every_window_and_none_is_alone(count):
    batches = [list(range(count))[part] for part in slices(count, 3)]
    assert [index for batch in batches for index in batch] == list(range(count))
    assert {len(batch) for batch in batches} <= {2, 3, 4}


def test_the_cosine_schedule_warms_up_then_falls():
    rates = [cosine(step, 100) for step in range(100)]
    assert rates[:6] == pytest.approx([0.2, 0.4, 0.6, 0.8, 1, 1])
    assert rates[5:] == sorted(rates[5:], reverse=True)
    assert 0 < rates[-1] < 1e-3
    assert cosine(0, 1) == 1


@pytest.mark.parametrize(
    ("name", "sizes", "small", "large"),
    [
        ("cnn-gru", (1, 38, 64), {"filters": 128, "hidden": 128}, {"filters": 256, "hidden": 256}),
        ("cnn", (1, 1, 4097), {"filters": 32}, {"filters": 64}),
    ],
)
def test_bfloat16_is_not_chosen_where_the_layers_in_c_are_quicker(name, sizes, small, large):
    shape = Shape(*sizes, 4, 100)
    assert not build_model(name, small, shape).bf16_pays
    assert build_model(name, large, shape).bf16_pays


@pytest.mark.parametrize(("precision", "used"), [("auto", False), ("bf16", True), ("fp32", False)])
def test_a_small_network_is_in_bfloat16_only_on_request(data, precision, used, monkeypatch):
    monkeypatch.setenv("EEGTUNE_SHORTCUTS_OFF", "compiled")
    trained = learner(data, "bf16", precision=precision)
    seen = set()
    for layer in trained.model.modules():
        if isinstance(layer, torch.nn.Linear):
            layer.register_forward_hook(lambda layer, x, y: seen.add(y.dtype))
    trained.train_epoch(0)
    assert seen == {torch.bfloat16 if used else torch.float32}


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize("callbacks", [[], ["pytorch_lightning.callbacks:Timer"]])
def test_layers_run_in_c_unless_a_users_code_might_hook_them(data, callbacks):
    torch.set_num_threads(1)
    trained, seen = learner(data, callbacks=callbacks), []
    for layer in trained.model.modules():
        if isinstance(layer, torch.nn.Linear):
            layer.register_forward_hook(lambda *_: seen.append(True))
    trained.train_epoch(0)
    assert bool(seen) == bool(callbacks)
