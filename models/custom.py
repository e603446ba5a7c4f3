"""A user's own network, named as `package.module:Class` and following braindecode's conventions."""

import functools
import importlib
import inspect
import json
import typing
from typing import Any, ClassVar

import torch
from pydantic import ConfigDict, PydanticUserError, TypeAdapter, create_model
from pytorch_lightning import LightningModule
from torch import Tensor, nn

from eegtune.models.base import Classifier
from eegtune.models.errors import ModelError
from eegtune.models.layers import as_sequence
from eegtune.models.settings import ModelSettings
from eegtune.models.shape import Shape

SIZES = ("n_chans", "n_times", "n_outputs", "sfreq")
LIVE = ("dropout", "drop_prob")


class UserNetwork(Classifier[ModelSettings]):
    """Trains a user's module, through its `forward` alone, with the shared loss."""

    network_class: ClassVar[type[nn.Module]]
    sizes: ClassVar[tuple[str, ...]]

    def __init__(self, settings: ModelSettings, shape: Shape) -> None:
        super().__init__(settings, shape)
        known = dict(zip(SIZES, (*shape.sequence, shape.n_outputs, shape.sfreq), strict=True))
        sizes = {name: known[name] for name in self.sizes}
        # What is at its default is left to the constructor, whose own default need not be plain data.
        fields = type(settings).model_fields
        given = {
            name: value for name, value in settings if name not in fields or value != fields[name].default
        }
        try:
            self.network = self.network_class(**sizes, **given)
        except (MemoryError, torch.OutOfMemoryError):
            raise
        except Exception as error:
            raise ModelError(f"cannot be built with {sizes | given}: {_explain(error)}") from error
        self._try_forward()

    def _try_forward(self) -> None:
        """Checks the output's shape, and gives any lazy layers their sizes."""
        x = torch.randn(2, *self.shape.sequence)
        expected = (len(x), self.shape.n_outputs)
        try:
            with torch.no_grad():
                y = self.network.eval()(x)
        except Exception as error:
            raise ModelError(f"fails on an input of shape {tuple(x.shape)}: {_explain(error)}") from error
        self.network.train()
        found = tuple(y.shape) if isinstance(y, Tensor) else f"a {type(y).__name__}"
        if found != expected:
            raise ModelError(f"must return logits of shape (batch, n_outputs) = {expected}, not {found}")

    def forward(self, x: Tensor) -> Tensor:
        return self.network(as_sequence(x, self.shape))


@functools.cache
def adapt(name: str) -> type[Classifier]:
    """A Classifier around the named class, whose settings are its constructor's arguments."""
    cls = _import_class(name)
    if issubclass(cls, Classifier):
        return cls
    inherited = cls.__init__ in (nn.Module.__init__, LightningModule.__init__)
    parameters = [] if inherited else list(inspect.signature(cls.__init__).parameters.values())[1:]
    named = {p.name: p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters)
    sizes = tuple(size for size in SIZES if size in named) or (SIZES if open_ended else ())

    class Base(ModelSettings):
        model_config = ConfigDict(extra="allow" if open_ended else "forbid")
        live = tuple(setting for setting in LIVE if setting in named)

    fields: dict[str, Any] = {key: _field(cls, p) for key, p in named.items() if key not in SIZES}
    try:
        settings = create_model(
            f"{cls.__name__}Settings", __base__=Base, __doc__=cls.__doc__ or name, **fields
        )
    except (NameError, ValueError, PydanticUserError) as error:
        raise ModelError(f"model {name}: its arguments cannot serve as settings: {error}") from error
    return type(cls.__name__, (UserNetwork,), {"Settings": settings, "network_class": cls, "sizes": sizes})


def _import_class(name: str) -> type[nn.Module]:
    module_name, _, class_name = name.partition(":")
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise ModelError(
            f"model {name}: cannot import {module_name!r} ({_explain(error)}); "
            "it must be installed or on PYTHONPATH, on every node"
        ) from error
    cls = getattr(module, class_name, None)
    if cls is None:
        raise ModelError(f"model {name}: {module_name} has no class {class_name!r}")
    if not (isinstance(cls, type) and issubclass(cls, nn.Module)):
        raise ModelError(f"model {name}: {class_name} is not a subclass of torch.nn.Module")
    return cls


def _field(cls: type[nn.Module], parameter: inspect.Parameter) -> tuple[Any, Any]:
    """An argument's type and default as pydantic takes them. Only plain types are checked."""
    try:
        annotation = typing.get_type_hints(cls.__init__).get(parameter.name, Any)
        TypeAdapter(annotation).json_schema()
    except (NameError, TypeError, PydanticUserError):
        annotation = Any
    if parameter.default is parameter.empty:
        return annotation, ...
    try:
        json.dumps(parameter.default)
        TypeAdapter(annotation).validate_python(parameter.default)
    except TypeError:
        return Any, None
    except ValueError:  # such as `kernel: int = None`
        return Any, parameter.default
    return annotation, parameter.default


def _explain(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
