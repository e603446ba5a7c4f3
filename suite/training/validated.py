"""The windows of a split that a search may read, spares included."""

import numpy as np

from eegtune.datasets.features.context import Neighbourhood, Neighbours
from eegtune.datasets.splits.parts import TEST, UNUSED, VAL, Split
from eegtune.datasets.windows.stored import Windows


def parts_without_test(windows: Windows, split: Split) -> np.ndarray:
    """Of the windows and then the spares."""
    parts = windows.track.parts_of_all(split.parts)
    parts[parts == TEST] = UNUSED
    return parts


def validated(windows: Windows, split: Split, reach: tuple[int, int]) -> Neighbours:
    """Its `rows` are those that get out-of-fold outputs: all validation windows, and the spares near them."""
    asked = np.flatnonzero(split.parts >= VAL)
    return Neighbours(windows.track, parts_without_test(windows, split), asked, Neighbourhood(depth=reach))
