"""A user's module trains as in a plain Trainer, and so does each built-in model in the quick loop."""

import numpy as np
import own_code
import pytest
import pytorch_lightning as pl
import torch
from sweeps import tiny

from eegtune.datasets import load_windows, make_splits
from eegtune.models.registry import MODELS, settings_class
from eegtune.suite.experiment.loading import load_experiment
from eegtune.suite.experiment.merging import Overrides
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.store.checkpoints import Checkpoints
from eegtune.suite.store.plan import OWN_CODE
from eegtune.suite.store.tensors import under
from eegtune.suite.training.folds import FoldStore
from eegtune.suite.training.job import Job, Stage, Training, seed_from
from eegtune.suite.training.learners.base import TrainingSpec
from eegtune.suite.training.learners.lightning import LightningLearner
from eegtune.suite.training.learners.network import NetworkLearner
from eegtune.suite.training.learners.registry import make_learner
from eegtune.suite.training.nested_state import from_flat, to_flat
from eegtune.suite.training.runner import Runner

EPOCHS = 4
SMALL = {"filters": 4, "hidden": 8, "lstm_units": 4, "autoencoder_filters": 4}


@pytest.fixture(scope="module")
def data():
    experiment = load_experiment(tiny(), Overrides({"data.channels": ["C3", "ECG"]}))
    windows = load_windows(experiment.data)
    return FoldStore(windows, make_splits(windows, experiment.split), torch.device("cpu"))


def config(model, features="bandpower", **train):
    sections = {"features": features, "model": model, "train": {"epochs": EPOCHS, "batch_size": 32} | train}
    return load_experiment(tiny() | sections).default


def made(kind, pipeline, fold):
    """With the first weights that any learner gets from this seed."""
    spec = TrainingSpec(fold, seed=0)
    return kind(pipeline, make_learner(pipeline, spec).model, torch.device("cpu"), spec)


def in_a_plain_trainer(kind, scheduler, fold):
    """With the documented seeds: one for the weights, and one at the start of each epoch."""
    seed = seed_from(0, 0, 0, 0)

    def batches(positions):
        return [(x.flatten(2), y) for x, y in fold.batches(positions, 32)]

    class Epochs:
        def __len__(self):
            return len(batches(fold.train))

        def __iter__(self):
            torch.manual_seed(own := seed_from(seed, trainer.current_epoch))
            yield from batches(np.random.default_rng(own).permutation(fold.train))

    torch.set_num_threads(1)  # as the runner does; it changes how sums are rounded
    torch.manual_seed(seed_from(seed, "weights"))
    module = kind(*batches(fold.val)[0][0].shape[1:], 2, scheduler=scheduler)
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    trainer = pl.Trainer(max_epochs=EPOCHS, accelerator="cpu", enable_model_summary=False, **quiet)
    trainer.fit(module, Epochs(), iter_of(batches(fold.val)))
    return module.state_dict(), trainer.callback_metrics


def iter_of(batches):
    return torch.utils.data.DataLoader(batches, batch_size=None)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "scheduler"),
    [("Focal", "step"), ("Focal", "cycle"), ("Focal", "plateau"), ("Manual", "step"), ("Thawing", "step")],
)
def test_a_module_ends_with_the_weights_of_a_plain_trainer_even_if_it_is_killed_after_every_epoch(
    data, tmp_path, name, scheduler
):
    settings = config({"name": f"own_code:{name}", "scheduler": scheduler})
    training = Training((Stage(settings),), seed=0, split=0, method=OWN_CODE)
    fold = data.folds(0, Pipeline.of(settings, data.windows.recipe))[0]
    expected, logged = in_a_plain_trainer(getattr(own_code, name), scheduler, fold)

    whole, results = Runner(data, Checkpoints(str(tmp_path / "whole")), "fp32"), []
    whole.run(Job("arm", 0, training, done=0), results.append)
    assert [result.epoch for result in results] == [1, 2, 3, 4]
    assert results[-1].logged == pytest.approx({key: float(value) for key, value in logged.items()})

    def die(result):
        assert result.logged == results[result.epoch - 1].logged
        raise SystemExit

    cut = Runner(data, Checkpoints(str(tmp_path / "cut")), "fp32")
    for done in range(EPOCHS):
        with pytest.raises(SystemExit):
            cut.run(Job("arm", 0, training, done=done), die)
    for runner in (whole, cut):
        weights = under(runner.checkpoints.load(training.checkpoint(EPOCHS)), "0/model/network.")
        assert weights.keys() == expected.keys()
        for key, value in expected.items():
            np.testing.assert_array_equal(weights[key], value.numpy(), err_msg=key)


@pytest.mark.parametrize("name", [name for name in MODELS if not settings_class(name).fits_once])
def test_the_quick_loop_trains_a_built_in_model_as_a_stock_trainer_does(data, name, monkeypatch):
    monkeypatch.setenv("EEGTUNE_SHORTCUTS_OFF", "compiled")  # which test_compiled.py holds to torch's layers
    small = {key: value for key, value in SMALL.items() if key in settings_class(name).model_fields}
    settings = config(
        {"name": name, **small},
        "raw" if name.startswith(("eeg", "shallow")) else "stft",
        epochs=2,
        batch_size=64,
        clip=0.5,
        schedule="cosine",
        balance="weights",
    )
    pipeline = Pipeline.of(settings, data.windows.recipe)
    fold = data.folds(0, pipeline)[0]
    quick, stock = (made(kind, pipeline, fold) for kind in (NetworkLearner, LightningLearner))
    before = {key: value.clone() for key, value in quick.model.state_dict().items()}
    for learner in (quick, stock):
        for epoch in range(2):
            learner.train_epoch(epoch)
        learner.close()
    torch.testing.assert_close(stock.model.state_dict(), quick.model.state_dict())
    assert any(not torch.equal(value, before[key]) for key, value in quick.model.state_dict().items())


@pytest.mark.parametrize("optimizer", ["adam", "adamw", "sgd"])
def test_a_stock_trainer_clips_in_bfloat16_as_the_quick_loop_does(data, optimizer, monkeypatch):
    monkeypatch.setenv("EEGTUNE_SHORTCUTS_OFF", "compiled")

    def weights(kind, **train):
        settings = config({"name": "mlp", "hidden": 8}, optimizer=optimizer, precision="bf16", **train)
        pipeline = Pipeline.of(settings, data.windows.recipe)
        learner = made(kind, pipeline, data.folds(0, pipeline)[0])
        learner.train_epoch(0)
        learner.close()
        return torch.nn.utils.parameters_to_vector(learner.model.parameters())

    clipped = weights(LightningLearner, clip=0.01)
    torch.testing.assert_close(clipped, weights(NetworkLearner, clip=0.01), rtol=0, atol=1e-7)
    assert (clipped - weights(LightningLearner)).abs().max() > 1e-6


def test_a_checkpoint_comes_back_whole_without_a_pickle():
    state = {"a": [1, (2.5, None)], 3: {"t": torch.arange(3.0)}, "best": float("inf"), "s": {"x"}}
    back = from_flat(to_flat(state))
    assert torch.equal(back.pop(3)["t"], state.pop(3)["t"]) and back == state
    with pytest.raises(TypeError, match="'odd' is a object"):
        to_flat({"odd": object()})
