"""Who was bred from whom, for the searchers that breed."""

from eegtune.suite.analysis.study import Study
from eegtune.suite.report.cards import Card, Section
from eegtune.suite.report.charts import Axis, Plot
from eegtune.suite.report.sections.search import draw_trial, legend, marked
from eegtune.suite.store.records import Arm, Trial

MOST_TRIALS = 300


def section(study: Study) -> Section | None:
    rows = [
        {
            "arm": arm.name,
            "number": trial.number,
            "origin": trial.origin,
            "parent": parent,
            "inherited_epoch": _inherited(trial, parent),
        }
        for arm, trial in study.sweep.trials()
        for parent in _parents(arm, trial.number)
    ]
    if not rows or not study.is_search:
        return None
    cards = [_family(study, arm) for arm in study.showcase if arm.best and any(t.parents for t in arm.trials)]
    return Section(
        "Lineage", [*cards, Card(name="lineage", rows=rows)], "Lines run from parents to children."
    )


def _parents(arm: Arm, number: int) -> list[int]:
    trial = arm.trials[number]
    source = [trial.inherits.number] if trial.inherits else []
    return list(dict.fromkeys([*trial.parents, *source]))


def _inherited(trial: Trial, parent: int) -> int | None:
    """The epoch at which it took this parent's weights."""
    return trial.inherits.epoch if trial.inherits and trial.inherits.number == parent else None


def ancestry(arm: Arm, number: int) -> set[int]:
    """A trial, its parents, their parents and so on."""
    found, waiting = set(), [number]
    while waiting:
        if (child := waiting.pop()) not in found:
            found.add(child)
            waiting += _parents(arm, child)
    return found


def _family(study: Study, arm: Arm) -> Card:
    winner = study.winning_number(arm)
    line = set() if winner is None else ancestry(arm, winner)
    scored = [trial for trial in arm.trials if trial.scores]
    trials = scored
    if len(scored) > MOST_TRIALS:
        trials = [trial for trial in scored if trial.number in line][-MOST_TRIALS:]
    places = {trial.number: (trial.number, max(trial.scores)) for trial in trials}
    y = Axis.linear(f"Validation {study.folder.ranked_by}", (score for _, score in places.values()))
    plot = Plot(Axis.linear("Trial", places, whole=True), y, height=280)
    for trial in sorted(trials, key=lambda trial: trial.number in line):
        for parent in _parents(arm, trial.number):
            if parent in places:
                inherited = _inherited(trial, parent)
                css = ("c1" if trial.number in line else "plain faint") + (
                    " bold dashed" if inherited else ""
                )
                tip = f"{parent} → {trial.number}" + (f", weights of epoch {inherited}" if inherited else "")
                plot.line([places[parent], places[trial.number]], css, tip)
    shown = marked(study, arm, trials, MOST_TRIALS)
    for trial, kind in shown:
        draw_trial(plot, trial, kind, *places[trial.number])
    inherits = [("line plain dashed", "Inherited weights")] * any(trial.inherits for trial in trials)
    return Card(
        title=study.describe(arm),
        note="Only the winner's nearest ancestors are drawn." if len(trials) < len(scored) else "",
        figure=f"lineage_{arm.searcher}",
        drawing=plot,
        legend=[*legend(shown), ("line c1", "The winner's ancestry"), *inherits],
    )
