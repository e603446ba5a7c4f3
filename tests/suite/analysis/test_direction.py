"""What is read from a run's records follows the direction of its metric."""

from dataclasses import replace

import pytest
from made_up_runs import MadeUpRun

from eegtune.suite.analysis.comparison import compare_searchers
from eegtune.suite.analysis.reliance import falls, suspicions
from eegtune.suite.analysis.status import status
from eegtune.suite.analysis.study import Study


@pytest.mark.parametrize(("mode", "best", "leader"), [("max", max, "ga"), ("min", min, "random")])
def test_the_best_arm_and_the_leader_on_test(tmp_path, mode, best, leader):
    folder = MadeUpRun({"random": 0, "ga": 0.3}, seeds=2, trials=3, kind="compare").write(tmp_path)
    folder.save(replace(folder.plan, mode=mode))
    study = Study(folder)
    expected = best(study.arms, key=lambda arm: study.results[arm]["winner"]["val"]["kappa"])
    assert status(folder)["best"]["arm"] == study.focus.name == expected.name
    assert compare_searchers(folder, study.sweep)["test"]["leader"] == leader


def test_an_error_that_rises_without_a_part_shows_reliance_on_it():
    removals = [
        {"kind": "everything", "name": "everything", "scores": [1.0]},
        {"kind": "mains", "name": "mains hum", "scores": [0.7, 0.9]},
    ]
    measured = [{"metric": "error", "windows": 2000, "intact": 0.2, "removals": removals}]
    assert falls(measured, -1)[1][2:] == pytest.approx((0.8, 0.6, 0.5, 0.7))
    assert "error rises from 0.200 to 0.800" in suspicions(measured, -1)[0]
    assert not suspicions(measured, 1)
