"""A run with its people, sessions, sites and files renamed, from which a report can be shared.

The names are replaced in what is read from the run folder, before anything is drawn or worded from it.
"""

import copy
import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from eegtune.datasets.findings import Finding, sentences
from eegtune.datasets.inspection.confounds import EQUIPMENT, HOW_WELL
from eegtune.datasets.targets.predictions import Predictions
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import stored_findings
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
# The kinds of finding that list names, and their wording without them.
NAMELESS = {
    "shared-group": "leakage: a {noun} is in {where}",
    "identical-windows": "leakage: {count} identical windows are in {where}",
    "alike-names": "some subjects' names differ only in letter case, and count as different people",
    "left-out-people": "some subjects have too few {noun}s of two classes, and are left out",
    "setup": "the recordings' {aspect} alone classifies " + HOW_WELL + EQUIPMENT,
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
        if data["classes"] and all(
            name in self.of["subjects"] and not name.isdecimal() for name in data["classes"]
        ):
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

    def finding(self, found: Finding) -> Finding:
        """Only its kind and a sentence without names are kept, since its facts may hold them."""
        wording = NAMELESS.get(found.kind)
        text = str(replace(found, wording=wording)) if wording else self.without_names(str(found))
        return Finding.quoting(text, found.kind, found.level)

    def without_names(self, text: str) -> str:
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
    renamed = (aliases.finding(each) for each in stored_findings(original) if each.level != "note")
    findings = {str(each): each for each in renamed}.values()
    header["findings"] = list(map(asdict, findings))
    description.update(sentences(findings), checks=[])
    description["dropped"] = _summed(description["dropped"], aliases)
    return header


def _summed(dropped: dict[str, int], aliases: Aliases) -> dict[str, int]:
    found: dict[str, int] = {}
    for reason, count in dropped.items():
        nameless = aliases.without_names(reason)
        found[nameless] = found.get(nameless, 0) + count
    return found


def _event(event: Event) -> Event:
    """An error's message may say anything, so only its kind is kept."""
    kept: Any = {key: value for key, value in event.items() if key not in OF_MACHINES}
    if "layers" in event:  # what is said of the layers names the node
        kept["node"] = "a node"
    if "config" in event:
        kept["config"] = without_paths(event["config"])
    if "order" in event:
        kept["order"] = without_paths(event["order"])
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
    def predicted(self) -> list[Predictions]:
        return [
            replace(
                each, recording=np.array([self._aliases.recording(name) for name in each.recording.tolist()])
            )
            for each in super().predicted
        ]
