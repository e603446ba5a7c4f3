"""A card's table as LaTeX, which needs the packages booktabs and graphicx."""

from markupsafe import Markup

from eegtune.suite.analysis.study import Study
from eegtune.suite.report.cards import Card, Column, Row
from eegtune.suite.report.drawings import Matrix
from eegtune.suite.report.formatting import MISSING
from eegtune.suite.report.paper.escaping import latex
from eegtune.suite.report.paper.methods.models import candidates
from eegtune.suite.report.paper.methods.wording import Wording, holds_range, in_words

PAGE_ROWS = 40  # a longer table goes on in another, since longtable fails on a page of two columns
LONGEST_LINE = 32  # characters, beyond which prose is wrapped
WIDE = 60  # characters in a row, beyond which a table spans both columns
SHRUNK_TO_FIT = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"


def space_card(study: Study) -> Card:
    """Every setting of every pipeline, fixed or searched, beside the winner's value."""
    config, rows = study.winning_config(study.focus), []
    for each in candidates(study, Wording(study.header["experiment"])):
        has_won = config.get("pipeline") == each.name
        for key, value in each.settings(study):
            chosen = config.get(key, config.get(f"{key}.name"))
            winner = in_words(chosen) if has_won and holds_range(value) else None
            values = in_words(value)
            if has_won and study.schedule and key in study.schedule[0]["settings"]:
                values, winner = (
                    (values, "see the schedule") if study.is_search else ("see the schedule", None)
                )
            rows.append({"pipeline": each.name, "setting": key, "values": values, "winner": winner})
    for label, options in study.plan.searchers.items():
        rows += [
            {
                "pipeline": None,
                "setting": f"searcher {label}: {key}",
                "values": in_words(value),
                "winner": None,
            }
            for key, value in options.items()
            if key != "name"
        ]
    return Card(
        title="All settings, and the ranges that were searched" if study.is_search else "All settings",
        name="space",
        rows=rows,
        columns=[
            Column("pipeline", "Pipeline", style="text"),
            Column("setting", "Setting", style="text"),
            Column("values", "Value or range" if study.is_search else "Value", style="prose"),
            Column("winner", "Winner", style="prose"),
        ],
        scores=False,
    )


def latex_table(card: Card, caption: str, label: str) -> str:
    if isinstance(matrix := card.drawing, Matrix):
        head = [f"{matrix.down} / {matrix.across.lower()}", *matrix.columns]
        body = [
            [name, *(cell.text for cell in row)] for name, row in zip(matrix.rows, matrix.cells, strict=True)
        ]
        styles, foot = ["text"] + ["number"] * len(matrix.columns), []
    else:
        columns = card.filled_columns
        head, styles = [column.title for column in columns], [column.style for column in columns]
        body, foot = (
            [[_text(row, column) for column in columns] for row in rows] for rows in (card.rows, card.footer)
        )
    widths = [max(map(len, column)) for column in zip(head, *body, *foot, strict=True)]
    layout = "".join(map(_alignment, styles, widths))
    kind = "table*" if sum(min(width, LONGEST_LINE) + 2 for width in widths) > WIDE else "table"
    marked = {index for index, row in enumerate(card.rows) if row.get("_marked")}
    rows, tables = [_line(cells, index in marked) for index, cells in enumerate(body)], []
    for start in range(0, len(body), PAGE_ROWS):
        is_last = start + PAGE_ROWS >= len(body)
        title = (
            rf"\caption{{{latex(card.title)}, continued.}}"
            if start
            else rf"\caption{{{latex(caption)}}}\label{{{label}}}"
        )
        lines = [
            rf"\begin{{{kind}}}\centering\small",
            title + r"\smallskip",
            SHRUNK_TO_FIT,
            rf"\begin{{tabular}}{{{layout}}}",
            r"\toprule",
            _line(head),
            r"\midrule",
            *rows[start : start + PAGE_ROWS],
            *([r"\midrule", *map(_line, foot)] if foot and is_last else []),
            r"\bottomrule",
            r"\end{tabular}}",
            rf"\end{{{kind}}}",
        ]
        tables.append("\n".join(lines) + "\n")
    return "\n".join(tables)


def _text(row: Row, column: Column) -> str:
    """What the page shows, less its bars and colours."""
    if (value := row.get(column.key)) is None:
        return MISSING
    shown = column.show(value)
    return shown.striptags() if isinstance(shown, Markup) else shown


def _alignment(style: str, width: int) -> str:
    if style == "prose" and width > LONGEST_LINE:
        return f"p{{{LONGEST_LINE // 2}em}}"
    return "r" if style == "number" else "l"


def _line(cells: list[str], is_bold: bool = False) -> str:
    """The braces keep a first cell in parentheses from being read as an option of the rule above it."""
    first, *rest = (rf"\textbf{{{latex(cell)}}}" if is_bold else latex(cell) for cell in cells)
    return " & ".join([f"{{{first}}}" if first[:1] == "(" else first, *rest]) + r" \\"
