"""Intervals, tests and baselines that count people."""

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics as sk
from studies import diagnoses, study
from toy_metric import Surprise

from eegtune.datasets.targets import registry
from eegtune.datasets.targets.classes import Classes
from eegtune.datasets.targets.predictions import Predictions
from eegtune.suite.analysis import uncertainty
from eegtune.suite.analysis.claims import findings
from eegtune.suite.analysis.diagnoses import auroc_interval, exact_interval
from eegtune.suite.analysis.evaluation import Evaluation, mcnemar
from eegtune.suite.store import predictions


def assessed(windows, winner, default=None, metric="kappa"):
    """A result as it is stored, from each model's predicted classes or probabilities."""
    models = {
        "winner": winner,
        "default": default,
        "commonest": np.zeros_like(windows.y),
        "linear": windows.y,
    }
    given = {
        name: np.eye(2)[each] if each.ndim == 1 else each for name, each in models.items() if each is not None
    }
    found = Evaluation(
        windows, predictions.TestPredictions(np.arange(len(windows)), given), metric, False
    ).assess()
    for number, name in enumerate(("default", "winner")):
        if found[name]:
            found[name]["number"] = number
    return found | {"ensemble": False, "finalists": []}


def said(result, metric="kappa", positive="b"):
    target = Classes((positive, "other"), positive)
    return findings(result, target.metrics[metric], target, is_search=True, caveat="")


def mixed(count, y=(0, 0, 0, 1) * 50):
    return study(*({"subject": n, "y": y} for n in range(count)))


def right(windows, share, seed=0):
    return np.where(np.random.default_rng(seed).random(len(windows)) < share, windows.y, 1 - windows.y)


def test_a_claim_tests_the_metric_that_it_quotes():
    windows = mixed(12)
    even, biased = right(windows, 0.74), right(windows, np.where(windows.y, 0.3, 0.97), seed=1)
    assert said(assessed(windows, biased, even, "accuracy"), "accuracy")[0].startswith("Tuning helped")
    result = assessed(windows, biased, even, "balanced_accuracy")
    assert (
        result["mcnemar"]["only_winner"] > result["mcnemar"]["only_default"] and result["mcnemar"]["p"] < 1e-5
    )
    assert said(result, "balanced_accuracy")[0].startswith("Tuning did harm")


@pytest.mark.parametrize(
    ("number", "ensemble", "cause", "remark"),
    [
        (1, False, "Tuning", None),
        (1, True, "Tuning", "the gain may come from that alone"),
        (0, True, "The ensemble", "The default settings won the search"),
        (0, False, "Retraining", "The default settings won the search"),
    ],
)
def test_a_gain_is_credited_to_what_sets_the_winner_apart(number, ensemble, cause, remark):
    windows = mixed(12)
    result = assessed(windows, right(windows, 0.9), right(windows, 0.6, seed=1)) | {"ensemble": ensemble}
    result["finalists"] = [{"number": number}] * ensemble
    result["winner"]["number"] = number
    headline, _, third, *_ = said(result)
    assert headline.startswith(f"{cause} helped")
    assert (remark or "95% interval") in third


def test_a_claim_counts_people_not_windows():
    windows = diagnoses(6, 6, windows=100)
    default = np.where(windows.subject % 6 == 0, 1 - windows.y, windows.y)  # wrong about two people
    result = assessed(windows, windows.y, default, "accuracy")
    assert result["mcnemar"]["p"] < 1e-50
    assert result["winner"]["gain"] == {"difference": pytest.approx(1 / 6), "p": 0.5}
    assert said(result, "accuracy")[0].startswith("Tuning made no clear difference")


def test_with_too_few_people_there_is_no_interval_and_no_claim():
    windows = mixed(2)
    result = assessed(windows, windows.y, right(windows, 0.6))
    assert result["winner"]["interval"] is None
    headline, doubt, interval, *_ = said(result)
    assert headline.startswith("With tuning") and "cannot be told from chance" in doubt
    assert interval == "There is no interval, since 2 test subjects are too few for one."


@pytest.mark.parametrize("metric", ["kappa", "accuracy", "auroc", "sensitivity", "f1/a"])
@pytest.mark.parametrize("windows", [mixed(5), diagnoses(1, 4), diagnoses(3, 3)])
def test_people_who_all_score_alike_still_give_an_interval_with_width(windows, metric):
    low, high = assessed(windows, windows.y, metric=metric)["winner"]["interval"]
    assert low < 0.95 and high == pytest.approx(1)


def test_with_many_people_the_interval_is_students_over_their_scores():
    windows = mixed(60)
    predicted = right(windows, np.random.default_rng(0).uniform(0.3, 0.95, 60)[windows.subject])
    scores = (predicted == windows.y).reshape(60, -1).mean(axis=1)
    expected = stats.ttest_1samp(scores, 0).confidence_interval()
    assert assessed(windows, predicted, metric="accuracy")["winner"]["interval"] == pytest.approx(
        expected, abs=0.003
    )


def test_intervals_cover_and_equal_models_are_seldom_told_apart():
    rng, unit, y = np.random.default_rng(0), np.arange(600) // 60, np.arange(600) % 2
    target = Classes(("a", "b"), "b")
    covered = claimed = 0
    for _ in range(200):
        skills = rng.beta(6, 2, (2, 10))[:, unit]
        pair = [Predictions.of(target, np.eye(2)[y ^ (rng.random(600) > skill)], y) for skill in skills]
        low, high = uncertainty.interval(pair[0], unit, target.metrics["kappa"])
        covered += low <= 0.5 <= high
        claimed += uncertainty.gain(*pair, unit, target.metrics["kappa"])["p"] <= 0.05
    assert covered >= 180 and claimed <= 16


def test_a_metric_that_is_best_when_low_and_has_no_bounds_is_judged_its_own_way(monkeypatch):
    monkeypatch.setattr(registry, "METRICS", [*registry.METRICS, "toy_metric:Surprise"])
    windows = diagnoses(6, 6, windows=10)
    given = np.random.default_rng(0).uniform(0.6, 0.9, 12)
    sure = np.where(np.eye(2)[windows.y], given[windows.subject, None], 1 - given[windows.subject, None])
    unsure, wrong = np.full_like(sure, 0.5), np.eye(2)[1 - windows.y]
    result = assessed(windows, sure, unsure, Surprise.name)
    assert result["winner"]["interval"] == pytest.approx(
        stats.ttest_1samp(-np.log2(given), 0).confidence_interval()
    )
    assert result["winner"]["chance"]["p"] < 0.01
    assert said(result, Surprise.name)[0].startswith("Tuning helped")
    assert said(assessed(windows, unsure, sure, Surprise.name), Surprise.name)[0].startswith(
        "Tuning did harm"
    )
    result = assessed(windows, wrong, sure, Surprise.name)
    assert "no better than" in said(result, Surprise.name)[0] and result["winner"]["chance"]["p"] == 1


def test_the_permutation_test_shuffles_people():
    windows = diagnoses(3, 3, windows=200)
    assert assessed(windows, windows.y)["winner"]["chance"]["p"] == pytest.approx(
        1 / 20, abs=0.02
    )  # of 20 ways


def test_verdicts_by_person_agree_with_scikit_learn_and_scipy():
    windows = diagnoses(9, 7, classes=["ADHD", "Control"], positive="ADHD")
    p = np.random.default_rng(1).random(len(windows)) * 0.8 + 0.1 * windows.y
    result = assessed(windows, np.column_stack([1 - p, p]))
    truth, means = windows.y[::4], p.reshape(16, 4).mean(axis=1)
    found, hits = result["winner"]["by_person"], int(((means < 0.5) & (truth == 0)).sum())
    assert found["auroc"] == pytest.approx(sk.roc_auc_score(truth, means))
    assert found["specificity"] == pytest.approx(sk.recall_score(truth, means > 0.5))
    assert found["sensitivity"] == pytest.approx(hits / 9)
    assert result["winner"]["by_person_intervals"]["sensitivity"] == pytest.approx(
        stats.binomtest(hits, 9).proportion_ci()
    )
    assert "sensitivity for ADHD" in said(result, positive="ADHD")[-1]
    assert "by_person" not in assessed(mixed(3), mixed(3).y)["winner"]


def test_intervals_by_person_at_the_ends():
    assert exact_interval(np.ones(5, bool)) == pytest.approx(stats.binomtest(5, 5).proportion_ci())
    assert exact_interval(np.zeros(5, bool)) == pytest.approx(stats.binomtest(0, 5).proportion_ci())
    low, high = auroc_interval(1.0, 6, 6)
    assert 0.6 < low < 0.8 and high == 1


def test_a_winner_no_better_than_the_commonest_class_is_called_that():
    windows = mixed(8)
    result = assessed(windows, np.zeros_like(windows.y), right(windows, 0.6), "accuracy")
    assert result["winner"]["gain"]["p"] < 0.05
    assert (
        said(result, "accuracy")[0]
        == "The winner is no better than always answering the commonest class: test accuracy 0.750."
    )
    ranked = np.column_stack(
        [0.9 - 0.2 * windows.y, 0.1 + 0.2 * windows.y]
    )  # never says b, but ranks it well
    assert said(assessed(windows, ranked, metric="auroc"), "auroc")[0] == "The winner's test auroc is 1.000."


def test_a_perfect_model_on_one_class_is_not_given_zero():
    windows = study({"subject": 1, "y": [0] * 9}, classes="ab")
    result = assessed(windows, windows.y)
    assert (result["winner"]["test"]["kappa"], result["winner"]["subjects"]["1"]["accuracy"]) == (None, 1)
    assert said(result) == ["The test kappa is undefined: every window is of class a."]


@pytest.mark.parametrize(("wins", "losses"), [(0, 0), (10, 2), (3, 3), (40, 70)])
def test_mcnemar_is_the_exact_binomial_test(wins, losses):
    winner = np.array([True] * wins + [False] * losses + [True] * 5)
    default = np.array([False] * wins + [True] * losses + [True] * 5)
    expected = stats.binomtest(wins, wins + losses).pvalue if wins else 1
    assert mcnemar(winner, default) == {
        "only_winner": wins,
        "only_default": losses,
        "p": pytest.approx(expected),
    }
