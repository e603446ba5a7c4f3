"""Write the reference pages and the JSON Schema from the code. `make docs` runs this.

With --check it writes nothing, and fails if a file is out of date.
"""

import inspect
import json
import pkgutil
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer
from pydantic import BaseModel
from schema import SchedulerSettings, experiment_schema, keys_of

from eegtune import suite
from eegtune.datasets.features import FEATURES
from eegtune.datasets.features.context import ContextSettings
from eegtune.datasets.splits.settings import SplitSettings
from eegtune.datasets.targets.detection import DetectionSettings
from eegtune.datasets.windows.settings import DataSettings, SimulatorSettings
from eegtune.models.registry import MODELS
from eegtune.searchers.registry import SEARCHERS
from eegtune.suite.cli.commands import app
from eegtune.suite.experiment.schema import (
    ModuleSettings,
    ResourceSettings,
    SearchSettings,
    TrainerOptions,
    TrainSettings,
)

ROOT = Path(__file__).parents[1]
NOTICE = "<!-- Made from the code by `make docs`. Change the code, not this page. -->"
SECTIONS: dict[str, tuple[type[BaseModel], str]] = {
    "data": (DataSettings, "data.md"),
    "data.simulated": (SimulatorSettings, "data.md"),
    "data.module": (ModuleSettings, "projects.md"),
    "split": (SplitSettings, "splits.md"),
    "detection": (DetectionSettings, "events.md#from-windows-to-events"),
    "context": (ContextSettings, "sleep.md#use-the-neighbouring-windows"),
    "train": (TrainSettings, "experiment.md"),
    "train.trainer": (TrainerOptions, "projects.md"),
    "search": (SearchSettings, "experiment.md"),
    "search.scheduler": (SchedulerSettings, "searchers.md"),
    "resources": (ResourceSettings, "clusters.md"),
}
OTHER_NAMES = (
    "eegtune.datasets:load_windows",
    "eegtune.datasets:Windows",
    "eegtune.datasets:make_splits",
    "eegtune.datasets:Split",
    "eegtune.models.registry:build_model",
    "eegtune.searchers.registry:make_searcher",
)
TYPES = {
    "integer": "whole number",
    "number": "number",
    "string": "text",
    "object": "mapping",
    "array": "list",
}
BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def _text(text: str) -> str:
    """Outside code, a star or an angle bracket is meant as itself."""
    pieces = " ".join(text.split()).split("`")
    pieces[::2] = (piece.replace("*", r"\*").replace("<", "&lt;") for piece in pieces[::2])
    return "`".join(pieces)


def _cell(text: str) -> str:
    """A bar would end the cell, and no escape for it inside backticks works in every renderer."""
    pieces = _text(text).split("`")
    pieces[1::2] = (f"<code>{code}</code>" if "|" in code else f"`{code}`" for code in pieces[1::2])
    return "".join(pieces).replace("|", "&#124;")


def _table(head: list[str], rows: Iterable[list[str]]) -> str:
    lines = ["| " + " | ".join(_cell(cell) for cell in row) + " |" for row in rows]
    return "\n".join(["| " + " | ".join(head) + " |", "|---" * len(head) + "|", *lines]) if lines else ""


def _page(title: str, intro: str, parts: Iterable[str]) -> str:
    return "\n\n".join(filter(None, [NOTICE, f"# {title}", intro, *parts])) + "\n"


# Commands


def _commands(group: Any, prefix: str) -> Iterator[str]:
    for name, command in group.commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        options = [each for each in command.params if each not in arguments and not each.hidden]
        words = [each.metavar or each.name.upper() for each in arguments]
        usage = [word if each.required else f"[{word}]" for word, each in zip(words, arguments, strict=True)]
        usage += [_flag(each) for each in options if each.required]
        yield f"## {prefix}{name}"
        for text in (command.help or "").replace("\b", "").split("\n\n"):
            yield f"```text\n{text.strip()}\n```" if text.strip().startswith("eegtune ") else _text(text)
        yield f"```text\n{' '.join([f'eegtune {prefix}{name}', *usage])} [OPTIONS]\n```"
        rows = [[f"`{word}`", each.help] for word, each in zip(words, arguments, strict=True) if each.help]
        yield _table(["Argument", "Meaning"], rows + [[f"`{_flag(each)}`", _help(each)] for each in options])
        if hasattr(command, "commands"):
            yield from _commands(command, f"{prefix}{name} ")


def _flag(option: Any) -> str:
    if option.is_flag:
        return ", ".join([*option.opts, *option.secondary_opts])
    kind = option.type_descriptor.annotation
    choices = "|".join(get_args(kind) if get_origin(kind) is Literal else ())
    return f"{option.opts[0]} {option.metavar or choices or option.name.upper()}"


def _help(option: Any) -> str:
    default = ",".join(option.default) if isinstance(option.default, tuple) else option.default
    return (option.help or "") + (
        "" if option.is_flag or default in (None, "") else f" Default: `{default}`."
    )


def commands_page() -> str:
    intro = (
        "Every command and flag, as `eegtune COMMAND --help` gives them. For calling them from a script, "
        "see [Files, JSON and exit statuses](../run-folder.md)."
    )
    return _page("Commands", intro, _commands(typer.main.get_command(app), ""))


# Experiment keys


def _takes(schema: dict[str, Any]) -> str:
    if "anyOf" in schema:
        return ", or ".join(dict.fromkeys(filter(None, map(_takes, schema["anyOf"]))))
    if values := schema.get("enum") or ("const" in schema and [schema["const"]]):
        return ", ".join(f"`{value}`" for value in values)
    if schema.get("type") == "array" and isinstance(schema.get("items"), list):
        return "two numbers"
    bounds = " and ".join(f"{sign} {schema[key]:,.10g}" for key, sign in BOUNDS.items() if key in schema)
    return f"{(TYPES | {'boolean': '`true`, `false`'}).get(schema.get('type', ''), '')} {bounds}".strip()


def _keys(settings: type[BaseModel]) -> str:
    def default(schema: dict[str, Any]) -> str:
        value = schema.get("default")
        if isinstance(value, dict):
            value = value.get("name")
        shown = json.dumps(value, ensure_ascii=False).replace('"', "")
        return "" if value is None or len(shown) > 40 else f"`{shown}`"

    rows = [
        [f"`{key}`", _takes(each), default(each), each.get("description", "")]
        for key, each in keys_of(settings).items()
        if key != "name" or settings is SchedulerSettings
    ]
    return _table(["Key", "Takes", "Default", "Meaning"], rows)


def keys_page() -> str:
    parts = []
    for name, (settings, page) in SECTIONS.items():
        parts += [f"## {name}", f"[More about these](../{page}).", _keys(settings)]
    for title, page, entries in (
        ("features", "models.md#features", {name: (each.summary, each) for name, each in FEATURES.items()}),
        ("model", "models.md#models", {name: (each.summary, each.settings) for name, each in MODELS.items()}),
        (
            "search.searcher",
            "searchers.md",
            {name: (each.summary, each.options) for name, each in SEARCHERS.items()},
        ),
    ):
        parts += [
            f"## {title}",
            f"`name` picks one of these, and the other keys depend on it. [More](../{page}).",
        ]
        for name, (summary, settings) in entries.items():
            parts += [
                f"### {name}",
                _text(summary[:1].upper() + summary[1:].rstrip(".") + "."),
                _keys(settings),
            ]
    intro = (
        "Every key of an experiment file. [Shaping the search](../experiment.md) explains how one is "
        "written, and which keys may be ranges. A key with no default is unset unless you set it."
    )
    return _page("Experiment keys", intro, parts)


# The Python API


def _docstring(text: str) -> Iterator[str]:
    """Google's style as Markdown."""
    lead, *sections = re.split(r"(?m)^(Args|Attributes|Returns|Raises|Example):\n", text)
    yield from map(_text, lead.strip().split("\n\n"))
    for title, body in zip(sections[::2], map(textwrap.dedent, sections[1::2]), strict=True):
        if title == "Example":
            yield f"```pycon\n{body.strip()}\n```"
        elif title == "Returns":
            yield f"**Returns:** {_text(body)}"
        else:
            entries = (entry.partition(": ") for entry in re.split(r"\n(?=\S)", body.strip()))
            head = {"Args": "Argument", "Attributes": "Attribute", "Raises": "Raises"}[title]
            yield _table([head, "Meaning"], ([f"`{name}`", meaning] for name, _, meaning in entries))


def _signature(name: str, function: Any) -> str:
    found = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in found.parameters.values() if each.name != "self"]
    return textwrap.fill(
        f"{name}{inspect.Signature(bare)}", 100, subsequent_indent="    ", break_on_hyphens=False
    )


def _entry(name: str, found: Any, level: str = "##") -> Iterator[str]:
    yield f"{level} {name}"
    if not (inspect.isclass(found) and issubclass(found, BaseException)):
        yield f"```text\n{_signature(name.rpartition('.')[2], found)}\n```"
    yield from _docstring(inspect.getdoc(found) or "")
    for member, function in vars(found).items() if inspect.isclass(found) else ():
        if not member.startswith("_") and "Example:" in (getattr(function, "__doc__", None) or ""):
            method = getattr(found, member)
            if inspect.isroutine(method):
                yield from _entry(f"{found.__name__}.{member}", method, "###")


def python_page() -> str:
    names = {
        f"suite.{name}": getattr(suite, name) for name in sorted(suite.__all__, key=lambda n: n[0].isupper())
    }
    names |= {
        name.removeprefix("eegtune.").replace(":", "."): pkgutil.resolve_name(name) for name in OTHER_NAMES
    }
    intro = (
        "Each name is under `eegtune`, as in `from eegtune import suite`. [Using Python](../python.md) shows "
        "them at work."
    )
    return _page("Python API", intro, (part for name, found in names.items() for part in _entry(name, found)))


def generated() -> dict[str, str]:
    """Each file's text, by its path in the repository."""
    return {
        "docs/reference/commands.md": commands_page(),
        "docs/reference/keys.md": keys_page(),
        "docs/reference/python.md": python_page(),
        "experiments/experiment.schema.json": json.dumps(experiment_schema(), indent=1, ensure_ascii=False)
        + "\n",
    }


if __name__ == "__main__":
    for name, text in generated().items():
        file = ROOT / name
        if "--check" not in sys.argv:
            file.parent.mkdir(exist_ok=True)
            file.write_text(text, encoding="utf-8")
        elif not file.exists() or file.read_text("utf-8") != text:
            sys.exit(f"{name} no longer matches the code. Run `make docs`, and commit the result.")
