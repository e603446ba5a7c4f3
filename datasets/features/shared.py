"""Work that several folds or pipelines have in common: covariances, and what is learned once for all."""

import hashlib
import math
from collections import OrderedDict
from pathlib import Path

import numpy as np

from eegtune.datasets.features.base import Feature
from eegtune.datasets.features.cached import chunks
from eegtune.datasets.features.fitted import Learned
from eegtune.datasets.features.spatial import Banded
from eegtune.datasets.files.cache import cached_folder, make_key, release
from eegtune.datasets.windows.sameness import code_digest
from eegtune.datasets.windows.stored import Rows
from eegtune.datasets.windows.views import View

MOST_BYTES = 256 << 20  # of covariances, that a process keeps
_FILE = "learned.npz"


class _Covariances:
    """Each window's, computed when they are first asked for."""

    def __init__(self, view: View, feature: Banded, shape: tuple[int, ...]) -> None:
        self._view, self._feature, self.shape = view, feature, shape
        self._values, self._is_known = np.empty(shape), np.zeros(shape[0], bool)

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        new, view = rows[~self._is_known[rows]], self._view
        for part in chunks(len(new), 16 * math.prod(view.x.shape[1:])):
            self._values[new[part]] = self._feature.covariances(view.x[new[part]].astype(float), view.sfreq)
        self._is_known[new] = True
        return np.asarray(self._values[rows])


class SharedInputs:
    """What a fitted feature is given: the windows or, where that gives the same, their covariances."""

    def __init__(self) -> None:
        self._latest: OrderedDict[object, _Covariances] = OrderedDict()

    def of(self, view: View, feature: Feature) -> Rows:
        if not isinstance(feature, Banded):
            return view.x
        count, n_chans, n_times = view.x.shape
        shape = (count, feature.bands(n_chans, n_times, view.sfreq), n_chans, n_chans)
        if 8 * math.prod(shape) > MOST_BYTES:
            return view.x
        key = view.key, feature.edges, feature.steps
        if key not in self._latest:
            self._latest[key] = _Covariances(view, feature, shape)
        self._latest.move_to_end(key)
        while sum(8 * math.prod(each.shape) for each in self._latest.values()) > MOST_BYTES:
            self._latest.popitem(last=False)
        return self._latest[key]


def learned_once(view: View, feature: Feature, x: Rows, rows: np.ndarray, y: np.ndarray) -> Learned:
    """What a built-in feature that `is_fitted_once` learns from these rows of `x`, through the cache."""

    def build(folder: Path) -> None:
        np.savez(folder / _FILE, **feature.fit(x[rows], y, view.sfreq))

    settings = feature.settings()
    settings.pop("standardize", None)  # that comes afterwards
    key = make_key(code_digest("features"), view.key, settings, hashlib.sha256(rows.tobytes()).hexdigest())
    folder = cached_folder("features", key, build)
    with np.load(folder / _FILE) as stored:
        learned = dict(stored)
    release(folder)
    return learned
