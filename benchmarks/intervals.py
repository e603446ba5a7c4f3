"""How often the 95% interval covers the truth, and how often "Tuning helped" is claimed, by simulation.

People differ in how well they can be classified, in how many windows they have and in their share of each
class, and each person's windows are correlated in time. The truth is the score on 20,000 such people.
"""

import argparse
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

from eegtune.datasets.targets.classes import Classes
from eegtune.datasets.targets.predictions import Predictions
from eegtune.suite.analysis import uncertainty
from eegtune.suite.analysis.seeds import ALPHA

TARGET = Classes(("control", "case"), "case")
PEOPLE = (3, 5, 10, 30)
MEMORY = 0.8  # the correlation of one window's noise with the next one's
RUN = 5  # windows in a row with one label


@dataclass(frozen=True)
class Population:
    metric: str
    one_label: bool = False  # for each person, as with a diagnosis
    skill: float = 1.0  # the mean distance of a window from the decision boundary, against a noise of 1
    spread: float = 0.6  # between people
    prevalence: float = 0.5

    def study(self, rng, count, advantage=0.0):
        """A winner's and a default's predictions, which share most noise, and each row's person."""
        lengths = RUN * rng.integers(8, 25, count)
        unit = np.repeat(np.arange(count), lengths)
        if self.one_label:  # as a split draws them: with both classes
            y = rng.permutation(np.r_[0, 1, rng.random(count - 2) < self.prevalence])[unit]
        else:
            share = rng.beta(8 * self.prevalence, 8 * (1 - self.prevalence), count)
            y = np.repeat(rng.random(len(unit) // RUN) < share[unit[::RUN]], RUN).astype(int)
        skill, shared = rng.normal(self.skill, self.spread, count), _noise(rng, len(y))
        found = []
        for gain in (advantage, 0.0):
            own = skill + gain + rng.normal(0, 0.25, count)
            p = expit((2 * y - 1) * own[unit] + 0.9 * shared + 0.45 * _noise(rng, len(y)))
            found.append(Predictions.of(TARGET, np.column_stack([1 - p, p]), y))
        return *found, unit

    def advantage_of(self, deviations):
        """The advantage at which people's mean gain in accuracy is so many of its standard deviations."""
        low, high = 0.0, 3.0
        for _ in range(10):
            middle = (low + high) / 2
            *pair, unit = self.study(np.random.default_rng(1), 4000, middle)
            winner, default = (
                np.bincount(unit, each.decisions == each.truth) / np.bincount(unit) for each in pair
            )
            gains = winner - default
            low, high = (middle, high) if gains.mean() < deviations * gains.std() else (low, middle)
        return low


def _noise(rng, length):
    return lfilter([(1 - MEMORY**2) ** 0.5], [1, -MEMORY], rng.standard_normal(length))


POPULATIONS = {
    "Both classes in each person, kappa": Population("kappa"),
    "The same, nearly perfect, accuracy": Population("accuracy", skill=2.2, spread=0.8),
    "A rare class, AUROC": Population("auroc", prevalence=0.2),
    "One label each, kappa": Population("kappa", one_label=True, spread=1.2),
    "One label each, sharply right or wrong, balanced accuracy": Population("balanced_accuracy", True, 3, 3),
}


def helped(winner, default, unit, metric):
    gain = uncertainty.gain(winner, default, unit, metric)
    return bool(gain and gain["p"] is not None and gain["p"] <= ALPHA and gain["difference"] > 0)


def rates(population, count, studies, truth, advantage):
    rng, metric = np.random.default_rng(count), TARGET.metrics[population.metric]
    equal = [population.study(rng, count) for _ in range(studies)]
    intervals = [found for winner, _, unit in equal if (found := uncertainty.interval(winner, unit, metric))]
    return {
        "given": len(intervals) / studies,
        "covers": np.mean([low <= truth <= high for low, high in intervals]) if intervals else None,
        "width": np.median([high - low for low, high in intervals]) if intervals else None,
        "false": np.mean([helped(*pair, metric) for pair in equal]),
        "found": np.mean([helped(*population.study(rng, count, advantage), metric) for _ in range(studies)]),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1000)
    studies = parser.parse_args().studies
    print("| Population | People | Interval given | Covers | Median width | False claims | True gain found |")
    print("|---|---|---|---|---|---|---|")
    for name, population in POPULATIONS.items():
        truth = TARGET.metrics[population.metric].value(population.study(np.random.default_rng(0), 20_000)[0])
        advantage = population.advantage_of(0.8)
        for count in PEOPLE:
            found = rates(population, count, studies, truth, advantage)
            cells = [
                "" if value is None else f"{value:.2f}" if key == "width" else f"{value:.1%}"
                for key, value in found.items()
            ]
            print(f"| {name} ({truth:.2f}) | {count} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
