"""How `extends` and `--set` lay one experiment over another."""

from typing import Any

from eegtune.searchers.space import is_range
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.document import Document, KeyPath, parse

NAMED = {("features",), ("model",), ("search", "searcher"), ("search", "scheduler")}
RANGE_OPTIONS = {"log", "default"}


def merge(base: Document, over: Document) -> Document:
    values = dict(base.values)
    if over.values.get("pipelines"):
        values = {key: value for key, value in values.items() if key not in ("features", "model")}
    elif "features" in over.values and "model" in over.values:
        values.pop("pipelines", None)
    return Document(_merge(values, over.values, ()), base.places | over.places, over.source or base.source)


def _merge(base: Any, over: Any, path: KeyPath) -> Any:
    if path in NAMED:
        base, over = ({"name": part} if isinstance(part, str) else part for part in (base, over))
    if over is None and len(path) == 1 and isinstance(base, dict):  # a heading with nothing under it
        return base
    if not isinstance(base, dict) or not isinstance(over, dict) or path == ("data", "classes"):
        return over
    if is_range(base) and over.keys() <= RANGE_OPTIONS:
        return base | over
    if is_range(base) or is_range(over):
        return over
    if path in NAMED and over.get("name", base.get("name")) != base.get("name"):
        return over
    if path == ("search",) and (over.get("trials") is not None or over.get("budget") is not None):
        base = {key: value for key, value in base.items() if key not in ("trials", "budget")}
    return base | {key: _merge(base.get(key), value, (*path, key)) for key, value in over.items()}


def setting(key: str, value: Any, place: str) -> Document:
    """One dotted key and its value, as a document to merge."""
    path = tuple(part.strip() for part in key.split("."))
    if not all(path):
        raise UserError(f"{place}: '{key}' is not a dotted key such as train.lr.")
    for part in reversed(path):
        value = {part: value}
    return Document(value, dict.fromkeys(_paths(value, (), len(path)), place))


def _paths(value: Any, path: KeyPath, depth: int) -> list[KeyPath]:
    inner = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    own = [path] if len(path) >= depth else []
    return own + [found for key, item in inner for found in _paths(item, (*path, key), depth)]


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split `key.path=value`, where the value is YAML."""
    key, equals, value = text.partition("=")
    if not equals:
        raise UserError(f"--set {text}: write it as key.path=value, for example train.epochs=20.")
    return key.strip(), parse(value, f"--set {key}").values
