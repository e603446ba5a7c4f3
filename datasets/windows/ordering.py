"""An order of recordings that owes nothing to the manifest's rows or to the files' names.

Windows are stored as the manifest lists them. Whatever draws from them at random, such as a batch, a sample
or a split, draws from this order, so that listing or naming the files otherwise changes no result.
"""

from collections.abc import Sequence

import numpy as np

from eegtune.datasets.layouts.manifest import ManifestRow
from eegtune.datasets.signals.labels import natural_order


def recording_ranks(
    entries: Sequence[ManifestRow], starts: Sequence[float | None], digests: Sequence[Sequence[str]]
) -> list[int]:
    """Each recording's place: by person, session and start time, and then by the `digests` of its files."""
    keys = [
        (natural_order(entry.subject), natural_order(entry.session or ""), start or 0, own, entry.label or "")
        for entry, start, own in zip(entries, starts, digests, strict=True)
    ]
    return np.argsort(sorted(range(len(keys)), key=keys.__getitem__)).tolist()
