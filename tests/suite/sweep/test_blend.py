"""Whole sweeps with `search.blend` and `search.refit`, and all that is done with their winners."""

import json
import pickle
import shutil

import numpy as np
import onnxruntime
import pytest
from blends import (
    PIPELINES,
    blendings,
    experiment,
    only_arm,
    probabilities,
    stored_outputs,
    write_nights,
)
from continuous import RATE, night, write
from inline import Killed
from planted import swept
from sklearn.metrics import cohen_kappa_score
from sweeps import course

from eegtune import suite
from eegtune.datasets.features import make_feature
from eegtune.suite.inference.opening import open_ensemble
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.training.runner import Runner
from eegtune.suite.workloads.eeg import finishing

pytestmark = [pytest.mark.xdist_group("blend"), pytest.mark.filterwarnings("ignore::UserWarning")]


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    return write_nights(tmp_path_factory.mktemp("nights"))


@pytest.fixture(scope="module")
def run(nights, tmp_path_factory):
    return swept(tmp_path_factory.mktemp("blend") / "run", None, experiment(nights), progress=False)


@pytest.fixture
def copy(run, tmp_path):
    return suite.Run(shutil.copytree(run.path, tmp_path / "copy"))


def same_result(first, second):
    assert blendings(first)[-1] == blendings(second)[-1]
    assert first.status()["best"] == second.status()["best"]
    np.testing.assert_equal(stored_outputs(first), stored_outputs(second))


def test_the_stored_blend_is_the_one_that_was_tested(run, nights, tmp_path):
    best, listed = run.status()["best"], nights.with_name("test.csv")
    assert sum(share["weight"] for share in best["blend"]) == pytest.approx(1)
    assert len(best["blend"]) > 1 and best["smoothing"][-1]["after"] > 0
    assert best["members"] == len(best["refitted"]) == len(best["blend"])
    assert best["test"]["kappa"] > run.status()["default"]["test"]["kappa"] + 0.3
    assert [step["name"] for step in best["steps"]][-3:] == ["search", "blend", "refit"]
    assert best["steps"][-1]["test"] == best["test"]["kappa"]
    assert suite.predict(run, listed).scores == pytest.approx(best["test"])
    for trial, name in ((None, "winner"), *((each, each) for each in ("best", "unadapted", "default"))):
        suite.export(run, model := tmp_path / f"{name}.safetensors", trial=trial)
        found = probabilities(suite.predict(model, listed))
        np.testing.assert_allclose(found, stored_outputs(run)[name], atol=1e-5)
    assert open_ensemble(run).adapts and not open_ensemble(run, trial="unadapted").adapts
    assert [each.config for each in open_ensemble(run, trial="best").members] == [best["config"]]


def test_the_out_of_fold_file_has_what_each_trial_was_scored_on(run, nights):
    folder, arm = only_arm(run)
    kept = np.load(folder.out_of_fold_path(arm))
    assert set(kept["subject"]) == {"s0", "s1", "s2", "s3"}
    for trial in arm.trials:
        decided = kept[f"trial_{trial.number}"].argmax(axis=1)
        assert cohen_kappa_score(kept["truth"], decided) == pytest.approx(trial.val["kappa"])
    nights.with_name("s1.csv").write_text("path,subject\ns1.edf,s1\n")
    own = kept["subject"] == "s1"
    left_out = open_ensemble(run, by_fold=True).of_fold(kept["fold"][own][0] - 1, 4)
    found = suite.Predictor(left_out).predict_proba(np.rint(1.3 * night(1, 120)[0]))
    np.testing.assert_allclose(found[kept["onset"][own].astype(int)], kept["blend"][own], atol=1e-4)


def test_the_bound_on_that_file_keeps_the_default_and_the_best(nights, tmp_path, inline, monkeypatch):
    monkeypatch.setattr(finishing, "MOST_BYTES", 0)
    monkeypatch.setattr(finishing, "FEWEST_KEPT", 2)
    folder, arm = only_arm(suite.run(experiment(nights, refit=False), tmp_path / "run", progress=False))
    kept = {name for name in np.load(folder.out_of_fold_path(arm)) if name.startswith("trial")}
    assert kept == {"trial_0", f"trial_{arm.best.number}"} and arm.best.number
    assert not any(job.training.is_refit for job in inline.jobs)


def test_neither_test_data_nor_the_order_and_names_of_files_change_the_blend(run, tmp_path, inline):
    other = write_nights(tmp_path / "data", test_seed=7)
    header, *rows = other.read_text().splitlines()
    for number in range(6):
        other.with_name(f"s{number}.edf").rename(other.with_name(f"{9 - number}.edf"))
        rows[number] = rows[number].replace(f"s{number}.edf", f"{9 - number}.edf")
    other.write_text("\n".join([header, *rows[::-1]]))
    again = suite.run(experiment(other), tmp_path / "run", progress=False)
    assert again.status()["best"]["test"] != run.status()["best"]["test"]

    def rounded(found):
        return json.loads(json.dumps(blendings(found)), parse_float=lambda text: round(float(text), 3))

    assert rounded(again) == rounded(run)


def test_a_sweep_that_is_killed_at_each_stage_and_loses_its_checkpoints_ends_the_same(
    run, nights, tmp_path, inline
):
    def die(*arguments):
        raise Killed

    out = tmp_path / "run"
    with pytest.MonkeyPatch.context() as patch, pytest.raises(Killed):
        patch.setattr(finishing.EegFinishing, "blend", die)
        suite.run(experiment(nights), out, progress=False)
    shutil.rmtree(out / "checkpoints")
    inline.die_after(len(PIPELINES) + 1)  # all are trained again, and then one refit
    with pytest.raises(Killed):
        suite.resume(out, progress=False)
    assert len(blendings(out)) == 1 and inline.jobs[-1].training.is_refit
    saved, inline.jobs = [job.number for job in inline.jobs[-2:]], []
    with pytest.MonkeyPatch.context() as patch, pytest.raises(Killed):
        patch.setattr("eegtune.suite.workloads.eeg.results.save_model", die)
        suite.resume(out, progress=False)
    assert not any(job.number in saved for job in inline.jobs)
    shutil.rmtree(out / "checkpoints")
    same_result(suite.resume(out, progress=False), run)
    assert len(blendings(out)) == 1


def test_a_resume_writes_lost_models_again_and_until_then_says_so(run, copy, inline):
    folder, arm = only_arm(copy)
    names = ("best", "unadapted", "folds")
    for name in names:
        folder.model_path(arm, name).unlink()
    for asked in ({"trial": "best"}, {"trial": "unadapted"}, {"by_fold": True}):
        with pytest.raises(suite.UserError, match="`eegtune resume` writes it"):
            open_ensemble(copy, **asked)
    suite.resume(copy, progress=False)
    assert not inline.jobs
    for name in names:
        found, wanted = (open_ensemble(RunFolder(each).model_path(arm, name)) for each in (copy, run))
        np.testing.assert_equal(*([member.arrays for member in each.members] for each in (found, wanted)))


def test_more_trials_get_a_new_blend(run, nights, tmp_path, inline):
    short = suite.run(experiment(nights, trials=2), tmp_path / "run", progress=False)
    assert "searcher proposes none" in " ".join(short.status()["warnings"])
    same_result(suite.resume(short, trials=3, progress=False), run)
    assert len(blendings(short)) == 2 and blendings(short)[0] != blendings(short)[1]


def test_the_folds_models_stand_in_for_a_failed_refit_until_it_is_retried(run, nights, tmp_path, inline):
    def fail_refits(self, job, *more, run=Runner.run):
        if job.training.is_refit:
            raise MemoryError("no room")
        run(self, job, *more)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Runner, "run", fail_refits)
        failed = suite.run(experiment(nights), tmp_path / "run", progress=False)
    status = failed.status()
    assert (status["state"], status["best"]["refitted"]) == ("finished", [])
    assert "folds' models stand in" in " ".join(status["warnings"])
    np.testing.assert_allclose(stored_outputs(failed)["winner"], stored_outputs(run)["step_blend"], atol=1e-6)
    same_result(suite.resume(failed, retry_failed=True, progress=False), run)
    assert failed.status()["warnings"] == run.status()["warnings"]


def test_onnx_from_features_holds_a_smoothed_blend_unless_it_is_fitted_to_the_person(run, tmp_path):
    with pytest.raises(suite.UserError, match=r"own windows.*--from signal"):
        suite.export(run, tmp_path / "own.onnx")
    described = suite.export(run, tmp_path / "plain.onnx", trial="unadapted")
    assert len(described["inputs"]) == 2 and described["smoothing"]["after"] > 0
    x = night(9, 60)[0]
    windows = x.reshape(2, -1, RATE).swapaxes(0, 1)
    inputs = {
        each["name"]: make_feature(each["features"]).compute(windows, RATE) for each in described["inputs"]
    }
    (found,) = onnxruntime.InferenceSession(tmp_path / "plain.onnx").run(None, inputs)
    np.testing.assert_allclose(found, run.predictor(trial="unadapted").predict_proba(x), atol=1e-3)


def test_a_predictor_and_its_pickle_agree_with_predict(run, tmp_path):
    x = np.rint(night(9, 60)[0])
    expected = probabilities(suite.predict(run, write(tmp_path / "new.edf", x, [])))
    for predictor in (run.predictor(), pickle.loads(pickle.dumps(run.predictor()))):
        np.testing.assert_allclose(predictor.predict_proba(x), expected, atol=1e-5)


def test_status_the_report_the_paper_and_optuna_tell_of_it(copy, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    best, said = copy.status()["best"], cli("status", copy.path)[1]
    assert all(words in said for words in ("winner (blend of", "not fitted to the person", "(own)"))
    copy.report(paper=tmp_path / "paper")
    report = json.loads((copy.path / "report/report.json").read_text())
    assert [row["weight"] for row in report["tables"]["blend"]] == [each["weight"] for each in best["blend"]]
    assert [row["test"] for row in report["tables"]["steps"]] == [each["test"] for each in best["steps"]]
    assert f"{best['unadapted']['test']['kappa']:.3f} (`--trial unadapted`)" in " ".join(report["verdict"])
    assert any("reliance" in name for name in report["tables"])
    methods = " ".join((tmp_path / "paper/methods.md").read_text("utf-8").split())
    for words in (
        "was a blend of",
        "smoothed over",
        "trained again on all",
        "standardised by each recording",
    ):
        assert words in methods
    assert "also set" not in methods
    assert [trial.value for trial in copy.to_optuna().trials] == [row["scores"][0] for row in course(copy)]


def test_train_takes_the_best_single_trial_and_refits_it(run, tmp_path, inline):
    again = suite.train(run, tmp_path / "again", progress=False)
    assert "blend" not in again.status()["best"]
    np.testing.assert_array_equal(stored_outputs(again)["winner"], stored_outputs(run)["best"])


def test_a_causal_blend_depends_on_no_later_signal(nights, tmp_path, inline):
    context = {"before": 8, "after": 0}
    pipelines = [each | {"context": context} for each in PIPELINES]
    run = suite.run(experiment(nights, pipelines), tmp_path / "run", progress=False)
    assert {span["after"] for span in run.status()["best"]["smoothing"]} == {0} and open_ensemble(run).adapts
    x = night(9, 60)[0]
    changed = np.hstack([x[:, : 30 * RATE], 2 * x[::-1, 30 * RATE :]])
    first, second = (run.predictor().predict_proba(each) for each in (x, changed))
    np.testing.assert_array_equal(first[:30], second[:30])
    assert (first[30] != second[30]).any()
