"""The winner's settings epoch by epoch, where they changed as it trained."""

from statistics import median
from typing import Any

from eegtune.searchers.config import is_number
from eegtune.suite.analysis.schedule import Stretch, epochs_of
from eegtune.suite.analysis.study import Study
from eegtune.suite.report.cards import Card, Column, Section
from eegtune.suite.report.charts import Axis, Plot
from eegtune.suite.report.formatting import setting

MOST_OTHERS = 300
SKEW = 4  # of the largest value over the median


def section(study: Study) -> Section | None:
    if not (schedule := study.schedule):
        return None
    keys = list(schedule[0]["settings"])
    table = Card(
        title="The schedule",
        note="It ends at the epoch that was kept. `eegtune train` with this run's folder follows it again.",
        name="schedule",
        rows=[
            {"first_epoch": each["first_epoch"], "last_epoch": each["last_epoch"], "_epochs": epochs_of(each)}
            | each["settings"]
            for each in schedule
        ],
        columns=[Column("_epochs", "Epochs", style="text"), *(Column(key, key, setting) for key in keys)],
        size="full",
        scores=False,
    )
    drawn = [key for key in keys if all(is_number(each["settings"][key]) for each in schedule)]
    intro = "These settings changed as the model trained, so their last values alone do not give its score."
    return Section("Schedule", [*(_course(study, schedule, key) for key in drawn), table], intro)


def _course(study: Study, schedule: list[Stretch], key: str) -> Card:
    own = [(each["first_epoch"] - 1, each["settings"][key]) for each in schedule]
    own.append((schedule[-1]["last_epoch"], own[-1][1]))
    config = study.winning_config(study.focus)
    others = [
        [(trial.start, trial.config[key]), (trial.epoch, trial.config[key])]
        for trial in (study.focus.trials[:MOST_OTHERS] if study.is_search else ())
        if trial.scores
        and is_number(trial.config.get(key))
        and trial.config.get("pipeline") == config.get("pipeline")
    ]
    epochs, values = zip(*own, *(point for line in others for point in line), strict=True)
    plot = Plot(Axis.linear("Epochs trained", epochs, whole=True), _axis(key, values))
    for line in others:
        plot.line(line, "plain faint")
    plot.steps(own, "c1 bold", key)
    is_scaled = key == "train.lr" and config.get("train.schedule") == "cosine"
    return Card(
        title=f"The schedule of {key}",
        note="The rate in force was this value times the cosine schedule's factor." * is_scaled,
        figure=f"schedule_{key.replace('.', '_')}",
        drawing=plot,
        legend=[("line c1", "The winner's line"), ("line plain", "Each trial")] if others else [],
        scores=False,
    )


def _axis(key: str, values: tuple[Any, ...]) -> Axis:
    """Logarithmic where most of the values would lie flat along the bottom."""
    is_skewed = min(values) > 0 and max(values) >= SKEW * median(values)
    return Axis.logarithmic(key, values) if is_skewed else Axis.linear(key, values)
