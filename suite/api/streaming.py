"""Running a model live, on Lab Streaming Layer or on a recording that is played. It starts no Ray."""

import math
import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegtune.datasets.errors import listing
from eegtune.datasets.signals.units import microvolts_per
from eegtune.suite.api.winners import load_predictor
from eegtune.suite.errors import UserError, as_user_errors
from eegtune.suite.inference.live.lsl import LslInput, LslOutput
from eegtune.suite.inference.live.replay import Playback
from eegtune.suite.inference.live.running import refuse_looking_ahead
from eegtune.suite.inference.live.stream import Answer, LiveStream


@dataclass
class Monitor:
    """A model that is connected to its signal. Iterate over it for each window's answer, as that comes."""

    stream: LiveStream
    caveats: list[str]  # what must be said of the model
    _source: Iterable[Answer | None]
    _outlet: LslOutput | None
    _seconds: float
    _is_live: bool

    def __iter__(self) -> Iterator[Answer]:
        deadline = time.monotonic() + self._seconds
        with as_user_errors():
            for answer in self._source:
                if time.monotonic() > deadline if self._is_live else answer and _end(answer) > self._seconds:
                    return
                if answer:
                    if self._outlet:
                        self._outlet.send(answer)
                    yield answer


def _end(answer: Answer) -> float:
    return answer["onset"] + answer["duration"] - 1e-6


@as_user_errors()
def stream(
    source: str | os.PathLike[str],
    *,
    lsl: str | None = None,
    replay: str | os.PathLike[str] | None = None,
    markers: str | None = None,
    on: Sequence[str] = (),
    publish: str | None = None,
    speed: float | None = None,
    seconds: float | None = None,
    wait: float | None = None,
    unit: str | None = None,
    covariates: Mapping[str, Any] | None = None,
    arm: str | None = None,
    trial: int | str | None = None,
    interpolate: bool = False,
    map: Mapping[str, str] | None = None,
    trust_code: bool = False,
) -> Monitor:
    """Run a causal model on an amplifier's signal, or on a recording. For arrays, use `Predictor.stream`.

    Args:
        source, arm, trial, interpolate, map, trust_code: As in `load_predictor`.
        lsl: The name of the EEG's stream on Lab Streaming Layer.
        replay: In its place, a recording to play.
        markers: The name of an LSL stream of events. Each then gets a window.
        on: The labels of the events that get a prediction. By default they are those of the model's classes.
        publish: A name under which to send the answers as an LSL stream.
        speed: Of a replay: 1 is real time, and 0 as fast as it goes. That is the default unless it publishes.
        seconds: Stop after so long. By default an LSL stream is followed for ever.
        wait: The seconds to wait for an LSL stream to appear, by default 30.
        unit: That of the LSL stream's samples, such as "V", in place of the one that it states.
        covariates: The person's values, for a model that was trained with `data.covariates`.

    Returns:
        An iterable of answers, as the `push` of `Predictor.stream` gives them.

    Raises:
        UserError: The model looks ahead, the stream does not appear, or a channel is missing.

    Example:
        >>> for answer in suite.stream("runs/first", replay="night.edf"):
        ...     print(answer["onset"], answer["label"])
    """
    if (lsl is None) == (replay is None):
        raise UserError("give either --lsl NAME or --replay FILE.")
    others = {"speed": speed} if lsl else {"markers": markers, "wait": wait, "unit": unit}
    for name in (name for name, value in others.items() if value is not None):
        raise UserError(f"--{name} is for {'--replay' if lsl else '--lsl'}.")
    for name, value in {"speed": speed, "seconds": seconds, "wait": wait}.items():
        if value is not None and not value >= 0:
            raise UserError(f"--{name} must be 0 or more, not {value:g}.")
    if unit is not None and microvolts_per(unit) is None:
        raise UserError(f"--unit {unit} is not one of V, mV, µV and nV.")
    if on and lsl and not markers:
        raise UserError("--on chooses among events, so it needs --markers NAME.")
    predictor = load_predictor(
        source, arm, trial=trial, interpolate=interpolate, map=map, trust_code=trust_code
    )
    ensemble, recipe = (predictor.with_covariates(covariates) if covariates else predictor)._parts
    refuse_looking_ahead(ensemble)
    if recipe.covariates and not covariates:
        names = listing(each.name for each in recipe.covariates)
        raise UserError(f"this model takes the person's {names} too. Give --covariate NAME=VALUE for each.")
    labels = [on] if isinstance(on, str) else list(on)
    feed: LslInput | Playback
    if lsl is not None:
        own = LiveStream(ensemble, recipe, labels or bool(markers))
        outlet = LslOutput(publish, own) if publish else None  # so that it can be found during the wait
        feed = LslInput(own, lsl, markers, 30 if wait is None else wait, unit)
    else:
        feed = Playback(
            ensemble, recipe, Path(replay or ""), bool(publish) if speed is None else speed, labels
        )
        outlet = LslOutput(publish, feed.stream) if publish else None
    caveats = ["This model was trained on simulated data."] * ensemble.about.get("simulated", False)
    caveats += [
        f"From the run that made this model. {each[:1].upper()}{each[1:]}" for each in ensemble.caveats
    ]
    return Monitor(
        feed.stream, caveats, feed, outlet, math.inf if seconds is None else seconds, lsl is not None
    )
