"""Matching events against timescoring and a general matching, and turning windows into events."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from eegtune.datasets.targets.detection import Detection
from eegtune.datasets.targets.events import Events
from eegtune.datasets.targets.predictions import EVENT, Predictions


def on_windows(truth, found, seconds, window=1.0, stride=1.0, name="night", **detection):
    """A model that is sure of an event wherever the middle of a window lies in one of `found`."""
    target = Events(("background", "event"), None, window, stride, Detection(**detection))
    onset = np.arange(round((seconds - window) / stride) + 1) * stride

    def inside(spans):
        return np.searchsorted(np.ravel(spans), onset + window / 2, "right") % 2

    events = [(np.abs(onset + window / 2 - (a + b) / 2).argmin(), a, b - a, 1) for a, b in truth]
    names = np.full(len(onset), name, object)
    return Predictions(
        target, target.certain(inside(found)), inside(truth), names, names, onset, np.array(events, EVENT)
    )


def random_spans(rng, seconds, count, step=1):
    edges = np.sort(rng.choice(int(seconds / step), 2 * count, replace=False)) * step
    starts, ends = edges.reshape(-1, 2).T
    ends = np.minimum(ends, starts + step * np.ceil(rng.lognormal(3.5, 1.8, count) / step))
    return list(zip(starts.tolist(), ends.tolist(), strict=True))


@pytest.mark.parametrize("seed", range(60))
def test_szcore_equals_timescoring(seed):
    rng = np.random.default_rng(seed)
    truth, found = random_spans(rng, 7200, rng.integers(12), 0.125), random_spans(rng, 7200, rng.integers(30))
    oracle = EventScoring(*(Annotation(spans, 1, 7200) for spans in (truth, found)))
    scores, _ = on_windows(truth, found, 7200, match="szcore").reported()
    expected = oracle.f1, oracle.sensitivity, oracle.precision, oracle.fpRate / 24
    names = "event_f1", "event_sensitivity", "event_precision", "false_alarms_per_hour"
    np.testing.assert_allclose(np.array([scores[name] for name in names], float), expected)


@pytest.mark.parametrize("match", [0.01, 0.2, 0.5, 1, "any"])
@pytest.mark.parametrize("seed", range(12))
def test_matching_finds_as_many_pairs_as_there_can_be(seed, match):
    rng = np.random.default_rng(seed)
    truth, found = (random_spans(rng, 300, rng.integers(1, 25)) for _ in range(2))
    shares = np.array(
        [[(min(b, d) - max(a, c)) / (max(b, d) - min(a, c)) for c, d in found] for a, b in truth]
    )
    if match == "any":
        hits, false = (shares > 0).any(1).sum(), (shares <= 0).all(0).sum()
    else:
        hits = (maximum_bipartite_matching(csr_array(shares >= match)) >= 0).sum()
        false = len(found) - hits
    scores = on_windows(truth, found, 300, match=match).scores()
    assert scores["event_f1"] == pytest.approx(2 * hits / (len(truth) + hits + false))
    assert scores["false_alarms_per_hour"] == pytest.approx(12 * false)


def test_a_worked_example_over_two_recordings_of_which_one_has_no_event():
    first = on_windows([(10, 14), (30, 34), (50, 50.2)], [(11, 15), (28, 33)], 1800)
    both = Predictions.joined([on_windows([], [(10, 14)], 1800, name="quiet"), first])
    expected = {"event_f1": 4 / 6, "event_sensitivity": 2 / 3, "event_precision": 2 / 3}
    assert both.scores() == pytest.approx(expected | {"false_alarms_per_hour": 1, "delay": 0.5})
    assert both.take(np.random.default_rng(0).permutation(len(both))).scores() == both.scores()
    assert both.take(both.recording == "night").scores() == first.scores()
    assert both.take(both.recording == "quiet").reported()[1]["event_sensitivity"] == "there is no event"


def test_the_steps_smooth_merge_and_drop_in_that_order():
    found = on_windows([], [(10, 12), (13, 15), (30, 31), (50, 53)], 60, window=2, stride=0.5)
    plain = {"smoothing": 0, "threshold": 0.5, "merge": 0, "shortest": 0}

    def spans(**steps):
        events = found.target.found(found.decided({"event": plain | steps}))
        return list(zip(events["onset"].tolist(), events["duration"].tolist(), strict=True))

    assert spans() == [(9.75, 2), (12.75, 2), (29.75, 1), (49.75, 3)]
    assert spans(merge=1.5, shortest=3) == [(9.75, 5), (49.75, 3)]
    assert spans(smoothing=2.5) == [(9.75, 5), (49.75, 3)]


def test_a_causal_smoothing_owes_nothing_to_later_windows():
    found = on_windows([], [(20, 30)], 60, causal=True)
    smoothed = found.target.detector(found).smoothed(found.outputs[:, 1], 4)
    assert not smoothed[:20].any() and smoothed[20:24].tolist() == [0.25, 0.5, 0.75, 1]


def test_no_event_reaches_over_windows_that_are_missing():
    found = on_windows([], [(10, 30)], 60)
    found.outputs[18:22] = np.nan
    decided = found.decided({"event": {"smoothing": 3, "threshold": 0.5, "merge": 0, "shortest": 0}})
    assert found.target.found(decided)["duration"].tolist() == [8, 8]


def noisy(seed, strength=2.0, **detection):
    rng = np.random.default_rng(seed)
    truth = [(start, start + 4) for start in range(100, 36000, 400)]
    found = on_windows(truth, truth, 36000, **detection)
    chance = 1 / (1 + np.exp(4 - strength * found.truth - rng.normal(size=len(found))))
    return replace(found, outputs=np.column_stack([1 - chance, chance]))


@pytest.mark.parametrize("rate", [0, 2, 20])
def test_a_stated_rate_of_false_alarms_is_kept_and_used(rate):
    found = noisy(0, false_alarms_per_hour=rate)
    rule = found.target.choose_rule(found)
    assert 0.3 * rate <= found.decided(rule).scores()["false_alarms_per_hour"] <= rate
    assert noisy(1).decided(rule).scores()["false_alarms_per_hour"] <= 1.5 * rate + 2


def test_steps_that_are_given_are_kept():
    given = {"smoothing": 2.0, "threshold": 0.3, "merge": 1.0, "shortest": 0.5}
    found = noisy(0, **given)
    assert found.target.choose_rule(found) == {"event": given}


@pytest.mark.parametrize("match", ["any", "szcore"])
def test_an_endless_alarm_is_never_chosen(match):
    found = noisy(0, strength=0, match=match).decided()
    assert found.decisions.mean() < 0.1 and found.scores()["event_sensitivity"] < 1


def test_training_takes_every_event_and_a_sample_of_the_background():
    truth = (np.arange(300_000) % 1000 == 0).astype(int)
    chosen = truth[Events(("background", "event")).to_train_on(truth)]
    assert (chosen.sum(), len(chosen)) == (300, 10_300)
