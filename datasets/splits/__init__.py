"""Dividing the windows into training, validation and test parts, and describing the result.

Start at `make_splits` in drawing.py. It picks a method that holds out whole people (between.py) or parts of
each person's data (within.py). The methods know the labels only as *strata*: the groups, such as classes,
that the target wants in every part. The result is a `Split` (parts.py).
"""

from eegtune.datasets.splits.description import describe
from eegtune.datasets.splits.drawing import make_splits
from eegtune.datasets.splits.leaks import find_leaks, split_warnings
from eegtune.datasets.splits.parts import Split

__all__ = ["Split", "describe", "find_leaks", "make_splits", "split_warnings"]
