"""WFDB annotation files, such as the sleep stages of slpdb."""

import math
import re
from pathlib import Path

import numpy as np
from wfdb.io.annotation import ann_labels, proc_ann_bytes

from ..errors import DataError
from ..formats.wfdb import frame_rate
from ..labels import Span, normalise_label, sleep_stage
from ..sources import Source
from . import LabelFile

_SYMBOLS = {label.label_store: label.symbol for label in ann_labels if label.label_store}
_STAGE_SECONDS = 30.0


def read(path: Path, encoding: str | None) -> LabelFile:
    """Notes are the labels if there are any, else symbols. Each lasts until the next, and a stage 30 s."""
    # `wfdb.rdann` is not used: it discards every note at sample 0, and with it the first label.
    pairs = np.frombuffer(Source(path).read_bytes(), np.uint8).reshape(-1, 2)
    samples, codes, _, _, _, notes = proc_ann_bytes(pairs, None)
    notes = [note.split("\0")[0].strip() for note in notes]
    stated = next(
        (found[1] for note in notes if (found := re.match(r"## time resolution: (\S+)", note))), None
    )
    header = path.with_suffix(".hea")
    rate = float(stated) if stated else frame_rate(header) if header.is_file() else None

    marks = [
        (int(sample), note) for sample, note in zip(samples, notes, strict=True) if note and note[:2] != "##"
    ]
    marks = marks or [
        (int(s), _SYMBOLS[c])
        for s, c, n in zip(samples, codes, notes, strict=True)
        if c in _SYMBOLS and not n
    ]
    if not marks:
        raise DataError(f"{path}: holds no annotations")
    # Sample 0 is reserved for definitions, so a label for the very start is written at sample 1.
    onsets = [(0 if sample == 1 else sample) / (rate or 1) for sample, _ in marks]
    labels = [note for _, note in marks]
    duration = math.inf
    if 2 * sum(bool(sleep_stage(label.split()[0])) for label in labels) > len(labels):
        labels = [label.split()[0] for label in labels]  # event codes follow the stage
        if rate and (len(onsets) == 1 or np.isclose(np.diff(onsets).min(), _STAGE_SECONDS, atol=0.1)):
            duration = _STAGE_SECONDS
    spans = [
        Span(onset, duration, normalise_label(label)) for onset, label in zip(onsets, labels, strict=True)
    ]
    return LabelFile(spans, in_samples=rate is None)
