"""How far a winner's score falls without each channel and band, and whether that is cause for doubt."""

from collections.abc import Callable, Sequence
from statistics import fmean
from typing import NamedTuple

from eegtune.suite.store.reliance import Kind, Reliance

# A fall is suspect if it is at least this share of the fall without everything, and neither is tiny.
SUSPECT_SHARE, SMALLEST_FALL, SMALLEST_LEAD = 0.25, 0.05, 0.1
NOISE = 1.5  # over the root of the number of windows: a fall that a lucky winner shows without any part
SUSPECTS = {
    "mains": "It may have learnt the hum, and so how the classes were recorded. Set data.notch and run again",
    "eyes": "It may be reading blinks or eye movements. Leave those channels out with data.exclude to check",
}


class Fall(NamedTuple):
    """Means over the random draws, and over the winners where each split has its own."""

    kind: Kind
    name: str
    score: float
    fall: float  # by how much the score is worse, which is a rise if the metric is best when low
    least: float  # of the falls in single draws
    most: float


def falls(measured: Sequence[Reliance], sign: int) -> list[Fall]:
    found: dict[tuple[Kind, str], list[tuple[float, list[float]]]] = {}
    for reliance in measured:
        for each in reliance["removals"]:
            found.setdefault((each["kind"], each["name"]), []).append((reliance["intact"], each["scores"]))
    extremes: list[Callable[[list[float]], float]] = [max, min]
    picks = [fmean, *extremes[::sign]]
    return [
        Fall(
            kind,
            name,
            fmean(fmean(scores) for _, scores in winners),
            *(sign * fmean(intact - pick(scores) for intact, scores in winners) for pick in picks),
        )
        for (kind, name), winners in found.items()
    ]


def is_grouped(measured: Sequence[Reliance]) -> bool:
    return any(each["kind"] == "group" for reliance in measured for each in reliance["removals"])


def worsening(sign: int) -> str:
    return "fall" if sign > 0 else "rise"


def full_fall(found: Sequence[Fall]) -> float:
    """With everything taken away, which leaves the winner at chance."""
    return next((each.fall for each in found if each.kind == "everything"), 0.0)


def suspicions(measured: Sequence[Reliance], sign: int = 1) -> list[str]:
    """Warnings that the winner leans on something other than the brain."""
    found = falls(measured, sign)
    lead, windows = full_fall(found), sum(each["windows"] for each in measured)
    return [
        f"the winner leans on {'the band of ' if each.kind == 'mains' else 'the '}{each.name}: without that, "
        f"its validation {measured[0]['metric']} {worsening(sign)}s from "
        f"{each.score + sign * each.fall:z.3f} to {each.score:z.3f}. {SUSPECTS[each.kind]}"
        for each in found
        if each.kind in SUSPECTS
        and lead >= SMALLEST_LEAD
        and each.fall >= max(SMALLEST_FALL, SUSPECT_SHARE * lead, NOISE / windows**0.5)
        and each.least > 0
    ]
