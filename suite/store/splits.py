"""A run's splits, as run.json keeps them."""

import base64
import zlib

import numpy as np

from eegtune.datasets.splits import Split
from eegtune.suite.store.contents import SplitRecord
from eegtune.suite.store.folder import RunFolder


def split_record(split: Split) -> SplitRecord:
    parts = base64.b64encode(zlib.compress(split.parts.astype("<i2").tobytes())).decode()
    return {
        "name": split.name,
        "by": split.by,
        "optimistic": split.optimistic,
        "folds": len(split.folds),
        "subject": split.subject,
        "outer": split.outer,
        "pooled": split.pooled,
        "parts": parts,
    }


def stored_splits(folder: RunFolder) -> list[Split]:
    """They are stored rather than drawn again, so that no later release can move a window between parts."""
    return [
        Split(
            s["name"],
            s["by"],
            np.frombuffer(zlib.decompress(base64.b64decode(s["parts"])), "<i2"),
            s["subject"],
            s["outer"],
            s["pooled"],
        )
        for s in folder.header["splits"]
    ]
