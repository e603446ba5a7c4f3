"""Compute every pipeline's predictions on every task, once: `compute.py DATA_FOLDER OUT_FOLDER [TASK...]`.

learn.py then tries rules on them in seconds. What OUT_FOLDER holds already is kept.
"""

import sys
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np
import torch
from predictions import predictions_of
from tasks import Task, real_tasks, simulated_tasks

from eegtune.searchers.config import flatten
from eegtune.suite.experiment.starter.facts import StudyFacts
from eegtune.suite.experiment.starter.portfolio import PortfolioEntry, network_training, portfolio
from eegtune.suite.experiment.starter.work import defaults_of, own_work, shared_work

INNER, SLOW_INNER = 4, 2  # folds
SLOW = 0.4  # seconds for a fold


def all_tasks(data: Path, out: Path) -> list[Task]:
    (scratch := out / "manifests").mkdir(parents=True, exist_ok=True)
    return real_tasks(Path(__file__).with_name("tasks.yaml"), data, scratch) + simulated_tasks(scratch)


def config_of(facts: StudyFacts, entry: PortfolioEntry) -> dict:
    is_slow = own_work(facts, entry, 2) - own_work(facts, entry, 1) > SLOW
    train = {"balance": "weights", "folds": SLOW_INNER if is_slow else INNER}
    train |= network_training(facts) | entry.train
    sections = {
        "data": entry.data,
        "context": entry.context,
        "features": entry.features,
        "model": entry.model,
    }
    return flatten(defaults_of({key: own for key, own in sections.items() if own} | {"train": train}))


def compute(task: Task, out: Path) -> Iterator[str]:
    windows = task.windows()
    split = task.dealt(windows, INNER)
    facts = StudyFacts.of(windows, split, task.data, {})
    (folder := out / task.name).mkdir(exist_ok=True)
    entries = [entry for entry in portfolio(facts) if not (folder / f"{entry.name}.npz").exists()]

    def all_but_the_model(entry: PortfolioEntry) -> str:
        config = config_of(facts, entry)
        return repr([item for item in config.items() if item[0] == "model.name" or "model." not in item[0]])

    for _, alike in groupby(sorted(entries, key=all_but_the_model), all_but_the_model):
        group = list(alike)
        found = predictions_of([config_of(facts, entry) for entry in group], windows, split)
        for entry, arrays in zip(group, found, strict=True):
            np.savez(folder / f"{entry.name}.npz", **arrays)
            *seconds, folds = arrays["seconds"]
            counted = own_work(facts, entry, int(folds)) + sum(shared_work(facts, entry).values())
            yield f"{task.name:16} {entry.name:28} {sum(seconds):5.1f} s, counted as {counted:5.1f}"


if __name__ == "__main__":
    torch.set_num_threads(1)
    data, out, *names = sys.argv[1:]
    for task in all_tasks(Path(data), Path(out)):
        for line in compute(task, Path(out)) if task.name in names or not names else ():
            print(line, flush=True)
