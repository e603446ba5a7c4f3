"""Finding channels by name, pattern, alias or kind, in files that spell them differently."""

import re
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

from pydantic import BaseModel

from eegtune.datasets.errors import ChannelError, DataError, listing
from eegtune.datasets.signals.recording import Recording

_ELECTRODE = r"(fp|af|f|fc|ft|c|t|cp|tp|p|po|o|i)(z|\d\d?)"
_KINDS = {
    "ecg": r"ecg|ekg|^(ml)?i{1,3}$|^av[rlf]$|^v[1-6]?$",
    "eog": r"eog|^[lr]oc\b|^e[12]-[am][12]$",
    "emg": r"emg|chin",
    "eeg": rf"eeg|^{_ELECTRODE}\b",
    "other": r"resp|temp|event|marker|status|trig|^sti|^bp\b|pleth|s[ap]?o2|flow|pulse|^acc|snor|thor|abd",
}
_RARER_ELECTRODE = re.compile(
    r"([a-hm]|cb|n|sp|pg|[afcptoi]{1,4}|ch|chan|channel)[ _]?(z|\d{1,3}h?)(?![a-z\d])|[lr]pa|ref|[lr]m$"
)
_SAME_ELECTRODE = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8", "m1": "a1", "m2": "a2", "ekg": "ecg"}
_NO_ELECTRODE = {"eeg", "ref", "le", "avg", "ar"}


class Channel(BaseModel, frozen=True):
    """A channel as the first recording has it."""

    name: str
    sfreq: float
    selector: str | None = None  # set if any one channel that fits it may stand in, in other recordings
    kind: str | None = None  # if the file says


@lru_cache(maxsize=8192)
def kind_of(name: str) -> str | None:
    """eeg, ecg, eog, emg or other; None if the name does not tell."""
    return next((kind for kind, pattern in _KINDS.items() if re.search(pattern, name.casefold())), None)


def are_channel_names(texts: Sequence[str]) -> bool:
    numbered = re.compile(r"(ch|chan|channel|e|el)[ _]?\d+", re.IGNORECASE).fullmatch
    known = sum(
        bool(kind_of(text.replace("_", "-")) in ("eeg", "ecg", "eog", "emg") or numbered(text))
        for text in texts
    )
    contacts = sum(bool(re.fullmatch(r"[A-Za-z']{1,4}\d{1,3}", text)) for text in texts)
    is_known = 2 * known >= len(texts) or (len(texts) > 7 and 2 * contacts > len(texts))
    return is_known and len(set(texts)) == len(texts)


def are_electrodes(texts: Sequence[str]) -> bool:
    """Whether each starts as a place on the scalp does. P1, P2 and P3 alone may as well number people."""
    starts = re.compile(rf"{_ELECTRODE}($|[\W_])", re.IGNORECASE).match
    return all(map(starts, texts)) and len({re.sub(r"\d+", "", text) for text in texts}) > 1


def is_stranger(name: str) -> bool:
    """Whether a name is that of no electrode, and tells of no other kind of channel either."""
    return kind_of(name) is None and not _RARER_ELECTRODE.match(name.casefold())


def choose_channels(recording: Recording, selectors: Sequence[str] | None) -> list[tuple[int, str | None]]:
    """The signals that the selectors mean in the first recording, each with `Channel.selector`."""
    if selectors is None:
        return [(index, None) for index in recording.inputs]
    chosen: dict[int, str | None] = {}
    for selector in selectors:
        found = [index for index in _select(recording, selector) if index not in chosen]
        if not found:
            raise _missing(recording, selector)
        kept = [index for index in found if recording.signals[index].role != "excluded"]
        chosen |= dict.fromkeys(kept, selector if len(found) == 1 else None)
    return list(chosen.items())


def all_matches(recording: Recording, selector: str) -> list[int]:
    """Every signal that a name, a pattern or a kind fits."""
    aliases = (alias.strip() for alias in selector.split("|"))
    return [index for alias in aliases for index in _matches(recording, alias)[0]]


def namesakes(recording: Recording, name: str) -> list[int]:
    """The signals of this name, however it is spelled."""
    return _by_name([signal.name for signal in recording.signals], name, strict=True)


def match_channels(recording: Recording, channels: Sequence[Channel]) -> list[int]:
    """The signals of a later recording that stand for the first one's."""
    names = [signal.name for signal in recording.signals]
    chosen: list[int] = []
    for channel in channels:
        found = [index for index in _by_name(names, channel.name, strict=True) if index not in chosen]
        if len(found) > 1 and len({names[index] for index in found}) == 1:
            found = found[:1]  # namesakes are taken in order
        if not found and channel.selector:
            found = [index for index in _select(recording, channel.selector) if index not in chosen]
        if len(found) > 1:
            raise _ambiguous(recording, channel.selector or channel.name, found)
        if not found:
            raise _missing(recording, channel.selector or channel.name)
        chosen += found
    return chosen


def _select(recording: Recording, selector: str) -> list[int]:
    """The signals for the first of a selector's aliases that fits any.

    A trigger or a bad channel counts only if the selector fits nothing else, as its own name does.
    """
    aliases = [alias.strip() for alias in selector.split("|")]
    for allowed in (set(recording.inputs), set(range(len(recording.signals)))):
        for alias in aliases:
            matches, how_many = _matches(recording, alias)
            found = [index for index in matches if index in allowed]
            if len(found) > 1 and how_many == "one":
                raise _ambiguous(recording, alias, found)
            if found:
                return found[:1] if how_many == "first" else found
    return []


def _matches(recording: Recording, alias: str) -> tuple[list[int], str]:
    """The signals that fit, and how many of them are meant: one, first or all."""
    names = [signal.name for signal in recording.signals]
    scope, _, wanted = alias.partition(":")
    if alias in names:
        return [index for index, name in enumerate(names) if name == alias], "first"
    if scope.lower() in ("first", "all") and wanted:
        return _by_kind(recording, wanted.strip()) or _by_pattern(names, wanted.strip()), scope.lower()
    if re.search(r"[*?\[]", alias):
        return _by_pattern(names, alias) or _by_kind(recording, alias.strip("* ")), "all"
    return _by_name(names, alias) or _by_kind(recording, alias), "one"


@lru_cache(maxsize=8192)
def electrodes_of(name: str) -> tuple[str, ...]:
    """`EEG (T3-M2)` is t7 against a2, and `EEG C3-REF` is c3."""
    words = [_SAME_ELECTRODE.get(word, word) for word in re.findall(r"[^\W_]+", name.casefold())]
    return tuple(dict.fromkeys(word for word in words if word not in _NO_ELECTRODE)) or tuple(words)


def _by_name(names: list[str], wanted: str, strict: bool = False) -> list[int]:
    """The closest matches. Unless `strict`, a lone electrode also finds a derivation that starts with it."""
    tests: list[Callable[[str], bool]] = [
        lambda name: name == wanted,
        lambda name: "".join(name.casefold().split()) == "".join(wanted.casefold().split()),
        lambda name: "".join(electrodes_of(name)) == "".join(electrodes_of(wanted)) != "",
        lambda name: not strict and electrodes_of(name)[:1] == electrodes_of(wanted) != (),
    ]
    for test in tests:
        if found := [index for index, name in enumerate(names) if test(name)]:
            return found
    return []


def _by_pattern(names: list[str], pattern: str) -> list[int]:
    folded = "".join(pattern.casefold().split())
    return [
        index for index, name in enumerate(names) if fnmatchcase("".join(name.casefold().split()), folded)
    ]


def _by_kind(recording: Recording, kind: str) -> list[int]:
    """Where nothing says EEG, the channels of which nothing is said count as EEG."""
    kind = _SAME_ELECTRODE.get(kind.lower(), kind.lower())
    kinds = [signal.kind or kind_of(signal.name) for signal in recording.signals]
    found = [index for index, each in enumerate(kinds) if each == kind]
    return found or [index for index, each in enumerate(kinds) if kind == "eeg" and each is None]


def _missing(recording: Recording, selector: str) -> DataError:
    names = listing((signal.name for signal in recording.signals), most=64)
    advice = "Choose with data.channels, which takes patterns (EEG*) and aliases (C4-A1|C3-A2)"
    if not recording.named:
        advice = "The file names none; give their names in data.channel_names"
    return ChannelError(f"{recording.name}: has no channel {selector!r}; it has {names}", advice)


def _ambiguous(recording: Recording, selector: str, found: list[int]) -> DataError:
    names = listing(recording.signals[index].name for index in found)
    return ChannelError(
        f"{recording.name}: channel {selector!r} could be any of {names}", "Name one in data.channels"
    )
