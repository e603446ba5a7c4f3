import numpy as np
import pytest
from sklearn import metrics as sk

from eegtune.datasets.targets.classes import Classes
from eegtune.datasets.targets.predictions import Predictions, validation_scores


def predicted(y, p, classes, positive):
    return Predictions.of(Classes(tuple(classes), positive), p, y)


def score(*arguments):
    return predicted(*arguments).scores()


def reported(*arguments):
    return predicted(*arguments).reported()


@pytest.mark.parametrize("seed", range(12))
def test_metrics_agree_with_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    classes = list("abcde"[: 2 + seed % 4])
    y = rng.permutation(np.arange(200) ** 2 // 7 % len(classes))
    p = (rng.random((200, len(classes))) + 0.4 * np.eye(len(classes))[y]).round(1)  # with ties
    p[:, -1] *= 1 if seed % 3 else 0.01  # a class that is never predicted
    called, truth = p.argmax(1), np.eye(len(classes))[y]
    expected = {
        "kappa": sk.cohen_kappa_score(y, called),
        "accuracy": sk.accuracy_score(y, called),
        "balanced_accuracy": sk.balanced_accuracy_score(y, called),
        "sensitivity": sk.recall_score(y == 0, called == 0),
        "specificity": sk.recall_score(y != 0, called != 0),
    }
    precision, recall, f1, _ = sk.precision_recall_fscore_support(y, called, zero_division=0)
    areas = sk.roc_auc_score(truth, p, average=None), sk.average_precision_score(truth, p, average=None)
    for name, values in zip(
        ["precision", "recall", "f1", "auroc", "auprc"], [precision, recall, f1, *areas], strict=True
    ):
        expected |= {name: values.mean(), **{f"{name}/{c}": v for c, v in zip(classes, values, strict=True)}}
    assert score(y, p, classes, "a") == pytest.approx(expected)
    assert set(expected) == set(Classes(tuple(classes)).metrics)


def test_a_class_that_never_occurs_is_left_out_rather_than_nan():
    found = score(np.array([0, 0, 1, 1]), np.eye(3)[[0, 1, 1, 1]], list("abc"), None)
    assert found["f1"] == pytest.approx(sk.f1_score([0, 0, 1, 1], [0, 1, 1, 1], average="macro"))
    assert not [name for name in found if name.endswith("/c")]
    assert np.isfinite(list(score(np.zeros(3, int), np.eye(2)[[0, 0, 0]], list("ab"), "b").values())).all()


def test_an_undefined_score_is_none_with_its_reason():
    scores, reasons = reported(np.zeros(4, int), np.eye(2)[[0, 0, 0, 0]], ["control", "case"], "case")
    assert (scores["accuracy"], scores["specificity"]) == (1, 1)
    for metric in ("kappa", "balanced_accuracy", "auroc", "sensitivity", "f1"):
        assert (scores[metric], reasons[metric]) == (None, "every window is of class control")
    scores, reasons = reported(np.array([0, 1]), np.eye(3)[[0, 2]], list("abc"), None)
    assert (scores["precision/b"], scores["recall/c"], scores["recall/b"]) == (None, None, 0)
    assert reasons["precision/b"] == "no window was called b"


def test_a_perfect_model_scores_one_on_pooled_folds_of_one_class():
    folds = [predicted(np.array(y), np.eye(2)[y], "ab", "b") for y in ([0, 0], [1, 1], [0, 1])]
    assert validation_scores(folds, pooled=True)["kappa"] == 1
