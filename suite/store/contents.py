"""What the JSON files of a run folder hold, as types. docs/run-folder.md explains each key."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, NotRequired, TypedDict

from eegtune.searchers.config import Config

if TYPE_CHECKING:
    from eegtune.datasets.splits.description import Inspection
    from eegtune.suite.experiment.code.bundle import CodeRecord

Scores = dict[str, float]  # by metric
Reported = dict[str, float | None]  # by metric, with None where it is undefined
Part = Literal["val", "test"]


# run.json


class ProjectFacts(TypedDict):
    """What was found of a Lightning project before its first trial."""

    home: str  # the folder from which its relative paths lead
    sizes: dict[str, list[int | None]]  # the rows of each loader, by part
    first_batch: str  # a digest of the first of validation
    replays: bool  # a checkpoint lacks some of its state, so a trial goes on only from its first epoch
    counts_steps: bool  # a scheduler does
    untested: str | None  # why there is no test
    seen: list[str] | None  # short digests of the people that are trained or chosen on


class DataRecord(TypedDict):
    from_run: str | None
    fingerprint: str
    simulated: bool
    classes: NotRequired[list[str]]  # this and the next two only for windows of EEG
    positive: NotRequired[str | None]
    recipe: NotRequired[dict[str, Any]]
    description: Inspection
    sources: dict[str, str]
    design: NotRequired[dict[str, str]]  # digests of the sessions, sites, order, labels and so on
    weights: NotRequired[dict[str, str]]  # the digest of each that `train.weights` names
    project: NotRequired[ProjectFacts]  # only with `data.module`


class SplitRecord(TypedDict):
    name: str
    by: str
    optimistic: bool
    folds: int
    subject: str | None
    outer: int | None
    pooled: bool
    parts: NotRequired[str]


class OnCpu(TypedDict):
    """What is trained on the CPUs, while the other models have GPUs."""

    models: list[str]  # by `model_key`
    precision: str


class Header(TypedDict):
    format: int
    id: str
    created: str
    kind: str
    workload: str
    source: str
    experiment: dict[str, Any]
    python_path: list[str]
    code: CodeRecord
    searched: list[str]
    default: Config
    data: DataRecord
    splits: list[SplitRecord]
    findings: list[dict[str, Any]]  # the fields of each `Finding`; `description` has them as sentences
    precision: str | None
    device: NotRequired[str]
    threads: NotRequired[int]
    trial_bytes: NotRequired[int]
    on_cpu: NotRequired[OnCpu]
    versions: dict[str, str]
    plan: dict[str, Any]  # the fields of a `Plan`


# journal.jsonl


class Size(TypedDict):
    """Of one network."""

    parameters: int
    flops: int  # for one window


class Share(TypedDict):
    """A trial's place in a blend. The weights add up to 1."""

    number: int
    weight: float


class SpanShare(TypedDict):
    """A mean over so many windows to each side, and its weight in a smoothing. The weights add up to 1."""

    before: int
    after: int
    weight: float


class BlendRecord(TypedDict):
    """How several trials' outputs become one. `inference/blend.py` applies it."""

    trials: list[Share]  # the heaviest first
    sharpness: list[float]  # for each of those: what calibrates it by itself
    smoothing: list[SpanShare]  # the widest last
    scale: float
    bias: list[float]  # for each output: what calibrates the blend
    shift: list[float]  # for each output: what moves the decision threshold
    val: NotRequired[Scores]  # cross-fitted
    rule: NotRequired[dict[str, Any]]  # for values: the interval, from the cross-fitted errors


class Step(TypedDict):
    """The model after one step of tuning: `default`, `portfolio`, `search`, `blend` or `refit`."""

    name: str
    number: int | None  # of its trial, if it is a single one
    val: float | None
    test: NotRequired[float | None]


class Blending(TypedDict):
    """All that is chosen on out-of-fold predictions, once an arm's search is over."""

    blends: dict[str, BlendRecord]  # `winner` and, if that adapts to the person, `unadapted`
    steps: list[Step]


class Order(TypedDict, total=False):
    """What `steer` asked of a sweep."""

    id: str
    stop: int  # the number of a trial of `arm`. An order to stop asks for nothing else
    arm: str
    config: Config  # to try next
    trials: int
    budget: int
    pause: bool
    refused: str  # why the driver did not take it


class Event(TypedDict, total=False):
    """One line of the journal. `event` says which kind it is, and so which other keys it has."""

    event: str
    time: float
    arm: str
    number: int
    repeat: int
    config: Config
    origin: str
    parents: Sequence[int]
    inherit: Sequence[int]
    donor: Sequence[int]
    memo: Any
    size: Size
    cost: float
    dropped: Sequence[int]
    epoch: int
    score: float
    loss: float | None
    val_loss: float
    seconds: float
    val: Scores
    logged: Scores
    is_last: bool
    layers: str
    shared: bool
    node: str
    state: str
    error: str
    host: str
    pid: int
    versions: dict[str, str]
    bytes: dict[str, int]
    device: str
    threads: int
    gpu_share: float
    gpus: list[str]
    resources: dict[str, float]
    blending: Blending
    order: Order


# results/ARM.json


class PersonVerdict(TypedDict):
    """For a person who has one label."""

    truth: str
    label: str
    probabilities: dict[str, float]  # by class, as a mean over the person's windows


class Chance(TypedDict):
    """The share of shuffles of the labels on which the predictions score as well."""

    p: float
    shuffles: int
    arrangements: int | None  # how many of the shuffles differ, if that was counted


class Gain(TypedDict):
    """The winner's test score less the default's. `p` is None if there are too few units to test it."""

    difference: float
    p: float | None


class EventCounts(TypedDict):
    """Over all kinds of event."""

    true: int
    found: int
    false_alarms: int
    hours: float


class Evidence(TypedDict, total=False):
    """What stands behind a test score. The oldest stored results have none of it."""

    undefined: dict[str, str]  # by metric: why it has no score
    unit: str  # what the interval and the tests count: subject, session, recording or block
    units: int
    between_people: float  # for a value: the share of its variance that lies between the tested people
    events: EventCounts
    by_person: Reported  # this and the next two only where each person has one label
    by_person_intervals: dict[str, list[float]]
    verdicts: dict[str, PersonVerdict]
    baselines: dict[str, Reported]  # this and the next two only for a winner
    chance: Chance | None
    gain: Gain | None


class TestScores(Evidence):
    test: Reported
    interval: list[float] | None
    resampled: NotRequired[bool]  # an upgraded result's interval, which came from resampling the subjects
    confusion: list[list[int]]  # empty for a value and for events
    subjects: dict[str, Reported]  # each has `windows` too, and the run's metric as `score`


class Tested(TestScores):
    """A winner or a default, with its scores."""

    number: int
    epoch: int
    config: Config
    parameters: int
    members: int
    val: Scores


class McNemar(TypedDict):
    only_winner: int
    only_default: int
    p: float


class Finalist(TypedDict):
    number: int
    search: float | None
    scores: list[float]
    mean: float | None


class Retraining(TypedDict):
    val: Scores
    test: Reported


class MapPath(TypedDict):
    file: str
    units: list[int]
    classes: list[str]
    onsets: list[float]


class KohonenMap(TypedDict):
    grid: list[int]
    labels: list[str]
    path: MapPath


class Assessment(TypedDict):
    winner: TestScores
    default: TestScores | None
    mcnemar: McNemar | None


class Unadapted(TypedDict):
    """The best model that is not fitted to the test person's unlabelled signal."""

    number: int | None  # of its trial, if it is a single one
    val: Scores
    test: Reported


class Skew(TypedDict):
    """Balanced accuracy on the same validation windows, as a person's other windows are there or not."""

    share: float  # of a person's windows that were of one class, once others were left out
    usual: float
    skewed: float


class Extras(TypedDict, total=False):
    """What a result has with a blend, a refit or a rule, or if its winner adapts to the person."""

    rule: dict[str, Any]  # the interval's margin, or each kind of event's steps of detection
    blend: list[Share]
    smoothing: list[SpanShare]
    moves_threshold: bool
    steps: list[Step]
    refitted: list[int]  # the trials
    unadapted: Unadapted | None
    skew: Skew | None


class ArmResult(Extras):
    basis: NotRequired[dict[str, int]]  # added as it is saved
    winner: Tested
    default: Tested | None
    ensemble: bool
    mcnemar: McNemar | None
    finalists: list[Finalist]
    retrainings: list[Retraining]
    map: KohonenMap | None
    transfer: dict[str, float | None] | None
    outer: NotRequired[
        dict[str, dict[str, int] | None]
    ]  # the pooled arms, each with its basis if it was tested
    everyone: NotRequired[Assessment]  # the outer folds of all subjects, where each has their own
    revalidated: NotRequired[float]  # a project's validation score as it was tested, if not the trial's
