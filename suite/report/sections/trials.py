"""Every trial and arm, and why any trial failed."""

from collections import Counter

from eegtune.suite.analysis.devices import device_of, trials_by_device
from eegtune.suite.analysis.scores import arm_scores
from eegtune.suite.analysis.study import Study
from eegtune.suite.report import formatting
from eegtune.suite.report.cards import Card, Column, Row, Section
from eegtune.suite.store.logs import TrialLogs, shown_lines
from eegtune.suite.store.records import RETRIED, SCORED

MOST_SETTING_COLUMNS = 5
MOST_LOGS, LOG_LINES, LINE_LENGTH = 5, 20, 300


def section(study: Study) -> Section | None:
    if not any(arm.trials for arm in study.arms):
        return None
    return Section("Trials", [_failures(study), _logs(study), _trials(study), _arms(study)])


def _arm_columns(study: Study) -> list[Column]:
    """Those in which arms differ."""
    columns = [
        (Column("searcher", "Searcher", style="text"), study.plan.searchers),
        (Column("seed", "Seed"), study.plan.seeds),
        (Column("split", study.unit.capitalize(), style="text"), study.plan.splits),
    ]
    return [column for column, values in columns if len(values) > 1]


def _setting_columns(searched: list[str]) -> list[Column]:
    """One for each setting while those fit on the page, and else one that lists a trial's settings."""
    if len(searched) <= MOST_SETTING_COLUMNS:
        return [Column(key, key.replace(".", " ", 1), formatting.setting) for key in searched]

    def together(settings: Row) -> str:
        return ", ".join(f"{key}={formatting.setting(value)}" for key, value in settings.items())

    return [Column("_settings", "Settings", together, "prose")]


def _trials(study: Study) -> Card:
    searched = study.header["searched"]
    ranked = sorted(study.sweep.trials(), key=lambda pair: (pair[1].state not in SCORED, pair[1].rank))
    rows = [
        {
            "searcher": arm.searcher,
            "seed": arm.seed,
            "split": study.split_name(arm),
            "number": trial.number,
            "state": trial.state,
            "score": trial.best,
            "best_epoch": trial.best_epoch or None,
            "epochs": len(trial.scores),
            "seconds": sum(trial.seconds),
            "origin": trial.origin,
            "node": trial.node,
            "device": device_of(trial),
            "error": trial.error,
            **{key: trial.config.get(key) for key in searched},
            "_settings": {key: trial.config[key] for key in searched if key in trial.config},
            "_marked": arm is study.focus and trial.number == study.winning_number(arm),
        }
        for arm, trial in ranked
    ]
    return Card(
        title="All trials",
        note=f"The score is the best validation {study.folder.ranked_by}. Click a heading to sort.",
        name="trials",
        rows=rows,
        columns=[
            *_arm_columns(study),
            Column("number", "Trial"),
            Column("state", "State", formatting.pill, "text"),
            Column("score", "Score", formatting.score),
            Column("epochs", "Epochs"),
            Column("seconds", "Time", formatting.duration),
            Column("origin", "Origin", style="text"),
            *[Column("device", "Device", style="text")]
            * bool(trials_by_device(study.sweep).keys() - {"cpu"}),
            *_setting_columns(searched),
        ],
        size="full",
    )


def _arms(study: Study) -> Card:
    return Card(
        title="All arms" if len(study.arms) > len(study.siblings) else "",
        note="An arm is one searcher with one seed and one split.",
        name="arms",
        rows=[arm_scores(study, arm) for arm in study.arms],
        columns=[
            *_arm_columns(study),
            Column("trials", "Trials", formatting.count),
            Column("epochs", "Epochs", formatting.count),
            Column("seconds", "Time", formatting.duration),
            Column("winner", "Winning trial"),
            Column("winner_val", "Winner, validation", formatting.score),
            Column("default_test", "Default, test", formatting.score),
            Column("winner_test", "Winner, test", formatting.score),
            Column("retrained_test", "Retrainings, test", formatting.score),
        ],
        size="full",
    )


def _failures(study: Study) -> Card:
    causes = Counter(
        (trial.state, (trial.error or "").strip().rpartition("\n")[2] or None)
        for _, trial in study.sweep.trials()
        if trial.state not in (*SCORED, "running")
    )
    if not causes:
        return Card()
    return Card(
        title="Trials that did not succeed",
        name="failures",
        rows=[
            {"state": state, "trials": count, "error": error}
            for (state, error), count in causes.most_common()
        ],
        columns=[
            Column("state", "State", formatting.pill, "text"),
            Column("trials", "Trials", formatting.count),
            Column("error", "Cause", style="prose"),
        ],
        size="full",
        scores=False,
    )


def _logs(study: Study) -> Card:
    """One for each cause first. What a trial prints may name anyone, so an anonymous report has none."""
    seen: Counter[str | None] = Counter()
    failed = []
    for arm, trial in () if study.is_anonymous else study.sweep.trainings():
        if trial.state in RETRIED:
            seen[trial.error] += 1
            failed.append((seen[trial.error], arm, trial))
    rows: list[Row] = []
    for _, arm, trial in sorted(failed, key=lambda each: each[0])[:MOST_LOGS]:
        log = TrialLogs(study.folder.path).read(arm.name, trial.number)
        if lines := [
            line for line in shown_lines(log) if line.strip(" ^~")
        ]:  # less a traceback's underlining
            end = "\n".join(formatting.shortened(line, LINE_LENGTH) for line in lines[-LOG_LINES:])
            rows.append(
                {"trial": f"{arm.name} {trial.number}" if len(study.arms) > 1 else trial.number, "log": end}
            )
    return Card(
        title="What failed trials printed last" if rows else "",
        note="The command “eegtune logs RUN TRIAL” shows all of any trial's output.",
        rows=rows,
        columns=[Column("trial", "Trial", style="text"), Column("log", "Output", style="log")],
        size="full",
        scores=False,
    )
