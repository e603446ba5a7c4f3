"""Which variables of a tree hold the signal's rate, names, labels, onsets and people."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eegtune.datasets.errors import DataError, refusal
from eegtune.datasets.files.tables import is_subject_heading
from eegtune.datasets.files.times import squash
from eegtune.datasets.formats.codes import may_name_people, texts_of
from eegtune.datasets.formats.containers.tree import Place, Tree, Variable, gathered
from eegtune.datasets.signals.channels import are_channel_names, are_electrodes
from eegtune.datasets.signals.recording import Hints
from eegtune.datasets.signals.triggers import is_trigger

# The usual names, as `squash` spells them. The likeliest comes first.
SIGNAL = ("x", "data", "eeg", "signal", "signals", "epochs", "val")
LABELS = (
    *("y", "labels", "label", "classlabel", "classlabels", "class", "targets", "target"),
    *("stages", "stage", "hypnogram", "conditions", "condition"),
)
RATE = (
    *("sfreq", "fs", "srate", "samplingrate", "samplerate", "samplingfrequency", "sr", "fsample"),
    *("samplingfreq", "samplefrequency", "sampfreq", "eegsamplingrate"),
)
NAMES = (
    *("chnames", "channelnames", "channels", "chlabel", "chlabels", "channellabels"),
    *("clab", "channames", "chanlabels", "electrodes", "eegelectrodes"),
)
ONSETS = ("pos", "position", "positions", "trial", "latency", "latencies", "onset", "onsets")
CODES = ("type", "typ", "code", "codes", "value", "description")  # labels, if onsets stand beside them
DURATIONS = ("duration", "durations", "dur")
UNIT = ("unit", "units")
TIME = ("t", "time", "times", "timestamps")
_OF_CHANNELS = re.compile(r"chan|elec|montage|locs", re.IGNORECASE)  # a struct that describes them


@dataclass(frozen=True)
class Roles:
    """The signal's arrays, and the way to all that belongs to them."""

    tree: Tree
    hints: Hints
    path: str
    parts: list[Variable]

    @cached_property
    def _others(self) -> dict[str, list[Variable]]:
        """All that is not the signal, by the paths of their families."""
        own = {part.place for part in self.parts}
        return {
            path: rest
            for path, family in self.tree.families.items()
            if (rest := [each for each in family if each.place not in own and (each.size or len(family) > 1)])
        }

    @cached_property
    def _prefixes(self) -> set[Place]:
        return {part.place[:depth] for part in self.parts for depth in range(len(part.place) + 1)}

    def _shared(self, variable: Variable) -> int:
        """How much of its path is that of one of the signal's arrays."""
        return max(n for n in range(len(variable.place) + 1) if variable.place[:n] in self._prefixes)

    def nearest(self, found: Sequence[Variable]) -> list[Variable]:
        depths = list(map(self._shared, found))
        deepest = max(depths, default=0)
        return [each for each, depth in zip(found, depths, strict=True) if depth == deepest]

    def candidates(self) -> list[tuple[str, list[Variable]]]:
        """Every other family, the nearest to the signal first."""
        found = [(path, self.nearest(family)) for path, family in self._others.items()]
        return sorted(found, key=lambda pair: -self._shared(pair[1][0]))

    def called(self, names: Sequence[str]) -> list[list[Variable]]:
        """The families with one of these names: the nearest first, then the likeliest."""
        found = [self.nearest(own) for own in self._others.values() if squash(own[0].name) in names]
        return sorted(found, key=lambda own: (-self._shared(own[0]), names.index(squash(own[0].name))))

    def stated(self, key: str, path: str) -> list[Variable]:
        """What a key of the experiment names."""
        if not (found := self.nearest(self.tree.find(path))):
            cause = f"{self.tree.name}: has no variable or column {path!r} for data.{key}"
            raise refusal(cause, {}, self.tree.outline())
        return found

    def groups(self, found: Sequence[Variable]) -> list[tuple[list[int], list[Variable]]]:
        """Which arrays of the signal these belong to: those in the same struct, or one each in order."""
        depth = max(map(self._shared, found), default=0)
        groups: dict[Place, tuple[list[int], list[Variable]]] = {}
        for index, part in enumerate(self.parts):
            groups.setdefault(part.place[:depth], ([], []))[0].append(index)
        for each in found:
            groups.get(each.place[:depth], ([], []))[1].append(each)
        paired = []
        for indices, own in groups.values():
            if len(indices) == len(own):
                paired += [([index], [each]) for index, each in zip(indices, own, strict=True)]
            else:
                paired.append((indices, own))
        return paired

    def of_each(self, found: Sequence[Variable]) -> list[np.ndarray]:
        """The values for each array of the signal. They are empty where it has none of its own."""
        own = {indices[0]: gathered(each) for indices, each in self.groups(found) if each and not indices[1:]}
        return [own.get(index, np.zeros(0)) for index in range(len(self.parts))]

    @property
    def rate(self) -> float | None:
        path = self.hints.rate_variable
        found = self.stated("rate_variable", path) if path else next(iter(self.called(RATE)), [])
        if not found:
            return None
        values = gathered(found)
        if texts := texts_of(values):
            values = np.array([re.sub(r"(?i) ?hz$", "", text) for text in texts])
        try:
            (rate,) = {rate for rate in values.astype(float).ravel().tolist() if rate == rate}
        except ValueError:
            raise DataError(f"{self.tree.name}: its sampling rate is not one number") from None
        return float(rate)

    @cached_property
    def names(self) -> list[str] | None:
        """The channels' names. Under a name that is not usual, they must look like those of channels."""
        if path := self.hints.names_variable:
            found = self.stated("names_variable", path)
            return self._texts(found) or [f"{number:g}" for number in gathered(found).ravel()]
        for found in self.called(NAMES):
            if (texts := self._texts(found)) and (
                len(texts) in (1, len(self.parts), *self.parts[0].shape) or _is_plain(found)
            ):
                return texts if squash(found[0].name) in NAMES[:6] else unless_stated(texts, self.hints)
        # A model that took the rows of such a file for epochs goes on getting them so.
        rows_are_epochs = self.hints.epoch_samples and self.hints.n_channels == 1
        if rows_are_epochs and len(self.parts) == 1 and len(self.parts[0].shape) == 2:
            return None
        for _, found in self.candidates():
            if found[0].name != "y" and self.name_channels(found):
                return unless_stated(self._texts(found), self.hints)
        return None

    def name_channels(self, found: list[Variable]) -> bool:
        is_short = found[0].kind == "text" and max(found[0].size, len(found)) <= max(self.parts[0].shape)
        if not is_short or (found[0].size > 1 and not are_channel_names(texts_of(found[0].load()) or [])):
            return False
        texts = self._texts(found)
        counts = (len(self.parts),) if self.parts[0].is_vector else self.parts[0].shape
        return len(texts) in counts and len(texts) > 1 and are_channel_names(texts)

    def _texts(self, found: list[Variable]) -> list[str]:
        if found[0].kind != "text":
            return []
        lists = [texts_of(gathered(own)) or [] for _, own in self.groups(found) if own]
        if all(texts == lists[0] for texts in lists):
            return lists[0] if lists else []
        if found[0].size == 1 and found[0].name not in UNIT:  # one for each array
            return [text for texts in lists for text in texts]
        raise DataError(f"{self.tree.name}: its arrays differ in {found[0].name!r}")

    @property
    def units(self) -> list[str] | None:
        found = (own for own in self.called(UNIT) if len(own[0].place) <= self._shared(own[0]) + 1)
        return self._texts(own) if (own := next(found, None)) else None

    @cached_property
    def labels(self) -> list[Variable]:
        """Empty if there are none. A number in `data.label_column` is a column of the usual ones."""
        wanted = self.hints.label_column or ""
        if wanted and self.places(wanted):
            pairs = zip(self.parts, self.places(wanted), strict=True)
            return [Variable.of(part.place, np.array(name)) for part, name in pairs]
        if wanted and not wanted.isdecimal():
            return self.nearest(self.tree.find(wanted))
        parents = {own[0].place[:-1] for own in self.called(ONSETS)}
        coded = [own for own in self.called(CODES) if own[0].place[:-1] in parents]
        for found in self.called(LABELS) + coded:
            is_of_channels = any(_OF_CHANNELS.search(str(part)) for part in found[0].place[:-1])
            if not is_of_channels and not (self.names and found[0].name != "y" and self.name_channels(found)):
                return [c for each in found if (c := each.column(int(wanted)))] if wanted else found
        return []

    @cached_property
    def onsets(self) -> list[Variable]:
        """Where each label is, if a variable of a usual name has as many positions as there are labels."""
        if self.hints.onsets:
            return self.nearest(self.tree.find(self.hints.onsets))
        triggers = [own for _, own in self.candidates() if is_trigger(own[0].name)]
        beside = [own for own in self.called(ONSETS) + triggers if self.may_place_labels(own)]
        parent = self.labels[0].place[:-1] if self.labels else ()
        return min(beside, key=lambda own: own[0].place[:-1] != parent, default=[])

    def may_place_labels(self, found: list[Variable]) -> bool:
        if found[0].kind != "numbers" or (self.labels and found[0].place == self.labels[0].place):
            return False
        counts = (self.hints.n_labels or sum(map(label_count, self.labels)), sum(map(label_count, found)))
        is_fitting = 0 < counts[0] == counts[1] and all(each.is_vector or not each.size for each in found)
        if not is_fitting or counts[0] >= sum(max(part.shape) for part in self.parts):
            return False
        positions = gathered(found)
        return bool(np.nanmax(positions, initial=0) > positions.size)  # not a mere count

    def beside(self, found: list[Variable], names: Sequence[str]) -> list[Variable]:
        """The variables of these names in the same structs."""
        return next((own for own in self.called(names) if own[0].place[:-1] == found[0].place[:-1]), [])

    def places(self, path: str) -> list[str]:
        """For each array of the signal, the cell or name by which a path leads to it, if it does."""
        pattern = re.escape(path).replace(r"\*", "[^.]*").replace(r"\|", "|")
        found = [match for part in self.parts if (match := re.match(rf"(?i)({pattern})(?=\.|$)", part.path))]
        is_choice = len(found) == len(self.parts) and re.search(r"[*|]", path)
        return [match[0].rpartition(".")[2] for match in found] if is_choice else []

    def people_path(self) -> str | None:
        """What `data.people` would most likely name."""
        for path, found in self.candidates():
            is_label = self.labels and self.labels[0].place == found[0].place
            if found[0].kind == "unread" or is_label:
                continue
            if are_people(found):
                return path
            if is_subject_heading(found[0].name):
                return None
        outer = re.match(r"[^*]*\*[^.]*", self.path)
        is_named = re.search(r"(?i)(^|\.)(sub|subj|subjects?|s|p|patients?|participants?)[-_.]?\*", self.path)
        is_nested = sum("*" in name for name in self.path.split(".")) > 1
        return outer[0] if outer and (is_named or is_nested) else None


def unless_stated(names: list[str], hints: Hints) -> list[str] | None:
    """Names from an unusual place give way to the user's, and to channels that are chosen by number."""
    are_numbered = hints.channels and all(re.fullmatch(r"ch\d+", name) for name in hints.channels)
    return list(hints.channel_names or ()) or (None if are_numbered and "ch1" not in names else names)


def label_count(variable: Variable) -> int:
    """A vector has a label in each place, and a matrix one for each place along its longer side."""
    return max(variable.shape, default=1) if variable.size else 0


def are_channels(parts: Sequence[Variable]) -> bool:
    """Whether these are equally long vectors, or like matrices of epochs, each named as a channel."""
    names = [str(part.place[-1]) for part in parts]
    are_alike = all(part.is_vector and part.size == parts[0].size for part in parts)
    are_alike |= are_electrodes(names) and all(len(p.shape) == 2 and p.shape == parts[0].shape for p in parts)
    return len(parts) > 1 and are_alike and are_channel_names(names)


def are_people(found: list[Variable]) -> bool:
    return may_name_people(found[0].name, lambda: gathered(found).ravel().tolist())


def _is_plain(found: list[Variable]) -> bool:
    return len(found) == 1 and len(found[0].place) == 1
