"""What was released keeps working, and explains itself in `help()`."""

import inspect
import pkgutil
import re
from importlib import import_module
from pathlib import Path

import pytest

LINES = Path(__file__).with_name("released_names.txt").read_text(encoding="utf-8").splitlines()
RELEASED = {name: arguments for name, *arguments in (line.split() for line in LINES if line[0] != "#")}
# Registries, their entries and an alias of dict; and parts of a class that is explained as a whole.
WITHOUT_HELP = re.compile(r":([A-Z]+|Config|Entry|ModelSettings|Searcher\.\w+|Predictor\.\w*classes)$")


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_name_takes_the_arguments_that_it_did(name):
    found, arguments = pkgutil.resolve_name(name), RELEASED[name]
    if not arguments:
        assert found is not None
        return
    signature = inspect.signature(found)
    own = [each for each in signature.parameters if each != "self"]
    positional = [each.strip("?") for each in arguments if each[0] != "*"]
    assert own[: len(positional)] == positional
    instance = [None] * ("self" in signature.parameters)
    signature.bind(*instance, *positional, **{each.strip("*?"): 0 for each in arguments if each[0] == "*"})
    signature.bind(*instance, **{each.strip("*"): 0 for each in arguments if each[-1] != "?"})


def test_every_name_of_a_packages_all_is_on_record():
    for package in {name.partition(":")[0] for name in RELEASED}:
        assert {f"{package}:{name}" for name in getattr(import_module(package), "__all__", ())} <= set(
            RELEASED
        )


@pytest.mark.parametrize("name", [name for name in RELEASED if not WITHOUT_HELP.search(name)])
def test_a_public_name_documents_its_arguments_its_result_and_an_example(name):
    found = pkgutil.resolve_name(name)
    text = inspect.getdoc(found)
    assert ">>> " in text
    if inspect.isroutine(found):
        assert "Returns:" in text
        for argument in inspect.signature(found).parameters.keys() - {"self"}:
            assert re.search(rf"(?m)^    (\w+, )*{argument}(, \w+)*: ", text), argument
