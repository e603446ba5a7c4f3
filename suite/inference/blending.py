"""Choosing a blend on out-of-fold predictions, and scoring that choice on people who had no part in it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy

from eegtune.datasets.features.context import Neighbours
from eegtune.datasets.targets.metric import Metric
from eegtune.datasets.targets.predictions import Predictions
from eegtune.suite.inference.blend import Blend, logits_of
from eegtune.suite.inference.stacking import Stack
from eegtune.suite.store.contents import BlendRecord, SpanShare

MOST_BLENDED = 10  # trials
SPANS = (0, 1, 2, 4, 8, 16, 32, 64)  # windows to each side
LEANINGS = (0.0, 0.25, 0.5, 0.75, 1.0)  # from the classes' own shares to equal ones
EVEN = 0.1  # the logarithm of the largest class over the smallest, up to which they count as equal
MOST_CROSS_FITS = 5
DRAWN_ROWS = 20_000  # labels that are drawn to find the usual threshold


@dataclass(frozen=True)
class Candidate:
    number: int
    outputs: np.ndarray  # out of fold, for the `rows` of the neighbours
    is_balanced: bool  # it was trained as if all classes were equally common


@dataclass(frozen=True)
class Blender:
    """Everything that is chosen here is chosen on `known`, or on a part of it.

    Attributes:
        candidates: The first is the prior, which stands if no other is better by more than the noise.
        known: The validation windows' truth, in an order that owes nothing to the files' names.
        positions: Where those are among the rows of `neighbours`.
        unit: For each of them, the number of its person, or of whatever else varies independently.
        group: For each of them, its fold. A group is scored by a blend that was chosen on the others.
        neighbours: Its neighbourhood is the most that may be smoothed over.
    """

    candidates: Sequence[Candidate]
    known: Predictions
    positions: np.ndarray
    unit: np.ndarray
    group: np.ndarray
    neighbours: Neighbours
    metric: Metric
    _decided: dict[int, Predictions] = field(default_factory=dict)  # by trial; `among` shares it

    def among(self, numbers: Sequence[int]) -> "Blender":
        return replace(self, candidates=[each for each in self.candidates if each.number in numbers])

    def blend(self) -> BlendRecord:
        """The one that is chosen on all the validation windows, with its cross-fitted scores."""
        by_number = {each.number: each.outputs for each in self.candidates}

        def outputs(rows: np.ndarray) -> np.ndarray:
            blend = Blend(self.choose(rows))
            return blend.apply([by_number[number] for number in blend.numbers], self.neighbours)

        unseen = self._cross_fitted(outputs)
        record: BlendRecord = {**self.choose(np.arange(len(self.known))), "val": unseen.scores()}
        if unseen.target.is_numeric:  # the blend's errors on those who chose it give too narrow an interval
            record["rule"] = unseen.target.choose_rule(unseen)
        return record

    def score_of_best(self) -> float | None:
        """What picking the single best candidate scores, cross-fitted as the blend's score is."""
        for each in (each for each in self.candidates if each.number not in self._decided):
            self._decided[each.number] = self.known.with_outputs(each.outputs[self.positions]).decided()

        def outputs(rows: np.ndarray) -> np.ndarray:
            known, alone = self.known.take(rows), (self._decided[each.number] for each in self.candidates)
            return self._poolable(
                int(np.argmax([_merit(self.metric, known, each.outputs[rows]) for each in alone]))
            )

        return self._cross_fitted(outputs).scores().get(self.metric.name)

    def _poolable(self, index: int) -> np.ndarray:
        """A candidate's outputs, in a form that can be scored together with another's."""
        return _softmax(self._sharpness[index] * logits_of(self.candidates[index].outputs))

    @cached_property
    def _sharpness(self) -> np.ndarray:
        return np.maximum(self._stack(np.arange(len(self.known))).sharpness(self._logits), 1e-3)

    def _cross_fitted(self, outputs_chosen_on: Callable[[np.ndarray], np.ndarray]) -> Predictions:
        group = np.unique(self.group, return_inverse=True)[1] % MOST_CROSS_FITS
        found = []
        for each in np.unique(group):
            chosen = self.known.with_outputs(outputs_chosen_on(np.flatnonzero(group != each))[self.positions])
            rule = chosen.target.choose_rule(chosen.take(group != each))
            found.append(chosen.take(group == each).decided(rule).outputs)
        as_they_were = np.argsort(np.argsort(group, kind="stable"))
        return self.known.with_outputs(np.concatenate(found)[as_they_were])

    @cached_property
    def _log_shares(self) -> np.ndarray:
        """Zeros for classes of nearly one size, so that a slight excess does not outweigh faint evidence."""
        shares = logits_of(self.known.target.counts(self.known.truth) + 0.5)
        return shares if np.ptp(shares) >= EVEN else np.zeros_like(shares)

    @cached_property
    def _leanings(self) -> np.ndarray:
        """What each candidate's logits hold of the classes' shares."""
        return np.outer([not each.is_balanced for each in self.candidates], self._log_shares).astype(
            np.float32
        )

    @cached_property
    def _logits(self) -> np.ndarray:
        return np.array([logits_of(each.outputs) for each in self.candidates]) - self._leanings[:, None]

    @cached_property
    def _is_learnable(self) -> np.ndarray:
        """Not a window whose class its fold's models never saw, which would make all of them look useless."""
        of_truth = [each.outputs[self.positions, self.known.truth] for each in self.candidates]
        return np.asarray(np.median(of_truth, axis=0) > 0)

    def _stack(self, rows: np.ndarray) -> Stack:
        rows = rows[self._is_learnable[rows]] if self._is_learnable[rows].any() else rows
        return Stack.of(
            self.positions[rows], self.known.truth[rows], self.unit[rows], self.known.target.n_outputs
        )

    def choose(self, rows: np.ndarray) -> BlendRecord:
        """On these rows of `known`."""
        stack = self._stack(rows)
        sharpness, weights = _weighed(stack, self._logits, MOST_BLENDED)
        order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        factors = (sharpness * weights)[order]
        smoothing, logits = self._smoothed(stack, np.tensordot(factors, self._logits[order], 1))
        scale, bias = stack.calibration(logits)
        calibrated = scale * logits[self.positions[rows]] + bias + self._log_shares
        leaning = self._leaning(rows, calibrated)
        return {
            "trials": [{"number": self.candidates[at].number, "weight": float(weights[at])} for at in order],
            "sharpness": sharpness[order].tolist(),
            "smoothing": smoothing,
            "scale": scale,
            "bias": (bias + self._log_shares - scale * factors @ self._leanings[order]).tolist(),
            "shift": (-leaning * self._log_shares + 0.0).tolist(),
        }

    def _smoothed(self, stack: Stack, logits: np.ndarray) -> tuple[list[SpanShare], np.ndarray]:
        """Means over spans of several widths are weighed as the trials are. The prior is no smoothing."""
        means = np.array(self.neighbours.means(logits, self._spans))
        sharpness, weights = _weighed(stack, means, len(means))
        shares = sharpness * weights / (sharpness @ weights)
        return self._smoothing(shares), np.tensordot(shares, means, 1)

    @property
    def _spans(self) -> list[tuple[int, int]]:
        before, after = self.neighbours.neighbourhood.windows
        return list(dict.fromkeys((min(span, before), min(span, after)) for span in SPANS))

    def _smoothing(self, shares: np.ndarray) -> list[SpanShare]:
        pairs = zip(self._spans, shares.tolist(), strict=True)
        return [
            {"before": before, "after": after, "weight": share} for (before, after), share in pairs if share
        ]

    def _leaning(self, rows: np.ndarray, logits: np.ndarray) -> float:
        """How far to move the decision threshold, from the likeliest class towards the rare ones.

        The prior is what would be best if the probabilities were true, which takes no labels to find.
        """
        if not self._log_shares.any() or self.known.target.has_rule:  # a rule has a threshold of its own
            return 0
        known, unit = self.known.take(rows), np.unique(self.unit[rows], return_inverse=True)[1]
        options = [_softmax(logits - leaning * self._log_shares) for leaning in LEANINGS]
        metric = (
            self.metric if self.metric.needs_decisions else known.target.metrics[known.target.default_metric]
        )
        drawn, rng = np.arange(DRAWN_ROWS) * len(rows) // DRAWN_ROWS, np.random.default_rng(0)
        truth = (logits[drawn] + rng.gumbel(size=(DRAWN_ROWS, logits.shape[1]))).argmax(axis=1)
        imagined = Predictions.of(known.target, options[0][drawn], truth)
        prior = int(np.argmax([_merit(metric, imagined, each[drawn]) for each in options]))
        merits = [_merit(metric, known, each) for each in options]
        best = int(np.argmax(merits))
        noise = _noise(metric, known.with_outputs(options[best]), known.with_outputs(options[prior]), unit)
        return LEANINGS[best if merits[best] - merits[prior] > noise else prior]


def _weighed(stack: Stack, logits: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Each one's sharpness, and weights that add up to 1. If nothing gains, the first stands alone."""
    sharpness = stack.sharpness(logits)
    weights = stack.greedy_weights(logits * sharpness.astype(np.float32)[:, None, None], most)
    if not weights.any():
        return np.ones(len(logits)), np.eye(len(logits))[0]
    return sharpness, weights / weights.sum()


def _merit(metric: Metric, known: Predictions, outputs: np.ndarray) -> float:
    score = metric.score(known.with_outputs(outputs))
    return -np.inf if score is None else metric.sign * score


def _noise(metric: Metric, first: Predictions, second: Predictions, unit: np.ndarray) -> float:
    """The jackknife's standard error of the difference between their scores, over the units."""
    if unit.max() < 2:
        return np.inf
    left_out = np.array([metric.without_each(each, unit) for each in (first, second)], float)
    differences = left_out[0] - left_out[1]
    return float(np.nan_to_num(np.sqrt((len(differences) - 1) * differences.var()), nan=np.inf))


def _softmax(logits: np.ndarray) -> np.ndarray:
    return np.asarray(scipy.special.softmax(logits, axis=1), np.float32)
