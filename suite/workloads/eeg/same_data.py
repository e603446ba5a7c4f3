"""Refusing to resume a run on other windows than those that it began with.

A run records hashes of its windows and their people, and resumes if those come out the same, whatever became
of the files. A run of an earlier release has none, so its files must be the same, and all that it did record.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegtune.datasets.files.cache import make_key
from eegtune.datasets.splits import Split
from eegtune.datasets.splits.description import Inspection, describe
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.stored import Windows
from eegtune.suite.errors import UserError
from eegtune.suite.store import upgrades
from eegtune.suite.store.contents import DataRecord
from eegtune.suite.store.folder import RunFolder

MOST_NAMED_FILES = 5
CHANGES = {
    "session": "the manifest's `session` column has changed",
    "site": "the manifest's `site` column has changed",
    "order": "the recordings' start times or order have changed",
    "channels": "the channels or their units have changed",
    "labels": "the windows have other labels",
    "onsets": "the windows lie at other times",
    "covariates": "the covariates have changed",
    "people": "the windows belong to other people or parts",
    "samples": "the windows hold other samples",
}


def design_digests(windows: Windows) -> dict[str, str]:
    """A hash of the windows, of their people, and of all else that decides parts or alignment."""
    setups = windows.setups
    facts = {
        "session": [setup.session for setup in setups],
        "site": [setup.site for setup in setups],
        "order": [(setup.start, setup.rank) for setup in setups],
        "channels": [windows.recipe.channel_names, [setup.unit for setup in setups]],
        # A label table may pick its rows by a file's name or session.
        "labels": [windows.classes, *(each.tolist() for each in (windows.y, windows.file))],
        "onsets": windows.onset.round(6).tolist(),
    }
    if any(windows.covariates):
        facts["covariates"] = windows.covariates
    facts["people"] = [windows.subjects, windows.subject.tolist(), windows.manifest_part.tolist()]
    facts["samples"] = [windows.sfreq, hashlib.sha256(windows.checksum.tobytes()).hexdigest()]
    return {name: make_key(fact) for name, fact in facts.items()} | {"amplitude": repr(_amplitude(windows))}


def _amplitude(windows: Windows) -> float:
    """Of some windows. It tells another machine's rounding in the filters from another reading."""
    return float(
        sum(
            windows.signals[np.array([row])].std(dtype=float)
            for row in range(0, len(windows), len(windows) // 64 + 1)
        )
    )


def needs_of_run(folder: RunFolder, needs: Needs) -> Needs:
    """A run takes its recordings in the order that it began with."""
    return replace(needs, as_listed=upgrades.began_in_listed_order(folder.header))


def check_same_data(folder: RunFolder, windows: Windows, splits: Sequence[Split] = ()) -> list[str]:
    """Raise unless these are the run's windows, and return any warnings. `splits` are the run's own."""
    stored = folder.header["data"]
    if "samples" in stored.get("design", ()):
        return _check_hashes(folder, windows)
    if not (upgrades.has_fingerprint(stored, windows) and _has_same_files(stored, windows)):
        cause = _changed_files(stored, windows) or "the windows come out differently"
        raise _other_data(
            folder, f"{cause} (or the eegtune that began it misread which recordings there are)"
        )
    # The run's splits fit only as many windows as it had.
    described = describe(windows, splits if len(windows) == stored["description"]["windows"] else ())
    if misread := _differences(stored, described) or upgrades.unrecorded_misreadings(stored, windows):
        raise _misread(folder, _few(misread, "differences"))
    if "design" in stored:
        changed = _changed_hashes(stored, design_digests(windows))
    else:
        changed = upgrades.changed_columns(stored["description"], described)
        changed += ["session"] if any(upgrades.shares_a_session(windows, split) for split in splits) else []
    if changed:
        raise _other_data(folder, CHANGES[changed[0]])
    return upgrades.unchecked_warnings(stored)


def _check_hashes(folder: RunFolder, windows: Windows) -> list[str]:
    stored, now = folder.header["data"], design_digests(windows)
    changed, is_same = _changed_hashes(stored, now), _has_same_files(stored, windows)
    amplitudes = (float(each["amplitude"]) for each in (stored["design"], now))
    if changed == ["samples"] and is_same and math.isclose(*amplitudes, rel_tol=1e-5):
        return []
    files = _changed_files(stored, windows)
    if not changed:
        return [] if is_same else [f"{files}, but the windows are the same, so the run goes on"]
    if not is_same:
        raise _other_data(folder, f"{files}, and {CHANGES[changed[0]]}")
    if files or changed[0] in ("session", "site", "covariates"):
        raise _other_data(folder, CHANGES[changed[0]])
    raise _misread(folder, CHANGES[changed[0]])


def _changed_hashes(stored: DataRecord, now: dict[str, str]) -> list[str]:
    return [name for name in CHANGES if stored["design"].get(name, now.get(name)) != now.get(name)]


def _has_same_files(stored: DataRecord, windows: Windows) -> bool:
    return set(stored["sources"].values()) <= set(windows.sources.values())


def _changed_files(stored: DataRecord, windows: Windows) -> str:
    before, now = stored["sources"], windows.sources
    changes = [f"{name} has changed" for name in before if name in now and before[name] != now[name]]
    changes += [f"{name} is gone" for name in before if name not in now]
    changes += [f"{name} is new" for name in now if name not in before]
    return _few(changes, "files differ")


def _misread(folder: RunFolder, how: str) -> UserError:
    return UserError(
        f"{folder.path} cannot be resumed, because the eegtune that began it misread its data: {how}. "
        "It still reports, exports and predicts. Start a new run to train on the right windows."
    )


def _other_data(folder: RunFolder, cause: str) -> UserError:
    return UserError(
        f"{folder.path} was run on other data: {cause}. Give --data the original, or start a new run."
    )


def _differences(stored: DataRecord, now: Inspection) -> list[str]:
    before, after = (_facts(each, stored["recipe"]["source_named"]) for each in (stored["description"], now))
    return [
        f"{what} went from {before[what]} to {fact}"
        for what, fact in after.items()
        if what in before and str(before[what]) != str(fact)  # as text, since the classes' order counts
    ]


def _facts(described: Inspection, has_names: bool) -> dict[str, object]:
    """What every release has recorded of its windows."""
    channels = [channel["name"] for channel in described["channels"]]
    return {
        "the channels": channels if has_names else len(channels),
        "the rate": float(described["sfreq"]),
        "the samples in a window": described["samples"],
        "the windows of each class": described["classes"],
        **{
            f"the {part} windows of split {split['name']}": split[part]["classes"]
            for split in described["splits"]
            for part in ("train", "val", "test")
        },
    }


def _few(items: list[str], what: str) -> str:
    more = [f"{len(items) - MOST_NAMED_FILES} more {what}"] if len(items) > MOST_NAMED_FILES else []
    return "; ".join(items[:MOST_NAMED_FILES] + more)
