"""The summary files of the CHB-MIT Scalp EEG Database, which list the seizures in each recording."""

import re
from pathlib import Path, PurePath

from eegtune.datasets.annotations import LabelFile, LabelHints
from eegtune.datasets.errors import DataError, listing
from eegtune.datasets.files.text import parse_number, tidy
from eegtune.datasets.signals.labels import Span

_FILE = re.compile(r'(?im)^[ \t"]{0,9}File Name[ \t]?:(.*)$')


def parse(path: Path, text: str, hints: LabelHints) -> LabelFile | None:
    if not re.search(r"(?i)Number of Seizures", text) or not _FILE.search(text):
        return None
    _, *parts = _FILE.split(text)
    names = [PurePath(tidy(name.strip('",; \t'))).stem for name in parts[::2]]
    recording = PurePath(hints.recording)
    own = [
        part for name, part in zip(names, parts[1::2], strict=True) if name.lower() == recording.stem.lower()
    ]
    if len(own) != 1:
        raise DataError(f"{path}: has no one entry for {recording.name!r}; it lists {listing(names, most=5)}")
    count = re.search(r"(?i)Number of Seizures in File\W{1,9}(\d{1,9})", own[0])
    # The seizures' own numbers are ignored, since some are wrong in the published files.
    starts, ends = (
        [
            parse_number(n) or 0.0
            for n in re.findall(
                rf"(?i)Seizure[ \d]{{1,9}}{edge} Time\W{{1,9}}(\d{{1,9}}(?:[.,]\d+)?)", own[0]
            )
        ]
        for edge in ("Start", "End")
    )
    if not count or not int(count[1]) == len(starts) == len(ends) or any(map(float.__gt__, starts, ends)):
        raise DataError(
            f"{path}: the number, starts and ends of the seizures in {recording.name!r} do not agree"
        )
    spans = [Span(start, end - start, "seizure") for start, end in zip(starts, ends, strict=True)]
    return LabelFile(spans, background="background")
