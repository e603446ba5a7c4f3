"""The groups of windows that belong together, and which of them a label belongs to.

That group is the label's *owner*: a person, a session, a recording, a span of time or one event. An owner's
windows are alike in more than their label, so a model that was trained on some of them can get the others
right by recognising the owner. Splits therefore hold out whole owners, and tests shuffle whole owners.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.signals.labels import natural_order
from eegtune.datasets.splits.parts import TEST, TRAIN, Split
from eegtune.datasets.windows.stored import Windows

FEWEST_UNITS = 5  # for an interval
BLOCKS = 10
SHORTEST_BLOCK = 4  # windows
# How far the changes of label must fall short of those in a random order, in roots of that number, for labels
# to count as lasting. Joining files costs a test far more of its power than joining windows.
WINDOWS_SHORTFALL, FILES_SHORTFALL = 1.0, 1.5


@dataclass(frozen=True)
class Groups:
    noun: str  # what one of them is called
    index: np.ndarray  # each window's, into `names`
    names: Sequence[str]

    def counts(self, windows: Windows, members: np.ndarray) -> np.ndarray:
        """Groups × strata, counting only the windows that `members` picks."""
        counts = np.zeros((len(self.names), len(windows.target.stratum_names)), dtype=int)
        np.add.at(counts, (self.index[members], windows.strata[members]), 1)
        return counts


def people(windows: Windows) -> Groups:
    return Groups("subject", windows.subject, windows.subjects)


def recordings(windows: Windows) -> Groups:
    """They go by number, so that a draw does not depend on their names or their rows in the manifest."""
    return Groups("recording", windows.file_rank, [str(rank) for rank in range(len(windows.files))])


def has_sessions(windows: Windows) -> bool:
    return all(windows.setups[file].session for file in np.unique(windows.file))


def stated(windows: Windows, column: str) -> Groups:
    """By the manifest's `session` or `site`. Different people's sessions may have the same name."""
    values = [getattr(setup, column) for setup in windows.setups]
    used = np.unique(windows.file)
    if lacking := [windows.files[file] for file in used if not values[file]]:
        cause = (
            f"{lacking[0]} has none" if len(lacking) < len(used) else f"the data have no `{column}` column"
        )
        raise DataError(f"split.by is {column}, but {cause}. Give each recording's {column} in the manifest")
    names = sorted({values[file] for file in used}, key=natural_order)
    number = {name: index for index, name in enumerate(names)}
    return Groups(column, np.array([number.get(value, -1) for value in values])[windows.file], names)


def grouped(windows: Windows, by: str) -> Groups:
    """The groups that `split.by` names."""
    if by in ("session", "site"):
        return stated(windows, by)
    return people(windows) if by == "subject" else recordings(windows)


def in_time_order(windows: Windows, rows: np.ndarray) -> np.ndarray:
    """The positions that sort these rows by recording, and then by time."""
    return np.lexsort((windows.onset[rows], windows.file_rank[rows]))


def one_label_each(windows: Windows) -> bool:
    """Whether the label is a property of the person, as a diagnosis is."""
    _, first, person = np.unique(windows.subject, return_index=True, return_inverse=True)
    return bool((windows.y == windows.y[first][person]).all())


@dataclass(frozen=True)
class Owners:
    """Each window's owner: the largest group around it that has one label."""

    noun: str  # what owns most windows: subject, session, recording, span or event
    index: np.ndarray  # equal for the windows of one owner
    peers: np.ndarray  # equal for owners in the same larger group, such as the spans of one recording

    @classmethod
    def of(cls, windows: Windows) -> "Owners":
        levels = _levels(windows)
        groups = np.array([np.zeros(len(windows), dtype=int), *levels.values()])
        depth = np.argmax([_has_one_label(windows, level) for level in levels.values()], axis=0)
        rows = np.arange(len(windows))
        return cls(
            list(levels)[np.bincount(depth).argmax()],
            groups[depth + 1, rows] * len(levels) + depth,
            groups[depth, rows] * len(levels) + depth,
        )

    @property
    def are_files(self) -> bool:
        return self.noun in ("session", "recording")

    def joined_in_time(self, windows: Windows) -> "Owners":
        """Where a label lasts through one file after another, such a series of files is one owner.

        Drift makes them as alike as the windows of a span. Their order must be known from sessions or clocks.
        """
        order = in_time_order(windows, np.arange(len(windows)))
        firsts = order[np.r_[True, np.diff(self.index[order]) != 0]]
        person = dict(zip(windows.file[firsts].tolist(), windows.subject[firsts].tolist(), strict=True))
        moments = {
            (who, windows.setups[file].session, windows.setups[file].start) for file, who in person.items()
        }
        if not self.are_files or len(moments) < len(person):
            return self
        series = np.empty(self.index.max() + 1, dtype=int)
        series[self.index[firsts]] = _runs(windows.strata[firsts], self.peers[firsts], FILES_SHORTFALL)
        return replace(self, index=series[self.index])

    def trained_on(self, splits: Iterable[Split]) -> np.ndarray:
        """Whether each window is tested by a split that also trains or validates on its owner."""
        found = np.zeros(len(self.index), dtype=bool)
        for split in splits:
            found |= (split.parts == TEST) & np.isin(self.index, self.index[split.parts >= TRAIN])
        return found

    def leak_in(self, split: Split) -> bool:
        """Whether that is so of most test windows."""
        return bool(self.trained_on([split]).sum() > len(split.test) / 2)


def nested_groups(windows: Windows) -> dict[str, np.ndarray]:
    """Each window's subject, its session if it has one, and its recording."""
    levels = {"subject": windows.subject.astype(int)}
    if has_sessions(windows):
        levels["session"] = stated(windows, "session").index * len(windows.subjects) + windows.subject
    return levels | {"recording": windows.file_rank}


def _levels(windows: Windows) -> dict[str, np.ndarray]:
    """Each window's group at each level, from the largest. The last level's groups all have one label."""
    order = in_time_order(windows, np.arange(len(windows)))
    run = _runs(windows.strata[order], windows.file_rank[order], WINDOWS_SHORTFALL)
    return nested_groups(windows) | {"span" if run[-1] < len(run) - 1 else "event": run[np.argsort(order)]}


def _runs(y: np.ndarray, group: np.ndarray, shortfall: float) -> np.ndarray:
    """Number the runs of one label in each group, if labels last longer than in a random order (a runs test).

    Otherwise neighbours share a label by luck, and each stands alone.
    """
    counts = np.zeros((group.max() + 1, y.max() + 1))
    np.add.at(counts, (group, y), 1)
    sizes = np.maximum(counts.sum(axis=1), 1)
    by_luck = (sizes - np.maximum(np.square(counts).sum(axis=1) / sizes, 1)).sum()
    is_new_group, is_new_label = np.diff(group) != 0, np.diff(y) != 0
    if (is_new_label & ~is_new_group).sum() >= by_luck - shortfall * np.sqrt(by_luck):
        return np.arange(len(y))
    return np.cumsum(np.r_[0, is_new_group | is_new_label])


def _has_one_label(windows: Windows, group: np.ndarray) -> np.ndarray:
    """Whether each window's group does."""
    _, first, group = np.unique(group, return_index=True, return_inverse=True)
    return (np.bincount(group, windows.strata != windows.strata[first][group]) == 0)[group]


def files_to_hold_out(windows: Windows) -> str | None:
    """`session` or `recording`, if those own the labels and someone has two for each of two classes."""
    owners = Owners.of(windows)
    firsts = np.unique(owners.index, return_index=True)[1]
    counts = people(windows).counts(windows, firsts)
    return owners.noun if owners.are_files and ((counts > 1).sum(axis=1) > 1).any() else None


def independent_units(windows: Windows, rows: np.ndarray, of_one_person: bool) -> tuple[str, np.ndarray]:
    """What an interval or a test of tuning on these rows must count, and each row's unit, numbered from 0.

    That is the person, whose windows are alike. A study of one person has sessions or, if those are too few,
    the recordings that own the labels, or else blocks of consecutive windows. No unit divides an owner.
    """
    if not of_one_person:
        return "subject", np.unique(windows.subject[rows], return_inverse=True)[1]
    if has_sessions(windows):
        found, session = np.unique(stated(windows, "session").index[rows], return_inverse=True)
        if len(found) >= FEWEST_UNITS:
            return "session", session
    owners, order = Owners.of(windows), in_time_order(windows, rows)
    _, first, owner = np.unique(owners.index[rows][order], return_index=True, return_inverse=True)
    if owners.are_files:
        noun, unit = owners.noun, owner
    else:
        count = int(np.clip(len(rows) // SHORTEST_BLOCK, 1, BLOCKS))
        noun, unit = "block", np.unique(first[owner] * count // len(rows), return_inverse=True)[1]
    return noun, unit[np.argsort(order)]


def labels_last(windows: Windows, rows: np.ndarray) -> bool:
    """Whether most of these windows have a neighbour, and far more often share its label than by chance."""
    rows, track = rows[in_time_order(windows, rows)], windows.track
    follows = (np.diff(track.file[rows]) == 0) & (np.diff(track.stretch[rows]) == 0)
    follows &= np.diff(track.place[rows]) < 2
    if follows.mean() < 0.5:
        return False
    strata = windows.strata[rows]
    same, chance = np.mean(np.diff(strata)[follows] == 0), np.square(np.bincount(strata) / len(rows)).sum()
    return bool(same - chance > 0.5 * (1 - chance))
