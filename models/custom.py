"""A user's own model, named as `package.module:name`: a network, an estimator, or what builds one."""

import copy
import functools
import importlib
import inspect
import json
import math
import operator
import typing
import warnings
from typing import Any, ClassVar

import torch
from pydantic import ConfigDict, PydanticUserError, TypeAdapter, create_model
from pytorch_lightning import LightningModule
from torch import Tensor, nn

from eegtune.models.base import Classifier
from eegtune.models.errors import ModelError
from eegtune.models.layers import as_sequence
from eegtune.models.offers import OF_COVARIATES, OF_ELECTRODES, offers
from eegtune.models.packing import unpack_covariates
from eegtune.models.settings import ModelSettings
from eegtune.models.shape import Shape

SIZES = ("n_chans", "n_times", "n_outputs", "sfreq")
LIVE = ("dropout", "drop_prob")


class UserNetwork(Classifier[ModelSettings]):
    """A user's module, which takes its input as braindecode's do. On its own it uses only their `forward`."""

    def __init__(self, settings: ModelSettings, shape: Shape, network: nn.Module) -> None:
        super().__init__(settings, shape)
        self.network = network
        asked = _named_by_forward(network) if shape.covariates or shape.electrodes else set()
        self.takes_covariates = bool(shape.covariates) and "covariates" in asked
        self.of_electrodes = {
            name: offer for name, offer in offers(shape).items() if name in asked & {*OF_ELECTRODES}
        }
        self._try_forward()

    @property
    def core(self) -> nn.Module:
        return self.network

    def inputs(self, x: Tensor) -> tuple[Tensor, dict[str, Tensor]]:
        """What the user's `forward` is given for a batch: the signal, and the covariates if it asks."""
        if not self.shape.covariates:
            return as_sequence(x, self.shape), {}
        x, covariates = unpack_covariates(x, self.shape)
        return as_sequence(x, self.shape), {"covariates": covariates} if self.takes_covariates else {}

    def _try_forward(self) -> None:
        """Checks the output's shape, and gives any lazy layers their sizes."""
        x, others = self.inputs(torch.randn(2, *self.shape.of_input))
        expected = (len(x), self.shape.n_outputs)
        try:
            with torch.no_grad():
                y = self.network.eval()(x, **others, **self.of_electrodes)
        except Exception as error:
            raise ModelError(f"fails on an input of shape {tuple(x.shape)}: {_explain(error)}") from error
        self.network.train()
        found = tuple(y.shape) if isinstance(y, Tensor) else f"a {type(y).__name__}"
        if found != expected and not (self.shape.target == "value" and found == expected[:1]):
            raise ModelError(f"must return logits of shape (batch, n_outputs) = {expected}, not {found}")
        self.gives_probabilities = bool(
            (y >= 0).all() and ((y.reshape(len(x), -1).sum(1) - 1).abs() < 1e-4).all()
        )
        if self.shape.target == "value" and self.gives_probabilities:
            raise ModelError(
                "ends in a softmax, which makes its one output constant. Leave that out for a value"
            )

    def forward(self, x: Tensor) -> Tensor:
        x, others = self.inputs(x)
        y = self.network(x, **others, **self.of_electrodes)
        return y[:, None] if y.ndim == 1 else y


class UserModel:
    """Stands for whatever the user has named. Which kind of model that gives is known once it is built."""

    Settings: ClassVar[type[ModelSettings]]
    target: ClassVar[tuple[Any]]  # in a tuple, so that a function does not become a method
    sizes: ClassVar[tuple[str, ...]]
    is_open_ended: ClassVar[bool]
    asks_for_electrodes: ClassVar[bool]

    @classmethod
    def build(cls, settings: ModelSettings, shape: Shape) -> Any:
        arguments, later = cls._arguments(settings, shape)
        (target,) = cls.target
        try:
            made = copy.deepcopy(target) if _is_estimator(target) else target(**arguments)
            if later and _is_estimator(made):
                made.set_params(**later)
            elif later:
                raise TypeError(f"it has no argument {next(iter(later))!r}")
        except (MemoryError, torch.OutOfMemoryError):
            raise
        except Exception as error:
            shown = {name: value for name, value in (arguments | later).items() if name != "chs_info"}
            lacks = cls.asks_for_electrodes and not shape.electrodes
            why = ". It is told of no electrodes, since these features have other channels" * lacks
            raise ModelError(f"cannot be built with {shown}: {_explain(error)}{why}") from error
        if isinstance(made, nn.Module):
            return UserNetwork(settings, shape, made)
        if not _is_estimator(made):
            raise ModelError(
                f"gives a {type(made).__name__}, which is neither a torch module nor an estimator"
            )
        from eegtune.models.estimators import (  # imports scikit-learn
            EstimatorModel,
            predicts_classes,
            predicts_numbers,
        )

        if shape.target == "classes" and predicts_numbers(made):
            raise ModelError(
                "is a regressor, which predicts numbers and not classes. Name a classifier, or set "
                "data.target: value"
            )
        if shape.target == "value" and predicts_classes(made):
            raise ModelError("is a classifier, and data.target is value. Name a regressor")
        if shape.covariates and shape.n_rows == 1 and shape.n_times > 1:
            raise ModelError(
                "gets windows × channels × times, where data.covariates have no place. Give it features "
                "such as csp, tangent or bandpower"
            )
        return EstimatorModel(settings, shape.flat if shape.covariates else shape, made)

    @classmethod
    def _arguments(cls, settings: ModelSettings, shape: Shape) -> tuple[dict[str, Any], dict[str, Any]]:
        """Those for the constructor, and those that can only be parameters of the estimator that it gives."""
        sizes = dict(zip(SIZES, (*shape.sequence, shape.n_outputs, shape.sfreq), strict=True))
        fields = type(settings).model_fields
        arguments, later = {name: sizes[name] for name in cls.sizes}, {}
        arguments |= {name: value for name, value in offers(shape).items() if name in fields}
        # What is at its default is left to the constructor, whose own default need not be plain data.
        for name, value in settings:
            if name not in fields and ("__" in name or not cls.is_open_ended):
                later[name] = value
            elif name not in fields or value != fields[name].default:
                arguments[name] = value
        return arguments, later


def _named_by_forward(network: Any) -> set[str]:
    try:
        return set(inspect.signature(network.forward).parameters)
    except (ValueError, AttributeError):  # a scripted module has no signature
        return set()


def _is_estimator(value: Any) -> bool:
    return not isinstance(value, type | nn.Module) and hasattr(value, "fit") and hasattr(value, "predict")


def adapt(name: str) -> type:
    """A model's class for the named thing, whose settings are its arguments."""
    target = _import(name)
    if isinstance(target, type) and issubclass(target, Classifier):
        return target
    if _is_estimator(target):
        return _adapted.__wrapped__(name, target)
    if not (
        inspect.isfunction(target)
        or (isinstance(target, type) and (issubclass(target, nn.Module) or hasattr(target, "fit")))
    ):
        raise ModelError(
            f"model {name}: {name.partition(':')[2]} is not a subclass of torch.nn.Module, a scikit-learn "
            "classifier, or a function that returns one of those"
        )
    return _adapted(name, typing.cast(Any, target))


@functools.lru_cache(maxsize=64)
def _adapted(name: str, target: Any) -> type[UserModel]:
    is_network = isinstance(target, type) and issubclass(target, nn.Module)
    function = inspect.getattr_static(target, "__init__") if isinstance(target, type) else target
    takes_none = _is_estimator(target) or function in (
        nn.Module.__init__,
        LightningModule.__init__,
        object.__init__,
    )
    parameters = (
        []
        if takes_none
        else list(inspect.signature(function).parameters.values())[isinstance(target, type) :]
    )
    named = {p.name: p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters)
    sizes = tuple(size for size in SIZES if size in named) or (SIZES if open_ended and is_network else ())

    class Base(ModelSettings):
        model_config = ConfigDict(extra="allow" if open_ended or not is_network else "forbid")
        live = tuple(setting for setting in LIVE if setting in named)

        # Keys that are no arguments may be parameters of an estimator or of its steps.
        estimator_keys: ClassVar = (
            tuple(getattr(target, "get_params", dict)()) if _is_estimator(target) else ()
        )

        @classmethod
        def takes(cls, key: str) -> bool:
            if _is_estimator(target):
                return key in cls.estimator_keys
            return open_ended or "__" in key or not isinstance(target, type)

    fields: dict[str, Any] = {key: _field(function, p) for key, p in named.items() if key not in SIZES}
    title = name.rpartition(":")[2]
    try:
        with warnings.catch_warnings(action="ignore"):  # of an argument such as `copy`, a pydantic method
            settings = create_model(
                f"{title}Settings", __base__=Base, __doc__=target.__doc__ or name, **fields
            )
    except (NameError, ValueError, PydanticUserError) as error:
        raise ModelError(f"model {name}: its arguments cannot serve as settings: {error}") from error
    members = {"Settings": settings, "target": (target,), "sizes": sizes, "is_open_ended": open_ended}
    members["asks_for_electrodes"] = not {*named, *_named_by_forward(target)}.isdisjoint(OF_ELECTRODES)
    return type(title, (UserModel,), members)


def _import(name: str) -> Any:
    module_name, _, attribute = name.partition(":")
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise ModelError(
            f"model {name}: cannot import {module_name!r} ({_explain(error)}); "
            "it must be installed, beside the experiment file, or on PYTHONPATH"
        ) from error
    try:
        return operator.attrgetter(attribute)(module)
    except AttributeError:
        raise ModelError(f"model {name}: {module_name} has no class {attribute!r}") from None


def _field(function: Any, parameter: inspect.Parameter) -> tuple[Any, Any]:
    """An argument's type and default as pydantic takes them. Only plain types are checked."""
    try:
        annotation = typing.get_type_hints(function).get(parameter.name, Any)
        TypeAdapter(annotation).json_schema()
    except (NameError, TypeError, PydanticUserError):
        annotation = Any
    if parameter.default is parameter.empty:
        return (Any, None) if parameter.name in (*OF_ELECTRODES, *OF_COVARIATES) else (annotation, ...)
    try:
        json.dumps(parameter.default, allow_nan=False)
        TypeAdapter(annotation).validate_python(parameter.default)
    except TypeError:
        return Any, None
    except ValueError:  # such as `kernel: int = None`, or infinity
        is_infinite = isinstance(parameter.default, float) and not math.isfinite(parameter.default)
        return Any, None if is_infinite else parameter.default
    return annotation, parameter.default


def _explain(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
