"""FieldTrip's raw and timelocked structures, among the variables of a MATLAB file."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from eegtune.datasets.errors import DataError, listing
from eegtune.datasets.formats.arrays import Variable, from_trials, labels_of, texts_of
from eegtune.datasets.signals.recording import Hints, Recording


def from_structure(name: str, variables: Mapping[str, Variable], hints: Hints) -> Recording | None:
    """The recording, or None if the file holds no such structure."""
    prefixes = [key.removesuffix("trial") for key in variables if key.split(".")[-1] == "trial"]
    prefixes = [
        prefix
        for prefix in prefixes
        if f"{prefix}label" in variables
        and (variables[f"{prefix}trial"].cells or f"{prefix}dimord" in variables)
        and hints.variable in (None, prefix.rstrip("."), f"{prefix}trial")
    ]
    if len(prefixes) > 1:
        found = listing(prefix.rstrip(".") for prefix in prefixes)
        raise DataError(f"{name}: holds the FieldTrip structures {found}. Name one in data.variable")
    if not prefixes:
        return None
    fields = {
        key.removeprefix(prefixes[0]): variables[key] for key in variables if key.startswith(prefixes[0])
    }
    names = texts_of(fields["label"].load()) or []
    trial = fields["trial"]
    if not trial.cells and (order := texts_of(fields["dimord"].load())) != ["rpt_chan_time"]:
        raise DataError(f"{name}: its FieldTrip data are {listing(order or ())}, not trials of samples")
    trials = trial.cells() if trial.cells else list(trial.load())
    if any(each.ndim != 2 or len(each) != len(names) for each in trials):
        raise DataError(f"{name}: not all of its trials have a row for each of its {len(names)} channels")

    units = None
    if "hdr.chanunit" in fields and "hdr.label" in fields:
        stated = (texts_of(fields[key].load()) or [] for key in ("hdr.label", "hdr.chanunit"))
        unit_of = dict(zip(*stated, strict=False))
        units = [unit_of.get(channel, "").replace("unknown", "") for channel in names]
    recording = from_trials(name, trials, replace(hints, axes="ct"), _rate(fields), names, units)
    if "time" in fields:
        times = fields["time"].cells() if fields["time"].cells else [fields["time"].load()]
        starts = {round(float(each.flat[0]), 6) for each in times if each.size}
        recording.tmin = starts.pop() if len(starts) == 1 else None
    if "trialinfo" in fields:
        recording.annotations = partial(_conditions, name, fields["trialinfo"].load(), hints.label_column)
        recording.label_column = hints.label_column
    return recording


def _rate(fields: Mapping[str, Variable]) -> float | None:
    if "fsample" in fields:
        return float(fields["fsample"].load().flat[0])
    if "time" not in fields:
        return None
    times = (fields["time"].cells()[0] if fields["time"].cells else fields["time"].load()).ravel()
    return round(float((len(times) - 1) / np.ptp(times)), 4) if np.ptp(times) > 0 else None


def _conditions(name: str, table: np.ndarray, column: str | None) -> list[str]:
    """`trialinfo` has a row for each trial, and columns that mean what the lab chose."""
    width = table.shape[1] if table.ndim == 2 else 1
    if width == 1:
        return labels_of(name, table)
    if column not in [str(number + 1) for number in range(width)]:
        raise DataError(
            f"{name}: its `trialinfo` has {width} columns. Give the number of the one that holds the labels "
            "in data.label_column, counting from 1"
        )
    return labels_of(name, table[:, int(column or 1) - 1])
