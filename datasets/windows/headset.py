"""Using a model with another headset or at another site: other names, and electrodes that are missing."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from eegtune.datasets.errors import DataError, listing
from eegtune.datasets.signals.channels import Channel, all_matches, kind_of, namesakes
from eegtune.datasets.signals.interpolation import FEWEST_SOURCES, estimate
from eegtune.datasets.signals.labels import ClassMap, normalise_label
from eegtune.datasets.signals.recording import Recording, Signal
from eegtune.datasets.windows.recipe import Headset, Recipe

FAR = 0.05  # metres; neighbours of the 10-10 system are about 0.035 apart


def for_headset(recipe: Recipe, names: Mapping[str, str] | None, interpolate: bool) -> Recipe:
    """`names` says for some of the new files' channels or labels what the model calls them."""
    if not names and not interpolate:
        return recipe
    own = Recording("", [Signal(each.name, None, "", lambda: np.empty(0)) for each in recipe.all_channels], 0)
    kinds = recipe.classes[recipe.target.has_background :]
    classes = recipe.settings.classes or {name: [name] for name in kinds}
    readings = [ClassMap({name: [name] for name in kinds}), ClassMap(classes)]
    channels, labels = {}, {}
    for theirs, ours in ((str(a), str(b)) for a, b in (names or {}).items()):
        if found := namesakes(own, ours):
            channels[theirs] = own.signals[found[0]].name
        elif name := next(filter(None, (each.get(normalise_label(ours)) for each in readings)), None):
            labels[normalise_label(theirs)] = name
        elif interpolate and kind_of(ours) == "eeg":  # an electrode to interpolate from
            channels[theirs] = ours
        else:
            raise DataError(
                f"--map {theirs}={ours}: {ours!r} is none of the model's channels "
                f"({listing(recipe.channel_names, 64)}) or classes ({listing(kinds)})"
            )
    if twice := [ours for ours, count in Counter(channels.values()).items() if count > 1]:
        raise DataError(f"--map gives several channels the name {listing(twice)}")
    changes: dict[str, object] = {
        "headset": Headset(channels=channels, labels=labels, interpolate=interpolate)
    }
    if labels:
        classes = {
            name: [
                *(each for each in old if each not in labels),
                *(a for a, b in labels.items() if b == name),
            ]
            or [name]
            for name, old in classes.items()
        }
        changes["settings"] = recipe.settings.model_copy(update={"classes": classes})
    return recipe.model_copy(update=changes | ({"source_named": True} if channels else {}))


def as_the_model_needs(recording: Recording, recipe: Recipe) -> Recording:
    """With its channels renamed and the missing ones estimated. Its `changes` then say so."""
    if not (headset := recipe.headset):
        return recording
    new_names = {}
    for theirs, ours in headset.channels.items():
        if not (found := namesakes(recording, theirs)):
            known = listing((signal.name for signal in recording.signals), 64)
            raise DataError(f"{recording.name}: has no channel {theirs!r} for --map; it has {known}")
        new_names[found[0]] = ours
    displaced = {index for ours in new_names.values() for index in namesakes(recording, ours)}
    signals = [
        replace(signal, name=new_names.get(index, signal.name))
        for index, signal in enumerate(recording.signals)
        if index in new_names or index not in displaced
    ]
    renamed = replace(recording, signals=signals, named=recording.named or bool(new_names))
    if headset.interpolate and renamed.named:
        missing = [each for each in recipe.all_channels if _is_missing(renamed, each)]
        renamed.signals = signals + _estimated(renamed, missing)
    return renamed


def note_labels(recording: Recording, labels: Iterable[str], recipe: Recipe) -> None:
    """Say which of these labels `--map` has renamed."""
    names = recipe.headset.labels if recipe.headset else {}
    spellings = ClassMap({theirs: [theirs] for theirs in names})
    for theirs in sorted(set(filter(None, map(spellings.get, set(labels))))):
        recording.changes.append((theirs, f"the label {theirs!r} was read as {names[theirs]!r}"))


def _is_missing(recording: Recording, channel: Channel) -> bool:
    stands_in = channel.selector and all_matches(recording, channel.selector)
    return not (namesakes(recording, channel.name) or stands_in)


def _estimated(recording: Recording, missing: Sequence[Channel]) -> list[Signal]:
    sound = [each for each in recording.signals if each.role in ("signal", "excluded")]
    eeg = [each for each in sound if (each.kind or kind_of(each.name)) in ("eeg", None)]
    usual = Counter((each.sfreq, each.unit) for each in eeg).most_common(1)
    offered = [each for each in eeg if (each.sfreq, each.unit) == usual[0][0]]
    signals, far = [], []
    for channel in missing:
        if not (found := estimate(channel.name, tuple(each.name for each in offered))):
            raise DataError(
                f"{recording.name}: {channel.name!r} is missing, and cannot be interpolated. That takes its "
                f"name in the 10-05 system, and {FEWEST_SOURCES} such electrodes with a common reference; "
                f"it has {listing((each.name for each in offered), 64)}"
            )
        sources = tuple(offered[index] for index in found.weights)
        weights, parts = list(found.weights.values()), [each.part for each in sources if each.part]
        read = partial(_mixed, weights, [each.read for each in sources])
        part = partial(_mixed, weights, parts) if len(parts) == len(sources) else None
        signals.append(Signal(channel.name, *usual[0][0], read, part=part, made_of=sources))
        far += [channel.name] * (found.distance > FAR)
    if missing:
        text = f"{listing((each.name for each in missing), 64)}: interpolated from the other electrodes"
        doubt = f". None is within {100 * FAR:g} cm of {listing(far, 64)}, so the answers may be wrong"
        recording.changes.append(("", text + doubt * bool(far)))
    return signals


def _mixed(weights: list[float], readers: Sequence[Callable[..., np.ndarray]], *span: int) -> np.ndarray:
    return np.asarray(
        sum(weight * read(*span).astype(float) for weight, read in zip(weights, readers, strict=True))
    )
