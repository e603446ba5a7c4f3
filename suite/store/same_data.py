"""Refusing to resume a run on other windows than those that it began with."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegtune.datasets.files.cache import make_key
from eegtune.datasets.splits import Split
from eegtune.datasets.splits.description import describe
from eegtune.datasets.splits.parts import TEST, TRAIN
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.recipe import READER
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
}


def design_digests(windows: Windows) -> dict[str, str]:
    """A digest of each thing that decides windows, parts or alignment and that the fingerprint may miss."""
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
    return {name: make_key(fact) for name, fact in facts.items()}


def needs_of_run(folder: RunFolder, needs: Needs) -> Needs:
    """A run takes its recordings in the order that it began with."""
    return replace(needs, as_listed=upgrades.began_in_listed_order(folder.header))


def check_same_data(folder: RunFolder, windows: Windows, splits: Sequence[Split] = ()) -> None:
    """`splits` are the run's own."""
    stored = folder.header["data"]
    _check_files(folder, windows)
    if upgrades.began_in_listed_order(folder.header):
        changed = upgrades.changed_columns(stored["description"], describe(windows, splits))
        changed += [
            "session" for split in splits if split.by == "session" and _shares_a_session(windows, split)
        ]
    else:
        now = design_digests(windows)
        changed = [name for name, digest in stored["design"].items() if now[name] != digest]
    if changed:
        raise _other_data(folder, CHANGES[changed[0]])


def _shares_a_session(windows: Windows, split: Split) -> bool:
    """Whether someone's session is both tested and trained on."""
    owners = windows.owners
    tested, trained = (
        {owners[file] for file in np.unique(windows.file[members])}
        for members in (split.parts == TEST, split.parts >= TRAIN)
    )
    return bool(tested & trained)


def _check_files(folder: RunFolder, windows: Windows) -> None:
    stored = folder.header["data"]
    is_older = upgrades.reader_of(stored) < READER
    differences = _differences(stored, windows) if is_older else []
    if windows.fingerprint == stored["fingerprint"] and not differences:
        return
    before, now = stored["sources"], windows.sources
    changed = [name for name in before if name in now and before[name] != now[name]]
    # The first of the sources stands for the list of recordings, which a correction may change.
    edited = set(changed) - set(list(before)[:1]) or before.keys() - now.keys()
    if is_older and not edited and (windows.corrections or windows.fingerprint == stored["fingerprint"]):
        raise UserError(
            f"{folder.path} cannot be resumed, because the eegtune that began it misread its data: "
            f"{_few(windows.corrections or differences, 'corrections')}. "
            "It still reports, exports and predicts. Start a new run to train on the right windows."
        )
    changes = [f"{name} has changed" for name in changed]
    changes += [f"{name} is gone" for name in before if name not in now]
    changes += [f"{name} is new" for name in now if name not in before]
    raise _other_data(folder, _few(changes, "files differ") or "the windows come out differently")


def _other_data(folder: RunFolder, cause: str) -> UserError:
    return UserError(
        f"{folder.path} was run on other data: {cause}. Give --data the original, or start a new run."
    )


def _differences(stored: DataRecord, windows: Windows) -> list[str]:
    """What the run's own record shows to differ, should a reader have changed without saying so."""
    was = stored["description"]
    pairs = {
        "the windows of each class": (was["classes"], windows.class_counts()),
        "the number of channels": (len(was["channels"]), len(windows.channels)),
        "the rate": (was["sfreq"], windows.sfreq),
        "the samples in a window": (was["samples"], windows.recipe.n_times),
    }
    files = f"{windows.files[0]}{' and others' if windows.files[1:] else ''}"
    return [f"{files}: {what} went from {old} to {new}" for what, (old, new) in pairs.items() if old != new]


def _few(items: list[str], what: str) -> str:
    more = [f"{len(items) - MOST_NAMED_FILES} more {what}"] if len(items) > MOST_NAMED_FILES else []
    return "; ".join(items[:MOST_NAMED_FILES] + more)
