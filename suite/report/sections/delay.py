"""For a causal run: how soon its winner would answer if it ran live."""

from eegtune.suite.analysis.study import Study
from eegtune.suite.report.cards import Card, Column, Section
from eegtune.suite.report.paper.methods.tried import delay_of


def section(study: Study) -> Section | None:
    if study.focus not in study.results or not (delay := delay_of(study)):
        return None
    parts = {
        "From the event to its window's end" if delay.is_from_event else "The window": delay.window,
        "Filters and resampling": delay.filters,
        "From an event's start to its alarm, at best": delay.alarm,
    }
    card = Card(
        title="Delay",
        note=f"Nothing after a window's end affects it, so `eegtune stream` gives the same answers. {delay}",
        name="delay",
        rows=[{"part": part, "seconds": seconds} for part, seconds in parts.items() if seconds is not None],
        columns=[Column("part", "Wait", style="text"), Column("seconds", "Seconds", "{:.3f}".format)],
        size="full",
        scores=False,
    )
    return Section("Live use", [card])
