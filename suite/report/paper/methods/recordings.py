"""The data, how they were prepared, and what was left out."""

from collections.abc import Callable, Iterator
from typing import Any

from eegtune.datasets.signals.channels import Channel
from eegtune.datasets.windows.labelling import NO_DURATION, TOO_LARGE
from eegtune.datasets.windows.settings import SimulatorSettings
from eegtune.searchers.config import Config
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import counted, listed
from eegtune.suite.report.paper.methods.target import labels_in_words
from eegtune.suite.report.paper.methods.tried import delay_of, kept, recipe_of, section_of, tried
from eegtune.suite.report.paper.methods.wording import Wording, cite, either, imported, number
from eegtune.suite.store import upgrades

MOST_NAMED_CHANNELS = 32
# What a search may vary of the data, in words.
ASPECTS = {
    "filter": "the pass band",
    "epoch": "the time around each event",
    "baseline": "the baseline",
    "reference": "the reference",
    "align": "the alignment",
    "channels": "the channels",
    "resample": "the sampling rate",
}
# The reasons for dropping a window that name a key.
REASONS = {
    TOO_LARGE: "too large an amplitude",
    NO_DURATION: "label without a duration",
}


def data(study: Study, setting: Wording) -> Iterator[str]:
    found = study.header["data"]["description"]
    people, files = counted(found["subjects"], "subject"), counted(found["files"], "recording")
    if simulator := setting("data.simulated"):
        options = SimulatorSettings(**simulator if isinstance(simulator, dict) else {})
        yield (
            f"The data were simulated by eegtune for {people}, with a separation of "
            f"{number(options.separation)} between the classes and the seed {options.seed}."
        )
    elif any(split["optimistic"] and split["by"] != "window" for split in study.header["splits"]):
        yield f"The data were {files}. Who was recorded is not known, so each recording stood as a subject."
    else:
        yield f"The data were {files} of {people}."
    recipe, varied = recipe_of(study, kept(study)[0]), _varied(study)
    who = "The best configuration" if "channels" in varied else "We"
    yield from _channels(who, recipe.channels, may_differ=found["files"] > 1 and not simulator)
    if reader := setting("data.reader"):
        yield f"The files were read by the function {imported(reader)}."
    if source := setting("data.events"):
        yield f"Events were read from {source}."
    if column := setting("data.label_column"):
        yield f"Labels were read from the column {column}."
    if seconds := setting("data.label_duration"):
        yield f"A label that stated no duration was taken to last {number(seconds)} s."
    grouped = setting("data.classes") and study.header["data"]["recipe"]["settings"]["classes"]
    classes = [
        f"{name} ({_labels(name, grouped)}{counted(count, 'window')})"
        for name, count in found["classes"].items()
    ]
    labels = labels_in_words(study) or f"in the classes {listed(classes)}"
    yield (
        f"There were {counted(found['windows'], 'window')} of {number(recipe.window)} s"
        f"{' in the best configuration' * ('epoch' in varied)}, {labels}."
    )
    if study.positive:
        yield f"The positive class was {study.positive}."


def _channels(who: str, channels: list[Channel], may_differ: bool) -> Iterator[str]:
    """A run knows the channels as its first recording has them."""
    names = f" ({', '.join(each.name for each in channels)})" * (len(channels) <= MOST_NAMED_CHANNELS)
    rates = listed([number(rate) for rate in sorted({each.sfreq for each in channels})])
    where = " in the first recording" * may_differ
    yield f"{who} used {counted(len(channels), 'channel')}{names}, sampled at {rates} Hz{where}."
    if may_differ and (stand_ins := list(filter(None, map(_stand_in, channels)))):
        yield f"In other recordings, {listed(stand_ins)}."


def _stand_in(channel: Channel) -> str:
    selectors = [each.strip() for each in (channel.selector or channel.name).split("|")]
    others = [_selector(each) for each in selectors if each.casefold() != channel.name.casefold()]
    return f"{either(others)} could stand for {channel.name}" if others else ""


def _selector(selector: str) -> str:
    if selector.startswith("first:"):
        return f"the first {selector.removeprefix('first:').upper()} channel"
    return f"a channel that matched “{selector}”"


def _labels(name: str, grouped: dict[str, list[str]] | None) -> str:
    labels = (grouped or {}).get(name, [name])
    return "" if labels == [name] else f"labelled {either(labels)}; "


def _band(band: list[float | None]) -> str:
    low, high = band
    if low and high:
        return f"from {number(low)} to {number(high)} Hz"
    return f"above {number(low)} Hz" if low else f"below {number(high)} Hz" if high else "at all frequencies"


def _times(times: list[float | None]) -> str:
    start, end = (
        f"the window's {edge}" if time is None else f"{number(time)} s"
        for time, edge in zip(times, ("start", "end"), strict=True)
    )
    return f"from {start} to {end}"


def _reference(to: Any) -> str:
    names = [to] if isinstance(to, str) else to
    return "the common average" if to == "average" else "the mean of " * (len(names) > 1) + listed(names)


BUTTERWORTH = "Butterworth filter" + cite("butterworth1930")
# In the order in which they are done: a sentence, and the words for the value that goes into it.
STEPS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "notch": ("Mains hum was removed at {} Hz and its harmonics.", number),
    "filter": (f"The signals were passed {{}} by a zero-phase {BUTTERWORTH} of order 4.", _band),
    "resample": ("The signals were resampled to {} Hz.", number),
    "reference": ("The EEG was re-referenced to {}.", _reference),
    "epoch": ("A window was cut around each event, {}.", _times),
    "stride": ("A window began every {} s.", number),
    "baseline": ("Each channel's mean {} was subtracted.", _times),
    "align": ("The windows of each {} were aligned.", str),
}
ALIGNMENT = (
    "Alignment whitens windows by their mean covariance" + cite("he2020") + ", which was taken "
    "within one part of the split and without labels."
)


def _varied(study: Study) -> list[str]:
    """The keys of `data` in which the trials differed."""
    each = [recipe_of(study, config).settings for config in tried(study)]
    return [key for key in ASPECTS if any(getattr(own, key) != getattr(each[0], key) for own in each)]


def _steps(values: dict[str, Any], causal: bool) -> list[str]:
    return [
        (text.replace("zero-phase", "causal") if causal else text).format(words(values[key]))
        for key, (text, words) in STEPS.items()
        if values.get(key) not in (None, "none")
    ]


def preprocessing(study: Study, setting: Wording) -> Iterator[str]:
    """What all trials shared, and then the winner's values of the rest."""
    recipe, varied = recipe_of(study, kept(study)[0]), _varied(study)
    done = recipe.settings.model_dump()
    if not (done["filter"] or done["notch"] or done["reference"] or {"filter", "reference"} & set(varied)):
        yield "The signals were neither filtered nor re-referenced."
    yield from _steps(
        {key: value for key, value in done.items() if key not in varied}, recipe.settings.causal
    )
    if varied:
        aspects = listed([ASPECTS[key] for key in varied])
        yield f"Trials differed in {aspects}, and were scored on the same windows."
    if set(varied) & STEPS.keys():
        steps = _steps({key: done[key] for key in varied}, recipe.settings.causal)
        yield "The best configuration " + ("did as follows." if steps else "used none of these steps.")
        yield from steps
    yield from _alignment(study)
    rates_may_differ = len(study.header["data"]["sources"]) > 1 or len({c.sfreq for c in recipe.channels}) > 1
    if rates_may_differ and not done["resample"]:
        yield f"Any signal at another rate was resampled to {number(recipe.sfreq)} Hz."
    if setting("data.causal") and (delay := delay_of(study)):
        yield "Every step was causal: no sample after a window's end affected its prediction."
        if delay.filters:
            yield f"Filtering and resampling delayed the signal by about {1000 * delay.filters:.0f} ms."
    if setting("data.ordered"):
        yield "The epochs of each file were taken to follow each other in time."


def aligns(study: Study, config: Config) -> bool:
    return recipe_of(study, config).settings.align != "none"


def _alignment(study: Study) -> Iterator[str]:
    if any(aligns(study, config) for config in tried(study)):
        yield ALIGNMENT
    best = kept(study)[0]
    if aligns(study, best) and best.get("context.after") == 0:
        yield "In the final model, that mean was over the past only."
        if recipe_of(study, best).settings.align != "recording":
            yield (
                "It ran on from one recording to the next in the order in which they were listed."
                if upgrades.began_in_listed_order(study.header)
                else "It ran on from one recording to the next where their start times gave the order, and "
                "otherwise began anew with each."
            )


def exclusions(study: Study, setting: Wording) -> Iterator[str]:
    if (minutes := setting("data.trim_wake", False)) is not False:
        kept = study.header["data"]["recipe"]["settings"]["trim_wake"] if minutes is True else minutes
        yield f"Wake was left out beyond {number(kept)} minutes before and after sleep."
    if limit := setting("data.reject"):
        when = ", after the default preprocessing" * any(
            section_of(config, "data") for config in tried(study)
        )
        yield f"A window was rejected if an EEG channel spanned over {number(limit)} µV peak to peak{when}."
    dropped = {
        reason: count for reason, count in study.header["data"]["description"]["dropped"].items() if count
    }
    if not dropped:
        yield "No window was excluded."
        return
    reasons = "; ".join(
        f"{REASONS.get(reason, reason)} ({number(count)})" for reason, count in dropped.items()
    )
    yield f"We excluded {counted(sum(dropped.values()), 'further window')}, for these reasons: {reasons}."
