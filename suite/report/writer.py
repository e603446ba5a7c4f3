"""From a run folder to the report's files."""

import json
import uuid
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup, escape

from eegtune.suite.analysis.blend_claims import refit_warnings, skew_warnings
from eegtune.suite.analysis.compiled import layer_warnings
from eegtune.suite.analysis.reliance import suspicions
from eegtune.suite.analysis.steering import steering_in_words
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import caveats, labels, run_warnings
from eegtune.suite.analysis.verdict import verdict
from eegtune.suite.errors import UserError
from eegtune.suite.report.anonymous import AnonymousStudy
from eegtune.suite.report.cards import Column, Row, exported_tables, keys_of
from eegtune.suite.report.document import Report
from eegtune.suite.report.formatting import MISSING
from eegtune.suite.report.sections import sections_of
from eegtune.suite.report.tiles import tiles
from eegtune.suite.store.atomic import write_whole
from eegtune.suite.store.csv_writer import write_csv
from eegtune.suite.store.folder import RunFolder

HERE = Path(__file__).parent
PAGE_ROWS = 20  # of a table, shown at a time


def write_report(folder: RunFolder, out: Path | None = None, *, anonymous: bool = False) -> Path:
    """Write a run's report. It reads only the run folder; `Run.report` also measures what is missing.

    Args:
        folder: The run.
        out: The page's file, by default report.html in the run folder. The figures go to a folder beside
            it that is named after its stem.
        anonymous: Whether to leave out subjects' names and file paths.

    Returns:
        The page's path.

    Raises:
        UserError: `out` is a folder or cannot be written, or `anonymous` is asked of a run with no EEG.

    Example:
        >>> write_report(RunFolder("runs/first"))
    """
    out = folder.path / "report.html" if out is None else Path(out)
    if anonymous and not folder.target:
        raise UserError(
            f"{folder.path} has no recordings whose names could be hidden. Leave out --anonymous."
        )
    study = AnonymousStudy(folder) if anonymous else Study(folder)
    summary = {
        "run": study.header["id"],
        "kind": study.header["kind"],
        "state": study.state,
        "metric": study.metric,
        "caveats": [*caveats(study.header), *steering_in_words(study.sweep, study.header["default"])],
        "warnings": [
            *run_warnings(study.header),
            *refit_warnings(study.sweep),
            *skew_warnings(study.results.get(study.focus, {})),
            *suspicions(study.reliance, study.sign),
            *layer_warnings(study.sweep.layers),
        ],
        "verdict": verdict(study),
        "fingerprint": study.header["data"]["fingerprint"],
        "versions": study.header["versions"],
        "comparison": study.comparison,
    }
    report = Report(study.name, summary, sections_of(study), tiles(study), labels(study.header), anonymous)
    return write_page(report, out)


def write_page(report: Report, out: Path) -> Path:
    """Its figures go to a folder beside it."""
    if out.is_dir():
        raise UserError(f"{out} is a folder. Name the report's file, such as {out / 'report.html'}.")
    beside = out.with_suffix("") if out.suffix else out.with_name(f"{out.name}-figures")
    stamp = uuid.uuid4().hex if report.summary["state"] == "running" else ""
    page = _page(report, beside.name, stamp)
    try:
        _write_figures(beside, report.summary, exported_tables(report.sections, report.caveat))
        write_whole(out, page.encode(errors="backslashreplace"), sync=False)
        if stamp:  # an open page looks at this file to see whether there is a newer page
            write_whole(beside / "stamp.js", f'window.latest = "{stamp}";\n'.encode(), sync=False)
        else:
            (beside / "stamp.js").unlink(missing_ok=True)
    except (PermissionError, NotADirectoryError, FileExistsError, IsADirectoryError) as error:
        raise UserError(f"{error.filename}: cannot write the report there ({error.strerror}).") from None
    return out


@cache
def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(HERE),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # it seldom serves more than one page
    )
    return environment.get_template("page.html")


def _page(report: Report, figures: str, stamp: str) -> str:
    return _template().render(
        report.summary,
        name=report.name,
        anonymous=report.is_anonymous,
        labels=report.labels,
        tiles=report.tiles,
        sections=report.sections,
        figures=figures,
        stamp=stamp,
        cells=_cells,
        page_rows=PAGE_ROWS,
        style=Markup((HERE / "page.css").read_text("utf-8")),
        script=Markup("".join((HERE / name).read_text("utf-8") for name in ("page.js", "reload.js"))),
    )


def _cells(row: Row, columns: Sequence[Column]) -> Markup:
    """A row's cells. A number keeps its full value in `data-value`, by which the page sorts."""
    cells = []
    for column in columns:
        value = row.get(column.key)
        style = "" if column.style == "number" else f' class="{column.style}"'
        order = f' data-value="{value:.9g}"' if isinstance(value, int | float) else ""
        cells.append(f"<td{style}{order}>{MISSING if value is None else escape(column.show(value))}</td>")
    return Markup("".join(cells))


def _write_figures(path: Path, summary: dict[str, Any], tables: dict[str, list[Row]]) -> None:
    try:
        earlier = set(json.loads((path / "report.json").read_bytes())["tables"])
    except (OSError, ValueError, KeyError, TypeError):
        earlier = set()
    for file in path.glob("*.csv"):  # an extended run has no winner, and must not keep the old one's tables
        if file.stem in earlier - tables.keys():
            file.unlink(missing_ok=True)
    for name, rows in tables.items():
        write_csv(path / f"{name}.csv", keys_of(rows), rows)
    content = json.dumps({**summary, "tables": tables}, allow_nan=False)
    write_whole(path / "report.json", content.encode() + b"\n", sync=False)
