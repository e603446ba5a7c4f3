"""WFDB annotation files, such as the sleep stages of slpdb or the beats of mitdb."""

from dataclasses import replace
from pathlib import Path

from eegtune.datasets.annotations import LabelFile, LabelHints
from eegtune.datasets.formats.wfdb import read_annotations


def read(path: Path, hints: LabelHints) -> LabelFile:
    spans, in_samples, noted = read_annotations(path)
    labels = LabelFile(spans, "samples", "samples") if in_samples else LabelFile(spans)
    is_mixed = 0 < sum(span.label in noted for span in spans) < len(spans)
    return replace(labels, states=noted) if is_mixed else labels
