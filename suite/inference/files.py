"""`eegtune predict`: labelling recordings, and scoring the labelled spans of a manifest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegtune.datasets import is_manifest, labelled_windows, recording_windows
from eegtune.datasets.errors import ChannelError, listing
from eegtune.datasets.recipe import Recipe
from eegtune.suite.analysis.metrics import score
from eegtune.suite.errors import UserError, as_user_errors
from eegtune.suite.inference.ensemble import Ensemble
from eegtune.suite.inference.opening import open_ensemble
from eegtune.suite.inference.outputs import writing
from eegtune.suite.report.tables import write_csv


@dataclass(frozen=True)
class Predictions:
    """`columns` has file, onset, duration, label and p_<class>. `scores` are of the manifests' windows."""

    columns: dict[str, np.ndarray]
    scores: dict[str, float]
    about: dict[str, Any]  # the model's metric, and whether it was trained on simulated data

    def rows(self) -> Iterator[list[Any]]:
        for row in zip(*(column.tolist() for column in self.columns.values()), strict=True):
            yield [None if value != value else value for value in row]


@dataclass(frozen=True)
class _Part:
    file: np.ndarray
    onset: np.ndarray
    duration: np.ndarray
    probabilities: np.ndarray
    y: np.ndarray  # -1 where the truth is not known


@as_user_errors()
def predict(
    source: str | Path,
    files: str | Path | Sequence[str | Path],
    out: str | Path | None = None,
    *,
    arm: str | None = None,
    channels: str | Sequence[str] = (),
    sfreq: float | None = None,
    plot: str | Path | None = None,
) -> Predictions:
    """Label recordings with a run's winner or an exported model. `out` gets the CSV, and `plot` a picture.

    A manifest's labelled spans are cut as in training, and scored. A flat or NaN window gets no label.
    `channels` are the files' names for the model's channels, and `sfreq` serves files that state no rate.
    """
    if sfreq is not None and not 0 < sfreq < np.inf:
        raise UserError(f"--sfreq {sfreq:g} is not a sampling rate.")
    paths = [Path(file) for file in ([files] if isinstance(files, str | Path) else files)]
    for path in paths:
        if not path.exists():
            raise UserError(f"{path}: there is no such file.")
        if any(target and Path(target).resolve() == path.resolve() for target in (out, plot)):
            raise UserError(f"{path} is an input, and would be overwritten. Write to another file.")
    ensemble = open_ensemble(source, arm)
    recipe = ensemble.recipe.for_files([channels] if isinstance(channels, str) else channels, sfreq)
    try:
        parts = [part for path in paths for part in _label(ensemble, recipe, path)]
    except ChannelError as error:
        own = listing(ensemble.recipe.channel_names, most=64)
        raise UserError(
            f"{error.cause}. Give --channel once for each of the model's, in order: {own}."
        ) from None
    whole = _Part(
        *(np.concatenate(field) for field in zip(*(vars(part).values() for part in parts), strict=True))
    )
    known = whole.y >= 0
    columns = {
        "file": whole.file,
        "onset": whole.onset.round(6),
        "duration": whole.duration.round(6),
        "label": ensemble.labels(whole.probabilities),
        **{
            f"p_{name}": whole.probabilities[:, i].astype(float).round(8)
            for i, name in enumerate(recipe.classes)
        },
    }
    scores = (
        score(whole.y[known], whole.probabilities[known], recipe.classes, recipe.positive)
        if known.any()
        else {}
    )
    predictions = Predictions(columns, scores, ensemble.about)
    if out is not None:
        with writing(out):
            write_csv(Path(out), list(columns), predictions.rows())
    if plot is not None:
        from eegtune.suite.inference.plot import plot_labels

        with writing(plot):
            plot_labels(columns, whole.y, recipe.classes, Path(plot))
    return predictions


def _label(ensemble: Ensemble, recipe: Recipe, path: Path) -> Iterator[_Part]:
    if is_manifest(path):
        windows = labelled_windows(path, recipe)
        probabilities = ensemble.probabilities(windows.x, np.arange(len(windows)))
        yield _Part(
            np.array(windows.files)[windows.file], windows.onset, windows.duration, probabilities, windows.y
        )
        return
    for batch in recording_windows(path, recipe):
        probabilities, count = ensemble.where_usable(batch.x, batch.usable), len(batch.x)
        yield _Part(np.full(count, str(path)), batch.onset, batch.duration, probabilities, np.full(count, -1))
