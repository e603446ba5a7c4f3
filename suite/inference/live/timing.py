"""What a stream's time stamps say: where samples were lost, where a marker lies, and its true rate."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

TOLERANCE = 0.5  # seconds by which uneven stamps, as from Bluetooth, may jump without a gap
EXACT = 0.25  # samples; stamps that have kept within this for `SETTLED` seconds show each lost sample
SETTLED = 10.0
OTHER_RATE = 0.05


class SampleTimes:
    """It remembers the stamps of the latest `kept` seconds."""

    def __init__(self, kept: float) -> None:
        self._kept = kept
        self._pending: float | None = None  # the seconds that a lost connection took
        self._runs = deque[tuple[np.ndarray, float]]()  # stamps, and the stream's time at the first
        self._last = np.nan

    def connect(self, sfreq: float) -> None:
        self._sfreq, self._is_exact, self._is_rated = sfreq, True, False
        self._steps, self._seconds = 0, 0.0  # between samples, without the gaps

    def expect_gap(self, seconds: float) -> None:
        """After a new connection. `seconds` have passed, which serves if the stamps say nothing sensible."""
        self._pending = seconds

    def runs(self, stamps: np.ndarray) -> Iterator[tuple[slice, float | None]]:
        """The unbroken runs of these samples, each with the seconds that were lost before it, if any."""
        extra = np.nan_to_num(np.diff(stamps, prepend=self._last) - 1 / self._sfreq)
        is_sure = self._is_exact and self._steps > SETTLED * self._sfreq
        is_gap = extra > (0.9 / self._sfreq if is_sure else TOLERANCE + 1 / self._sfreq)
        if self._pending is not None:
            is_gap[0], extra[0] = True, extra[0] if 0 < extra[0] < 10 * self._pending else self._pending
        self._last, self._pending, usual = stamps[-1], None, extra[~is_gap]
        self._is_exact &= bool((np.abs(usual) < EXACT / self._sfreq).all())
        self._steps, self._seconds = self._steps + len(usual), self._seconds + (usual + 1 / self._sfreq).sum()
        for start, stop in pairwise(sorted({0, *np.flatnonzero(is_gap).tolist(), len(stamps)})):
            yield slice(start, stop), float(extra[start]) if is_gap[start] else None

    def note(self, stamps: np.ndarray, first: float) -> None:
        """These samples begin so many seconds into the stream."""
        self._runs.append((stamps, first))
        while self._runs[0][1] + len(self._runs[0][0]) / self._sfreq < first - self._kept:
            self._runs.popleft()

    def seconds_at(self, stamp: float) -> float | None:
        """The stream's time at this stamp, going by the nearest sample. None if that has not come yet."""
        if not self._runs or stamp > self._runs[-1][0][-1]:
            return None
        stamps, first = next((run for run in reversed(self._runs) if run[0][0] <= stamp), self._runs[0])
        nearest = int(np.abs(stamps - stamp).argmin())
        return float(first + nearest / self._sfreq + stamp - stamps[nearest])

    def other_rate(self) -> float | None:
        """Once: the rate that the stamps give, if that is not the stated one."""
        if self._is_rated or self._seconds < SETTLED:
            return None
        self._is_rated, rate = True, self._steps / self._seconds
        return rate if abs(rate / self._sfreq - 1) > OTHER_RATE else None
