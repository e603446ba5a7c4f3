"""How the search went: trial after trial, and epoch after epoch."""

from itertools import accumulate

from eegtune.suite.analysis.importance import thinned
from eegtune.suite.analysis.study import Study
from eegtune.suite.report.cards import Card, Section
from eegtune.suite.report.charts import Axis, Plot
from eegtune.suite.store.records import SCORED, Arm, Trial

MOST_CURVES = 200
MOST_DOTS = 1000
MARKS = {  # in the order in which they are drawn
    "stopped": ("plain hollow", "Stopped early"),
    "paused": ("c0 hollow", "Paused"),
    "completed": ("c0 soft", "Completed"),
    "running": ("c2 soft", "Unfinished"),
    "failed": ("c3 soft", "Failed"),
    "default": ("ink dashed", "Default"),
    "winner": ("c1", "Winner"),
}


def section(study: Study) -> Section | None:
    arms = [arm for arm in study.showcase if any(trial.scores for trial in arm.trials)]
    if not arms:
        return None
    scores = Axis.linear(
        f"Validation {study.folder.ranked_by}",
        (score for arm in arms for trial in arm.trials for score in trial.scores),
    )
    size = "half" if len(arms) in (1, 2, 4) else "third"
    cards = [_curves(study, arm, scores, size) for arm in arms]
    if not study.is_search:
        return Section("Training", [*cards, _losses(study), _epochs(study)])
    if len(arms) == 1 and arms[0].best:
        cards.insert(0, _history(study, arms[0]))
    whose = "Each searcher's" if len(arms) > 1 else "The"
    intro = f"{whose} best arm; epochs.csv has them all." if len(study.arms) > 1 else ""
    return Section("Search", [*cards, _losses(study), _epochs(study)], intro)


def marked(study: Study, arm: Arm, trials: list[Trial], most: int) -> list[tuple[Trial, str]]:
    """At most so many trials, and always the winner and the default, each with its key in MARKS."""
    special = {trial.number: "default" for trial in arm.trials[:1] if trial.origin == "default"}
    if (winner := study.winning_number(arm)) is not None:
        special[winner] = "winner"
    shown = dict.fromkeys([*thinned(trials, most), *(trial for trial in trials if trial.number in special)])
    kinds = [
        (trial, special.get(trial.number, trial.state if trial.state in MARKS else "failed"))
        for trial in shown
    ]
    return sorted(kinds, key=lambda pair: list(MARKS).index(pair[1]))


def legend(trials: list[tuple[Trial, str]]) -> list[tuple[str, str]]:
    kinds = {kind for _, kind in trials}
    return [mark for kind, mark in MARKS.items() if kind in kinds]


def draw_trial(plot: Plot, trial: Trial, kind: str, x: float, y: float) -> None:
    tip = (
        f"Trial {trial.number} ({trial.origin}): {trial.state} at epoch {trial.epoch}, best {trial.best:z.3f}"
    )
    plot.dot((x, y), MARKS[kind][0], tip, 5 if kind in ("winner", "default") else 3)


def _history(study: Study, arm: Arm) -> Card:
    trials = [trial for trial in arm.trials if trial.state in SCORED]
    scores = {trial.number: max(trial.scores) for trial in trials}
    plot = Plot(
        Axis.linear("Trial", scores, whole=True),
        Axis.linear(f"Validation {study.folder.ranked_by}", scores.values()),
    )
    plot.steps(list(zip(scores, accumulate(scores.values(), max), strict=True)), "bold c1", "Best so far")
    shown = marked(study, arm, trials, MOST_DOTS)
    for trial, kind in shown:
        draw_trial(plot, trial, kind, trial.number, scores[trial.number])
    return Card(
        title="Trial by trial",
        note="Each trial at its best epoch. The line is the best so far." + _share(shown, trials),
        figure="trial_by_trial",
        drawing=plot,
        legend=legend(shown),
    )


def _curves(study: Study, arm: Arm, scores: Axis, size: str) -> Card:
    trials = [trial for trial in arm.trials if trial.scores]
    plot = Plot(Axis.linear("Epoch", [1, *(trial.epoch for trial in trials)], whole=True), scores)
    shown = marked(study, arm, trials, MOST_CURVES)
    for trial, kind in shown:
        points = list(enumerate(trial.scores, trial.start + 1))
        css = MARKS[kind][0] + (" bold" if kind in ("winner", "default") else "")
        plot.line(points, css, f"Trial {trial.number}")
        draw_trial(plot, trial, kind, *points[-1])
    alone = len(study.arms) == 1
    return Card(
        title="Learning curves" if alone else study.describe(arm),
        note=(
            "Rings mark where the scheduler or the budget stopped or paused a trial."
            * (alone and study.is_search)
            + _share(shown, trials)
        ).strip(),
        figure="learning_curves" if alone else f"learning_curves_{arm.searcher}",
        drawing=plot,
        legend=legend(shown) if study.is_search else [],
        size=size,
    )


def _share(shown: list[tuple[Trial, str]], trials: list[Trial]) -> str:
    return f" {len(shown):,} of {len(trials):,} trials are drawn." if len(shown) < len(trials) else ""


def _losses(study: Study) -> Card:
    """The winner's, or the best network's where the winner was fitted in one go and so has no curve."""
    arm, winner = study.focus, study.winning_number(study.focus)
    trained = (trial for trial in arm.trials if any(loss is not None for loss in trial.losses))
    trial = min(trained, key=lambda trial: (trial.number != winner, trial.rank), default=None)
    if trial is None:
        return Card()
    rows = [
        {"number": trial.number, "epoch": epoch, "training": loss, "validation": val_loss}
        for epoch, (loss, val_loss) in enumerate(
            zip(trial.losses, trial.val_losses, strict=True), trial.start + 1
        )
    ]
    curves = {
        (css, part): points
        for css, part, losses in (("c0", "Training", trial.losses), ("c1", "Validation", trial.val_losses))
        if (points := [(n, loss) for n, loss in enumerate(losses, trial.start + 1) if loss is not None])
    }
    epochs, losses = zip(*(point for points in curves.values() for point in points), strict=True)
    plot = Plot(Axis.linear("Epoch", epochs, whole=True), Axis.linear("Loss", losses))
    plot.line([(trial.best_epoch, plot.y.low), (trial.best_epoch, plot.y.high)], "plain dashed")
    for (css, _), points in curves.items():
        plot.line(points, f"bold {css}")
        plot.dot(points[-1], css, radius=2.5)
    whose = f"Trial {trial.number}" + ("" if trial.number == winner else ", the best that has a loss curve")
    note = (
        "The training loss is what the network minimised, with any dropout, augmentation and class weights. "
        f"The validation loss is the plain {study.target.loss_name if study.target else 'loss'}, so "
        "compare their courses and not their levels."
        if len(curves) > 1
        else "This run did not record the validation loss."
    )
    return Card(
        title="Training against validation loss",
        note=f"{whose}. {note}" if study.is_search else note,
        name="loss",
        rows=rows,
        drawing=plot,
        legend=[*((f"line {css}", part) for css, part in curves), ("line plain dashed", "Best epoch")],
    )


def _epochs(study: Study) -> Card:
    rows = [
        {
            "arm": arm.name,
            "number": trial.number,
            "epoch": epoch,
            "score": score,
            "loss": loss,
            "val_loss": val_loss,
            "seconds": seconds,
        }
        for arm, trial in study.sweep.trials()
        for epoch, (score, loss, val_loss, seconds) in enumerate(
            zip(trial.scores, trial.losses, trial.val_losses, trial.seconds, strict=True), trial.start + 1
        )
    ]
    return Card(name="epochs", rows=rows)
