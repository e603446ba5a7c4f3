"""Where a data set's electrodes lie: as its files say, or else as on a standard head."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eegtune.datasets.errors import reading
from eegtune.datasets.files.tables import read_table
from eegtune.datasets.files.text import parse_number
from eegtune.datasets.formats.mne import open_with_mne
from eegtune.datasets.layouts.bids import nearest_sidecar
from eegtune.datasets.layouts.manifest import ManifestRow
from eegtune.datasets.signals.channels import electrodes_of
from eegtune.datasets.signals.electrodes import scalp_places
from eegtune.datasets.signals.interpolation import standard_positions

Position = tuple[float, float, float]  # in metres, in MNE's frame of the head
Placed = tuple[str, Position | None]  # a channel's standard name, and its position

WITH_POSITIONS = (".fif", ".fif.gz", ".set", ".vhdr")
EARS = {"a1", "a2"}  # as the second of a derivation, these are a mere reference


def place_electrodes(names: Sequence[str], entry: ManifestRow | None) -> tuple[dict[str, Placed], str]:
    """Each channel's place, and where the positions are from. They are never mixed from two sources."""
    standard = {name: _on_standard_head(name) for name in scalp_places(list(names))}
    placed: dict[str, Placed] = {name: standard.get(name, (name, None)) for name in names}
    stated, origin = _stated(entry) if entry else ({}, "")
    own = {name: stated[name] for name in names if name in stated}
    if own and len(own) >= sum(position is not None for _, position in placed.values()):
        return {name: (placed[name][0], own.get(name)) for name in names}, origin
    return placed, "the standard 10-05 montage"


def _on_standard_head(name: str) -> Placed:
    """A derivation between two electrodes of the scalp keeps its name, and lies half way between them."""
    montage = standard_positions()
    ends = [montage[each] for each in electrodes_of(name)[:2] if each in montage and each not in EARS]
    if len(ends) == 2:
        return name, _position(np.mean([position for _, position in ends], axis=0))
    return (ends[0][0], _position(ends[0][1])) if ends else (name, None)


def _position(place: Any) -> Position:
    x, y, z = np.round(place[:3], 6).tolist()
    return x, y, z


def _stated(entry: ManifestRow) -> tuple[dict[str, Position], str]:
    """In a BIDS electrodes.tsv beside the recording, or in the recording itself."""
    path = entry.source.path
    tables = {table.name: table for table in sorted(path.parent.glob("*electrodes.tsv"))}
    spaceless = {"_".join(p for p in name.split("_") if not p.startswith("space-")): name for name in tables}
    if not entry.source.member and (found := nearest_sidecar(path.name, list(spaceless))):
        return _of_table(tables[spaceless[found]]), spaceless[found]
    if entry.source.suffix not in WITH_POSITIONS:
        return {}, ""
    with reading(entry.source, "a recording"), warnings.catch_warnings(action="ignore"):
        channels = open_with_mne(entry.source.on_disk(), entry.source.suffix).info["chs"]
    places = {each["ch_name"]: each["loc"][:3] for each in channels}
    known = {name: place for name, place in places.items() if np.isfinite(place).all() and place.any()}
    return {name: _position(place) for name, place in known.items()}, entry.name


def _of_table(path: Path) -> dict[str, Position]:
    """Its unit is told from the size of a head. EEGLAB's and CTF's axes, with x to the nose, are turned."""
    rows = read_table(path, ("name", "x", "y", "z")).rows
    places = {row.get("name", ""): [parse_number(row.get(axis, "")) for axis in "xyz"] for row in rows}
    known = {name: np.array(place) for name, place in places.items() if None not in place}
    if not known:
        return {}
    radius = np.median([np.linalg.norm(place) for place in known.values()])
    metres = (
        1 if radius < 0.5 else 0.095 if radius < 2 else 0.01 if radius < 30 else 0.001
    )  # 1: a unit sphere
    about = path.with_name(path.name.replace("electrodes.tsv", "coordsystem.json"))
    said = path.name + (about.read_text(errors="replace") if about.is_file() else "")
    is_turned = any(f'"{system}' in said or f"space-{system}" in said for system in ("CTF", "EEGLAB"))
    return {
        name: _position(metres * (np.array([-y, x, z]) if is_turned else np.array([x, y, z])))
        for name, (x, y, z) in known.items()
    }
