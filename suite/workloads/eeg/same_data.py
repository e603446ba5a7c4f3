"""Refusing to resume a run on other windows than those that it began with.

One rule serves runs of every age: what a run recorded of its data is compared with what is read today.
"""

from collections.abc import Sequence
from dataclasses import replace

from eegtune.datasets.files.cache import make_key
from eegtune.datasets.splits import Split
from eegtune.datasets.splits.description import Inspection, describe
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
    "covariates": "the covariates have changed",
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
    if any(windows.covariates):
        facts["covariates"] = windows.covariates
    return {name: make_key(fact) for name, fact in facts.items()}


def needs_of_run(folder: RunFolder, needs: Needs) -> Needs:
    """A run takes its recordings in the order that it began with."""
    return replace(needs, as_listed=upgrades.began_in_listed_order(folder.header))


def check_same_data(folder: RunFolder, windows: Windows, splits: Sequence[Split] = ()) -> list[str]:
    """Raise unless these are the run's windows, and return any warnings. `splits` are the run's own."""
    stored = folder.header["data"]
    _check_files(folder, windows)
    if "design" in stored:
        now = design_digests(windows)
        changed = [name for name, digest in stored["design"].items() if now.get(name) != digest]
    else:
        # The run's splits fit only as many windows as it had.
        described = describe(windows, splits if len(windows) == stored["description"]["windows"] else ())
        if misread := _differences(stored, described) or upgrades.unrecorded_misreadings(stored, windows):
            raise UserError(
                f"{folder.path} cannot be resumed, because the eegtune that began it misread its data: "
                f"{_few(misread, 'differences')}. "
                "It still reports, exports and predicts. Start a new run to train on the right windows."
            )
        changed = upgrades.changed_columns(stored["description"], described)
        changed += ["session"] if any(upgrades.shares_a_session(windows, split) for split in splits) else []
    if changed:
        raise _other_data(folder, CHANGES[changed[0]])
    return upgrades.unchecked_warnings(stored)


def _check_files(folder: RunFolder, windows: Windows) -> None:
    stored = folder.header["data"]
    before, now = stored["sources"], windows.sources
    if upgrades.has_fingerprint(stored, windows) and set(before.values()) <= set(now.values()):
        return
    changes = [f"{name} has changed" for name in before if name in now and before[name] != now[name]]
    changes += [f"{name} is gone" for name in before if name not in now]
    changes += [f"{name} is new" for name in now if name not in before]
    cause = _few(changes, "files differ") or "the windows come out differently"
    if upgrades.reader_of(stored) < READER:
        cause += " (or the eegtune that began it found other recordings there)"
    raise _other_data(folder, cause)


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
