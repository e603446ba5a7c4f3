"""A predicted value against the truth on test: in all windows, as differences, and through one recording."""

import numpy as np

from eegtune.datasets.inspection.spectra import thinned
from eegtune.datasets.targets.predictions import Predictions
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.uncertainty import Z
from eegtune.suite.report.cards import Card, Section
from eegtune.suite.report.charts import Axis, Plot, time_axis

MOST_DOTS, MOST_POINTS, FEWEST_WINDOWS = 1500, 1200, 10


def section(study: Study) -> Section | None:
    if not (study.target and study.target.is_numeric and study.predicted):
        return None
    found = Predictions.joined(study.predicted)
    if not len(found):
        return None
    noun = "window"
    if "by_person" in study.results[study.focus]["winner"]:
        found, noun = found.pooled("person"), "person"
    shown = found.take(thinned(np.arange(len(found)), MOST_DOTS))
    which = f"A dot is one test {noun}" + f", of {len(shown):,} drawn from {len(found):,}" * (
        len(shown) < len(found)
    )
    return Section(
        "Values", [_against_truth(shown, which), _bland_altman(found, shown, which), _course(study)]
    )


def _dots(plot: Plot, x: np.ndarray, y: np.ndarray) -> None:
    for point in zip(x.tolist(), y.tolist(), strict=True):
        plot.dot(point, "soft c0", radius=1.5 if len(x) > 200 else 3.5)


def _against_truth(shown: Predictions, which: str) -> Card:
    both = np.append(shown.truth, shown.decisions).tolist()
    plot = Plot(Axis.linear("Truth", both), Axis.linear("Prediction", both), height=300)
    plot.line([(min(both),) * 2, (max(both),) * 2], "ink dashed")
    _dots(plot, shown.truth, shown.decisions)
    return Card(
        title="Truth against prediction",
        note=f"{which}. On the diagonal, the prediction is exact.",
        name="values",
        rows=[
            {"truth": truth, "value": value}
            for truth, value in zip(shown.truth.tolist(), shown.decisions.tolist(), strict=True)
        ],
        drawing=plot,
    )


def _bland_altman(found: Predictions, shown: Predictions, which: str) -> Card:
    errors = found.decisions - found.truth
    bias, reach = float(errors.mean()), Z * float(errors.std())
    means, differences = (shown.decisions + shown.truth) / 2, shown.decisions - shown.truth
    plot = Plot(
        Axis.linear("Mean of prediction and truth", means.tolist()),
        Axis.linear("Prediction − truth", [*differences.tolist(), bias - reach, bias + reach]),
        height=300,
    )
    for level, css in ((bias, "bold ink"), (bias - reach, "ink dashed"), (bias + reach, "ink dashed")):
        plot.line([(plot.x.low, level), (plot.x.high, level)], css)
    _dots(plot, means, differences)
    return Card(
        title="Bland-Altman plot",
        note=f"{which}. The mean difference is {bias:z.3g}. The limits of agreement, 1.96 deviations to each "
        f"side of it, are {bias - reach:z.3g} and {bias + reach:z.3g}.",
        name="bland_altman",
        rows=[{"bias": bias, "low": bias - reach, "high": bias + reach}],
        drawing=plot,
        legend=[("line ink", "Mean difference"), ("line ink dashed", "Limits of agreement")],
    )


def _course(study: Study) -> Card:
    """A recording that was tested in several splits counts once."""
    recordings = {
        name: each.take(rows[np.argsort(each.onset[rows])])
        for each in reversed(study.predicted)
        for name, rows in each.groups("recording").items()
        if len(rows) >= FEWEST_WINDOWS
    }
    if not recordings:
        return Card()
    errors = {name: float(np.abs(each.decisions - each.truth).mean()) for name, each in recordings.items()}
    name = sorted(errors, key=errors.__getitem__)[len(errors) // 2]
    every = -(-len(recordings[name]) // MOST_POINTS)
    found = recordings[name].take(slice(None, None, every))
    x, unit = time_axis(found.onset[0], found.onset[-1])
    columns = np.column_stack([found.onset, found.truth, found.outputs])
    plot = Plot(x, Axis.linear("Value", columns[:, 1:].ravel().tolist()))
    steps = np.diff(found.onset)
    for piece in np.split(
        columns, np.flatnonzero(steps > max(3 * np.median(steps), np.ptp(found.onset) / 100)) + 1
    ):
        truth, value, low, high = (
            list(zip((piece[:, 0] / unit).tolist(), own.tolist(), strict=True)) for own in piece.T[1:]
        )
        plot.band(low, high, "c0")
        plot.line(truth, "ink")
        plot.line(value, "c0")
    return Card(
        title="One recording over time",
        note=f"The test windows of {name}, with a mean absolute error of {errors[name]:.3g}. "
        + f"Of {len(errors)} test recordings it is the middle one by that error. " * (len(errors) > 1)
        + f"One window in {every} is drawn. " * (every > 1)
        + "The band is the 90% interval.",
        name="course",
        rows=[
            {"recording": name, **dict(zip(("onset", "truth", "value", "low", "high"), row, strict=True))}
            for row in columns.tolist()
        ],
        drawing=plot,
        legend=[("line ink", "Truth"), ("line c0", "Prediction")],
        size="full",
    )
