"""A graph from the signal against the features' own code, which is its oracle."""

import numpy as np
import pytest
import torch
from causal_models import BANDS, trained
from continuous import night, study
from sweeps import rhythms, tiny

from eegtune import suite
from eegtune.datasets.features import FEATURES, make_feature
from eegtune.datasets.windows.own_means import Memory, OwnWindows
from eegtune.datasets.windows.views import Aligned
from eegtune.models.registry import build_model
from eegtune.models.shape import Shape
from eegtune.suite.inference.graph import mathematics
from eegtune.suite.inference.graph.nodes import OPSET, Recorder, Symbol, put_before
from eegtune.suite.inference.graph.person import KNOWN_FEATURES, Batch, aligned, features_of
from eegtune.suite.inference.graph.trees import Forest

onnxruntime = pytest.importorskip("onnxruntime")
helper = pytest.importorskip("onnx.helper")
EDGES = [2, 8, 20]
SECTIONS = [
    {"name": "raw", "center": True, "normalize": "segment"},
    {"name": "raw", "average": 3},
    {"name": "bandpower"},
    {"name": "bandpower", "relative": False, "squared": True, "log": True, "normalize": "segment"},
    {"name": "spectrum", "rows": 8, "log": False},
    {"name": "stft", "normalize": "segment"},
    {"name": "statistics"},
    {"name": "envelope", "edges": EDGES, "steps": 1},
    {"name": "envelope", "edges": [0, 8, 32], "steps": 3},
    {"name": "covariance"},
    {"name": "waveform", "low": 1, "high": 9},
    {"name": "waveform", "domain": "frequency", "relative": False},
    {"name": "steady"},
    {"name": "tangent", "shrinkage": 1e-6},
    {"name": "tangent", "edges": EDGES, "steps": 2},
    {"name": "csp", "edges": EDGES, "components": 2},
    {"name": "erp", "xdawn": 1, "high": 10},
    {"name": "cca", "frequencies": [6, 20]},
    {"name": "cca", "apart": True},
    {"name": "evoked", "low": 1, "components": 2},
    {"name": "rocket", "dilations": 2},
    {"name": "sources", "edges": EDGES},
]


def windows(seed=0, count=12):
    """Four channels with offsets. Their mean is zero, as after re-referencing, so one direction is empty."""
    rng = np.random.default_rng(seed)
    x, y = rhythms(rng, count)
    x = np.concatenate([x, 5 * rng.standard_normal(x.shape) + 30], axis=1)
    return (x - x.mean(axis=1, keepdims=True)).astype(np.float32), (y == "slow").astype(int)


def through_graph(function, x):
    given, returned = (helper.make_tensor_value_info(name, 1, None) for name in "ab")
    graph = helper.make_graph([helper.make_node("Identity", ["a"], ["b"])], "", [given], [returned])
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", OPSET)], ir_version=10)
    put_before(model, [signal := Symbol(Recorder(), "signal", x[:1])], [function(signal)])
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level, options.intra_op_num_threads = onnxruntime.GraphOptimizationLevel(0), 1
    return onnxruntime.InferenceSession(model.SerializeToString(), options).run(None, {"signal": x})[0]


def test_every_built_in_feature_but_one_is_covered():
    assert {each["name"] for each in SECTIONS} == KNOWN_FEATURES == set(FEATURES) - {"scattering"}


@pytest.mark.parametrize("most_weights", [0, mathematics.MOST_WEIGHTS], ids=["dft", "products"])
@pytest.mark.parametrize("section", SECTIONS, ids=str)
def test_features_in_the_graph_equal_those_of_training(section, most_weights, monkeypatch):
    monkeypatch.setattr(mathematics, "MOST_WEIGHTS", most_weights)
    feature, x = make_feature(section), windows(1, 5)[0]
    learned = feature.fit(*windows(), 64.0) if feature.is_fitted else None
    expected = feature.compute_with(learned, x) if learned else feature.compute(x, 64.0)
    found = through_graph(lambda signal: features_of(feature, learned, signal, 64.0, Batch(False)), x)
    np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize(("causal", "weight"), [(False, None), (True, None), (True, 3), (False, np.inf)])
def test_the_graph_is_fitted_to_the_person_as_a_prediction_is(causal, weight):
    feature = make_feature(
        {"name": "tangent", "edges": EDGES, "recenter": "subject", "standardize": "subject"}
    )

    def adapted(x, causal, memory):
        own = OwnWindows(np.arange(len(x)), np.ones(len(x)), causal, memory)
        values = feature.compute(Aligned(x, [own])[own.rows], 64.0)
        for _, adapter in feature.adapters:
            values = adapter(values, own).astype(np.float32)
        return values

    adapted(windows()[0], False, known := Memory())
    x, batch = windows(1)[0], Batch(causal, weight and Memory(known.means, weight))
    found = through_graph(lambda signal: features_of(feature, None, aligned(signal, batch), 64.0, batch), x)
    np.testing.assert_allclose(found, adapted(x, causal, weight and batch.memory.afresh()), atol=2e-3)


@pytest.mark.parametrize(("target", "count"), [("classes", 2), ("classes", 4), ("ordinal", 3), ("value", 1)])
def test_trees_as_a_module_give_what_scikit_learn_gives(target, count):
    x = torch.randn(200, 1, 4, 1, generator=torch.Generator().manual_seed(0))
    y = x[:, 0, 0, 0] if count == 1 else (x[:, 0, :3, 0] > 0).sum(1) % min(count, 3)
    model = build_model("trees", {"trees": 3}, Shape(1, 4, 1, count, 64, target))
    model.fit(x[:150], y[:150], 0)
    found, expected = (each(x) if count == 1 else each(x).softmax(1) for each in (Forest(model), model))
    assert expected.std(0).max() > 0.02
    torch.testing.assert_close(found, expected)


def test_a_graph_from_the_signal_predicts_as_the_run_does(tmp_path, inline, manifest, cli):
    run = suite.train(
        tiny() | {"features": "stft"}, tmp_path / "run", data=manifest, settings={"data.reject": 900}
    )
    status, out, _ = cli("export", run.path, "--out", tmp_path / "model.onnx", "--from", "signal")
    assert status == 0 and "swing by over 900 µV" in out
    session = onnxruntime.InferenceSession(tmp_path / "model.onnx")
    x = rhythms(np.random.default_rng(3), 7)[0].astype(np.float32)
    (given,) = session.get_inputs()
    np.testing.assert_allclose(
        session.run(None, {given.name: x})[0], run.predictor().predict_proba(x), atol=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("calibration", [None, {"labels": False}, {}])
def test_a_graph_holds_trees_context_alignment_and_a_calibration(tmp_path, calibration):
    data = {"path": str(study(tmp_path, lambda seed: night(seed, 120))), "window": 1, "causal": True}
    pipeline = {"features": BANDS | {"standardize": "recording"}, "data": {"align": "recording"}}
    model = trained(
        tmp_path / "run", data, pipeline, model={"name": "trees", "trees": 5}, context={"before": 3}
    )
    if calibration is not None:
        suite.calibrate(model, tmp_path / "s3.edf", model := tmp_path / "own.safetensors", **calibration)
    (given,) = suite.export(model, tmp_path / "model.onnx", from_="signal")["inputs"]
    assert given.get("fitted_to") == (None if calibration else "recording")
    x = night(9, 60)[0].astype(np.float32)
    (found,) = onnxruntime.InferenceSession(tmp_path / "model.onnx").run(
        None, {"signal": x.reshape(2, 60, -1).swapaxes(0, 1)}
    )
    np.testing.assert_allclose(found, suite.load_predictor(model).predict_proba(x), atol=1e-3)


def test_a_refusal_names_the_step_and_offers_the_best_trial_that_can(tmp_path, inline, manifest):
    pipelines = [
        {"name": "blind", "features": {"name": "envelope", "edges": [20, 30]}, "model": "linear"},
        {"name": "half", "features": {"name": "envelope", "edges": [1, 8]}, "model": "linear"},
        {
            "name": "own",
            "features": {"name": "envelope", "edges": [5, 7, 11, 13]},
            "model": "sklearn.svm:SVC",
        },
    ]
    values = {"pipelines": pipelines, "search": {"searcher": "grid", "scheduler": "none"}}
    run = suite.run(values, tmp_path / "run", data=manifest)
    with pytest.raises(suite.UserError, match=r"SVC is no torch network. `--trial default`.* is 1 \(half\)"):
        suite.export(run, tmp_path / "model.onnx", from_="signal")
    assert not (tmp_path / "model.onnx").exists()
