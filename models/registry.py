"""Models by name. Importing this module, and reading the built-in models' settings, needs no torch."""

from __future__ import annotations

import difflib
import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from eegtune.models import settings as builtin
from eegtune.models.errors import ModelError
from eegtune.models.settings import ModelSettings
from eegtune.models.shape import Shape


@dataclass(frozen=True)
class Entry:
    """Where a model's class is. Naming its settings here lets them be read without importing it.

    The class has `Settings` and a class method `build(settings, shape)`. What that gives names its `learner`.
    """

    module: str
    class_name: str
    light_settings: type[ModelSettings] | None = None

    def load(self) -> Any:
        return getattr(importlib.import_module(f"eegtune.models.{self.module}"), self.class_name)

    @property
    def settings(self) -> type[ModelSettings]:
        return self.light_settings or self.load().Settings

    @property
    def summary(self) -> str:
        return self.settings.describe()


MODELS = {
    "mlp": Entry("mlp", "Mlp", builtin.MlpSettings),
    "cnn": Entry("cnn", "Cnn", builtin.CnnSettings),
    "eegnet": Entry("eegnet", "EegNet", builtin.EegNetSettings),
    "shallow": Entry("shallow", "Shallow", builtin.ShallowSettings),
    "cnn-gru": Entry("cnn_gru", "CnnGru", builtin.CnnGruSettings),
    "nas-net": Entry("nas_net", "NasNet", builtin.NasNetSettings),
    "unet": Entry("unet", "UNet", builtin.UNetSettings),
    "unet-lstm": Entry("unet", "UNetLstm", builtin.UNetLstmSettings),
    "eeg-ecg": Entry("eeg_ecg", "EegEcg", builtin.EegEcgSettings),
    "eeg-ecg-autoencoder": Entry("autoencoder", "EegEcgAutoencoder", builtin.EegEcgAutoencoderSettings),
    "linear": Entry("linear", "Linear", builtin.LinearSettings),
    "trees": Entry("estimators", "Trees", builtin.TreesSettings),
    "som": Entry("maps", "Som", builtin.SomSettings),
    "lvq": Entry("maps", "Lvq", builtin.LvqSettings),
}


def model_class(name: str) -> Any:
    """The class of a built-in model, or of a user's network named as `package.module:Class`."""
    if name in MODELS:
        return MODELS[name].load()
    if ":" in name:
        from eegtune.models.custom import adapt

        return adapt(name)
    close = difflib.get_close_matches(name, MODELS, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(MODELS)}"
    raise ModelError(f"unknown model {name!r}; {hint} (your own is named as package.module:Class)")


def settings_class(name: str) -> type[ModelSettings]:
    return MODELS[name].settings if name in MODELS else model_class(name).Settings


def build_model(name: str, settings: Mapping[str, Any], shape: Shape) -> Any:
    """Build a fresh model, with weights drawn from torch's global generator.

    Args:
        name: A built-in model's name, or your own network's as `package.module:Class`.
        settings: The model's settings, as in an experiment but with no ranges.
        shape: The size of the input and the output.

    Returns:
        For a network, a LightningModule, which a stock Trainer can fit on batches of (x, y). For trees or
        another estimator, an object with `fit(x, y, seed)`. Both give logits when they are called.

    Raises:
        ModelError: The name or a setting is wrong, or the model cannot take that shape.

    Example:
        >>> build_model("mlp", {"hidden": 16}, Shape(2, 8, 1, n_outputs=3, sfreq=128))
    """
    cls = model_class(name)
    try:
        checked = cls.Settings.model_validate(dict(settings))
    except ValidationError as error:
        causes = (f"{'.'.join(map(str, cause['loc']))}: {cause['msg']}" for cause in error.errors())
        raise ModelError(f"model {name}: {'; '.join(causes)}") from None
    try:
        return _with_covariates(cls, checked, shape) if shape.covariates else cls.build(checked, shape)
    except ModelError as error:
        raise ModelError(f"model {name}: {error}") from error


def _with_covariates(cls: Any, settings: ModelSettings, shape: Shape) -> Any:
    from eegtune.models.custom import UserModel  # these import torch
    from eegtune.models.with_covariates import WithCovariates

    if issubclass(cls, UserModel):
        return cls.build(settings, shape)
    if cls.learner != "network" or cls.is_flat:
        return cls.build(settings, shape.flat)
    return WithCovariates(cls.build(settings, shape.without_covariates), shape)


def asks_for_electrodes(name: str) -> bool:
    """Whether it is a user's model whose constructor takes the channels' names or positions."""
    return name not in MODELS and getattr(model_class(name), "asks_for_electrodes", False)


def count_parameters(name: str, settings: Mapping[str, Any], shape: Shape) -> int:
    """The model's size. It draws no random numbers, and a built-in model allocates no weights."""
    import torch

    # A user's constructor may compute with real values, which the meta device lacks.
    with torch.random.fork_rng(devices=[]), torch.device("meta" if name in MODELS else "cpu"):
        model = build_model(name, settings, shape)
    return parameters_in(model)


def parameters_in(model: Any) -> int:
    """An estimator counts as none, since its size is not known before it is fitted."""
    return sum(parameter.numel() for parameter in model.parameters()) if hasattr(model, "parameters") else 0
