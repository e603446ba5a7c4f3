"""All that is known of what earlier releases stored. Opening a run leaves its files as they are.

Two releases both called themselves 0.1.0 and wrote format 1, so a file is judged by what it holds.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from eegtune.datasets.files.cache import make_key
from eegtune.datasets.findings import Finding, Level
from eegtune.suite.experiment.objective import direction_note, direction_of
from eegtune.suite.store.contents import ArmResult, Chance, DataRecord, Header
from eegtune.suite.store.plan import RULES, Plan

if TYPE_CHECKING:
    from eegtune.datasets.splits import Split
    from eegtune.datasets.windows.stored import Windows

# The sentences of runs without `findings` that code must tell apart, by kind. The groups are the facts.
SENTENCES = {
    "unknown-people": r"files stand as subjects, .*",
    "mixed-windows": r"the split mixes each subject's windows, .*",
    "shared-group": r"leakage: (?P<noun>subject|session) .* is in (?P<where>both [a-z ]+)",
    "identical-windows": r"leakage: (?P<count>\d+) identical windows are in (?P<where>[^(]*) \(.*",
    "alike-names": r"subjects .* differ only in letter case.*",
    "left-out-people": r"subject .* has too few (?P<noun>\w+)s of two classes, and is left out",
    "setup": r"the recordings' (?P<aspect>[\w ]+) \(.*\) alone classifies (?P<score>\d+)% of "
    r"(?P<tested_on>[^(]*) \(balanced accuracy; chance is (?P<chance>\d+)%\).*",
}
NEED_TWO_CLASSES = ("kappa", "balanced_accuracy", "f1", "precision", "recall")
OTHER_SEARCHER = (
    "this run began under an earlier version of its searcher. It keeps all its trials and goes on with the "
    "present one, so the trials to come may differ from those that version would have chosen"
)
SINGLE_CLASS_FOLD = (
    "a validation fold of this run holds a single class, which lowers every trial's validation score. The "
    "run goes on as it began; a new one would score the folds together"
)
UNCHECKED_WINDOWS = (
    "this run began under the first readers, which misread some label files and text files. Its files, "
    "channels and numbers of windows are as it recorded them, but it holds no record of each window's time "
    "and label. If the manual's page on upgrading lists files like yours, start a new run"
)


def upgraded_header(header: Header) -> Header:
    """With each key that a later release has added, at the value that describes what the run did."""
    header.setdefault("workload", "eeg")
    header.setdefault("code", {"modules": {}, "origins": {}})
    header["plan"].setdefault("rules", 1)
    for stage in header["plan"].get("schedule", ()):
        if "graft" in stage:
            stage["restarts_from"] = stage.pop("graft")
    for split in header["splits"]:
        split.setdefault("outer", None)
        split.setdefault("pooled", False)
    if "findings" not in header:
        description = header["data"]["description"]
        header["findings"] = list(map(asdict, _findings_in(description)))
        # That files stand as subjects was at first said only in a note.
        if any("scores are optimistic" in note for note in description.get("notes", ())):
            for split in header["splits"]:
                split["optimistic"] = True
    return header


def _findings_in(description: Mapping[str, Any]) -> list[Finding]:
    kinds = {check["text"]: check["kind"] for check in description.get("checks", ())}
    levels: tuple[Level, ...] = ("note", "leak", "warning")
    return [
        _finding(text, kinds.get(text, "other"), level)
        for level in levels
        for text in description.get(f"{level}s", ())
    ]


def _finding(text: str, otherwise: str, level: Level) -> Finding:
    numbers: dict[str, Any] = {"count": int, "score": _share, "chance": _share}
    for kind, pattern in SENTENCES.items():
        if found := re.fullmatch(pattern, text, re.DOTALL):
            facts = {name: numbers.get(name, str)(value) for name, value in found.groupdict().items()}
            return Finding.quoting(text, kind, level, **facts)
    return Finding.quoting(text, otherwise, level)


def _share(percent: str) -> float:
    return int(percent) / 100


def upgraded_result(result: ArmResult) -> ArmResult:
    """Results with no `unit` gave numbers for scores that are undefined, and intervals of no width."""
    for assessed in (result, result.get("everyone")):
        if assessed and (chance := assessed["winner"].get("chance")):
            chance.setdefault("arrangements", None)
    for tested in (result["winner"], result["default"]):
        if tested is None or "unit" in tested:
            continue
        tested.update({"unit": "subject", "units": len(tested["subjects"]), "resampled": True})
        if sum(map(any, tested["confusion"])) == 1:
            tested["test"].update(dict.fromkeys(NEED_TWO_CLASSES))
            tested["undefined"] = dict.fromkeys(NEED_TWO_CLASSES, "every window is of one class")
            tested["interval"] = None
        if tested["interval"] and tested["interval"][1] - tested["interval"][0] < 5e-4:
            tested["interval"] = None
    return result


def upgraded_model(description: dict[str, Any]) -> dict[str, Any]:
    """The first models carry no code, and have only a flag where later ones list their caveats."""
    about = description["about"]
    about.setdefault("caveats", ["Its scores are optimistic."] if about.get("optimistic") else [])
    description.setdefault("code", {})
    return description


def began_with_other_searcher(plan: Plan) -> bool:
    return plan.rules < RULES and not plan.schedule


def guessed_direction_warnings(plan: Plan, stated_mode: str | None) -> list[str]:
    """A logged metric's direction was once guessed from any name. `stated_mode` is `search.mode`."""
    if not plan.objective or stated_mode or direction_of(plan.objective["name"]):
        return []
    return [
        f"{direction_note(plan.objective)}, which was a guess. The run goes on as it began; if the guess is "
        "wrong, start a new run"
    ]


def shuffled_runs_of_labels(chance: Chance) -> bool:
    """A test that did not count its arrangements kept each run of one label whole, and nothing larger."""
    return chance["arrangements"] is None


def began_off_apples_gpu(header: Header) -> bool:
    """A run that has trained and names no device is from before that GPU was used."""
    return header["precision"] is not None and "device" not in header


def began_in_listed_order(header: Header) -> bool:
    """A run with no digests of its design took the recordings as its manifest listed them."""
    return "design" not in header["data"]


def changed_columns(stored: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """Without digests of its design, a run's description may still name each part's sessions and sites."""

    def parts(split: Mapping[str, Any]) -> list[Mapping[str, Any]]:
        return [split.get(name, {}) for name in ("train", "val", "test")] + split.get("folds", [])

    return [
        column
        for splits in zip(stored["splits"], now["splits"], strict=False)
        for before, after in zip(*map(parts, splits), strict=False)
        for column in ("session", "site")
        if f"{column}s" in before and before[f"{column}s"] != after.get(f"{column}s")
    ]


def shares_a_session(windows: Windows, split: Split) -> bool:
    """Without digests, a changed `session` column shows where a session is both tested and trained on."""
    if split.by != "session":
        return False
    owners = windows.owners
    tested, trained = (
        {owners[file] for file in set(windows.file[members].tolist())}
        for members in (split.test, split.parts >= 0)
    )
    return bool(tested & trained)


def listed_order_warnings(aligned_by: Sequence[str], across_files: Sequence[str]) -> list[str]:
    """For a run that began in the listed order. Both arguments are units of `data.align`."""
    warnings = [
        f"this run began with an alignment by {unit} that ran through the files in the manifest's order, "
        "which can give the label away. It goes on by start times, so its earlier trials may score too "
        "high. Start a new run"
        for unit in across_files
    ]
    if "session" in aligned_by:
        warnings.append(
            "this run recorded each part's sessions, but not each file's. If files were moved between "
            "sessions since it began, start a new run"
        )
    return warnings


def scores_single_class_fold(windows: Windows, splits: Sequence[Split]) -> bool:
    """The first runs scored each fold by itself, whatever it held."""
    apart = (val for split in splits if not split.pooled for _, val in split.folds)
    return any(len(set(windows.y[val])) < 2 for val in apart)


def _had_first_readers(data: DataRecord) -> bool:
    return data["recipe"].get("reader", 1) == 1 and not data["recipe"].get("skips_bad_spans")


def has_fingerprint(data: DataRecord, windows: Windows) -> bool:
    """The second readers marked the fingerprint of data that they read otherwise than the first."""
    marked = make_key(windows.fingerprint, "corrected", windows.recipe.channel_names)
    return data["fingerprint"] in (windows.fingerprint, marked)


def unchecked_warnings(data: DataRecord) -> list[str]:
    """Where the second readers went wrong, the counts of windows show it. Of the first, that is not so."""
    return [UNCHECKED_WINDOWS] if _had_first_readers(data) and not data["simulated"] else []


def unrecorded_misreadings(data: DataRecord, windows: Windows) -> list[str]:
    """The faults of earlier readers that leave every count as it is, so that a run's record hides them."""
    units, settings = set(windows.decided.get("unit", ())) - {None}, data["recipe"]["settings"]
    in_volts = "V" in units and windows.decisions["has_microvolts"] and not settings.get("unit")
    found = ["its files were taken to be in another unit"] * bool(units - {"V" if in_volts else ""})
    if any(windows.decided.get("onsets", ())) and not any(
        "was taken for the labels' onsets" in note for note in data["description"]["notes"]
    ):
        found.append("its labels were spread evenly, and not put at their onsets")
    if not _had_first_readers(data):
        return found
    found += [
        f"{name}: its rows of labels skip {setup.row_gap:g} s, and were laid end to end"
        for name, setup in zip(windows.files, windows.setups, strict=True)
        if setup.row_gap * windows.sfreq > 0.5
    ]
    return found + ["files in volts were taken to be in µV"] * in_volts
