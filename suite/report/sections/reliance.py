"""What the winner relies on: its validation score without each channel and each frequency band."""

import math
from statistics import fmean

from eegtune.datasets.signals.channels import electrodes_of
from eegtune.datasets.signals.electrodes import scalp_places
from eegtune.suite.analysis.reliance import (
    SMALLEST_LEAD,
    SUSPECTS,
    Fall,
    falls,
    full_fall,
    is_grouped,
    worsening,
)
from eegtune.suite.analysis.study import Study
from eegtune.suite.report import formatting
from eegtune.suite.report.cards import Card, Column, Section
from eegtune.suite.report.charts import Axis, Plot
from eegtune.suite.report.drawings import Sketch

TITLE = "Reliance"
CHANNELS = ("channel", "group", "eyes")
MOST_BARS = 12
RIM = 150  # pixels from Cz to T8
DARKEST = 0.75  # of a disc's colour, so that its name stays legible
SCALE_STEPS = 5


def section(study: Study) -> Section | None:
    if not (study.tested and study.target):
        return None
    if not study.reliance:
        note = (
            "This is not measured yet. `eegtune report` measures it: it takes each channel and frequency "
            "band away in turn, for which it must be able to read the run's data."
        )
        return Section(TITLE, [Card(title="What the winner relies on", note=note, size="full")])
    found = falls(study.reliance, study.sign)
    channels = sorted((each for each in found if each.kind in CHANNELS), key=lambda f: -f.fall)
    bands = [each for each in found if each.kind in ("band", "mains")]
    lead = full_fall(found)
    cards = [
        _scalp(study, [each for each in channels if each.kind == "channel"], lead),
        _bars(study, "channel", channels, lead),
        _bars(study, "band", bands, lead),
        _table(study, found),
    ]
    return Section(TITLE, cards, _intro(study, lead))


def _intro(study: Study, lead: float) -> str:
    windows = sum(each["windows"] for each in study.reliance)
    intact = fmean(each["intact"] for each in study.reliance)
    who = f"the winners of {len(study.reliance)} {study.unit}s average" if study.reliance[1:] else "it scores"
    fall = worsening(study.sign)
    text = (
        "To see what the winner relies on, each channel and frequency band is replaced in turn by that of "
        f"other windows. On {windows:,} validation windows {who} {formatting.score(intact)} {study.metric} "
        f"intact, and {formatting.score(intact - study.sign * lead)} with everything taken away. A channel "
        f"that others can stand in for shows no {fall}, and a {fall} does not show where the brain's "
        "activity is."
    )
    if is_grouped(study.reliance):
        text += (
            " The channels are many, so groups of them were taken away, and those that mattered most were "
            "divided further. The table names each group's channels."
        )
    return text + " The winner has learnt too little for these figures to mean much." * (lead < SMALLEST_LEAD)


def _bars(study: Study, kind: str, found: list[Fall], lead: float) -> Card:
    if not found:
        return Card()
    shown = found[:MOST_BARS] + [each for each in found[MOST_BARS:] if each.kind in SUSPECTS]
    ends = [0, lead, *(end for each in shown for end in (each.least, each.most))]
    names: dict[float, str] = {n: formatting.shortened(each.name, 24) for n, each in enumerate(shown)}
    fall = worsening(study.sign)
    x = Axis.linear(f"{fall.capitalize()} in validation {study.metric}", ends)
    plot = Plot(x, Axis("", len(shown) - 0.5, -0.5, names), max(90, 22 * len(shown)))
    plot.line([(lead, plot.y.low), (lead, plot.y.high)], "plain dashed", "Without everything")
    for index, each in enumerate(shown):
        css = "thick c1" if each.kind in SUSPECTS else "thick c0"
        plot.line([(0, index), (each.fall, index)], css, _tip(study, each))
        plot.line([(each.least, index), (each.most, index)], "ink")
    suspect = "Mains hum" if kind == "band" else "Eyes"
    return Card(
        title=f"Without each {kind}",
        note=f"How far the validation {study.metric} {fall}s when a {kind} is taken away. The thin line "
        "spans the random draws."
        + f" The {MOST_BARS} largest {fall}s are drawn."
        * (len(shown) < len(found)),
        figure=f"reliance_{kind}s",
        drawing=plot,
        legend=[("line plain dashed", "Without everything")]
        + [("c1", suspect)] * any(each.kind in SUSPECTS for each in shown),
        size="third",
    )


def _tip(study: Study, each: Fall) -> str:
    return f"{each.name}: {formatting.signed(-study.sign * each.fall)}"


def _scalp(study: Study, channels: list[Fall], lead: float) -> Card:
    places = scalp_places([each.name for each in channels])
    if len(places) < 2:
        return Card()
    half, fall = 1.25 * RIM + 28, worsening(study.sign)
    sketch = Sketch(2 * half, 2 * half + 56, f"The {fall} for each channel, on the scalp")
    head = 1.12 * RIM
    for side in (-1, 1):
        sketch.curve([(half + 16 * side, half - head + 2), (half, half - head - 22)], "plain")
        ear, out = half + side * (head - 2), half + side * (head + 22)
        sketch.curve([(ear, half - 24), (out, half - 34), (out, half + 34), (ear, half + 24)], "plain")
    sketch.disc((half, half), head, "plain", level=0)
    nearest = min((math.dist(a, b) for a in places.values() for b in places.values() if a != b), default=1)
    radius = min(max(0.49 * RIM * nearest, 11), 22)
    # Noise must not look like a finding, so the darkest shade stands for a fall of some size.
    top = max(lead / 4, 0.05, *(each.fall for each in channels if each.name in places))
    for each in reversed(channels):
        if each.name in places:
            centre = (half + RIM * places[each.name][0], half - RIM * places[each.name][1])
            sketch.disc(centre, radius, "c0", DARKEST * max(each.fall, 0) / top, _tip(study, each))
            sketch.text(centre, _short(each.name), "small" if radius < 18 else "")
    for step in range(SCALE_STEPS):
        share, x = step / (SCALE_STEPS - 1), half + 52 * (step - SCALE_STEPS // 2)
        sketch.disc((x, 2 * half + 8), 10, "c0", DARKEST * share)
        sketch.text((x, 2 * half + 30), f"{top * share:.2f}", "faint")
    sketch.text((half, 2 * half + 48), f"{fall.capitalize()} in validation {study.metric}", "faint")
    lacking = len(channels) - len(places)
    return Card(
        title="On the scalp",
        note=f"The {fall} in validation {study.metric} without each channel, at its usual place in the "
        "10-10 system, with the nose at the top."
        + f" Channels with no such place: {lacking}." * bool(lacking)
        + " Those that were taken away only in a group are not drawn." * is_grouped(study.reliance),
        figure="reliance_scalp",
        drawing=sketch,
        size="third",
    )


def _short(name: str) -> str:
    """`EEG C3-REF` is C3, and a derivation keeps its two electrodes."""
    spelled = (each.upper().replace("Z", "z").replace("FP", "Fp") for each in electrodes_of(name)[:2])
    return name.rstrip(".") if len(name) <= 4 else "-".join(spelled)


def _table(study: Study, found: list[Fall]) -> Card:
    fall, removals = worsening(study.sign), (each for own in study.reliance for each in own["removals"])
    members = {each["name"]: ", ".join(each["channels"]) for each in removals if "channels" in each}
    return Card(
        title=f"Validation {study.metric} with each part taken away",
        name="reliance",
        rows=[
            each._asdict() | ({"channels": members.get(each.name, "")} if members else {})
            for each in sorted(found, key=lambda each: -each.fall)
        ],
        columns=[
            Column("name", "Taken away", style="text"),
            Column("kind", "Kind", style="text"),
            Column("score", "Score", formatting.score),
            Column("fall", fall.capitalize(), formatting.score),
            Column("least", f"Least {fall}", formatting.score),
            Column("most", f"Largest {fall}", formatting.score),
            *[Column("channels", "Channels of the group", style="text")] * is_grouped(study.reliance),
        ],
        size="full",
    )
