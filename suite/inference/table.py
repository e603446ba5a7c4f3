"""The table that `predict` returns and writes as CSV, with a row for each window, event, subject or file."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NotRequired, TypedDict, cast

import numpy as np

from eegtune.datasets.targets.base import Target
from eegtune.datasets.targets.events import Events
from eegtune.suite.inference.ensemble import About
from eegtune.suite.inference.files import PredictedFiles
from eegtune.suite.store.contents import Reported


class PredictionSummary(TypedDict):
    windows: int
    scores: Reported
    scored: int  # the windows, subjects or files whose truth is known
    dropped: dict[str, int]  # by reason
    notes: list[str]
    undefined: dict[str, str]
    positive: str | None
    simulated: bool
    optimistic: bool
    caveats: list[str]
    warnings: list[str]
    events: NotRequired[list[dict[str, Any]]]  # the rows of the CSV, for detected events
    verdicts: NotRequired[list[dict[str, Any]]]  # the rows of the CSV, for subjects or files


@dataclass(frozen=True)
class PredictionTable:
    """What `predict` found, with an entry for each window, detected event, subject or file.

    Attributes:
        columns: The arrays `file`, `onset`, `duration`, `label` and, for each class, `p_<class>`. For
            subjects or files, `subject` or `file` and `windows` take the place of the first three. A value
            has `value`, and the 90% interval's `low` and `high`, in place of the label and the classes. An
            event has its highest `probability`.
        scores: Each metric on the entries whose truth is known, or None where it is undefined. It is empty
            if there are no such entries.
        about: What the model says of the run that made it.
        truth: The index of each entry's given class, or -1 where there is none, or more than one. For a
            value it is that value, or NaN. It is empty for events.
        per: What an entry is: `window`, `event`, `subject` or `file`.
        positive: The class that sensitivity and specificity are about.
        undefined: For each score that is None, the reason.
        warnings: How the recordings are unlike the training data, or that they are among them.
        caveats: What must be said of the scores of the run that made the model.
        dropped: How many of a manifest's labelled windows got no entry and no score, by reason. Each label
            that is in none of the model's classes is a reason of its own.
        notes: What was assumed in reading a manifest's files.
        scored: How many entries the scores rest on. For events, it counts windows.
        windows: How many windows there were.
        unusable: How many of those could not be predicted, for being flat, missing or marked bad.
        target: What is predicted.
    """

    columns: dict[str, np.ndarray]
    scores: Reported
    about: About
    truth: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    per: str = "window"
    positive: str | None = None
    undefined: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    dropped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    scored: int = 0
    windows: int = 0
    unusable: int = 0
    target: Target = field(kw_only=True)

    def rows(self) -> Iterator[list[Any]]:
        """The columns' values for one entry after another, with None for NaN."""
        for row in zip(*(column.tolist() for column in self.columns.values()), strict=True):
            yield [None if value != value else value for value in row]

    def summary(self) -> PredictionSummary:
        """What `eegtune predict --json` prints."""
        is_whole = self.per in ("subject", "file")
        found: PredictionSummary = {
            "windows": int(self.columns["windows"].sum()) if is_whole else self.windows,
            "scores": self.scores,
            "scored": self.scored,
            "dropped": self.dropped,
            "notes": self.notes,
            "undefined": self.undefined,
            "positive": self.positive,
            "simulated": self.about["simulated"],
            "optimistic": self.about["optimistic"],
            "caveats": self.caveats,
            "warnings": self.warnings,
        }
        if self.per != "window":
            rows = [dict(zip(self.columns, row, strict=True)) for row in self.rows()]
            found["verdicts" if is_whole else "events"] = rows
        return found


def table_of(files: PredictedFiles, per: str) -> PredictionTable:
    """Lay out the files' predictions, and score those whose truth is known.

    `per` is `window` or `event`, or else `subject` or `file` for one verdict on each.
    """
    found, ensemble = files.predictions, files.ensemble
    if per in ("window", "event"):
        places = {
            "file": found.recording.astype(str),
            "onset": found.onset.round(6),
            "duration": np.full(len(found), ensemble.recipe.window).round(6),
        }
    else:
        by: Literal["person", "recording"] = "person" if per == "subject" else "recording"
        groups, usable = found.groups(by), found.has_outputs
        places = {
            per: np.array(list(groups)),
            "windows": np.array([usable[rows].sum() for rows in groups.values()]),
        }
        found = found.pooled(by)
    labelled = found.labelled()
    scores, undefined = labelled.reported() if len(labelled) else ({}, {})
    return PredictionTable(
        columns=cast(Events, found.target).found(found)
        if per == "event"
        else places | found.target.columns(found.outputs),
        scores=scores,
        about=ensemble.about,
        truth=found.truth[: 0 if per == "event" else None],
        per=per,
        positive=ensemble.recipe.positive,
        undefined=undefined,
        warnings=files.warnings,
        caveats=ensemble.caveats,
        dropped=dict(files.dropped.most_common()),
        notes=files.notes,
        scored=len(labelled),
        windows=len(files.predictions),
        unusable=int(np.count_nonzero(~files.predictions.has_outputs)),
        target=found.target,
    )
