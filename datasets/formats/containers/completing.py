"""Giving a recording the labels, markers, clock and people that stand beside its signal in a tree."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from eegtune.datasets.errors import DataError, NoLabels, listing, refusal
from eegtune.datasets.formats.arrays import as_runs
from eegtune.datasets.formats.axes import OF_EPOCHS, AxisOrder
from eegtune.datasets.formats.codes import (
    column_markers,
    is_one_hot,
    labels_of,
    may_be_classes,
    mne_events,
    on_the_clock,
    several_people,
)
from eegtune.datasets.formats.containers.roles import (
    DURATIONS,
    SIGNAL,
    TIME,
    Roles,
    are_people,
    label_count,
)
from eegtune.datasets.formats.containers.tree import Variable, gathered, total_size
from eegtune.datasets.formats.timestamps import time_samples
from eegtune.datasets.signals.labels import Span
from eegtune.datasets.signals.recording import Recording, SampleClock
from eegtune.datasets.signals.triggers import find_pulses, is_trigger, looks_like_codes

_SLOWEST_EEG = 20  # Hz


@dataclass
class Completion:
    roles: Roles
    recording: Recording
    order: AxisOrder
    counts: list[int]  # of each array's epochs
    lengths: list[int]  # of each array, or of each of its epochs

    def complete(self) -> None:
        roles, recording, hints = self.roles, self.recording, self.roles.hints
        is_continuous = not self.order.has_epochs
        triggers = self._triggers() if is_continuous else {}
        has_own = any(total_size(own) > 1 for indices, own in roles.groups(roles.labels) if not indices[1:])
        cues = self._cues()
        if (cues is not None and len(self._runs) > 1) or (
            is_continuous and len(self.lengths) > 1 and (triggers or has_own)
        ):
            is_continuous = True
            as_runs(recording, self._runs, recording.signals[0].sfreq or hints.sfreq)
        elif is_continuous and len(self.lengths) == 1 and not (recording.signals[0].sfreq or hints.sfreq):
            self._time()
        is_continuous &= not (recording.n_epochs or recording.trials)
        if is_continuous and roles.onsets:
            recording.events[hints.onsets or self._path(roles.onsets)] = (
                self._markers if cues is None else partial(self._cued_markers, cues)
            )
            recording.decided |= (
                {} if hints.onsets or hints.has_labels else {"onsets": self._path(roles.onsets)}
            )
            recording.has_onsets = True
        elif roles.labels:
            recording.annotations = partial(self._labels, is_continuous)
            if is_continuous:
                self._check_for_pulses()
        elif is_continuous and not (triggers or hints.events) and (keys := self._columns_of_events()):
            recording.annotations = partial(self._ask_for_columns, keys)
        recording.events |= triggers if is_continuous and not (recording.events and not hints.events) else {}
        recording.label_column = hints.label_column if roles.labels else None
        recording.label_choices = self._label_choices
        self._people()
        if not hints.variable:
            self._note_choice()

    @property
    def _runs(self) -> list[int]:
        """The length of each array, or of each of its epochs."""
        return list(np.repeat(self.lengths, self.counts).tolist())

    def _at_each_sample(self, found: list[Variable]) -> np.ndarray | None:
        """Their values, if there is one for each sample. Equally long runs may share a vector."""
        runs, values = self._runs, gathered(found)
        if values.ndim == 2 and values.shape[1] != runs[0]:
            values = values.T
        if values.size == sum(runs):
            return values.ravel()
        return np.tile(values.ravel(), len(runs)) if set(runs) == {values.size} else None

    def _cues(self) -> np.ndarray | None:
        """The samples at which a code starts, if `data.onsets` names a code for each sample."""
        found = self.roles.onsets if self.roles.hints.onsets else []
        codes = self._at_each_sample(found) if found and found[0].kind == "numbers" else None
        if codes is None or np.count_nonzero(codes == 0) < 2:  # a list of positions
            return None
        codes = np.nan_to_num(codes)
        is_new = np.r_[True, codes[1:] != codes[:-1]]
        is_new[np.cumsum(self._runs[:-1], dtype=int)] = True
        return np.flatnonzero(is_new & (codes != 0))

    def _cued_markers(self, cues: np.ndarray, clock: SampleClock) -> list[Span]:
        """Each cue has the label of its sample, or of its run, or the next in the list."""
        roles, name = self.roles, self.recording.name
        if roles.hints.n_labels or not roles.labels:  # a label file has them
            labels = [str(roles.hints.onsets)] * len(cues)
        elif (values := self._at_each_sample(roles.labels)) is not None:
            labels = labels_of(name, values[cues])
        else:
            labels = self._texts(roles.labels, gathered(roles.labels))
            if len(labels) == len(self._runs):
                labels = [labels[run] for run in np.searchsorted(np.cumsum(self._runs), cues, "right")]
        if len(labels) != len(cues):
            raise DataError(
                f"{name}: has {len(labels)} labels for {len(cues)} cues in {roles.hints.onsets!r}"
            )
        return on_the_clock(
            [Span(at, 0.0, own) for at, own in zip(cues.tolist(), labels, strict=True)], clock
        )

    def _check_for_pulses(self) -> None:
        """A label for each sample that is 0 between short codes is more likely a trigger."""
        roles = self.roles
        sfreq = self.recording.signals[0].sfreq or roles.hints.sfreq
        codes = self._at_each_sample(roles.labels) if roles.labels[0].kind == "numbers" else None
        if codes is None or not sfreq or roles.hints.events or not looks_like_codes(codes):
            return
        pulses, path = find_pulses(self.recording.name, codes, sfreq), self._path(roles.labels)
        if not pulses.are_held and len(set(pulses.code.tolist()) - {0}) > 1 and np.mean(codes == 0) > 0.3:
            self.recording.notes.append(
                f"{path!r} is 0 between short codes, and those pauses were taken for a class. "
                f"If the codes mark events, set data.events: {path!r}"
            )

    def _columns_of_events(self) -> dict[str, str]:
        """The keys for a matrix of events, if one column rises and another may be their classes."""
        for path, (first, *rest) in self.roles.candidates():
            if rest or first.kind != "numbers" or first.is_vector or not is_trigger(first.name):
                continue
            columns = {f"{path}.{n}": own.load() for n in range(1, 6) if (own := first.column(n))}
            rising = [key for key, own in columns.items() if (own[1:] > own[:-1]).all()]
            classes = [key for key, own in columns.items() if key not in rising and may_be_classes(own)]
            if rising and classes:
                return {
                    "onsets": max(rising, key=lambda key: columns[key][0] > 1),
                    "label_column": classes[-1],
                }
        return {}

    def _ask_for_columns(self, keys: dict[str, str]) -> list[str]:
        cause = (
            f"{self.recording.name}: does not say which columns of its events are the onsets and the labels"
        )
        raise refusal(cause, keys, self.roles.tree.outline(), NoLabels)

    def _can_only_be_seconds(self, onsets: np.ndarray) -> bool:
        """Whether they would span the signal as seconds, and crowd into its first moments as samples."""
        sfreq = self.recording.signals[0].sfreq or self.roles.hints.sfreq or 0
        return bool(sfreq >= _SLOWEST_EEG and 0.5 < onsets.max() * sfreq / max(self.lengths) <= 1)

    def _path(self, found: list[Variable]) -> str:
        families = self.roles.tree.families.items()
        own = next(((path, all_) for path, all_ in families if any(e.place == found[0].place for e in all_)))
        return own[0] if len(found) > 1 else found[0].path

    def _note_choice(self) -> None:
        """Say which array is the signal, unless no other could be."""
        roles, own = self.roles, {each.place for each in self.roles.labels}
        least = roles.parts[0].size / 4
        rivals = [
            path
            for path, found in roles.candidates()
            if found[0].kind == "numbers" and found[0].size >= least and not found[0].is_vector
            if found[0].place not in own
        ]
        if rivals:
            self.recording.notes.append(
                f"{roles.path!r} was taken for the signal, and not {listing(rivals, 3)}; see data.variable"
            )
        if rivals or ("*" in roles.path and roles.parts[0].name not in SIGNAL):
            self.recording.decided["variable"] = roles.path

    def _time(self) -> None:
        """With no rate stated anywhere, a vector of times gives it."""
        for found in self.roles.called(TIME):
            if found[0].kind == "numbers" and total_size(found) == self.recording.n_times:
                times = gathered(found).ravel().astype(float)
                sfreq = time_samples(self.recording, times, None, unit_known=False)
                self.recording.signals = [replace(each, sfreq=sfreq) for each in self.recording.signals]
                return

    def _triggers(self) -> dict[str, Callable[[SampleClock], list[Span]]]:
        """The vectors of a code for each sample, and MNE's arrays of events."""
        roles, sources = self.roles, dict[str, Callable[[SampleClock], list[Span]]]()
        named = [(path, found) for path, found in roles.candidates() if is_trigger(found[0].name)]
        if roles.hints.events and (found := roles.nearest(roles.tree.find(roles.hints.events))):
            named = [(roles.hints.events, found)]
        for path, found in (pair for pair in named if pair[1][0].kind == "numbers"):
            arrays, firsts = roles.of_each(found), np.cumsum([0, *self.lengths])
            if [array.size for array in arrays] == self.lengths:
                codes = np.concatenate(arrays, axis=None)
                sources[path] = partial(column_markers, f"{roles.tree.name}: {path!r}", codes)
                continue
            markers = [
                marker._replace(onset=marker.onset + first)
                for array, first in zip(arrays, firsts, strict=False)
                for marker in mne_events(array) or self._coded_samples(array)
            ]
            if markers and not self._can_only_be_seconds(np.array([marker.onset for marker in markers])):
                sources[path] = partial(on_the_clock, markers)
        return sources

    def _coded_samples(self, array: np.ndarray) -> list[Span]:
        """From a row for each marker, with its sample and its code."""
        if array.shape[1:] != (2,):
            return []
        samples = array[:, 0].astype(float) - self.roles.tree.is_matlab
        return mne_events(np.c_[samples, 0 * samples, array[:, 1]])

    def _texts(self, found: list[Variable], array: np.ndarray) -> list[str]:
        if array.size and array.squeeze().ndim == 2 and not (is_one_hot(array) or is_one_hot(array.T)):
            cause = (
                f"{self.recording.name}: {found[0].path!r} has the shape {array.shape}, so the labels are "
            )
            cause += "neither a vector nor one-hot rows. Name a column in data.label_column, counting from 1"
            raise refusal(cause, {"label_column": f"{self._path(found)}.1"}, self.roles.tree.outline())
        return labels_of(self.recording.name, array)

    def _shared_out(self, found: list[Variable], counts: list[int]) -> list[list[str]]:
        """For each array, a value for each of its epochs or samples, of which there are `counts`."""
        shares = [[""] * count for count in counts]
        for indices, own in self.roles.groups(found):
            texts = self._texts(own, gathered(own)) if total_size(own) else [""]
            wanted = [counts[index] for index in indices]
            if len(texts) in (1, len(indices)):
                texts = np.repeat(texts * (len(indices) // len(texts)), wanted).tolist()
            if len(texts) != sum(wanted):
                raise DataError(
                    f"{self.recording.name}: {own[0].path!r} has {len(texts)} values, which is not one for "
                    f"each array, epoch or sample of {self.roles.path!r}"
                )
            for index, end in zip(indices, np.cumsum(wanted), strict=True):
                shares[index] = texts[end - counts[index] : end]
        return shares

    def _labels(self, is_continuous: bool) -> list[str]:
        roles = self.roles
        if len(self.counts) > 1 and not self.recording.class_of_epoch:
            shares = self._shared_out(roles.labels, self.lengths if is_continuous else self.counts)
            return [label for share in shares for label in share]
        values = gathered(roles.labels)
        if (
            values.ndim == 2
            and len(roles.parts[0].shape) > 3
            and values.shape == tuple(roles.parts[0].shape[axis] for axis in self.order.axes(OF_EPOCHS))
        ):
            values = values.ravel()
        labels = self._texts(roles.labels, values)
        for path, found in roles.candidates() if is_continuous and len(labels) > 2 else ():
            if roles.may_place_labels(found) and self._are_uneven_positions(path, gathered(found).ravel()):
                cause = f"{roles.tree.name}: its {len(labels)} labels have no times. Say where they are"
                raise refusal(f"{cause} in data.onsets", {"onsets": path}, roles.tree.outline())
        return labels

    def _are_uneven_positions(self, name: str, values: np.ndarray) -> bool:
        """Whether they rise within the signal, and are not just one step after another from its start."""
        steps = np.diff(values.astype(float))
        is_tiled = not np.ptp(steps) and min(values[0], abs(values[0] - steps[0])) <= 1
        is_within = values[-1] <= self.recording.n_times or self._are_milliseconds(name, values)
        return bool((steps > 0).all() and is_within and not is_tiled)

    def _are_milliseconds(self, name: str, onsets: np.ndarray) -> bool:
        """Whether their name says so, or they are times that would reach past the signal as samples."""
        own, length = name.rpartition(".")[2], max(self.lengths)
        sfreq = self.recording.signals[0].sfreq or self.roles.hints.sfreq
        if re.search(r"(_|\b)(ms|msec|millis\w*)$|[a-z]Ms$", own):
            return True
        return bool(sfreq and "time" in own.lower() and length < onsets.max() <= 1000 * length / sfreq)

    def _markers(self, clock: SampleClock) -> list[Span]:
        """Each run's labels at their positions, which count samples unless they can only be times."""
        roles, name = self.roles, self._path(self.roles.onsets)
        onsets = [array.ravel().astype(float) for array in roles.of_each(roles.onsets)]
        labels = [self._texts(roles.labels, array) for array in roles.of_each(roles.labels)]
        if roles.hints.n_labels or not roles.labels:  # a label file has them
            labels = [[roles.hints.onsets or name] * len(own) for own in onsets]
        durations = roles.of_each(roles.beside(roles.onsets, DURATIONS))
        every, sfreq = np.concatenate(onsets), 1 / float(np.diff(clock(np.arange(3))).min())
        if not every.size or not np.isfinite(every).all() or list(map(len, onsets)) != list(map(len, labels)):
            raise DataError(f"{roles.tree.name}: not every label has a number in {name!r}")
        is_short = every.max() <= max(self.lengths) / sfreq
        in_seconds = is_short and ((every % 1).any() or re.search(r"(?i)onset|time|start|sec", name))
        first, markers = 0, []
        if self._are_milliseconds(name, every):
            unit, scale = "milliseconds", sfreq / 1000
        elif in_seconds or self._can_only_be_seconds(every):
            unit, scale = "seconds", sfreq
        else:
            first = int(roles.tree.is_matlab and every.min() > 0)
            unit, scale = f"samples, counted from {first}", 1
        self.recording.notes.append(f"{name!r} was taken for the labels' onsets, in {unit}")
        for run, start in enumerate(np.cumsum([0, *self.lengths[:-1]])):
            spans = np.nan_to_num(durations[run].ravel().astype(float)) * scale
            spans = spans * (spans > 1) if len(spans) == len(onsets[run]) else np.zeros_like(onsets[run])
            own = map(Span, (onsets[run] * scale - first).tolist(), spans.tolist(), labels[run])
            is_last = run + 1 == len(self.lengths)  # a marker beyond its run must not land in the next
            markers += [
                m._replace(onset=m.onset + start) for m in own if is_last or m.onset < self.lengths[run]
            ]
        return on_the_clock(markers, clock)

    def _people(self) -> None:
        roles, recording, path = self.roles, self.recording, self.roles.hints.people
        if not path:
            if not recording.people and (likely := roles.people_path()):
                recording.notes.append(several_people(likely))
            return
        if names := roles.places(path):  # each cell, struct or name is a person
            recording.people = np.repeat(names, self.counts).tolist()
        elif found := roles.nearest(roles.tree.find(path)):
            recording.people = [name for share in self._shared_out(found, self.counts) for name in share]

    def _label_choices(self) -> list[str]:
        """The paths of what could be the labels: a few recurring values, one for each epoch or sample."""
        fitting = (sum(self.counts), len(self.counts), sum(self.lengths))
        beside = {
            sum(map(label_count, own)) for _, own in self.roles.candidates() if own[0].kind == "numbers"
        }
        choices = [
            (sum(map(label_count, found)) not in fitting, are_people(found), path)
            for path, found in self.roles.candidates()
            if found[0].kind != "unread" and all(each.is_vector for each in found if each.size)
            if sum(map(label_count, found)) in (*fitting, *beside) and may_be_classes(gathered(found))
        ]
        return [path for *_, path in sorted(choices, key=lambda choice: choice[:2])]
