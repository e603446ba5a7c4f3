"""An ensemble that is given one window at a time, and remembers only what later windows will need."""

import numpy as np

from eegtune.datasets.features import FEATURES
from eegtune.datasets.features.context import Recent
from eegtune.datasets.windows.live import LiveWindow
from eegtune.datasets.windows.own_means import Memory, OwnWindows
from eegtune.datasets.windows.views import Aligned
from eegtune.suite.errors import UserError
from eegtune.suite.inference.ensemble import ByMember, Ensemble
from eegtune.suite.inference.member import Member
from eegtune.suite.store.tensors import digest_of, under

TRAIN_CAUSAL = "Train one with data.causal: true, as `eegtune init DATA --set data.causal=true` writes it"


def refuse_looking_ahead(ensemble: Ensemble, sfreq: float | None = None) -> None:
    """`sfreq` is the stream's rate, once that is known."""
    if ensemble.recipe.settings.causal:
        return
    found = []
    for member in ensemble.members:
        pipeline, settings = member.pipeline, member.pipeline.recipe.settings
        found += [f"data.{key}" for key in ("filter", "notch") if getattr(settings, key)]
        if sfreq and sfreq != pipeline.recipe.sfreq:
            found.append(f"resampling from {sfreq:g} to {pipeline.recipe.sfreq:g} Hz")
        found += ["context.after"] * bool(pipeline.neighbourhood.windows[1])
        found += [f"fitting to the whole {unit}" for unit in member.adapted_to if not pipeline.is_causal]
    found += ["the blend's smoothing"] * bool(ensemble.smoothing.windows[1])
    if (detection := ensemble.recipe.detection) and not detection.causal:
        is_smoothed = any(own["smoothing"] > ensemble.recipe.stride for own in (ensemble.rule or {}).values())
        found += ["the detector's smoothing"] * is_smoothed
    if found:
        steps = ", ".join(dict.fromkeys(found))
        raise UserError(
            f"this model looks past a window's end ({steps}), so it cannot run live. {TRAIN_CAUSAL}."
        )


class _Group:
    """Members that take the same input, with what they remember of the person."""

    def __init__(self, members: list[Member]) -> None:
        self.members, self.lead, pipeline = members, members[0], members[0].pipeline
        self.signals, self.cutting = pipeline.signals, pipeline.recipe.cutting
        self.is_aligned = pipeline.recipe.settings.align != "none"
        # Equal for groups whose features differ only in how they are standardised, or in their context.
        own = pipeline.feature.settings() | (
            {"standardize": None} if pipeline.feature.name in FEATURES else {}
        )
        self.source = repr(
            (self.signals, sorted(own.items()), digest_of(under(self.lead.arrays, "features/")))
        )
        self.own = OwnWindows(np.zeros(1, int), np.ones(1), True, (self.lead.memory or Memory()).afresh())
        self.recent = {member: Recent(member.pipeline.neighbourhood) for member in members}

    def inputs(self, features: np.ndarray) -> np.ndarray:
        return self.recent[self.lead].widen(self.lead.adapted(features.copy(), self.own))

    def outputs(self, member: Member, inputs: np.ndarray) -> np.ndarray:
        own = member.outputs(inputs.copy())
        return (
            member.pipeline.smoothed(member.markov, *self.recent[member].chain(own)) if member.markov else own
        )


class RunningEnsemble:
    """It gives what `Ensemble.predict` gives for the same windows as one recording."""

    def __init__(self, ensemble: Ensemble) -> None:
        self._ensemble, self._groups = ensemble, list(map(_Group, ensemble.by_feature()))
        self._blended, self._stretch = Recent(ensemble.smoothing), (-1, -1)

    def outputs(self, window: LiveWindow) -> np.ndarray:
        """One row, for a sound window that follows those given before."""
        for recent in (self._blended, *(each for group in self._groups for each in group.recent.values())):
            recent.move_to(window.place, starts_anew=window.stretch != self._stretch)
        self._stretch = window.stretch
        signals: dict[str, np.ndarray] = {}
        features: dict[str, np.ndarray] = {}
        outputs: ByMember = {}
        terms: ByMember = {}
        with self._ensemble.code.active():
            for group in self._groups:
                if group.signals not in signals:
                    x = window.x[group.cutting]
                    signals[group.signals] = (
                        Aligned(x, [group.own])[group.own.rows] if group.is_aligned else x
                    )
                if group.source not in features:
                    features[group.source] = group.lead.features(signals[group.signals].copy())
                inputs = group.inputs(features[group.source])
                outputs |= {member: group.outputs(member, inputs) for member in group.members}
                if group.lead.term:
                    terms[group.lead] = group.lead.term.of_inputs(inputs)
        return self._ensemble.combined(outputs, self._blended, terms)
