"""What it would take to get these results again: the data, the experiment and the versions."""

from typing import Any

from eegtune.suite.analysis.compiled import is_mixed, was_compiled
from eegtune.suite.analysis.study import Study
from eegtune.suite.report import formatting
from eegtune.suite.report.cards import Card, Column, Section
from eegtune.suite.store.contents import Header


def section(study: Study) -> Section:
    header = study.header
    run = {
        key: header.get(key) for key in ("id", "kind", "source", "created", "precision", "device", "threads")
    }
    layers = study.sweep.layers
    run["layers in C"] = "in some epochs only" if is_mixed(layers) else was_compiled(layers)
    cards = [
        _facts("Data", _data(header) if study.target else {"fingerprint": header["data"]["fingerprint"]}),
        _facts("Run and versions", {**run, **header["versions"]}),
        _facts("Experiment", header["experiment"], "full"),
    ]
    return Section("Provenance", cards)


def _data(header: Header) -> dict[str, Any]:
    described, split = header["data"]["description"], header["splits"][0]
    facts = {
        "fingerprint": header["data"]["fingerprint"],
        "files": len(header["data"]["sources"]) or None,
        "subjects": described["subjects"],
        "windows": described["windows"],
        "channels": [f"{each['name']} at {each['sfreq']:g} Hz" for each in described["channels"]],
        "target": described.get("target"),
        "values": {name: float(f"{each:.4g}") for name, each in described.get("values", {}).items()},
        "events": described.get("events"),
        "classes": None if "values" in described else described["classes"],
        "positive class": header["data"].get("positive"),
        "dropped": described["dropped"],
        "split by": split["by"],
        "outer folds": sum(bool(each["outer"]) for each in header["splits"]) or None,
        "folds": split["folds"] if split["folds"] > 1 else None,
    }
    if len(header["splits"]) == 1:
        parts = described["split"]
        for part, each in (("train", parts["train"]), ("val", parts["val"]), ("test", parts["test"])):
            names = formatting.shortened(", ".join(each["subjects"]), 200)
            facts[part] = f"{each['windows']:,} windows of {names}"
    return facts


def _facts(title: str, facts: dict[str, Any], size: str = "half") -> Card:
    return Card(
        title=title,
        name="provenance",
        rows=[{"topic": title, "key": key, "value": value} for key, value in facts.items() if _is_set(value)],
        columns=[Column("key", "", style="text"), Column("value", "", _in_words, "prose")],
        size=size,
        scores=False,
    )


def _is_set(value: Any) -> bool:
    return value not in (None, {}, [])


def _in_words(value: Any, nested: bool = False) -> str:
    """Like YAML's one-line form."""
    if isinstance(value, dict):
        text = ", ".join(f"{key}: {_in_words(each, True)}" for key, each in value.items() if _is_set(each))
        return f"{{{text}}}" if nested else text
    if isinstance(value, list):
        text = ", ".join(_in_words(each, True) for each in value)
        return f"[{text}]" if nested else text
    return str(value).lower() if isinstance(value, bool) else str(value)
