"""A run with its people, sessions, sites and files renamed, from which a report can be shared.

The names are replaced in what is read from the run folder, before anything is drawn or worded from it.
"""

import copy
import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from eegtune.suite.analysis.probabilities import Predicted
from eegtune.suite.analysis.study import Study
from eegtune.suite.errors import UserError
from eegtune.suite.store.contents import ArmResult, Event, Header
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.journal import read_journal
from eegtune.suite.store.plan import Plan
from eegtune.suite.store.records import Arm

WITHHELD = "(withheld)"
PATH = re.compile(r"^(~|\.\.?|[A-Za-z]:)?[/\\]|://|^[^:]*\.[a-z][a-z0-9]{1,10}$|[/\\].*[/\\]")
PATH_IN_TEXT = re.compile(r"\S*[/\\]\S*[/\\]\S*|(?<!\S)[~.]*[/\\]\S+")
NAMING_KEYS = (
    "channels",
    "exclude",
    "reference",
    "channel_names",
    "classes",
    "positive",
    "events",
    "label_column",
)
OF_MACHINES = ("host", "node", "bytes", "gpus", "resources", "memo")  # keys of the journal that may name one
# Warnings that list names, and their wording without them.
REWORDED = {
    r"leakage: (subject|session) .* (is in both [a-z ]+)": r"leakage: a \1 \2",
    r"(leakage: \d+ identical windows are in [^(]*) \(.*": r"\1",
    r"subjects .* (differ only in letter case.*)": r"some subjects' names \1",
    r"subject .* has (too few [\w ]+), and is left out": r"some subjects have \1, and are left out",
    r"(the recordings' [\w ]+) \(.*\) (alone classifies .*)": r"\1 \2",
}
CHECKS = {
    "duplicate": "some recordings of different people seem to be copies of each other",
    "units": "some recordings' amplitudes suggest that their unit is wrong",
}


class Aliases:
    """They are numbered in an order that cannot be worked out from the names and the anonymous report."""

    def __init__(self, header: Header) -> None:
        data = header["data"]
        self._secret = repr(sorted(data["sources"].items())) + str(header["experiment"].get("data"))
        parts = list(_parts(data["description"]))
        self.of = {
            key: self._numbered(noun, (name for part in parts for name in part.get(key, ())))
            for key, noun in (("subjects", "person"), ("sessions", "session"), ("sites", "site"))
        }
        self._files = self._numbered("recording", data["sources"])
        if all(name in self.of["subjects"] and not name.isdecimal() for name in data["classes"]):
            raise UserError(
                "--anonymous: the classes have the subjects' names, and classes are never renamed. Give them "
                "other names in data.classes, and start a new run."
            )
        paths = map(PurePosixPath, data["sources"])
        names = {name for path in paths for name in (str(path), path.name, path.stem)}
        names |= {name for aliases in self.of.values() for name in aliases}
        self._names = sorted(names - set(data["classes"]), key=len, reverse=True)

    def _numbered(self, noun: str, names: Iterable[str]) -> dict[str, str]:
        order = sorted(
            set(names), key=lambda name: hashlib.sha256(ascii((self._secret, name)).encode()).digest()
        )
        return {name: f"{noun}-{number}" for number, name in enumerate(order, 1)}

    def person(self, name: str) -> str:
        return self.of["subjects"].get(name, WITHHELD)

    def by_person(self, found: dict[str, Any]) -> dict[str, Any]:
        """In the aliases' order, since the names' order would give them away."""
        return {alias: found[name] for name, alias in self.of["subjects"].items() if name in found}

    def recording(self, name: str) -> str:
        return self._files.setdefault(name, f"recording-{len(self._files) + 1}")

    def split(self, name: str, subject: str | None) -> str:
        return name if subject is None else self.person(subject) + name.removeprefix(subject)

    def warning(self, text: str) -> str:
        for pattern, wording in REWORDED.items():
            if found := re.fullmatch(pattern, text, re.DOTALL):
                return found.expand(wording)
        for name in (name for name in self._names if name in text):
            word = rf"(?<![^\W_]){re.escape(name)}(?![^\W_])"
            if not name.isdecimal():
                text = re.sub(word, WITHHELD, text)
            elif re.search(rf"\b(subject|session|site)s? ([\d, ]|and)*{word}", text):
                return "one warning is withheld, since it names people. The report with names has it"
        return PATH_IN_TEXT.sub(WITHHELD, text)


def _parts(description: Any) -> Iterator[dict[str, Any]]:
    for split in (description["split"], *description.get("splits", ())):
        yield from (split[key] for key in ("train", "val", "test") if key in split)
        yield from split.get("folds", ())


def without_paths(value: Any) -> Any:
    """Settings, with every value that looks like a file's path withheld."""
    if isinstance(value, dict):
        return {
            key: each if key.rpartition(".")[2] in NAMING_KEYS else without_paths(each)
            for key, each in value.items()
        }
    if isinstance(value, list):
        return list(map(without_paths, value))
    return WITHHELD if isinstance(value, str) and PATH.search(value) else value


def _header(original: Header, aliases: Aliases) -> Any:
    header: Any = without_paths(
        {key: each for key, each in original.items() if key not in ("data", "splits")}
    )
    header |= copy.deepcopy({"data": original["data"], "splits": original["splits"], "source": None})
    experiment, description = header["experiment"], header["data"]["description"]
    experiment.pop("about", None)
    for section, key in (("data", "path"), ("resources", "storage")):
        if experiment.get(section, {}).get(key):
            experiment[section][key] = WITHHELD
    for key, names in experiment.get("split", {}).items():
        if isinstance(names, list):
            experiment["split"][key] = [WITHHELD] * len(names)
    for part in _parts(description):
        for key in part.keys() & aliases.of.keys():
            own = set(part[key])
            part[key] = [alias for name, alias in aliases.of[key].items() if name in own]
    for index, split in enumerate(header["splits"]):
        split["name"] = header["plan"]["splits"][index] = aliases.split(split["name"], split["subject"])
        split["subject"] = split["subject"] and aliases.person(split["subject"])
    kinds = {check["text"]: check["kind"] for check in description.get("checks", ())}
    for key in ("leaks", "warnings"):
        texts = (
            CHECKS.get(kinds.get(text, "")) or aliases.warning(text) for text in description.get(key, ())
        )
        description[key] = list(dict.fromkeys(texts))
    # Of the notes, only that on optimism bears on the scores.
    is_optimistic = any("scores are optimistic" in note for note in description.get("notes", ()))
    description["notes"] = ["scores are optimistic"] * is_optimistic
    description["dropped"] = _summed(description["dropped"], aliases)
    return header


def _summed(dropped: dict[str, int], aliases: Aliases) -> dict[str, int]:
    found: dict[str, int] = {}
    for reason, count in dropped.items():
        found[aliases.warning(reason)] = found.get(aliases.warning(reason), 0) + count
    return found


def _event(event: Event) -> Event:
    """An error's message may say anything, so only its kind is kept."""
    kept: Any = {key: value for key, value in event.items() if key not in OF_MACHINES}
    if "layers" in event:  # what is said of the layers names the node
        kept["node"] = "a node"
    if "config" in event:
        kept["config"] = without_paths(event["config"])
    if event.get("error"):
        kind = re.search(r"(?m)^\w+(Error|Exception)\b", event["error"])
        kept["error"] = f"{kind[0]}: {WITHHELD}" if kind else WITHHELD
    return kept


class _Folder(RunFolder):
    def __init__(self, folder: RunFolder) -> None:
        self.path = folder.path
        self.aliases = Aliases(folder.header)
        self.header = _header(folder.header, self.aliases)
        self.plan = Plan(**self.header["plan"])

    def result(self, arm: Arm) -> ArmResult | None:
        result: Any = super().result(arm)
        if result is None:
            return None
        assessed = (result, result.get("everyone", {}))
        for tested in filter(None, (each.get(which) for each in assessed for which in ("winner", "default"))):
            for key in tested.keys() & {"subjects", "verdicts"}:
                tested[key] = self.aliases.by_person(tested[key])
            if "config" in tested:
                tested["config"] = without_paths(tested["config"])
        if result["transfer"]:
            result["transfer"] = self.aliases.by_person(result["transfer"])
        if result["map"]:
            result["map"]["path"]["file"] = self.aliases.recording(result["map"]["path"]["file"])
        return result


class AnonymousStudy(Study):
    is_anonymous = True

    def __init__(self, folder: RunFolder) -> None:
        renamed = _Folder(folder)
        super().__init__(renamed, [_event(event) for event in read_journal(folder.journal)[0]])
        self.name = "run"
        self._aliases = renamed.aliases

    @cached_property
    def predicted(self) -> list[Predicted]:
        return [
            replace(
                each, recording=np.array([self._aliases.recording(name) for name in each.recording.tolist()])
            )
            for each in super().predicted
        ]
