"""An ensemble as one ONNX graph, from features or from the signal to probabilities or a value."""

import contextlib
import io
import json
import logging
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from eegtune.datasets.features.context import Neighbourhood, Neighbours
from eegtune.datasets.windows.own_means import OwnWindows
from eegtune.datasets.windows.track import Track
from eegtune.datasets.windows.views import Aligned
from eegtune.suite.errors import SweepFailed, UserError
from eegtune.suite.inference.ensemble import Ensemble
from eegtune.suite.inference.graph.context import Smoothing, blended, linked, personal_term, unlinked, widen
from eegtune.suite.inference.graph.inputs import aligns, by_signal
from eegtune.suite.inference.graph.nodes import OPSET, Recorder, Symbol, put_before
from eegtune.suite.inference.graph.person import Batch, aligned, features_of
from eegtune.suite.inference.graph.trees import Forest
from eegtune.suite.inference.member import Member
from eegtune.suite.store.atomic import write_whole

T = TypeVar("T")
TOLERANCE = 1e-4  # on probabilities, or on a value in deviations
TOLERANCE_FROM_SIGNAL = 1e-3


class _Scaled(nn.Module):
    def __init__(self, member: Member) -> None:
        super().__init__()
        model, self.target, self.term = member.learner.model, member.learner.target, member.term
        self.network = Forest(model) if member.learner.network is None else model.cpu()
        self.mean = nn.Buffer(torch.tensor(member.scaler.mean if member.scaler else 0.0))
        self.std = nn.Buffer(torch.tensor(member.scaler.std if member.scaler else 1.0))
        self.truth = (
            (member.truth_scaler.mean.item(), member.truth_scaler.std.item()) if member.truth_scaler else None
        )
        self.neighbourhood, balanced = member.pipeline.neighbourhood, member.pipeline.train.balance != "none"
        self.smoothing = (
            Smoothing(member.markov, self.neighbourhood, balanced) if member.markov else nn.Identity()
        )

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor | None]:
        """Its outputs, and what a calibration adds."""
        features = widen(features, self.neighbourhood) if self.neighbourhood.spans else features
        outputs = self.target.activate(self.network((features - self.mean) / self.std))
        outputs = self.smoothing(outputs * self.truth[1] + self.truth[0] if self.truth else outputs)
        return outputs, personal_term(self.term, features, outputs) if self.term else None


def output_name(target: str) -> str:
    return "value" if target == "value" else "probabilities"


class _Graph(nn.Module):
    """It has one input for each kind of features."""

    def __init__(self, ensemble: Ensemble) -> None:
        super().__init__()
        groups = ensemble.by_feature()
        self.members = nn.ModuleList(_Scaled(member) for members in groups for member in members)
        self.inputs = [index for index, members in enumerate(groups) for _ in members]
        self.blend, self.numbers = ensemble.blend, [each.number for members in groups for each in members]
        shares = dict(zip(ensemble.members, ensemble.weights or (), strict=False))
        self.weights = [shares[each] for members in groups for each in members if shares]

    def forward(self, *features: Tensor) -> Tensor:
        found = [member(features[index]) for member, index in zip(self.members, self.inputs, strict=True)]
        each, terms = [outputs for outputs, _ in found], [term for _, term in found if term is not None]
        personal = torch.stack(terms).sum(0) if terms else None
        if self.blend:
            pairs = list(zip(self.numbers, each, strict=True))
            by_trial = ([found for own, found in pairs if own == number] for number in self.blend.numbers)
            return blended(self.blend, [torch.stack(folds).mean(0) for folds in by_trial], personal)
        if self.weights:
            mean = torch.stack([share * own for share, own in zip(self.weights, each, strict=True)]).sum(0)
        else:
            mean = torch.stack(each).mean(0)
        return mean if personal is None else unlinked(linked(mean) + personal)


def write_onnx(
    ensemble: Ensemble, names: list[str], metadata: dict[str, object], out: Path, from_signal: bool
) -> float:
    """Write the graph only if ONNX Runtime agrees with torch, and return their largest difference."""
    if not all(map(find_spec, ("onnx", "onnxruntime", "onnxscript"))):
        raise UserError("ONNX needs eegtune's `onnx` extra: pip install onnx onnxruntime onnxscript")
    import onnxruntime

    leads = [members[0] for members in ensemble.by_feature()]
    inner = [f"features_{index}" for index in range(len(leads))] if from_signal else names
    output = output_name(ensemble.recipe.settings.target)
    model = _convert(_Graph(ensemble).eval(), _examples(ensemble, 2), inner, output)
    if from_signal:
        _start_from_signal(model, ensemble, names, leads)
    model.metadata_props.add(key="eegtune", value=json.dumps(metadata))
    content = model.SerializeToString()
    session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])
    scaler, difference = ensemble.members[0].truth_scaler, 0.0
    size = (scaler.std + np.abs(scaler.mean) / 100).item() if scaler else 1
    for count in (1, 7):  # other batch sizes than the one traced
        inputs = features = _signals(ensemble, count) if from_signal else _examples(ensemble, count)
        if from_signal:
            features = [_features(ensemble, lead, _input_of(ensemble, lead, inputs)) for lead in leads]
        (found,) = session.run(None, dict(zip(names, inputs, strict=True)))
        difference = float(np.max([difference, np.abs(found - _expected(ensemble, features)).max() / size]))
    if not difference <= (TOLERANCE_FROM_SIGNAL if from_signal else TOLERANCE):
        raise SweepFailed(f"{out} was not written: ONNX Runtime differs from torch by {difference:.2g}.")
    write_whole(out, content)
    return difference


def _input_of(ensemble: Ensemble, member: Member, inputs: list[T]) -> T:
    return next(own for own, members in zip(inputs, by_signal(ensemble), strict=True) if member in members)


def _is_aligned(ensemble: Ensemble, member: Member) -> bool:
    return aligns(ensemble) and member.pipeline.recipe.settings.align != "none"


def _start_from_signal(model: Any, ensemble: Ensemble, names: list[str], leads: list[Member]) -> None:
    recorder, outputs = Recorder(), []
    inputs = [Symbol(recorder, name, x) for name, x in zip(names, _signals(ensemble, 1), strict=True)]
    for lead in leads:
        x, pipeline = _input_of(ensemble, lead, inputs), lead.pipeline
        batch = Batch(pipeline.is_causal, lead.memory)
        x = aligned(x, batch) if _is_aligned(ensemble, lead) else x
        outputs.append(features_of(pipeline.feature, lead.transformer, x, pipeline.recipe.sfreq, batch))
    put_before(model, inputs, outputs)


def _features(ensemble: Ensemble, member: Member, x: np.ndarray) -> np.ndarray:
    """What the graph should make of a batch."""
    memory = member.memory.afresh() if member.memory else None
    own = OwnWindows(np.arange(len(x)), np.ones(len(x)), member.pipeline.is_causal, memory)
    return member.adapted(
        member.features(Aligned(x, [own])[own.rows] if _is_aligned(ensemble, member) else x), own
    )


def _expected(ensemble: Ensemble, features: list[np.ndarray]) -> np.ndarray:
    """The ensemble's outputs for windows that follow each other."""
    outputs, terms, rows = {}, {}, np.arange(len(features[0]))
    for members, values in zip(ensemble.by_feature(), features, strict=True):
        neighbours = _row_of(len(rows), members[0].pipeline.neighbourhood)
        inputs = neighbours.widen(values)
        for each in members:
            own = each.outputs(inputs.copy())
            outputs[each] = (
                each.pipeline.smoothed(each.markov, own, neighbours.around(rows)) if each.markov else own
            )
            if each.term:
                terms[each] = each.term.of_inputs(inputs)
    return ensemble.combined(outputs, _row_of(len(rows), ensemble.smoothing), terms)


def _row_of(count: int, neighbourhood: Neighbourhood) -> Neighbours:
    rows = np.arange(count)
    return Neighbours(Track(0 * rows, rows, 0 * rows, rows), 0 * rows, rows, neighbourhood)


def _signals(ensemble: Ensemble, count: int) -> list[np.ndarray]:
    """Random signals of the training data's amplitude."""
    profile, rng, examples = ensemble.about.get("training"), np.random.default_rng(count), []
    usual = dict(zip(ensemble.recipe.channel_names, profile["amplitude"][1] if profile else (), strict=False))
    for recipe in (members[0].pipeline.recipe for members in by_signal(ensemble)):
        is_whitened = recipe.settings.align != "none" and not aligns(ensemble)
        sizes = [1 if is_whitened else usual.get(name, 10) for name in recipe.channel_names]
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
                opset_version=OPSET,
                verbose=False,
            )
    except torch.onnx.OnnxExporterError as error:
        cause = str(error.__cause__ or error).strip().splitlines()[0]
        raise SweepFailed(f"torch cannot convert this network to ONNX: {cause}") from error
    assert program
    return program.model_proto
