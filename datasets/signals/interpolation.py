"""Estimating a channel that a headset lacks from the electrodes that it has, by their standard positions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from eegtune.datasets.signals.channels import electrodes_of

FEWEST_SOURCES, MOST_SOURCES = 4, 16
_EARS = ("a1", "a2")


@dataclass(frozen=True)
class Estimate:
    weights: dict[int, float]  # by position among the names that were offered
    distance: float  # in metres, from the missing electrode to the nearest that is there


@cache
def standard_positions() -> dict[str, tuple[str, np.ndarray]]:
    """By its name in lower case: an electrode's 10-05 name, and its place in MNE's frame of the head."""
    import mne  # slow to import

    known = mne.channels.get_builtin_montages()
    montage = mne.channels.make_standard_montage(
        "colin27_1005" if "colin27_1005" in known else "standard_1005"
    )
    montage.apply_trans(mne.channels.compute_native_head_t(montage))
    return {name.casefold(): (name, place) for name, place in montage.get_positions()["ch_pos"].items()}


def electrodes_placed(name: str) -> tuple[str, ...]:
    """A channel's electrode, or the two of a derivation. An ear counts as the common reference."""
    found = electrodes_of(name)
    found = found[:1] if found[1:] and found[1] in _EARS else found
    return found if len(found) <= 2 and all(each in standard_positions() for each in found) else ()


@lru_cache(maxsize=256)
def estimate(wanted: str, offered: tuple[str, ...]) -> Estimate | None:
    """None if its position is unknown, or too few single electrodes with a known one are offered."""
    placed = ((index, electrodes_placed(name)) for index, name in enumerate(offered))
    sources = {own[0]: index for index, own in placed if len(own) == 1}
    if not (ends := electrodes_placed(wanted)) or len(sources) < FEWEST_SOURCES:
        return None
    weights, distances = dict[int, float](), []
    for end, sign in zip(ends, (1, -1), strict=False):
        near = sorted(sources, key=lambda each: (_distance(each, end), each))[:MOST_SOURCES]
        distances.append(_distance(near[0], end))
        for source, weight in ({end: 1.0} if end in sources else _spline(end, near)).items():
            weights[sources[source]] = weights.get(sources[source], 0) + sign * weight
    return Estimate(weights, max(distances))


def _distance(first: str, second: str) -> float:
    return float(np.linalg.norm(standard_positions()[first][1] - standard_positions()[second][1]))


def _spline(wanted: str, sources: Sequence[str]) -> dict[str, float]:
    """MNE's spherical splines (Perrin et al. 1989) are linear, so a unit impulse gives each weight."""
    import mne  # slow to import

    info = _info([wanted, *sources])
    info["bads"] = [wanted]
    raw = mne.io.RawArray(np.eye(len(sources) + 1), info, verbose="error")
    raw.interpolate_bads(origin=_centre(), verbose="error")
    return dict(zip(sources, raw.get_data()[0, 1:].tolist(), strict=True))


@cache
def _centre() -> tuple[float, ...]:
    import mne  # slow to import

    whole = _info(list(standard_positions()))
    return tuple(mne.bem.fit_sphere_to_headshape(whole, ("eeg",), "m", verbose="error")[1])


def _info(electrodes: list[str]) -> Any:
    import mne  # slow to import

    places = {each: standard_positions()[each][1] for each in electrodes}
    montage = mne.channels.make_dig_montage(places, coord_frame="head")
    return mne.create_info(electrodes, 1.0, "eeg").set_montage(montage, verbose="error")
