"""Learn the portfolio's order from compute.py's predictions, and test it with each data set left out.

`learn.py DATA_FOLDER OUT_FOLDER [--write]`. With --write, the order that is learned on all tasks becomes the
one that `init` uses. The order is learned from out-of-fold predictions alone. The skill that is printed is
that of the outer folds, with the blend and the refit but without the searcher's trials.
"""

import sys
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import numpy as np
from compute import INNER, all_tasks
from predictions import outer_fold
from tasks import OUTER, Task

from eegtune.datasets.features.context import Neighbourhood, Neighbours
from eegtune.datasets.splits.groups import labels_last
from eegtune.suite.experiment.starter.effort import EFFORTS, affordable
from eegtune.suite.experiment.starter.facts import StudyFacts
from eegtune.suite.experiment.starter.portfolio import portfolio
from eegtune.suite.experiment.starter.work import own_work, shared_work
from eegtune.suite.inference.blend import Blend, logits_of
from eegtune.suite.inference.blending import SPANS, Blender, Candidate
from eegtune.suite.inference.stacking import Stack

SIMULATED_WEIGHT = 0.5  # of a kind of signal, against a real data set
SECOND_BEST = 0.3  # what a task's second-best pipeline is worth, since a blend gains from it too
COST_POWER = 0.3  # a pipeline's gain is divided by its work to this power


@dataclass
class Computed:
    """One task, with every pipeline's predictions."""

    task: Task
    folder: Path

    def __post_init__(self) -> None:
        self.windows = self.task.windows()
        self.split = self.task.dealt(self.windows, INNER)
        self.outer = outer_fold(self.split)
        self.facts = StudyFacts.of(self.windows, self.split, self.task.data, {})
        self.entries = {entry.name: entry for entry in portfolio(self.facts)}
        self.arrays = {
            name: dict(np.load(self.folder / self.task.name / f"{name}.npz")) for name in self.entries
        }
        self.unit = self.windows.subject if self.task.by == "subject" else self.split.parts

    def merits(self) -> dict[str, float]:
        """What each gains in calibrated log loss out of fold, as a share of what the best one gains."""
        gains, classes = np.zeros(len(self.arrays)), self.windows.target.n_outputs
        for fold in range(OUTER):
            rows = np.flatnonzero(self.outer != fold)
            stack = Stack.of(rows, self.windows.y[rows], self.unit[rows], classes)
            logits = logits_of(np.array([each["folds"][fold] for each in self.arrays.values()]))
            scaled = (logits * stack.sharpness(logits)[:, None, None])[:, stack.positions]
            of_truth = (scaled * stack.truth.T).sum(axis=2) - np.logaddexp.reduce(scaled, axis=2)
            gains += np.log(classes) + of_truth @ stack.weights
        return dict(zip(self.arrays, gains / gains.max(), strict=True))

    def work(self) -> dict[str, float]:
        """Of each, over that of the usual pipeline."""
        own = {
            name: own_work(self.facts, entry, INNER) + sum(shared_work(self.facts, entry).values())
            for name, entry in self.entries.items()
        }
        return {name: work / np.median(list(own.values())) for name, work in own.items()}

    def skill(self, order: list[str], effort: str) -> float:
        names = [entry.name for entry in affordable(self.facts, EFFORTS[effort], order).entries]
        return float(np.mean([self._tested(names, fold) for fold in range(OUTER)]))

    def _tested(self, names: list[str], fold: int) -> float:
        windows, rows, tested = self.windows, np.flatnonzero(self.outer != fold), self.outer == fold
        candidates = [
            Candidate(
                number, self.arrays[name]["folds"][fold].copy(), "balance" not in self.entries[name].train
            )
            for number, name in enumerate(names)
        ]
        for candidate, name in zip(candidates, names, strict=True):
            candidate.outputs[tested] = self.arrays[name].get("refit", candidate.outputs)[tested]
        reach = SPANS[-1] * labels_last(windows, rows)
        track = windows.track.take(slice(len(windows)))
        near = Neighbours(
            track, self.split.parts, np.arange(len(windows)), Neighbourhood(depth=(reach, reach))
        )
        known, metric = (
            windows.predictions(rows, candidates[0].outputs[rows]),
            windows.target.metrics[self.task.skill],
        )
        blender = Blender(candidates, known, rows, self.unit[rows], self.split.parts[rows], near, metric)
        blend = Blend(blender.choose(np.arange(len(rows))))
        outputs = blend.apply([candidates[number].outputs for number in blend.numbers], near)
        score = metric.score(windows.predictions(np.flatnonzero(tested), outputs[tested]))
        return 2 * score - 1 if self.task.skill == "auroc" else score


def learned(merits: list[dict[str, float]], work: list[dict[str, float]], weights: np.ndarray) -> list[str]:
    """Take next the pipeline that most raises each task's best two, for its work (Feurer et al. 2022)."""
    names = list(dict.fromkeys(name for each in merits for name in each))
    # Where a task allows no adapting, a pipeline's plain twin takes its place.
    table = np.array(
        [[each.get(name, each.get(name.removesuffix("-own"), 0)) for name in names] for each in merits]
    )
    cost = (
        np.array([np.median([each[name] for each in work if name in each]) for name in names]) ** COST_POWER
    )
    best, second, order = np.zeros((len(table), 1)), np.zeros((len(table), 1)), []
    while len(order) < len(names):
        firsts, seconds = np.maximum(best, table), np.maximum(second, np.minimum(best, table))
        gains = weights @ (firsts - best + SECOND_BEST * (seconds - second) + 1e-3 * table) / cost
        gains[order] = -np.inf
        order.append(chosen := int(gains.argmax()))
        best, second = firsts[:, [chosen]], seconds[:, [chosen]]
    return [names[index] for index in order]


def main(data: str, out: str, *flags: str) -> None:
    tasks = [Computed(task, Path(out)) for task in all_tasks(Path(data), Path(out))]
    merits, work = [each.merits() for each in tasks], [each.work() for each in tasks]
    sources = np.array([each.task.source for each in tasks])
    is_real = np.array([bool(each.task.data) for each in tasks])
    weights = np.where(is_real, 1, SIMULATED_WEIGHT) / (sources == sources[:, None]).sum(axis=1)
    order = learned(merits, work, weights)
    if "--write" in flags:
        Path(str(files("eegtune.suite.experiment.starter") / "order.txt")).write_text("\n".join(order) + "\n")
    print(f"{'skill':16} {'normal':>9} {'left out':>9} {'quick':>9} {'left out':>9}")
    rows = []
    for each in tasks:
        others = np.flatnonzero(sources != each.task.source)
        without = learned([merits[at] for at in others], [work[at] for at in others], weights[others])
        rows.append([each.skill(own, effort) for effort in ("normal", "quick") for own in (order, without)])
        print(f"{each.task.name:16}", *(f"{skill:9.3f}" for skill in rows[-1]), flush=True)
    for title, own in (("mean, real", is_real), ("mean, simulated", ~is_real)):
        print(f"{title:16}", *(f"{skill:9.3f}" for skill in np.array(rows)[own].mean(axis=0)))


if __name__ == "__main__":
    main(*sys.argv[1:])
