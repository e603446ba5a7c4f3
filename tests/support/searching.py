"""Spaces and a driver for the searchers' tests."""

import json
import zlib
from dataclasses import asdict

from eegtune.searchers.history import Suggestion
from eegtune.searchers.registry import make_searcher

MIXED = {
    "features": {
        "choice": [
            {"name": "stft", "segment": {"choice": [32, 64, 128]}, "window": {"choice": ["hann", "tukey"]}},
            {"name": "scattering", "J": {"int": [3, 10]}},
            {"name": "raw"},
        ]
    },
    "model": {"name": "mlp", "hidden": {"int": [4, 128], "log": True}, "dropout": {"float": [0, 0.5]}},
    "train": {"epochs": 9, "lr": {"float": [1e-4, 1e-1], "log": True}, "batch_size": {"choice": [32, 64]}},
}
NETWORKS = {
    "model": {"name": "nas-net", "architecture": {"blocks": [1, 3], "branches": [1, 2]}},
    "train": {"lr": {"choice": [1e-3, 1e-2]}},
}
PIPELINES = {"pipeline": {"choice": [MIXED, {"features": {"name": "raw"}, **NETWORKS}]}}


def searcher_for(name, tree, **given):
    return make_searcher(name, tree, **{"metric": "score", "mode": "max", "startup": 4, **given})


def arbitrary(config):
    """A score in [0, 1) that follows from the config and means nothing."""
    return zlib.crc32(json.dumps(config, sort_keys=True).encode()) / 2**32


def run(searcher, trials, score=arbitrary):
    """One-epoch trials, one after another, until `trials` have run or the searcher has none."""
    suggestions = []
    while len(suggestions) < trials and (suggestion := searcher.ask()):
        searcher.observe(suggestion.number, 1, score(suggestion.config))
        searcher.finish(suggestion.number, "completed")
        suggestions.append(suggestion)
    return suggestions


def journalled(suggestion):
    return Suggestion(**json.loads(json.dumps(asdict(suggestion), allow_nan=False)))
