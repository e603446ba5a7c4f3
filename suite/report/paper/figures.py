"""A card's drawing for print, by Matplotlib: PDF, SVG and PNG, one column wide."""

import io
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyBboxPatch, PathPatch, Rectangle
from matplotlib.path import Path

from eegtune.suite.report.cards import Card
from eegtune.suite.report.charts import LONGEST_LABEL, Plot
from eegtune.suite.report.drawings import Matrix, Sketch
from eegtune.suite.report.formatting import shortened

COLUMN, TWO_COLUMNS = 3.5, 7.2  # inches; the second only for what would be illegible in one
DOTS_PER_INCH = 300
FORMATS = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}  # with no date, so runs compare
COLOURS = {  # those of page.css
    **{
        f"c{n}": f"#{code}"
        for n, code in enumerate(
            ["0072b2", "d55e00", "009e73", "cc79a7", "e69f00", "56b4e9", "6b4c9a", "8c7a00"]
        )
    },
    "plain": "#8791a0",
    "ink": "#17202c",
}
STYLE: Any = {
    "font.size": 7.5,
    "text.parse_math": False,  # names may hold dollar signs
    "text.hinting": "none",  # so that text is equally wide in every format
    "pdf.fonttype": 42,  # journals refuse Type 3
    "svg.fonttype": "none",  # text stays text, to be edited
    "svg.hashsalt": "eegtune",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 7,
}
POINTS = 0.6  # for a pixel of the page
CHARACTER = 0.062  # inches that one takes, on average
LINE = 0.15  # inches that a line of text takes


def figure_files(card: Card, caveat: str) -> tuple[dict[str, bytes], bool]:
    """The content for each extension, and whether the figure spans two columns. The caveat stands in it."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()  # the user's own style may ask for LaTeX, or crop the figure
        matplotlib.rcParams.update(STYLE)
        figure = Figure(dpi=DOTS_PER_INCH, layout=(layout := ConstrainedLayoutEngine(w_pad=0.05)))
        axes, drawing = figure.add_subplot(), card.drawing
        if isinstance(drawing, Plot):
            width, height = _plot(axes, drawing)
        elif isinstance(drawing, Matrix):
            width, height = _matrix(axes, drawing)
        else:
            assert isinstance(drawing, Sketch)
            width, height = _sketch(axes, drawing)
        if caveat:
            axes.set_title(caveat, loc="right", fontsize=6.5, style="italic", color="#7a4e00")
        lines = _legend(figure, card.legend, width) + bool(caveat)
        figure.set_size_inches(width, height + LINE * lines)
        layout.execute(figure)
        figure.set_layout_engine(None)  # it is laid out once, for all formats
        files = {}
        for extension, metadata in FORMATS.items():
            figure.savefig(content := io.BytesIO(), format=extension, dpi=DOTS_PER_INCH, metadata=metadata)
            files[extension] = content.getvalue()
    return files, width > COLUMN


def _colour(css: str) -> str:
    return next(COLOURS[name] for name in (*css.split(), "plain") if name in COLOURS)


def _tint(css: str, level: float) -> tuple[float, ...]:
    return tuple(1 - level * (1 - part) for part in to_rgb(_colour(css)))


def _line_style(css: str) -> dict[str, Any]:
    names = set(css.split())
    return {
        "color": _colour(css),
        "linewidth": 7 if "thick" in names else 1.3 if "bold" in names else 0.7,
        "linestyle": "--" if "dashed" in names else "-",
        "alpha": 0.3 if "faint" in names else 0.5 if names & {"soft", "hollow"} else 1,
        "solid_capstyle": "butt",
    }


def _dot_style(css: str, radius: float) -> dict[str, Any]:
    is_hollow = "hollow" in css.split()
    return {
        "linestyle": "none",
        "marker": "o",
        "markersize": 2 * radius * POINTS,
        "markerfacecolor": "white" if is_hollow else _colour(css),
        "markeredgecolor": _colour(css),
        "markeredgewidth": 0.7 * is_hollow,
        "alpha": 0.65 if "soft" in css.split() else 1,
    }


def _plot(axes: Axes, plot: Plot) -> tuple[float, float]:
    for mark in plot.marks:
        if mark.kind == "line" and mark.points:
            axes.plot(*zip(*mark.points, strict=True), **_line_style(mark.css))
        elif mark.kind == "band":
            axes.fill(*zip(*mark.points, strict=True), color=_colour(mark.css), alpha=0.12, linewidth=0)
    dots = (mark for mark in plot.marks if mark.kind == "dot")
    for style, alike in groupby(dots, key=lambda mark: (mark.css, mark.radius)):
        axes.plot(*zip(*(mark.points[0] for mark in alike), strict=True), **_dot_style(*style))
    axes.set(xscale="log" if plot.x.log else "linear", yscale="log" if plot.y.log else "linear")
    for own, axis in ((axes.xaxis, plot.x), (axes.yaxis, plot.y)):
        own.set_ticks(list(axis.ticks), list(axis.ticks.values()))
        own.set_label_text(axis.title)
    axes.minorticks_off()
    axes.set(xlim=(plot.x.low, plot.x.high), ylim=(plot.y.low, plot.y.high))
    axes.grid(color="#e3e7ec", linewidth=0.4)
    axes.set_axisbelow(True)
    return COLUMN, 0.45 + plot.height * POINTS / 72


def _matrix(axes: Axes, matrix: Matrix) -> tuple[float, float]:
    rows, columns = (
        [shortened(name, LONGEST_LABEL) for name in names] for names in (matrix.rows, matrix.columns)
    )
    margin = 0.4 + CHARACTER * max(map(len, rows))
    needed = CHARACTER * (1 + max(len(cell.text) for row in matrix.cells for cell in row))
    width = COLUMN if margin + 0.75 * needed * len(columns) <= COLUMN else TWO_COLUMNS
    each = (width - margin) / len(columns)
    size = min(7.5, 7.5 * each / needed)
    for y, row in enumerate(matrix.cells):
        for x, cell in enumerate(row):
            edge = COLOURS["ink"] if cell.is_framed else "none"
            face = _tint("c0", 0.04 + 0.54 * cell.level)
            axes.add_artist(Rectangle((x - 0.47, y - 0.47), 0.94, 0.94, facecolor=face, edgecolor=edge))
            if size >= 4:
                text = f"{cell.text}\n{cell.detail}".strip()
                axes.text(x, y, text, ha="center", va="center", fontsize=size, in_layout=False)
    is_turned = CHARACTER * max(map(len, columns)) > each
    axes.set_xticks(range(len(columns)), columns, rotation=90 * is_turned)
    axes.set_yticks(range(len(rows)), rows)
    axes.set(
        xlim=(-0.5, len(columns) - 0.5),
        ylim=(len(rows) - 0.5, -0.5),
        xlabel=matrix.across,
        ylabel=matrix.down,
    )
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    below = CHARACTER * max(map(len, columns)) if is_turned else LINE
    return width, 0.3 + below + len(rows) * min(each, 0.36 if len(rows) > 3 else 0.6)


def _sketch(axes: Axes, sketch: Sketch) -> tuple[float, float]:
    width = COLUMN if sketch.width <= 520 else TWO_COLUMNS
    scale = min(width * 72 / sketch.width, 0.75)  # points for a pixel
    for stroke in sketch.strokes:
        (x, y), names = stroke.points[0], stroke.css.split()
        fill: dict[str, Any] = {
            "facecolor": _tint(stroke.css, stroke.level),
            "edgecolor": _colour(stroke.css),
            "linewidth": 0.6,
        }
        if stroke.kind == "text":
            axes.text(
                x,
                y,
                stroke.text,
                ha="left" if "start" in names else "right" if "end" in names else "center",
                va="center_baseline",
                fontsize=scale * (9.5 if "small" in names else 11.5),
                fontweight="bold" if "bold" in names else "normal",
                in_layout=False,
            )
        elif stroke.kind == "curve":
            code = (Path.LINETO, Path.CURVE3, Path.CURVE4)[len(stroke.points) - 2]
            path = Path(stroke.points, [Path.MOVETO, *[code] * (len(stroke.points) - 1)])
            style = {"linewidth": stroke.size * scale, "alpha": 0.35 if "faint" in names else 1}
            axes.add_artist(PathPatch(path, fill=False, edgecolor=_colour(stroke.css), **style))
        elif stroke.kind == "disc":
            axes.add_artist(Circle((x, y), stroke.size, **fill))
        else:
            axes.add_artist(FancyBboxPatch((x, y), *stroke.points[1], "round,pad=0,rounding_size=7", **fill))
    axes.set(xlim=(0, sketch.width), ylim=(sketch.height, 0), aspect="equal")
    axes.set_axis_off()
    return width, sketch.height * scale / 72


def _legend(figure: Figure, entries: Sequence[tuple[str, str]], width: float) -> int:
    """Below the drawing. Returns how many lines it takes."""
    if not entries:
        return 0
    texts = [shortened(text, 44) for _, text in entries]
    across = max(1, min(len(texts), int(width / (0.38 + 0.9 * CHARACTER * max(map(len, texts))))))
    keys = [
        Line2D([], [], **(_line_style(f"{css} bold") if "line" in css.split() else _dot_style(css, 4)))
        for css, _ in entries
    ]
    spacing = {"handlelength": 1.8, "handletextpad": 0.4, "columnspacing": 1.0, "borderpad": 0}
    legend = figure.legend(keys, ["text"] * len(keys), loc="outside lower center", ncols=across, **spacing)
    for label, text in zip(legend.get_texts(), texts, strict=True):
        label.set_text(text)  # given as a label, one that begins with an underscore would be left out
    return -(-len(texts) // across)
