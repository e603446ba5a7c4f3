"""Windows on disk: a flat folder that needs nothing outside it."""

import copy
import json
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from eegtune.datasets.errors import reading
from eegtune.datasets.files.cache import cached_folder, check_room, make_key
from eegtune.datasets.files.mapped import Block, Mapped, SampleFile
from eegtune.datasets.findings import Finding
from eegtune.datasets.signals.channels import Channel
from eegtune.datasets.targets.base import Target
from eegtune.datasets.targets.predictions import Predictions, events_of_rows
from eegtune.datasets.windows.pieces import BATCH_SAMPLES
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.track import Track

VERSION = 2  # part of every key: raise it only if all files and settings would give other windows
SAMPLES, SPARES = "x.float32", "spares.float32"


class Setup(NamedTuple):
    """Where and how one file was recorded."""

    session: str | None
    site: str | None
    sfreq: float  # of its fastest chosen channel
    format: str  # its extension
    unit: str  # as the file states it for its first chosen channel
    start: float | None = None  # the clock time of its first sample, in seconds, if it states one
    rank: int = 0  # its place in an order of the files that owes nothing to their rows or names
    row_gap: float = 0.0  # the most seconds that a table with a row for each epoch skips
    written_in: str = ""  # as in `Signal`


class Rows(Protocol):
    """Windows × channels × times, of which some rows can be read."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, rows: np.ndarray, /) -> np.ndarray: ...


class _Stacked:
    """Two arrays of windows as one."""

    def __init__(self, first: Rows, second: Rows) -> None:
        self._first, self._second = first, second
        self.shape = (first.shape[0] + second.shape[0], *first.shape[1:])

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        if (is_first := rows < self._first.shape[0]).all():
            return self._first[rows]
        x = np.empty((*rows.shape, *self.shape[1:]), np.float32)
        x[is_first], x[~is_first] = (
            self._first[rows[is_first]],
            self._second[rows[~is_first] - self._first.shape[0]],
        )
        return x


class Windows:
    """Labelled windows on disk, from `load_windows`. The samples are read only when they are used.

    Args:
        folder: Where they are stored.
        recut: Gives the folder that holds the same windows as another recipe cuts them.

    Attributes:
        x: The signals, as windows × channels × times in µV. They are not aligned, which needs a split.
        y, subject, file: Each window's index into `classes`, `subjects` and `files`. With `data.target:
            value`, `y` is the number itself.
        onset: Each window's start, in seconds from that of its file.
        dropped: How many windows were dropped, by reason.

    Example:
        >>> windows = load_windows(DataSettings(path="recordings.csv", window=4))
        >>> windows.x[windows.y == 0].mean(axis=0)
    """

    def __init__(self, folder: Path, recut: Callable[[Recipe], Path] | None = None) -> None:
        self.folder = folder
        with reading(folder, "stored windows"):
            about = json.loads((folder / "windows.json").read_bytes())
            self.recipe = Recipe.model_validate(about["recipe"])
            with np.load(folder / "index.npz") as index:
                self.y: np.ndarray = index["y"]  # into `classes`
                self.subject: np.ndarray = index["subject"]  # into `subjects`
                self.file: np.ndarray = index["recording"]  # into `files`
                self.onset: np.ndarray = index["onset"]  # seconds from the start of the file
                self.checksum: np.ndarray = index["checksum"]  # equal for windows with the same samples
                self.manifest_part: np.ndarray = index["part"]  # into train, val, test; -1 without the column
                self.events: np.ndarray | None = index.get("events")  # as `Predictions` has them
            self._map_samples(folder)
        self.recut = recut
        self.covariates: Sequence[tuple[str, ...]] = ()  # each file's cells, which the folder does not hold
        self.decisions: dict[str, Any] = about.get("decisions", {})  # the fields of `Decisions`
        self.decided: dict[str, list[Any]] = about.get("decided", {})  # by key, what the files' readers chose
        self.key: str = about["key"]  # in the cache; changes when a file is moved or touched
        self.fingerprint: str = about["fingerprint"]  # changes only with the contents and the settings
        self.subjects: list[str] = about["subjects"]
        self.dropped: dict[str, int] = about["dropped"]
        self.in_no_class: int = about.get("in_no_class", 0)  # of the dropped, those whose label has no class
        self.notes: list[str] = about["notes"]
        self.findings = [Finding(**each) for each in about.get("findings", ())]  # behind some of the notes
        self.changes: list[tuple[str, str]] = about.get("changes", [])  # as in `Recording`
        self.like_events: bool = about.get("like_events", False)  # its classes come from rare spans
        self.simulated: bool = about["simulated"]
        self.people_unknown: bool = about.get("people_unknown", False)  # so files stand as subjects

    def _map_samples(self, folder: Path) -> None:
        shape = (self.recipe.n_chans, self.recipe.n_times)
        self._samples, self._samples_path = Mapped(folder / SAMPLES, shape), folder / SAMPLES
        vars(self).pop("x", None)
        self.signals: Rows = self._samples  # with the spares, whose rows follow the windows'
        if (folder / SPARES).exists():
            self.signals = _Stacked(self.signals, Mapped(folder / SPARES, shape))

    @cached_property
    def x(self) -> np.ndarray:
        """For callers. Windows that share their samples are first written out, so eegtune reads `signals`."""
        samples, path = self._samples, self._samples_path

        def write_out(folder: Path) -> None:
            check_room(4 * math.prod(samples.shape), "the windows, as one array,")
            with (folder / SAMPLES).open("wb") as file:
                for rows in np.array_split(
                    np.arange(len(self)), -(-math.prod(samples.shape) // BATCH_SAMPLES)
                ):
                    file.write(samples[rows].data)

        if samples.is_shared:
            path = cached_folder("arrays", self.key, write_out) / SAMPLES
        return np.memmap(path, "<f4", "r", shape=samples.shape)

    def variant(self, recipe: Recipe) -> "Windows":
        """The same windows, as a variant of their recipe preprocesses them. They are cut on first use."""
        if recipe.cutting == self.recipe.cutting:
            return self
        assert self.recut, "only windows from `load_windows` know their files"
        other = copy.copy(self)
        other.recipe, other.key, other.recut = recipe, make_key(self.key, recipe.cutting), None
        other._map_samples(self.recut(recipe))
        return other

    def with_recipe(self, recipe: Recipe) -> "Windows":
        """For a recipe that cuts the same windows, and differs in what is done with the predictions."""
        other = copy.copy(self)
        other.recipe, other.target = recipe, recipe.target
        return other

    def __copy__(self) -> "Windows":
        other = object.__new__(Windows)
        vars(other).update(vars(self))
        return other

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> "Windows":
        return cls(Path(folder))

    def __len__(self) -> int:
        return len(self.y)

    def __repr__(self) -> str:
        people = len(self.subjects)
        return f"<Windows {self._samples.shape} at {self.sfreq:g} Hz, {people} subjects, {self.classes}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Windows, (self.folder, self.recut), {"recipe": self.recipe} if self.recipe.detection else None

    @property
    def classes(self) -> list[str]:
        return self.recipe.classes

    @property
    def positive(self) -> str | None:
        return self.recipe.positive

    @property
    def sfreq(self) -> float:
        return self.recipe.sfreq

    @property
    def channels(self) -> list[Channel]:
        """Each with its `name` and its own `sfreq` in the files."""
        return self.recipe.channels

    @property
    def duration(self) -> np.ndarray:
        return np.full(len(self), self.recipe.window)

    @cached_property
    def target(self) -> Target:
        return self.recipe.target

    @property
    def strata(self) -> np.ndarray:
        """Each window's stratum, such as its class. Splits keep the strata in proportion."""
        return self.target.strata(self.y)

    def predictions(self, rows: np.ndarray, outputs: np.ndarray) -> Predictions:
        """What a model says of these rows, beside their truth and their origin."""
        people, files = np.array(self.subjects, object), np.array(self.files, object)
        return Predictions(
            self.target,
            outputs,
            self.y[rows],
            people[self.subject[rows]],
            files[self.file[rows]],
            self.onset[rows],
            events_of_rows(self.events, rows, len(self)),
        )

    def class_counts(self, members: np.ndarray | slice = slice(None)) -> dict[str, int]:
        """How many windows each class has, among all or among those that `members` picks."""
        return dict(zip(self.target.stratum_names, self.target.counts(self.y[members]).tolist(), strict=True))

    @cached_property
    def files(self) -> list[str]:
        """The recordings, named as in the manifest."""
        return json.loads((self.folder / "files.json").read_bytes())

    @cached_property
    def setups(self) -> list[Setup]:
        """One for each of `files`."""
        return [Setup(*each) for each in json.loads((self.folder / "setups.json").read_bytes())]

    @cached_property
    def track(self) -> Track:
        """Unless it was asked for, it holds no spares, and no window has a neighbour."""
        if not (self.folder / "track.npz").exists():
            return Track(self.file, self.onset, np.arange(len(self)), np.zeros(len(self)))
        with np.load(self.folder / "track.npz") as columns:
            return Track(*columns.values())

    @property
    def owners(self) -> list[tuple[str, str | None]]:
        """The subject and the session of each file."""
        subject = dict(zip(self.file.tolist(), self.subject.tolist(), strict=True))
        return [
            (self.subjects[subject[file]] if file in subject else "", setup.session)
            for file, setup in enumerate(self.setups)
        ]

    @property
    def starts(self) -> list[float | None]:
        """The clock time at which each file starts, if it says."""
        return [setup.start for setup in self.setups]

    @property
    def file_rank(self) -> np.ndarray:
        """Each window's file, numbered by person, session, start time and contents."""
        return np.argsort(np.argsort([setup.rank for setup in self.setups], kind="stable"))[self.file]

    def in_order(self, rows: np.ndarray) -> np.ndarray:
        """These rows, in an order that is the same however the files are listed or named."""
        return rows[np.lexsort((rows, self.file_rank[rows]))]

    @cached_property
    def sources(self) -> dict[str, str]:
        """A digest of every file that was read."""
        return json.loads((self.folder / "sources.json").read_bytes())


def write_index(
    folder: Path,
    index: Mapping[str, Any],
    files: list[str],
    setups: list[Setup],
    sources: Mapping[str, str],
    about: Mapping[str, object],
) -> None:
    """Write all that `Windows` reads beside the samples."""
    np.savez(folder / "index.npz", **index)
    for name, content in (("files", files), ("setups", setups), ("sources", sources), ("windows", about)):
        (folder / f"{name}.json").write_text(json.dumps(content), encoding="ascii")


class WindowBlock(NamedTuple):
    """Some windows, on their way to one of the two files."""

    name: str
    block: Block

    @classmethod
    def of(cls, x: np.ndarray, first: np.ndarray, is_spare: np.ndarray) -> Iterator["WindowBlock"]:
        for name, own in ((SAMPLES, ~is_spare), (SPARES, is_spare)):
            if own.any():
                yield cls(name, Block.of(x if own.all() else x[own], first[own]))


class SampleFiles:
    def __init__(self, folder: Path) -> None:
        self._files = {name: SampleFile(folder / name) for name in (SAMPLES, SPARES)}

    def append(self, samples: WindowBlock) -> None:
        self._files[samples.name].append(samples.block)

    def close(self) -> None:
        for file in self._files.values():
            file.close()
