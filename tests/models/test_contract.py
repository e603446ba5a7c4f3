"""What every model in the registry promises."""

import logging
import subprocess
import sys

import pytest
import pytorch_lightning as pl
import safetensors.torch
import torch
from torch.utils.data import DataLoader, TensorDataset

from eegtune.models import ModelError, Shape
from eegtune.models.optimizers import make_optimizer
from eegtune.models.registry import MODELS, build_model, count_parameters, model_class, settings_class

RAW = Shape(2, 1, 100, 3, 32.0)
SPECTRUM = Shape(2, 12, 1, 3, 32.0)
SPECTROGRAM = Shape(2, 6, 10, 3, 32.0)
SMALL = {
    "mlp": {"hidden": 16},
    "eegnet": {"kernel": 16, "momentum": 0.1},
    "shallow": {"filters": 8, "spatial_filters": 8, "kernel": 5, "pool": 15, "stride": 5},
    "cnn-gru": {"filters": 16, "hidden": 16},
    "unet": {"filters": 16, "conv_layers": 5},
    "unet-lstm": {"filters": 16, "conv_layers": 5, "lstm_units": 16},
    "eeg-ecg": {"filters": 8, "conv_layers": 3},
    "eeg-ecg-autoencoder": {"filters": 8, "conv_layers": 2, "autoencoder_filters": 8},
}
NEEDS_RAW = {"eeg-ecg", "eeg-ecg-autoencoder", "eegnet", "shallow"}

every_model = pytest.mark.parametrize("name", [name for name in MODELS if not settings_class(name).fits_once])


def build(name, shape, seed=0, **settings):
    torch.manual_seed(seed)
    return build_model(name, SMALL.get(name, {}) | settings, shape)


def task(shape, windows, seed):
    """Noise on top of one slow wave per class."""
    generator = torch.Generator().manual_seed(seed)
    y = torch.arange(windows) % shape.n_outputs
    phase = torch.linspace(0, 2 * torch.pi, shape.n_rows * shape.n_times)
    waves = torch.sin((y[:, None] + 1) * phase) + (y[:, None] - 1)
    noise = torch.randn(windows, shape.n_chans, shape.n_rows, shape.n_times, generator=generator)
    return waves.view(windows, 1, shape.n_rows, shape.n_times) + 0.3 * noise, y


def fit(model, x, y, epochs, first=0, last=None):
    def batches():
        return zip(x.split(16), y.split(16), strict=True)

    optimizer = make_optimizer(model.parameters(), "adam", 1e-2)
    model.train()
    if first == 0:
        model.prepare(batches)
    for epoch in range(first, last or epochs):
        torch.manual_seed(epoch)
        model.begin_epoch(epoch, epochs)
        for number, batch in enumerate(batches()):
            if (loss := model.training_step(batch, number)) is not None:
                loss.backward()
                optimizer.step()
                optimizer.zero_grad()
        model.end_epoch(batches)
    return model.eval()


def accuracy(model, shape):
    x, y = task(shape, 60, seed=1)
    with torch.no_grad():
        return (model.eval()(x).argmax(1) == y).float().mean()


def reloaded(model, name, **settings):
    fresh = build(name, model.shape, seed=99, **settings)
    fresh.load_state_dict(safetensors.torch.load(safetensors.torch.save(model.state_dict())))
    return fresh.eval()


@every_model
@pytest.mark.parametrize("shape", [RAW, SPECTRUM, SPECTROGRAM], ids=["raw", "spectrum", "spectrogram"])
def test_learns_a_separable_task(name, shape):
    if name in NEEDS_RAW and shape is not RAW:
        with pytest.raises(ModelError, match="features: raw"):
            build(name, shape)
        return
    assert accuracy(fit(build(name, shape), *task(shape, 96, seed=0), epochs=8), shape) >= 0.9


@every_model
def test_takes_any_shape_or_refuses_it_clearly(name):
    sizes = [(1, 1, 1), (1, 1, 2), (3, 1, 7), (2, 1, 9), (2, 1, 97), (19, 1, 131), (1, 2, 1), (3, 5, 3)]
    taken = 0
    for size in sizes:
        try:
            model = build(name, Shape(*size, 2, 173.61))
        except ModelError as error:
            assert name in str(error) and "needs" in str(error)
            continue
        taken += 1
        fit(model, torch.randn(2, *size), torch.tensor([0, 1]), epochs=1)
        logits = model(torch.randn(1, *size))
        assert logits.shape == (1, 2) and logits.isfinite().all()
    assert taken >= 2


@every_model
def test_a_checkpoint_holds_all_that_was_learnt(name):
    x, y = task(RAW, 32, seed=0)
    model = fit(build(name, RAW), x, y, epochs=2, last=1)
    fresh = reloaded(model, name)
    assert torch.equal(fresh(x), model(x))
    assert torch.equal(fit(fresh, x, y, epochs=2, first=1)(x), fit(model, x, y, epochs=2, first=1)(x))


@every_model
def test_a_prediction_does_not_depend_on_its_batch(name):
    x, y = task(RAW, 16, seed=0)
    model = fit(build(name, RAW), x, y, epochs=1)
    with torch.inference_mode():
        torch.testing.assert_close(model(x[:1]), model(x)[:1], atol=1e-4, rtol=1e-3)


@every_model
def test_live_settings_keep_the_weights_and_change_training(name):
    x, y = task(RAW, 32, seed=0)
    model = fit(build(name, RAW), x, y, epochs=3, last=1)

    def weights_after_training(model):
        return torch.nn.utils.parameters_to_vector(fit(model, x, y, epochs=3, first=1).parameters())

    unchanged = weights_after_training(reloaded(model, name))
    for setting in model.live_settings:
        child = reloaded(model, name, **{setting: 0.45})
        assert torch.equal(child(x), model(x))
        assert not torch.equal(weights_after_training(child), unchanged), setting


@every_model
def test_trains_under_autocast(name):
    model = build(name, RAW)
    x, y = task(RAW, 16, seed=0)
    with torch.autocast("cpu", torch.bfloat16):
        loss = model.training_step((x, y), 0)
    if loss is not None:
        loss.backward()
        assert all(p.grad.isfinite().all() for p in model.parameters() if p.grad is not None)
    assert model.eval()(x).isfinite().all()


@every_model
@pytest.mark.filterwarnings("ignore")
def test_learns_in_a_plain_trainer(name, caplog):
    caplog.set_level(logging.ERROR, "pytorch_lightning")
    model = build(name, RAW)
    model.optimizer_settings["lr"] = 1e-2
    quiet = dict.fromkeys(["logger", "enable_checkpointing", "enable_progress_bar"], False)
    trainer = pl.Trainer(max_epochs=6, accelerator="cpu", enable_model_summary=False, **quiet)
    trainer.fit(model, DataLoader(TensorDataset(*task(RAW, 96, seed=0)), batch_size=16))
    assert accuracy(model, RAW) >= 0.9


@every_model
def test_counting_parameters_is_right_and_draws_no_random_numbers(name):
    size = sum(parameter.numel() for parameter in build_model(name, {}, RAW).parameters())
    state = torch.get_rng_state()
    assert count_parameters(name, {}, RAW) == size
    assert torch.equal(torch.get_rng_state(), state)


@every_model
def test_settings_are_described_and_closed(name):
    settings = settings_class(name)
    assert model_class(name).Settings is settings
    assert settings.describe() == MODELS[name].summary != ""
    assert all(field.description for field in settings.model_fields.values())
    assert settings.model_validate_json(settings().model_dump_json()) == settings()
    with pytest.raises(ModelError, match="colour"):
        build_model(name, {"colour": 1}, RAW)


def test_an_unknown_name_gets_the_nearest_one():
    with pytest.raises(ModelError, match="did you mean 'cnn-gru'"):
        settings_class("cnn_gru")


def test_names_and_settings_are_read_without_torch():
    code = (
        "import sys; from eegtune.models import optimizers, registry;"
        "[registry.settings_class(name)() for name in registry.MODELS]; sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
