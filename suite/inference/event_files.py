"""Writing detected events as a BIDS events.tsv, or as MNE's annotations."""

import csv
import io
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from eegtune.suite.errors import UserError
from eegtune.suite.store.atomic import write_whole

ENDINGS = (".tsv", ".fif", ".txt")  # any other file is CSV


def write_events(path: Path, events: dict[str, np.ndarray], recordings: int) -> None:
    """Onsets are seconds from the recording's first sample."""
    if recordings > 1:
        raise UserError(
            f"{path} can hold the events of one recording, and there are {recordings}. Give them one at a "
            "time, or write a .csv file."
        )
    write_whole(
        path, _bids(events) if path.suffix.lower() == ".tsv" else _annotations(events, path.suffix.lower())
    )


def _bids(events: dict[str, np.ndarray]) -> bytes:
    writer = csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n")
    writer.writerow(["onset", "duration", "trial_type", "probability"])
    writer.writerows(
        zip(*(events[key].tolist() for key in ("onset", "duration", "label", "probability")), strict=True)
    )
    return text.getvalue().encode()


def _annotations(events: dict[str, np.ndarray], suffix: str) -> bytes:
    import mne  # slow to import

    with TemporaryDirectory() as scratch:
        path = Path(scratch) / f"events-annot{suffix}"
        mne.Annotations(events["onset"], events["duration"], events["label"]).save(path, verbose="error")
        return path.read_bytes()
