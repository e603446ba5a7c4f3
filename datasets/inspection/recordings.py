"""Checks of the recordings against each other. They use no labels, so they cover the test part too."""

from collections.abc import Iterator

import numpy as np

from eegtune.datasets.findings import Finding
from eegtune.datasets.inspection.spectra import affordable, amplitudes, one_channel, thinned
from eegtune.datasets.signals.units import microvolts_per
from eegtune.datasets.windows.amplitudes import POSSIBLE_MICROVOLTS
from eegtune.datasets.windows.recipe import eeg_among
from eegtune.datasets.windows.stored import Windows

MOST_FILES = 3000
SKETCH_SAMPLES = 256
SAME = 0.995  # the correlation of two copies, of which one may have been scaled and rounded
OTHER_UNIT = 100  # times the amplitude; the nearest two units differ by 1,000
UNITS = {"V": "volts", "mV": "millivolts", "µV": "microvolts", "nV": "nanovolts"}


def duplicate_checks(windows: Windows) -> Iterator[Finding]:
    pairs = sorted(_identical(windows) | _alike(windows))
    if pairs:
        owner = dict(zip(windows.file.tolist(), windows.subject.tolist(), strict=True))
        named = [
            [f"{windows.files[file]} ({windows.subjects[owner[file]]})" for file in pair] for pair in pairs
        ]
        wording = (
            "one recording is filed under two people: {files:pairs}. A model could be tested on what it has "
            "trained on. Remove the copy, or give both the same subject"
        )
        yield Finding("duplicate", wording, {"files": named})


def _identical(windows: Windows) -> set[tuple[int, int]]:
    """Pairs of different people's files that have a window in common."""
    order = np.lexsort((windows.file, windows.checksum))
    a, b = order[:-1], order[1:]
    same = (windows.checksum[a] == windows.checksum[b]) & (windows.subject[a] != windows.subject[b])
    return set(zip(windows.file[a][same].tolist(), windows.file[b][same].tolist(), strict=True))


def _alike(windows: Windows) -> set[tuple[int, int]]:
    """Pairs whose first and last windows differ only in scale and rounding, as after a change of format."""
    files, first, counts = np.unique(windows.file, return_index=True, return_counts=True)
    chosen = thinned(np.argsort(windows.file_rank[first]), MOST_FILES)
    ends = np.column_stack([first, first + counts - 1])[chosen]
    if windows.recipe.n_times < 16:
        return set()
    sketches = one_channel(windows.signals, ends.ravel(), 0, SKETCH_SAMPLES)
    sketches = _unit_length(sketches).reshape(len(chosen), -1)
    owner = windows.subject[ends[:, 0]]
    close = np.triu(sketches @ sketches.T > 2 * SAME, 1) & (owner[:, None] != owner)
    return {
        (int(files[chosen[a]]), int(files[chosen[b]]))
        for a, b in np.argwhere(close)[:100]
        if (_unit_length(windows.signals[ends[a]]) * _unit_length(windows.signals[ends[b]]))
        .sum(axis=-1)
        .min()
        > SAME
    }


def _unit_length(x: np.ndarray) -> np.ndarray:
    centred = x - x.mean(axis=-1, keepdims=True, dtype=float)
    return (centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), 1e-60)).astype(np.float32)


def unit_checks(windows: Windows) -> Iterator[Finding]:
    files, first, counts = np.unique(windows.file, return_index=True, return_counts=True)
    chosen = thinned(np.argsort(windows.file_rank[first]), affordable(windows.signals, 3 * MOST_FILES) // 3)
    rows = first[chosen, None] + counts[chosen, None] * np.array([1, 2, 3]) // 4
    distinct, which = np.unique(rows, return_inverse=True)
    sizes = np.median(
        np.median(amplitudes(windows.signals, distinct), axis=1)[which.reshape(rows.shape)], axis=1
    )
    usual = float(np.sort(sizes)[len(sizes) // 2])
    odd = (sizes > OTHER_UNIT * usual) | (sizes < usual / OTHER_UNIT)
    cure = "{remedy} gives the unit of files that state none, or an impossible one"
    if odd.any():
        names = [windows.files[file] for file in files[chosen][odd]]
        wording = (
            "{files:5} has an amplitude of about {amplitude:.2g} µV, and the other files about "
            "{usual:.2g} µV, so they seem to be in different units. "
        )
        facts = {"files": names, "amplitude": float(np.median(sizes[odd])), "usual": usual}
        yield Finding("units", wording + cure, facts, "data.unit")
    elif not POSSIBLE_MICROVOLTS[0] < usual < POSSIBLE_MICROVOLTS[1] and eeg_among(windows.channels):
        yield _impossible(windows, usual)


def _impossible(windows: Windows, usual: float) -> Finding:
    """With the unit that would give the amplitude of EEG, if one does."""
    first = windows.setups[0]
    taken = microvolts_per(first.written_in or first.unit or windows.recipe.settings.unit or "") or 1
    sizes = {unit: usual / taken * (microvolts_per(unit) or 1) for unit in UNITS}
    fitting = [unit for unit, size in sizes.items() if 1 <= size < 1000]
    wording = "the signals' amplitude is about {usual:.2g} µV, which no EEG has"
    if not fitting:
        return Finding("units", f"{wording}. They may be in the steps of an amplifier", {"usual": usual})
    wording += ", so they seem to be in {name}. If so, set {remedy}: {unit}"
    return Finding(
        "units", wording, {"usual": usual, "unit": fitting[0], "name": UNITS[fitting[0]]}, "data.unit"
    )
