"""Searchers and ranges from other libraries."""

from unittest.mock import patch

import numpy as np
import optuna
import pandas as pd
import pytest
from inline import Killed
from ray import tune
from ray.tune.search.hyperopt import HyperOptSearch
from skopt import Optimizer
from skopt.learning import GaussianProcessRegressor
from skopt.space import Categorical, Integer, Real
from skopt.utils import cook_estimator
from sweeps import course, tiny

from eegtune import suite
from eegtune.searchers.registry import make_searcher
from eegtune.searchers.space import Space

pytestmark = [pytest.mark.usefixtures("inline"), pytest.mark.filterwarnings("ignore")]

HYPEROPT = "ray.tune.search.hyperopt:HyperOptSearch"


def test_they_are_compared_beside_auto_and_resume_to_the_same_trials(tmp_path, inline):
    names = ["auto", "optuna.samplers:GPSampler", f"{HYPEROPT}:n_initial_points=2", "skopt-gp:stock=true"]
    experiment = tiny(trials=5) | {"train": tiny()["train"] | {"epochs": 1}}
    whole = suite.compare(experiment, tmp_path / "whole", searchers=",".join(names), seeds=1)
    trials = whole.trials()
    assert all("model" in set(trials[trials.searcher == name].origin) for name in names)
    inline.die_after(inline.epochs - 3)
    with pytest.raises(Killed):
        suite.compare(experiment, tmp_path / "cut", searchers=names, seeds=1)
    assert course(suite.resume(tmp_path / "cut")) == course(whole)
    assert "GPSampler" in whole.report().read_text()


@pytest.mark.parametrize(
    "make",
    [
        lambda: optuna.samplers.TPESampler(seed=1, n_startup_trials=2),
        lambda: HyperOptSearch(random_state_seed=1, n_initial_points=2),
    ],
)
def test_an_object_is_passed_again_to_resume(tmp_path, inline, make):
    experiment = tiny(trials=7) | {"train": tiny()["train"] | {"epochs": 1}}
    whole = suite.run(experiment, tmp_path / "whole", searcher=make())
    inline.die_after(5)
    with pytest.raises(Killed):
        suite.run(experiment, tmp_path / "cut", searcher=make())
    with pytest.raises(suite.UserError, match="given as an object"):
        suite.resume(tmp_path / "cut")
    assert course(suite.resume(tmp_path / "cut", searchers=[make()])) == course(whole)


def test_stock_skopt_suggests_what_its_optimizer_does(monkeypatch):
    def without_jobs(*arguments, n_jobs, **options):
        return cook_estimator(*arguments, **options)

    # scikit-learn 1.10 adds this attribute, and skopt then takes it for a parameter of its own regressor.
    monkeypatch.setattr(GaussianProcessRegressor, "n_jobs", None, raising=False)
    space = {"a": {"float": [1e-3, 1], "log": True}, "b": {"int": [1, 50]}, "c": {"choice": ["x", "y"]}}
    searcher = make_searcher(
        "skopt-gp", space, metric="loss", mode="min", seed=3, startup=4, options={"stock": True}
    )
    points, losses = [], []
    for number in range(6):
        suggestion = searcher.ask()
        point = [suggestion.config[key] for key in "abc"]
        if number >= 4:
            dimensions = [Real(1e-3, 1, "log-uniform"), Integer(1, 50), Categorical(["x", "y"])]
            with patch("skopt.optimizer.optimizer.cook_estimator", without_jobs):
                optimizer = Optimizer(dimensions, "GP", n_initial_points=4, acq_func="EI", random_state=3)
            optimizer.tell(points, losses)
            expected = optimizer.ask()
            assert point == [pytest.approx(expected[0]), *expected[1:]]
        points.append(point)
        losses.append(abs(np.log10(point[0]) + 1) + abs(point[1] - 20) / 20 + (point[2] == "y"))
        searcher.observe(suggestion.number, 1, losses[-1])
        searcher.finish(suggestion.number, "completed")


def test_replay_takes_them_and_they_learn(tmp_path):
    rows = [(a, b, (a - 21) ** 2 + (b - 7) ** 2) for a in range(30) for b in range(30)]
    pd.DataFrame(rows, columns=["a", "b", "loss"]).to_csv(tmp_path / "table.csv", index=False)
    given = ["random", optuna.samplers.TPESampler, f"{HYPEROPT}:n_initial_points=8"]
    found = suite.replay(
        tmp_path / "table.csv", metric="loss", mode="min", searchers=given, seeds=6, trials=40
    )
    chance, *learners = (each["regret"][-1] for each in found["searchers"].values())
    assert len(learners) == 2 and max(learners) < chance


@pytest.mark.parametrize(
    ("searcher", "cause"),
    [
        ("optuna.samplers:Nothing", "cannot be imported"),
        ("optuna.samplers:TPESampler:sede=1", "sede"),
        ("optuna.pruners:MedianPruner", "neither an Optuna sampler"),
    ],
)
def test_a_wrong_one_is_refused_before_a_run_is_made(tmp_path, searcher, cause):
    with pytest.raises(suite.UserError, match=cause):
        suite.run(tiny(), tmp_path / "run", searcher=searcher)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (tune.loguniform(1e-4, 0.1), {"float": [1e-4, 0.1], "log": True}),
        (tune.uniform(0, 0.5), {"float": [0, 0.5]}),
        (tune.randint(1, 5), {"int": [1, 4]}),
        (tune.lograndint(2, 65), {"int": [2, 64], "log": True}),
        (tune.quniform(0, 0.3, 0.1), {"choice": [0, 0.1, 0.2, 0.3]}),
        (tune.choice(["a", "b"]), {"choice": ["a", "b"]}),
    ],
)
def test_tunes_ranges_span_what_they_do_in_tune(theirs, ours):
    assert Space({"x": theirs}).dimensions == Space({"x": ours}).dimensions


def test_a_run_over_tunes_ranges_becomes_an_optuna_study(tmp_path):
    run = suite.run(tiny(trials=6), tmp_path / "run", settings={"train.lr": tune.loguniform(1e-3, 1e-1)})
    storage = f"sqlite:///{tmp_path / 'study.db'}"
    study = optuna.load_study(study_name=run.to_optuna(storage=storage).study_name, storage=storage)
    rows = course(run)
    assert [each.params["train.lr"] for each in study.trials] == [row["config"]["train.lr"] for row in rows]
    assert [each.state.name == "PRUNED" for each in study.trials] == [
        row["state"] == "stopped" for row in rows
    ]
    assert study.best_value == run.status()["best"]["val"]["kappa"]
    assert study.trials[0].distributions["train.lr"].log
    assert optuna.visualization.matplotlib.plot_slice(study).size == 3
