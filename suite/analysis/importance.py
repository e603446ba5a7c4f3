"""Which settings mattered: how much of the trials' ranking each one explains.

Settings enter a regression one by one, and each is credited with what it adds. Taken alone, an idle setting
would look important whenever a searcher had settled on one of its values. Choices of pipeline, features or
model enter first, and every other setting is measured within each of their options. Otherwise a setting that
exists in only one option, or is fixed at another value there, would get the credit for that choice.
"""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from eegtune.searchers.config import Config, is_number
from eegtune.searchers.space.dimension import Array
from eegtune.suite.store.records import SCORED, Arm

FEWEST_TRIALS = 15
TRIALS_FOR_EACH = 4  # setting that varied
MOST_TRIALS = 2000  # more would only cost time
SPARE_TRIALS = 4  # degrees of freedom kept back to measure the noise


@dataclass(frozen=True)
class Observation:
    settings: Config
    score: float | None  # None for a trial that diverged
    split: int


@dataclass(frozen=True)
class Importance:
    setting: str
    share: float  # of the variance of the ranks, less what chance would explain
    clear: bool  # whether it stands out from noise, by the extended Bayesian information criterion


def is_architecture(value: Any) -> bool:
    """Whether a setting's value is a list of blocks, each a list of branches."""
    return (
        isinstance(value, list)
        and bool(value)
        and all(isinstance(block, list) and block for block in value)
        and all(isinstance(branch, dict) and "op" in branch for block in value for branch in block)
    )


def observations(arms: Iterable[Arm], searched: Sequence[str]) -> list[Observation]:
    """The trials that tell of their settings, as one does not that went on from another's epochs.

    One that several arms ran on the same split counts once.
    """
    found: dict[tuple[int, str], Observation] = {}
    for arm in arms:
        for trial in arm.trials:
            if trial.state in (*SCORED, "diverged") and not trial.start:
                settings = _measured({key: trial.config[key] for key in searched if key in trial.config})
                score = trial.best if trial.state in SCORED else None
                key = (arm.split, json.dumps(trial.config, sort_keys=True))
                found.setdefault(key, Observation(settings, score, arm.split))
    return thinned(list(found.values()), MOST_TRIALS)


def thinned(items: list[Any], most: int) -> list[Any]:
    """At most so many of the items, evenly spread."""
    return items if len(items) <= most else [items[index * len(items) // most] for index in range(most)]


def _measured(config: Config) -> Config:
    """No two architectures are alike, so each is replaced by a few measures of its size."""
    settings: Config = {}
    for key, value in config.items():
        if is_architecture(value):
            branches = [branch for block in value for branch in block]
            settings[f"{key}: blocks"] = len(value)
            settings[f"{key}: branches a block"] = len(branches) / len(value)
            settings[f"{key}: share of conv"] = sum(each["op"] == "conv" for each in branches) / len(branches)
            settings[f"{key}: mean width"] = sum(each.get("width") or 0 for each in branches) / len(branches)
        else:
            settings[key] = value
    return settings


def importances(trials: list[Observation]) -> list[Importance]:
    """The settings that varied, the most important first; none if the trials are too few or all alike."""
    # Splits are often tried with the same settings, and ten scores of one configuration are not ten trials.
    ranks: dict[str, list[float]] = {}
    for trial, rank in zip(trials, _ranks_within_splits(trials), strict=True):
        ranks.setdefault(json.dumps(trial.settings), []).append(rank)
    count, configs = len(ranks), [json.loads(text) for text in ranks]
    if count < trials_needed(trials):
        return []
    residual = np.array([fmean(each) for each in ranks.values()])
    residual -= residual.mean()
    total = float(residual @ residual)
    if total < 1e-12:
        return []
    choices, bases = _bases(configs)
    candidates, freedom, found = len(bases), count - 1, []
    while bases:
        left = float(residual @ residual)
        next_ones = [choices.pop(0)] if choices else bases
        options = [(key, basis) for key in next_ones for basis in bases[key]]
        key, chosen = max(options, key=lambda option: _gain(option[1], residual, freedom))
        share = _gain(chosen, residual, freedom) / total
        if share <= 1e-9 and len(next_ones) == len(bases):
            break
        del bases[key]
        residual = residual - chosen @ (chosen.T @ residual)
        bases = {
            other: [_orthonormal(basis - chosen @ (chosen.T @ basis)) for basis in own]
            for other, own in bases.items()
        }
        evidence = freedom * math.log(left / max(float(residual @ residual), 1e-12))
        clear = evidence > chosen.shape[1] * math.log(count) + 2 * math.log(candidates)
        found.append(Importance(key, max(share, 0.0), clear))
        freedom -= chosen.shape[1]
    found += [Importance(key, 0.0, False) for key in bases]
    return sorted(found, key=lambda each: -each.share)


def trials_needed(trials: list[Observation]) -> int:
    """How many different configurations it takes to tell so many settings' effects apart."""
    return max(FEWEST_TRIALS, TRIALS_FOR_EACH * len(_bases([trial.settings for trial in trials])[1]))


def _bases(configs: list[Config]) -> tuple[list[str], dict[str, list[Array]]]:
    """The choices in their order of entry, and for each setting that varied, the ways in which it may act.

    A setting that several options share may act alike in all of them, or differently in each.
    """
    keys = list(dict.fromkeys(key for config in configs for key in config))
    choices: list[str] = []
    bases: dict[str, list[Array]] = {}
    branch = [""] * len(configs)  # each trial's options, of the choices so far
    for key in sorted(keys, key=lambda key: (not _is_choice(key, configs), key != "pipeline")):
        parts = [
            _basis(
                [config.get(key) for config in configs],
                [key in config and own == name for config, own in zip(configs, branch, strict=True)],
            )
            for name in _varied_in(key, configs, branch)
        ]
        if not parts or not (each_its_own := _orthonormal(np.hstack(parts))).size:
            continue
        if _is_choice(key, configs):
            choices.append(key)
            bases[key] = [each_its_own]
            branch = [own + repr(config.get(key)) for config, own in zip(configs, branch, strict=True)]
        else:
            bases[key] = [_orthonormal(np.sum(parts, axis=0)), each_its_own]
    return choices, bases


def _varied_in(key: str, configs: list[Config], branch: list[str]) -> list[str]:
    """The branches in which it took several values. In the others it can explain nothing."""
    values: dict[str, set[str]] = {}
    for config, name in zip(configs, branch, strict=True):
        if key in config:
            values.setdefault(name, set()).add(repr(config[key]))
    return [name for name, own in values.items() if len(own) > 1]


def _is_choice(key: str, configs: list[Config]) -> bool:
    """Whether it picks a component, or is a name that decides whether some other setting exists."""
    if key == "pipeline" or key.rpartition(".")[2] == "name":
        return True
    if not all(isinstance(config.get(key), str) for config in configs):
        return False
    options = {config[key] for config in configs}
    return len({frozenset(config) for config in configs}) > 1 and len(
        {(config[key], frozenset(config)) for config in configs}
    ) == len(options)


def _gain(basis: Array, residual: Array, freedom: int) -> float:
    """The sum of squares that the basis explains, less what as many columns of noise would."""
    columns = basis.shape[1]
    if not columns or freedom - columns < SPARE_TRIALS:
        return 0.0
    explained = float(np.square(basis.T @ residual).sum())
    return explained - columns * (float(residual @ residual) - explained) / (freedom - columns)


def _centred_ranks(values: Array) -> Array:
    """From -0.5 to 0.5; equal values share the mean of their ranks."""
    ordered = np.sort(values)
    return (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / (2 * len(values)) - 0.5


def _ranks_within_splits(trials: list[Observation]) -> Array:
    scores = np.array([-np.inf if trial.score is None else trial.score for trial in trials])
    splits = np.array([trial.split for trial in trials])
    for split in set(splits.tolist()):
        scores[splits == split] = _centred_ranks(scores[splits == split])
    return scores


def _basis(values: list[Any], counts: list[bool]) -> Array:
    """A parabola in the numbers' ranks, and a column for each other value. It is 0 outside `counts`."""
    inside = np.array(counts)
    numeric = np.array([is_number(value) for value in values]) & inside
    ranks = np.zeros(len(values))
    if numeric.any():
        ranks[numeric] = _centred_ranks(np.array([values[index] for index in np.flatnonzero(numeric)], float))
    names = np.array(["" if is_number(value) else repr(value) for value in values])
    columns = np.column_stack([ranks, ranks**2, *(names == name for name in sorted(set(names.tolist())))])
    return (columns - columns[inside].mean(axis=0)) * inside[:, None] if inside.any() else 0 * columns


def _orthonormal(columns: Array) -> Array:
    if not columns.size:
        return columns
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, lengths > 1e-8]
