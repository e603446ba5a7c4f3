import re
from pathlib import Path

import pytest
from searching import searcher_for

from eegtune.searchers.registry import SEARCHERS

pytestmark = pytest.mark.ray


def test_the_manuals_example_runs(local_ray, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "searchers.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"## In your own Tuner.*?```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert len(names["results"]) == 20
    assert not names["results"].errors


# All share one adapter, through which test_contract.py drives each of them without Ray.
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name not in ("auto", "pbt"))) for name in SEARCHERS],
)
def test_a_tuner_runs_the_space_to_its_end_through_a_failure(name, local_ray, tmp_path):
    from ray import tune

    def objective(config):
        for epoch in (1, 2):
            tune.report(
                {"score": float("nan") if config["train"]["n"] == 2 else config["train"]["n"] * epoch}
            )

    tree = {"model": "mlp", "train": {"n": {"int": [1, 8]}}}
    searcher = searcher_for(name, tree, max_epochs=2)
    config = tune.TuneConfig(
        search_alg=searcher,
        metric="score",
        mode="max",
        num_samples=50,
        max_concurrent_trials=1,
        reuse_actors=True,
    )
    run = tune.RunConfig(storage_path=str(tmp_path), verbose=0)
    results = tune.Tuner(objective, param_space={"constant": 1}, tune_config=config, run_config=run).fit()
    assert sorted(result.config["train"]["n"] for result in results) == list(range(1, 9))
    assert sorted(trial.state for trial in searcher.history.finished) == ["completed"] * 7 + ["diverged"]
