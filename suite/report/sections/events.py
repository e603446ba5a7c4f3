"""Detected events on test: sensitivity against false alarms, each kind's rule, and one recording."""

from typing import Any

import numpy as np

from eegtune.datasets.targets.course import seconds_of
from eegtune.datasets.targets.detector import MOST_FLAGGED_FOR_A_RATE, DetectionSteps
from eegtune.datasets.targets.event_metrics import event_scores
from eegtune.datasets.targets.events import Events
from eegtune.datasets.targets.predictions import Predictions
from eegtune.suite.analysis.study import Study
from eegtune.suite.report import formatting
from eegtune.suite.report.cards import Card, Column, Row, Section
from eegtune.suite.report.charts import Axis, Plot, time_axis

THRESHOLDS = 60
MOST_POINTS = 600  # of the probability's course
OUTCOMES = {"hit": ("Hits", "c2"), "miss": ("Misses", "c1"), "false alarm": ("False alarms", "c3")}


def section(study: Study) -> Section | None:
    if not (isinstance(target := study.target, Events) and study.predicted):
        return None
    found, rule = study.predicted[study.tested.index(study.focus)], study.results[study.focus]["rule"]
    if not len(found):
        return None
    intro = f"These are of {study.describe(study.focus)}." * (len(study.tested) > 1)
    return Section(
        "Events",
        [_trade_off(target, found, rule), _kinds(target, found, rule), _recording(target, found)],
        intro,
    )


def _trade_off(target: Events, found: Predictions, rule: dict[str, Any]) -> Card:
    detector, rows = target.detector(found), list[Row]()
    course = detector.course
    for kind, name in target.kinds.items():
        steps, truth = DetectionSteps(**rule[name]), target.true_spans(found, course, kind)
        smoothed = detector.smoothed(found.outputs[:, kind], steps.smoothing)
        thresholds = detector.thresholds(smoothed, truth, THRESHOLDS, MOST_FLAGGED_FOR_A_RATE)[::-1]
        outcomes = detector.outcomes(smoothed, truth, steps, thresholds) if len(truth) else []
        scores = [event_scores([each], course.hours) for each in outcomes]
        best = max(range(len(scores)), key=lambda at: scores[at]["event_sensitivity"], default=0)
        rows += [  # at still lower thresholds detections grow together, and miss their events again
            {
                "kind": name,
                "threshold": float(at),
                **{key: own[key] for key in ("false_alarms_per_hour", "event_sensitivity")},
            }
            for at, own in zip(thresholds, scores[: best + 1], strict=False)
        ]
    chosen = {
        name: event_scores([each], course.hours)
        for name, each in target.outcomes(found, course).items()
        if len(each.truth)
    }
    rates = [0, *(each["false_alarms_per_hour"] for each in (*rows, *chosen.values()))]
    plot, legend = Plot(Axis.linear("False alarms per hour", rates), Axis.linear("Sensitivity", (0, 1))), []
    for index, (name, own) in enumerate(chosen.items()):
        points = [
            (row["false_alarms_per_hour"], row["event_sensitivity"]) for row in rows if row["kind"] == name
        ]
        if points and own["false_alarms_per_hour"] > points[-1][0]:  # no lower threshold finds more
            points.append((own["false_alarms_per_hour"], own["event_sensitivity"]))
        plot.line(points, f"bold {formatting.series(index)}", name)
        plot.dot((own["false_alarms_per_hour"], own["event_sensitivity"]), "ink", name, 4.5)
        legend.append((f"line {formatting.series(index)}", name))
    return Card(
        title="Sensitivity against false alarms",
        note="On the test recordings, as the threshold falls. Picking a point from this curve would spend "
        "the test: set detection.false_alarms_per_hour instead.",
        name="false_alarms",
        rows=rows,
        drawing=plot,
        legend=[*legend, ("ink", "Chosen on validation")],
    )


def _kinds(target: Events, found: Predictions, rule: dict[str, Any]) -> Card:
    outcomes = target.outcomes(found, target.detector(found).course)
    counts = {"events": "Events", "hits": "Hits", "false_alarms": "False alarms"}
    seconds = {
        "smoothing": "Smoothing, s",
        "threshold": "Threshold",
        "merge": "Merge, s",
        "shortest": "Shortest, s",
    }
    return Card(
        title="By kind",
        note="The counts are on test. A kind's probability is smoothed, and is a detection while it is over "
        "the threshold. Close detections are merged, and short ones are dropped.",
        name="detection",
        rows=[
            {
                "kind": name,
                "events": len(each.truth),
                "hits": int(each.is_hit.sum()),
                "false_alarms": int(each.is_false.sum()),
                **rule[name],
            }
            for name, each in outcomes.items()
        ],
        columns=[
            Column("kind", "Kind", style="text"),
            *(Column(key, title, formatting.count) for key, title in counts.items()),
            *(Column(key, title, formatting.setting) for key, title in seconds.items()),
        ],
    )


def _rows(target: Events, found: Predictions) -> list[Row]:
    """Each true event and each false alarm of one recording."""
    rows: list[Row] = []
    for kind, each in target.outcomes(found, target.detector(found).course).items():
        spans = each.truth[each.is_hit], each.truth[~each.is_hit], each.found[each.is_false]
        for outcome, own in zip(OUTCOMES, spans, strict=True):
            rows += [
                {
                    "recording": str(found.recording[0]),
                    "onset": onset,
                    "duration": duration,
                    "kind": kind,
                    "outcome": outcome,
                }
                for onset, duration in np.column_stack(seconds_of(own)).tolist()
            ]
    return sorted(rows, key=lambda row: row["onset"])


def _recording(target: Events, found: Predictions) -> Card:
    recordings = [
        found.take(rows[np.argsort(found.onset[rows])]) for rows in found.groups("recording").values()
    ]
    recordings = [each for each in recordings if each.events is not None and len(each.events)] or recordings
    shown = sorted(recordings, key=lambda each: each.scores().get("event_f1", 0))[(len(recordings) - 1) // 2]
    rows, (x, unit) = _rows(target, shown), time_axis(shown.onset[0], shown.onset[-1] + target.window)
    levels = dict(zip(OUTCOMES, (1.75, 1.5, 1.25), strict=True))
    ticks = {0: "0", 0.5: "0.5", 1: "1"} | {
        levels[outcome]: title for outcome, (title, _) in OUTCOMES.items()
    }
    plot = Plot(x, Axis("Probability", -0.05, 1.9, ticks))
    firsts = np.arange(0, len(shown), -(-len(shown) // MOST_POINTS))
    peaks = np.maximum.reduceat(1 - shown.outputs[:, 0], firsts)
    plot.line(
        zip(((shown.onset[firsts] + target.window / 2) / unit).tolist(), peaks.tolist(), strict=True), "c0"
    )
    for row in rows:
        tip = f"{row['kind']} at {row['onset']:.1f} s, for {row['duration']:.3g} s"
        plot.dot(
            ((row["onset"] + row["duration"] / 2) / unit, levels[row["outcome"]]),
            f"soft {OUTCOMES[row['outcome']][1]}",
            tip,
        )
    counts = ", ".join(
        f"{title.lower()}: {sum(row['outcome'] == outcome for row in rows)}"
        for outcome, (title, _) in OUTCOMES.items()
    )
    return Card(
        title="One recording's hits, misses and false alarms",
        note=f"The test windows of {shown.recording[0]} ({counts}). "
        + f"Of {len(recordings)} test recordings with events it is the middle one by F1. "
        * (len(recordings) > 1)
        + "The line is the highest probability of any event at each time.",
        name="events",
        rows=rows,
        drawing=plot,
        size="full",
    )
