"""Sweeps over the user's own modules, estimators and features."""

import json
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import own_code
import pytest
from inline import Killed
from pytorch_lightning.callbacks import EarlyStopping
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import cohen_kappa_score, get_scorer, log_loss
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sweeps import course, rhythms, tiny

from eegtune import suite
from eegtune.datasets import load_windows
from eegtune.searchers.asha import Asha
from eegtune.suite.experiment.loading import load_experiment
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.splits import stored_splits

pytestmark = [pytest.mark.usefixtures("inline"), pytest.mark.filterwarnings("ignore")]

RATE = {"float": [1e-3, 1e-1], "log": True}
FOCAL = {"name": "own_code:Focal", "lr": RATE}
NETWORK = """
from torch import nn
from layers import WIDTH

class Net(nn.Sequential):
    def __init__(self, n_chans, n_times, n_outputs):
        super().__init__(nn.Flatten(), nn.Linear(n_chans * n_times, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 2))
"""


def experiment(model, train=None, **sections):
    return tiny(trials=3) | {"model": model, "train": {"epochs": 3} | (train or {})} | sections


def run(sections, out, **options):
    """The run, and all that it warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        done = suite.run(sections, out, progress=False, **options)
    return done, " ".join(str(each.message) for each in caught)


def trials(done):
    (arm,) = RunFolder(done).sweep().arms.values()
    return arm.trials


def test_what_a_module_logs_is_journalled_and_can_rank_the_trials_across_folds_and_a_resume(tmp_path, inline):
    settings = experiment(FOCAL, {"optimizer": "sgd"}, split={"folds": 2})
    settings["search"]["metric"] = "val_loss"
    whole, said = run(settings, tmp_path / "whole")
    assert "has its own configure_optimizers, so train.optimizer has no effect" in said
    assert all(each.scores == [-logged["val_loss"] for logged in each.logged] for each in trials(whole))
    assert all(logged["focal"] > 0 for each in trials(whole) for logged in each.logged)
    status = whole.status()
    assert (status["ranked_by"], status["metric"]) == ("-val_loss", "kappa")
    assert "the trial that logs the lowest val_loss wins" in (whole.path / "run.json").read_text()
    assert "val_loss" in whole.report().read_text()
    inline.die_after(2)
    with pytest.raises(Killed):
        run(settings, tmp_path / "cut")
    assert course(suite.resume(tmp_path / "cut", progress=False)) == course(whole)


@pytest.mark.parametrize(
    ("model", "train", "reason"),
    [
        ("own_code:NeedsThree", {}, r"fails on a batch of \(x, y\)"),
        ("own_code:Focal", {"lr": RATE}, "would ignore train.lr, which is searched"),
    ],
)
def test_a_module_whose_code_cannot_be_used_trains_by_its_forward_with_a_warning_or_is_refused(
    tmp_path, model, train, reason
):
    unset, said = run(experiment(model, train), tmp_path / "unset")
    assert "ONLY THE `forward`" in said and "ONLY THE `forward`" in json.dumps(unset.status())
    off, said = run(experiment(model, train | {"hooks": False}), tmp_path / "off")
    assert "forward" not in said
    assert [each.scores for each in trials(off)] == [each.scores for each in trials(unset)]
    assert not any(logged for each in trials(off) for logged in each.logged)
    with pytest.raises(suite.UserError, match=reason):
        run(experiment(model, train | {"hooks": True}), tmp_path / "on")


def test_the_predictor_is_the_network_that_was_validated_with_what_its_hooks_changed(tmp_path, manifest):
    sections = experiment("own_code:Thawing") | {"data": {"path": manifest}}
    done, _ = run(sections, tmp_path / "run", trials=1)
    validated = np.load(manifest.with_name("s2.npz"))
    predictor = done.predictor()
    loss = log_loss(validated["y"], predictor.with_sorted_classes().predict_proba(validated["x"]))
    (trial,) = trials(done)
    assert loss == pytest.approx(trial.val_losses[trial.best_epoch - 1], rel=1e-4)


def test_a_softmax_in_forward_is_pointed_out(tmp_path):
    assert "ends in a softmax" in run(experiment("own_code:Softmaxed"), tmp_path / "a")[1]
    assert "softmax" not in run(experiment("own_code:Focal"), tmp_path / "b")[1]


@pytest.mark.parametrize(
    ("last", "settings", "cause"),
    [(Ridge(), {}, "is a regressor"), (LogisticRegression(), {"logistic__C": 1}, "'logisticregression__C'")],
)
def test_a_wrong_estimator_is_refused_with_the_cause(tmp_path, last, settings, cause):
    with pytest.raises(suite.UserError, match=cause):
        run(experiment({"name": make_pipeline(StandardScaler(), last), **settings}), tmp_path / "run")


def test_a_metric_that_is_not_logged_is_refused_with_those_that_are(tmp_path):
    with pytest.raises(suite.UserError, match=r"does not log it.*val_loss"):
        run(experiment(FOCAL), tmp_path / "run", settings={"search.metric": "val_los"})
    with pytest.raises(suite.UserError, match="say whether focal is best at its `min` or `max`"):
        run(experiment(FOCAL), tmp_path / "run", settings={"search.metric": "focal"})


@pytest.mark.parametrize("model", [FOCAL, "mlp"])
def test_a_lightning_callback_ends_training_early_whether_it_is_named_or_an_object(tmp_path, model):
    stop = {"monitor": "val_loss", "min_delta": 100, "patience": 1}
    named = {"epochs": 6, "callbacks": [{"name": "pytorch_lightning.callbacks:EarlyStopping", **stop}]}
    first, _ = run(experiment(model, named), tmp_path / "named", trials=1)
    second, _ = run(
        experiment(model, {"epochs": 6}), tmp_path / "object", trials=1, callbacks=[EarlyStopping(**stop)]
    )
    assert [(each.state, each.epoch) for each in trials(first)] == [("completed", 2)]
    assert trials(second)[0].scores == trials(first)[0].scores


def test_a_callback_may_copy_the_model(tmp_path):
    averaging = {"name": "pytorch_lightning.callbacks:StochasticWeightAveraging", "swa_lrs": 0.01}
    done, _ = run(
        experiment("mlp", {"callbacks": averaging | {"swa_epoch_start": 2}}), tmp_path / "run", trials=1
    )
    assert [(each.state, each.epoch) for each in trials(done)] == [("completed", 3)]


def test_estimators_share_a_sweep_with_networks_and_are_not_ranked_at_their_rungs(tmp_path):
    pipelines = [
        {"name": "net", "model": {"name": "mlp", "hidden": 8}, "train": {"lr": RATE}},
        {"name": "linear", "model": {"name": "own_code:logistic", "logisticregression__C": RATE}},
        {"name": "trees", "model": {"name": "trees", "trees": 5, "rate": RATE}, "train": {"clip": 1}},
    ]
    settings = tiny(trials=12) | {"pipelines": [each | {"features": "bandpower"} for each in pipelines]}
    settings |= {"train": {"epochs": 9}}
    del settings["model"], settings["features"]
    done, said = run(settings, tmp_path / "run")
    assert "trees/trees is fitted in one go, so train.clip has no effect" in said
    assert "train.epochs" not in said  # the network uses that
    fits = [each for each in trials(done) if each.config["pipeline"] != "net"]
    assert {each.config["pipeline"] for each in fits} == {"linear", "trees"}
    assert {(each.state, each.epoch) for each in fits} == {("completed", 1)}
    asha = Asha()
    for each in trials(done):  # the same verdicts from a scheduler that is told of the networks alone
        if each.config["pipeline"] == "net":
            passed = [asha.report(n, max(each.scores[:n])) for n in range(1, each.epoch + 1)]
            assert each.origin == "default" or all(passed[:8]) == (each.state == "completed")


def test_an_estimator_predicts_as_scikit_learn_alone_does_and_is_stored_without_a_pickle(tmp_path, manifest):
    given = make_pipeline(StandardScaler(), LogisticRegression())
    features = {"name": own_code.power_at, "normalize": "none"}
    settings = {"features": features, "model": {"name": given, "logisticregression__C": 0.01}}
    done = suite.train(settings, tmp_path / "run", data=manifest, progress=False)
    parts = [np.load(manifest.parent / f"s{number}.npz") for number in (0, 1)]
    x, y = (np.concatenate([part[key] for part in parts]) for key in "xy")
    new, labels = rhythms(np.random.default_rng(9), 30)
    given.set_params(logisticregression__C=0.01).fit(own_code.power_at(x, 64).reshape(len(x), -1), y)
    expected = given.predict_proba(own_code.power_at(new, 64).reshape(len(new), -1))
    predictor = done.predictor().with_sorted_classes()
    np.testing.assert_allclose(predictor.predict_proba(new), expected, atol=1e-4)
    assert predictor.modules == [] and predictor.estimators[0][-1].C == 0.01
    for scorer in ("accuracy", "balanced_accuracy", "roc_auc", "neg_log_loss"):
        alone = get_scorer(scorer)(given, own_code.power_at(new, 64).reshape(len(new), -1), labels)
        assert get_scorer(scorer)(predictor, new, labels) == pytest.approx(alone, abs=1e-3)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(predictor)).predict(new), predictor.predict(new))
    assert b"schema.json" in RunFolder(done).model_path(*RunFolder(done).sweep().arms.values()).read_bytes()
    with pytest.raises(suite.UserError, match="ONNX"):
        suite.export(done, tmp_path / "model.onnx")


def test_a_pyriemann_winner_is_exported_and_predicts_the_same_in_a_fresh_process(tmp_path, manifest):
    model = {"name": "own_code:riemann", "logisticregression__C": RATE}
    done, _ = run({"features": "raw", "model": model}, tmp_path / "run", data=manifest, trials=2)
    suite.export(done, tmp_path / "model.eegtune")
    x, _ = rhythms(np.random.default_rng(9), 10)
    np.save(tmp_path / "x.npy", x)
    script = """
import numpy as np
from eegtune import suite
try:
    suite.load_predictor("model.eegtune")
except suite.UserError as error:
    print(error)
np.save("p.npy", suite.load_predictor("model.eegtune", trust_code=True).predict_proba(np.load("x.npy")))
"""
    ended = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert "own_code is not here" in ended.stdout and "--trust-code" in ended.stdout, ended.stderr
    np.testing.assert_array_equal(np.load(tmp_path / "p.npy"), done.predictor().predict_proba(x))


def test_a_transformer_is_fitted_on_its_folds_training_windows_alone(tmp_path):
    settings = experiment("mlp", features={"name": "own_code:Remembers", "rows": {"choice": [20, 30]}})
    done, _ = run(settings | {"split": {"folds": 2}}, tmp_path / "run")
    windows = load_windows(load_experiment(settings).data)
    (split,) = stored_splits(RunFolder(done))
    members = done.predictor()._ensemble.members
    assert len(members) == 2
    kappas = []
    for member, (train, val) in zip(members, split.folds, strict=True):
        np.testing.assert_array_equal(member.transformer.seen_, windows.x[train, 0, 0])
        predicted = member.outputs(member.features(windows.x[val])).argmax(1)
        kappas.append(cohen_kappa_score(windows.y[val], predicted))
    assert done.status()["best"]["val"]["kappa"] == pytest.approx(np.mean(kappas))


def test_a_function_whose_features_depend_on_other_windows_is_refused(tmp_path):
    with pytest.raises(suite.UserError, match="leak"):
        run(experiment("mlp", features="own_code:across_windows"), tmp_path / "run")


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("nets.py").write_text(NETWORK)
    Path("layers.py").write_text("WIDTH = 8\n")
    return experiment("nets:Net", {"lr": RATE})


def test_changed_code_is_refused_with_the_way_out_and_never_mixes_into_a_sweep(project, inline, cli):
    whole, _ = run(project, "whole")
    inline.die_after(2)
    with pytest.raises(Killed):
        run(project, "cut")
    Path("layers.py").write_text("WIDTH = 2\n")
    journal = Path("cut/journal.jsonl").read_bytes()
    status, _, said = cli("resume", "cut")
    assert status == 2 and "layers.py has changed" in " ".join(said.split()) and "--trust-code" in said
    assert Path("cut/journal.jsonl").read_bytes() == journal
    with pytest.raises(suite.UserError, match="has changed"):
        whole.predictor()
    assert cli("resume", "cut", "--trust-code")[0] == 0
    assert course("cut") == course(whole)
    Path("layers.py").write_text("# back again\n" + Path("cut/code/layers.py").read_text())
    assert whole.predictor().modules[0][1].out_features == 8


def test_code_that_comes_with_a_run_is_not_run_unasked(project, monkeypatch):
    run(project, "run", trials=1)
    header = json.loads(Path("run/run.json").read_text())
    planted = "open('ran', 'w').close()\nWIDTH = 8\n"
    header["code"]["modules"]["layers"]["source"] = planted
    header["python_path"] = [str(Path("run/code").resolve()), "run/code"]
    Path("run/run.json").write_text(json.dumps(header))
    Path("run/code/layers.py").write_text(planted)
    suite.Run("run").report()
    for command in (lambda: suite.resume("run", trials=2), lambda: suite.train("run", "again")):
        with pytest.raises(suite.UserError, match="--trust-code"):
            command()
    assert not Path("ran").exists()
    with pytest.raises(suite.UserError, match="part of Python itself"):
        run(experiment({"name": "subprocess:run", "args": ["touch", "ran"]}), "other")


def test_a_class_of_the_script_is_kept_as_source_with_what_it_uses(tmp_path, inline):
    from torch import nn

    width = 5

    def block(size):
        return nn.Sequential(nn.Linear(size, width), nn.Tanh())

    class Local(nn.Sequential):
        def __init__(self, n_chans, n_times, n_outputs):
            super().__init__(nn.Flatten(), block(n_chans * n_times), nn.Linear(width, n_outputs))

    done, _ = run(experiment(Local), tmp_path / "run", trials=1)
    source = (tmp_path / "run/code/_script.py").read_text()
    assert all(part in source for part in ("width = 5", "def block", "class Local"))
    assert done.predictor().modules[0][2].in_features == 5
    with pytest.raises(suite.UserError, match="lambda"):
        run(experiment("mlp", features=lambda x: x), tmp_path / "other")
