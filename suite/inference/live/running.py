"""An ensemble that is given one window at a time, and remembers only what later windows will need."""

import numpy as np

from eegtune.datasets.features.context import Recent
from eegtune.datasets.windows.live import LiveWindow
from eegtune.datasets.windows.own_means import Memory, OwnWindows
from eegtune.datasets.windows.views import Aligned
from eegtune.suite.errors import UserError
from eegtune.suite.inference.ensemble import ByMember, Ensemble, Member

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


def _alone(member: Member) -> OwnWindows:
    return OwnWindows(np.zeros(1, int), np.ones(1), True, (member.memory or Memory()).afresh())


class RunningEnsemble:
    """It gives what `Ensemble.predict` gives for the same windows as one recording."""

    def __init__(self, ensemble: Ensemble) -> None:
        self._ensemble = ensemble
        self._groups = [
            (members, members[0].pipeline.signals, members[0].pipeline.recipe.cutting)
            for members in ensemble.by_feature()
        ]
        self._of_signals = {kind: _alone(members[0]) for members, kind, _ in self._groups}
        self._of_features = {members[0]: _alone(members[0]) for members, _, _ in self._groups}
        self._recent = {member: Recent(member.pipeline.neighbourhood) for member in ensemble.members}
        self._blended, self._stretch = Recent(ensemble.smoothing), (-1, -1)

    def outputs(self, window: LiveWindow) -> np.ndarray:
        """One row, for a sound window that follows those given before."""
        for recent in (self._blended, *self._recent.values()):
            recent.move_to(window.place, starts_anew=window.stretch != self._stretch)
        self._stretch = window.stretch
        signals: dict[str, np.ndarray] = {}
        outputs: ByMember = {}
        terms: ByMember = {}
        with self._ensemble.code.active():
            for members, kind, cutting in self._groups:
                lead = members[0]
                if kind not in signals:
                    x, own = window.x[cutting], self._of_signals[kind]
                    signals[kind] = (
                        x if lead.pipeline.recipe.settings.align == "none" else Aligned(x, [own])[own.rows]
                    )
                inputs = self._inputs(lead, signals[kind].copy())
                outputs |= {member: self._outputs(member, inputs.copy()) for member in members}
                if lead.term:
                    terms[lead] = lead.term.of_inputs(inputs)
        return self._ensemble.combined(outputs, self._blended, terms)

    def _inputs(self, member: Member, x: np.ndarray) -> np.ndarray:
        values = member.adapted(member.features(x), self._of_features[member])
        return self._recent[member].widen(values)

    def _outputs(self, member: Member, inputs: np.ndarray) -> np.ndarray:
        own = member.outputs(inputs)
        return (
            member.pipeline.smoothed(member.markov, *self._recent[member].chain(own))
            if member.markov
            else own
        )
