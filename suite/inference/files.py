"""Predicting on the recordings and manifests that a user names, and noting what they should be told."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eegtune.datasets import DataError, Recipe, Windows, is_manifest
from eegtune.datasets.errors import ChannelError, NoLabels, listing
from eegtune.datasets.files.sources import Source
from eegtune.datasets.inspection.profile import remembered
from eegtune.datasets.layouts import open_data
from eegtune.datasets.layouts.covariates import strangers, with_covariates
from eegtune.datasets.layouts.manifest import ManifestRow
from eegtune.datasets.targets.predictions import Predictions
from eegtune.datasets.windows.loading import labelled_like
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.new_recording import NewRecording
from eegtune.datasets.windows.unlabelled import NewWindows
from eegtune.suite.errors import UserError
from eegtune.suite.inference.cautions import OTHER_HEADSET, idle_labels, too_little_around, unlike_training
from eegtune.suite.inference.ensemble import Ensemble

MOST_SHOWN = 3  # recordings whose warnings are given in full


class PredictedFiles:
    """What an ensemble says of the windows of some files. `recipe` is its own, as it applies to these.

    A manifest with labels is cut where they are, as in training. Any other recording is cut from end to end.

    Attributes:
        predictions: A row for each window, file after file.
        dropped: How many labelled windows got no row, by reason.
        notes: What was assumed in reading the files.
    """

    def __init__(self, ensemble: Ensemble, recipe: Recipe, paths: Sequence[Path]) -> None:
        self.ensemble, self._recipe = ensemble, recipe
        self.dropped: Counter[str] = Counter()
        self.notes: list[str] = []
        self._cautions: list[str] = []
        self._renamed: set[str] = set()  # the labels that `--map` has found
        self._unlike: dict[str, list[str]] = {}  # by recording
        try:
            with ensemble.code.active():  # for data.reader
                parts = [self._file(path) for path in paths]
        except ChannelError as error:
            own = listing((channel.name for channel in ensemble.recipe.all_channels), most=64)
            raise UserError(
                f"{error.cause}. Give --channel once for each of the model's, in order: {own}. "
                + OTHER_HEADSET
            ) from None
        self.predictions = Predictions.joined(parts)
        self._cautions += idle_labels(recipe, self._renamed)
        if ensemble.recipe.target.has_background and (
            lost := np.count_nonzero(~self.predictions.has_outputs)
        ):
            self._cautions.append(
                f"{lost:,} of {len(self.predictions):,} windows are flat, missing or marked bad, so no "
                "event can be found there"
            )
        names = Counter(name for part in parts for name in dict.fromkeys(part.recording))
        if shared := [name for name, count in names.items() if count > 1]:
            if recipe.target.has_background:
                raise UserError(
                    f"several of the files given have a recording called {listing(shared, MOST_SHOWN)}, "
                    "whose events could not be told apart. Give those files one at a time."
                )
            self._cautions.append(
                f"several of the files given have a recording called {listing(shared, MOST_SHOWN)}. Their "
                "windows are listed, and pooled, as one recording's: give those files one at a time"
            )

    @property
    def warnings(self) -> list[str]:
        unlike = [name for name, texts in self._unlike.items() if texts]
        shown = [f"{name}: {text}" for name in unlike[:MOST_SHOWN] for text in self._unlike[name]]
        if others := unlike[MOST_SHOWN:]:
            shown.append(f"these are unlike the training data too: {listing(others)}")
        return [*dict.fromkeys(self._cautions), *shown]

    def _file(self, path: Path) -> Predictions:
        if not is_manifest(path):
            return self._whole([row_of(path)])
        try:
            windows = labelled_like(
                path, self._recipe, Needs(track=self.ensemble.needs_spares, code=self.ensemble.code)
            )
        except DataError as error:
            return self._unlabelled(path, error)
        return self._labelled(path, windows)

    def _predict(self, windows: Windows | NewWindows) -> Predictions:
        found = self.ensemble.predict(windows)
        self._cautions += strangers(self._recipe.covariates, windows.covariates)
        self._cautions += [text for _, text in windows.changes]
        self._renamed |= {label for label, _ in windows.changes}
        self._unlike |= unlike_training(self.ensemble, windows, found)
        return found

    def _labelled(self, manifest: Path, windows: Windows) -> Predictions:
        found, cautions = self._predict(windows), []
        self.notes += windows.notes
        self.dropped.update(windows.dropped)
        if unknown := windows.in_no_class:
            cautions.append(
                f"{unknown:,} of {unknown + len(windows):,} windows are left out of the labels and the "
                f"scores, because their labels are in none of the classes {listing(windows.classes)}"
            )
        cautions += too_little_around(self.ensemble, windows)
        profile = self.ensemble.about.get("training")
        if profile and len(seen := remembered(profile, windows.signals, np.arange(len(windows)))):
            names = listing(dict.fromkeys(found.recording[seen]), MOST_SHOWN)
            cautions.append(
                f"the scores are too high, because the model was trained or chosen on windows of {names}. "
                "Score it on recordings that it has not seen"
            )
        self._cautions += [f"{manifest}: {text}" for text in cautions]
        return found

    def _unlabelled(self, manifest: Path, error: DataError) -> Predictions:
        """For a manifest that gave no labelled windows. That is an error if its rows name any labels."""
        listed = open_data(manifest, self._recipe.settings.encoding, need_subjects=False)
        if any(row.label or row.annotations or row.source.member for row in listed.entries):
            raise error
        listed = with_covariates(listed, [each.name for each in self._recipe.covariates])
        self.notes += listed.notes
        is_by_person = self.ensemble.alignments - {"recording"}  # which needs all their recordings at once
        groups: dict[object, list[ManifestRow]] = {}
        for number, row in enumerate(listed.entries):
            groups.setdefault(row.subject if is_by_person else number, []).append(row)
        if not isinstance(error, NoLabels):
            self._cautions.append(f"the recordings were labelled whole, and not scored: {error}")
        return Predictions.joined([self._whole(rows) for rows in groups.values()])

    def _whole(self, rows: list[ManifestRow]) -> Predictions:
        windows = whole_recordings(rows, self._recipe, self.ensemble.needs_spares)
        found = self._predict(windows)
        self._unlike.setdefault(rows[0].name, []).extend(too_little_around(self.ensemble, windows))
        return found


def row_of(path: Path) -> ManifestRow:
    """A recording that is given by itself is a person and a session of its own."""
    return ManifestRow(Source(path), str(path), str(path), session=str(path))


def whole_recordings(rows: Sequence[ManifestRow], recipe: Recipe, with_spares: bool) -> NewWindows:
    """They are cut from end to end, and aligned together."""
    recordings = [
        NewRecording.from_file(row.source.path, recipe.for_files(sfreq=row.sfreq), tmin=row.tmin)
        for row in rows
    ]
    owners, names = [(row.subject, row.session) for row in rows], [row.name for row in rows]
    windows = NewWindows(recordings, owners, with_spares, names)
    windows.covariates = [row.covariates for row in rows]
    return windows
