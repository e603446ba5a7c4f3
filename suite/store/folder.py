"""The run folder. docs/run-folder.md describes its format."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from eegtune.suite.errors import UserError
from eegtune.suite.store.atomic import write_json
from eegtune.suite.store.contents import ArmResult, Event, Header
from eegtune.suite.store.front import front_of
from eegtune.suite.store.journal import read_journal
from eegtune.suite.store.plan import Plan
from eegtune.suite.store.records import Arm, Sweep, Trial
from eegtune.suite.store.upgrades import upgraded_header, upgraded_result

if TYPE_CHECKING:
    from eegtune.datasets.targets.base import Target

FORMAT = 1
TASKS_FILE = "tasks.json"  # what a run of several experiments has in place of run.json
LOCK_WAIT_SECONDS = 2.0  # `status` takes the lock for an instant to see whether it is free


def is_run(path: Path) -> bool:
    return (path / "run.json").is_file()


def refuse_if_taken(path: Path) -> None:
    if is_run(path) or (path / TASKS_FILE).is_file():
        raise UserError(
            f"{path} already holds a run. Continue it with `eegtune resume`, or use another --out."
        )
    if path.exists() and not path.is_dir():
        raise UserError(f"{path} is a file. Give --out a new or empty folder.")
    if path.is_dir() and any(not entry.name.startswith(".") for entry in path.iterdir()):
        raise UserError(f"{path} is not empty. Give --out a new or empty folder.")


@contextmanager
def driver_lock(path: Path) -> Iterator[None]:
    """Be the folder's only driver. The system frees the lock when its holder dies, however that happens."""
    lock = FileLock(path / ".lock", timeout=LOCK_WAIT_SECONDS)
    try:
        lock.acquire()
    except Timeout:
        raise UserError(f"{path} is in use: another eegtune process is running this sweep.") from None
    except (PermissionError, NotADirectoryError, FileExistsError, FileNotFoundError) as error:
        raise UserError(f"{path}: cannot write there ({error.strerror}).") from None
    try:
        yield
    finally:
        lock.release()


def has_driver(path: Path) -> bool:
    if not (path / ".lock").exists():
        return False
    try:
        with FileLock(path / ".lock", timeout=0.1):
            return False
    except Timeout:
        return True
    except OSError:  # someone else's folder, or an archived one
        return False


class RunFolder:
    """A run on disk. `header` is run.json: what was asked, on which data, with which versions."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        path = Path(path)
        self.path = path.absolute()
        file = path / "run.json"
        if not file.is_file() and (path / TASKS_FILE).is_file():
            raise UserError(f"{path} holds several tasks. Name one of the runs in {path / 'tasks'}.")
        if not file.is_file():
            reason = "it has no run.json" if self.path.exists() else "there is no such folder"
            raise UserError(f"{path} is not a run: {reason}.")
        try:
            self.header: Header = json.loads(file.read_bytes())
            newer = self.header["format"] > FORMAT
            if not newer:
                self.plan = Plan(**upgraded_header(self.header)["plan"])
        except (ValueError, KeyError, TypeError) as error:
            raise UserError(f"{file} is damaged ({error}). Restore it from a copy.") from None
        if newer:
            raise UserError(
                f"{path} was written by a newer eegtune (format version {self.header['format']}; this one "
                f"reads up to {FORMAT}). Upgrade eegtune to open it."
            )

    @classmethod
    def create(cls, path: Path, header: Header) -> RunFolder:
        write_json(path / "run.json", header)
        return cls(path)

    def save(self, plan: Plan) -> None:
        self.plan = plan
        self.header["plan"] = asdict(plan)
        write_json(self.path / "run.json", self.header)

    @property
    def journal(self) -> Path:
        return self.path / "journal.jsonl"

    @property
    def metric(self) -> str:
        """The metric of the results. A value that the model logs cannot be had on the test windows."""
        if self.plan.objective and self.target:
            return self.target.default_metric
        return self.header["experiment"]["search"]["metric"]

    @cached_property
    def target(self) -> Target | None:
        """What the run's models predict, if eegtune sees their predictions."""
        from eegtune.datasets.targets.classes import Classes  # these import NumPy
        from eegtune.datasets.targets.own_metric import OwnMetric

        data, metric = self.header["data"], self.header["experiment"]["search"].get("metric")
        if "classes" not in data:
            return None
        target: Target = Classes(tuple(data["classes"]), data.get("positive"))
        if "target" in data.get("recipe", {}).get("settings", ()):
            from eegtune.datasets.windows.recipe import Recipe  # imports much more

            target = Recipe.model_validate(data["recipe"]).target
        is_own = not self.plan.objective and metric not in target.metrics
        return target.with_metric(OwnMetric(metric, self.plan.mode)) if is_own else target

    def title(self, metric: str) -> str:
        """What a sentence or a table calls a metric."""
        return self.target.metrics[metric].title if self.target and metric in self.target.metrics else metric

    @property
    def ranked_by(self) -> str:
        """What the trials' scores are. Higher is always better, so a loss has a minus sign."""
        return ("-" if self.plan.sign < 0 else "") + self.header["experiment"]["search"]["metric"]

    @property
    def sign(self) -> int:
        """The factor that makes a higher value of `metric` the better one."""
        return 1 if self.plan.mode == "max" else -1

    def sweep(self, events: list[Event] | None = None) -> Sweep:
        try:
            return Sweep(self.plan, read_journal(self.journal)[0] if events is None else events)
        except (KeyError, IndexError, TypeError) as error:
            raise UserError(f"{self.journal} has lines missing or is another run's ({error}).") from None

    def state(self, sweep: Sweep) -> str:
        """running, interrupted, finished or failed."""
        if has_driver(self.path):
            return "running"
        return sweep.outcome or "interrupted"

    def model_path(self, arm: Arm, trial: int | str | None = None) -> Path:
        """Of the arm's winner, of a model with a name such as "default", or of a trial on its front."""
        return self.path / "models" / f"{arm.name}{'' if trial is None else f'.trial-{trial}'}.safetensors"

    def lacking_models(self, arm: Arm) -> list[str]:
        """Those with a name that the arm should have stored, but has not. A resume does."""
        if not (result := self.result(arm)):
            return []
        due = {
            "default": result["default"],
            "best": result["ensemble"] or "blend" in result,
            "unadapted": result.get("unadapted"),
            "folds": result.get("refitted"),
        }
        return [name for name, is_due in due.items() if is_due and not self.model_path(arm, name).exists()]

    def out_of_fold_path(self, arm: Arm) -> Path:
        return self.path / "predictions" / f"{arm.name}.out-of-fold.npz"

    def front(self, arm: Arm) -> list[Trial]:
        return front_of(arm.trials, self.header["experiment"]["search"].get("also"))

    def predictions_path(self, arm: Arm) -> Path:
        return self.path / "predictions" / f"{arm.name}.npz"

    def is_outer_fold(self, arm: Arm) -> bool:
        """Such an arm only tests the search. The arm that pools it with the others has the winner."""
        return self.header["splits"][arm.split]["outer"] is not None

    def result(self, arm: Arm) -> ArmResult | None:
        """The arm's winner with its test scores, unless the arm is unfinished or has since been extended."""
        try:
            result = json.loads((self.path / "results" / f"{arm.name}.json").read_bytes())
        except (FileNotFoundError, ValueError):
            return None
        return upgraded_result(result) if result["basis"] == basis_of(arm) else None

    def is_scored(self, arm: Arm) -> bool:
        """Whether the arm has a current result, and its predictor is whole."""
        from eegtune.suite.store.tensors import unpack  # imports NumPy, which `status` can do without

        try:
            unpack(self.model_path(arm).read_bytes())
        except (FileNotFoundError, ValueError):
            return False
        return self.result(arm) is not None

    def save_result(self, arm: Arm, result: ArmResult) -> None:
        write_json(self.path / "results" / f"{arm.name}.json", {"basis": basis_of(arm), **result})


def basis_of(arm: Arm) -> dict[str, int]:
    """How much the arm has trained, which tells whether a stored result is still its current one."""
    retrained = sum(len(trial.scores) for trial in arm.retrainings.values())
    basis = {"trials": len(arm.trials), "epochs": arm.spent + retrained}
    return basis | {"retries": arm.retries} if arm.retries else basis
