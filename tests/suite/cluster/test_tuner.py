"""Sweeps on the Ray that the tests share."""

import blends
import pytest
from sweeps import course, tiny

from eegtune import suite
from eegtune.suite.cluster import ray_internals

pytestmark = [pytest.mark.ray, pytest.mark.usefixtures("local_ray")]


def test_arms_share_warm_workers_and_callbacks_see_every_trial(tmp_path, monkeypatch, request):
    from ray import tune

    class Witness(tune.Callback):
        def on_trial_result(self, iteration, trials, trial, result, **info):
            seen.append((result["pid"], trial.config["train.lr"], result["kappa"], len(trials)))

    seen = []
    monkeypatch.setattr(ray_internals, "FORGET_EVERY", 3)
    callbacks = [Witness(), tune.logger.TBXLoggerCallback()]
    run = suite.compare(
        tiny(trials=6), tmp_path / "run", searchers="random,pbt", seeds=2, callbacks=callbacks
    )
    assert 1 <= len({pid for pid, *_ in seen}) <= 2
    rows = course(run.path)
    assert {entry[1:3] for entry in seen} == {
        (row["config"]["train.lr"], s) for row in rows for s in row["scores"]
    }
    assert max(entry[3] for entry in seen) <= 6
    assert list((run.path / "tune").rglob("events.out.tfevents*"))
    assert not list(run.path.rglob("*.pkl"))
    request.getfixturevalue("inline")
    assert rows == course(
        suite.compare(tiny(trials=6), tmp_path / "inline", searchers="random,pbt", seeds=2).path
    )


def test_a_training_process_cuts_the_options_of_searched_preprocessing(tmp_path, manifest, request):
    experiment = tiny(searcher="grid", trials=None) | {"features": "bandpower", "model": "linear"}
    experiment["data"] = {"path": str(manifest), "filter": {"choice": [None, [2, 20], [8, 30]]}}
    del experiment["train"]
    run = suite.run(experiment, tmp_path / "run")
    assert run.status()["trials"] == {"completed": 3}
    request.getfixturevalue("inline")
    assert course(run.path) == course(suite.run(experiment, tmp_path / "inline").path)


def test_a_blend_is_chosen_and_refitted_as_it_is_without_ray(tmp_path, request):
    values = blends.experiment(blends.write_nights(tmp_path / "data"))
    run = suite.run(values, tmp_path / "run")
    assert len(run.status()["best"]["refitted"]) > 1
    request.getfixturevalue("inline")
    assert run.status()["best"] == suite.run(values, tmp_path / "inline").status()["best"]
