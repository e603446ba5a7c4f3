"""What two runs differ in, from their run.json alone."""

from collections.abc import Iterator, Mapping
from difflib import unified_diff
from typing import Any

from eegtune.suite.analysis.summary import counted
from eegtune.suite.experiment.code.bundle import meaning
from eegtune.suite.store.contents import DataRecord, Header
from eegtune.suite.store.folder import RunFolder

Changes = dict[str, list[Any]]  # by key, the first run's value and the second's. None where it has none

RANGES = {"float", "int", "choice"}
DESCRIBED = ("subjects", "windows", "sfreq", "samples", "classes")
MOST_NAMED_FILES = 5


def changes(first: Mapping[str, Any], second: Mapping[str, Any]) -> Changes:
    pairs = {key: [first.get(key), second.get(key)] for key in {**first, **second}}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}


def settings_of(folder: RunFolder) -> dict[str, Any]:
    """By dotted key. Where `resume` may have enlarged the search, it is the plan that counts."""
    values, plan = dict(folder.header["experiment"]), folder.plan
    if "pipelines" in values:
        values["pipelines"] = {each["name"]: _without_name(each) for each in values["pipelines"]}
    if not plan.schedule:
        searchers = list(plan.searchers.values())
        values["search"] = values["search"] | {
            "searcher": searchers[0] if len(searchers) == 1 else list(plan.searchers),
            "trials": plan.trials,
            "budget": plan.budget,
            "seeds": len(plan.seeds),
            "warm_start": plan.warm_start["source"] if plan.warm_start else None,
        }
    return {"command": folder.header["kind"], **dict(_flat(values, ""))}


def setting_changes(first: RunFolder, second: RunFolder) -> Changes:
    """A pipeline that only one of them has is named, in place of all of its settings."""
    names = [
        [each["name"] for each in run.header["experiment"].get("pipelines", ())] for run in (first, second)
    ]
    lone = tuple(f"pipelines.{name}." for name in set(names[0]) ^ set(names[1]))
    found = changes(settings_of(first), settings_of(second))
    kept = {key: pair for key, pair in found.items() if not key.startswith(lone)}
    return kept if names[0] == names[1] else {"pipelines": [each or None for each in names], **kept}


def _without_name(section: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in section.items() if key != "name"}


def _flat(values: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, Mapping) and not value.keys() & RANGES and prefix + name != "data.classes":
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def code_changes(first: Header, second: Header) -> dict[str, str]:
    """For each of the user's modules that differs in more than comments and layout, a unified diff."""
    sources = [
        {name: each["source"] for name, each in run["code"]["modules"].items()} for run in (first, second)
    ]
    found = {}
    for name, pair in changes(*sources).items():
        before, after = (source or "" for source in pair)
        if meaning(before) != meaning(after):
            lines = unified_diff(before.splitlines(), after.splitlines(), "first", "second", lineterm="")
            found[name] = "\n".join(lines)
    return found


def data_files(data: DataRecord) -> dict[str, str]:
    """The digest of each file that was read, but for the manifest, which comes first."""
    return dict(list(data["sources"].items())[1:])


def data_changes(first: DataRecord, second: DataRecord) -> Changes:
    found = changes(_facts(first), _facts(second))
    files = [data_files(first), data_files(second)]
    own = [
        [name for name, digest in a.items() if digest not in set(b.values())] for a, b in (files, files[::-1])
    ]
    if any(own):
        found["files of its own"] = list(map(_few, own))
    if not found and first["fingerprint"] != second["fingerprint"]:
        found["fingerprint"] = [first["fingerprint"], second["fingerprint"]]
    return found


def _facts(data: DataRecord) -> dict[str, Any]:
    described: Mapping[str, Any] = data["description"]
    splits = described.get("splits", ())
    return {
        "simulated": data["simulated"],
        **{key: described.get(key) for key in DESCRIBED},
        "channels": [channel["name"] for channel in described.get("channels", ())],
        **{
            f"{part} subjects": sorted({name for split in splits for name in split[part]["subjects"]})
            for part in ("val", "test")
        },
    }


def _few(names: list[str]) -> list[str]:
    more = [counted(len(names) - MOST_NAMED_FILES, "more file")] if len(names) > MOST_NAMED_FILES else []
    return names[:MOST_NAMED_FILES] + more


def versions_of(header: Header) -> dict[str, Any]:
    """With what else may change the rounding."""
    known: Mapping[str, Any] = header
    return header["versions"] | {key: known.get(key) for key in ("precision", "device", "threads")}
