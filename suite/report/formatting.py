"""Values as the page shows them. All markup is made by `element`, which escapes whatever it is given."""

import json
from collections.abc import Callable
from typing import Any

from markupsafe import Markup, escape

from eegtune.suite.analysis.importance import is_architecture
from eegtune.suite.analysis.summary import counted

MISSING = "–"


def element(tag: str, *children: Any, css: str = "", **attributes: Any) -> Markup:
    pairs = {"class": css or None, **attributes}.items()
    written = "".join(
        f' {key.replace("_", "-")}="{escape(value)}"' for key, value in pairs if value is not None
    )
    return Markup(f"<{tag}{written}>{''.join(map(escape, children))}</{tag}>")


def tooltip(text: str) -> str:
    """What a mark of an SVG says under the pointer."""
    return element("title", text) if text else ""


def score(value: float | None) -> str:
    return MISSING if value is None else f"{value:z.3f}".replace("-", "−")


def signed(value: float, decimals: int = 3) -> str:
    return f"{value:+z.{decimals}f}".replace("-", "−")


def count(value: float) -> str:
    return f"{value:,.0f}"


def duration(seconds: float) -> str:
    for unit, length in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds:.1f} s" if seconds >= 1 else f"{seconds:z.2f} s"


def setting(value: Any) -> str:
    if is_architecture(value):
        return f"{counted(len(value), 'block')} ({'+'.join(str(len(block)) for block in value)} branches)"
    if isinstance(value, int) and value >= 10_000:
        return count(value)
    if isinstance(value, float):
        return f"{value:.3g}" if abs(value) < 100 else f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def bar(value: float, text: str | None = None) -> Markup:
    """A score with a bar from 0 to 1 beside it."""
    fill = element("i", style=f"width:{min(max(value, 0), 1):.1%}")
    return element("span", element("span", fill), element("b", text or score(value)), css="bar")


def bar_or_score(sign: int) -> Callable[[float], str]:
    """A longer bar looks better, so a metric that is best when low has none."""
    return bar if sign > 0 else score


def pill(text: str, css: str = "") -> Markup:
    return element("span", text, css=f"pill {css or text}")


def series(index: int) -> str:
    """The CSS class of the colour of the nth searcher or class."""
    return f"c{index % 8}"
