"""A model's answers for some rows, beside the truth."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np

if TYPE_CHECKING:
    from eegtune.datasets.targets.base import Rule, Target

T = TypeVar("T")
COLUMNS = ("outputs", "truth", "person", "recording", "onset")
EVENT = np.dtype([("row", "<i8"), ("onset", "<f8"), ("duration", "<f8"), ("kind", "<i8")])


def events_of_rows(events: np.ndarray | None, rows: np.ndarray | slice, count: int) -> np.ndarray | None:
    """Those that belong to some of so many rows, with their `row` counted among those."""
    if events is None:
        return None
    chosen, position = np.arange(count)[rows], np.full(count, -1)
    position[chosen] = np.arange(len(chosen))
    kept = events[position[events["row"]] >= 0]
    kept["row"] = position[kept["row"]]
    return kept


@dataclass(frozen=True, eq=False)
class Predictions:
    """Outputs and truth, for rows that know their person, recording and onset.

    Validation, the test and `predict` all give this, and every score, interval and plot starts from it.

    Attributes:
        outputs: Rows × `target.n_outputs`, and any columns that a rule has added. A row of NaN is one that
            could not be predicted.
        truth: As `target.encode` gives it, with `target.unknown` where there is none.
        person, recording: Their names. Arrays of objects are the quickest to take rows from.
        onset: Seconds from the start of the recording.
        events: The true events, if those are what is predicted, as an array of `EVENT`. Each belongs to the
            row nearest to its middle, and goes where that row goes.

    Example:
        >>> from eegtune.datasets.targets.classes import Classes
        >>> outputs = np.array([[0.9, 0.1], [0.4, 0.6], [0.2, 0.8], [0.3, 0.7]])
        >>> people = np.array(["a", "a", "b", "b"])
        >>> found = Predictions.of(Classes(("rest", "task")), outputs, np.array([0, 0, 1, 1]), person=people)
        >>> found.scores()["accuracy"], found.pooled("person").scores()["accuracy"]
        (0.75, 1.0)
    """

    target: Target
    outputs: np.ndarray
    truth: np.ndarray
    person: np.ndarray
    recording: np.ndarray
    onset: np.ndarray
    events: np.ndarray | None = None
    _kept: dict[Callable[..., Any], Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(
        cls, target: Target, outputs: np.ndarray, truth: np.ndarray | None = None, **known: np.ndarray
    ) -> Predictions:
        """For rows of which some columns are not known, as for bare arrays."""
        rows = len(outputs)
        nameless = np.full(rows, "", object)
        columns = {"person": nameless, "recording": nameless, "onset": np.full(rows, np.nan)} | known
        return cls(target, outputs, np.full(rows, target.unknown) if truth is None else truth, **columns)

    @classmethod
    def joined(cls, parts: Sequence[Predictions]) -> Predictions:
        """The rows of all, in the order given."""
        if len(parts) == 1:
            return parts[0]
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS}
        tables, first = [], 0
        for part in parts:
            if part.events is not None:
                tables.append(part.events.copy())
                tables[-1]["row"] += first
            first += len(part)
        return cls(parts[0].target, **columns, events=np.concatenate(tables) if tables else None)

    def __len__(self) -> int:
        return len(self.outputs)

    def take(self, rows: np.ndarray | slice) -> Predictions:
        columns = {name: getattr(self, name)[rows] for name in COLUMNS}
        return Predictions(self.target, **columns, events=events_of_rows(self.events, rows, len(self)))

    def with_outputs(self, outputs: np.ndarray) -> Predictions:
        """What another model says of the same rows."""
        return replace(self, outputs=outputs)

    def with_truth(self, truth: np.ndarray) -> Predictions:
        """The same answers against other labels, such as shuffled ones."""
        other = replace(self, truth=truth)
        vars(other)["decisions"] = self.decisions
        return other

    @property
    def is_decided(self) -> bool:
        """Whether the outputs have all that a rule adds."""
        return not self.target.has_rule or self.outputs.shape[1] > self.target.n_outputs

    def decided(self, rule: Rule | None = None) -> Predictions:
        """With this rule applied. With none, it is the one that these very rows choose."""
        if self.is_decided:
            return self
        return self.with_outputs(self.target.apply_rule(self, rule or self.target.choose_rule(self)))

    @cached_property
    def decisions(self) -> np.ndarray:
        return self.target.decide(self.outputs)

    @property
    def has_outputs(self) -> np.ndarray:
        """For each row, whether it could be predicted."""
        return ~np.isnan(self.outputs[:, 0])

    def labelled(self) -> Predictions:
        """The rows that can be scored: those with both a truth and outputs."""
        return self.take(self.target.is_known(self.truth) & self.has_outputs)

    def groups(self, by: Literal["person", "recording"]) -> dict[str, np.ndarray]:
        """The rows of each person or recording, in the order in which they first appear."""
        found: dict[str, list[int]] = {}
        for row, name in enumerate(getattr(self, by).tolist()):
            found.setdefault(name, []).append(row)
        return {name: np.array(rows) for name, rows in found.items()}

    def numbered(self, by: Literal["person", "recording"]) -> np.ndarray:
        """For each row, the number of its person or recording, in the order in which they first appear."""
        names, numbers = getattr(self, by), dict[str, int]()
        firsts = np.flatnonzero(np.r_[True, names[1:] != names[:-1]][: len(names)])
        of_runs = [numbers.setdefault(name, len(numbers)) for name in names[firsts].tolist()]
        return np.repeat(np.array(of_runs, int), np.diff(firsts, append=len(names)))

    def pooled(self, by: Literal["person", "recording"]) -> Predictions:
        """One row for each of `groups`, as the target pools them. It has its first row's names and onset."""
        groups = self.groups(by).values()
        outputs, truth = zip(
            *(self.target.pool(self.outputs[rows], self.truth[rows]) for rows in groups), strict=True
        )
        firsts = self.take(np.array([rows[0] for rows in groups]))
        return replace(firsts, outputs=np.array(outputs), truth=np.array(truth))

    def once(self, compute: Callable[[Predictions], T]) -> T:
        """Work that several metrics share, such as a confusion matrix, is done for the first and kept."""
        if compute not in self._kept:
            self._kept[compute] = compute(self)
        return self._kept[compute]

    def scores(self) -> dict[str, float]:
        """Every metric by which these rows could rank a trial."""
        found = ((name, metric.score(self)) for name, metric in self.target.metrics.items())
        return {name: score for name, score in found if score is not None}

    def reported(self) -> tuple[dict[str, float | None], dict[str, str]]:
        """The scores to show, with None for each that means nothing here, and the reasons for those."""
        metrics, scores = self.target.metrics, self.scores()
        names = dict.fromkeys([*scores, *(name for name, metric in metrics.items() if metric.is_overall)])
        reasons = {name: reason for name in names if (reason := metrics[name].why_undefined(self))}
        return {name: None if name in reasons else scores.get(name) for name in names}, reasons


def validation_scores(folds: Sequence[Predictions], pooled: bool) -> dict[str, float]:
    """Each metric's mean over the folds or, if they are `pooled`, the score of all their rows together."""
    scores = [fold.decided().scores() for fold in ([Predictions.joined(folds)] if pooled else folds)]
    names = dict.fromkeys(name for fold in scores for name in fold)
    values = {name: [fold[name] for fold in scores if name in fold] for name in names}
    return {name: sum(found) / len(found) for name, found in values.items()}
