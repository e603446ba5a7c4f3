"""A user's own features, named as `package.module:name`: a function of the signals, or a transformer."""

import copy
import inspect
import pkgutil
from functools import lru_cache
from importlib import import_module
from typing import Any, ClassVar, get_args

import numpy as np
from pydantic import ConfigDict

from eegtune.datasets.features.adaptation import Adapter, Unit
from eegtune.datasets.features.base import Feature, FeatureError, FeatureShape

RATE_NAMES = ("sfreq", "fs", "sf", "srate", "rate", "sampling_rate")
_PROBES = 8  # random windows of each class, on which the shape is found


class UserFeature(Feature):
    """Keys other than those of every feature are the function's or the transformer's arguments."""

    model_config = ConfigDict(frozen=True, extra="allow", allow_inf_nan=False)

    summary: ClassVar[str] = "a function or a transformer of your own"
    is_thread_safe: ClassVar[bool] = False

    log: bool = False
    standardize: Any = None  # checked in `adapters`, since it may be an argument of the user's code

    @property
    def adapters(self) -> list[tuple[str, Adapter]]:
        if "standardize" in self.arguments:
            return []
        if self.standardize not in (None, *get_args(Unit)):
            units = ", ".join(get_args(Unit))
            raise FeatureError(f"features.standardize: must be one of {units}, not {self.standardize!r}")
        return super().adapters

    @property
    def arguments(self) -> dict[str, Any]:
        """The keys that go to the user's code. `standardize` is one if the code can take it."""
        if "standardize" in self.model_fields_set and _takes_standardize(find(self.name), self.standardize):
            return {**(self.model_extra or {}), "standardize": self.standardize}
        return dict(self.model_extra or {})

    @property
    def is_fitted(self) -> bool:
        """Whether it is or makes a transformer. A function of the signals has a required first argument."""
        target = find(self.name)
        if hasattr(target, "transform"):
            return True
        first = next(iter(inspect.signature(target).parameters.values()), None)
        return first is None or first.default is not first.empty or first.name in ("sfreq", *self.arguments)

    @property
    def version(self) -> str | None:
        """A digest of the code, which a sweep puts on the user's modules. A library's function has none."""
        return getattr(import_module(self.name.partition(":")[0]), "__eegtune_digest__", None)

    def shape(self, n_chans: int, n_times: int, sfreq: float) -> FeatureShape:
        return self.probed_shape(n_chans, n_times, sfreq, n_classes=2)

    def probed_shape(self, n_chans: int, n_times: int, sfreq: float, n_classes: int) -> FeatureShape:
        """On random signals. A transformer may give another shape once it is fitted on real ones."""
        settings = self.model_dump_json(exclude_unset=True)
        return _probe(settings, id(find(self.name)), self.version, n_chans, n_times, sfreq, n_classes)

    def _transform(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        parameters = list(inspect.signature(function := find(self.name)).parameters)
        named = {name: sfreq for name in parameters[1:] if name in RATE_NAMES}
        return self._as_features(function(x.astype(np.float64), **named, **self.arguments), len(x))

    def fit(self, x: np.ndarray, y: np.ndarray, sfreq: float) -> Any:
        """A new transformer, fitted on these windows. Any `random_state` that is left unset becomes 0."""
        target, settings = find(self.name), self.arguments
        transformer: Any
        if inspect.isclass(target) or inspect.isfunction(target):
            parameters = inspect.signature(target).parameters
            is_open = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
            arguments = {
                key: settings.pop(key)
                for key in list(settings)
                if key in parameters or (is_open and "__" not in key)
            }
            transformer = target(**({"sfreq": sfreq} if "sfreq" in parameters else {}) | arguments)
        else:
            transformer = copy.deepcopy(target)
        known = transformer.get_params() if hasattr(transformer, "get_params") else {}
        settings = {
            key: 0 for key, value in known.items() if key.endswith("random_state") and value is None
        } | settings
        if settings:
            transformer.set_params(**settings)
        transformer.fit(np.asarray(x, dtype=np.float64), y)
        return transformer

    def compute_with(self, transformer: Any, x: np.ndarray) -> np.ndarray:
        """As `compute`, with a transformer from `fit`."""
        values = self._as_features(transformer.transform(np.asarray(x, dtype=np.float64)), len(x))
        self._finish(values)
        return values

    def _as_features(self, result: Any, count: int) -> np.ndarray:
        """(windows, features), (windows, channels, features) or all four axes, as all four."""
        values = np.array(result, dtype=np.float32)
        if not 2 <= values.ndim <= 4 or len(values) != count or not values.size:
            raise FeatureError(
                f"{self.name} must give a row of features for each of {count} windows, not {values.shape}"
            )
        if not np.isfinite(values).all():
            raise FeatureError(f"{self.name} gave NaN or infinity")
        if self.log and (values < 0).any():
            raise FeatureError(
                f"{self.name} gave negative values, which have no logarithm; set features.log: false"
            )
        if values.ndim == 2:
            values = values[:, None]
        return values[..., None] if values.ndim == 3 else values


def _takes_standardize(target: Any, value: Any) -> bool:
    """Code that takes any keyword gets it too, unless it names one of eegtune's units."""
    if not (inspect.isclass(target) or inspect.isfunction(target)):
        return "standardize" in getattr(target, "get_params", dict)()
    parameters = inspect.signature(target).parameters
    is_open = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return "standardize" in parameters or (is_open and value not in get_args(Unit))


def find(name: str) -> Any:
    try:
        target = pkgutil.resolve_name(name)
    except Exception as error:
        raise FeatureError(f"features {name} cannot be imported ({type(error).__name__}: {error})") from error
    if not (inspect.isfunction(target) or hasattr(target, "transform")):
        raise FeatureError(
            f"features {name} is neither a function nor a transformer with `fit` and `transform`"
        )
    return target


@lru_cache(maxsize=256)
def _probe(
    settings: str,
    identity: int,
    version: str | None,
    n_chans: int,
    n_times: int,
    sfreq: float,
    n_classes: int,
) -> FeatureShape:
    """`identity` and `version` keep the cache from answering for an earlier function of the same name."""
    feature = UserFeature.model_validate_json(settings)
    count = max(_PROBES * n_classes, 64 if feature.is_fitted else 0)
    x = 10 * np.random.default_rng(0).standard_normal((count, n_chans, n_times), dtype=np.float32)
    try:
        if feature.is_fitted:
            transformer = feature.fit(x, np.arange(count) % n_classes, sfreq)
            together, alone = (feature.compute_with(transformer, each) for each in (x, x[:2]))
        else:
            together, alone = feature._transform(x, sfreq), feature._transform(x[:2], sfreq)
    except FeatureError:
        raise
    except Exception as error:
        raise FeatureError(
            f"{feature.name} fails on windows of shape {x.shape}: {type(error).__name__}: {error}"
        ) from error
    if alone.shape != together[:2].shape or not np.allclose(
        alone, together[:2], rtol=1e-3, atol=1e-4 * np.abs(together).max()
    ):
        raise FeatureError(
            f"{feature.name} gives a window other features when other windows come with it, which would leak "
            "between training and test. Make it a transformer, and learn such statistics in `fit`"
        )
    return together.shape[1], together.shape[2], together.shape[3]
