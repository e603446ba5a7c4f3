"""The pipelines that `init` writes for windows that hang on events, as in brain-computer interfaces."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from eegtune.datasets.inspection.linear import SHORT_WINDOW
from eegtune.suite.experiment.starter.families import DataSize, Family

FASTEST = 300  # Hz; faster signals are resampled
FEW_CHANNELS = 6  # whose ERP covariances need no xDAWN
MOST_CHANNELS = 32  # for a tangent space, which has a value for each pair
LINEAR = "name: linear"


@dataclass(frozen=True)
class _Preprocessing:
    """What each family's `data` section may search, beside what the user has `given`."""

    given: dict[str, Any]
    sfreq: float
    resamples: bool
    align: str | None

    @property
    def passband(self) -> tuple[float, float]:
        """What the user's own filter lets through."""
        fixed = self.given.get("filter")
        low, high = fixed if isinstance(fixed, list | tuple) and fixed else (None, None)
        return low or 0, high or self.sfreq / 2

    def section(self, *bands: list[float] | None) -> str:
        fitting = [band for band in bands if band is None or band[1] < self.sfreq / 2]
        options = ", ".join("null" if band is None else str(band) for band in fitting)
        lines = {
            "filter": options if len(fitting) < 2 else f"{{choice: [{options}]}}",
            "align": f"{{choice: [none, {self.align}]}}" if self.align else "",
            "resample": "256" if self.resamples else "",
        }
        return "\n".join(f"{key}: {value}" for key, value in lines.items() if value and key not in self.given)


def event_families(
    sizes: DataSize, given: dict[str, Any], align: str | None, flicker: list[float]
) -> list[Family]:
    """The likeliest winner comes first. What the user has `given` under `data` is not searched."""
    resamples = sizes.sfreq > FASTEST and "resample" not in given
    if resamples:
        sizes = replace(sizes, sfreq=256, n_times=round(256 * sizes.seconds))
    data = _Preprocessing(given, sizes.sfreq, resamples, align)
    families = [*_flicker(flicker, data), *_responses(sizes, data), *_rhythms(sizes, data)] or [
        Family("spectrum", "The power spectrum.", 0, "name: spectrum", LINEAR, data=data.section())
    ]
    return [*families, _eegnet(sizes, data.section([0.5, 40]))] if sizes.n_times >= 32 else families


def _flicker(frequencies: list[float], data: _Preprocessing) -> Iterator[Family]:
    if not frequencies:
        return
    found = ", ".join(f"{hertz:.3g}" for hertz in frequencies)
    comment = f"The likeness to each flicker. Each fold finds the frequencies, which are about {found} Hz."
    above = replace(data, align=None).section(None, [round(0.75 * min(frequencies)), 45])
    features = "name: cca\napart: {choice: [true, false]}"
    yield Family("flicker", comment, 0, features, "name: linear\nmethod: lda", data=above)


def _responses(sizes: DataSize, data: _Preprocessing) -> Iterator[Family]:
    """For slow waves that are locked to the event."""
    if data.passband[0] >= 5:
        return
    is_short = sizes.seconds <= SHORT_WINDOW
    slow = data.section([1, 24], [1, 12]) if is_short else data.section([0.3, 4], [0.1, 8])
    comment = "How each window follows the classes' mean responses (ERP covariances)."
    features = f"name: erp\nxdawn: {0 if sizes.n_chans <= FEW_CHANNELS else 2}"
    yield Family("erp", comment, 0, features, LINEAR, data=slow)
    features = f"name: raw\naverage: {math.ceil(sizes.n_times / 32)}"
    yield Family("waveform", "The smoothed waveform.", 0, features, LINEAR, data=slow)


def _rhythms(sizes: DataSize, data: _Preprocessing) -> Iterator[Family]:
    """For changes in the power of rhythms, as in imagined movement."""
    lowest, highest = data.passband
    if sizes.n_chans < 2 or sizes.seconds < 1 or highest <= 10:
        return
    rhythms = data.section([8, 32])
    comment = "Where on the scalp the rhythms differ in power (common spatial patterns)."
    features = "name: csp\ncomponents: {choice: [4, 6]}\nshrinkage: 0.05"
    yield Family("csp", comment, 0, features, LINEAR, data=rhythms)
    edges = [edge for edge in (4, 8, 13, 20, 32) if lowest <= edge <= highest]
    if len(edges) > 2:
        features = f"name: csp\nedges: {edges}\ncomponents: 2\nshrinkage: 0.05"
        yield Family("filter-bank", "The same in several bands.", 0, features, LINEAR, data=data.section())
    if sizes.n_chans <= MOST_CHANNELS:
        comment = "How all channels vary together (the Riemannian tangent space)."
        yield Family("tangent", comment, 0, "name: tangent", LINEAR, data=rhythms)


def _eegnet(sizes: DataSize, data: str) -> Family:
    return Family(
        "eegnet",
        "EEGNet, which learns its own filters, and needs thousands of windows to lead.",
        microseconds=100 + sizes.n_times * (1 + 0.02 * sizes.n_chans),
        features="name: raw\ncenter: true",
        model=f"name: eegnet\nkernel: {max(round(sizes.sfreq / 2), 2)}\nmomentum: 0.1",
        train=f"epochs: {sizes.epochs}\nbatch_size: {sizes.batch_size}\nlr: 3e-3\nschedule: cosine",
        data=data,
    )
