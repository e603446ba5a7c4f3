"""All that a report says, before it is written as a page or as a paper folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from eegtune.suite.report.cards import Section, Tile


@dataclass(frozen=True)
class Report:
    name: str
    summary: dict[str, Any]  # report.json. The page shows its `state`, `verdict`, `caveats` and `warnings`
    sections: list[Section]
    tiles: Sequence[Tile] = ()
    labels: Sequence[str] = ()  # such as `simulated`, which stand beside every score
    is_anonymous: bool = False

    @property
    def caveat(self) -> str:
        return ", ".join(self.labels)
