"""All that `inspect` finds, and that a sweep warns of before it starts."""

from collections.abc import Sequence

from eegtune.datasets.inspection.confounds import (
    Sample,
    channel_checks,
    mains_checks,
    setup_checks,
    time_checks,
)
from eegtune.datasets.inspection.recordings import duplicate_checks, unit_checks
from eegtune.datasets.splits.description import Inspection, describe
from eegtune.datasets.splits.parts import Split
from eegtune.datasets.windows.stored import Windows


def examine(windows: Windows, splits: Sequence[Split]) -> Inspection:
    sample = Sample.of(windows, splits)
    found = describe(windows, splits)
    found["checks"] = [
        *mains_checks(sample),
        *channel_checks(sample),
        *setup_checks(sample),
        *time_checks(sample),
        *duplicate_checks(windows),
        *unit_checks(windows),
    ]
    found["warnings"] += [check["text"] for check in found["checks"]]
    return found
