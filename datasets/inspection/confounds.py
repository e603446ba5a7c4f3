"""Whether something other than the brain tells the classes apart: mains hum, other channels, set-up or time.

A simple classifier is given that one thing, and is cross-validated on a sample of the training windows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eegtune.datasets.findings import Finding
from eegtune.datasets.inspection.linear import Discriminant, plain_features
from eegtune.datasets.inspection.spectra import Band, affordable, bands_within, decibels, thinned
from eegtune.datasets.signals.channels import is_stranger, kind_of
from eegtune.datasets.splits.dealing import deal, even_sizes
from eegtune.datasets.splits.groups import people
from eegtune.datasets.splits.leaks import is_within_people
from eegtune.datasets.splits.parts import TRAIN, Split
from eegtune.datasets.splits.shuffling import shuffled_labels
from eegtune.datasets.splits.within import stretches
from eegtune.datasets.windows.stored import Windows
from eegtune.datasets.windows.track import runs
from eegtune.datasets.windows.views import has_unordered_epochs

MAINS = (50, 60)
MOST_WINDOWS = 4000
FOLDS = 5
SHUFFLES = 199
# A finding's size is how far its score is from chance towards a perfect one.
SMALLEST_SIZE, P = 0.15, 0.01
NEARLY_PERFECT, P_IF_NEARLY_PERFECT = 0.8, 0.15  # a few people allow no small p, however plain the confound
BEYOND_DOUBT = 0.6  # within people, whose spans may be too few to shuffle
PEAK_DB, HOLE_DB, FLOOR_DB = 3, -8, -20  # the mains band against its neighbours
PERIODS = 16  # into which the time is cut, where other people show what each holds
HOW_WELL = "{score:.0%} of {tested_on} (balanced accuracy; chance is {chance:.0%})"
EQUIPMENT = (
    ", so a model may learn the equipment. Resampling or converting does not undo that: use recordings of "
    "one {aspect}, or of every class for each"
)
SETUP = {"site": "site", "sfreq": "sampling rate", "format": "file format", "unit": "stated unit"}


@dataclass(frozen=True)
class Sample:
    """Training windows, with folds that keep apart what the study's own split does."""

    windows: Windows
    rows: np.ndarray
    by_block: bool
    per_subject: bool

    @classmethod
    def of(cls, windows: Windows, splits: Sequence[Split]) -> "Sample":
        firsts = {split.subject: split for split in reversed(splits)}.values()
        is_training = np.any([split.parts >= TRAIN for split in firsts], axis=0)
        strata, count = windows.target.strata(windows.y), len(windows.target.stratum_names)
        each = affordable(windows.signals, MOST_WINDOWS) // count + 1
        groups = (np.flatnonzero(is_training & (strata == stratum)) for stratum in range(count))
        rows = np.sort(np.concatenate([thinned(windows.in_order(members), each) for members in groups]))
        by_block = is_within_people(windows, splits[0]) or len(np.unique(windows.subject[rows])) < 3
        return cls(windows, rows, by_block, splits[0].subject is not None)

    @cached_property
    def y(self) -> np.ndarray:
        return self.windows.target.strata(self.windows.y[self.rows])

    @cached_property
    def folds(self) -> np.ndarray:
        chosen = np.isin(np.arange(len(self.windows)), self.rows)
        if self.by_block:
            return stretches(self.windows, chosen, [1.0] * FOLDS, True, (0,))
        count = len(np.unique(self.windows.subject[self.rows]))
        return deal(self.windows, people(self.windows), chosen, even_sizes(count, min(FOLDS, count)), (0,))

    def told_apart_by(self, features: np.ndarray) -> dict[str, Any]:
        """The facts for `HOW_WELL`, if these features classify held-out windows clearly above chance."""
        features = features.reshape(len(self.rows), -1)
        score, chance = self._cross_validated(features, self.y), 1 / len(np.unique(self.y))
        size = (score - chance) / max(1 - chance, 1e-9)
        if size < SMALLEST_SIZE:
            return {}
        if not (self.by_block and size >= BEYOND_DOUBT):
            allowed = int((P_IF_NEARLY_PERFECT if size >= NEARLY_PERFECT else P) * (SHUFFLES + 1)) - 1
            for y in shuffled_labels(self.windows, self.rows, SHUFFLES):
                allowed -= self._cross_validated(features, self.windows.target.strata(y)) >= score - 1e-9
                if allowed < 0:
                    return {}
        whose = "held-out training windows" if self.by_block else "the windows of unseen people"
        ranges = " into the ranges of their values" * self.windows.target.is_numeric
        return {"score": score, "chance": chance, "tested_on": whose + ranges}

    def _cross_validated(self, features: np.ndarray, y: np.ndarray) -> float:
        """The balanced accuracy."""
        predicted, count = np.zeros_like(y), len(self.windows.target.stratum_names)
        for train, test in self._parts:
            model = Discriminant.fit(features[train], y[train], count, balanced=True)
            predicted[test] = model.predict(features[test])
        counts = np.bincount(y)
        return float((np.bincount(y, y == predicted)[counts > 0] / counts[counts > 0]).mean())

    @cached_property
    def _parts(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each fold's training and test positions. With `per_subject`, each person has folds of their own."""
        owner = self.windows.subject[self.rows] * self.per_subject
        parts = (
            (
                np.flatnonzero((owner == person) & (self.folds != fold)),
                np.flatnonzero((owner == person) & (self.folds == fold)),
            )
            for person, fold in set(zip(owner.tolist(), self.folds.tolist(), strict=True))
        )
        return [(train, test) for train, test in parts if len(train)]


def mains_checks(sample: Sample) -> Iterator[Finding]:
    """One notch takes out one frequency, so any further hum must go by resampling."""
    is_notch_taken = bool(sample.windows.recipe.settings.notch)
    wording = (
        "mains hum at {hertz} Hz alone classifies "
        + HOW_WELL
        + ", so a model may learn how the classes were "
        "recorded and not how their brains differ. Set {remedy}: {value}; data.filter only makes the hum "
        "smaller"
    )
    for mains in MAINS:
        hum = _hum(sample, mains)
        if hum is not None and (how_well := sample.told_apart_by(hum)):
            key, value = ("data.resample", 2 * mains - 20) if is_notch_taken else ("data.notch", mains)
            yield Finding("mains", wording, {"hertz": mains, "value": value, **how_well}, key)
            is_notch_taken = True


def _hum(sample: Sample, mains: int) -> np.ndarray | None:
    """How far the mains band stands out from its neighbours, in dB, or None if it does not in any recording.

    The band's own power would not do: muscle raises it together with its neighbours, and that is no hum.
    """
    windows = sample.windows
    step = windows.sfreq / windows.recipe.n_times
    half, near = max(1, step), max(3.25, 2.5 * step)
    far = near + max(2, step)
    if windows.sfreq / 2 < mains - 1 or far > mains / 2:
        return None
    sides: list[Band] = [(mains - far, mains - near), (mains + near, mains + far)]
    bands = bands_within([(mains - half, mains + half), *sides], windows.recipe.n_times, windows.sfreq)
    if len(bands) < 2 or bands[0][0] != mains - half:
        return None
    power = decibels(windows.signals, sample.rows, windows.sfreq, bands)
    hum = np.maximum(power[..., 0] - power[..., 1:].mean(axis=2), FLOOR_DB)
    # Typical values are taken over 20 windows of a class at a time, which smooths out the noise of one.
    order = np.lexsort((windows.file_rank[sample.rows], sample.y))
    typical = np.array(
        [np.median(hum[part], axis=0) for part in np.array_split(order, max(len(order) // 20, 1))]
    )
    lowest, highest = np.quantile(typical, [0.1, 0.9], axis=0)
    is_filtered_in_some = (lowest < HOLE_DB) & (highest > HOLE_DB / 4)
    return hum if (highest > PEAK_DB).any() or is_filtered_in_some.any() else None


def channel_checks(sample: Sample) -> Iterator[Finding]:
    """Channels that the user chose by name are mentioned only if they tell the classes apart."""
    windows = sample.windows
    kinds = [kind_of(each.name) or each.kind for each in windows.channels]
    others = [index for index, kind in enumerate(kinds) if kind not in ("eeg", None)]
    if 2 * kinds.count("eeg") >= len(kinds):  # beside electrodes, a name such as `targetX` is none
        strangers = (
            at for at, each in enumerate(windows.channels) if not kinds[at] and is_stranger(each.name)
        )
        others = sorted([*others, *strangers])
    if not others:
        return
    how_well = sample.told_apart_by(plain_features(windows, sample.rows)[:, others])
    if how_well or windows.recipe.settings.channels is None:
        names = [windows.channels[index].name for index in others]
        effect = f" Alone they classify {HOW_WELL}." if how_well else ""
        wording = (
            "these inputs are not EEG: {names}." + effect + " If the score is to speak of the brain, leave "
            "them out with {remedy}: ['all:eeg']"
        )
        yield Finding("non-eeg", wording, {"names": names, **how_well}, "data.channels")


def setup_checks(sample: Sample) -> Iterator[Finding]:
    windows = sample.windows
    for field, title in SETUP.items():
        values = np.array([_spelled(getattr(setup, field)) for setup in windows.setups])
        names, own = np.unique(values[windows.file[sample.rows]], return_inverse=True)
        if 1 < len(names) <= 200 and (how_well := sample.told_apart_by(np.eye(len(names))[own])):
            wording = "the recordings' {aspect} ({names:6}) alone classifies " + HOW_WELL + EQUIPMENT
            yield Finding("setup", wording, {"aspect": title, "names": names.tolist(), **how_well})


def time_checks(sample: Sample) -> Iterator[Finding]:
    """Signals drift, and what runs on through time settles, so a model can tell early windows from late."""
    windows = sample.windows
    if has_unordered_epochs(windows.recipe):
        return
    clocks = {"in its recording": windows.onset}
    if not np.array_equal(among := _places_among_recordings(windows), windows.onset):
        clocks["among its person's recordings, going by their start times,"] = among
    for where, times in clocks.items():
        if how_well := sample.told_apart_by(_time_features(times[sample.rows], sample.by_block)):
            wording = (
                "a window's place in time {where} alone classifies "
                + HOW_WELL
                + ", so a model may learn the "
                "time and not the state: from drift, or from how far a causal data.align or a context has "
                "settled. Only recordings whose classes come in varied order tell the two apart"
            )
            yield Finding("time", wording, {"where": where, **how_well})
            return


def _places_among_recordings(windows: Windows) -> np.ndarray:
    """Each window's onset, with a person's recordings end to end where their start times order them."""
    places = windows.onset.astype(float)
    for rows in runs(np.argsort(windows.subject, kind="stable"), windows.subject):
        for stretch in windows.track.across_files(rows, windows.starts):
            elapsed = 0.0
            for own in runs(stretch, windows.file):
                places[own] += elapsed
                elapsed = places[own[-1]] + windows.recipe.window
    return places


def _time_features(times: np.ndarray, within_people: bool) -> np.ndarray:
    """The trend and, between people, the period. Within a person, a period would only name a block."""
    share = np.searchsorted(np.sort(times), times) / len(times)
    periods = np.eye(PERIODS)[(share * PERIODS).astype(int)]
    return np.column_stack([share, (share - 0.5) ** 2 if within_people else periods])


def _spelled(value: str | float | None) -> str:
    return f"{value:.4g} Hz" if isinstance(value, int | float) else value or "not stated"
