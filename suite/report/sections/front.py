"""With `search.also`: what score can be had at each size."""

from typing import Literal

from eegtune.suite.analysis.importance import thinned
from eegtune.suite.analysis.study import Study
from eegtune.suite.report import formatting
from eegtune.suite.report.cards import Card, Column, Section
from eegtune.suite.report.charts import Axis, Plot
from eegtune.suite.store.records import SCORED, Trial

MOST_DOTS = 1000
SIZES = {"parameters": "Parameters", "flops": "FLOPs for a window"}


def section(study: Study) -> Section | None:
    arm = study.focus
    if not (front := study.folder.front(arm)):
        return None
    also: Literal["parameters", "flops"] = study.header["experiment"]["search"]["also"]
    score = f"Validation {study.folder.ranked_by}"
    places = {
        trial: (max(trial.size[also], 1), max(trial.scores))
        for trial in arm.trials
        if trial.size and trial.state in SCORED
    }
    sizes, scores = zip(*places.values(), strict=True)
    plot = Plot(Axis.logarithmic(SIZES[also], sizes), Axis.linear(score, scores))

    def tip(trial: Trial) -> str:
        return f"Trial {trial.number}: {places[trial][1]:z.3f} with {places[trial][0]:,} {also}"

    for trial in thinned([trial for trial in places if trial not in front], MOST_DOTS):
        plot.dot(places[trial], "plain hollow", tip(trial), 3)
    plot.steps([places[trial] for trial in front], "bold c1")
    for trial in front:
        plot.dot(places[trial], "c1", tip(trial), 5)
    whose = f" --arm {arm.name}" if len(study.arms) > 1 else ""
    drawing = Card(
        title="Score against size",
        note="The size is of one network. It leaves out the features, and a run with folds has one for each.",
        figure="front",
        drawing=plot,
        legend=[("c1", "On the front"), ("plain hollow", "Other trials")],
    )
    table = Card(
        title="The front",
        note=f"`eegtune export RUN{whose} --trial N --out FILE` writes any of them.",
        name="front",
        rows=[
            {"number": trial.number, "score": trial.best, **(trial.size or {}), **trial.config}
            for trial in front
        ],
        columns=[
            Column("number", "Trial"),
            Column("score", score, formatting.score),
            *(Column(key, title, "{:,}".format) for key, title in SIZES.items()),
        ],
    )
    intro = "A trial is on the front if no other as small scores as well. Expect less on new people."
    return Section("Size", [drawing, table], intro)
