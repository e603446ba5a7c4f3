"""Small causal models with every kind of step that remembers, and ways to feed them."""

from itertools import pairwise

import numpy as np
import pytest
from continuous import RATE, night, oddball, study
from inline import InlineWorkers

from eegtune import suite
from eegtune.suite.inference.blend import Blend
from eegtune.suite.inference.ensemble import Ensemble
from eegtune.suite.inference.model_file import save_model
from eegtune.suite.inference.opening import open_ensemble

LINEAR = {"name": "linear", "method": "lda", "shrinkage": 0.3, "clip": 4}
BANDS = {"name": "envelope", "edges": [2, 6, 14, 22], "steps": 1}
STATES = [
    {"features": BANDS | {"standardize": "recording"}, "context": {"before": 6}},
    {
        "features": {"name": "tangent", "edges": [2, 8, 22], "recenter": "recording"},
        "data": {"filter": [1, 22]},
    },
    {"features": {"name": "rocket", "dilations": 1}, "data": {"align": "recording", "resample": 48}},
    {"features": {"name": "stft", "segment": 32}, "context": {"before": 3}, "data": {"reference": "average"}},
    {"features": BANDS, "context": {"before": 100}},
]
RESPONSES = [
    {"features": {"name": "waveform", "high": 8, "standardize": "recording"}},
    {"features": {"name": "erp", "high": 12}, "data": {"align": "recording", "filter": [0.5, None]}},
]


def trained(folder, data, pipeline, **more):
    """The run of one pipeline, trained in this process."""
    values = {"model": LINEAR, **pipeline, **more, "data": data | pipeline.get("data", {})}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("eegtune.suite.sweep.driver.open_workers", InlineWorkers().open)
        suite.train(values, folder, progress=False)
    return folder


def blended(folder, data, pipelines, smoothing=0):
    """A model file in which every pipeline has a weight, as no search could be relied on to give."""
    members = []
    for number, pipeline in enumerate(pipelines):
        ensemble = open_ensemble(trained(folder / f"run{number}", data, pipeline))
        member = ensemble.members[0]
        member.number, member.recipe = number, (members or [member])[0].recipe
        member.config = member.config | {f"data.{key}": own for key, own in pipeline.get("data", {}).items()}
        members.append(member)
    count, nothing = len(members), [0.0] * len(members[0].recipe.classes)
    spans = [
        {"before": before, "after": 0, "weight": 1 / len({0, smoothing})} for before in sorted({0, smoothing})
    ]
    record = {"trials": [{"number": number, "weight": 1 / count} for number in range(count)], "scale": 1.0}
    record |= {"sharpness": [0.5] * count, "smoothing": spans, "bias": nothing, "shift": nothing}
    save_model(
        Ensemble(members, open_ensemble(folder / "run0").about, Blend(record)), folder / "model.safetensors"
    )
    return folder / "model.safetensors"


def states_model(folder):
    manifest = study(folder, lambda seed: night(seed, 120))
    return blended(folder, {"path": str(manifest), "window": 1, "stride": 0.75, "causal": True}, STATES, 2)


def responses_model(folder):
    data = {"path": str(study(folder, oddball)), "causal": True, "classes": ["other", "target"]}
    return blended(folder, data | {"epoch": [0, 0.75], "baseline": [-0.25, 0]}, RESPONSES)


def streamed(stream, x, cuts=(), markers=(), sfreq=RATE):
    """Each marker is handed over with the chunk that it falls into."""
    answers, edges = [], [0, *sorted(cuts), x.shape[1]]
    for start, stop in pairwise(edges):
        answers += stream.push(
            x[:, start:stop], [each for each in markers if start <= each[0] * sfreq < stop]
        )
    return answers


def probabilities(answers):
    count = max(len(each["probabilities"] or ()) for each in answers)
    return np.array([each["probabilities"] or [np.nan] * count for each in answers])
