"""Whether the earlier search behind a warm start has seen this run's test subjects."""

from pathlib import Path

import numpy as np

from eegtune.datasets.findings import Finding
from eegtune.datasets.splits.description import Inspection
from eegtune.suite.analysis.summary import listed
from eegtune.suite.experiment.binding import BoundExperiment
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.plan import WarmStart
from eegtune.suite.store.splits import stored_splits

MOST_NAMED = 5


def warm_start_leaks(
    warm: WarmStart | None, bound: BoundExperiment, description: Inspection
) -> list[Finding]:
    leak = _leak(warm, Path(warm["source"]), bound, description) if warm else None
    return [Finding.quoting(leak, "warm-start")] if leak else []


def _leak(warm: WarmStart, source: Path, bound: BoundExperiment, description: Inspection) -> str | None:
    start, end = f"the warm start {source}", "the test scores are too high"
    if warm["subjects"] is None:
        return (
            f"nothing shows whose data are behind {start}. If this run's test subjects are among them, {end}"
        )
    folder = RunFolder(source)
    data, splits = folder.header["data"], stored_splits(folder)
    is_same = data["fingerprint"] == bound.windows.fingerprint
    is_alone = not folder.plan.warm_start and len(splits) == len(bound.splits) == 1
    if is_same and is_alone and np.array_equal(splits[0].parts, bound.splits[0].parts):
        return None  # even within a person, it saw no window that is tested here
    shares_files = is_same or bool(set(data["sources"].values()) & set(bound.windows.sources.values()))
    tested = {name for split in description["splits"] for name in split["test"]["subjects"]}
    if both := sorted(tested.intersection(warm["subjects"])):
        more = [f"{len(both) - MOST_NAMED} more"] if len(both) > MOST_NAMED else []
        so = f", so {end}" if shares_files else f". If those names are the same people, {end}"
        return f"{start} trained or chose on this run's test subjects {listed(both[:MOST_NAMED] + more)}{so}"
    if shares_files and not set(warm["subjects"]) & set(bound.windows.subjects):
        return f"{start} read some of these files under other subjects' names. If it used test files, {end}"
    return None
