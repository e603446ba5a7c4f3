"""The predictors that an arm's checkpoints make up: its winner, and all that the winner is compared with."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from eegtune.datasets.splits.parts import VAL
from eegtune.datasets.targets.base import Rule
from eegtune.suite.engine.arm import ArmSearch
from eegtune.suite.experiment.binding import BoundExperiment
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.inference.blend import Blend
from eegtune.suite.inference.ensemble import Ensemble
from eegtune.suite.inference.member import Member
from eegtune.suite.store.checkpoints import OUT_OF_FOLD, PREDICTOR_PARTS, Checkpoints
from eegtune.suite.store.records import Trial
from eegtune.suite.store.tensors import under
from eegtune.suite.training.validated import validated
from eegtune.suite.workloads.eeg.finishing import smoothing_reach


@dataclass
class Predictors:
    """They share their members, so that each is loaded and run once."""

    arm: ArmSearch
    bound: BoundExperiment
    checkpoints: Checkpoints
    trust_code: bool
    device: str  # the trials' kind
    _members: dict[str, list[Member]] = field(default_factory=dict)  # by checkpoint
    _rules: dict[str, Rule] = field(default_factory=dict)

    @cached_property
    def blends(self) -> dict[str, Blend]:
        blending = self.arm.record.blending
        return {name: Blend(record) for name, record in blending["blends"].items()} if blending else {}

    def winner(self, refit: bool = True) -> Ensemble:
        if "winner" in self.blends:
            return self._blended(self.blends["winner"], refit)
        return self.of(self.arm.selection.members, refit)

    def best(self) -> Ensemble:
        return self.of(self.arm.selection.members[:1], refit=True)

    def unadapted(self) -> Ensemble | None:
        """The best that is not fitted to the person, if the winner is."""
        if "unadapted" in self.blends:
            return self._blended(self.blends["unadapted"], refit=True)
        trial = self.arm.selection.unadapted
        return self.of([trial], refit=True) if trial and self.winner().adapts else None

    def tested(self) -> dict[str, Ensemble]:
        """All that are scored on the test windows, by name."""
        selection, blending = self.arm.selection, self.arm.record.blending
        models = {"winner": self.winner()}
        if selection.default:
            models["default"] = self.of([selection.default])
        models |= {f"retraining_{at}": self.of([trial]) for at, trial in enumerate(selection.retrainings, 1)}
        if unadapted := self.unadapted():
            models["unadapted"] = unadapted
        elif not models["winner"].adapts and any(map(selection.adapts, self.bound.experiment.probes)):
            models["unadapted"] = models["winner"]  # since that of another outer fold may adapt
        for step in blending["steps"] if blending else ():
            single = step["number"] is not None and self.of([self.arm.record.trials[step["number"]]])
            models[f"step_{step['name']}"] = single or self.winner(refit=False)
        if blending or len(selection.members) > 1:
            models["best"] = self.best()
        return models

    def of(self, trials: list[Trial], refit: bool = False) -> Ensemble:
        """Each training counts the same, with any number of folds. A refit stands for all of its trial's."""
        return self._with_rule(self._averaged(trials, refit), trials)

    def _averaged(self, trials: list[Trial], refit: bool) -> Ensemble:
        shares = defaultdict[Member, Fraction](Fraction)
        for members in (self._of_trial(trial, refit) for trial in trials):
            for member in members:
                shares[member] += Fraction(1, len(members) * len(trials))
        are_equal = len(set(shares.values())) == 1
        return Ensemble(list(shares), weights=None if are_equal else list(map(float, shares.values())))

    def _blended(self, blend: Blend, refit: bool) -> Ensemble:
        trials = [self.arm.record.trials[number] for number in blend.numbers]
        return self._with_rule(Ensemble(self._averaged(trials, refit).members, blend=blend), trials)

    def _with_rule(self, ensemble: Ensemble, trials: list[Trial]) -> Ensemble:
        """It is chosen on what the trials said out of fold, and serves their refits too."""
        windows, blend = self.bound.windows, ensemble.blend
        if not windows.target.has_rule:
            return ensemble
        if blend and "rule" in blend.record:
            return replace(ensemble, rule=blend.record["rule"])
        names = [self.arm.training(trial).checkpoint(trial.best_epoch) for trial in trials]
        if (key := repr((names, blend))) not in self._rules:
            split = self.bound.splits[self.arm.record.split]
            near = validated(
                windows,
                split,
                smoothing_reach(self.bound, split) if self.bound.experiment.search.blend else (0, 0),
            )
            each = [self.checkpoints.require(name)[OUT_OF_FOLD] for name in names]
            outputs = blend.apply(each, near) if blend else np.mean(each, axis=0)
            rows = windows.in_order(np.flatnonzero(split.parts >= VAL))
            self._rules[key] = windows.target.choose_rule(
                windows.predictions(rows, outputs[near.positions(rows)])
            )
        return replace(ensemble, rule=self._rules[key])

    def _of_trial(self, trial: Trial, refit: bool) -> list[Member]:
        """One for each fold, or the refitted one, at the trial's best epoch."""
        training = self.arm.training(trial)
        if refit and (first := self.arm.record.trials[trial.number]) in self.arm.refits:
            trial, training = first, self.arm.refits[first]
        if (name := training.checkpoint(trial.best_epoch)) not in self._members:
            state, recipe = self.checkpoints.require(name), self.bound.windows.recipe
            kept = {key: array for key, array in state.items() if key.split("/")[1] in PREDICTOR_PARTS}
            folds = Pipeline.of(training.config, recipe).fold_count(
                len(self.bound.splits[training.split].folds)
            )
            code = self.bound.experiment.code
            self._members[name] = [
                Member(
                    training.config,
                    under(kept, f"{fold}/"),
                    recipe,
                    code,
                    self.trust_code,
                    self.device,
                    trial.number,
                )
                for fold in range(1 if training.is_refit else folds)
            ]
        return self._members[name]
