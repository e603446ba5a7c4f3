"""All that is known of what earlier releases stored. Opening a run leaves its files as they are.

Two releases both called themselves 0.1.0 and wrote format 1, so a file is judged by what it holds.
"""

from collections.abc import Mapping
from typing import Any

from eegtune.suite.store.contents import ArmResult, DataRecord, Header
from eegtune.suite.store.plan import RULES, Plan

NEED_TWO_CLASSES = ("kappa", "balanced_accuracy", "f1", "precision", "recall")
OTHER_SEARCHER = (
    "this run began under an earlier version of its searcher. It keeps all its trials and goes on with the "
    "present one, so the trials to come may differ from those that version would have chosen"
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
    return header


def upgraded_result(result: ArmResult) -> ArmResult:
    """Results with no `unit` gave numbers for scores that are undefined, and intervals of no width."""
    for tested in (result["winner"], result["default"]):
        if tested is None or "unit" in tested:
            continue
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


def reader_of(data: DataRecord) -> int:
    """The version of the readers that made a run's windows. The first did not record it."""
    return int(data["recipe"].get("reader", 1))
