"""What eegtune has noticed about a study and wants its user to know, as data."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from string import Formatter
from typing import Any, Literal, TypedDict

from eegtune.datasets.errors import listing

Level = Literal["note", "warning", "leak"]
MOST_PAIRS = 5


@dataclass(frozen=True)
class Finding:
    """Something that a check has found. Code goes by its kind and its facts, and never by its words.

    `str` makes the sentence, for the terminal, the report or the JSON. A run keeps its findings in run.json,
    field by field, so a kind and the names of its facts stay as they are once released.

    Attributes:
        kind: What was found, such as "mains". It is "other" where no code needs to tell it apart.
        wording: The sentence, with a fact's name or `remedy` in braces, as for `str.format`. A list gives
            its first few names in quotes; `{names:3}` says how many, and `{files:pairs}` is for pairs.
            Names and other text of the user's go into the facts, never into the wording.
        facts: Values that JSON can hold.
        remedy: The key of the experiment that mends it, if there is one.
        level: A note says what was done, a warning casts doubt on the scores, and a leak spoils them.

    Example:
        >>> wording = "{channels} hum at {hertz} Hz. Set {remedy}: {hertz}"
        >>> found = Finding("mains", wording, {"channels": ["C3", "C4"], "hertz": 50}, "data.notch")
        >>> found.kind, found.facts["hertz"]
        ('mains', 50)
        >>> str(found)
        "'C3', 'C4' hum at 50 Hz. Set data.notch: 50"
    """

    kind: str
    wording: str
    facts: dict[str, Any] = field(default_factory=dict)
    remedy: str | None = None
    level: Level = "warning"

    @classmethod
    def quoting(cls, text: str, kind: str = "other", level: Level = "warning", **facts: Any) -> "Finding":
        """One that comes as a finished sentence, as a reader's notes do."""
        return cls(kind, "{text}", {**facts, "text": text}, level=level)

    def __str__(self) -> str:
        return _Sentence().vformat(self.wording, (), {**self.facts, "remedy": self.remedy})


class _Sentence(Formatter):
    def get_field(self, field_name: str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> tuple[Any, str]:
        """Only whole facts. A wording may come from someone else's run, and must reach no attribute."""
        return kwargs[field_name], field_name

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec == "pairs":
            more = [f"{len(value) - MOST_PAIRS} more pairs"] if len(value) > MOST_PAIRS else []
            return "; ".join([*map(" and ".join, value[:MOST_PAIRS]), *more])
        if isinstance(value, list):
            return listing(value, int(format_spec)) if format_spec else listing(value)
        return format(value, format_spec)


class Sentences(TypedDict):
    notes: list[str]
    leaks: list[str]
    warnings: list[str]


def sentences(findings: Iterable[Finding]) -> Sentences:
    """The findings in words, by level."""
    said: dict[Level, list[str]] = {"note": [], "leak": [], "warning": []}
    for finding in findings:
        said[finding.level].append(str(finding))
    return {"notes": said["note"], "leaks": said["leak"], "warnings": said["warning"]}
