"""Labels: one spelling for each, and their mapping to classes."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from eegtune.datasets.errors import DataError, listing
from eegtune.datasets.files.text import parse_number, tidy

SLEEP_STAGES = ("W", "1", "2", "3", "4", "R")
_STAGE_NAMES = {"w": "W", "wake": "W", "awake": "W", "r": "R", "rem": "R"} | {
    prefix + digit: digit for digit in "1234" for prefix in ("", "n", "s", "nrem")
}
_MOST_MEASURED_CLASSES, _MOST_NUMBERED_CLASSES = 12, 120
_FEWEST_SUSPECT_NUMBERS = 5
_LARGEST_VALUE = 1e18  # float32 must hold its square
_NOT_A_STAGE = {"mt", "m", "movement", "unscored"}
_SAME_TRUTH = {"true": "1", "false": "0", "1": "true", "0": "false"}
_MISSING = re.compile(r"#?n/a|nan?|null|#[a-z/0]+[!?]", re.IGNORECASE)
_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?\w+>|&nbsp;|\*\*")
_SEAMS = ("boundary", "new segment", "edge boundary")
_BAD = re.compile(r"(comment/)?bad($|[\W_\d]|interval|segment)", re.IGNORECASE)


class Span(NamedTuple):
    """A labelled stretch, in seconds from the recording's start. An instant has duration 0."""

    onset: float
    duration: float
    label: str


def normalise_label(value: object) -> str:
    """`1`, `"1"` and `1.0` are `1`; `Sleep stage W` is `W`. Other text stays as it is."""
    return _normalise(value.decode("latin-1") if isinstance(value, bytes) else str(value))


@lru_cache(maxsize=4096)
def _normalise(text: str) -> str:
    text = tidy(text)
    if ("." in text or "," in text) and (number := parse_number(text)) is not None and number.is_integer():
        return str(int(number))
    if spelled := re.fullmatch(r"sleep[ _]stage[ _](\S+)", text, re.IGNORECASE):
        return "?" if spelled[1] == "?" else sleep_stage(spelled[1]) or text
    return "MT" if text.casefold() == "movement time" else text


@lru_cache(maxsize=4096)
def sleep_stage(label: str) -> str | None:
    """The stage that a label such as `N2`, `Stage 2` or `REM` names, if any."""
    return _STAGE_NAMES.get(re.sub(r"sleep|stage|[\s_-]", "", label.casefold()) if label[:1] != "-" else "")


def is_seam(label: str) -> bool:
    """Whether it marks where two pieces of a recording were joined."""
    return label.casefold().split("/")[0] in _SEAMS


def marks_bad(label: str) -> bool:
    """MNE's `BAD_blink` and BrainVision's `Bad Interval`, also as other programs export them."""
    return bool(_BAD.match(label))


def unscored_labels(labels: Collection[str]) -> dict[str, str]:
    """Those of a recording's labels that mark no class, each with the reason to give for dropping it."""
    found = {label: "unscored" for label in labels if label in ("", "?")}
    stages = sum(sleep_stage(label) is not None for label in labels)
    if stages > (0 if "MT" in labels else 1):  # `M` beside `R` alone may be middle and right
        for label in labels:
            if label.casefold() in _NOT_A_STAGE:
                found[label] = "unscored" if label.casefold() == "unscored" else f"movement ({label})"
    return found


class ClassMap:
    """Finds a label's class by spelling, else in any letter case, as the same sleep stage or boolean."""

    def __init__(self, classes: Mapping[str, Sequence[str]]) -> None:
        self._exact = {label: name for name, labels in classes.items() for label in labels}
        self._folded = {label.casefold(): name for label, name in self._exact.items()}
        stages = {sleep_stage(label): name for label, name in self._exact.items()}
        # Digits alone need not be stages: `S1` is class `1` only beside a class that is plainly one of sleep.
        is_sleep = any(stage in ("W", "R") for stage in stages)
        self._stages = {stage: name for stage, name in stages.items() if stage and is_sleep}

    def get(self, label: str) -> str | None:
        return (
            self._exact.get(label)
            or self._folded.get(label.casefold())
            or self._stages.get(sleep_stage(label) or "")
            or self._folded.get(_SAME_TRUTH.get(label.casefold(), label))
        )


def is_blank(label: str) -> bool:
    """Whether it stands for no value, as `n/a` does."""
    return label in ("", "?", "-", ".") or bool(_MISSING.fullmatch(label))


def is_word(label: str) -> bool:
    """Whether it has no place among numbers: it is none, and no blank or mark of bad signal either."""
    if (number := parse_number(label)) is not None:
        return not abs(number) < _LARGEST_VALUE
    return not (is_blank(label) or marks_bad(label) or is_seam(label))


def not_a_number(place: object, label: str, target: str) -> DataError:
    remedy = (
        "Leave it blank if there is no value"
        if target == "value"
        else "List the steps in their order in data.classes"
    )
    return DataError(
        f"{place}: the label {label[:60]!r} is not a number, and data.target is {target}. {remedy}"
    )


def is_continuous(labels: Collection[str]) -> bool:
    """Whether distinct labels look like values of a measurement, such as an age or a reaction time.

    Whole numbers may be codes. Numbers with decimals may be the frequencies of a speller's 40 flickering
    targets, but those are evenly spaced.
    """
    numbers = sorted(number for label in labels if (number := parse_number(label)) is not None)
    if len(numbers) < 0.9 * len(labels):
        return False
    steps = {round(high - low, 6) for low, high in pairwise(numbers)}
    measured = len(steps) > 1 and not all(number.is_integer() for number in numbers)
    return len(numbers) > (_MOST_MEASURED_CLASSES if measured else _MOST_NUMBERED_CLASSES)


def class_notes(classes: Collection[str]) -> list[str]:
    """What suggests that these labels, each taken as a class, were not meant to be so many classes."""
    spellings: dict[str, list[str]] = {}
    for name in classes:
        spellings.setdefault(_bare(name), []).append(name)
    notes = [
        f"labels {listing(alike)} are spelled almost alike, and count as different classes; "
        "data.classes can join them"
        for alike in spellings.values()
        if len(alike) > 1
    ]
    if missing := list(filter(_MISSING.fullmatch, classes)):
        notes.append(
            f"label {listing(missing)} counts as a class; if it stands for no label, list the others in "
            "data.classes"
        )
    numbers = sorted(number for name in classes if (number := parse_number(name)) is not None)
    if len(numbers) >= _FEWEST_SUSPECT_NUMBERS and not _are_serial(numbers):
        notes.append(
            f"the labels are {len(numbers)} numbers from {numbers[0]:g} to {numbers[-1]:g}, and each is a "
            "class of its own, in no order. If they measure something, such as age, set data.target: value "
            "or ordinal; if they are codes, list them in data.classes"
        )
    return notes


def _bare(label: str) -> str:
    """Without letter case, markup, the gaps between words, or punctuation at its end. Signs stay."""
    text = _MARKUP.sub("", unicodedata.normalize("NFKC", label).casefold()).rstrip(" .,;:")
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)", "", text)


def _are_serial(numbers: Sequence[float]) -> bool:
    """Whether sorted numbers count from 0 or 1, with few gaps, as the codes of classes do."""
    return numbers[0] <= 1 and numbers[-1] < 2 * len(numbers) and all(map(float.is_integer, numbers))


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key under which `s2` comes before `s10`."""
    return [(int(part), part) if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", name)]


def class_order(labels: Collection[str]) -> list[str]:
    if {"W", "R"} & set(labels) and set(labels) <= set(SLEEP_STAGES):
        return [stage for stage in SLEEP_STAGES if stage in labels]
    return sorted(labels, key=natural_order)
