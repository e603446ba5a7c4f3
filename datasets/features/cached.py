"""Features of a data set's windows: stored once in the cache, or computed for each batch."""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from eegtune.datasets.features.base import Feature, FeatureShape
from eegtune.datasets.files.cache import cached_folder, check_room, is_being_built, make_key, release
from eegtune.datasets.windows.stored import Rows, Windows
from eegtune.datasets.windows.views import View

# Raise this when a feature's values change, so that stored ones are not used.
_VERSION = 1
_FILE = "features.npy"
_CHUNK_BYTES = 16 << 20
# Up to this size, features are stored even if they are cheap and larger than the signal.
_SMALL_BYTES = 256 << 20
# Features that take long are stored in shards. A dear one's samples count so many times.
_SHARD_SAMPLES, _MOST_SHARDS, _DEAR = 1 << 25, 16, 16


class FeatureArray:
    """The features of some windows, read a batch at a time. `load_features` makes one.

    Args:
        shape: (windows, channels, rows, frames).
        read: Gives the features at an array of positions.

    Example:
        >>> features.take(np.arange(64))
    """

    def __init__(self, shape: tuple[int, int, int, int], read: Callable[[np.ndarray], np.ndarray]) -> None:
        self.shape = shape
        self._read = read

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def nbytes(self) -> int:
        """The memory that all of them would take."""
        return _nbytes(self.shape)

    def take(self, positions: np.ndarray) -> np.ndarray:
        """A new float32 array of the features at these positions, which count along the loaded rows."""
        return self._read(np.asarray(positions, dtype=np.intp))


def load_features(
    windows: Windows | View,
    feature: Feature,
    rows: np.ndarray,
    threads: int = 1,
    learned: dict[str, np.ndarray] | None = None,
) -> FeatureArray:
    """Compute the features of some windows, or find them in the cache. No other window is read.

    Args:
        windows: From `load_windows`.
        feature: From `make_feature`.
        rows: The indices of the windows.
        threads: How many compute at once. The values do not depend on it.
        learned: What `feature.fit` gave, for a built-in feature that must be fitted.

    Returns:
        Their features, in the order of `rows`.

    Raises:
        FeatureError: The feature does not suit the windows.

    Example:
        >>> load_features(windows, feature, split.folds[0][0]).shape
    """
    view = View(windows.signals, windows.sfreq, windows.key) if isinstance(windows, Windows) else windows
    return features_of(view, view.x, feature, np.asarray(rows, dtype=np.int64), threads, learned)


def features_of(
    windows: View,
    signals: Rows,
    feature: Feature,
    rows: np.ndarray,
    threads: int,
    learned: dict[str, np.ndarray] | None,
) -> FeatureArray:
    """As `load_features`. `signals` are the view's, or what the feature takes in their place."""
    _, n_chans, n_times = windows.x.shape
    one: FeatureShape = feature.shape(n_chans, n_times, windows.sfreq)
    shape = (len(rows), *one)

    def compute(positions: np.ndarray) -> np.ndarray:
        out = np.empty((len(positions), *one), dtype=np.float32)
        for part in chunks(len(positions), max(_nbytes(one), _nbytes((n_chans, n_times)))):
            x = signals[rows[positions[part]]]
            out[part] = (
                feature.compute_with(learned, x) if learned else feature.compute(x, windows.sfreq, threads)
            )
        return out

    def build(positions: np.ndarray, folder: Path) -> None:
        own = (len(positions), *one)
        check_room(_nbytes(own), f"the {feature.name} features")
        # Plain writes: a full disk raises an error here, where a memory map would kill the process.
        with (folder / _FILE).open("wb") as file:
            np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": own})
            for part in chunks(len(positions), _nbytes(one)):
                file.write(compute(positions[part]).astype("<f4", copy=False).data)

    bulky = math.prod(one) > n_chans * n_times and _nbytes(shape) > _SMALL_BYTES
    if (
        len(rows) == 0
        or feature.version is None
        or feature.cost == "free"
        or (feature.cost == "cheap" and bulky)
    ):
        return FeatureArray(shape, compute)
    shards = _shards(len(rows), len(rows) * n_chans * n_times * (_DEAR if feature.cost == "dear" else 1))
    keys = [_key(windows, feature, rows[shard], learned) for shard in shards]
    stored, left = dict[int, np.ndarray](), list(range(len(shards)))
    while left:  # workers that need the same features each take the shards that no other is at
        left.remove(at := next((at for at in left if not is_being_built("features", keys[at])), left[0]))
        folder = cached_folder("features", keys[at], partial(build, shards[at]))
        stored[at] = np.asarray(np.load(folder / _FILE, mmap_mode="r"))
        release(folder)  # a mapped file stays readable if it is evicted
    return FeatureArray(shape, stored[0].__getitem__ if len(shards) == 1 else partial(_from_shards, stored))


def _shards(count: int, work: int) -> list[np.ndarray]:
    """All but the last have the same number of positions."""
    size = math.ceil(count / min(math.ceil(work / _SHARD_SAMPLES), _MOST_SHARDS))
    return [np.arange(start, min(start + size, count)) for start in range(0, count, size)]


def _from_shards(stored: dict[int, np.ndarray], positions: np.ndarray) -> np.ndarray:
    shard, within = np.divmod(positions, len(stored[0]))
    out = np.empty((len(positions), *stored[0].shape[1:]), np.float32)
    for at, values in stored.items():
        out[shard == at] = values[within[shard == at]]
    return out


def chunks(count: int, item_bytes: int) -> Iterator[slice]:
    """Slices that cover `count` items, each small enough to hold in memory."""
    step = max(1, _CHUNK_BYTES // item_bytes)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def joined(batches: Iterable[np.ndarray], count: int) -> np.ndarray:
    """Concatenate `count` rows as they come, so that no batch outlives its turn and scatters the heap."""
    whole, filled = np.empty(0), 0
    for batch in batches:
        if not filled:
            whole = np.empty((count, *batch.shape[1:]), batch.dtype)
        whole[filled : filled + len(batch)] = batch
        filled += len(batch)
    assert filled == count
    return whole


def _nbytes(shape: tuple[int, ...]) -> int:
    return math.prod(shape) * np.dtype(np.float32).itemsize


def _key(windows: View, feature: Feature, rows: np.ndarray, learned: dict[str, np.ndarray] | None) -> str:
    parameters = feature.settings()
    if feature.adapters:  # they come after the cache
        parameters.pop("standardize", None)
    if learned:
        parameters["learned"] = hashlib.sha256(
            b"".join(map(np.ndarray.tobytes, learned.values()))
        ).hexdigest()
    parameters["normalize"] = feature.normalize == "segment"  # train and none store the same values
    if feature.version:
        parameters["version"] = feature.version
    return make_key(_VERSION, windows.key, parameters, hashlib.sha256(rows.tobytes()).hexdigest())
