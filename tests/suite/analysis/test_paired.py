import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from eegtune.suite.analysis.paired import contrast, holm, judge
from eegtune.suite.analysis.seeds import seeds_needed
from eegtune.suite.analysis.sign_flips import sign_flip_p


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.integers(-6, 6), min_size=2, max_size=9))
def test_sign_flips_agree_with_scipy_under_ties_and_zeros(steps):
    expected = stats.permutation_test([np.array(steps)], np.sum, permutation_type="samples").pvalue
    assert sign_flip_p(np.array(steps) / 30) == pytest.approx(expected)


@pytest.mark.parametrize(("seeds", "wins", "tolerance"), [(30, 21, 1e-12), (50, 32, 0.003)])
def test_equal_differences_give_the_sign_test(seeds, wins, tolerance):
    differences = np.where(np.arange(seeds) < wins, 0.1, -0.1)
    assert sign_flip_p(differences) == pytest.approx(stats.binomtest(wins, seeds).pvalue, abs=tolerance)


def test_holm_on_a_worked_example():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.9, 0.6]) == [1, 1]


def test_a_contrast_agrees_with_the_paired_t_test():
    a, b = np.random.default_rng(0).normal(size=(2, 10))
    found, expected = contrast("a", "b", a - b), stats.ttest_rel(a, b)
    assert found["interval"] == pytest.approx(tuple(expected.confidence_interval()))
    assert found["effect_size"] == pytest.approx(expected.statistic / np.sqrt(10))
    assert (found["wins"], found["losses"]) == ((a > b).sum(), (a < b).sum())


def test_scores_that_differ_only_by_rounding_are_ties():
    judgement = judge({"random": [0.3] * 10, "a": [0.1 + 0.2] * 10, "b": [0.3] * 10}, "random")
    assert set(judgement["ranks"].values()) == {2}
    assert [(each["p"], each["ties"], each["effect_size"]) for each in judgement["against_random"]] == [
        (1, 10, None)
    ] * 2


def found(judgement):
    return [
        each for each in judgement["against_random"] + judgement["leader_against_rest"] if each["significant"]
    ]


@pytest.mark.parametrize("with_random", [True, False])
@pytest.mark.parametrize("searchers", range(2, 10))
def test_seeds_needed_is_where_a_verdict_becomes_possible(searchers, with_random):
    def has_verdict(seeds):
        scores = {str(place): np.full(seeds, place) for place in range(searchers)}
        return bool(found(judge(scores, "0" if with_random else None)))

    needed = seeds_needed(searchers, with_random=with_random)
    assert has_verdict(needed)
    assert not has_verdict(needed - 1)


def simulated_rate(advantages, seeds, counts, simulations=2000):
    """Scores are the advantage, plus noise of deviation 1, plus a seed's effect that all searchers share."""
    rng = np.random.default_rng(0)
    hits = 0
    for _ in range(simulations):
        scores = rng.normal(size=(len(advantages), seeds)) + rng.normal(size=seeds) + np.c_[advantages]
        hits += any(map(counts, found(judge({str(n): row for n, row in enumerate(scores)}, "0"))))
    print(f"\nadvantages {advantages}, {seeds} seeds: {hits / simulations:.1%}")
    return hits / simulations


@pytest.mark.parametrize(
    ("searchers", "seeds"), [(2, 10), (6, 10), pytest.param(6, 20, marks=pytest.mark.slow)]
)
def test_equal_searchers_are_seldom_called_different(searchers, seeds):
    assert simulated_rate([0] * searchers, seeds, lambda _: True) <= 0.06


@pytest.mark.slow
def test_a_lucky_leader_is_seldom_crowned_when_all_beat_random_search():
    assert simulated_rate([-3, 0, 0, 0, 0, 0], 20, lambda each: each["second"] != "0") <= 0.05


@pytest.mark.parametrize("advantages", [[0, 2], [0, 2, 0, 0, 0, 0]])
def test_two_standard_deviations_are_found_with_ten_seeds(advantages):
    def planted(each):
        return (each["first"], each["second"]) == ("1", "0") and each["difference"] > 0

    assert simulated_rate(advantages, 10, planted, simulations=300) >= 0.8
