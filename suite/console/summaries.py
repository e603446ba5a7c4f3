"""What `list`, `inspect`, `doctor`, `replay`, `predict` and `export` print."""

from __future__ import annotations

import sys
from collections import Counter
from itertools import starmap
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from eegtune.suite.analysis.summary import counted
from eegtune.suite.analysis.target_claims import detector_in_words
from eegtune.suite.console.terminal import say, setting, shell_path, table
from eegtune.suite.store.csv_writer import write_csv

if TYPE_CHECKING:
    from eegtune.datasets.splits.description import Inspection, PartFacts
    from eegtune.suite.cluster.diagnosis import Diagnosis
    from eegtune.suite.inference.exporting import Exported, InputFacts, WindowFacts
    from eegtune.suite.inference.table import PredictionTable
    from eegtune.suite.tabulated.contest import Replay

MOST_NAMES = 12
VALUES = "Values from {least:.4g} to {most:.4g}, with a mean of {mean:.4g} and a deviation of {deviation:.4g}"
UNUSABLE = "unusable (flat, railed or NaN)"


def _names(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMES} more" if len(names) > MOST_NAMES else ""
    return ", ".join(names[:MOST_NAMES]) + more


def _held(part: PartFacts, by: str) -> list[str]:
    """A part's sites or sessions, if they say more than its subjects do."""
    if by == "site":
        return part.get("sites", [])
    return (
        part.get("sessions", [])
        if by == "session" or (by == "manifest" and len(part["subjects"]) == 1)
        else []
    )


def print_catalogue(found: dict[str, dict[str, str]]) -> None:
    for kind, entries in found.items():
        table([kind.capitalize().replace("Datasets", "Data sets"), ""], entries.items())
        say()


def _columns(part: PartFacts | Inspection) -> dict[str, int]:
    """The windows of each class or, where events are detected, how many there are of each kind."""
    return {f"{kind} events": count for kind, count in part.get("events", {}).items()} or part["classes"]


def print_inspection(found: Inspection) -> None:
    windows = counted(found["windows"], "simulated window" if found["simulated"] else "window")
    say(f"{windows} of {found['window']:g} s at {found['sfreq']:g} Hz")
    say(f"From {counted(found['subjects'], 'subject')} in {counted(found['files'], 'file')}")
    rates = {channel["sfreq"] for channel in found["channels"]}
    shown = "{name}" if rates == {found["sfreq"]} else "{name} ({sfreq:g} Hz)"
    say("Channels: " + _names([shown.format(**channel) for channel in found["channels"]]))
    if found["positive"]:
        say(f"Positive class, for sensitivity and specificity: {found['positive']}")
    if values := found.get("values"):
        say(VALUES.format_map(values))
    first, *others = found["splits"]
    say(
        f"\nSplit by {first['by']}" + (f": {first['name']}, the first of {len(others) + 1}" if others else "")
    )
    parts = {"train": first["train"], "val": first["val"], "test": first["test"]}
    if len(first["folds"]) > 1:  # each fold trains on all the others
        parts = {f"fold {index}": fold for index, fold in enumerate(first["folds"], 1)} | {
            "test": first["test"]
        }
    rows = [
        [
            name,
            *(f"{count:,}" for count in (part["windows"], *_columns(part).values())),
            _names(part["subjects"]) + (f": {_names(held)}" if (held := _held(part, first["by"])) else ""),
        ]
        for name, part in parts.items()
    ]
    total = ["all", *(f"{count:,}" for count in (found["windows"], *_columns(found).values())), ""]
    table(["part", "windows", *_columns(found), "subjects"], [*rows, total])
    say()
    if found["dropped"]:
        table(["dropped", "count"], ([reason, f"{count:,}"] for reason, count in found["dropped"].items()))
    else:
        say("Nothing was dropped.")
    for note in found["notes"]:
        say(f"Note: {note}")
    for warning in (*found["leaks"], *found["warnings"]):
        say(f"Warning: {warning}")


def _print_nodes(found: Diagnosis) -> None:
    rows = [
        [
            node["name"],
            *(node["versions"].get(package, "?") for package in ("eegtune", "ray", "torch")),
            *(f"{node['resources'].get(kind, 0):g}" for kind in ("CPU", "GPU")),
            "yes" if node["gpu_bf16"] or node["cpu_bf16"] else "no",
            f"{node['free_bytes'] / 2**30:,.0f} GB",
            "?" if node["error"] else "not shared" if node["storage_error"] else "ok",
        ]
        for node in found["nodes"]
    ]
    table(["node", "eegtune", "ray", "torch", "CPUs", "GPUs", "bfloat16", "free", "storage"], rows)


def _print_devices(found: Diagnosis) -> None:
    """What was tried on the nodes' devices, if anything was."""
    gpus = [
        [
            node["name"],
            gpu["device"],
            gpu["name"],
            f"{gpu['free_bytes'] / 2**30:,.1f} GB",
            "FAILS" if gpu["error"] else "ok",
        ]
        for node in found["nodes"]
        for gpu in node["gpus"]
    ]
    models = [
        [
            node["name"],
            check["device"],
            check["model"],
            "-" if check["difference"] is None else f"{check['difference']:.2%}",
            "FAILS" if check["error"] else "ok",
        ]
        for node in found["nodes"]
        for check in node["models"]
    ]
    for header, entries in (
        (["node", "GPU", "name", "free", "computes"], gpus),
        (["node", "device", "model", "differs from the CPU by", "trains and resumes"], models),
    ):
        if entries:
            say()
            table(header, entries)


def print_diagnosis(found: Diagnosis) -> None:
    _print_nodes(found)
    _print_devices(found)
    say(f"\nStorage: {found['storage']}")
    for problem in found["problems"]:
        kind = "Error" if problem["fatal"] else "Warning"
        say(f"{kind}: {problem['node']}: {problem['what']}. {problem['remedy']}.")
    if not found["problems"]:
        say("No problems found.")


def print_replay(found: Replay) -> None:
    nearest = "" if found["full_grid"] else ", each answering for those nearest to it"
    size = counted(found["configurations"], "configuration")
    say(f"{size}{nearest}; the best {found['metric']} is {found['best']:g}")
    say(f"Settings: {', '.join(found['settings'])}")
    if found["ignored"]:
        say(f"Ignored: {', '.join(found['ignored'])}")
    for warning in found["warnings"]:
        say(f"Warning: {warning}")
    searchers = found["searchers"].items()
    by_trial = {name: each["regret"] for name, each in searchers}
    by_epoch = {name: each["regret_by_epoch"] for name, each in searchers if "regret_by_epoch" in each}
    for curves, unit in ((by_trial, "trials"), (by_epoch, "epochs")):
        if curves:
            longest = max(map(len, curves.values()))
            marks = sorted({max(1, longest * quarters // 4) for quarters in (1, 2, 4)})
            say(f"\nMean regret (distance from the best) over {counted(found['seeds'], 'seed')}")
            table(
                ["searcher", *(f"{mark} {unit}" for mark in marks)],
                ([name, *(f"{curve[:mark][-1]:z.4f}" for mark in marks)] for name, curve in curves.items()),
            )


def _answers(found: PredictionTable) -> str:
    if "value" in found.columns:
        values = [value for value in found.columns["value"].tolist() if value == value]
        parts = [f"values from {min(values):.4g} to {max(values):.4g}"] if values else []
        parts += [f"{lost:,} {UNUSABLE}"] if (lost := len(found.columns["value"]) - len(values)) else []
    else:
        counts = Counter(found.columns["label"].tolist()).most_common()
        parts = [f"{count:,} " + (f"labelled {name}" if name else UNUSABLE) for name, count in counts]
    return f": {', '.join(parts)}" * bool(parts)


def print_predictions(found: PredictionTable, with_rows: bool) -> None:
    """With the rows as CSV on stdout, the summary goes to stderr."""
    file = sys.stderr if with_rows else sys.stdout
    if with_rows:
        write_csv(sys.stdout, list(found.columns), found.rows())
    entries = len(next(iter(found.columns.values())))
    say(counted(entries, found.per) + _answers(found), file)
    total, noun = (found.windows, "window") if found.per == "event" else (entries, found.per)
    if found.scores:
        say(file=file)
        table(
            ["metric", "score"],
            (
                [
                    found.target.metrics[name].title,
                    f"undefined: {found.undefined[name]}" if value is None else f"{value:z.4f}",
                ]
                for name, value in found.scores.items()
                if found.target.metrics[name].is_overall
            ),
            file,
        )
        share = f"{found.scored:,} of " if found.scored < total else ""
        lost = f", after dropping {counted(sum(found.dropped.values()), 'window')}" if found.dropped else ""
        say(f"Scored on {share}{counted(total, noun)}{lost}.", file)
    if found.dropped:
        say(file=file)
        table(
            ["dropped, and not scored", "count"], ([why, f"{n:,}"] for why, n in found.dropped.items()), file
        )
    for note in found.notes:
        say(f"Note: {note}", file)
    if found.about["simulated"]:
        say("This model was trained on simulated data.", file)
    _print_caveats(found.caveats, file)


def _print_caveats(caveats: list[str], file: TextIO | None = None) -> None:
    for caveat in caveats:
        say(f"From the run that made this model. {caveat[:1].upper()}{caveat[1:]}", file)


def _steps(windows: WindowFacts) -> list[str]:
    """In the order in which they are done."""
    wording = {
        "notch": "mains hum at {} Hz and its harmonics removed",
        "filter": "filter {} Hz",
        "causal": "filters and resampling run forwards only, as with data.causal",
        "reference": "reference {}",
        "epoch": "epochs of {} s around each event",
        "baseline": "the mean of {} s subtracted",
        "reject": "windows left out that swing by over {} µV",
        "align": "alignment of each {}",
        "stride": "a window begins every {} s",
    }
    return [
        f"channels {', '.join(windows['channels'])}, in {windows['unit']}",
        *(text.format(setting(value)) for key, text in wording.items() if (value := windows.get(key))),
        f"windows of {windows['samples']} samples at {windows['sfreq']:g} Hz",
    ]


def _print_input(entry: InputFacts, windows: WindowFacts) -> None:
    say(f"\n`{entry['name']}`, of shape (batch, {str(entry['shape'])[1:-1]}):")
    steps = _steps(entry.get("windows", windows))
    if features := [
        f"{key}={setting(value)}" for key, value in entry["features"].items() if value is not None
    ]:
        steps.append(f"features {' '.join(features)}")
    if "context" in entry:
        steps.append("a batch is one unbroken stretch of windows, in the order of time")
    if unit := entry.get("fitted_to"):
        steps.append(
            f"a batch is all windows of one {unit}, in the order of time: the graph is fitted to them"
        )
    for number, step in enumerate(steps, 1):
        say(f"  {number}. {step}")


def print_export(found: Exported, out: Path) -> None:
    models = counted(found["networks"], "model") + " trained on simulated data" * found["simulated"]
    is_value = found.get("target") == "value"
    what = "a value" if is_value else f"the classes {', '.join(found['classes'])}"
    say(f"Wrote {shell_path(out)}: {models}, for {what}.")
    if found["format"] == "onnx":
        say(f"ONNX Runtime agrees with torch to {found['difference']:.1g}.")
        output = "value" if is_value else "probabilities"
        does = "scales" if found["inputs"][0]["features"] else "computes and scales"
        say(f"The graph {does} the features, runs the networks and gives `{output}`.")
        if rule := found.get("rule"):
            steps = (
                [f"The 90% interval is ±{rule['margin']:.4g}"]
                if is_value
                else starmap(detector_in_words, rule.items())
            )
            say(f"What follows lies outside the graph. {'. '.join(steps)}.")
        say("This preprocessing of its inputs lies outside the graph.")
        for entry in found["inputs"]:
            _print_input(entry, found["windows"])
    else:
        say("`eegtune predict` and `load_predictor` read it, and do the preprocessing outside the networks.")
        say(f"They need the channels {', '.join(found['windows']['channels'])}.")
    _print_caveats(found["caveats"])
