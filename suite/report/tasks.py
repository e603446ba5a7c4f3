"""The report and the methods of a run of several experiments. Each task also has its own."""

import copy
from pathlib import Path

from eegtune.suite.analysis.regret import regret_of_tasks
from eegtune.suite.analysis.summary import counted, labels, listed
from eegtune.suite.analysis.tasks import TasksStudy
from eegtune.suite.analysis.verdict import UNFINISHED
from eegtune.suite.errors import UserError
from eegtune.suite.report import formatting
from eegtune.suite.report.across import across_section
from eegtune.suite.report.cards import Card, Column, Row, Section, Tile
from eegtune.suite.report.document import Report
from eegtune.suite.report.paper.methods.across import statistics_across
from eegtune.suite.report.paper.methods.wording import cite, span
from eegtune.suite.report.writer import write_page
from eegtune.suite.store.tasks import TaskSet


def write_tasks_report(tasks: TaskSet, out: Path | None, paper: Path | None, anonymous: bool) -> Path:
    study = TasksStudy(_renamed(tasks) if anonymous else tasks)
    report = _report(study, anonymous)
    if paper is not None:
        if not study.across["data_sets"]:
            raise UserError(
                f"{tasks.path} has no finished data set to write a paper of. `eegtune resume` finishes it."
            )
        from eegtune.suite.report.paper.writer import write_paper_folder  # imports Matplotlib

        write_paper_folder(report, _methods(study), paper, next(iter(study.folders.values())).header)
    return write_page(report, tasks.path / "report.html" if out is None else out)


def _renamed(tasks: TaskSet) -> TaskSet:
    """A data set is named after a file. The page shows nothing else that could name a person."""
    renamed, aliases = copy.deepcopy(tasks), dict[str, str]()
    for task in renamed.tasks:
        task["data_set"] = aliases.setdefault(task["data_set"], f"data set {len(aliases) + 1}")
    return renamed


def _report(study: TasksStudy, anonymous: bool) -> Report:
    status, scores = study.status(), study.scores(study.judged_on)
    summary = {key: value for key, value in status.items() if key not in ("tasks", "unread")}
    summary["verdict"] = [*status["verdict"], *filter(None, [UNFINISHED.get(status["state"])])]
    ranks = status["ranking"]["ranks"] if status["ranking"] else {}
    tiles = [
        *(Tile(f"Leader: {label}", f"{rank:.2f}", "mean rank") for label, rank in list(ranks.items())[:1]),
        Tile("Data sets", str(len(scores)), f"a verdict needs {status['data_sets_needed']}", scores=False),
        Tile(
            "Trials",
            formatting.count(sum(status["trials"].values())),
            counted(status["epochs"], "epoch"),
            False,
        ),
    ]
    where = "" if anonymous else "Each has a report of its own, in its folder below tasks/."
    sections = [
        across_section(study.noun, study.basis, study.across, scores, regret_of_tasks(study)),
        Section("Data sets", [_data_sets(study)], where),
    ]
    name = "run" if anonymous else study.tasks.path.name
    return Report(name, summary, sections, tiles, study.labels, anonymous)


def _data_sets(study: TasksStudy) -> Card:
    rows: list[Row] = []
    for name in study.data_sets:
        for task, _ in list(study.entries(name).values())[:1]:
            folder = study.folders[task]
            described, plan = folder.header["data"]["description"], folder.plan
            rows.append(
                {
                    "data_set": name,
                    "subjects": described.get("subjects"),
                    "windows": described.get("windows"),
                    "channels": len(described.get("channels", ())) or None,
                    "metric": folder.ranked_by,
                    "budget": counted(plan.budget, "epoch")
                    if plan.budget
                    else counted(plan.trials or 1, "trial"),
                    "seeds": len(plan.seeds),
                    "scores_are": ", ".join(labels(folder.header)) or None,
                }
            )
    return Card(
        title="The data sets",
        note=f"The budget is that of each {study.noun} and seed.",
        name="data_sets",
        rows=rows,
        columns=[
            Column("data_set", "Data set", style="text"),
            *(Column(key, key.capitalize(), formatting.count) for key in ("subjects", "windows", "channels")),
            Column("metric", "Metric", style="text"),
            Column("budget", "Budget"),
            Column("seeds", "Seeds"),
            Column("scores_are", "Scores are", style="text"),
        ],
        size="full",
        scores=False,
    )


def _methods(study: TasksStudy) -> dict[str, str]:
    names, entrants = study.across["data_sets"], study.tasks.entrants
    plans = [study.folders[task].plan for name in names for task, _ in study.entries(name).values()]
    amounts = {"epochs": [each.budget for each in plans], "trials": [each.trials for each in plans]}
    budget = " or ".join(
        f"{span(known)} {unit}" for unit, given in amounts.items() if (known := list(filter(None, given)))
    )
    if study.noun == "pipeline":
        how = f"was tuned by itself with the searcher {listed(list(study.tasks.record['searchers']))}"
    else:
        how = "searched the same space"
    comparison = (
        f"The {study.noun}s {listed(entrants)} were compared with eegtune{cite('eegtune')} on "
        f"{counted(len(names), 'data set')}: {listed(names)}. On each data set, every {study.noun} {how}, on "
        f"the same splits and with the same budget of {budget}, and with each of "
        f"{span([len(each.seeds) for each in plans])} seeds. Each search's winner was chosen on validation "
        "data."
    )
    limits = [*study.caveats(), *(f"{text}." for text in study.warnings())]
    found = {"Comparison": comparison, "Statistics": statistics_across(study.noun, study.basis, study.across)}
    return found | ({"Caveats": " ".join(limits)} if limits else {})
