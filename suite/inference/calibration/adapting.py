"""From a general model and some windows of one person to that person's model."""

import math
from dataclasses import replace

import numpy as np

from eegtune.datasets import Windows
from eegtune.datasets.features.cached import chunks, joined
from eegtune.datasets.features.context import Neighbours
from eegtune.datasets.inspection.spectra import thinned
from eegtune.datasets.windows.own_means import Memory, OwnWindows
from eegtune.datasets.windows.stored import Rows
from eegtune.datasets.windows.track import NOWHERE
from eegtune.datasets.windows.views import Aligned, WindowSet, window_weights
from eegtune.suite.inference.blend import logits_of
from eegtune.suite.inference.calibration.fitting import OwnLabels, fit_correction
from eegtune.suite.inference.ensemble import Ensemble, member_outputs
from eegtune.suite.inference.member import PERSON, Member
from eegtune.suite.inference.personal import clipped, linked
from eegtune.suite.store.tensors import Arrays, prefixed

HEAD_START = 10  # the most windows that the person's means count for, where they go on adapting
MOST_LABELLED = 2000  # windows that are fitted on
_DEVIATIONS_IN_MARGIN = 1.645  # of a 90% interval


def general(ensemble: Ensemble) -> Ensemble:
    """As it was before any calibration."""
    kept = ({k: v for k, v in each.arrays.items() if not k.startswith(PERSON)} for each in ensemble.members)
    return replace(
        ensemble, members=[each.holding(own) for each, own in zip(ensemble.members, kept, strict=True)]
    )


def calibrated(
    ensemble: Ensemble, windows: WindowSet, parts: np.ndarray, labelled: np.ndarray, keeps_adapting: bool
) -> Ensemble:
    """It learns from the windows whose part is not NOWHERE. `labelled` are those whose truth it may use too,
    in order of time."""
    every = windows.track.parts_of_all(parts)
    with ensemble.code.active():
        own = _with_means(ensemble, windows, np.flatnonzero(every != NOWHERE))
        if len(labelled):
            assert isinstance(windows, Windows)
            own = _with_correction(own, windows, every, labelled)
    if not keeps_adapting:
        return own
    weight = {"weight": np.array(float(min(HEAD_START, int(np.count_nonzero(every != NOWHERE)))))}
    return _adding(own, {each: weight for each in own.members if each.memory and each.pipeline.is_causal})


def _adding(ensemble: Ensemble, arrays: dict[Member, Arrays]) -> Ensemble:
    members = [
        each.holding(each.arrays | prefixed(arrays.get(each, {}), PERSON)) for each in ensemble.members
    ]
    return replace(ensemble, members=members)


def _with_means(ensemble: Ensemble, windows: WindowSet, rows: np.ndarray) -> Ensemble:
    """Each step that is fitted to the person is fitted to these rows, for good."""
    arrays: dict[Member, Arrays] = {}
    for members in ensemble.by_feature():
        if not (lead := members[0]).pipeline.adapted_to:
            continue
        memory, recipe = Memory(), windows.recipe.variant(lead.preprocessing)
        own = OwnWindows(rows, window_weights(windows.track)[rows], False, memory)
        x: Rows = windows.variant(recipe).signals
        if recipe.settings.align != "none":
            x = Aligned(x, [own])
        if lead.pipeline.feature.adapters:
            some = chunks(len(rows), 32 * math.prod(x.shape[1:]))
            values = joined((lead.features(x[rows[each]]) for each in some), len(rows))
            lead.adapted(values, own)
        arrays |= dict.fromkeys(members, prefixed(memory.means, "means/") | {"weight": np.array(math.inf)})
    return _adding(ensemble, arrays)


def _with_correction(
    ensemble: Ensemble, windows: Windows, every: np.ndarray, labelled: np.ndarray
) -> Ensemble:
    target, strata = windows.target, windows.strata[labelled]
    present = np.unique(strata)
    chosen = [thinned(np.flatnonzero(strata == each), MOST_LABELLED // len(present)) for each in present]
    rows = labelled[np.sort(np.concatenate(chosen))]
    near = Neighbours(windows.track, every, rows, ensemble.smoothing)
    outputs, _ = member_outputs(ensemble, windows, every, near.rows)

    def smoothed(values: np.ndarray) -> np.ndarray:
        """As the blend will smooth the correction."""
        return (ensemble.blend.smoothed(values, near) if ensemble.blend else values)[near.positions(rows)]

    answers, truth = (
        linked(ensemble.combined(outputs, near)[near.positions(rows)]),
        target.certain(windows.y[rows]),
    )
    members = np.stack([smoothed(linked(outputs[each])) for each in ensemble.members], axis=2)
    shares, centres, unit = _shares(ensemble), np.zeros(len(ensemble.members)), 1.0
    if target.is_numeric:
        centres, unit = (
            members.mean(axis=(0, 1)),
            (ensemble.rule or {})["margin"] / _DEVIATIONS_IN_MARGIN or 1.0,
        )
    else:
        answers = answers + _for_these_shares(ensemble, truth.sum(axis=0))
    leads = [members[0] for members in ensemble.by_feature() if members[0].pipeline.shape.n_times == 1]
    inputs = [_inputs(lead, windows, every, near.rows) for lead in leads]
    blocks = [smoothed(values) for values, _ in inputs]
    sizes = [
        np.full(each.shape[1], len(blocks) * np.square(each).mean(axis=0).sum() + 1e-9) for each in blocks
    ]
    evidence = OwnLabels(
        answers / unit,
        (members - centres) * shares / unit,
        np.hstack([np.empty((len(rows), 0), np.float32), *blocks]),
        1 / np.concatenate([[], *sizes]),
        truth / unit,
    )
    found = fit_correction(evidence)
    gains, count = found.gains * shares, len(ensemble.members)
    arrays: dict[Member, Arrays] = {
        each: {"term/gain": np.array(gain), "term/bias": unit * found.bias / count - gain * centre}
        for each, gain, centre in zip(ensemble.members, gains, centres, strict=True)
    }
    slopes = np.split(unit * found.slopes.astype(np.float32), np.cumsum([len(each) for each in sizes]))
    for lead, own, (_, scaling) in zip(leads, slopes, inputs, strict=False):
        arrays[lead] |= prefixed(scaling | {"slopes": own}, "term/")
    return _adding(ensemble, arrays)


def _inputs(
    member: Member, windows: Windows, every: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, Arrays]:
    """Its features on the scale of the training data's or, if it keeps none, of these. Also that scale."""
    around = member.surroundings(windows, every, rows)
    batches = member.inputs(
        member.features_in(member.view(windows, every).x), around, member.pipeline.inference_batch
    )
    values = joined(batches, len(around.neighbours.rows))[around.neighbours.positions(rows)]
    if member.scaler:
        centre, spread = member.scaler.mean.ravel(), member.scaler.std.ravel()
    else:
        centre = values.mean(axis=0).ravel()
        spread = np.full_like(centre, np.sqrt(values.var(axis=0).mean()) or 1)
    return clipped(values, centre, spread), {"centre": centre, "spread": spread}


def _shares(ensemble: Ensemble) -> np.ndarray:
    """By which each member's logits or value are multiplied in the general answer, or nearly so."""
    if not ensemble.blend:
        return np.array(ensemble.weights or [1 / len(ensemble.members)] * len(ensemble.members))
    numbers = [each.number for each in ensemble.members]
    factors: dict[int | None, float] = dict(zip(ensemble.blend.numbers, ensemble.blend.factors, strict=True))
    return np.array([factors[number] / numbers.count(number) for number in numbers])


def _is_balanced(ensemble: Ensemble) -> bool:
    return not ensemble.blend and all(each.pipeline.train.balance != "none" for each in ensemble.members)


def knows_its_shares(ensemble: Ensemble) -> bool:
    """Whether it can tell for which shares of the classes its answers are meant. An older model cannot."""
    return _is_balanced(ensemble) or "counts" in ensemble.about.get("training", {})


def _for_these_shares(ensemble: Ensemble, counts: np.ndarray) -> np.ndarray:
    """What makes its logits suit classes of these sizes, so that the fit does not learn the sizes themselves.

    A calibration seldom holds the classes in the proportions of what follows.
    """
    own, profile = logits_of(counts + 0.5), ensemble.about.get("training")
    if _is_balanced(ensemble):
        return own
    trained = logits_of(np.add(profile["counts"], 0.5)) if profile and "counts" in profile else own
    return np.asarray(own - trained - (ensemble.blend.record["shift"] if ensemble.blend else 0))
