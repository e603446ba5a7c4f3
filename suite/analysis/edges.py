"""Settings whose winning value lies at the end of the range that was searched."""

from typing import Any, Literal, TypedDict

import numpy as np

from eegtune.searchers.config import Config
from eegtune.searchers.space.dimension import Dimension
from eegtune.suite.experiment.experiment import Experiment, config_key, to_suggested

NEAR = 0.05  # of a range, on its own scale
FEWEST_VALUES = 3  # of two, either is at an end

End = Literal["low", "high"]


class Edge(TypedDict):
    setting: str
    value: Any
    end: End
    low: Any
    high: Any


def edges_of(experiment: Experiment, config: Config) -> list[Edge]:
    """A low end of 0, or of 1 for a whole number, is left out: there is seldom anything beyond it."""
    space = experiment.space
    point = space.approach(to_suggested(config))
    if point is None:
        return []
    in_networks = {index for part in space.architectures for index in part.indices[1:]}
    depths = {part.indices.start for part in space.architectures}
    found: list[Edge] = []
    for index, d in enumerate(space.dimensions):
        if index in in_networks or not (end := _end(d, float(point[index]))):
            continue
        setting = config_key(d.key)
        if d.listed:
            low, high = (space.decode(space.default_with(index, each))[d.key] for each in (d.low, d.high))
            value = config[setting]
        else:
            value, low, high = map(int if d.integer else float, (point[index], d.low, d.high))
        if end == "high" or not (low == 0 or (d.integer and low == 1)):
            setting += " (blocks)" * (index in depths)
            found.append({"setting": setting, "value": value, "end": end, "low": low, "high": high})
    return found


def _end(dimension: Dimension, value: float) -> End | None:
    """The end of its range that a value is near. NaN stands for a setting that does not apply."""
    if not dimension.ordered or dimension.count < FEWEST_VALUES or np.isnan(value):
        return None
    unit = dimension.to_unit(value)
    if value == dimension.high or unit > 1 - NEAR:
        return "high"
    return "low" if value == dimension.low or unit < NEAR else None
