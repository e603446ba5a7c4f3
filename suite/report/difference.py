"""The report on two runs: what they differ in, and each shared person's scores."""

import warnings
from dataclasses import replace
from pathlib import Path

from eegtune.suite.analysis.changes import Changes
from eegtune.suite.analysis.difference import Difference
from eegtune.suite.report import formatting
from eegtune.suite.report.cards import Card, Column, Row, Section
from eegtune.suite.report.charts import Axis, Plot
from eegtune.suite.report.document import Report
from eegtune.suite.report.paper.figures import figure_files
from eegtune.suite.report.paper.methods.across import difference_methods
from eegtune.suite.report.paper.writer import write_paper_folder
from eegtune.suite.report.writer import write_page
from eegtune.suite.store.atomic import write_whole

MOST_NAMED = 30  # people on the chart's axis


def write_difference(
    found: Difference, name: str, plot: Path | None, page: Path | None, paper: Path | None
) -> None:
    report = _report(found, name)
    if plot is not None and found["by_person"]:
        contents, _ = figure_files(_people(found), report.caveat)
        write_whole(plot, contents[plot.suffix[1:].lower()], sync=False)
    elif plot is not None:
        warnings.warn(f"{plot} is not written, since there are no scores to pair", stacklevel=3)
    if page is not None:
        write_page(report, page)
    if paper is not None:
        write_paper_folder(report, difference_methods(found), paper)


def _report(found: Difference, name: str) -> Report:
    tables = {
        "Settings": found["settings"],
        "The winners' settings": found["winner"],
        "Data": found["data"],
        "Versions": found["versions"],
        "Code": {module: ["differs"] * 2 for module in found["code"]},
    }
    changes = [_changes(title, table) for title, table in tables.items() if table]
    sections = [Section("People", [_people(found), _table(found)])] if found["by_person"] else []
    return Report(
        name,
        {"state": "finished", "warnings": [], **found},
        [*sections, *([Section("What differs", changes)] if changes else [])],
        labels=[word for word in ("simulated", "optimistic") if found.get(word)],
    )


def _rows(found: Difference) -> list[Row]:
    return [
        {"person": name, "first": a, "second": b, "difference": None if a is None or b is None else b - a}
        for name, (a, b) in found["by_person"].items()
    ]


def _people(found: Difference) -> Card:
    """Each person's change, and below them the change over all with its interval."""
    rows = sorted(
        (row for row in _rows(found) if row["difference"] is not None), key=lambda row: row["difference"]
    )
    is_same_metric = found["person_metric"] == found["metric"] and found["difference"] is not None
    overall = [found["difference"] or 0.0, *(found["interval"] or ())] if is_same_metric else []
    names = [row["person"] if len(rows) <= MOST_NAMED else "" for row in rows] + ["All"] * bool(overall)
    y = Axis.named("", names, downwards=True)
    y = replace(y, ticks={place: name for place, name in y.ticks.items() if name})
    changes = [0, *overall, *(row["difference"] for row in rows)]
    x = Axis.linear(f"Test {found['person_metric']}: second run less first", changes)
    plot = Plot(x, y, height=min(max(120, 22 * len(names)), 440))
    plot.line([(0, y.low), (0, y.high)], "plain dashed")
    for place, row in enumerate(rows):
        plot.line([(0, place), (row["difference"], place)], "soft c0")
        plot.dot((row["difference"], place), "c0", f"{row['person']}: {formatting.signed(row['difference'])}")
    if overall:
        plot.line([(end, len(rows)) for end in overall[1:]], "bold ink", "95% interval")
        plot.dot((overall[0], len(rows)), "ink", formatting.signed(overall[0]), 4.5)
    note = "A dot is one person's change." + (
        " The last row is the change in the score of all their windows together, with its 95% interval."
        if overall
        else f" One person's windows do not define {found['metric']}."
    )
    return Card(title="The change for each person", note=note, figure="difference", drawing=plot)


def _table(found: Difference) -> Card:
    return Card(
        title=f"Each person's test {found['person_metric']}",
        name="people",
        rows=_rows(found),
        columns=[
            Column("person", "Person", style="text"),
            Column("first", "First run", formatting.score),
            Column("second", "Second run", formatting.score),
            Column("difference", "Change", formatting.signed),
        ],
    )


def _changes(title: str, table: Changes) -> Card:
    return Card(
        title=title,
        name="changes",
        rows=[{"part": title, "what": key, "first": a, "second": b} for key, (a, b) in table.items()],
        columns=[
            Column("what", "What", style="text"),
            Column("first", "First run", formatting.setting, "prose"),
            Column("second", "Second run", formatting.setting, "prose"),
        ],
        scores=False,
    )
