"""From samples in chunks of any size to each window's prediction, as soon as that window is complete."""

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NotRequired, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from eegtune.datasets import Recipe
from eegtune.datasets.errors import ChannelError, listing
from eegtune.datasets.inspection.profile import departures
from eegtune.datasets.signals.labels import ClassMap, normalise_label
from eegtune.datasets.signals.recording import Recording, Signal
from eegtune.datasets.targets.detector import DetectionSteps
from eegtune.datasets.targets.predictions import Predictions
from eegtune.datasets.windows.inputs import screen
from eegtune.datasets.windows.live import LiveWindow, LiveWindows, Marker
from eegtune.suite.analysis.delay import Delay
from eegtune.suite.errors import UserError, as_user_errors
from eegtune.suite.inference.cautions import OTHER_HEADSET
from eegtune.suite.inference.ensemble import Ensemble
from eegtune.suite.inference.live.alarms import Alarm, Watch
from eegtune.suite.inference.live.running import RunningEnsemble, refuse_looking_ahead

COMPARED, COMPARED_EVERY = 5, 500  # sound windows that are compared with the training data, and how often
MOST_WARNINGS = 100


class Answer(TypedDict):
    """What a stream says of one window. Where there is no prediction, `reason` says why."""

    onset: float
    duration: float
    label: NotRequired[str | None]
    probabilities: NotRequired[list[float] | None]  # in the order of the `classes`
    value: NotRequired[float | None]
    low: NotRequired[float | None]  # of the value's 90% interval
    high: NotRequired[float | None]
    events: NotRequired[list[Alarm]]
    marker: NotRequired[str]
    reason: str | None


class LiveStream:
    """One person's signal, as it arrives. Get one from `Predictor.stream`. Its memory does not grow.

    Attributes:
        classes: Their names, in the order of each answer's `probabilities`.
        delay: How long it takes to answer. `str` puts that into words.
    """

    def __init__(
        self, ensemble: Ensemble, recipe: Recipe, markers: bool | Sequence[str], order: Sequence[int] = ()
    ) -> None:
        """`recipe` is the ensemble's, as it applies to this headset."""
        refuse_looking_ahead(ensemble)
        self._ensemble, self.recipe, self._target = ensemble, recipe, recipe.target
        if markers and self._target.has_background:
            raise UserError("this model detects events in the whole signal, so it takes no markers.")
        self._order = list(order or range(len(recipe.classes)))
        self.classes = [recipe.classes[index] for index in self._order]
        variants = [recipe.variant(member.preprocessing) for member in ensemble.members]
        self.windows, self._running = (
            LiveWindows([recipe, *variants], bool(markers)),
            RunningEnsemble(ensemble),
        )
        labels = [markers] if isinstance(markers, str) else [] if isinstance(markers, bool) else list(markers)
        of_classes = [
            *recipe.classes,
            *(each for own in (recipe.settings.classes or {}).values() for each in own),
        ]
        self._asked = [normalise_label(each) for each in labels] or of_classes
        self._is_chosen = bool(labels)
        steps = (ensemble.rule or {}) if self._target.has_background else {}
        self._watches = {
            recipe.classes.index(name): Watch(name, DetectionSteps(**own), recipe.window, recipe.stride)
            for name, own in steps.items()
        }
        self._told, self._sound, self._sample = set[str](), 0, list[np.ndarray]()
        if recipe.settings.epoch and not markers:
            self.warn(
                "the model learned from windows around events, and without markers they follow each other"
            )

    @property
    def now(self) -> float:
        """The seconds since its start, up to the last sample."""
        return self.windows.now

    def warn(self, text: str) -> None:
        """Only once."""
        if text not in self._told and len(self._told) < MOST_WARNINGS:
            self._told.add(text)
            warnings.warn(text, stacklevel=4)

    @as_user_errors()
    def connect(self, source: Recording, sfreq: float) -> None:
        """Take samples of these channels at this rate from now on. The recording's samples are not read."""
        if not 0 < sfreq < math.inf:
            raise UserError(f"{source.name}: {sfreq:g} Hz is not a sampling rate.")
        refuse_looking_ahead(self._ensemble, sfreq)
        screen(source, self.recipe.settings, {})
        try:
            self.windows.connect(source, sfreq)
        except ChannelError as error:
            raise UserError(f"{error.cause}. {OTHER_HEADSET}") from None
        self.delay = Delay.of(
            (each.pipeline.recipe for each in self._ensemble.members), self._ensemble.rule, sfreq
        )
        self._warn_of_channels(source)
        for _, text in source.changes:
            self.warn(f"{source.name}: {text}")
        if abs(sfreq / (usual := max(each.sfreq for each in self.recipe.channels)) - 1) > 1e-4:
            lack = ", and lacks the higher frequencies, so the answers may be wrong" * (
                sfreq < self.recipe.sfreq
            )
            self.warn(
                f"{source.name}: has {sfreq:g} Hz, not the training data's {usual:g}. It is resampled{lack}"
            )
        self._warm_up()

    def _warn_of_channels(self, source: Recording) -> None:
        """Where a name alone did not decide which signal the model gets."""
        names = [signal.name for signal in source.signals]
        taken = [names[index] for index in self.windows.used]
        if twice := [name for name in dict.fromkeys(taken) if names.count(name) > taken.count(name)]:
            self.warn(f"{source.name}: several channels are called {listing(twice)}, and the first is taken")
        if source.named and not self.recipe.source_named and not set(self.recipe.channel_names) <= set(taken):
            self.warn(
                f"{source.name}: the training files named no channels, so {listing(taken)} are taken in "
                "their order. --map THEIRS=OURS says which is which"
            )

    def _warm_up(self) -> None:
        """So that the first real window waits for no import, and a model that cannot predict fails now."""
        noise = np.random.default_rng(0).standard_normal
        recipes = (member.pipeline.recipe for member in self._ensemble.members)
        x = {each.cutting: noise((1, each.n_chans, each.n_times), np.float32) for each in recipes}
        RunningEnsemble(self._ensemble).outputs(LiveWindow(Marker(0), 0, (0, 0), x, None))

    @as_user_errors()
    def push(self, samples: ArrayLike, markers: Iterable[float | tuple[Any, ...]] = ()) -> list[Answer]:
        """Take the next samples, and give the windows that they complete.

        Args:
            samples: Channels × samples, in µV. There may be any number of samples, with NaN for lost ones.
            markers: New events, in seconds from the first sample: each a time, or a time and a label.
                They may come before their samples, or up to 10 s after.

        Returns:
            For each window its `onset` and `duration`, and its `label` and `probabilities`, or its `value`
            between `low` and `high`. A model of events adds the `events` that are under way. Where there is
            no prediction these are None, and `reason` says why.

        Raises:
            UserError: The samples are not of the stream's channels.
        """
        x = np.asarray(samples)
        if x.ndim != 2 or len(x) != self.windows.n_chans or x.dtype.kind not in "iuf":
            raise UserError(
                f"push takes numbers as (channels, samples) with {self.windows.n_chans} channels, not "
                f"{x.dtype} of shape {x.shape}. Name other channels in `stream(channels=...)`."
            )
        for marker in [self._marker(each) for each in markers]:
            self.windows.mark(marker)
        found = (self._answer(window) for window in self.windows.push(x))
        return [answer for answer in found if answer]

    def gap(self, seconds: float, reason: str = "a gap in the signal") -> list[Answer]:
        """Say that so many seconds of signal are lost. Filters, windows and context then start anew.

        Returns:
            An answer with no prediction for the gap, and one for each marker whose window it spoils.
        """
        if not 0 <= seconds < math.inf:
            raise UserError(f"a gap cannot last {seconds} s.")
        lost = self.no_answer(self.now, seconds, reason)
        self.windows.restart(self.now + seconds)
        return [lost, *self.push(np.empty((self.windows.n_chans, 0)))]

    def no_answer(self, onset: float, duration: float, reason: str) -> Answer:
        keys = ("value", "low", "high") if self._target.is_numeric else ("label", "probabilities")
        blank: Any = dict.fromkeys(keys) | ({"events": []} if self._watches else {})
        return {"onset": round(onset, 6), "duration": round(duration, 6), **blank, "reason": reason}

    def _marker(self, given: Any) -> Marker:
        if not self.windows.on_markers:
            raise UserError("this stream takes no markers. Open it with `stream(markers=True)`.")
        if isinstance(given, Marker):
            return given
        try:
            onset, label = (
                (float(given[0]), normalise_label(given[1])) if np.ndim(given) else (float(given), "")
            )
        except (TypeError, ValueError, IndexError):
            onset = math.nan
        if not math.isfinite(onset):
            raise UserError(f"a marker is a time in seconds, or a time and a label, and not {given!r}.")
        is_asked = not (label and self._asked) or bool(ClassMap({"asked": self._asked}).get(label))
        if not (is_asked or self._is_chosen):
            self.warn(
                f"the marker {label!r} gets no prediction, since the model's are "
                f"{listing(dict.fromkeys(self._asked))}. --on LABEL chooses others"
            )
        return Marker(onset, label, is_asked)

    def _answer(self, window: LiveWindow) -> Answer | None:
        recipe, marker = self.recipe, window.marker
        answer = self.no_answer(
            marker.onset + recipe.first_sample / recipe.sfreq, recipe.window, window.fault or ""
        )
        if marker.label:
            answer["marker"] = marker.label
        if not window.fault:
            answer.update(self._said(self._running.outputs(window), answer["onset"]))
            self._compare(window.x[self.windows.lead])
        return answer if marker.is_asked else None

    def _said(self, outputs: np.ndarray, onset: float) -> Any:
        if not np.isfinite(outputs).all():
            return {"reason": "the model gave no finite number"}
        if self._target.is_numeric:
            columns = self._target.columns(
                Predictions.of(self._target, outputs).decided(self._ensemble.rule).outputs
            )
            return {name: column.item() for name, column in columns.items()} | {"reason": None}
        said = {"probabilities": outputs[0, self._order].astype(float).round(8).tolist(), "reason": None}
        if not self._watches:
            return said | {"label": self.recipe.classes[self._target.decide(outputs)[0]]}
        seen = {kind: watch.see(onset, float(outputs[0, kind])) for kind, watch in self._watches.items()}
        alarms = {kind: alarm for kind, alarm in seen.items() if alarm}
        likeliest = max(alarms, key=lambda kind: outputs[0, kind], default=0)
        return said | {"label": self.recipe.classes[likeliest], "events": list(alarms.values())}

    def _compare(self, x: np.ndarray) -> None:
        """Now and then, a few windows with the training data."""
        self._sound += 1
        if (
            not (profile := self._ensemble.about.get("training"))
            or (self._sound - 1) % COMPARED_EVERY >= COMPARED
        ):
            return
        self._sample.append(x)
        if len(self._sample) == COMPARED:
            for text in departures(profile, self.recipe, np.concatenate(self._sample), np.arange(COMPARED)):
                self.warn(f"the stream: {text}")
            self._sample = []


def described(name: str, channels: Sequence[str], named: bool = True) -> Recording:
    """What `connect` needs to know of a source."""
    return Recording(name, [Signal(each, None, "", lambda: np.empty(0)) for each in channels], 0, named=named)
