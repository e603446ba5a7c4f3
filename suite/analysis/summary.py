"""What must be said beside a run's scores, wherever they appear."""

from collections.abc import Iterable
from statistics import fmean, stdev
from typing import Any, TypedDict

from eegtune.datasets.findings import Finding, sentences
from eegtune.suite.experiment.adapting import UNIT_KEYS, UNITS
from eegtune.suite.store.contents import Header

CAVEATS = {
    "simulated": "These scores are on simulated data. They say nothing about real recordings.",
    "optimistic": (
        "These scores are optimistic: windows of the same subject {} in both the training and the test "
        "data. Expect less on a new subject."
    ),
    "within-person": (
        "These scores are within-person: they hold for other sessions or times of the people who were "
        "trained on, and say nothing about new people."
    ),
}
OPTIMISTIC = ("unknown-people", "mixed-windows")  # the kinds of finding that the caveat stands for
OF_THE_SEARCH = ("no-early-stopping", "unused-setting")  # kinds that cast no doubt on a model or its scores
ADAPTED = (
    "A model with data.align, features.recenter or features.standardize uses the test person's own signal, "
    "though not their labels. New people need such a recording too, with their classes in like proportions."
)


class Flags(TypedDict):
    simulated: bool
    optimistic: bool


def flags(header: Header) -> Flags:
    """Whether each caveat applies to the run with this run.json."""
    return {
        "simulated": bool(header["data"]["simulated"]),
        "optimistic": any(split["optimistic"] for split in header["splits"]),
    }


def _mixes_windows(header: Header) -> bool:
    return any(split["by"] == "window" for split in header["splits"])


def labels(header: Header) -> list[str]:
    words = [word for word, applies in flags(header).items() if applies]
    is_within = header["data"]["description"].get("within_people") and not _mixes_windows(header)
    return [*words, "within-person"] if is_within else words


def caveats(header: Header) -> list[str]:
    said = [CAVEATS[word].format("are" if _mixes_windows(header) else "may be") for word in labels(header)]
    return [*said, ADAPTED] if adapts(header) else said


def adapts(header: Header) -> bool:
    """Whether any trial may be fitted to a person's own signal."""
    experiment = header["experiment"]
    sections = (
        each.get(part)
        for each in (experiment, *experiment.get("pipelines", ()))
        for part in ("data", "features")
    )
    return any(map(_names_a_unit, sections))


def _names_a_unit(section: Any, key: str = "") -> bool:
    """In any option of a choice too."""
    if isinstance(section, dict):
        return any(
            _names_a_unit(value, key if name in ("choice", "default") else name)
            for name, value in section.items()
        )
    if isinstance(section, list):
        return any(_names_a_unit(option, key) for option in section)
    return section in UNITS and any(each.endswith(f".{key}") for each in UNIT_KEYS)


def stored_findings(header: Header) -> list[Finding]:
    return [Finding(**fields) for fields in header["findings"]]


def run_warnings(header: Header, without: tuple[str, ...] = ()) -> list[str]:
    """What the checks before the trials turned up, less what a caveat already says, and these kinds."""
    left_out = without + (OPTIMISTIC if flags(header)["optimistic"] else ())
    said = sentences(each for each in stored_findings(header) if each.kind not in left_out)
    return [*said["leaks"], *said["warnings"]]


def data_warnings(header: Header) -> list[str]:
    """Those of the run's warnings that bear on its models, which take them along."""
    return run_warnings(header, without=OF_THE_SEARCH)


def qualifier(header: Header) -> str:
    """What follows a score in a sentence: ' (simulated)', or nothing."""
    words = labels(header)
    return f" ({', '.join(words)})" if words else ""


def mean_of(values: Iterable[float | None]) -> float | None:
    """The mean of the values that are known."""
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def deviation_of(values: Iterable[float | None]) -> float | None:
    """The sample standard deviation of the values that are known."""
    known = [value for value in values if value is not None]
    return stdev(known) if len(known) > 1 else None


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: list[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"
