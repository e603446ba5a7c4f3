"""What calibrating gains, always on windows that were recorded after those that it learned from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from eegtune.datasets import Windows
from eegtune.datasets.signals.labels import natural_order
from eegtune.datasets.splits import Split
from eegtune.datasets.targets.predictions import Predictions
from eegtune.datasets.windows.track import NOWHERE
from eegtune.suite.errors import UserError
from eegtune.suite.inference.calibration.adapting import calibrated
from eegtune.suite.inference.ensemble import Ensemble

MINUTES = (0.5, 1, 2, 5, 10, 20, 60, 120, 240)


def in_time(windows: Windows, rows: np.ndarray, strictly: bool = True) -> np.ndarray:
    """One person's rows in order: by their files' start times or else by session, and then by onset.

    Of files whose order neither tells, `strictly` keeps only the one with the most rows.
    """
    rows = windows.in_order(rows)
    files = list(dict.fromkeys(windows.file[rows].tolist()))
    if len(whole := windows.track.across_files(rows, windows.starts)) == 1:
        return whole[0]
    sessions: dict[str, list[np.ndarray]] = {}
    for file in files:
        own = rows[windows.file[rows] == file]
        sessions.setdefault(windows.setups[file].session or "", []).append(own)
    stretches = []
    for name in sorted(sessions, key=natural_order):
        found = windows.track.across_files(np.concatenate(sessions[name]), windows.starts)
        found.sort(key=lambda own: (-len(own), windows.file_rank[own[0]]))
        stretches += found[:1] if strictly else found
    return np.concatenate(stretches)


@dataclass(frozen=True)
class HeldOut:
    """One person's rows in order of time, of which those from `border` on are scored."""

    model: Ensemble
    windows: Windows
    rows: np.ndarray
    border: int

    @property
    def later(self) -> np.ndarray:
        """Without any that overlap an earlier window."""
        windows, last, rows = self.windows, self.rows[self.border - 1], self.rows[self.border :]
        is_near = windows.onset[rows] < windows.onset[last] + windows.recipe.window - 1e-6
        return np.asarray(rows[~(is_near & (windows.file[rows] == windows.file[last]))])

    @property
    def minutes(self) -> np.ndarray:
        """Of recording, up to the end of each earlier window."""
        rows, window = self.rows[: self.border], self.windows.recipe.window
        is_first = np.diff(self.windows.file[rows], prepend=-1) != 0
        return np.asarray(
            np.where(is_first, window, np.diff(self.windows.onset[rows], prepend=0)).cumsum() / 60
        )

    def before(self) -> Predictions:
        """The general model gets the earlier windows too, as it would in use."""
        return self.model.predict(self.windows, self.later, self._only(self.rows))

    def after(self, count: int, keeps_adapting: bool) -> Predictions:
        """Calibrated on the first `count` of the earlier windows."""
        used = self.rows[:count]
        own = calibrated(self.model, self.windows, self._only(used), used, keeps_adapting)
        return own.predict(self.windows, self.later, self._only(self.later))

    def _only(self, rows: np.ndarray) -> np.ndarray:
        return np.where(np.isin(np.arange(len(self.windows)), rows), 0, NOWHERE)


def calibration_curve(
    by_fold: Ensemble, windows: Windows, split: Split, pause: Callable[[], object] = lambda: None
) -> Iterator[tuple[float, Predictions]]:
    """For more and more minutes of calibration, from 0: what is said of the validation people's later halves.

    Each person gets the models that were not trained on them. `pause` is called between people.
    """
    if any(np.isin(windows.subject[val], windows.subject[train]).any() for train, val in split.folds):
        raise UserError(
            "calibration is for new people, and this run validates on people that it also trains on. Make a "
            "run with split.by: subject."
        )
    people = []
    for fold, (_, val) in enumerate(split.folds):
        for person in dict.fromkeys(windows.subject[windows.in_order(val)].tolist()):
            rows = in_time(windows, val[windows.subject[val] == person])
            people.append(HeldOut(by_fold.of_fold(fold, len(split.folds)), windows, rows, len(rows) // 2))
    if not (people := [each for each in people if each.border and len(each.later)]):
        raise UserError(
            "no validation person has two windows whose order in time is known. Give the manifest a "
            "`session` column, or files with start times."
        )
    yield 0, Predictions.joined([each.before() for each in people])
    most = float(np.median([each.minutes[-1] for each in people]))
    for minutes in (*(each for each in MINUTES if windows.recipe.window / 60 <= each < 0.8 * most), most):
        found = []
        for each in people:
            pause()
            found.append(
                each.after(int(np.count_nonzero(each.minutes <= minutes + 1e-9)) or 1, keeps_adapting=True)
            )
        yield minutes, Predictions.joined(found)
