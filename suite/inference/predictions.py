"""Labelling recordings, window by window or as a whole, and scoring those that a manifest labels."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np

from eegtune.datasets import DataError, Recipe, Windows, is_manifest
from eegtune.datasets.errors import ChannelError, listing
from eegtune.datasets.files.sources import Source
from eegtune.datasets.inspection.profile import remembered
from eegtune.datasets.layouts import open_data
from eegtune.datasets.layouts.manifest import ManifestRow
from eegtune.datasets.windows.labelling import NO_CLASS
from eegtune.datasets.windows.loading import labelled_like
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.new_recording import NewRecording
from eegtune.datasets.windows.unlabelled import NewWindows
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.metrics import reported
from eegtune.suite.inference.ensemble import About, Ensemble
from eegtune.suite.store.contents import Reported

MOST_CHECKED_FILES = 200  # of a manifest


class PredictionSummary(TypedDict):
    windows: int
    scores: Reported
    scored: int  # the windows, subjects or files whose truth is known
    dropped: dict[str, int]  # by reason
    notes: list[str]
    undefined: dict[str, str]
    positive: str | None
    simulated: bool
    optimistic: bool
    caveats: list[str]
    warnings: list[str]
    verdicts: NotRequired[list[dict[str, Any]]]  # the rows of the CSV, for subjects or files


@dataclass(frozen=True)
class PredictionTable:
    """What `predict` found, with an entry for each window, or for each subject or file.

    Attributes:
        columns: The arrays `file`, `onset`, `duration`, `label` and, for each class, `p_<class>`. For
            subjects or files, `subject` or `file` and `windows` take the place of the first three.
        scores: Each metric on the entries whose truth is known, or None where it is undefined. It is empty
            if there are no such entries.
        about: What the model says of the run that made it.
        truth: The index of each entry's given class, or -1 where there is none, or more than one.
        per: What an entry is: `window`, `subject` or `file`.
        positive: The class that sensitivity and specificity are about.
        undefined: For each score that is None, the reason.
        warnings: How the recordings are unlike the training data, or that they are among them.
        caveats: What must be said of the scores of the run that made the model.
        dropped: How many of a manifest's labelled windows got no entry and no score, by reason. Each label
            that is in none of the model's classes is a reason of its own.
        notes: What was assumed in reading a manifest's files.
    """

    columns: dict[str, np.ndarray]
    scores: Reported
    about: About
    truth: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    per: str = "window"
    positive: str | None = None
    undefined: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    dropped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def scored(self) -> int:
        """How many entries the scores rest on."""
        return int((self.truth >= 0).sum())

    def rows(self) -> Iterator[list[Any]]:
        """The columns' values for one entry after another, with None for NaN."""
        for row in zip(*(column.tolist() for column in self.columns.values()), strict=True):
            yield [None if value != value else value for value in row]

    def summary(self) -> PredictionSummary:
        """What `eegtune predict --json` prints."""
        is_whole = self.per != "window"
        found: PredictionSummary = {
            "windows": int(self.columns["windows"].sum()) if is_whole else len(self.columns["label"]),
            "scores": self.scores,
            "scored": self.scored,
            "dropped": self.dropped,
            "notes": self.notes,
            "undefined": self.undefined,
            "positive": self.positive,
            "simulated": self.about["simulated"],
            "optimistic": self.about["optimistic"],
            "caveats": self.caveats,
            "warnings": self.warnings,
        }
        if is_whole:
            found["verdicts"] = [dict(zip(self.columns, row, strict=True)) for row in self.rows()]
        return found


class _Part(NamedTuple):
    """Some windows, with a value for each in every field."""

    file: np.ndarray
    subject: np.ndarray
    onset: np.ndarray
    duration: np.ndarray
    probabilities: np.ndarray
    y: np.ndarray  # -1 where the truth is not known


class Labelled:
    """The windows of some files, as an ensemble labels them. `recipe` is its own, as it applies to these."""

    def __init__(self, ensemble: Ensemble, recipe: Recipe, paths: Sequence[Path]) -> None:
        self._ensemble, self._recipe = ensemble, recipe
        self._unlike: dict[str, list[str]] = {}  # by file
        self._cautions: list[str] = []
        self._notes: list[str] = []
        self._dropped: Counter[str] = Counter()
        try:
            parts = [
                part
                for path in paths
                for part in (
                    self._manifest(path)
                    if is_manifest(path)
                    else self._recordings(
                        [ManifestRow(Source(path), str(path), str(path), session=str(path))]
                    )
                )
            ]
        except ChannelError as error:
            own = listing((channel.name for channel in ensemble.recipe.all_channels), most=64)
            raise UserError(
                f"{error.cause}. Give --channel once for each of the model's, in order: {own}."
            ) from None
        self._whole = _Part(*map(np.concatenate, zip(*parts, strict=True)))

    def by_window(self) -> PredictionTable:
        whole = self._whole
        places = {"file": whole.file, "onset": whole.onset.round(6), "duration": whole.duration.round(6)}
        return self._predictions("window", places, whole.probabilities, whole.y)

    def by(self, per: str) -> PredictionTable:
        """One verdict for each `subject` or `file`: the class with the highest mean probability."""
        whole = self._whole
        owners = (whole.subject if per == "subject" else whole.file).tolist()
        number = {name: index for index, name in enumerate(dict.fromkeys(owners))}
        group, usable = np.array([number[name] for name in owners]), ~np.isnan(whole.probabilities[:, 0])
        counts = np.bincount(group[usable], minlength=len(number))
        sums = np.zeros((len(number), whole.probabilities.shape[1]))
        np.add.at(sums, group[usable], whole.probabilities[usable])
        lowest, highest = np.full(len(number), len(self._recipe.classes)), np.full(len(number), -1)
        np.minimum.at(lowest, group, whole.y)
        np.maximum.at(highest, group, whole.y)
        means = sums / np.where(counts, counts, np.nan)[:, None]
        places = {per: np.array(list(number)), "windows": counts}
        return self._predictions(per, places, means, np.where(lowest == highest, highest, -1))

    def _predictions(
        self, per: str, places: dict[str, np.ndarray], probabilities: np.ndarray, truth: np.ndarray
    ) -> PredictionTable:
        ensemble, classes, positive = self._ensemble, self._recipe.classes, self._recipe.positive
        columns = places | {"label": ensemble.labels(probabilities)}
        columns |= {
            f"p_{name}": probabilities[:, index].astype(float).round(8) for index, name in enumerate(classes)
        }
        known = truth >= 0
        scores, reasons = (
            reported(truth[known], probabilities[known], classes, positive) if known.any() else ({}, {})
        )
        reasons = {name: reason for name, reason in reasons.items() if name in scores}
        return PredictionTable(
            columns,
            scores,
            ensemble.about,
            truth,
            per,
            positive,
            reasons,
            self._warnings(),
            ensemble.caveats,
            dict(self._dropped.most_common()),
            self._notes,
        )

    def _warnings(self) -> list[str]:
        unlike = [(name, texts) for name, texts in self._unlike.items() if texts]
        shown = [f"{name}: {text}" for name, texts in unlike[:3] for text in texts]
        if others := [name for name, _ in unlike[3:]]:
            shown.append(f"these are unlike the training data too: {listing(others)}")
        return [*self._cautions, *shown]

    def _manifest(self, path: Path) -> Iterator[_Part]:
        try:
            windows = labelled_like(path, self._recipe, Needs(track=self._ensemble.needs_spares))
        except DataError as error:
            listed = open_data(path, self._recipe.settings.encoding, need_subjects=False)
            if any(row.label or row.annotations or row.source.member for row in listed.entries):
                raise
            self._notes += listed.notes
            yield from self._unlabelled(listed.entries)
            if "holds no labels" not in str(error):
                self._cautions.append(f"the recordings were labelled whole, and not scored: {error}")
            return
        self._account_for(path, windows)
        files = np.split(np.arange(len(windows)), np.flatnonzero(np.diff(windows.file)) + 1)
        for own in files[:: -(-len(files) // MOST_CHECKED_FILES)]:
            self._unlike[windows.files[windows.file[own[0]]]] = self._ensemble.departures(windows.x, own)
        self._cautions += [f"{path}: {text}" for text in self._ensemble.cautions(windows)]
        probabilities = self._ensemble.probabilities(windows, np.arange(len(windows)))
        names = np.array(windows.files)[windows.file], np.array(windows.subjects)[windows.subject]
        profile = self._ensemble.about.get("training")
        if profile and len(seen := remembered(profile, windows.x, np.arange(len(windows)))):
            self._cautions.append(
                f"{path}: the scores are too high, because the model was trained or chosen on windows of "
                f"{listing(dict.fromkeys(names[0][seen]), 3)}. Score it on recordings that it has not seen"
            )
        yield _Part(*names, windows.onset, windows.duration, probabilities, windows.y)

    def _account_for(self, path: Path, windows: Windows) -> None:
        self._notes += windows.notes
        self._dropped.update(windows.dropped)
        if unknown := sum(count for reason, count in windows.dropped.items() if reason.endswith(NO_CLASS)):
            self._cautions.append(
                f"{path}: {unknown:,} of {unknown + len(windows):,} windows are left out of the labels and "
                f"the scores, because their labels are in none of the classes {listing(windows.classes)}"
            )

    def _unlabelled(self, rows: list[ManifestRow]) -> Iterator[_Part]:
        """New people, whose labels nobody knows. Alignment may need all of one's recordings at once."""
        together = self._ensemble.alignments - {"recording"}
        groups: dict[object, list[ManifestRow]] = {}
        for number, row in enumerate(rows):
            groups.setdefault(row.subject if together else number, []).append(row)
        for group in groups.values():
            yield from self._recordings(group)

    def _recordings(self, rows: list[ManifestRow]) -> Iterator[_Part]:
        ensemble, recipe = self._ensemble, self._recipe
        recordings = [
            NewRecording.from_file(row.source.path, recipe.for_files(sfreq=row.sfreq), tmin=row.tmin)
            for row in rows
        ]
        windows = NewWindows(recordings, [(row.subject, row.session) for row in rows], ensemble.needs_spares)
        for number, row in enumerate(rows):
            own = np.flatnonzero(windows.track.file[: len(windows)] == number)
            self._unlike[row.name] = ensemble.departures(windows.signals, own)
        self._unlike[rows[0].name] += ensemble.cautions(windows)
        file, anchor, *_ = windows.asked
        yield _Part(
            np.array([row.name for row in rows])[file],
            np.array([row.subject for row in rows])[file],
            anchor + recipe.first_sample / recipe.sfreq,
            np.full(len(file), recipe.window),
            ensemble.where_usable(windows),
            np.full(len(file), -1),
        )
