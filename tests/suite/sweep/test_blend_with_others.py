"""A blend and a refit with each other way of splitting, searching and choosing."""

import json
import re

import numpy as np
import pytest
from blends import (
    LDA,
    NETWORK,
    PIPELINES,
    bands,
    blendings,
    experiment,
    only_arm,
    probabilities,
    stored_outputs,
    write_nights,
)
from planted import write_planted
from sweeps import tiny

from eegtune import suite
from eegtune.datasets.features import make_feature
from eegtune.suite.engine.selection import Selection
from eegtune.suite.experiment.loading import load_experiment
from eegtune.suite.experiment.merging import Overrides
from eegtune.suite.inference.opening import open_ensemble
from eegtune.suite.store.folder import RunFolder

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    return write_nights(tmp_path_factory.mktemp("nights"))


@pytest.fixture
def sweep(tmp_path, inline):
    return lambda values, **more: suite.run(values, tmp_path / "run", progress=False, **more)


def predicted(run, nights, trial=None):
    return probabilities(suite.predict(run, nights.with_name("test.csv"), trial=trial))


def test_a_refit_trains_one_model_on_all_who_are_not_tested(nights, sweep, tmp_path):
    run = sweep(experiment(nights, PIPELINES[::2], blend=None))
    best = run.status()["best"]
    assert (best["config"]["pipeline"], best["members"], best["refitted"]) == ("own", 1, [best["number"]])
    np.testing.assert_array_equal(predicted(run, nights, "best"), predicted(run, nights))
    np.testing.assert_allclose(
        predicted(run, nights, "unadapted"), stored_outputs(run)["unadapted"], atol=1e-6
    )
    assert best["unadapted"]["number"] == 0

    # The same people in the training part, and one who is tested above in the validation part.
    rows = nights.read_text().replace("s3,val", "s3,train").replace("s4,test", "s4,val")
    nights.with_name("all.csv").write_text(rows)
    values = experiment(nights.with_name("all.csv"), PIPELINES[2:], blend=None, refit=None) | {"split": {}}
    plain = suite.run(values, tmp_path / "plain", progress=False)
    np.testing.assert_allclose(predicted(plain, nights), predicted(run, nights), atol=1e-5)
    with pytest.raises(suite.UserError, match="no separate unadapted model"):
        predicted(plain, nights, "unadapted")


def test_each_finalist_counts_the_same_with_a_refit_or_with_folds(nights, sweep, tmp_path):
    finalists = {"finalists": 2, "finalist_seeds": 1, "ensemble": True}
    run = sweep(
        experiment(nights, [PIPELINES[0], NETWORK], blend=None, searcher="random", trials=2, **finalists)
    )
    assert (run.status()["best"]["refitted"], run.status()["best"]["members"]) == ([0], 1 + 2 * 4)
    x, ensemble = np.random.default_rng(0).normal(0, 100, (5, 2, 64)), open_ensemble(run)
    each = {"mid": [], "net": []}
    for member in ensemble.members:
        each[member.config["pipeline"]].append(member.outputs(member.features(x)))
    expected = np.mean([np.mean(own, axis=0) for own in each.values()], axis=0)
    np.testing.assert_allclose(run.predictor().predict_proba(x), expected, atol=1e-5)
    np.testing.assert_allclose(predicted(run, nights), stored_outputs(run)["winner"], atol=1e-6)
    np.testing.assert_allclose(predicted(run, nights, "best"), stored_outputs(run)["best"], atol=1e-6)
    assert suite.export(run, tmp_path / "model.onnx")["difference"] < 1e-4


def test_it_is_said_if_a_networks_folds_are_kept_in_place_of_a_refit(nights, sweep):
    status = sweep(experiment(nights, [NETWORK], blend=None, searcher="random", trials=1)).status()
    assert status["best"]["members"] == 4 and "Nothing was refitted" in " ".join(status["findings"])


def test_a_network_that_inherits_is_refitted_along_its_schedule(sweep, inline, monkeypatch):
    monkeypatch.setattr(Selection, "to_refit", property(lambda self: self.arm.trials))  # whichever wins
    run = sweep(tiny(searcher="pbt", trials=7, blend=True, refit=True))
    refits, (_, arm) = [job for job in inline.jobs if job.training.is_refit], only_arm(run)
    assert any(len(job.training.stages) > 1 for job in refits) and not arm.failed_refits
    assert [job.done + 1 for job in refits] == [trial.best_epoch for trial in arm.trials]
    best = run.status()["best"]
    assert best["members"] == len(best["blend"]) == len(best["refitted"]) and best["test"]["kappa"] > 0.5


def test_a_single_validation_part_a_front_and_retrainings(nights, sweep):
    pipelines = [NETWORK | {"name": "low", "features": bands(3, 5)}, NETWORK]
    values = experiment(nights, pipelines, searcher="random", trials=3, also="parameters", retrain=1)
    run = sweep(values | {"split": {}})
    status = run.status()
    assert len(status["best"]["retrainings"]) == 1 and status["best"]["val"]["kappa"] > 0.5
    assert status["best"]["parameters"] == only_arm(run)[1].best.size["parameters"]
    np.testing.assert_allclose(predicted(run, nights), stored_outputs(run)["winner"], atol=1e-5)
    configs = [open_ensemble(run, trial=point["number"]).members[0].config for point in status["front"]]
    assert [each["pipeline"] for each in configs] in (["low", "net"], ["net", "low"])


def test_each_outer_fold_has_a_blend_of_its_own_and_everyone_is_tested(nights, sweep):
    run = sweep(experiment(nights) | {"split": {"by": "subject", "outer": 2, "folds": 2}})
    best = run.status()["best"]
    assert len({json.dumps(each) for each in blendings(run)}) == 3
    assert len(best["subjects"]) == 6 and best["test"]["kappa"] > 0.5
    assert best["steps"][-1]["test"] == best["test"]["kappa"] and "kappa" in best["unadapted"]["test"]


def test_a_blend_for_each_person_leaks_no_name_into_the_anonymous_report(tmp_path, sweep):
    pipelines = [
        {"name": "own", "features": bands(8, 13, standardize="subject"), "model": LDA},
        {"name": "plain", "features": bands(4, 8), "model": LDA},
    ]
    manifest = write_planted(tmp_path / "private-place", people=2)
    values = experiment(manifest, pipelines) | {"data": {"path": str(manifest)}}
    run = sweep(values | {"split": {"per_subject": True, "by": "window", "folds": 2}})
    assert len(blendings(run)) == 2 and run.status()["best"]["test"]["kappa"] > 0.5
    page = run.report(tmp_path / "shared/report.html", anonymous=True, measure=False)
    texts = [file.read_text("utf-8") for file in page.parent.rglob("*.*")]
    assert "What each step added" in page.read_text("utf-8")
    assert not re.findall("Zelda|visit-|ward-list|private-place|Elsewhere|2031-05", "".join(texts))


def test_searchers_that_are_compared_each_get_a_blend(nights, tmp_path, inline):
    values = experiment(nights, PIPELINES[:2], trials=3)
    values["pipelines"] = [
        each | {"model": LDA | {"shrinkage": {"float": [0.1, 0.9]}}} for each in PIPELINES[:2]
    ]
    run = suite.compare(values, tmp_path / "run", searchers="random,ga", seeds=1, progress=False)
    folder = RunFolder(run)
    results = {arm.searcher: folder.result(arm) for arm in folder.sweep().arms.values()}
    assert all(len(each["refitted"]) == len(each["blend"]) > 1 for each in results.values())
    for name, found in run.status()["searchers"].items():
        assert found["test"] == [results[name]["winner"]["test"]["kappa"]]


def test_it_warns_where_other_proportions_of_the_classes_would_mislead_it(tmp_path, sweep):
    values = {"features": bands(8, 13, standardize="subject"), "model": LDA, "search": {"trials": 1}}
    run = sweep(values | {"split": {"folds": 3}}, data=write_planted(tmp_path / "data", people=4))
    skew = run.status()["best"]["skew"]
    assert skew["share"] == pytest.approx(20 / 24) and skew["skewed"] < skew["usual"] - 0.05
    for warnings in (run.status()["warnings"], open_ensemble(run).caveats):
        assert "needs their classes in proportions" in " ".join(warnings)


@pytest.mark.parametrize(
    ("own", "key"),
    [
        ({"data": {"align": "subject"}}, "data.align"),
        ({"features": bands(3, 5, standardize={"choice": ["none", "recording"]})}, "features.standardize"),
        ({"features": {"name": "tangent", "recenter": "subject"}}, "features.recenter"),
        ({"context": {"before": 100}}, "context.before"),
    ],
)
def test_data_adapt_false_refuses_each_way_of_adapting(nights, sweep, own, key):
    with pytest.raises(suite.UserError, match=f"data.adapt: is false, but {key} in the pipeline mid"):
        sweep(experiment(nights, [PIPELINES[1], PIPELINES[0] | own]), settings={"data.adapt": False})


@pytest.mark.parametrize(
    ("written", "flags", "expected"),
    [
        ({"blend": True}, {"finalists": 2}, (False, 2, False)),
        ({"blend": True}, {"ensemble": True, "finalists": 2}, (False, 2, True)),
        ({"blend": True}, {"finalists": 0, "ensemble": False}, (False, 0, False)),
        ({"blend": True}, {"ensemble": True}, (True, 0, False)),
        ({"finalists": 2, "ensemble": True}, {"blend": True}, (True, 0, False)),
        ({"finalists": 2, "ensemble": True}, {"blend": True, "finalists": 0}, (True, 0, False)),
    ],
    ids=str,
)
def test_a_blend_and_finalists_take_each_others_place(written, flags, expected):
    overrides = Overrides({f"search.{key}": value for key, value in flags.items()})
    search = load_experiment(tiny(**written), overrides).search
    assert (bool(search.blend), search.finalists, search.ensemble) == expected


def test_a_users_training_code_is_blended_unrefitted_and_not_by_a_metric_that_only_it_logs(sweep):
    own = {"model": {"name": "own_code:Focal", "lr": {"float": [0.01, 0.1]}}, "train": {"epochs": 1}}
    with pytest.raises(suite.UserError, match=r"search\.blend: needs one of eegtune's own metrics"):
        sweep(tiny(blend=True, metric="val_loss") | own)
    best = sweep(tiny(trials=2, blend=True, refit=True) | own).status()["best"]
    assert best["blend"] and best["refitted"] == []


def test_both_at_once_are_refused(sweep):
    for values, settings in (
        (tiny(blend=True, finalists=2), {}),
        (tiny(), {"search.blend": True, "search.finalists": 2}),
    ):
        with pytest.raises(suite.UserError, match="give one or the other"):
            sweep(values, settings=settings)


def test_an_experiment_without_the_new_keys_gets_none_of_them():
    """Its configurations name its checkpoints, and its features' settings are exported."""
    pipelines = [
        {"name": name, "features": name, "model": "linear"} for name in ("tangent", "erp", "bandpower")
    ]
    loaded = load_experiment({"data": {"simulated": True}, "pipelines": pipelines})
    settings = [make_feature({"name": each["name"]}).settings() for each in pipelines]
    text = json.dumps([loaded.probes, loaded.values["search"], loaded.values["data"], settings])
    assert not re.findall(
        r'[."](blend|refit|adapt|folds|standardize|recenter|mean|steps|keep)"|model.clip', text
    )
