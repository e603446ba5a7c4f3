"""What `status` and `trials` print, and so what a run ends with."""

import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from eegtune.suite.analysis.blend_claims import trial_name
from eegtune.suite.analysis.schedule import epochs_of
from eegtune.suite.analysis.status import Brief, Status, TrialRow, Winner
from eegtune.suite.analysis.status import status as read_status
from eegtune.suite.analysis.summary import counted, deviation_of, mean_of, qualifier
from eegtune.suite.analysis.tasks import TasksStatus, TasksStudy, all_trial_rows
from eegtune.suite.console.evidence import paragraphs, print_across
from eegtune.suite.console.terminal import (
    clock,
    figure,
    print_json,
    say,
    setting,
    settings_line,
    shell_path,
    table,
)
from eegtune.suite.store.csv_writer import write_csv
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.records import FAULTS, Sweep
from eegtune.suite.store.tasks import TaskSet, has_tasks


def print_status(run: Path, as_json: bool) -> None:
    if has_tasks(run):
        return _print_tasks(TasksStudy(TaskSet(run)), as_json)
    folder = RunFolder(run)
    status = read_status(folder, sweep := folder.sweep())
    if as_json:
        return print_json(status)
    _progress(status)
    _failures(folder.path, [sweep])
    if status["best"]:
        say()
        metric = folder.title(folder.metric) + qualifier(folder.header)
        if "searchers" in status:
            _searchers(status, metric)
        elif "splits" in status:
            _splits(status, metric)
        else:
            (_winner if folder.target else _best_trial)(folder, status, metric)
            if "blend" in status["best"]:
                _blend(sweep, status["best"], folder.metric)
            else:
                _settings(folder, status["best"])
        if status.get("front"):
            _front(status, metric)
        paragraphs(status["findings"], status["caveats"], [f"Warning: {text}" for text in status["warnings"]])
    say()
    _files(folder, status)


def _print_tasks(study: TasksStudy, as_json: bool) -> None:
    status, path = study.status(), study.tasks.path
    if as_json:
        return print_json(status)
    _progress(status)
    _failures(path, study.sweeps.values())
    say(f"\nThe {study.basis} of each {study.noun}'s winners, as a mean over seeds")
    print_across(status, study.scores(study.judged_on))
    paragraphs(status["caveats"], [f"Warning: {text}" for text in status["warnings"]])
    say()
    _whereabouts(path, status["state"])
    say(f"Tasks:   {shell_path(path / 'tasks')}, where each is a run of its own")


def _progress(status: Status | TasksStatus) -> None:
    states = ", ".join(f"{count:,} {state}" for state, count in status["trials"].items())
    trials = counted(sum(status["trials"].values()), "trial") + (f" ({states})" if states else "")
    spent = f"{counted(status['epochs'], 'epoch')}, {clock(status['seconds'])}"
    left = f"; about {clock(status['seconds_left'])} left" if status["seconds_left"] else ""
    say(f"{status['state'].capitalize()}: {trials}, {spent}{left}")
    if status["waiting"]:
        say(f"Waiting: {status['waiting']}")


def _failures(run: Path, sweeps: Iterable[Sweep]) -> None:
    trainings = [trial for sweep in sweeps for _, trial in sweep.trainings()]
    if not (failed := [trial for trial in trainings if trial.state in FAULTS]):
        return
    [(error, count)] = Counter(trial.error for trial in failed).most_common(1)
    noun = "trials and retrainings" if any(trial.repeat for trial in failed) else "trials"
    total = sum(noun != "trials" or not trial.repeat for trial in trainings)
    say(f"\nWarning: {len(failed):,} of {total:,} {noun} FAILED, and could not win. {count:,} with: {error}")
    say(f"To try them again: eegtune resume {shell_path(run)} --retry-failed")


def _searchers(status: Status, metric: str) -> None:
    def spread(values: list[float | None]) -> str:
        deviation = deviation_of(values)
        return figure(mean_of(values)) + ("" if deviation is None else f" ± {deviation:.3f}")

    say(f"Each searcher's winners: {metric}, mean ± deviation over {counted(len(status['seeds']), 'seed')}")
    rows = [[name, spread(each["val"]), spread(each["test"])] for name, each in status["searchers"].items()]
    ranked_by = "" if status["ranked_by"] == status["metric"] else f" {status['ranked_by']}"
    table(["searcher", f"validation{ranked_by}", "test"], rows)
    say("\n" + "\n".join(status["verdict"]))


def _splits(status: Status, metric: str) -> None:
    say(f"One sweep for each split: {metric}")
    rows = [*status["splits"].items(), ("mean", status["mean"])]
    if status["kind"] == "train":
        table(
            ["split", "validation", "test"],
            ([name, figure(row["val"]), figure(row["test"])] for name, row in rows),
        )
    else:
        header = ["split", "default: validation", "test", "winner: validation", "test"]
        table(header, ([name, *map(figure, row.values())] for name, row in rows))


def _best_trial(folder: RunFolder, status: Status, label: str) -> None:
    """Of a workload whose predictions eegtune does not see. The findings tell of any test."""
    best, so_far = status["best"], "" if status["state"] == "finished" else " so far"
    assert best
    say(f"Best{so_far}: trial {best['number']}, with {label} {figure(best['val'][folder.metric])}")


def _winner(folder: RunFolder, status: Status, label: str) -> None:
    metric, best, default = status["metric"], status["best"], status["default"]
    assert best and folder.target

    def row(name: str, scored: Brief) -> list[str]:
        interval = " to ".join(map(figure, scored["interval"] or [])) or figure(None)
        return [name, figure(scored["val"].get(metric)), figure(scored["test"].get(metric)), interval]

    name = f"winner (trial {best['number']})" if best["test"] else f"best so far (trial {best['number']})"
    if status["kind"] == "train":
        name, default = "trained", None
    elif "blend" in best:
        name = f"winner (blend of {len(best['blend'])})"
    elif best.get("ensemble"):
        name = f"winner (ensemble of {best['members']})"
    rows = [*([row("default", default)] if default else []), row(name, best)]
    if unadapted := best.get("unadapted"):
        scores = (figure(part.get(metric)) for part in (unadapted["val"], unadapted["test"]))
        rows.insert(-1, ["not fitted to the person", *scores, ""])
    baselines = best.get("baselines", {})
    titles = {
        "commonest": folder.target.trivial_title,
        "linear": "linear model",
        "covariates": "covariates alone",
    }
    rows[:0] = [
        [title, "", figure(baselines[key].get(metric)), ""]
        for key, title in titles.items()
        if key in baselines
    ]
    table([label, "validation", "test", f"95% over test {best.get('unit', 'subject')}s"], rows)
    if tests := [again["test"].get(metric) for again in best["retrainings"]]:
        spread = "" if len(tests) < 2 else f" ± {figure(deviation_of(tests))}"
        what = "The best single trial, retrained" if "blend" in best else "Retrained"
        say(f"{what} on {counted(len(tests), 'fresh seed')}: test {figure(mean_of(tests))}{spread}")


def _blend(sweep: Sweep, best: Winner, metric: str) -> None:
    trials = sweep.arms[best["arm"]].trials
    members = ((trials[share["number"]], share["weight"]) for share in best["blend"])
    say()
    table(
        ["in the blend", "weight", "validation, alone"],
        ([trial_name(trial), f"{weight:.2f}", figure(trial.val.get(metric))] for trial, weight in members),
    )


def _settings(folder: RunFolder, best: Winner) -> None:
    untuned = folder.header["default"]
    if keys := [key for key in folder.header["searched"] if key in best["config"]]:
        say()
        changes = ([key, setting(untuned.get(key, "-")), setting(best["config"][key])] for key in keys)
        table(["setting", "default", f"trial {best['number']}"], changes)
    if schedule := best.get("schedule"):
        say("\nIts settings followed this schedule, so their last values alone will not give its score.")
        rows = ([epochs_of(each), *map(setting, each["settings"].values())] for each in schedule)
        table(["epochs", *schedule[0]["settings"]], rows)


def _front(status: Status, label: str) -> None:
    say("\nThe front of score against size. `eegtune export RUN --trial N` writes any of them.")
    rows = (
        [
            point["number"],
            figure(point["val"].get(status["metric"])),
            f"{point['parameters']:,}",
            f"{point['flops']:,}",
        ]
        for point in status["front"]
    )
    table(["trial", f"validation {label}", "parameters", "flops"], rows)


def _whereabouts(run: Path, state: str) -> None:
    say(f"Run:     {shell_path(run)}")
    if (report := run / "report.html").exists():
        say(f"Report:  {shell_path(report)}")
    if state == "interrupted":
        say(f"Go on:   eegtune resume {shell_path(run)}")


def _files(folder: RunFolder, status: Status) -> None:
    run = shell_path(folder.path)
    _whereabouts(folder.path, status["state"])
    if status["state"] == "finished" and folder.target:
        rows = "events" if folder.target.has_background else "labels"
        given = "MANIFEST" if folder.header["experiment"]["data"].get("covariates") else "RECORDING"
        say(f"Predict: eegtune predict {run} {given} --out {rows}.csv")
    elif (best := status["best"]) and "parameters" in best:
        say(f"Weights: {shell_path(folder.model_path(folder.sweep().arms[best['arm']]))}")


def print_trials(run: Path, as_json: bool, as_csv: bool) -> None:
    rows = all_trial_rows(run)
    if as_json:
        return print_json(rows)
    if as_csv:
        flat = [{key: value for key, value in row.items() if key != "config"} | row["config"] for row in rows]
        return write_csv(sys.stdout, list(dict.fromkeys(key for row in flat for key in row)), flat)
    if not has_tasks(run):
        return _trials(RunFolder(run), rows)
    for name, folder in TaskSet(run).folders().items():
        say(f"{name}:")
        _trials(folder, [row for row in rows if row.get("task") == name])
        say()


def _trials(folder: RunFolder, rows: Sequence[TrialRow]) -> None:
    plan = folder.plan
    varying = {"searcher": plan.searchers, "seed": plan.seeds, "split": plan.splits}
    arm = [key for key, values in varying.items() if len(values) > 1]
    header = [
        *arm,
        "trial",
        "state",
        "epochs",
        f"validation {folder.ranked_by}{qualifier(folder.header)}",
        "settings",
    ]
    table(
        header,
        (
            [
                *(value for key, value in row.items() if key in (*arm, "number", "state")),
                len(row["scores"]),
                figure(row["best"]),
                settings_line(row["config"], folder.header["searched"])
                + (f"  [{row['error']}]" if row["error"] else ""),
            ]
            for row in rows
        ),
    )
