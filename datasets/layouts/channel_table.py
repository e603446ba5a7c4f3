"""BIDS channels.tsv, which says of each channel what it holds and whether it is bad."""

import re
from dataclasses import replace
from functools import lru_cache
from pathlib import Path, PurePosixPath

from eegtune.datasets.errors import DataError, listing, reading
from eegtune.datasets.files.sources import Source, open_archive
from eegtune.datasets.files.tables import parse_table
from eegtune.datasets.files.text import decode
from eegtune.datasets.layouts.bids import nearest_sidecar
from eegtune.datasets.signals.channels import is_stranger, kind_of, namesakes
from eegtune.datasets.signals.recording import Recording, Role, Signal
from eegtune.datasets.signals.units import microvolts_per

_ENDING = "channels.tsv"
_KINDS = {
    "eog": ("EOG", "HEOG", "VEOG"),
    "ecg": ("ECG",),
    "emg": ("EMG",),
    "eeg": ("EEG", "SEEG", "ECOG", "DBS"),
}
# These follow the stimuli or the clock, and would give the label away.
_ROLES: dict[str, Role] = {
    "TRIG": "trigger",
    "AUDIO": "auxiliary",
    "PD": "auxiliary",
    "SYSCLOCK": "auxiliary",
    "DAC": "auxiliary",
}


def channel_table(recording: Source) -> Source | None:
    """The table for a recording that is named as BIDS asks, however the recording was listed."""
    if not re.match(r"sub-.*_i?eeg\.", (recording.member or recording.path.name).rpartition("/")[2]):
        return None
    name = PurePosixPath(recording.member or recording.path.absolute().as_posix())
    if recording.member:
        tables = _in_archive(recording.path, recording.stamp().rpartition(recording.member)[2])
        found = nearest_sidecar(str(name), list(tables))
        return Source(recording.path, found) if found else None
    subject = name.name.split("_")[0]
    above = [parent.name for parent in name.parents]
    folders = list(name.parents)[: above.index(subject) + 2 if subject in above else 1]
    tables = tuple(
        path.as_posix() for folder in folders for path in Path(folder).glob("*channels.[tT][sS][vV]")
    )
    found = nearest_sidecar(
        str(name), [table for table in tables if not PurePosixPath(table).name.startswith(".")]
    )
    return Source(Path(found)) if found else None


@lru_cache(maxsize=1)
def _in_archive(path: Path, _stamp: str) -> tuple[str, ...]:
    return tuple(
        name for name in open_archive(path).namelist() if name.endswith(_ENDING) and "/." not in name
    )


def apply_channel_table(recording: Recording, source: Source, encoding: str | None) -> None:
    with reading(source, "a table"):
        table = parse_table(
            str(source), decode(source.read_bytes(), source, encoding), ("name", "type", "status")
        )
    if "name" not in table.columns:
        raise DataError(f"{source}: has no `name` column, only {listing(table.header)}")
    has_eeg = any(row.get("type", "").upper() in _KINDS["eeg"] for row in table.rows)
    if not recording.named and len(table.rows) == len(recording.signals):
        pairs = zip(recording.signals, table.rows, strict=True)
        recording.signals = [replace(signal, name=row["name"] or signal.name) for signal, row in pairs]
        recording.named = True
    for row in table.rows:
        stated = row.get("type", "").upper()
        role = _ROLES.get(stated) or ("bad" if row.get("status", "").lower() == "bad" else "signal")
        kind = next((kind for kind, types in _KINDS.items() if stated in types), "other")
        found = namesakes(recording, row["name"])
        if not found and role != "signal":
            recording.notes.append(f"its channels.tsv rules out {row['name']!r}, a channel that it lacks")
        for index in found:
            signal = recording.signals[index]
            # Converters call every channel EEG or MISC when they know no better.
            is_default = stated in ("", "N/A", "EEG", "MISC", "OTHER") and kind_of(signal.name)
            is_foreign = (
                has_eeg and kind == "other" and stated not in ("", "N/A", "REF") and not kind_of(signal.name)
            )
            if is_foreign and (stated not in ("MISC", "OTHER") or is_stranger(signal.name)):
                role = "auxiliary" if role == "signal" else role
            recording.signals[index] = replace(
                signal,
                unit=_unit(recording, signal, row.get("units", "")),
                role=role if signal.role == "signal" else signal.role,
                kind=signal.kind if is_default or stated in ("", "N/A") else kind,
            )


def _unit(recording: Recording, signal: Signal, listed: str) -> str:
    """The table's serves where the file states none that is known."""
    if microvolts_per(signal.unit) or microvolts_per(listed) in (None, 1):
        return signal.unit
    recording.decided["unit"] = (
        None if "unit" in recording.decided and recording.decided["unit"] != listed else listed
    )
    return listed
