"""What a winner relies on, as the run folder keeps it."""

import json
from pathlib import Path
from typing import Literal, NotRequired, TypedDict

from eegtune.suite.store.atomic import write_json
from eegtune.suite.store.folder import RunFolder, basis_of
from eegtune.suite.store.records import Arm

Kind = Literal["channel", "group", "eyes", "band", "mains", "everything"]


class Removal(TypedDict):
    kind: Kind
    name: str
    scores: list[float]  # with it taken away, for each random draw
    channels: NotRequired[list[str]]  # of a group


class Reliance(TypedDict):
    metric: str
    windows: int  # of the validation windows, which may be a sample of them
    intact: float  # the score on those
    removals: list[Removal]


def _path(folder: RunFolder, arm: Arm) -> Path:
    return folder.path / "reliance" / f"{arm.name}.json"


def read_reliance(folder: RunFolder, arm: Arm) -> Reliance | None:
    """None unless it was measured on the arm's present winner."""
    try:
        stored = json.loads(_path(folder, arm).read_bytes())
        return stored if stored.pop("basis") == basis_of(arm) else None
    except (OSError, ValueError, KeyError):
        return None


def save_reliance(folder: RunFolder, arm: Arm, reliance: Reliance) -> None:
    write_json(_path(folder, arm), {"basis": basis_of(arm), **reliance})
