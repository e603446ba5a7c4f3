"""The few figures that stand beside the verdict."""

from collections import Counter

from eegtune.suite.analysis.scores import arm_scores
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import counted, mean_of
from eegtune.suite.report import formatting
from eegtune.suite.report.cards import Row, Tile


def tiles(study: Study) -> list[Tile]:
    states = Counter(trial.state for _, trial in study.sweep.trials())
    epochs = counted(sum(arm.spent for arm in study.arms), "epoch")
    early = states["stopped"] + states["paused"]
    stopped = f"{early:,} stopped early" if early else ""
    return [
        *(_searchers(study) if study.comparison else _winner(study)),
        *(
            [Tile("Trials", formatting.count(states.total()), stopped, scores=False)]
            if study.is_search
            else []
        ),
        Tile("Time on the clock", formatting.duration(study.sweep.seconds), epochs, scores=False),
    ]


def _searchers(study: Study) -> list[Tile]:
    comparison = study.comparison
    if not comparison or not comparison["val"]:
        return []
    leader, random = comparison["val"]["leader"], comparison["random"]
    shown = {leader: f"Leader: {leader}"}
    if random not in (None, leader):
        shown[random] = "Random search"
    means = {
        title: [comparison["searchers"][label][key] for key in ("mean_val", "mean_test")]
        for label, title in shown.items()
    }
    defaults = [
        result["default"]
        for arm, result in study.results.items()
        if result["default"] and arm in study.contenders
    ]
    if defaults:
        means["Default"] = [mean_of(study.score(each, part) for each in defaults) for part in ("val", "test")]
    return [
        Tile(
            title,
            formatting.score(val),
            f"validation {study.metric if title == 'Default' else study.folder.ranked_by}; "
            f"{formatting.score(test)} on test",
        )
        for title, (val, test) in means.items()
    ]


def _winner(study: Study) -> list[Tile]:
    rows: list[Row] = [
        arm_scores(study, arm)
        for arm in study.siblings
        if arm in study.results or study.focus not in study.results
    ]
    mean = "mean " if len(rows) > 1 else ""
    who = "Winner" if study.is_search else "Model"
    shown = {
        "winner_test": f"{who} on test",
        **({"default_test": "Default on test"} if study.is_search else {}),
        "linear_test": "Linear model on test",
        "winner_val": f"{who if study.has_winner else 'Best so far'} on validation",
    }
    means = {key: mean_of(row[key] for row in rows) for key in shown}
    return [
        Tile(title, formatting.score(means[key]), mean + study.title)
        for key, title in shown.items()
        if means[key] is not None
    ]
