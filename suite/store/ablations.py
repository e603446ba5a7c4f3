"""What `ablate` has found, as the run folder keeps it."""

import json
from pathlib import Path
from typing import NotRequired, TypedDict

from eegtune.suite.store.atomic import write_json
from eegtune.suite.store.folder import RunFolder, basis_of
from eegtune.suite.store.records import Sweep


class AblationStep(TypedDict):
    """The winner with something taken away. Scores are by the run's metric, on validation."""

    name: str
    val: float | None
    size: NotRequired[float]  # its place on the chart's axis, such as the number of people
    series: NotRequired[str]  # which line of the chart it lies on, if there are several
    repeats: NotRequired[list[float]]  # the scores of which `val` is the mean
    difference: NotRequired[float | None]  # its score less that with nothing taken away
    interval: NotRequired[list[float] | None]  # 95%, of the difference
    channels: NotRequired[list[str]]
    values: NotRequired[list[object]]  # of a setting: the winner's, and the default
    error: NotRequired[str]  # why it has no score


class AblationFindings(TypedDict):
    """What one kind of ablation gives. Its text names no person, since an anonymous report has it too."""

    title: str
    axis: str | None  # what the steps' `size` counts. With None they are drawn as a list
    steps: list[AblationStep]
    verdict: list[str]
    methods: str  # what was done, for a paper
    smallest: NotRequired[list[str]]  # the fewest channels that are as good


class AblationResult(AblationFindings):
    """What `eegtune ablate --json` prints."""

    over: str
    metric: str
    arm: str
    simulated: bool
    optimistic: bool
    caveats: list[str]


class AblationRequest(TypedDict):
    """The arguments of an ablation that has begun, so that `resume` can finish it."""

    over: str
    arm: str
    repeats: int


def ablations_path(folder: RunFolder) -> Path:
    return folder.path / "ablations"


def save_request(folder: RunFolder, request: AblationRequest) -> None:
    write_json(ablations_path(folder) / "unfinished" / f"{request['over']}.json", request)


def drop_request(folder: RunFolder, over: str) -> None:
    (ablations_path(folder) / "unfinished" / f"{over}.json").unlink(missing_ok=True)


def unfinished_requests(folder: RunFolder) -> list[AblationRequest]:
    return [
        json.loads(file.read_bytes()) for file in sorted(ablations_path(folder).glob("unfinished/*.json"))
    ]


def save_ablation(folder: RunFolder, result: AblationResult) -> None:
    basis = basis_of(folder.sweep().arms[result["arm"]])
    write_json(ablations_path(folder) / f"{result['over']}.json", {"basis": basis, **result})


def read_ablations(folder: RunFolder, sweep: Sweep) -> list[AblationResult]:
    """Those of winners that still stand: a search that has gone on since may have another."""
    found = []
    for file in sorted(ablations_path(folder).glob("*.json")):
        try:
            stored = json.loads(file.read_bytes())
            if stored.pop("basis") == basis_of(sweep.arms[stored["arm"]]):
                found.append(stored)
        except (OSError, ValueError, KeyError):
            continue
    return found
