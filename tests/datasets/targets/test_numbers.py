"""The metrics of values and ranks against scikit-learn and SciPy, and the interval on simulated people."""

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from eegtune.datasets.targets.ordinal import Ordinal
from eegtune.datasets.targets.predictions import Predictions
from eegtune.datasets.targets.value import Value


def values(truth, said, person=None):
    person = np.zeros(len(truth), int) if person is None else person
    return Predictions.of(
        Value(), np.asarray(said, float)[:, None], np.asarray(truth, float), person=person.astype(str)
    )


@pytest.mark.parametrize("seed", range(30))
def test_the_metrics_of_a_value_equal_their_oracles(seed):
    rng = np.random.default_rng(seed)
    count, scale = rng.integers(5, 200), 10.0 ** rng.integers(-4, 5)
    truth = (rng.normal(size=count) * 3).round(rng.integers(0, 3)) * scale + 100 * scale
    said = (truth / scale * rng.normal(1, 1) + rng.normal(size=count)).round(rng.integers(0, 3)) * scale
    scores = values(truth, said, rng.integers(4, size=count)).scores()
    expected = {
        "r2": metrics.r2_score(truth, said),
        "mae": metrics.mean_absolute_error(truth, said),
        "rmse": metrics.root_mean_squared_error(truth, said),
        "pearson": stats.pearsonr(truth, said).statistic,
        "spearman": stats.spearmanr(truth, said).statistic,
    }
    assert {name: scores[name] for name in expected} == pytest.approx(expected, rel=1e-8)
    assert scores["r2_between"] + scores["r2_within"] == pytest.approx(scores["r2"])


@pytest.mark.parametrize("seed", range(30))
def test_the_metrics_of_ranks_equal_their_oracles(seed):
    rng = np.random.default_rng(seed)
    steps = rng.integers(2, 10)
    target, truth = Ordinal(tuple(map(str, range(steps)))), np.r_[0, steps - 1, rng.integers(steps, size=30)]
    said = np.r_[0, steps - 1, (truth[2:] + rng.integers(-2, 3, size=30)).clip(0, steps - 1)]
    scores = Predictions.of(target, target.certain(said), truth).scores()
    kappa = metrics.cohen_kappa_score(truth, said, labels=range(steps), weights="quadratic")
    assert scores["quadratic_kappa"] == pytest.approx(kappa)
    assert scores["mae"] == pytest.approx(metrics.mean_absolute_error(truth, said))
    assert scores["spearman"] == pytest.approx(stats.spearmanr(truth, said).statistic)


def test_r2_is_split_between_and_within_people():
    person, truth = np.array([0, 0, 1, 1]), np.array([0, 2, 4, 6])  # a variance of 4 between, and 1 within
    only_people, only_changes = (
        values(truth, said, person).scores() for said in ([1, 1, 5, 5], [2, 4, 2, 4])
    )
    assert (only_people["r2_between"], only_people["r2_within"]) == pytest.approx((0.8, 0))
    assert (only_changes["r2_between"], only_changes["r2_within"]) == pytest.approx((0, 0.2))


def test_a_score_that_means_nothing_says_why():
    scores, reasons = values([1, 2, 3], [2, 2, 2]).reported()
    assert scores["pearson"] is None and reasons["pearson"] == "every window got the same answer"
    scores, reasons = values([2, 2, 2], [1, 2, 3]).reported()
    assert scores["r2"] is None and scores["mae"] == pytest.approx(2 / 3)


def test_a_rank_is_the_median_step_and_a_near_miss_costs_less():
    target = Ordinal(tuple("12345"))
    assert target.decide(np.array([[0.4, 0, 0.25, 0, 0.35]])).tolist() == [2]
    near, far = (
        Predictions.of(target, np.array([row]), np.array([0]))
        for row in ([0.5, 0.5, 0, 0, 0], [0.5, 0, 0, 0, 0.5])
    )
    assert target.loss(near) < target.loss(far)


@pytest.mark.parametrize("between", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("people", [6, 12, 40])
def test_the_interval_holds_nine_in_ten_values_of_new_people(people, between):
    rng, held = np.random.default_rng(0), []

    def errors(count):
        person = np.repeat(np.arange(count), 30)
        offsets, sizes = rng.normal(size=count)[person], rng.lognormal(0, 0.3, count)[person]
        own = between**0.5 * offsets + (1 - between) ** 0.5 * sizes * rng.normal(size=len(person))
        return values(np.zeros(len(person)), own, person)

    for _ in range(100):
        held.append(errors(50).decided(Value().choose_rule(errors(people))).scores()["coverage"])
    assert 0.87 < np.mean(held) < 0.94


def test_ranges_are_never_empty():
    for labels in ([0] * 90 + [5] * 10, [0] * 10 + [5] * 90, list(range(30))):
        target = Value.spanning(np.array(labels, float))
        assert target.counts(np.array(labels, float)).all() and len(target.stratum_names) > 1
