"""Telling from a configuration alone whether it is fitted to a new person's unlabelled signal."""

from collections.abc import Mapping
from typing import Any

from eegtune.searchers.config import Config

UNIT_KEYS = ("data.align", "features.recenter", "features.standardize")
UNITS = ("recording", "session", "subject")
FAR = 100  # windows; the mean over so wide a context is subtracted
WITH_FRAMES = ("raw", "stft", "scattering")  # features whose context is a Markov model, and subtracts nothing


def adapted_units(config: Config, data: Mapping[str, Any]) -> dict[str, str]:
    """By key, the unit that it is fitted to. `data` is the experiment's own section."""
    settings: Config = {"data.align": data.get("align")} | config
    return {key: settings[key] for key in UNIT_KEYS if settings.get(key) in UNITS}


def adapting_keys(config: Config, data: Mapping[str, Any]) -> list[str]:
    """Those by which it adapts, if any."""
    subtracts = config.get("features.name") not in WITH_FRAMES
    far = (key for key in ("context.before", "context.after") if subtracts and config.get(key, 0) >= FAR)
    return [*adapted_units(config, data), *far]
