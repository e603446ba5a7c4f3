"""What decides the windows' samples, apart from the files and the settings."""

import hashlib
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np

from eegtune.datasets.files.cache import make_key
from eegtune.datasets.files.sources import Source
from eegtune.datasets.signals import preprocess

LIBRARIES = ("numpy", "scipy", "mne", "h5py", "wfdb", "pyxdf", "pandas")


@cache
def code_digest(*packages: str) -> str:
    """Of the source of these packages, so that nothing in the cache outlives a change to it."""
    root = Path(__file__).parents[1]
    return make_key(
        [Source(path).digest() for name in packages for path in sorted((root / name).rglob("*.py"))]
    )


def readers_digest() -> str:
    return code_digest("files", "signals", "formats", "annotations", "layouts", "windows")


@cache
def arithmetic_digest() -> str:
    """Equal on two nodes that have the same readers, and whose CPUs round the filters alike."""
    noise = np.random.default_rng(0).standard_normal((1, 5000))
    filtered = preprocess.band_pass(preprocess.notch(noise, 250, 50), 250, 0.3, 35)
    return make_key(
        readers_digest(), list(map(_version, LIBRARIES)), hashlib.sha256(filtered.tobytes()).hexdigest()
    )


def _version(library: str) -> str | None:
    try:
        return version(library)
    except PackageNotFoundError:
        return None
