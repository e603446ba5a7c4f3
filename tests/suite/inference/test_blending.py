"""Choosing a blend, on made-up predictions whose truth is known."""

import numpy as np
import pytest
from scipy.special import expit
from studies import study

from eegtune.datasets.features.context import Neighbourhood, Neighbours
from eegtune.datasets.targets.predictions import Predictions
from eegtune.datasets.targets.value import Value
from eegtune.suite.inference.blend import Blend
from eegtune.suite.inference.blending import Blender, Candidate
from eegtune.suite.inference.value_blending import ValueBlender

PEOPLE = 12


def labels(each=200, share=0.5, lasting=1, seed=0):
    return np.repeat(np.random.default_rng(seed).random(PEOPLE * each // lasting) < share, lasting).astype(
        int
    )


def evidence(y, strength, seed):
    """The true log likelihood ratio of a measurement whose classes lie so many deviations apart."""
    return strength * (strength * (y - 0.5) + np.random.default_rng([1, seed]).standard_normal(len(y)))


def blender(y, *logits, reach=(0, 0), metric="kappa", is_balanced=True):
    windows = study(*({"subject": f"s{at}", "y": own} for at, own in enumerate(y.reshape(PEOPLE, -1))))
    rows = np.arange(len(y))
    outputs = [expit(np.outer(each, [-1, 1])).astype(np.float32) for each in logits]
    return Blender(
        [Candidate(number, each, is_balanced) for number, each in enumerate(outputs)],
        windows.predictions(rows, outputs[0]),
        rows,
        windows.subject,
        windows.subject % 4,
        Neighbours(windows.track, 0 * rows, rows, Neighbourhood(depth=reach)),
        windows.target.metrics[metric],
    )


def weights(record):
    return {share["number"]: share["weight"] for share in record["trials"]}


def applied(record, chooser):
    blend = Blend(record)
    return blend.apply([chooser.candidates[each].outputs for each in blend.numbers], chooser.neighbours)


def test_models_that_see_different_things_share_the_weight_and_noise_gets_none():
    y = labels()
    chooser = blender(y, evidence(0 * y, 1, 0), evidence(y, 1.2, 1), 20 * evidence(y, 1.2, 2))
    record = chooser.blend()
    assert weights(record) == pytest.approx({1: 0.5, 2: 0.5}, abs=0.12)
    assert record["val"]["kappa"] > chooser.score_of_best() + 0.1


def test_the_default_stands_if_all_are_noise():
    y = labels(each=50)
    noise = [np.random.default_rng(seed).standard_normal(len(y)) for seed in range(3)]
    against = [each - 0.3 * (y - 0.5) for each in noise]  # so that none gains by luck
    assert weights(blender(y, *against).blend()) == {0: 1}


def test_a_class_that_one_person_alone_has_does_not_spoil_the_others():
    y = labels()
    y[:30] = 2
    windows = study(
        *({"subject": f"s{at}", "y": own} for at, own in enumerate(y.reshape(PEOPLE, -1))), classes="abc"
    )
    rows, candidates = np.arange(len(y)), []
    for number, strength in enumerate([0.2, 2.5]):
        second = expit(evidence(y == 1, strength, number))
        outputs = np.column_stack([1 - second, second, 1e-3 * (windows.subject > 0)]).astype(np.float32)
        candidates.append(Candidate(number, outputs, True))
    near, known = (
        Neighbours(windows.track, 0 * rows, rows, Neighbourhood()),
        windows.predictions(rows, outputs),
    )
    chooser = Blender(
        candidates, known, rows, windows.subject, windows.subject % 4, near, known.target.metrics["kappa"]
    )
    record = chooser.blend()
    assert record["trials"][0]["number"] == 1 and record["val"]["kappa"] > 0.7


def test_the_cross_fitted_score_of_pure_noise_is_chance_though_the_fitted_one_is_not():
    fitted, crossed = [], []
    for seed in range(6):
        y = labels(each=20, seed=seed)
        chooser = blender(y, *np.random.default_rng([2, seed]).standard_normal((30, len(y))), metric="auroc")
        record = chooser.blend()
        fitted.append(chooser.known.with_outputs(applied(record, chooser)).scores()["auroc"])
        crossed.append(record["val"]["auroc"])
    assert np.mean(crossed) < 0.53 and np.mean(fitted) > 0.6


@pytest.mark.parametrize("is_balanced", [True, False])
def test_an_overconfident_and_biased_model_is_calibrated(is_balanced):
    y = labels(each=400, share=0.3)
    true = evidence(y, 1.5, 0)
    chooser = blender(y, 4 * true + 2, is_balanced=is_balanced)
    found = applied(chooser.blend() | {"shift": [0, 0]}, chooser)[:, 1]
    assert np.abs(found - expit(true + np.log(0.3 / 0.7))).mean() < 0.02


def test_the_threshold_follows_the_metric_where_a_class_is_rare():
    y = labels(each=400, share=0.08)
    shares = {}
    for metric in ("accuracy", "kappa", "balanced_accuracy"):
        chooser = blender(y, evidence(y, 1.5, 0), metric=metric)
        shares[metric] = applied(chooser.blend(), chooser).argmax(axis=1).mean()
    assert shares["accuracy"] < 0.04 < shares["kappa"] < 0.2 < shares["balanced_accuracy"]


def test_it_smooths_only_where_labels_last():
    lasting, changing = (
        blender(y, evidence(y, 1, 0), reach=(16, 16)).blend() for y in (labels(lasting=25), labels())
    )
    assert lasting["smoothing"][-1]["after"] >= 4 and lasting["val"]["kappa"] > 0.7
    assert changing["smoothing"][0]["after"] == 0 and changing["smoothing"][0]["weight"] > 0.85


def test_with_no_later_windows_in_reach_they_change_nothing():
    y = labels(lasting=25)
    logits = evidence(y, 1, 0)
    record = blender(y, logits, reach=(16, 0)).blend()
    changed = np.where(np.arange(len(y)) == 100, 9, logits)
    first, second = (applied(record, blender(y, each, reach=(16, 16))) for each in (logits, changed))
    differs = np.flatnonzero(np.abs(first - second).max(axis=1) > 1e-5)
    assert differs[0] == 100 and 101 < differs[-1] <= 116


def test_any_kind_of_metric_can_choose_where_each_person_has_one_label():
    y = np.repeat(np.arange(PEOPLE) % 3 == 0, 10).astype(int)
    kinds = {(type(each), each.mode): name for name, each in blender(y, y).known.target.metrics.items()}
    for metric in kinds.values():
        chooser = blender(y, evidence(0 * y, 1, 0), evidence(y, 3, 1), metric=metric)
        record = chooser.blend()
        assert record["trials"][0]["number"] == 1 and record["val"]["auroc"] > 0.9, metric


def test_a_blends_interval_holds_for_new_people_though_it_was_chosen_on_few():
    """With many models that each err by person, some mix of them happens to suit six people."""
    rng, known, held = np.random.default_rng(0), np.arange(6 * 10), []
    windows = study(*({"subject": f"s{at}", "y": [0, 1] * 5} for at in range(6)))
    near, person = Neighbours(windows.track, 0 * known, known, Neighbourhood()), np.arange(1060) // 10
    for _ in range(20):
        truth = rng.normal(0, 5, len(person))
        outputs = truth + rng.normal(size=(20, 106))[:, person] + rng.normal(0, 0.2, (20, len(person)))
        record = ValueBlender(
            [Candidate(number, each[known, None], False) for number, each in enumerate(outputs)],
            Predictions.of(Value(), outputs[0, known, None], truth[known], person=person[known].astype(str)),
            known,
            person[known],
            person[known],
            near,
            Value().metrics["r2"],
        ).blend()
        blend = Blend(record)
        errors = blend.factors @ outputs[blend.numbers] + blend.offset - truth
        held.append(np.mean(np.abs(errors[len(known) :]) < record["rule"]["margin"]))
    assert 0.85 < np.mean(held) < 0.97
