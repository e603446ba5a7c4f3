"""Adapting a run's winner to one person. It starts no Ray."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from eegtune.datasets import Windows
from eegtune.datasets.windows.headset import for_headset
from eegtune.suite.api.winners import input_paths, writing
from eegtune.suite.errors import UserError, as_user_errors
from eegtune.suite.inference.calibration.adapting import calibrated, general
from eegtune.suite.inference.calibration.checking import in_time
from eegtune.suite.inference.calibration.outcome import (
    FIXED,
    NOTHING_TO_LEARN,
    Calibration,
    doubts_of,
    held_out_gain,
    with_caveat,
)
from eegtune.suite.inference.calibration.reading import own_recordings
from eegtune.suite.inference.cautions import idle_labels
from eegtune.suite.inference.model_file import save_model
from eegtune.suite.inference.opening import open_ensemble


@as_user_errors()
def calibrate(
    source: str | os.PathLike[str],
    data: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    out: str | os.PathLike[str],
    *,
    labels: bool = True,
    keep_adapting: bool | None = None,
    arm: str | None = None,
    trial: int | str | None = None,
    interpolate: bool = False,
    map: Mapping[str, str] | None = None,
    trust_code: bool = False,
) -> Calibration:
    """Adapt a model to one person, from a little of their data, and write it as a file.

    Args:
        source, arm, trial, interpolate, map, trust_code: As in `load_predictor`.
        data: The person's recordings, or a manifest of them.
        out: A new file, which `predict`, `stream`, `export` and `load_predictor` read.
        labels: Whether to use the labels that the data have.
        keep_adapting: Whether a causal model's alignment and scale go on to follow each later recording.
            Otherwise they stay as they were learned. By default they go on if labels were used.

    Returns:
        What was `learned` and, with labels, the gain on a `held_out` later part.

    Raises:
        UserError: The data cannot be read or are of several people, or `out` exists.

    Example:
        >>> suite.calibrate("runs/first", "night.edf", "own.safetensors")["learned"]
    """
    paths = input_paths(data, [out], "calibrate")
    if Path(out).suffix.lower() == ".onnx":
        raise UserError(f"{out}: calibrate writes a .safetensors file, of which `eegtune export` makes ONNX.")
    if Path(out).exists():
        raise UserError(f"{out} exists already. Remove it, or give another --out.")
    given = open_ensemble(source, arm, trust_code, trial)
    model, notes = general(given), []
    if any(each.memory or each.term for each in given.members):
        notes.append("the model was calibrated before, and that was replaced")
    can_run = any(each.adapted_to and each.pipeline.is_causal for each in model.members)
    if keep_adapting and not can_run:
        raise UserError("--keep-adapting is for a model with data.causal that is fitted to the person.")
    recipe = for_headset(model.recipe, map, interpolate)
    with model.code.active():  # for data.reader
        windows, doubts = own_recordings(paths, recipe, labels)
    if not len(windows):
        raise UserError(
            f"{paths[0]}: every window is flat, missing or marked bad, so there is nothing to learn."
        )
    rows, is_labelled = np.arange(len(windows)), isinstance(windows, Windows)
    goes_on = can_run and (is_labelled if keep_adapting is None else keep_adapting)
    notes += [FIXED] * (can_run and keep_adapting is None and not goes_on)
    known = in_time(windows, rows, strictly=False) if isinstance(windows, Windows) else rows[:0]
    own = calibrated(model, windows, np.zeros(len(windows), int), known, goes_on)
    learned = ["means"] * bool(model.alignments) + ["labels"] * is_labelled
    gain = held_out_gain(model, windows, goes_on, notes) if isinstance(windows, Windows) else None
    doubts += doubts_of(model, windows, goes_on, gain) + idle_labels(recipe, dict(windows.changes))
    for text in doubts:
        warnings.warn(text, stacklevel=3)
    with writing(out):
        save_model(with_caveat(own, windows, known) if learned else model, Path(out))
    return {
        "windows": len(windows.track.file),
        "labelled": len(known),
        "learned": learned,
        "keeps_adapting": goes_on,
        "held_out": gain,
        "notes": notes + [NOTHING_TO_LEARN] * (not learned),
        "warnings": doubts,
    }
