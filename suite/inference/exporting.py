"""Writing a winner as one portable file, or as ONNX."""

from pathlib import Path
from typing import Any, NotRequired, TypedDict

from eegtune.datasets import Recipe
from eegtune.datasets.targets.base import Rule
from eegtune.suite.experiment.adapting import UNITS
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.inference.ensemble import Ensemble
from eegtune.suite.inference.graph.inputs import aligns, by_signal
from eegtune.suite.inference.member import Member
from eegtune.suite.inference.model_file import save_model


class WindowFacts(TypedDict):
    channels: list[str]
    unit: str
    filter: tuple[float | None, float | None] | None
    notch: int | None
    sfreq: float
    samples: int
    # These are there if they are set.
    reference: NotRequired[str | list[str]]
    epoch: NotRequired[tuple[float, float]]
    baseline: NotRequired[tuple[float | None, float | None]]
    reject: NotRequired[float]
    align: NotRequired[str]
    causal: NotRequired[bool]  # the filters and the resampling run forwards only
    stride: NotRequired[float]  # seconds between windows, where events are detected


class InputFacts(TypedDict):
    name: str
    features: dict[str, Any]  # the `features` section that computes it; empty for the signal itself
    shape: list[int]
    windows: NotRequired[WindowFacts]  # if they are not the model's `windows`
    context: NotRequired[dict[str, int]]  # windows `before` and `after`; a batch is then one unbroken stretch
    running_alignment: NotRequired[bool]  # each window is whitened by the mean of itself and earlier ones
    fitted_to: NotRequired[str]  # a batch is then all windows of one such unit, in order of time


class Exported(TypedDict):
    """What `eegtune export --json` prints: what must be done to a recording before the networks see it."""

    format: str
    classes: list[str]
    networks: int
    positive: str | None
    simulated: bool
    caveats: list[str]
    windows: WindowFacts
    inputs: list[InputFacts]
    target: NotRequired[str]  # unless it is `classes`
    rule: NotRequired[Rule]  # the interval's margin or the steps of detection, which lie outside a graph
    smoothing: NotRequired[dict[str, int]]  # a blend's windows `before` and `after`, within one stretch
    difference: NotRequired[float]  # ONNX only: between ONNX Runtime's probabilities and torch's


def write_model(ensemble: Ensemble, out: Path, from_signal: bool) -> Exported:
    recipe = ensemble.recipe
    groups = ensemble.by_feature()
    described: Exported = {
        "format": "onnx" if out.suffix.lower() == ".onnx" else "safetensors",
        "classes": recipe.classes,
        "networks": len(ensemble.members),
        "simulated": ensemble.about["simulated"],
        "positive": recipe.positive,
        "caveats": ensemble.caveats,
        "windows": _facts(recipe),
        "inputs": [
            _input("features" if len(groups) == 1 else f"features_{index}", members[0].pipeline, recipe)
            for index, members in enumerate(groups)
        ],
    }
    if recipe.settings.target != "classes":
        described["target"] = recipe.settings.target
    if ensemble.rule:
        described["rule"] = ensemble.rule
    if any(ensemble.smoothing.windows):
        described["smoothing"] = dict(zip(("before", "after"), ensemble.smoothing.windows, strict=True))
    if described["format"] == "onnx":
        from eegtune.suite.inference.graph.writing import write_onnx  # imports torch

        if from_signal:
            inputs = by_signal(ensemble)
            described["inputs"] = [
                _signal("signal" if len(inputs) == 1 else f"signal_{index}", members, ensemble)
                for index, members in enumerate(inputs)
            ]
            if aligns(ensemble):
                described["windows"].pop("align", None)
        names = [entry["name"] for entry in described["inputs"]]
        metadata = {key: value for key, value in described.items() if key != "format"}
        described["difference"] = write_onnx(ensemble, names, metadata, out, from_signal)
    else:
        save_model(ensemble, out)
    return described


def _facts(recipe: Recipe) -> WindowFacts:
    optional = {
        "reference",
        "epoch",
        "baseline",
        "reject",
        "align",
        *["causal"] * bool(recipe.settings.filter or recipe.settings.notch or recipe.settings.resample),
        *["stride"] * recipe.target.has_background,
    }
    return {
        "channels": recipe.channel_names,
        "unit": "µV",
        "filter": recipe.settings.filter,
        "notch": recipe.settings.notch,
        "sfreq": recipe.sfreq,
        "samples": recipe.n_times,
        **recipe.settings.model_dump(include=optional, exclude_defaults=True),  # type: ignore[typeddict-item]
    }


def _input(name: str, pipeline: Pipeline, lead: Recipe) -> InputFacts:
    shape, neighbourhood = pipeline.shape, pipeline.neighbourhood
    facts: InputFacts = {
        "name": name,
        "features": pipeline.feature.settings(),
        "shape": [shape.n_chans, shape.n_rows // (1 + len(neighbourhood.spans)), shape.n_times],
    }
    if _facts(pipeline.recipe) != _facts(lead):
        facts["windows"] = _facts(pipeline.recipe)
    if any(neighbourhood.windows):
        facts["context"] = dict(zip(("before", "after"), neighbourhood.windows, strict=True))
    if pipeline.is_causal and pipeline.adapted_to:
        facts["running_alignment"] = True
    return facts


def _signal(name: str, members: list[Member], ensemble: Ensemble) -> InputFacts:
    widest = max((each.pipeline for each in members), key=lambda each: each.neighbourhood.windows)
    facts = _input(name, widest, ensemble.recipe)
    facts.update({"features": {}, "shape": [widest.recipe.n_chans, widest.recipe.n_times]})
    if aligns(ensemble):
        facts.pop("running_alignment", None)
        facts.get("windows", {}).pop("align", None)
        if units := [unit for each in members for unit in each.adapted_to]:
            facts["fitted_to"] = max(units, key=UNITS.index)
    return facts
