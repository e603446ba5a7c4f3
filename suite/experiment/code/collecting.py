"""Finding the user's modules that an experiment needs, without running any of them."""

import ast
import re
import sys
import sysconfig
import tokenize
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import invalidate_caches
from importlib.machinery import PathFinder
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from eegtune.suite.errors import UserError
from eegtune.suite.experiment.code.bundle import SCRIPT, Code, ModuleCopy

REFERENCE = re.compile(r"[A-Za-z_][\w.]*:[A-Za-z_][\w.]*")  # package.module:name
NAMING_KEYS = ("name", "features", "model", "callbacks")  # whose values may name code
NAMING_PATHS = (("data", "module"), ("data", "reader"), ("search", "metric"))  # and these
TRANSPARENT_KEYS = ("choice", "default")
_WRAPPING_KEYS = (*TRANSPARENT_KEYS, "pipeline", "pipelines")
_SCORE = re.compile(r"sklearn\.metrics:[a-z]\w*_(score|loss|error|corrcoef)")  # these only compute
MOST_CHARACTERS = 5_000_000


def references(tree: Any, path: tuple[str, ...] = ()) -> Iterator[str]:
    """All that is imported by name, in an experiment or in configurations, except for searchers."""
    if isinstance(tree, Mapping):
        for key, value in tree.items():
            keys = (*path, *str(key).split("."))
            yield from references(value, tuple(each for each in keys if each not in _WRAPPING_KEYS))
    elif isinstance(tree, list):
        for item in tree:
            yield from references(item, path)
    elif isinstance(tree, str):
        section = path[:-1] if path[-1:] == ("name",) else path
        may_name = section in (("features",), ("model",), *NAMING_PATHS) and not _SCORE.fullmatch(tree)
        if section == ("train", "callbacks") or (may_name and ":" in tree):
            yield tree


def collect(names: Iterable[str], script: Code | None = None) -> Code:
    """The user's modules that these references lead to, through all imports. Installed ones are left."""
    invalidate_caches()
    modules = dict(script.modules) if script else {}
    waiting = [name.partition(":")[0] for name in names]
    waiting += [needed for name, module in modules.items() for needed in imports_of(name, module)]
    seen = {SCRIPT}
    while waiting:
        name = waiting.pop()
        if name not in seen:
            seen.add(name)
            if module := users_module(name):
                modules[name] = module
                waiting += [*imports_of(name, module), *filter(None, [name.rpartition(".")[0]])]
    if sum(len(module["source"]) for module in modules.values()) > MOST_CHARACTERS:
        largest = max(modules.values(), key=lambda module: len(module["source"]))["path"]
        raise UserError(
            f"the experiment's code is too large to keep with the run ({len(modules):,} files, such as "
            f"{largest}). Install it with pip on every node, without --editable."
        )
    return Code(dict(sorted(modules.items())), script.origins if script else {})


def users_module(name: str, but_not_under: Path | None = None) -> ModuleCopy | None:
    """The source that `import name` would run, unless that is installed, Python's or eegtune's own."""
    top = name.partition(".")[0]
    if top in ("eegtune", "__main__", SCRIPT) or top in sys.stdlib_module_names:
        return None
    places: Sequence[str] | None = [
        entry
        for entry in sys.path
        if not (but_not_under and Path(entry).resolve().is_relative_to(but_not_under))
    ]
    for part in name.split("."):
        spec = PathFinder.find_spec(part, list(places)) if places else None
        if spec is None:
            return None
        places = list(spec.submodule_search_locations or ())
        found = spec.origin or places[0]
        if is_installed(found) or (but_not_under and Path(found).resolve().is_relative_to(but_not_under)):
            return None
    assert spec
    if spec.origin is None:  # a folder without __init__.py
        return {"source": "", "path": str(Path((places or [""])[0], "__init__.py")), "is_package": True}
    if not spec.origin.endswith(".py"):
        return None
    try:
        with tokenize.open(spec.origin) as file:
            return {"source": file.read(), "path": spec.origin, "is_package": bool(places)}
    except (OSError, SyntaxError, UnicodeError) as error:
        raise UserError(f"{spec.origin} cannot be read as Python: {error}") from None


def is_installed(path: str) -> bool:
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(Path(path).parts)
    return in_packages or Path(path).is_relative_to(sysconfig.get_path("stdlib"))


def imports_of(name: str, module: ModuleCopy) -> Iterator[str]:
    """All that it may import. `from a import b` gives `a.b` too, since that may be a module."""
    try:
        tree = ast.parse(module["source"])
    except (SyntaxError, ValueError):
        return  # importing it gives the error, with its place
    package = name if module["is_package"] else name.rpartition(".")[0]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package.split(".")) * bool(package):
            base = (
                resolve_name("." * node.level + (node.module or ""), package)
                if node.level
                else str(node.module)
            )
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
