"""What an ONNX graph cannot hold, and which of a run's models it can."""

from pathlib import Path

from eegtune.datasets import Recipe
from eegtune.suite.analysis.status import choose_arm
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.inference.ensemble import Ensemble
from eegtune.suite.inference.graph.person import KNOWN_FEATURES
from eegtune.suite.inference.opening import open_ensemble
from eegtune.suite.store.folder import RunFolder


def obstacle(ensemble: Ensemble, from_signal: bool) -> str | None:
    """The first step that cannot go into the graph."""
    for member in ensemble.members:
        if member.learner.network is None and member.pipeline.model != "trees":
            return f"the model {member.pipeline.model} is no torch network"
        if found := _in_features(member.pipeline, from_signal):
            return found
    return None


def _in_features(pipeline: Pipeline, from_signal: bool) -> str | None:
    feature = pipeline.feature
    if pipeline.recipe.covariates:
        return "this model takes covariates beside the signal"
    if from_signal:
        return (
            None if feature.name in KNOWN_FEATURES else f"a graph cannot compute the features {feature.name}"
        )
    if feature.is_fitted:
        return f"the features {feature.name} were fitted in training"
    return (
        f"the features {feature.name} are fitted to each person's own windows" if feature.adapters else None
    )


def refuse_obstacle(
    ensemble: Ensemble, out: Path, from_signal: bool, source: Path, arm: str | None, trust_code: bool
) -> None:
    if not (cause := obstacle(ensemble, from_signal)):
        return
    if not obstacle(ensemble, not from_signal):
        offer = "Leave out --from signal, and compute them yourself" if from_signal else "Give --from signal"
    else:
        offer = _other_trial(source, arm, trust_code, ensemble.members[0].recipe, from_signal)
    keep = f"{offer}, or give" if offer else "Give"
    raise UserError(
        f"{out}: ONNX cannot hold it, since {cause}. {keep} --out a name that ends in .safetensors."
    )


def _other_trial(source: Path, arm: str | None, trust_code: bool, recipe: Recipe, from_signal: bool) -> str:
    """The best of those whose model is stored and can be held. If a better one is not stored, that too."""
    if source.is_file():
        return ""
    folder = RunFolder(source)
    chosen = choose_arm(folder, folder.sweep(), arm)
    trials = sorted((each for each in chosen.trials if each.val), key=lambda each: each.rank)
    own = (each for each in trials if ":" not in each.config["model.name"] + each.config["features.name"])
    best = next(
        (each for each in own if not _in_features(Pipeline.of(each.config, recipe), from_signal)), None
    )
    offers = []
    for name in ("best", "unadapted", *(str(each.number) for each in folder.front(chosen)), "default"):
        if folder.model_path(chosen, name).exists():
            model = open_ensemble(source, arm, trust_code, name)
            if not obstacle(model, from_signal):
                offers.append(f"`--trial {name}` gives a model that it can hold")
                best = None if name == "best" or (best and model.members[0].config == best.config) else best
                break
    if best:
        what = best.config.get("pipeline") or f"{best.config['model.name']} on {best.config['features.name']}"
        offers.append(
            f"The best trial that it can hold is {best.number} ({what}), with a validation {folder.metric} "
            f"of {best.val[folder.metric]:.3f}: `eegtune trials` gives its settings, to train it alone"
        )
    return ". ".join(offers)
