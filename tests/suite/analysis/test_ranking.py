"""The verdict over data sets, against worked examples and SciPy."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from eegtune.suite.analysis.across import DataSetScores, data_sets_needed, judge_across
from eegtune.suite.analysis.ranking import critical_difference, rank
from eegtune.suite.analysis.regret import at_shares
from eegtune.suite.report.across import critical_difference_diagram


def test_the_statistics_are_scipys():
    table = np.random.default_rng(0).normal([0, 0.3, 1.5, 3], 1, (15, 4))
    found, columns = rank(dict(zip("abcd", table.T, strict=True))), dict(zip("abcd", table.T, strict=True))
    assert found["friedman_p"] == pytest.approx(stats.friedmanchisquare(*table.T).pvalue)
    assert [found["ranks"][name] for name in "abcd"] == stats.rankdata(-table, axis=1).mean(axis=0).tolist()
    pairs = sorted(found["pairs"], key=lambda pair: pair["p"])
    for pair in pairs:
        assert pair["p"] == pytest.approx(
            stats.wilcoxon(columns[pair["first"]], columns[pair["second"]]).pvalue
        )
    holm = np.maximum.accumulate([pair["p"] * (6 - place) for place, pair in enumerate(pairs)])
    assert [pair["p_holm"] for pair in pairs] == pytest.approx(holm.clip(0, 1))
    assert list(found["ranks"])[:2] == ["d", "c"]


@pytest.mark.parametrize("data_sets", [3, 8, 14, 60])
def test_ties_are_treated_as_scipy_does(data_sets):
    a, b = np.random.default_rng(data_sets).integers(0, [[5], [7]], (2, data_sets))
    assert rank({"a": a, "b": b})["pairs"][0]["p"] == pytest.approx(stats.wilcoxon(a, b).pvalue)


@pytest.mark.slow
def test_of_all_ways_in_which_two_equals_can_come_out_on_ten_data_sets_under_5_percent_are_claimed():
    outcomes = (np.arange(1, 11) * signs for signs in product((-1, 1), repeat=10))
    assert sum(rank({"a": each, "b": 0 * each})["pairs"][0]["significant"] for each in outcomes) == 50


def test_bars_overlap_where_only_the_ends_differ():
    best = np.arange(1.0, 13)
    middle = np.where(np.arange(12) % 2, best + 2, -2 - best / 7)
    assert rank({"worst": 0 * best, "best": best, "middle": middle})["groups"] == [
        ["best", "middle"],
        ["middle", "worst"],
    ]


def test_the_critical_difference_of_two_is_the_normal_quantile_and_of_four_the_tabled_one():
    assert critical_difference(2, 25) == pytest.approx(stats.norm.ppf(0.975) / 5)
    assert critical_difference(4, 14) == pytest.approx(2.569 * (20 / 84) ** 0.5, abs=1e-3)


@pytest.mark.parametrize("entrants", [2, 3, 5, 8])
def test_a_verdict_becomes_possible_with_just_the_data_sets_that_are_said_to_be_needed(entrants):
    def claims(data_sets):
        scores = {str(n): n * np.arange(1, data_sets + 1) for n in range(entrants)}
        return [pair["significant"] for pair in rank(scores)["pairs"]]

    assert all(claims(data_sets_needed(entrants))) and not any(claims(data_sets_needed(entrants) - 1))


def test_no_data_sets_unit_or_direction_has_a_say():
    table = np.random.default_rng(1).normal([0, 1, 2], 1, (15, 3))

    def judged(factors):
        rows = (dict(zip("abc", row, strict=True)) for row in table * np.array(factors)[:, None])
        found = (DataSetScores(str(n), "mae", int(np.sign(factors[n])), row) for n, row in enumerate(rows))
        return judge_across("searcher", "score", list(found))

    plain = judged([1] * 15)
    assert plain == judged([-1000, 0.001, 1] * 5)
    assert plain["scaled"] and plain["verdict"][0].startswith("c beats")


def test_data_sets_that_are_left_out_are_named_and_equal_scores_are_no_difference():
    found = [
        DataSetScores("same", "kappa", 1, {"a": 0.5, "b": 0.5}, True),
        DataSetScores("broken", "kappa", 1, {"a": 0.5, "b": None}, True),
        DataSetScores("going", "kappa", 1, {"a": 0.9, "b": 0.1}, True, is_finished=False),
    ]
    assert judge_across("pipeline", "score", found)["verdict"] == [
        "Cannot tell the pipelines apart: a verdict on 2 pipelines needs at least 6 data sets, not 1.",
        "Over 1 data set, a and b share the best mean rank by score, 1.50. Wilcoxon's p is 1.000.",
        "This is provisional: 2 of 3 data sets have finished.",
        "Left out: broken, where b had no score.",
    ]


def test_regret_is_whole_before_the_first_score_and_stays_after_the_last():
    assert at_shares([0.5, 0.2], 4)[[23, 24, 48, 49, 99]].tolist() == [1, 0.5, 0.5, 0.2, 0.2]


@pytest.mark.parametrize("entrants", [2, 3, 6])
def test_the_diagram_names_each_once_and_stays_within_its_frame(entrants):
    table = np.random.default_rng(0).normal(np.arange(entrants), 2, (14, entrants))
    ranking = rank({f"searcher {n}": column for n, column in enumerate(table.T)})
    sketch = critical_difference_diagram(ranking)
    names = [stroke.text for stroke in sketch.strokes if stroke.text.startswith("searcher")]
    assert sorted(names) == sorted(ranking["ranks"])
    assert sum(stroke.size > 3 for stroke in sketch.strokes) == len(ranking["groups"])
    assert all(0 < x < sketch.width and 0 < y < sketch.height for s in sketch.strokes for x, y in s.points)
