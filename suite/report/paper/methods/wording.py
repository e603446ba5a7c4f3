"""What the paragraphs of the methods share: reading settings, putting them into words, and citing."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from eegtune.suite.analysis.importance import is_architecture

CITATION = re.compile("\ue000([a-z0-9,]+)\ue001")  # private characters, which no name holds
# What needs no words of its own, and why. Any other key that no paragraph reads is quoted as it stands.
UNWORDED = {
    "the run's own record of the windows and the parts is described instead": (
        "data.window data.channels data.exclude data.channel_names data.sfreq data.positive "
        "data.filter data.notch data.resample data.reference data.epoch data.stride data.baseline data.align "
        "split.by split.val split.test split.folds split.repeats split.outer split.per_subject"
    ),
    "the plan is described instead, since `resume` may have enlarged it": (
        "search.searcher search.trials search.budget search.seed search.concurrency search.metric "
        "search.mode train.hooks"
    ),
    "the trials that the journal holds are described instead": "search.startup",
    "it says only how the files are written": (
        "data.path data.unit data.axes data.variable data.encoding data.folders data.label_times "
        "data.rate_variable data.names_variable data.onsets data.people"
    ),
    "the trials that it allowed are described instead": "data.adapt train.folds",
    "it changes no result": "about extends loggers",
    "it says only where the trials ran": "resources.storage resources.workers resources.cpus resources.gpus",
}


def cite(*keys: str) -> str:
    """A mark that becomes a citation in Markdown and in LaTeX. The keys are those of references.bib."""
    return f" \ue000{','.join(keys)}\ue001"


class Wording:
    """An experiment's settings by dotted key, which remembers those that have been put into words."""

    def __init__(self, experiment: Mapping[str, Any]) -> None:
        self._experiment = experiment
        self._told = {key for keys in UNWORDED.values() for key in keys.split()}

    def __call__(self, key: str, default: Any = None) -> Any:
        self._told.add(key)
        found: Any = self._experiment
        for name in key.split("."):
            found = found.get(name) if isinstance(found, Mapping) else None
        return default if found is None else found

    def untold(self) -> dict[str, Any]:
        return dict(self._untold(self._experiment, ""))

    def _untold(self, values: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for name, value in values.items():
            key = prefix + name
            if key in self._told or value is None:
                continue
            if isinstance(value, Mapping) and not is_varied(value):
                yield from self._untold(value, f"{key}.")
            else:
                yield key, value


def is_varied(node: Any) -> bool:
    """Whether it is a range, as opposed to a fixed value or a section that may hold some."""
    return isinstance(node, Mapping) and bool(node.keys() & {"float", "int", "choice"})


def holds_range(node: Any) -> bool:
    if isinstance(node, Mapping):
        is_network = "name" not in node and bool(
            node.keys() & {"blocks", "branches", "ops", "kernels", "widths"}
        )
        return is_varied(node) or is_network or any(map(holds_range, node.values()))
    return isinstance(node, list) and any(map(holds_range, node))


def number(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:,.6g}"


def in_words(node: Any) -> str:
    """A value or a range, such as `0.001 to 0.1 on a log scale`."""
    if is_varied(node) and "choice" in node:
        return either([in_words(option) for option in node["choice"]])
    if is_varied(node):
        low, high = map(in_words, node.get("float") or node["int"])
        return f"{low} to {high}" + " on a log scale" * bool(node.get("log"))
    if isinstance(node, Mapping):
        inner = "; ".join(
            f"{key} {in_words(value)}" for key, value in node.items() if key not in ("name", "default")
        )
        return " ".join(filter(None, [node.get("name"), inner and f"({inner})"]))
    if is_architecture(node):
        return " then ".join(" beside ".join(map(in_words, block)) for block in node)
    if isinstance(node, list | tuple):
        return f"[{', '.join(map(in_words, node))}]"
    if isinstance(node, float):
        return f"{node:.6g}"
    return node if isinstance(node, str) else "none" if node is None else json.dumps(node)


def imported(name: str) -> str:
    """A class or function that is named as `module:name`, be it the user's or a library's."""
    module, _, own = name.rpartition(":")
    return f"{own} from the module {module}" if module else own


def either(options: list[str]) -> str:
    return " or ".join([", ".join(options[:-1]), options[-1]] if len(options) > 1 else options)


def span(values: list[int]) -> str:
    """One number, or the least and the most where they differ."""
    low, high = min(values), max(values)
    return number(low) if low == high else f"{number(low)} to {number(high)}"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:].rstrip(".") + "."
