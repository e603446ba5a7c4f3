"""What was released keeps working, and explains itself in `help()`."""

import inspect
import pkgutil
import re
from importlib import import_module
from pathlib import Path

import pytest
import typer

from eegtune.experiments import preset_names
from eegtune.suite.cli.commands import app

TESTS = Path(__file__).parent


def recorded(file):
    return [line for line in (TESTS / file).read_text(encoding="utf-8").splitlines() if line[0] != "#"]


RELEASED = list(dict.fromkeys(line.split()[0] for line in recorded("released_names.txt")))
# These have an `__all__` only so that their names are imported late.
INNER_PACKAGES = {"eegtune.suite.api", "eegtune.suite.console", "eegtune.datasets.inspection"}
# Registries, their entries and an alias of dict; and parts of a class that is explained as a whole.
WITHOUT_HELP = re.compile(
    r":([A-Z]+|Config|Entry|ModelSettings|(Searcher|Feature|Split|Windows)\.\w+"
    r"|Predictor\.(?!predict)\w+|Epochs\.(?!from_)\w+)$"
)
WITH_HELP = [
    name for name in RELEASED if not WITHOUT_HELP.search(name) and name.split(":")[0] not in INNER_PACKAGES
]


@pytest.mark.parametrize("line", recorded("released_names.txt"), ids=lambda line: line.split()[0])
def test_a_released_name_takes_the_arguments_that_it_did(line):
    name, *arguments = line.split()
    found = pkgutil.resolve_name(name)
    if not arguments:
        return
    signature = inspect.signature(found)
    own = [each for each in signature.parameters if each != "self"]
    positional = [each.strip("?") for each in arguments if each[0] != "*"]
    assert own[: len(positional)] == positional
    instance = [None] * ("self" in signature.parameters)
    signature.bind(*instance, *positional, **{each.strip("*?"): 0 for each in arguments if each[0] == "*"})
    signature.bind(*instance, **{each.strip("*"): 0 for each in arguments if each[-1] != "?"})


def test_every_name_of_a_packages_all_is_on_record():
    for package in {name.partition(":")[0] for name in RELEASED} - INNER_PACKAGES:
        assert {f"{package}:{name}" for name in getattr(import_module(package), "__all__", ())} <= set(
            RELEASED
        )


@pytest.mark.parametrize("name", WITH_HELP)
def test_a_public_name_documents_its_arguments_its_result_and_an_example(name):
    found = pkgutil.resolve_name(name)
    text = inspect.getdoc(found)
    assert ">>> " in text
    if inspect.isroutine(found):
        assert "Returns:" in text
        for argument in inspect.signature(found).parameters.keys() - {"self"}:
            assert re.search(rf"(?m)^    (\w+, )*{argument}(, \w+)*: ", text), argument


def todays_words():
    """The keys are read from their reference, which `make lint` holds to the code."""
    found = {"presets": preset_names()}
    for name, command in typer.main.get_command(app).commands.items():
        found[f"command {name}"] = [
            flag for each in command.params for flag in each.opts + each.secondary_opts
        ]
    page = (TESTS.parent / "docs" / "reference" / "keys.md").read_text(encoding="utf-8")
    for section in page.split("\n## ")[1:]:
        for index, part in enumerate(section.split("\n### ")):
            name = section.split()[0] + (f"/{part.split()[0]}" if index else "")
            found[f"keys {name}"] = re.findall(r"(?m)^\| `([^`]+)` \|", part)
    return found


def test_every_released_flag_key_and_preset_is_still_there():
    today = todays_words()
    for line in recorded("released_words.txt"):
        what, _, words = line.partition(":")
        assert set(words.split()) <= set(today[what]), what
