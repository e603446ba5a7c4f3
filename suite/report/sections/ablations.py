"""What the winner scores on validation with people, channels or settings taken away."""

from dataclasses import replace

from eegtune.suite.analysis.study import Study
from eegtune.suite.report import formatting
from eegtune.suite.report.anonymous import WITHHELD, without_paths
from eegtune.suite.report.cards import Card, Column, Row, Section
from eegtune.suite.report.charts import Axis, Plot
from eegtune.suite.store.ablations import AblationResult, AblationStep, read_ablations

LOG_SPAN = 8  # sizes that span this factor get a log axis
LONGEST_NAME = 26
NOTE = "A small dot is one repeat, and a large one their mean."


def section(study: Study) -> Section | None:
    found = read_ablations(study.folder, study.sweep)
    for step in (step for result in found for step in result["steps"]) if study.is_anonymous else ():
        _withhold(step)
    cards = [card for result in found for card in _cards(result, f"Validation {study.title}")]
    return Section("Ablations", cards, "All of these scores are on validation.") if cards else None


def _withhold(step: AblationStep) -> None:
    """An error's message may say anything, and a setting may be a path."""
    if "error" in step:
        step["error"] = WITHHELD
    if "values" in step:
        step["values"] = without_paths(step["values"])


def _cards(result: AblationResult, score: str) -> list[Card]:
    steps, name = result["steps"], f"ablation_{result['over']}"
    scored = [step for step in steps if step["val"] is not None]
    lines = list(dict.fromkeys(step.get("series", "") for step in scored))
    colours = {line: formatting.series(index) for index, line in enumerate(lines)}
    values = Axis.linear(score, (value for step in scored for value in _scores(step)))
    plot = _curve(result["axis"], scored, values, colours) if result["axis"] else _list(scored, values)
    has_repeats = any(len(step.get("repeats", ())) > 1 for step in steps)
    chart = Card(
        title=result["title"],
        note=" ".join([*result["verdict"], *[NOTE] * has_repeats]),
        figure=name,
        drawing=plot,
        legend=[(f"line {colour}", line) for line, colour in colours.items() if line],
    )
    table = Card(
        title=f"{result['title']}, step by step",
        name=name,
        rows=list(map(_row, steps)),
        columns=[
            Column("series", "Method", style="text"),
            Column("name", "Step", style="text"),
            Column("val", score, formatting.score),
            Column("difference", "Change", formatting.signed),
            Column("_interval", "95% interval", lambda ends: " to ".join(map(formatting.signed, ends))),
            Column("_detail", "Detail", style="prose"),
        ],
    )
    return [chart, table]


def _scores(step: AblationStep) -> list[float]:
    return [*step.get("repeats", ()), step["val"] or 0.0]


def _curve(title: str, steps: list[AblationStep], y: Axis, colours: dict[str, str]) -> Plot:
    sizes = sorted({step["size"] for step in steps})
    if sizes and sizes[0] > 0 and sizes[-1] >= LOG_SPAN * sizes[0]:
        x = replace(Axis.logarithmic(title, sizes), ticks={size: f"{size:g}" for size in sizes})
    else:
        x = Axis.linear(title, sizes, whole=all(size == int(size) for size in sizes))
    plot = Plot(x, y)
    for line, colour in colours.items():
        own = sorted(
            (step for step in steps if step.get("series", "") == line), key=lambda step: step["size"]
        )
        plot.line([(step["size"], step["val"] or 0.0) for step in own], f"bold {colour}", line)
        for step in own:
            for value, css, tip, radius in _dots(step, colour):
                plot.dot((step["size"], value), css, tip, radius)
    return plot


def _list(steps: list[AblationStep], x: Axis) -> Plot:
    names = [formatting.shortened(step["name"], LONGEST_NAME) for step in steps]
    y = replace(Axis.named("", names, downwards=True), ticks=dict(enumerate(names)))
    plot = Plot(x, y, height=max(100, 26 * len(steps)))
    for step in steps[:1]:  # the one with nothing taken away
        plot.line([(step["val"] or 0.0, end) for end in (y.low, y.high)], "plain dashed")
    for place, step in enumerate(steps):
        for value, css, tip, radius in _dots(step, formatting.series(0)):
            plot.dot((value, place), css, tip, radius)
    return plot


def _dots(step: AblationStep, colour: str) -> list[tuple[float, str, str, float]]:
    repeats = [(value, "soft plain", "", 2.2) for value in step.get("repeats", ())]
    return [*repeats, (step["val"] or 0.0, colour, f"{step['name']}: {formatting.score(step['val'])}", 4)]


def _row(step: AblationStep) -> Row:
    low, high = step.get("interval") or (None, None)
    detail = ", ".join(step.get("channels", ())) or " → ".join(
        map(formatting.setting, step.get("values", ()))
    )
    return {
        **{key: value for key, value in step.items() if key != "interval"},
        "low": low,
        "high": high,
        "_interval": step.get("interval"),
        "_detail": step.get("error") or detail or None,
    }
