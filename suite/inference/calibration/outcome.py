"""What a user is told of a calibration: its gain, and any reasons to doubt it."""

from dataclasses import replace
from typing import TypedDict

import numpy as np

from eegtune.datasets import Windows
from eegtune.datasets.inspection.profile import remembered, remembering
from eegtune.datasets.windows.unlabelled import NewWindows
from eegtune.suite.inference.calibration.adapting import knows_its_shares
from eegtune.suite.inference.calibration.checking import HeldOut, in_time
from eegtune.suite.inference.cautions import FEWEST_ALIGNED, unlike_training
from eegtune.suite.inference.ensemble import Ensemble

HELD_OUT = 1 / 3
FEWEST_HELD_OUT = 3  # windows
NOTHING_TO_LEARN = (
    "no step of this model is fitted to the person, so it has nothing to learn without labels, and was "
    "written as it is"
)
FIXED = (
    "fixed means can do worse on another day than the model's own running ones. If the classes will keep "
    "coming in their usual shares, give --keep-adapting"
)
CALIBRATED = "it has since been calibrated to one person, so use it for no other."


class LaterScores(TypedDict):
    """The scores of the later windows, before and after calibrating on the earlier ones alone."""

    metric: str
    windows: int
    before: float
    after: float
    gain: float  # positive if calibrating is the better, whichever way the metric runs


class Calibration(TypedDict):
    """What `eegtune calibrate --json` prints."""

    windows: int
    labelled: int
    learned: list[str]  # `means` of the unlabelled signal, and `labels`
    keeps_adapting: bool
    held_out: LaterScores | None
    notes: list[str]
    warnings: list[str]


def held_out_gain(
    model: Ensemble, windows: Windows, keeps_adapting: bool, notes: list[str]
) -> LaterScores | None:
    rows = in_time(windows, np.arange(len(windows)))
    check = HeldOut(model, windows, rows, len(rows) - round(HELD_OUT * len(rows)))
    if len(check.later) < FEWEST_HELD_OUT:
        notes.append("too few labelled windows have a known order in time to measure the gain on later ones")
        return None
    before, after = check.before().scores(), check.after(check.border, keeps_adapting).scores()
    target = windows.target
    names = [model.about.get("metric", ""), target.plain_metric]
    if target.is_numeric or np.ptp(windows.y[check.later]) == 0:  # these mean something for any one person
        names.reverse()
    if not (name := next((each for each in names if each in before and each in after), None)):
        notes.append("no score is defined on the later windows, so the gain was not measured")
        return None
    gain = target.metrics[name].sign * (after[name] - before[name])
    return {
        "metric": name,
        "windows": len(check.later),
        "before": before[name],
        "after": after[name],
        "gain": gain,
    }


def doubts_of(
    model: Ensemble, windows: Windows | NewWindows, goes_on: bool, gain: LaterScores | None
) -> list[str]:
    rows = np.arange(len(windows))
    places = windows.predictions(rows, np.zeros((len(rows), model.recipe.target.n_outputs)))
    found = [text for _, text in windows.changes]
    found += [
        f"{name}: {text}" for name, own in unlike_training(model, windows, places).items() for text in own
    ]
    if model.alignments and not goes_on:
        if (count := len(windows.track.file)) < FEWEST_ALIGNED:
            found.append(f"the person's alignment and scale rest on only {count} windows, and may be far off")
        if isinstance(windows, Windows) and np.ptp(windows.strata) == 0 and windows.target.scores_classes:
            found.append(
                "all windows are of one class, which the model now takes for the person's usual level"
            )
    if isinstance(windows, Windows) and not windows.target.is_numeric and not knows_its_shares(model):
        found.append(
            "the model is from an earlier release, and lacks its training data's shares of the classes. So "
            "its threshold follows the shares in these windows, which must be like those of later use"
        )
    if (profile := model.about.get("training")) and len(remembered(profile, windows.signals, rows)):
        found.append("the model was trained or chosen on these recordings, so the gain says little")
    if gain and gain["gain"] < 0:
        found.append(
            f"on the {gain['windows']:,} held-out windows, calibrating did not help. With few, that "
            "may be chance"
        )
    return list(dict.fromkeys(found))


def with_caveat(model: Ensemble, windows: Windows | NewWindows, labelled: np.ndarray) -> Ensemble:
    about = model.about.copy()
    about["caveats"] = list(dict.fromkeys([*about.get("caveats", ()), CALIBRATED]))
    if "training" in about and len(labelled):
        about["training"] = remembering(about["training"], windows.signals, labelled)
    return replace(model, about=about)
