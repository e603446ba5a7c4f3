"""Using a run's winner: on arrays, on files, and outside eegtune. None of this starts Ray."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from eegtune.datasets.windows.headset import for_headset
from eegtune.suite.api.predictors import Predictor
from eegtune.suite.errors import UserError, as_user_errors
from eegtune.suite.inference import event_files
from eegtune.suite.inference.exporting import Exported, write_model
from eegtune.suite.inference.files import PredictedFiles
from eegtune.suite.inference.opening import open_ensemble
from eegtune.suite.inference.own_score import with_own_score
from eegtune.suite.inference.table import PredictionTable, table_of
from eegtune.suite.store.csv_writer import write_csv

FOR_ARRAYS = {
    "predict": "For arrays, use load_predictor(run).predict(x)",
    "calibrate": "Save arrays as .npz, or MNE's objects as .fif",
}


@as_user_errors()
def load_predictor(
    source: str | os.PathLike[str],
    arm: str | None = None,
    *,
    trial: int | str | None = None,
    interpolate: bool = False,
    map: Mapping[str, str] | None = None,
    trust_code: bool = False,
) -> Predictor:
    """Load a run's winner, or the model in a file that `export` wrote.

    Args:
        source: A run, its folder, or the file.
        arm: Whose winner, as SEARCHER.SEED.SPLIT. By default it is the one that `status` calls best.
        trial: In place of the winner, "default" for the model that the default settings gave, "best" for the
            best single trial, "unadapted" for the best model that is not fitted to the person, or the number
            of a trial on the front that `search.also` found.
        interpolate: Estimate any of the model's electrodes that the signal lacks from the others.
        map: For some of the signal's channels or labels, what the model calls them, as {theirs: ours}.
        trust_code: Run the code that is stored with the model even if you do not have the same code in place.
            Do so only if you trust whoever made it.

    Returns:
        A `Predictor`, which labels arrays and MNE's Raw and Epochs.

    Raises:
        UserError: The run has no finished winner, the file is damaged, or its network cannot be built.

    Example:
        >>> suite.load_predictor("model.safetensors").classes
    """
    return Predictor(open_ensemble(source, arm, trust_code, trial), names=map, interpolate=interpolate)


@as_user_errors()
def predict(
    source: str | os.PathLike[str],
    files: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    out: str | os.PathLike[str] | None = None,
    *,
    arm: str | None = None,
    trial: int | str | None = None,
    channels: str | Sequence[str] = (),
    sfreq: float | None = None,
    plot: str | os.PathLike[str] | None = None,
    per: str | None = None,
    interpolate: bool = False,
    map: Mapping[str, str] | None = None,
    trust_code: bool = False,
) -> PredictionTable:
    """Label recordings with a run's winner. For arrays, use `load_predictor`.

    Args:
        source, arm, trial, interpolate, map, trust_code: As in `load_predictor`.
        files: Recordings or manifests. A manifest's labelled spans are cut as in training, and scored too.
        out: A CSV file to write, with a row for each window, event, subject or file. For one recording's
            events, a name that ends in .tsv gives a BIDS events.tsv, and .fif or .txt MNE's annotations.
        channels: What the files call the model's channels, in the model's order, if they differ.
        sfreq: The rate of files that state none, by default that of the training files.
        plot: A picture file in which to draw the labels over time.
        per: "subject" or "file" for one verdict on each, from the mean of its windows' outputs. A recording
            that is given by itself counts as one subject. The default is "window" or, for a model that
            detects events, "event".

    Returns:
        The `columns` of the CSV as arrays, and the `scores`. A window that is flat or holds NaN has no label.

    Raises:
        UserError: A file cannot be read or lacks a channel, or an output cannot be written.

    Example:
        >>> suite.predict("runs/first", "night.edf").columns["label"]
    """
    if sfreq is not None and not 0 < sfreq < np.inf:
        raise UserError(f"--sfreq {sfreq:g} is not a sampling rate.")
    if per not in (None, "window", "event", "subject", "file"):
        raise UserError(f"per must be window, subject or file, or else event, not {per!r}.")
    paths = input_paths(files, [out, plot])
    ensemble = open_ensemble(source, arm, trust_code, trial)
    recipe = ensemble.recipe.for_files([channels] if isinstance(channels, str) else channels, sfreq)
    recipe = for_headset(recipe, map, interpolate)
    per = _entry(per, recipe.target.has_background)
    predicted = PredictedFiles(ensemble, recipe, paths)
    found = with_own_score(table_of(predicted, per), predicted.predictions, Path(source), trust_code)
    for text in found.warnings:
        warnings.warn(text, stacklevel=3)
    if out is not None:
        with writing(out):
            if per == "event" and Path(out).suffix.lower() in event_files.ENDINGS:
                event_files.write_events(Path(out), found.columns, len(set(predicted.predictions.recording)))
            else:
                write_csv(Path(out), list(found.columns), found.rows())
    if plot is not None:
        from eegtune.suite.inference.plot import plot_labels  # imports Matplotlib

        with writing(plot):
            plot_labels(predicted.predictions, recipe.window, Path(plot))
    return found


def _entry(per: str | None, detects: bool) -> str:
    if per == "event" and not detects:
        raise UserError("--per event is for a model that was trained with data.target: events.")
    if per in ("subject", "file") and detects:
        raise UserError(f"this model detects events, so it has no verdict for a {per}. Leave out --per.")
    return per or ("event" if detects else "window")


def input_paths(
    files: Any, outputs: Sequence[str | os.PathLike[str] | None], command: str = "predict"
) -> list[Path]:
    is_one = isinstance(files, str | os.PathLike) or hasattr(files, "get_data")
    given: list[Any] = list(files) if isinstance(files, Iterable) and not is_one else [files]
    if not given or not all(isinstance(file, str | os.PathLike) for file in given):
        raise UserError(f"{command} takes the paths of files. {FOR_ARRAYS[command]}.")
    paths = [Path(file) for file in given]
    for path in paths:
        if not path.exists():
            raise UserError(f"{path}: there is no such file.")
        if any(target and Path(target).resolve() == path.resolve() for target in outputs):
            raise UserError(f"{path} is an input, and would be overwritten. Write to another file.")
    return paths


@as_user_errors()
def export(
    source: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    arm: str | None = None,
    trial: int | str | None = None,
    from_: str = "features",
    trust_code: bool = False,
) -> Exported:
    """Write a run's winner as one file, for use on another machine.

    Args:
        source, arm, trial, trust_code: As in `load_predictor`.
        out: A new file. If it ends in .onnx it is an ONNX graph from features to probabilities. Otherwise
            it is a safetensors file, which `predict` and `load_predictor` read.
        from_: "signal" puts the features into the ONNX graph too, so that it takes windows of EEG. That works
            for every built-in feature but scattering, and for the steps that fit a model to the person.

    Returns:
        What must be done to a recording before the networks see it: its `windows`, and their `inputs`.

    Raises:
        UserError: There is no finished winner, `out` exists, or ONNX is not installed.
        SweepFailed: The network cannot be converted to ONNX, or gives other results there.

    Example:
        >>> suite.export("runs/first", "model.onnx")["inputs"]
    """
    if from_ not in ("features", "signal"):
        raise UserError(f"--from must be features or signal, not {from_!r}.")
    if from_ == "signal" and Path(out).suffix.lower() != ".onnx":
        raise UserError(f"--from signal is for a .onnx file. {out} would take recordings as they are anyway.")
    if Path(out).exists():
        raise UserError(f"{out} exists already. Remove it, or give another --out.")
    ensemble = open_ensemble(source, arm, trust_code, trial)
    with writing(out), ensemble.code.active():
        if Path(out).suffix.lower() == ".onnx":
            from eegtune.suite.inference.graph.limits import refuse_obstacle  # imports torch

            refuse_obstacle(ensemble, Path(out), from_ == "signal", Path(source), arm, trust_code)
        return write_model(ensemble, Path(out), from_ == "signal")


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except (
        PermissionError,
        IsADirectoryError,
        NotADirectoryError,
        FileExistsError,
        FileNotFoundError,
    ) as error:
        raise UserError(f"{path} cannot be written: {error.strerror}.") from None
