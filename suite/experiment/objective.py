"""Ranking trials by something that the model logs, and telling from its name which way is better."""

import re
from typing import TYPE_CHECKING, Literal, TypedDict

if TYPE_CHECKING:
    from eegtune.suite.experiment.experiment import Experiment

Mode = Literal["min", "max"]

_MEASURES: dict[Mode, str] = {
    "min": "loss|err|error|mse|rmse|mae|nll|cross_?entropy|brier|ce|bce|ece",
    "max": "acc|accuracy|f1|auc|auroc|auprc|kappa|precision|recall|sensitivity|specificity|mcc",
}
# Words that say where or how a measure was taken, and cannot turn it round.
_QUALIFIERS = (
    r"val|valid|validation|dev|eval|train|epoch|step|metrics?|mean|avg|average|total|score|rate|top|top\d+|\d+|"
    r"macro|micro|weighted|balanced|binary|multiclass|class|cls|classification|cohens?|roc|pr|"
    r"log|squared|absolute|recon|reconstruction|focal|kl|aux"
)


class Objective(TypedDict):
    """The value by which trials are ranked, and whether it is best at its `min` or its `max`."""

    name: str
    mode: Mode


def direction_of(name: str) -> Mode | None:
    """Which way a logged value is better, if every word of its name is known and they all agree.

    Example:
        >>> direction_of("val/loss"), direction_of("valMacroF1"), direction_of("neg_log_loss")
        ('min', 'max', None)
    """
    words = "_".join(re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()))
    if re.search(r"\d\s*[-/]", name) or name.startswith("-"):  # as in 1-acc or -loss
        return None
    for mode, measure in _MEASURES.items():
        if re.fullmatch(rf"(({_QUALIFIERS})_)*({measure})(_({_QUALIFIERS}|{measure}))*", words):
            return mode
    return None


def stated_mode(experiment: "Experiment") -> Mode:
    """For a metric that the trials work out themselves: `search.mode`, or else what its name says."""
    search = experiment.search
    if (mode := search.mode or direction_of(search.metric)) is None:
        reason = f"say whether {search.metric} is best at its `min` or `max`"
        raise experiment.document.error(("search", "mode"), reason)
    return mode


def direction_note(objective: Objective) -> str:
    best = "lowest" if objective["mode"] == "min" else "highest"
    return f"the trial that logs the {best} {objective['name']} wins (search.mode: {objective['mode']})"
