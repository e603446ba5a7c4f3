"""Charts on two axes. A chart keeps its marks, so that the page and the paper can each draw it.

On the page it is inline SVG. Places are percentages, so it fits any width and its text keeps its size.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from markupsafe import Markup

from eegtune.suite.report.formatting import element, setting, shortened, tooltip

Point = tuple[float, float]

MARGIN = 0.04  # of an axis's range, left free at each end
LONGEST_LABEL = 16


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    ticks: dict[float, str]
    log: bool = False

    @classmethod
    def linear(cls, title: str, values: Iterable[float], *, whole: bool = False) -> "Axis":
        low, high = _extent(values, 1 if whole else 0.05)
        rough = max((high - low) / 6, 1 if whole else 0)
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        margin, decimals = MARGIN * (high - low), max(0, -math.floor(math.log10(step) + 1e-9))
        steps = range(math.ceil((low - margin) / step), math.floor((high + margin) / step) + 1)
        ticks = {n * step: f"{n * step:z,.{decimals}f}".replace("-", "−") for n in steps}
        return cls(title, low - margin, high + margin, ticks)

    @classmethod
    def logarithmic(cls, title: str, values: Iterable[float]) -> "Axis":
        values = list(values)
        low, high = _extent(map(math.log10, values), 0.5)
        margin, factors = MARGIN * (high - low), (1,) if high - low > 2 else (1, 3)
        powers = range(math.floor(low), math.ceil(high) + 1, math.ceil((high - low) / 5))
        low, high = 10 ** (low - margin), 10 ** (high + margin)
        marks = [factor * 10.0**power for power in powers for factor in factors]
        marks = [mark for mark in marks if low <= mark <= high]
        if len(marks) < 2:
            marks = [min(values), max(values)]
        return cls(title, low, high, {mark: setting(mark) for mark in marks}, log=True)

    @classmethod
    def named(cls, title: str, names: Sequence[str], *, downwards: bool = False) -> "Axis":
        """The nth name is at n."""
        ends = (len(names) - 0.5, -0.5) if downwards else (-0.5, len(names) - 0.5)
        return cls(title, *ends, {n: shortened(name, LONGEST_LABEL) for n, name in enumerate(names)})

    def percent(self, value: float) -> float:
        if self.log:
            return 100 * math.log(value / self.low) / math.log(self.high / self.low)
        return 100 * (value - self.low) / (self.high - self.low)


def _extent(values: Iterable[float], spare: float) -> tuple[float, float]:
    known = list(values) or [0]
    low, high = min(known), max(known)
    return (low, high) if high - low > 1e-9 else (low - spare, high + spare)


def time_axis(first: float, last: float) -> tuple[Axis, float]:
    """For these seconds of a recording, and how many seconds its unit has."""
    name, unit = ("Hours", 3600) if last > 7200 else ("Minutes", 60) if last > 180 else ("Seconds", 1)
    return Axis.linear(f"{name} into the recording", (first / unit, last / unit)), unit


def jitter(index: int) -> float:
    """An offset within ±0.2 that keeps neighbouring dots apart, and is the same in every report."""
    return ((index * 0.618034 + 0.5) % 1 - 0.5) * 0.4


class Mark(NamedTuple):
    kind: str  # line, band or dot
    points: list[Point]
    css: str
    tip: str = ""
    radius: float = 0


class Plot:
    """Marks are styled by CSS classes, and drawn in the order given, dots above lines."""

    def __init__(self, x: Axis, y: Axis, height: int = 240) -> None:
        self.x, self.y, self.height = x, y, height
        self.marks: list[Mark] = []

    def line(self, points: Iterable[Point], css: str, tip: str = "") -> None:
        self.marks.append(Mark("line", list(points), css, tip))

    def steps(self, points: Sequence[Point], css: str, tip: str = "") -> None:
        """A line that keeps each value until the next."""
        corners = list(points[:1])
        for x, y in points[1:]:
            if y != corners[-1][1]:
                corners += [(x, corners[-1][1]), (x, y)]
        self.line([*corners, *points[-1:]], css, tip)

    def band(self, lower: Sequence[Point], upper: Sequence[Point], css: str) -> None:
        self.marks.append(Mark("band", [*lower, *reversed(upper)], css))

    def dot(self, point: Point, css: str, tip: str = "", radius: float = 3.5) -> None:
        self.marks.append(Mark("dot", [point], css, tip, radius))

    def __html__(self) -> Markup:
        guides = []
        for value, label in self.y.ticks.items():
            y = f"{100 - self.y.percent(value):.2f}%"
            guides.append(element("line", css="grid", x1=0, x2="100%", y1=y, y2=y))
            guides.append(element("text", label, css="left", x=-8, y=y))
        for value, label in self.x.ticks.items():
            x = f"{self.x.percent(value):.2f}%"
            guides.append(element("line", css="grid", x1=x, x2=x, y1=0, y2="100%"))
            guides.append(element("text", label, x=x, y="100%", dy=17))
        indent = 12 + 7 * max(map(len, self.y.ticks.values()), default=0)
        guides.append(element("text", self.x.title, css="title", x="50%", y="100%", dy=36))
        guides.append(element("text", self.y.title, css="title top", x=-indent, y=-12))
        lines = (self._line(mark) for mark in self.marks if mark.kind != "dot")
        dots = (self._dot(mark) for mark in self.marks if mark.kind == "dot")
        paths = element("svg", *lines, viewBox="0 0 100 100", preserveAspectRatio="none")
        label = " against ".join(title for title in (self.y.title, self.x.title) if title)
        chart = element("svg", *guides, paths, *dots, height=self.height, role="img", aria_label=label)
        return element("div", chart, css="plot", style=f"padding-left:{indent}px")

    def _place(self, point: Point) -> Point:
        return round(self.x.percent(point[0]), 2), round(100 - self.y.percent(point[1]), 2)

    def _line(self, mark: Mark) -> Markup:
        points = " ".join(f"{x},{y}" for x, y in map(self._place, mark.points))
        tag = "polyline" if mark.kind == "line" else "polygon"
        return element(tag, tooltip(mark.tip), css=mark.css, points=points)

    def _dot(self, mark: Mark) -> Markup:
        x, y = self._place(mark.points[0])
        return element("circle", tooltip(mark.tip), css=mark.css, cx=f"{x}%", cy=f"{y}%", r=mark.radius)
