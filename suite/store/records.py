"""Arms and trials as the journal tells of them. Drivers, `status` and reports all read this one state."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from eegtune.searchers.config import Config
from eegtune.suite.store.contents import Blending, Event, Order, Scores, Size
from eegtune.suite.store.plan import ESTIMATOR, Plan

SCORED = ("completed", "stopped", "paused")  # the states from which a trial can win
FAULTS = ("failed", "timed-out", "out-of-memory")  # those that may be the machine's doing
RETRIED = (*FAULTS, "invalid")  # by `--retry-failed`. A trial that diverged would only diverge again.
LOGICAL_GPU = "logical-gpu"  # as a device: one that Ray shares out in tests, while the CPU computes
STEERED = "steered"  # the origin of a trial that the user asked for
REFIT = -1  # as a `repeat`: the training on all who are not tested, which has no score and so no record


class ParentCheckpoint(NamedTuple):
    """The weights that a trial inherits. The journal has it as `inherit` or, if it restarts, as `donor`."""

    number: int
    epoch: int
    restarts: bool  # at epoch 1, with only those weights that fit. Otherwise it goes on from `epoch`


@dataclass(eq=False)
class Trial:
    """One training. A retraining on a fresh seed has its trial's number, and a `repeat` above 0."""

    number: int
    config: Config
    repeat: int = 0
    origin: str = ""
    parents: tuple[int, ...] = ()
    inherits: ParentCheckpoint | None = None
    size: Size | None = None
    cost: float | None = None  # of an epoch, as estimated from the configuration
    state: str = "running"
    scores: list[float] = field(default_factory=list)  # of its own epochs, from `start + 1` on
    losses: list[float | None] = field(default_factory=list)
    val_losses: list[float | None] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    logged: list[Scores] = field(default_factory=list)  # by the model's own code
    val: Scores = field(default_factory=dict)  # every metric, at the best epoch
    best: float | None = None
    best_epoch: int = 0
    search_seconds: float = 0.0  # what it took to suggest it, and to promote it
    node: str | None = None
    devices: list[str] = field(default_factory=list)  # on which its epochs were trained, if recorded
    error: str | None = None
    ended: float = 0.0  # the time of its last epoch or failure

    @property
    def start(self) -> int:
        return self.inherits.epoch if self.inherits and not self.inherits.restarts else 0

    @property
    def epoch(self) -> int:
        return self.start + len(self.scores)

    @property
    def rank(self) -> tuple[float, int]:
        """Sorts the best first, and the earlier of two equals."""
        return (float("inf") if self.best is None else -self.best, self.number)


@dataclass(eq=False)
class Arm:
    """A searcher with a seed and a split."""

    name: str
    searcher: str
    seed: int
    split: int
    trials: list[Trial] = field(default_factory=list)
    retrainings: dict[tuple[int, int], Trial] = field(default_factory=dict)  # by number and repeat
    spent: int = 0  # epochs charged to the search; a trial that fails pays for the epoch in which it did
    retries: int = 0
    best: Trial | None = None  # among those that have ended or paused
    blending: Blending | None = None  # until the search goes on
    failed_refits: dict[int, str] = field(default_factory=dict)  # by trial, the error
    wishes: list[Config] = field(default_factory=list)  # that the user has asked for, and are yet to begin

    def trial(self, number: int, repeat: int = 0) -> Trial:
        return self.retrainings[number, repeat] if repeat else self.trials[number]

    def apply(self, event: Event) -> Trial | None:
        """The trial that the event is about, if it is about one."""
        if event["event"] == "blend":
            self.blending = event["blending"]
        elif event.get("repeat") != REFIT:
            self.blending = self.blending if event.get("repeat") else None
            return self._apply_to_trial(event)
        elif event["event"] == "retry":
            self.retries += 1
            del self.failed_refits[event["number"]]
        else:
            self.failed_refits[event["number"]] = event["error"]
        return None

    def _apply_to_trial(self, event: Event) -> Trial:
        number, repeat = event["number"], event.get("repeat", 0)
        for dropped in event.get("dropped", ()):
            self.trials[dropped].state = "stopped"
        if event["event"] == "trial":
            return self._begin(event, number, repeat)
        trial = self.trial(number, repeat)
        if event["event"] == "promote":
            trial.state = "running"
            trial.search_seconds += event["seconds"]
            return trial
        trial.node = event.get("node", trial.node)
        if event["event"] == "epoch":
            trial.scores.append(event["score"])
            trial.losses.append(event["loss"])
            trial.val_losses.append(event.get("val_loss"))
            trial.logged.append(event.get("logged", {}))
            trial.seconds.append(event["seconds"])
            if trial.best is None or event["score"] > trial.best:
                trial.best, trial.best_epoch, trial.val = event["score"], trial.epoch, event["val"]
        trial.state = event.get("state", "running")
        trial.error, trial.ended = event.get("error"), event["time"]
        self.retries += event["event"] == "retry"
        if not repeat:
            self.spent += -1 if event["event"] == "retry" else "order" not in event
            if trial.state in SCORED and (self.best is None or trial.rank < self.best.rank):
                self.best = trial
            elif trial is self.best and event["event"] == "end":  # it led at a pause, and has failed since
                scored = (other for other in self.trials if other.state in SCORED)
                self.best = min(scored, key=lambda other: other.rank, default=None)
        return trial

    def _begin(self, event: Event, number: int, repeat: int) -> Trial:
        if repeat:
            trial = Trial(number, self.trials[number].config, repeat, origin="retraining")
            self.retrainings[number, repeat] = trial
            return trial
        if number != len(self.trials):
            raise IndexError(f"trial {number} follows trial {len(self.trials) - 1}")
        source = event.get("inherit") or event.get("donor")
        trial = Trial(
            number,
            event["config"],
            origin=event["origin"],
            parents=tuple(event.get("parents", ())),
            inherits=ParentCheckpoint(source[0], source[1], restarts="donor" in event) if source else None,
            size=event.get("size"),
            cost=event.get("cost"),
            search_seconds=event.get("seconds", 0.0),
        )
        self.trials.append(trial)
        if trial.origin == STEERED:
            self.wishes.pop(0)
        return trial


class Steer(NamedTuple):
    """An order that a driver has answered, and how many trials had begun by then."""

    order: Order
    begun: int


class Sweep:
    """All arms of a run."""

    def __init__(self, plan: Plan, events: Iterable[Event] = ()) -> None:
        self.plan = plan
        self.arms = {name: Arm(name, *parts) for name, parts in plan.arms().items()}
        self.outcome: str | None = None  # how the last driver ended, if it lived to say so
        self.seconds = 0.0  # on the clock, over all drivers
        self.seconds_trained = 0.0  # over all workers
        self.layers: dict[str, str] = {}  # each value that epochs give for it, with its first node
        self.steers: list[Steer] = []
        self._last_time = 0.0
        self._device: str | None = None  # of the latest driver
        for event in events:
            self.apply(event)

    def apply(self, event: Event) -> Trial | None:
        if event["event"] != "start":
            self.seconds += event["time"] - (self._last_time or event["time"])
        self._last_time = event["time"]
        self.outcome = event["state"] if event["event"] == "stop" else None
        is_trained_network = event.get("loss") is not None and not event.get("shared")
        if "layers" in event or is_trained_network:
            self.layers.setdefault(event.get("layers", "unrecorded"), event.get("node", "a node"))
        if "order" in event:
            self._note_order(event["order"])
        if event["event"] == "start":
            self._device = event.get("device")
        trial = self.arms[event["arm"]].apply(event) if "arm" in event else None
        if trial and event["event"] == "epoch":
            self.seconds_trained += event["seconds"]
            self._note_device(trial, event.get("device", self._device))
        return trial

    def _note_device(self, trial: Trial, device: str | None) -> None:
        if device != "cpu" and self.plan.method_of(trial.config) == ESTIMATOR:
            device = "cpu"  # whatever its worker was given
        if device and device not in trial.devices:
            trial.devices.append(device)

    def _note_order(self, order: Order) -> None:
        self.steers.append(Steer(order, sum(len(arm.trials) for arm in self.arms.values())))
        for arm in self.arms.values() if "config" in order and "refused" not in order else ():
            arm.wishes.append(order["config"])

    def answer_to(self, order: Order) -> Order | None:
        return next((each.order for each in self.steers if each.order["id"] == order["id"]), None)

    def trials(self) -> Iterator[tuple[Arm, Trial]]:
        return ((arm, trial) for arm in self.arms.values() for trial in arm.trials)

    def failures(self) -> list[tuple[str, int, int]]:
        """The arm, number and repeat of each training that `--retry-failed` tries again."""
        ended = [
            (arm.name, each.number, each.repeat) for arm, each in self.trainings() if each.state in RETRIED
        ]
        return ended + [
            (arm.name, number, REFIT) for arm in self.arms.values() for number in arm.failed_refits
        ]

    def trainings(self) -> Iterator[tuple[Arm, Trial]]:
        """The trials, and their retrainings on fresh seeds."""
        return (
            (arm, each) for arm in self.arms.values() for each in (*arm.trials, *arm.retrainings.values())
        )
