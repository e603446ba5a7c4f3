"""What a blended winner is made of, and what each step of tuning added."""

from eegtune.suite.analysis.blend_claims import trial_name
from eegtune.suite.analysis.study import Study
from eegtune.suite.report import formatting
from eegtune.suite.report.cards import Card, Column, Row, Section
from eegtune.suite.store.contents import ArmResult

STEPS = {
    "default": "The default, with no tuning",
    "portfolio": "The best pipeline, as it was written",
    "search": "The best single trial",
    "blend": "The blend, with any smoothing and threshold",
    "refit": "The blend, trained again on all who are not tested",
}


def section(study: Study) -> Section | None:
    result = study.results.get(study.focus)
    if not result or "blend" not in result:
        return None
    intro = (
        "The winner adds up the evidence of several trials. Their weights were chosen on out-of-fold "
        "predictions: what each trial said of people that it had not trained on."
    )
    return Section("Blend", [_members(study, result), _steps(study, result)], intro)


def _members(study: Study, result: ArmResult) -> Card:
    trials = [study.focus.trials[share["number"]] for share in result["blend"]]
    return Card(
        title="What won",
        note="A trial that is weak alone can still earn a weight, if it sees what the others miss.",
        name="blend",
        rows=[
            {
                **share,
                "_name": trial_name(trial),
                "features": trial.config["features.name"],
                "model": trial.config["model.name"],
                "val": trial.val.get(study.metric),
            }
            for share, trial in zip(result["blend"], trials, strict=True)
        ],
        columns=[
            Column("_name", "Trial", style="text"),
            Column("features", "Features", style="text"),
            Column("model", "Model", style="text"),
            Column("weight", "Weight", lambda weight: f"{weight:.2f}"),
            Column("val", "Validation, alone", formatting.score),
        ],
    )


def _steps(study: Study, result: ArmResult) -> Card:
    rows: list[Row] = []
    for step in result["steps"]:
        which = "" if step["number"] is None else f": {trial_name(study.focus.trials[step['number']])}"
        added = study.gain(rows[-1]["test"], step["test"], study.metric) if rows else None
        rows.append({**step, "_name": STEPS[step["name"]] + which, "added": added})
    return Card(
        title="What each step added",
        note="Each validation score is cross-fitted: a fold is scored by the other folds' choice. "
        "A refit has nobody left to validate on. Choosing a step by its test score would spend the test.",
        name="steps",
        rows=rows,
        columns=[
            Column("_name", "Step", style="prose"),
            Column("val", "Validation", formatting.score),
            Column("test", "Test", formatting.score),
            Column("added", "Added on test", formatting.signed),
        ],
    )
