import numpy as np
import pytest
from made_up_runs import MadeUpRun

from eegtune.suite.analysis.importance import Observation, importances, observations


def shares(settings, scores, splits=None):
    trials = [
        Observation(
            {key: values[n] for key, values in settings.items() if values[n] is not None}, score, split
        )
        for n, (score, split) in enumerate(zip(scores, splits or [0] * len(scores), strict=True))
    ]
    return {each.setting: each for each in importances(trials)}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_shares_follow_the_planted_variances(rng):
    a, b, idle = rng.uniform(-1, 1, (3, 1000))
    found = shares({"idle": idle, "b": b, "a": a}, 2 * a + b)
    assert list(found) == ["a", "b", "idle"]
    assert [each.share for each in found.values()] == pytest.approx([0.8, 0.2, 0], abs=0.04)
    assert [each.clear for each in found.values()] == [True, True, False]


def test_a_peak_in_the_middle_of_a_logarithmic_range_is_seen(rng):
    exponent = rng.uniform(-5, -1, 60)
    assert shares({"lr": 10**exponent}, -((exponent + 3) ** 2))["lr"].share > 0.8


def test_an_idle_setting_that_drifts_with_a_real_one_gets_no_credit(rng):
    real = rng.uniform(size=200)
    found = shares({"idle": real + rng.normal(0, 0.15, 200), "real": real}, real + rng.normal(0, 0.05, 200))
    assert found["real"].share > 0.9
    assert found["idle"].share < 0.01


def test_a_conditional_setting_counts_where_it_exists(rng):
    names = rng.choice(["stft", "raw"], 200).tolist()
    sizes = [rng.uniform() if name == "stft" else None for name in names]
    found = shares({"size": sizes, "name": names}, [0.5 if size is None else size for size in sizes])
    assert found["size"].share > 0.8
    assert not found["name"].clear


def test_an_easy_split_is_not_mistaken_for_a_good_setting(rng):
    splits = [0] * 50 + [1] * 50
    found = shares({"a": splits + rng.normal(0, 0.1, 100)}, splits + rng.normal(0, 0.1, 100), splits)
    assert not found["a"].clear


def test_two_configurations_on_many_splits_say_nothing_of_single_settings():
    splits = [n // 2 for n in range(28)]
    assert shares({"a": [0, 1] * 14, "b": [0, 1] * 14}, [0.5, 0.6] * 14, splits) == {}


def test_noise_is_seldom_called_clear(rng):
    def alarm():
        found = shares(dict(zip("abcdef", rng.random((6, 30)), strict=True)), rng.random(30))
        return any(each.clear for each in found.values())

    assert sum(alarm() for _ in range(200)) <= 15


@pytest.mark.parametrize("scores", [[0.1, 0.2, 0.3], [0.5] * 20, [None] * 20])
def test_too_few_or_equal_scores_give_nothing(scores):
    assert shares({"a": range(len(scores))}, scores) == {}


def test_a_trial_that_arms_share_counts_once_and_architectures_are_measured(tmp_path):
    folder = MadeUpRun(seeds=3, trials=5, extras=True).write(tmp_path)
    trials = observations(folder.sweep().arms.values(), folder.header["searched"])
    assert len(trials) == 1 + 3 * 4
    assert trials[0].settings["model.architecture: blocks"] == 3
