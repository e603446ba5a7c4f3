"""Which of a recording's channels are the model's inputs."""

from collections.abc import Mapping
from dataclasses import replace

from eegtune.datasets.errors import ChannelError, DataError, listing, reading
from eegtune.datasets.files.sources import Source
from eegtune.datasets.formats import read_recording
from eegtune.datasets.layouts.channel_table import apply_channel_table, channel_table
from eegtune.datasets.signals.channels import all_matches, choose_channels, kind_of, match_channels, namesakes
from eegtune.datasets.signals.recording import Hints, Recording, Role, Signal
from eegtune.datasets.signals.triggers import is_trigger, looks_like_codes
from eegtune.datasets.signals.units import microvolts_per
from eegtune.datasets.windows.headset import as_the_model_needs
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.settings import WindowSettings

WHY: dict[Role, str] = {
    "stim": "holds event codes",
    "trigger": "holds event codes",
    "bad": "is marked bad",
    "placeholder": "has no valid physical or digital range, or no name",
    "auxiliary": "holds no signal of the body",
    "excluded": "is in data.exclude",
}
_LOOKED_AT = 1 << 18  # samples
_LEFT_OUT_AS = {
    "trigger": "triggers or markers",
    "bad": "marked bad",
    "placeholder": "placeholders",
    "auxiliary": "no signal of the body",
}


def open_recording(source: Source, hints: Hints) -> Recording:
    """A recording, with what a BIDS channels.tsv says of its channels."""
    recording = read_recording(source, hints)
    if table := channel_table(source):
        apply_channel_table(recording, table, hints.encoding)
    return recording


def screen(recording: Recording, settings: WindowSettings, unusable: Mapping[str, Role]) -> None:
    """Mark the channels that are no inputs: by their names, by the settings, and for what other files say."""
    roles: dict[int, Role] = {}
    for name, role in unusable.items():
        roles |= dict.fromkeys(namesakes(recording, name), role)
    roles |= {index: "trigger" for index, signal in enumerate(recording.signals) if is_trigger(signal.name)}
    roles = {index: role for index, role in roles.items() if recording.signals[index].role == "signal"}
    if settings.events:
        roles |= dict.fromkeys(all_matches(recording, settings.events), "trigger")
    if settings.target == "value" and settings.label_column:
        roles |= dict.fromkeys(all_matches(recording, settings.label_column), "trigger")
    for selector in settings.exclude or ():
        roles |= dict.fromkeys(all_matches(recording, selector), "excluded")
    for index, role in roles.items():
        if recording.signals[index].role != "stim":
            recording.signals[index] = replace(recording.signals[index], role=role)


def first_inputs(recording: Recording, settings: WindowSettings) -> list[tuple[int, str | None]]:
    """As `choose_channels`. What was passed over goes into the recording's notes."""
    chosen = choose_channels(recording, settings.channels)
    if not chosen:
        reasons = "; ".join(f"{s.name!r} {WHY[s.role]}" for s in recording.signals[:12] if s.role != "signal")
        raise DataError(
            f"{recording.name}: no channel is left: {reasons}. data.channels takes any that it names"
        )
    _note_passed_over(recording, settings, [index for index, _ in chosen])
    unasked = [recording.signals[index] for index, _ in chosen] if settings.channels is None else []
    with reading(recording.name, "a recording"):
        coded = [signal.name for signal in unasked if holds_codes(signal)]
    if coded:
        recording.notes.append(
            f"the input {listing(coded)} holds only a few whole numbers. A trigger or a label would give the "
            "answer away: name it in data.exclude, or in data.events to take the labels from it"
        )
    return chosen


def _note_passed_over(recording: Recording, settings: WindowSettings, chosen: list[int]) -> None:
    """Name the channels that would be inputs, going by their names alone."""
    plain = [replace(s, role="stim" if s.role == "stim" else "signal", kind=None) for s in recording.signals]
    try:
        by_name = choose_channels(replace(recording, signals=plain), settings.channels)
    except DataError:
        return
    passed = [recording.signals[index] for index, _ in by_name if index not in chosen]
    for role in dict.fromkeys(signal.role for signal in passed if signal.role != "excluded"):
        names = listing(signal.name for signal in passed if signal.role == role)
        why = _LEFT_OUT_AS.get(role, "of another kind")
        recording.notes.append(f"left out as {why}: {names}; data.channels takes any that it names")


def holds_codes(signal: Signal) -> bool:
    """Going by its start. Where only the whole can be read, a stated unit vouches for it."""
    if kind_of(signal.name) not in (None, "other") or (signal.unit and not signal.part):
        return False
    return looks_like_codes(signal.part(0, _LOOKED_AT) if signal.part else signal.read().flat[:_LOOKED_AT])


def pick_signals(recording: Recording, recipe: Recipe) -> list[Signal]:
    """The recipe's channels in this recording, then its references. What differs goes into the notes."""
    recording = as_the_model_needs(recording, recipe)
    signals = [recording.signals[index] for index in _positions(recording, recipe)]
    if recipe.takes_any and len(signals) < len(recording.inputs):
        recording.notes.append("channels that the first recording lacks were left out")
    for signal, channel in zip(signals, recipe.channels, strict=True):
        if signal.name.casefold() != channel.name.casefold():
            recording.notes.append(f"channel {signal.name!r} stands for {channel.name!r}")
        if abs((signal.sfreq or 0) / recipe.sfreq - 1) > 1e-6 and not recipe.settings.resample:
            recording.notes.append(f"resampled from {signal.sfreq:g} to {recipe.sfreq:g} Hz")
        if signal.unit and microvolts_per(signal.unit) is None:
            recording.notes.append(
                f"channel {signal.name!r} is in {signal.unit!r}, and was not converted to µV"
            )
        if signal.role not in ("signal", "excluded"):
            recording.notes.append(
                f"channel {signal.name!r} {WHY[signal.role]}, and is an input all the same"
            )
    return signals + [recording.signals[index] for index in match_channels(recording, recipe.references)]


def _positions(recording: Recording, recipe: Recipe) -> list[int]:
    """Channels are matched by name. Where one side has no names, they are matched by position."""
    if recording.named and recipe.source_named:
        return match_channels(recording, recipe.channels)
    if recording.named == recipe.source_named and not recipe.takes_any:
        return match_channels(recording, recipe.channels)
    every = [index for index, signal in enumerate(recording.signals) if signal.role != "stim"]
    for candidates in (recording.inputs, every):
        if len(candidates) == recipe.n_chans:
            return candidates
    takes_all = recipe.n_chans == recipe.source_channels and recipe.takes_any
    if recording.named != recipe.source_named and not takes_all:
        return match_channels(recording, recipe.channels)
    cause = f"{recording.name}: has {len(recording.inputs)} channels where {recipe.n_chans} are expected"
    epochs = "If it holds epochs × samples, set data.axes: et (or te for samples × epochs). Otherwise choose"
    raise ChannelError(cause, f"{epochs if recording.may_be_epochs else 'Choose'} with data.channels")
