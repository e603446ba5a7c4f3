"""Writing the window store, one recording after another, so that memory does not grow with the data."""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np

from eegtune.datasets.errors import NoLabels
from eegtune.datasets.files.parallel import Pool, WorkAhead, parallel_map
from eegtune.datasets.findings import Finding
from eegtune.datasets.layouts.manifest import PARTS, ManifestRow
from eegtune.datasets.signals.labels import Span, natural_order
from eegtune.datasets.windows.account import Account
from eegtune.datasets.windows.cutter import CutRecording, Cutter, Piece, Reservation
from eegtune.datasets.windows.ordering import recording_ranks
from eegtune.datasets.windows.rare_events import event_table, kinds_among
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.room import Room
from eegtune.datasets.windows.settling import Unsuited, settle
from eegtune.datasets.windows.stored import SampleFiles, Setup, WindowBlock, write_index
from eegtune.datasets.windows.track import Track
from eegtune.datasets.windows.unused import UnusedSettings

OnProgress = Callable[[int, int], object]

START_SECONDS = 0.5  # for another process to import the readers
MOST_BYTES_A_SECOND = 300e6  # of recordings, that one core cuts
LEAST_MEMORY, MEMORY_FACTOR = 512 << 20, 8  # for a process: bytes, and times its file if that is read whole


class Builder:
    def __init__(self, folder: Path, room: Room, cutter: Cutter, has_label_column: bool = False) -> None:
        self._folder, self._room, self._cutter = folder, room, cutter
        self.recipe, self._settings = cutter.recipe.model_copy(), cutter.settings
        self._entries: list[ManifestRow] = []
        self._setups: list[Setup] = []
        self._classes: list[str] = []  # of each window; a value is kept as its text
        self._events: list[list[Span]] = []  # in each recording, if they are to be detected
        self._tracks: list[Track] = []
        self._spares: list[Track] = []
        self._checksums = bytearray()
        self._has_labels = self._has_microvolts = False
        self._account = Account(room.origin, self._settings)
        self._unused = UnusedSettings(self._settings)
        self._unused.strike(label_column=has_label_column)

    def cut_all(self, pool: Pool | None, progress: OnProgress | None) -> None:
        rows, files = self._cutter.rows, SampleFiles(self._folder)
        with closing(self._pieces(pool)) as pieces:
            for piece in pieces:
                if isinstance(piece, Reservation):
                    self._room.reserve(len(self._entries), *piece)
                elif isinstance(piece, WindowBlock):
                    files.append(piece)
                else:
                    self._add(*rows[len(self._entries)], piece)
                    if progress:
                        progress(len(self._entries), len(rows))
        files.close()
        self.recipe.n_times = self._cutter.recipe.n_times

    def _pieces(self, pool: Pool | None) -> Generator[Piece, None, None]:
        cutter, files, sizes = self._cutter, self._cutter.files, self._room.sizes
        while files and not cutter.recipe.n_times:  # without `data.window`, the first span sets it for all
            yield from cutter(files.pop(0))
        memory = max(LEAST_MEMORY, MEMORY_FACTOR * max(sizes))
        ahead = WorkAhead(START_SECONDS, memory, sum(sizes) / MOST_BYTES_A_SECOND)
        yield from parallel_map(cutter, files, pool, ahead)

    def _add(self, file: int, entry: ManifestRow, cut: CutRecording) -> None:
        self._entries.append(entry)
        self._setups.append(cut.setup)
        self._events.append(cut.events)
        self._classes += cut.classes
        self._checksums += cut.checksums
        self._tracks += cut.tracks
        self._spares += cut.spares
        self._has_labels |= cut.has_labels
        self._has_microvolts |= cut.has_microvolts
        self.recipe.sfreq_is_firm |= cut.times_overruled
        self._account.add(cut.account, partial(self._cutter.label_choices, file))
        self._unused.add(cut.unused)

    def rank(self, digests: Sequence[Sequence[str]]) -> None:
        """Order the recordings, given their files' digests."""
        ranks = recording_ranks(self._entries, [setup.start for setup in self._setups], digests)
        self._setups = [setup._replace(rank=rank) for setup, rank in zip(self._setups, ranks, strict=True)]

    def finish(
        self,
        key: str,
        fingerprint: str,
        sources: Mapping[str, str],
        notes: Sequence[str],
        decided: Sequence[Finding] = (),
        simulated: bool = False,
        people_unknown: bool = False,
    ) -> None:
        """`notes` are the manifest's, and `decided` the survey's."""
        if not self._has_labels:
            raise NoLabels(
                f"{self._room.origin}: no recording holds labels, and the manifest gives no annotations"
            )
        if not self._classes:
            raise self._account.no_windows()
        track = Track.joined(self._tracks + self._spares)
        file, anchor, *_ = track.take(slice(len(self._classes)))
        part = np.array([PARTS.index(e.split) if e.split else -1 for e in self._entries], np.int8)[file]
        if self._cutter.is_training:
            self.recipe.source_microvolts = self._has_microvolts
            notes = [*notes, *self._unused.notes, *self._settle(self.recipe, part == PARTS.index("test"))]
        subjects = sorted({self._entries[index].subject for index in np.unique(file)}, key=natural_order)
        subject_index = {name: index for index, name in enumerate(subjects)}
        index = {
            "y": self.recipe.target.encode(self._classes),
            "subject": np.array([subject_index.get(entry.subject, -1) for entry in self._entries])[file],
            "part": part,
            "recording": file,
            "onset": anchor + self.recipe.first_sample / self.recipe.sfreq,
            "checksum": np.frombuffer(self._checksums, dtype="<u8"),
        }
        if self._settings.target == "events":
            index["events"] = event_table(
                self._events, file, anchor + self.recipe.window / 2, self.recipe.classes
            )
        about = {
            "key": key,
            "fingerprint": fingerprint,
            "recipe": self.recipe.model_dump(mode="json"),
            "subjects": subjects,
            "notes": [*notes, *map(str, decided), *self._account.notes, *self._room.notes],
            "findings": list(map(asdict, decided)),
            "simulated": simulated,
            "people_unknown": people_unknown,
            "decisions": asdict(self._cutter.decisions),
            **self._account.record,
        }
        if self._cutter.needs.track or self._settings.epoch:
            np.savez(self._folder / "track.npz", *track)
        write_index(
            self._folder, index, [entry.name for entry in self._entries], self._setups, sources, about
        )

    def _settle(self, recipe: Recipe, is_test: np.ndarray) -> list[str]:
        try:
            return settle(recipe, self._classes, kinds_among(self._events), is_test)
        except Unsuited as error:
            raise self._account.error(str(error)) from None
