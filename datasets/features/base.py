"""What every feature shares: its parameters, the logarithm and scaling within a window."""

from abc import abstractmethod
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ClassVar, Literal, TypeGuard

import numpy as np
from pydantic import BaseModel, ConfigDict
from threadpoolctl import threadpool_limits

from eegtune.datasets.errors import DataError
from eegtune.datasets.features.adaptation import Adapter, Unit, standardized

FeatureShape = tuple[int, int, int]

# Input samples transformed at a time, so that the intermediate arrays stay in the processor's cache.
_CHUNK_SAMPLES = 1 << 16
# The logarithm's floor, as a share of a channel's peak: relative, so that the signal's unit does not matter.
LOG_FLOOR = 1e-12
TINY = float(np.finfo(np.float32).tiny)


class FeatureError(DataError):
    """A feature's parameters are wrong, or do not suit the windows.

    Example:
        >>> make_feature({"name": "bandpower", "bands": 0})  # raises it
    """


class Feature(BaseModel):
    """Turns windows of shape (channels, samples) into arrays of shape (channels, rows, frames).

    A subclass declares its parameters as fields, and writes `shape` and `_transform`.

    Attributes:
        name: Its name in an experiment.
        log: Whether to take the logarithm of the values.
        normalize: `segment` scales within each window, `train` by the training windows, `none` not at all.
        standardize: Scales by the unlabelled windows of each `recording`, `session` or `subject`. A sweep
            and its predictor do that. `compute` does not, since it treats each window by itself.

    Example:
        >>> make_feature({"name": "bandpower", "bands": 8}).compute(x, sfreq=128)
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    summary: ClassVar[str]
    is_thread_safe: ClassVar[bool] = True
    #: Whether a channel's values depend on that channel alone.
    is_channelwise: ClassVar[bool] = False
    optional_keys: ClassVar[tuple[str, ...]] = ("standardize",)
    #: What is free is never stored in the cache, and what is cheap only if it is small.
    cost: ClassVar[Literal["free", "cheap", "dear"]] = "cheap"

    name: str
    log: bool = True
    #: segment: z-score within each window; train: with the training windows' mean and deviation.
    normalize: Literal["segment", "train", "none"] = "train"
    #: Z-score the values of each recording, session or subject by its own unlabelled windows.
    standardize: Unit | None = None

    @property
    def adapters(self) -> list[tuple[str, Adapter]]:
        """The steps that fit its values to a unit's own windows, each with its unit."""
        return [(self.standardize, standardized)] if is_unit(self.standardize) else []

    def settings(self) -> dict[str, Any]:
        """Its section of an experiment. Optional keys are left out unless they are set."""
        unset = {key for key in self.optional_keys if getattr(self, key) is None}
        return self.model_dump(mode="json", exclude=unset)

    @property
    def is_fitted(self) -> bool:
        """Whether it must first learn from training windows, through `fit` and `compute_with`."""
        return False

    @property
    def is_fitted_once(self) -> bool:
        """Whether it learns without labels, from all that is not tested, and so once for all folds."""
        return False

    def fit(self, x: np.ndarray, y: np.ndarray, sfreq: float) -> Any:
        """What it learns from these windows and their classes."""
        raise NotImplementedError

    def compute_with(self, transformer: Any, x: np.ndarray) -> np.ndarray:
        """As `compute`, with what `fit` gave."""
        raise NotImplementedError

    def probed_shape(self, n_chans: int, n_times: int, sfreq: float, n_classes: int) -> FeatureShape:
        """As `shape`, for features whose size depends on the number of classes."""
        return self.shape(n_chans, n_times, sfreq)

    @property
    def version(self) -> str | None:
        """What else its values depend on, for the cache. None keeps them out of the cache."""
        return ""

    @abstractmethod
    def shape(self, n_chans: int, n_times: int, sfreq: float) -> FeatureShape:
        """One window's (channels, rows, frames). Raises FeatureError if the parameters do not suit it."""

    @abstractmethod
    def _transform(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        """Float32 (windows, channels, samples) to (windows, channels, rows, frames). Leaves `x` as it is."""

    def compute(self, x: np.ndarray, sfreq: float, threads: int = 1) -> np.ndarray:
        """The finite float32 features of (windows, channels, samples); each window is treated by itself."""
        x = np.asarray(x, dtype=np.float32)
        if x.ndim != 3:
            raise FeatureError(f"{self.name} takes an array of (windows, channels, samples), not {x.shape}")
        n_windows, n_chans, n_times = x.shape
        out = np.empty((n_windows, *self.shape(n_chans, n_times, sfreq)), dtype=np.float32)
        step = max(1, _CHUNK_SAMPLES // (n_chans * n_times))

        def fill(start: int) -> None:
            with np.errstate(all="ignore"):
                part = out[start : start + step]
                part[...] = self._transform(x[start : start + step], sfreq)
                self._finish(part)

        starts = range(0, n_windows, step)
        if threads > 1 and self.is_thread_safe and len(starts) > 1:
            with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
                list(pool.map(fill, starts))
        else:
            list(map(fill, starts))
        return out

    def _finish(self, values: np.ndarray) -> None:
        """Take the logarithm and scale each window, in place, as far as the settings ask."""
        if self.log:
            self._take_log(values)
        if self.normalize == "segment":
            _standardize(values)
        if not np.isfinite(values).all():
            np.nan_to_num(values, copy=False, posinf=0.0, neginf=0.0)

    def _take_log(self, values: np.ndarray) -> None:
        floor = values.max(axis=(2, 3), keepdims=True) * LOG_FLOOR + TINY
        np.log(np.maximum(values, floor, out=values), out=values)


def is_unit(setting: object) -> TypeGuard[str]:
    """Whether a setting such as `standardize` is switched on."""
    return setting not in (None, "none")


def _standardize(values: np.ndarray) -> None:
    """Z-score each row over time or, where there is a single frame, each channel over its rows."""
    axis = 3 if values.shape[3] > 1 else 2
    peak = np.abs(values).max(axis=axis, keepdims=True)
    values /= np.maximum(peak, TINY)  # or the squares of tiny powers would underflow
    values -= values.mean(axis=axis, keepdims=True)
    deviation = np.sqrt(np.square(values).mean(axis=axis, keepdims=True))
    # A row that varies by rounding alone is constant, and becomes zeros rather than amplified noise.
    values /= np.where(deviation > 1e-6, deviation, np.float32(np.inf))
