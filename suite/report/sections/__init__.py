"""The report's sections, in order. Each gives None for a run that it has nothing to say about."""

from collections.abc import Callable

from eegtune.suite.analysis.study import Study
from eegtune.suite.report.cards import Section
from eegtune.suite.report.sections import (
    ablations,
    architecture,
    blend,
    delay,
    edges,
    events,
    front,
    hypnogram,
    importance,
    kohonen,
    lineage,
    mistakes,
    probabilities,
    progress,
    provenance,
    reliance,
    schedule,
    search,
    searchers,
    splits,
    trials,
    values,
    winner,
)

SECTIONS: list[Callable[[Study], Section | None]] = [
    progress.section,
    searchers.section,
    splits.section,
    winner.section,
    schedule.section,
    blend.section,
    front.section,
    edges.section,
    values.section,
    events.section,
    delay.section,
    mistakes.section,
    probabilities.section,
    hypnogram.section,
    reliance.section,
    ablations.section,
    splits.outer_section,
    architecture.section,
    kohonen.section,
    search.section,
    importance.section,
    lineage.section,
    trials.section,
    provenance.section,
]


def sections_of(study: Study) -> list[Section]:
    return [section for build in SECTIONS if (section := build(study))]
