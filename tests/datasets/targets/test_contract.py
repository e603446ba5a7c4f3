"""What every target and every metric in the registries must do."""

import json
import pickle
from dataclasses import replace
from pkgutil import resolve_name

import numpy as np
import pytest
import torch

from eegtune.datasets.targets.classes import Classes
from eegtune.datasets.targets.events import Events
from eegtune.datasets.targets.metric import Metric
from eegtune.datasets.targets.ordinal import Ordinal
from eegtune.datasets.targets.predictions import EVENT, Predictions
from eegtune.datasets.targets.registry import METRICS, TARGETS
from eegtune.datasets.targets.value import Value

# For each kind of target: one of that kind, and labels of 60 rows.
EXAMPLES = {
    "classes": (Classes(("W", "1", "R"), "R"), ["W", "1", "R", "W", "W"] * 12),
    "ordinal": (Ordinal(("low", "mid", "high")), ["low", "mid", "high", "low", "low"] * 12),
    "value": (Value((1.0, 2.0)), [index % 5 / 2 + index // 30 for index in range(60)]),
    "events": (
        Events(("background", "a", "b")),
        (["background"] * 3 + ["a", "a", "background", "b", "b"] + ["background"] * 2) * 6,
    ),
}
SCORED = [
    (kind, name) for kind in TARGETS for name, metric in EXAMPLES[kind][0].metrics.items() if metric.can_rank
]


def noisy(kind, noise, seed=0):
    target, labels = EXAMPLES[kind]
    truth = target.encode(labels)
    raw = target.certain(truth) + noise * np.random.default_rng(seed).normal(size=(60, target.n_outputs))
    people = np.repeat(np.array(list("abcdef"), object), 10)
    outputs, onset = target.activate(torch.tensor(raw)).numpy(), np.arange(60.0) % 10
    found = Predictions.of(target, outputs, truth, person=people, recording=people, onset=onset)
    starts = np.flatnonzero(np.diff(truth, prepend=0) > 0) if target.has_background else None
    return replace(
        found,
        events=None if starts is None else np.array([(at, onset[at], 2, truth[at]) for at in starts], EVENT),
    )


@pytest.mark.parametrize("kind", TARGETS)
def test_a_target_keeps_its_contract(kind):
    target, labels = EXAMPLES[kind]
    assert isinstance(target, resolve_name(TARGETS[kind]))
    assert pickle.loads(pickle.dumps(target)) == target
    truth = target.encode([*labels, "not a label"])
    assert target.is_known(truth).tolist() == [True] * len(labels) + [False]
    truth = truth[:-1]
    assert target.counts(truth).sum() == len(truth)
    assert np.array_equal(target.decide(target.certain(truth)), truth)
    assert len(np.unique(target.trivial(truth, 5), axis=0)) == 1
    assert target.loss(noisy(kind, 0.01)) < target.loss(noisy(kind, 3))
    assert {len(column) for column in target.columns(target.certain(truth)).values()} == {len(truth)}
    assert {target.default_metric, target.plain_metric} <= target.metrics.keys()
    decided = noisy(kind, 0.01).decided()
    assert decided.is_decided and decided.outputs.shape[1] >= target.n_outputs + target.has_rule
    assert json.loads(json.dumps(rule := target.choose_rule(noisy(kind, 0.01)))) == rule


def test_every_kind_of_metric_scores_some_target():
    found = {type(metric) for target, _ in EXAMPLES.values() for metric in target.metrics.values()}
    assert found == set(map(resolve_name, METRICS))


@pytest.mark.parametrize(("kind", "name"), SCORED)
def test_a_metric_prefers_the_better_model_and_ignores_the_order_of_rows(kind, name):
    good, bad = noisy(kind, 0.01), noisy(kind, 3)
    metric = good.target.metrics[name]
    assert metric.sign * metric.value(good) > metric.sign * metric.value(bad)
    lowest, highest = metric.bounds(bad)
    assert lowest <= metric.value(bad) <= highest
    assert metric.value(bad.take(slice(None, None, -1))) == pytest.approx(metric.value(bad))
    unit = np.arange(60) // 10
    assert metric.without_each(bad, unit) == pytest.approx(Metric.without_each(metric, bad, unit))


def test_labels_of_any_type_mean_the_class_that_they_spell():
    assert Classes(("0", "1")).encode([1.0, "0", np.int8(1), 2]).tolist() == [1, 0, 1, -1]


def test_pooling_passes_over_rows_that_could_not_be_predicted_and_keeps_only_an_agreed_truth():
    outputs = np.array([[0.8, 0.2], [np.nan, np.nan], [0.4, 0.6], [0.1, 0.9], [0.3, 0.7], [np.nan, np.nan]])
    people = np.array(list("zzzaam"), object)
    found = Predictions.of(Classes(("x", "y")), outputs, np.array([0, 0, 0, 0, 1, 1]), person=people)
    pooled = found.pooled("person")
    assert (pooled.person.tolist(), pooled.truth.tolist()) == (["z", "a", "m"], [0, -1, 1])
    np.testing.assert_allclose(pooled.outputs[:, 0], [0.6, 0.2, np.nan])
    assert pooled.labelled().person.tolist() == ["z"]
