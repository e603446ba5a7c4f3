"""Which settings mattered, and the scores along the most important ones."""

from dataclasses import asdict
from statistics import median
from typing import Any

from eegtune.searchers.config import is_number
from eegtune.suite.analysis.importance import Observation, importances, observations, thinned, trials_needed
from eegtune.suite.analysis.study import Study
from eegtune.suite.report import formatting
from eegtune.suite.report.cards import Card, Column, Section
from eegtune.suite.report.charts import Axis, Plot, jitter

PLOTTED = 3
MOST_DOTS = 400
MOST_LEVELS = 6  # a number with no more values than this is drawn like a name


def section(study: Study) -> Section | None:
    trials = observations(study.arms, study.header["searched"])
    found = importances(trials)
    if not found:
        count, needed = len({repr(trial.settings) for trial in trials}), trials_needed(trials)
        note = f"This is withheld. The settings that varied take {needed} different trials to tell apart, "
        note += f"and there are {count}."
        return (
            Section("Settings", [Card(title="Which settings mattered", note=note, size="full")])
            if 1 < count < needed
            else None
        )
    table = Card(
        title="Which settings mattered",
        note=f"How much of the ranking of {len(trials):,} trials each setting explains, beyond the choice of "
        "pipeline and the settings above it. This holds within the ranges searched, and misses what "
        "settings do only together. Where a searcher learns, the settings of a good trial are passed on as "
        "one, so an idle one can get credit.",
        name="importance",
        rows=[asdict(each) for each in found],
        columns=[
            Column("setting", "Setting", style="text"),
            Column(
                "share", "Share explained", lambda share: formatting.bar(share, f"{share:.0%}"), "stretch"
            ),
            Column("clear", "Evidence", _evidence, "text"),
        ],
        size="full",
    )
    return Section("Settings", [table, *(_scatter(study, trials, each.setting) for each in found[:PLOTTED])])


def _evidence(clear: bool) -> str:
    return formatting.pill("clear", "better") if clear else formatting.pill("could be chance", "cannot")


def _scatter(study: Study, trials: list[Observation], key: str) -> Card:
    points = [
        (each.settings[key], each.score) for each in trials if key in each.settings and each.score is not None
    ]
    if not points:
        return Card()
    points = thinned(points, MOST_DOTS)
    values = [value for value, _ in points]
    y = Axis.linear(f"Validation {study.folder.ranked_by}", (score for _, score in points))
    if all(map(is_number, values)) and len(set(values)) > MOST_LEVELS:
        section, *_, name = key.split(".")
        log = min(values) > 0 and _is_logarithmic(study.header["experiment"].get(section), name)
        whole = all(isinstance(value, int) for value in values)
        plot = Plot(Axis.logarithmic(key, values) if log else Axis.linear(key, values, whole=whole), y, 170)
        for value, score in points:
            plot.dot((value, score), "c0 soft", f"{formatting.setting(value)}: {score:z.3f}", 3)
    else:
        plot = _by_level(key, points, y)
    return Card(title=key, figure=f"setting_{key}", drawing=plot, size="third")


def _is_logarithmic(tree: Any, name: str) -> bool:
    """Whether a part of the experiment gives this setting a logarithmic range, under any of its choices."""
    if isinstance(tree, list):
        return any(_is_logarithmic(option, name) for option in tree)
    if not isinstance(tree, dict):
        return False
    here = isinstance(tree.get(name), dict) and bool(tree[name].get("log"))
    return here or _is_logarithmic(list(tree.values()), name)


def _by_level(key: str, points: list[tuple[Any, float]], y: Axis) -> Plot:
    levels: dict[str, list[float]] = {}
    for value, score in sorted(points, key=lambda p: (0, p[0]) if is_number(p[0]) else (1, str(p[0]))):
        levels.setdefault(formatting.setting(value), []).append(score)
    plot = Plot(
        Axis.named(key, [formatting.shortened(name, max(3, 40 // len(levels))) for name in levels]), y, 170
    )
    for place, (name, scores) in enumerate(levels.items()):
        for index, score in enumerate(scores):
            plot.dot((place + jitter(index), score), "c0 soft", f"{name}: {score:z.3f}", 3)
        middle = median(scores)
        plot.line([(place - 0.32, middle), (place + 0.32, middle)], "bold ink", f"Median: {middle:z.3f}")
    return plot
