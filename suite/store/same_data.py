"""Refusing to resume a run on other windows than those that it began with."""

from collections.abc import Sequence
from dataclasses import replace

from eegtune.datasets.files.cache import make_key
from eegtune.datasets.splits import Split
from eegtune.datasets.splits.description import describe
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.recipe import READER
from eegtune.datasets.windows.stored import Windows
from eegtune.suite.errors import UserError
from eegtune.suite.store import upgrades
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
        changed += ["session"] if any(upgrades.shares_a_session(windows, split) for split in splits) else []
    else:
        now = design_digests(windows)
        changed = [name for name, digest in stored["design"].items() if now[name] != digest]
    if changed:
        raise _other_data(folder, CHANGES[changed[0]])


def _check_files(folder: RunFolder, windows: Windows) -> None:
    stored = folder.header["data"]
    is_older = upgrades.reader_of(stored) < READER
    differences = upgrades.misreadings(stored, windows) if is_older else []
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


def _few(items: list[str], what: str) -> str:
    more = [f"{len(items) - MOST_NAMED_FILES} more {what}"] if len(items) > MOST_NAMED_FILES else []
    return "; ".join(items[:MOST_NAMED_FILES] + more)
