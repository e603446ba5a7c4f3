"""The default against the winner: scores, settings, finalists and retrainings."""

from typing import cast

from eegtune.suite.analysis.claims import interval_sentence, overall
from eegtune.suite.analysis.scores import overall_metrics
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import deviation_of, listed, mean_of, p_value
from eegtune.suite.report import formatting
from eegtune.suite.report.cards import Card, Column, Row, Section
from eegtune.suite.store.contents import ArmResult, Part, Tested

PARTS: tuple[Part, ...] = ("val", "test")
BY_PERSON = (
    "A person's verdict is the class with the highest mean probability over their windows. The intervals are "
    "95%: exact ones, and Newcombe's for AUROC."
)
BY_PERSON_METRICS = ("accuracy", "sensitivity", "specificity", "auroc", "balanced_accuracy", "kappa")


def section(study: Study) -> Section | None:
    arm = study.focus
    if arm.best is None:
        return None
    intro = f"The best on validation of all {len(study.contenders)} arms: {study.describe(arm)}."
    intro = intro if len(study.contenders) > 1 else ""
    if arm not in study.results:
        so_far = cast(ArmResult, {"winner": {"val": arm.best.val, "test": {}}, "default": None})
        return Section(
            "Winner" if study.has_winner else "Best so far", [_scores(study, so_far), _settings(study)], intro
        )
    result = overall(study.results[arm])
    cards = [
        _scores(study, result),
        _settings(study),
        *_people(study, result["winner"]),
        _finalists(study, result),
        _retrainings(study, result),
    ]
    return Section("Winner" if study.is_search else "Model", [*cards, _mcnemar(study, result)], intro)


def _scores(study: Study, result: ArmResult) -> Card:
    winner, default = result["winner"], result["default"] if study.is_search else None
    rows = []
    for metric in overall_metrics(study, winner):
        row = {
            f"{which}_{part}": scored[part].get(metric) if scored else None
            for part in PARTS
            for which, scored in (("default", default), ("winner", winner))
        }
        row["retrained_test"] = mean_of(each["test"].get(metric) for each in result.get("retrainings") or [])
        row |= {f"{name}_test": scores.get(metric) for name, scores in winner.get("baselines", {}).items()}
        low, high = (metric == study.metric and winner.get("interval")) or (None, None)
        gain = study.gain(row["default_test"], row["winner_test"], metric)
        marked = metric == study.metric
        about = {"positive": study.positive, "undefined": winner.get("undefined", {}).get(metric)}
        shown = {"_name": study.folder.title(metric), "_marked": marked}
        rows.append({"metric": metric, **row, "gain": gain, "low": low, "high": high, **about, **shown})
    return Card(
        title="Default against winner" if default else "Scores",
        note=interval_sentence(winner, study.title) if winner["test"].get(study.metric) is not None else "",
        name="scores",
        rows=rows,
        columns=[
            Column("_name", "Metric", style="text"),
            Column("default_test", "Default, test", formatting.score),
            Column("winner_test", "Winner, test" if default else "Test", formatting.score),
            Column("gain", "Gain", formatting.signed),
            Column("retrained_test", "Retrainings, test", formatting.score),
            Column("commonest_test", study.trivial_title, formatting.score),
            Column("linear_test", "Linear model", formatting.score),
            Column("covariates_test", "Covariates alone", formatting.score),
            Column("default_val", "Default, validation", formatting.score),
            Column("winner_val", "Winner, validation" if default else "Validation", formatting.score),
            Column("undefined", "Undefined, because", style="prose"),
        ],
        size="full",
    )


def _settings(study: Study) -> Card:
    config, result = study.winning_config(study.focus), study.results.get(study.focus)
    default = study.header["default"] if study.is_search else {}
    keys = (study.is_search and study.header["searched"]) or config
    rows = [
        {"setting": key, "default": default.get(key), "winner": config.get(key)}
        for key in keys
        if key in config or key in default
    ]
    tested = {"default": result["default"], "winner": result["winner"]} if result else {}
    sizes = {which: scored and scored["parameters"] for which, scored in tested.items()}
    members = result["winner"]["members"] if result else 1
    note = f"The stored predictor averages {members} models; this is its first." if members > 1 else ""
    if result and "blend" in result:
        note = "These are the best single trial's. The stored predictor is a blend."
    if study.schedule:
        changed = listed(list(study.schedule[0]["settings"]))
        note += f" Only the last values are given of {changed}: see the schedule."
    return Card(
        title="Settings",
        note=note.strip(),
        name="settings",
        rows=rows,
        footer=[{"setting": "Parameters", **sizes}] if sizes else [],
        columns=[
            Column("setting", "Setting", style="text"),
            Column("default", "Default", formatting.setting, "prose"),
            Column("winner", "Winner" if study.is_search else "Value", formatting.setting, "prose"),
        ],
        scores=False,
    )


def _people(study: Study, winner: Tested) -> list[Card]:
    if "by_person" not in winner:
        return []
    intervals, note, metrics = winner["by_person_intervals"], BY_PERSON, [*BY_PERSON_METRICS]
    if not winner["verdicts"]:
        note, metrics = (
            "A person's value is the mean over their windows.",
            ["r2", "mae", "rmse", "pearson", "spearman"],
        )
    elif "quadratic_kappa" in study.metrics:
        note = note.replace(
            "class with the highest mean probability", "median step of the mean probabilities"
        )
        metrics = ["quadratic_kappa", "mae", "spearman", "accuracy"]
    scores = Card(
        title="By person",
        note=note,
        name="by_person",
        rows=[
            {
                "metric": metric,
                "_name": study.folder.title(metric),
                "positive": study.positive,
                "score": winner["by_person"][metric],
            }
            | dict(zip(("low", "high"), intervals.get(metric, (None, None)), strict=True))
            for metric in metrics
        ],
        columns=[
            Column("_name", "Metric", style="text"),
            *(
                Column(key, title, formatting.score)
                for key, title in (("score", "Score"), ("low", "From"), ("high", "To"))
            ),
        ],
    )
    verdicts = Card(
        title="Each person's verdict",
        note="Wrong verdicts are marked.",
        name="verdicts",
        rows=[
            {
                "subject": name,
                "truth": each["truth"],
                "label": each["label"],
                "_marked": each["truth"] != each["label"],
            }
            | {f"p_{label}": p for label, p in each["probabilities"].items()}
            for name, each in winner["verdicts"].items()
        ],
        columns=[
            *(
                Column(key, title, style="text")
                for key, title in (("subject", "Subject"), ("truth", "Truth"), ("label", "Verdict"))
            ),
            *(Column(f"p_{label}", f"p({label})", formatting.score) for label in study.classes),
        ],
        size="full",
    )
    return [scores, verdicts] if winner["verdicts"] else [scores]


def _mcnemar(study: Study, result: ArmResult) -> Card:
    counts = result["mcnemar"]
    if not counts or not study.is_search:
        return Card()
    return Card(
        title="McNemar's test, by window",
        note="Test windows that only one of the two got right. It tests accuracy alone, and takes windows as "
        "independent, which one person's are not. So its p is far too small, and no claim here rests on it.",
        name="mcnemar",
        rows=[counts],
        columns=[
            Column("only_winner", "Only the winner", formatting.count, "text"),
            Column("only_default", "Only the default", formatting.count, "text"),
            Column("p", "Exact p", p_value, "text"),
        ],
    )


def _finalists(study: Study, result: ArmResult) -> Card:
    if not result["finalists"]:
        return Card()
    winner = result["winner"]
    ranked_by = "" if study.folder.ranked_by == study.metric else f", {study.folder.ranked_by}"
    chosen = "Their ensemble" if result["ensemble"] else f"Trial {winner['number']}"
    return Card(
        title="Finalists",
        note=f"The best trials were trained again on fresh seeds, so that luck does not win. {chosen} was "
        f"chosen, with a validation {study.metric} of {formatting.score(study.score(winner, 'val'))}.",
        name="finalists",
        rows=[
            {**each, "_marked": result["ensemble"] or each["number"] == winner["number"]}
            for each in result["finalists"]
        ],
        columns=[
            Column("number", "Trial", style="text"),
            Column("search", "In the search" + ranked_by, formatting.score),
            Column("scores", "On fresh seeds", lambda scores: ", ".join(map(formatting.score, scores))),
            Column("mean", "Mean", formatting.score),
        ],
    )


def _retrainings(study: Study, result: ArmResult) -> Card:
    rows: list[Row] = [
        {"retraining": index, **{part: study.score(each, part) for part in PARTS}}
        for index, each in enumerate(result["retrainings"] or [], 1)
    ]
    if not rows:
        return Card()
    return Card(
        title="Retrainings",
        note=f"The same settings, trained on fresh seeds and scored by {study.metric}.",
        name="retrainings",
        rows=rows,
        footer=[
            {"retraining": title, **{part: statistic(row[part] for row in rows) for part in PARTS}}
            for title, statistic in (("Mean", mean_of), ("Standard deviation", deviation_of))
        ],
        columns=[
            Column("retraining", "Retraining", style="text"),
            Column("val", "Validation", formatting.score),
            Column("test", "Test", formatting.score),
        ],
    )
