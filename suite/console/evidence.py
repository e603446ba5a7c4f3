"""What is printed of evidence across data sets and runs: a verdict, `runs`, `diff` and `ablate`."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegtune.suite.analysis.across import Across, DataSetScores
from eegtune.suite.analysis.listing import RunRow
from eegtune.suite.analysis.summary import listed
from eegtune.suite.console.terminal import figure, say, setting, shell_path, table
from eegtune.suite.store.ablations import AblationResult, AblationStep
from eegtune.suite.store.csv_writer import write_csv

if TYPE_CHECKING:
    from eegtune.suite.analysis.difference import Difference
    from eegtune.suite.tabulated.several import Replays

MOST_LISTED = 12  # channels in a row
LONGEST_VALUE = 36  # characters


def paragraphs(*groups: Sequence[str]) -> None:
    for lines in filter(None, groups):
        say("\n" + "\n".join(lines))


def print_across(
    across: Across, scores: Sequence[DataSetScores], show: Callable[[Any], str] = figure
) -> None:
    ranks = across["ranking"]["ranks"] if across["ranking"] else {}
    labels = list(ranks or scores[0].scores)
    rows = [[each.name, each.metric, *(show(each.scores[label]) for label in labels)] for each in scores]
    footer = [["mean rank", "", *(f"{rank:.2f}" for rank in ranks.values())]] if ranks else []
    table(["data set", "metric", *labels], [*rows, *footer])
    paragraphs(across["verdict"])


def print_replays(found: Replays) -> None:
    from eegtune.suite.tabulated.several import final_regrets  # imports NumPy, which `status` can do without

    say("The final regret (distance from the table's best), as a mean over seeds")
    print_across(found, final_regrets(found["tables"]), "{:z.4f}".format)
    paragraphs([f"Warning: {text}" for text in found["warnings"]])


def print_runs(rows: Sequence[RunRow], as_csv: bool) -> None:
    if as_csv:
        return write_csv(sys.stdout, list(RunRow.__annotations__), rows)
    if not rows:
        return say("There is no run there.")
    _filled_table(
        ["run", "state", "trials", "data", "metric", "validation", "test", ""],
        [
            [
                row["path"],
                row["state"],
                "" if row["trials"] is None else f"{row['trials']:,}",
                _short_path(row["data"] or ""),
                row["metric"] or "",
                *(figure(score) if row["metric"] else "" for score in (row["val"], row["test"])),
                row["error"] or ", ".join(row["caveats"]),
            ]
            for row in rows
        ],
    )
    if sum(row["test"] is not None for row in rows) > 1:
        say("\nChoose between runs on validation: choosing by their test scores spends the test set.")


def _short_path(text: str) -> str:
    return "/".join(Path(text).parts[-2:]) if Path(text).is_absolute() else text


def print_difference(found: Difference) -> None:
    for which, run, val in zip(("First: ", "Second:"), found["runs"], found["val"], strict=True):
        say(f"{which} {shell_path(Path(run))}, validation {figure(val)}")
    parts = {
        "setting": found["settings"],
        "the winner's": {
            key: pair for key, pair in found["winner"].items() if found["settings"].get(key) != pair
        },
        "data": found["data"],
        "version": found["versions"],
    }
    for title, changes in parts.items():
        if changes:
            say()
            table([title, "first", "second"], ([key, *map(_value, pair)] for key, pair in changes.items()))
    for module, lines in found["code"].items():
        say(f"\nYour module {module} differs:\n{lines}")
    same = [name for name in ("settings", "code", "data", "versions") if not found.get(name)]
    paragraphs([f"The same in both: {listed(same)}."] if same else [])
    if found["by_person"]:
        say()
        table(
            [f"test {found['person_metric']}", "first", "second", "change"],
            (
                [name, figure(a), figure(b), _signed(None if a is None or b is None else b - a)]
                for name, (a, b) in found["by_person"].items()
            ),
        )
    paragraphs(found["verdict"], found["caveats"])


def _value(value: Any) -> str:
    """A long one keeps its end, where paths and lists differ most."""
    text = "-" if value is None else f"{value:g}" if isinstance(value, float) else setting(value)
    return text if len(text) <= LONGEST_VALUE else f"{text[:12]}...{text[15 - LONGEST_VALUE :]}"


def print_ablation(found: AblationResult) -> None:
    say(f"{found['title']}\n")
    header = ["method", "step", f"validation {found['metric']}", "change", "95% interval", ""]
    rows = [
        [
            step.get("series", ""),
            step["name"],
            figure(step["val"]),
            _signed(step.get("difference")),
            " to ".join(map(_signed, step.get("interval") or ())),
            _detail(step),
        ]
        for step in found["steps"]
    ]
    _filled_table(header, rows)
    paragraphs(found["verdict"], found["caveats"])


def _detail(step: AblationStep) -> str:
    channels = step.get("channels", [])
    names = " ".join(channels) if len(channels) <= MOST_LISTED else ""
    return step.get("error") or names or " -> ".join(map(setting, step.get("values", ())))


def _signed(value: float | None) -> str:
    return "" if value is None else f"{value:+z.3f}"


def _filled_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Without the columns that are empty."""
    kept = [index for index in range(len(header)) if any(row[index] for row in rows)]
    table([header[index] for index in kept], ([row[index] for index in kept] for row in rows))
