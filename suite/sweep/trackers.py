"""TensorBoard, MLflow and Weights & Biases. Each has one run for a trial, over pauses and resumes."""

import json
import os
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from eegtune.searchers.config import Config
from eegtune.suite.cluster.local import environment
from eegtune.suite.store.contents import Scores
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.records import SCORED, Arm, Trial
from eegtune.suite.training.job import digest


@dataclass(frozen=True)
class News:
    """An epoch of a trial, or a change of its state, which has no `metrics`."""

    arm: str
    name: str  # of the trial, which is fit for a file
    config: Config
    state: str
    epoch: int
    metrics: Scores

    @classmethod
    def of(cls, arm: Arm, trial: Trial, metrics: Scores) -> "News":
        name = f"{arm.name}-{trial.number}" + (f"-retraining-{trial.repeat}" if trial.repeat else "")
        overall = {key: value for key, value in metrics.items() if "/" not in key}
        if metrics:
            loss = {} if trial.losses[-1] is None else {"loss": trial.losses[-1]}
            overall = {**trial.logged[-1], **overall, **loss, "epoch": trial.epoch}
        return cls(arm.name, name, trial.config, trial.state, trial.epoch, overall)

    @property
    def settings(self) -> dict[str, Any]:
        """With lists and mappings as text."""
        plain = (bool, int, float, str)
        return {
            key: each if isinstance(each, plain) else json.dumps(each) for key, each in self.config.items()
        }


class Tracker(ABC):
    """A trial's run is open only while the trial trains."""

    def __init__(self, folder: RunFolder, title: str) -> None:
        self.folder, self.title = folder, title
        self._open: dict[str, tuple[Any, News]] = {}

    def take(self, news: News) -> None:
        run = self._open[news.name][0] if news.name in self._open else self.open(news)
        self._open[news.name] = run, news
        if news.metrics:
            self.log(run, news)
        if news.state != "running":
            self.finish(*self._open.pop(news.name))

    def close(self) -> None:
        while self._open:
            self.finish(*self._open.popitem()[1])

    def key(self, news: News) -> str:
        """The same under every driver, and wherever the run folder is moved to."""
        return digest(self.folder.header["id"], news.name)

    @abstractmethod
    def open(self, news: News) -> Any:
        """The trial's run, which is new unless it has had one."""

    @abstractmethod
    def log(self, run: Any, news: News) -> None: ...

    @abstractmethod
    def finish(self, run: Any, last: News) -> None:
        """For now. If the trial's state is still `running`, the sweep was interrupted."""


class TensorBoard(Tracker):
    PREFIX = "ray/tune/"  # as Tune's own logger has it

    def open(self, news: News) -> Any:
        from tensorboardX import SummaryWriter  # comes with Tune

        folder = self.folder.path / "tune" / news.name
        earlier = len(list(folder.glob("events.*")))  # a file of the same second would be overwritten
        return SummaryWriter(str(folder), flush_secs=5, filename_suffix=f".{earlier:05}")

    def log(self, run: Any, news: News) -> None:
        for name, value in news.metrics.items():
            run.add_scalar(self.PREFIX + name, value, news.epoch)

    def finish(self, run: Any, last: News) -> None:
        from tensorboardX.summary import hparams

        if last.metrics:
            for summary in hparams(last.settings, {self.PREFIX + key: 0 for key in last.metrics}):
                run.file_writer.add_summary(summary)
        run.close()


class MLflow(Tracker):
    # It would otherwise report its use to its makers, and refuse to keep its records as plain files.
    SETTINGS = (("MLFLOW_DISABLE_TELEMETRY", "true"), ("MLFLOW_ALLOW_FILE_STORE", "true"))

    def __init__(self, folder: RunFolder, title: str) -> None:
        super().__init__(folder, title)
        for name, value in self.SETTINGS:
            os.environ.setdefault(name, value)
        from mlflow import MlflowClient  # an extra

        self._client = MlflowClient(
            os.environ.get("MLFLOW_TRACKING_URI") or (folder.path / "mlflow").as_uri()
        )
        name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or title
        known = self._client.get_experiment_by_name(name)
        self._experiment = known.experiment_id if known else self._client.create_experiment(name)
        self._ids: dict[str, str] = {}
        page, own = None, f"tags.eegtune_run = '{digest(folder.header['id'])}'"
        while page is None or page.token:
            page = self._client.search_runs([self._experiment], own, page_token=page.token if page else None)
            self._ids |= {run.data.tags["trial_name"]: run.info.run_id for run in page}

    def open(self, news: News) -> str:
        from mlflow.entities import Param

        if news.name in self._ids:
            self._client.update_run(self._ids[news.name], status="RUNNING")
        else:
            tags = {"eegtune_run": digest(self.folder.header["id"]), "trial_name": news.name}
            run = self._client.create_run(self._experiment, tags=tags, run_name=news.name).info.run_id
            self._ids[news.name] = run
            self._client.log_batch(run, params=[Param(key, str(each)) for key, each in news.settings.items()])
        return self._ids[news.name]

    def log(self, run: str, news: News) -> None:
        for name, value in news.metrics.items():
            self._client.log_metric(run, name, value, step=news.epoch)

    def finish(self, run: str, last: News) -> None:
        self._client.set_tag(run, "state", last.state)
        status = "FINISHED" if last.state in SCORED else "KILLED" if last.state == "running" else "FAILED"
        self._client.set_terminated(run, status)


class WeightsAndBiases(Tracker):
    """Nothing is sent but the settings and the scores: no code, no output, and no facts of the machine."""

    def open(self, news: News) -> Any:
        with environment({"WANDB_ERROR_REPORTING": os.environ.get("WANDB_ERROR_REPORTING", "false")}):
            import wandb  # an extra

            quiet = wandb.Settings(
                silent=True,
                console="off",
                disable_git=True,
                save_code=False,
                x_disable_stats=True,
                x_disable_meta=True,
                x_save_requirements=False,
            )
            return wandb.init(
                project=os.environ.get("WANDB_PROJECT", "eegtune"),
                group=os.environ.get("WANDB_RUN_GROUP", self.title),
                job_type=news.arm,
                name=news.name,
                id=self.key(news),
                resume="allow",
                reinit="create_new",
                config=news.config,
                dir=os.environ.get("WANDB_DIR", self.folder.path),
                settings=quiet,
            )

    def log(self, run: Any, news: News) -> None:
        run.log(news.metrics, step=news.epoch, commit=True)

    def finish(self, run: Any, last: News) -> None:
        run.summary["state"] = last.state
        run.finish(exit_code=int(last.state not in (*SCORED, "running", "cancelled")))


TRACKERS: dict[str, type[Tracker]] = {"tensorboard": TensorBoard, "mlflow": MLflow, "wandb": WeightsAndBiases}
