"""An ensemble as one ONNX graph, from features or from the signal to probabilities or a value."""

import contextlib
import io
import json
import logging
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from eegtune.datasets.features.context import Neighbourhood, Neighbours
from eegtune.datasets.windows.track import Track
from eegtune.suite.errors import SweepFailed, UserError
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.inference.context_graph import Smoothing, blended, widen
from eegtune.suite.inference.ensemble import Ensemble, Member
from eegtune.suite.inference.signal_graph import SignalFeatures
from eegtune.suite.store.atomic import write_whole

TOLERANCE = 1e-4  # on probabilities, or on a value in deviations


class _Scaled(nn.Module):
    def __init__(self, member: Member) -> None:
        super().__init__()
        self.network, self.target = member.learner.model.cpu(), member.learner.target
        self.mean = nn.Buffer(torch.tensor(member.scaler.mean if member.scaler else 0.0))
        self.std = nn.Buffer(torch.tensor(member.scaler.std if member.scaler else 1.0))
        self.truth = (
            (member.truth_scaler.mean.item(), member.truth_scaler.std.item()) if member.truth_scaler else None
        )
        self.neighbourhood, balanced = member.pipeline.neighbourhood, member.pipeline.train.balance != "none"
        self.smoothing = (
            Smoothing(member.markov, self.neighbourhood, balanced) if member.markov else nn.Identity()
        )

    def forward(self, features: Tensor) -> Tensor:
        features = widen(features, self.neighbourhood) if self.neighbourhood.spans else features
        outputs = self.target.activate(self.network((features - self.mean) / self.std))
        return self.smoothing(outputs * self.truth[1] + self.truth[0] if self.truth else outputs)


def output_name(target: str) -> str:
    return "value" if target == "value" else "probabilities"


def by_signal(ensemble: Ensemble) -> dict[str, Pipeline]:
    """For each way of preprocessing, the pipeline that looks furthest."""
    pipelines = [member.pipeline for member in ensemble.members]
    return {
        key: max(
            (each for each in pipelines if each.signals == key), key=lambda each: each.neighbourhood.windows
        )
        for key in dict.fromkeys(each.signals for each in pipelines)
    }


class _Graph(nn.Module):
    """It has one input for each kind of features or, `from_signal`, for each way of preprocessing."""

    def __init__(self, ensemble: Ensemble, from_signal: bool) -> None:
        super().__init__()
        groups = ensemble.by_feature()
        pipelines = [members[0].pipeline for members in groups]
        fronts = (SignalFeatures(each.feature, each.recipe) for each in pipelines)
        self.fronts = nn.ModuleList(fronts if from_signal else ())
        self.signals = [list(by_signal(ensemble)).index(each.signals) for each in pipelines]
        self.members = nn.ModuleList(_Scaled(member) for members in groups for member in members)
        self.inputs = [index for index, members in enumerate(groups) for _ in members]
        self.blend, self.numbers = ensemble.blend, [each.number for members in groups for each in members]
        shares = dict(zip(ensemble.members, ensemble.weights or (), strict=False))
        self.weights = [shares[each] for members in groups for each in members if shares]

    def forward(self, *inputs: Tensor) -> Tensor:
        features = [
            front(inputs[index]) for front, index in zip(self.fronts, self.signals, strict=False)
        ] or inputs
        each = [member(features[index]) for member, index in zip(self.members, self.inputs, strict=True)]
        if self.weights:
            return torch.stack([share * own for share, own in zip(self.weights, each, strict=True)]).sum(0)
        if self.blend is None:
            return torch.stack(each).mean(0)
        pairs = list(zip(self.numbers, each, strict=True))
        by_trial = ([found for own, found in pairs if own == number] for number in self.blend.numbers)
        return blended(self.blend, [torch.stack(folds).mean(0) for folds in by_trial])


def write_onnx(
    ensemble: Ensemble, names: list[str], metadata: dict[str, object], out: Path, from_signal: bool
) -> float:
    """Write the graph only if ONNX Runtime agrees with torch, and return their largest difference."""
    for member in ensemble.members:
        _check_convertible(member, out, ensemble.blend is not None)
    if not all(map(find_spec, ("onnx", "onnxruntime", "onnxscript"))):
        raise UserError("ONNX needs eegtune's `onnx` extra: pip install onnx onnxruntime onnxscript")
    import onnxruntime

    examples = _signals if from_signal else _examples
    graph = _Graph(ensemble, from_signal).eval()
    model = _convert(graph, examples(ensemble, 2), names, output_name(ensemble.recipe.settings.target))
    model.metadata_props.add(key="eegtune", value=json.dumps(metadata))
    content = model.SerializeToString()
    session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])
    scaler, difference = ensemble.members[0].truth_scaler, 0.0
    size = (scaler.std + np.abs(scaler.mean) / 100).item() if scaler else 1
    for count in (1, 7):  # other batch sizes than the one traced
        inputs, groups = examples(ensemble, count), ensemble.by_feature()
        pairs = zip(
            groups,
            [members[0].features(inputs[index]) for members, index in zip(groups, graph.signals, strict=True)]
            if from_signal
            else inputs,
            strict=True,
        )
        outputs = {member: _in_a_row(member, x) for members, x in pairs for member in members}
        expected = ensemble.combined(outputs, _row_of(count, ensemble.smoothing))
        (found,) = session.run(None, dict(zip(names, inputs, strict=True)))
        difference = float(np.max([difference, np.abs(found - expected).max() / size]))
    if not difference <= TOLERANCE:
        raise SweepFailed(f"{out} was not written: ONNX Runtime differs from torch by {difference:.2g}.")
    write_whole(out, content)
    return difference


def _check_convertible(member: Member, out: Path, is_blended: bool) -> None:
    if member.learner.network is None:
        cause = f"the model {member.pipeline.model} is no torch network"
    elif member.recipe.covariates:
        cause = "this model takes covariates beside the signal"
    elif member.transformer is not None:
        cause = "this model's features were fitted in training"
    elif member.pipeline.feature.adapters:
        cause = "this model's features are fitted to each person's own windows"
    else:
        return
    others = " `--trial best` or `--trial default` may give a model that it can hold." * is_blended
    raise UserError(
        f"{out}: {cause}, so ONNX cannot hold it. Give --out a name that ends in .safetensors.{others}"
    )


def _row_of(count: int, neighbourhood: Neighbourhood) -> Neighbours:
    rows = np.arange(count)
    return Neighbours(Track(0 * rows, rows, 0 * rows, rows), 0 * rows, rows, neighbourhood)


def _in_a_row(member: Member, features: np.ndarray) -> np.ndarray:
    """The member's probabilities for windows that follow each other."""
    rows, neighbours = np.arange(len(features)), _row_of(len(features), member.pipeline.neighbourhood)
    found = member.outputs(neighbours.widen(features))
    return member.pipeline.smoothed(member.markov, found, neighbours.around(rows)) if member.markov else found


def _signals(ensemble: Ensemble, count: int) -> list[np.ndarray]:
    """Random signals of the training data's amplitude."""
    profile, rng, examples = ensemble.about.get("training"), np.random.default_rng(count), []
    usual = dict(zip(ensemble.recipe.channel_names, profile["amplitude"][1] if profile else (), strict=False))
    for recipe in (pipeline.recipe for pipeline in by_signal(ensemble).values()):
        sizes = [
            usual.get(name, 10) if recipe.settings.align == "none" else 1 for name in recipe.channel_names
        ]
        x = rng.standard_normal((count, recipe.n_chans, recipe.n_times))
        examples.append((x * np.array(sizes)[:, None]).astype(np.float32))
    return examples


def _examples(ensemble: Ensemble, count: int) -> list[np.ndarray]:
    """Random features on the scale of the training data's."""
    rng = np.random.default_rng(count)
    examples = []
    for member, *_ in ensemble.by_feature():
        shape = member.pipeline.shape
        x = rng.standard_normal((count, shape.n_chans, shape.n_rows, shape.n_times), dtype=np.float32)
        x = x * member.scaler.std + member.scaler.mean if member.scaler else x
        examples.append(x[:, :, : shape.n_rows // (1 + len(member.pipeline.neighbourhood.spans))].copy())
    return examples


def _convert(graph: nn.Module, examples: list[np.ndarray], names: list[str], output: str) -> Any:
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    batch = torch.export.Dim("batch")
    try:
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
            program = torch.onnx.export(
                graph,
                tuple(map(torch.from_numpy, examples)),
                input_names=names,
                output_names=[output],
                dynamic_shapes=(tuple({0: batch} for _ in names),),
                verbose=False,
            )
    except torch.onnx.OnnxExporterError as error:
        cause = str(error.__cause__ or error).strip().splitlines()[0]
        raise SweepFailed(f"torch cannot convert this network to ONNX: {cause}") from error
    assert program
    return program.model_proto
