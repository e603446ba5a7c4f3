"""What a recording's samples show: a unit that cannot be right, and channels that hold nothing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegtune.datasets.errors import reading
from eegtune.datasets.signals.channels import kind_of
from eegtune.datasets.signals.recording import Recording, Signal
from eegtune.datasets.signals.units import microvolts_per

# Standard deviations: the least that tells µV from other units, the most in volts, and all that EEG can have.
LEAST_MICROVOLTS, MOST_VOLTS, POSSIBLE_MICROVOLTS = 0.5, 2e-3, (0.1, 3000.0)
_START, _PIECE = 4096, 1 << 20  # samples


def spread(x: np.ndarray) -> float:
    """The usual standard deviation along the last axis, near the start."""
    rows = np.asarray(x[:8, ..., :_START], dtype=float)
    with np.errstate(all="ignore"):
        spreads = rows.std(axis=-1).ravel()
    spreads = np.sort(spreads[spreads > 0])
    return float(spreads[len(spreads) // 2]) if len(spreads) else np.nan


def spreads(recording: Recording, signals: Sequence[Signal]) -> list[float]:
    """Of the first few, as they are stored."""
    with reading(recording.name, "a recording"):
        return [spread(np.atleast_2d(s.part(0, _START) if s.part else s.read())) for s in signals[:3]]


def looks_like_volts(recording: Recording, signals: Sequence[Signal]) -> bool:
    """Whether channels that state no unit are far too small for µV."""
    sizes = spreads(recording, [signal for signal in signals[:3] if not signal.unit])
    return bool(sizes) and all(size < MOST_VOLTS for size in sizes)


def has_microvolts(recording: Recording, signals: Sequence[Signal], unit: str | None) -> bool:
    scales = (microvolts_per(signal.unit or unit or "") or 1 for signal in signals)
    return any(
        size * scale > LEAST_MICROVOLTS
        for size, scale in zip(spreads(recording, signals), scales, strict=False)
    )


def misstated_unit(recording: Recording, signals: Sequence[Signal], unit: str) -> str | None:
    """The unit that its EEG states, if no EEG has the amplitude that this gives, and `unit` gives one."""
    eeg = [s for s in signals if microvolts_per(s.unit) and (s.kind or kind_of(s.name)) in ("eeg", None)]
    if not eeg or (factor := _correction(eeg[0], unit)) == 1:
        return None
    sizes = [size for size in spreads(recording, [s for s in eeg if s.unit == eeg[0].unit]) if size > 0]
    size, (least, most) = np.median(sizes or 0) * (microvolts_per(eeg[0].unit) or 1), POSSIBLE_MICROVOLTS
    return stated_unit(eeg[0]) if least < size * factor < most and not least < size < most else None


def stated_unit(signal: Signal) -> str:
    return signal.written_in or signal.unit


def _correction(signal: Signal, unit: str) -> float:
    return (microvolts_per(unit) or 1) / (microvolts_per(stated_unit(signal)) or 1)


def _restated(signal: Signal, unit: str) -> Signal:
    if not signal.written_in:
        return replace(signal, unit=unit)
    return replace(signal, read=lambda: signal.read() * _correction(signal, unit))


def in_true_units(
    recording: Recording, signals: list[Signal], unit: str | None, beside_microvolts: bool
) -> list[Signal]:
    """With `data.unit` in place of a unit that cannot be right, or with volts where none is stated."""
    if unit:
        if not (stated := misstated_unit(recording, signals, unit)):
            return signals
        recording.notes.append(
            f"no EEG has its amplitude in {stated}, the unit that it states, so it is in {unit}"
        )
        recording.decided["unit"] = unit
        return [_restated(signal, unit) if stated_unit(signal) == stated else signal for signal in signals]
    if not looks_like_volts(recording, signals):
        return signals
    if not beside_microvolts:
        recording.notes.append(
            "states no unit, and its values are too small for µV; if they are volts, set data.unit: V"
        )
        return signals
    recording.notes.append(
        "states no unit, and was taken to be in volts, going by its size; data.unit says otherwise"
    )
    recording.decided["unit"] = "V"
    return [replace(signal, unit=signal.unit or "V") for signal in signals]


def is_dead(recording: Recording, signal: Signal) -> bool:
    """Whether it is constant or empty throughout. The start of a live channel is enough to tell."""
    low, high, start, size = np.inf, -np.inf, 0, 64
    with reading(recording.name, "a recording"):
        whole = None if signal.part else signal.read()
        while len(
            piece := signal.part(start, start + size)
            if signal.part
            else np.asarray(whole).flat[start : start + size]
        ):
            known = piece[np.isfinite(piece)]
            low, high = (
                min(low, known.min() if len(known) else low),
                max(high, known.max() if len(known) else high),
            )
            if low < high:
                return False
            start, size = start + size, min(64 * size, _PIECE)
    return True
