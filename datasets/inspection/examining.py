"""All that `inspect` finds, and that a sweep warns of before it starts."""

from collections.abc import Sequence

from eegtune.datasets.findings import Finding
from eegtune.datasets.inspection.confounds import (
    Sample,
    channel_checks,
    mains_checks,
    setup_checks,
    time_checks,
)
from eegtune.datasets.inspection.recordings import duplicate_checks, unit_checks
from eegtune.datasets.splits.description import Inspection, description_with, findings_of
from eegtune.datasets.splits.parts import Split
from eegtune.datasets.windows.stored import Windows


def examine(windows: Windows, splits: Sequence[Split]) -> Inspection:
    return examination(windows, splits)[0]


def examination(windows: Windows, splits: Sequence[Split]) -> tuple[Inspection, list[Finding]]:
    """What `inspect` prints, and the findings behind its sentences."""
    sample = Sample.of(windows, splits)
    checks = [
        *mains_checks(sample),
        *channel_checks(sample),
        *setup_checks(sample),
        *time_checks(sample),
        *duplicate_checks(windows),
        *unit_checks(windows),
    ]
    findings = [*findings_of(windows, splits), *checks]
    description = description_with(findings, windows, splits)
    description["checks"] = [{"kind": check.kind, "text": str(check)} for check in checks]
    return description, findings
