"""Configurations: flat {dotted key: JSON value} dictionaries."""

import json
from collections.abc import Mapping
from typing import Any

Config = dict[str, Any]


def nest(config: Mapping[str, Any]) -> dict[str, Any]:
    """Turn a configuration's dotted keys into nested dictionaries.

    Args:
        config: {dotted key: value}.

    Returns:
        The same values in sections.

    Example:
        >>> nest({"train.lr": 0.1})
        {'train': {'lr': 0.1}}
    """
    tree: dict[str, Any] = {}
    for key, value in config.items():
        *sections, name = key.split(".")
        node = tree
        for section in sections:
            node = node.setdefault(section, {})
        node[name] = value
    return tree


def flatten(tree: Mapping[str, Any], prefix: str = "") -> Config:
    """Undo `nest`. Lists are values, and an empty section leaves no key."""
    config: Config = {}
    for name, value in tree.items():
        if isinstance(value, dict):
            config.update(flatten(value, f"{prefix}{name}."))
        else:
            config[f"{prefix}{name}"] = value
    return config


def identity(config: Config) -> str:
    """A text that two configurations share exactly when they are the same."""
    return json.dumps(config, sort_keys=True)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def same(a: Any, b: Any) -> bool:
    """Equality in which `true` is not 1."""
    return isinstance(a, bool) == isinstance(b, bool) and bool(a == b)


def changed_keys(one: Config, other: Config) -> list[str]:
    """The keys in which two configurations differ, in value or by being absent."""
    both = one.keys() & other.keys()
    return [key for key in one | other if key not in both or not same(one[key], other[key])]
