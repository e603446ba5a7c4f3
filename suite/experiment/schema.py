"""The `train`, `search` and `resources` sections. Data, features, models and searchers describe their own."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from eegtune.searchers.schedulers.settings import SchedulerSettings
from eegtune.suite.experiment.durations import seconds_in

SearcherSection = dict[str, Any]  # `name`, and the options of that searcher


class _Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class SharedTraining(_Settings):
    """The keys of `train` that apply to a Lightning project too."""

    weights: str | None = Field(
        None, description="To start from: a safetensors file, a state dict, a run or an exported model"
    )
    freeze: list[str] | None = Field(None, description="Layers that are not trained, as names or patterns")
    loaded_rate: float | None = Field(
        None, gt=0, le=1, description="The learning rate of the loaded layers, as a share of the others'"
    )
    callbacks: list[str | dict[str, Any]] | None = Field(None, description="Lightning callbacks")

    @field_validator("callbacks", "freeze", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | dict) else value


class TrainSettings(SharedTraining):
    epochs: int = Field(10, ge=1, le=1_000_000, description="A trial's score is that of its best epoch")
    batch_size: int = Field(64, ge=2, description="Windows in each step of training")
    drop_last: bool | None = Field(
        None, description="Leave out an epoch's last batch if it is short, and not the only one"
    )
    optimizer: Literal["adam", "adamw", "sgd", "rmsprop", "adadelta"] = Field(
        "adam", description="sgd has a momentum of 0.9"
    )
    lr: float = Field(1e-3, gt=0, description="The learning rate")
    weight_decay: float = Field(0.0, ge=0, description="Pulls the weights towards zero")
    clip: float = Field(0.0, ge=0, description="Largest norm of the gradient; 0 is no clipping")
    balance: Literal["none", "weights", "oversample"] = Field(
        "none", description="For unequal classes: weights in the loss, or drawing the rare ones more often"
    )
    schedule: Literal["constant", "cosine"] = Field(
        "constant",
        description="cosine warms the learning rate up over 5% of the steps, then lowers it to zero",
    )
    augment: float = Field(0.0, ge=0, le=1, description="The strength of random changes to training windows")
    label_smoothing: float = Field(
        0.0, ge=0, lt=1, description="The share of each label that is spread over all classes"
    )
    precision: Literal["auto", "fp32", "bf16"] = Field(
        "auto", description="auto is bfloat16 where the hardware has it and the model gains"
    )
    folds: int | None = Field(
        None, ge=2, description="Merge the split's folds into at most so many, for a model that is slow"
    )
    hooks: bool | None = Field(None, description="Whether a LightningModule's own training code is used")

    @field_validator("clip", "balance", mode="before")
    @classmethod
    def _null_is_off(cls, value: Any, info: Any) -> Any:
        return cls.model_fields[info.field_name].default if value is None else value


class ModuleSettings(_Settings):
    """The `data` section of a Lightning project."""

    module: str = Field(description="A LightningDataModule, or a function that gives Datasets or DataLoaders")
    arguments: dict[str, Any] | None = Field(None, description="Its arguments, each of which may be a range")
    people: str | None = Field(
        None,
        coerce_numbers_to_str=True,
        description="The key or place in a batch that says whose its rows are",
    )


class TrainerOptions(_Settings):
    """The arguments of Lightning's Trainer that leave each epoch one validation, and a resume exact."""

    accumulate_grad_batches: int | None = Field(None, ge=1, description="Batches for each step")
    gradient_clip_val: float | None = Field(None, ge=0, description="The largest gradient")
    gradient_clip_algorithm: Literal["norm", "value"] | None = Field(None, description="What is clipped")
    precision: str | int | None = Field(None, description="Such as bf16-mixed")
    limit_train_batches: int | float | None = Field(None, gt=0, description="In an epoch: a count or a share")
    limit_val_batches: int | float | None = Field(None, gt=0, description="The same for validation")
    num_sanity_val_steps: int | None = Field(None, description="Validation batches before training")
    inference_mode: bool | None = Field(None, description="false if validation needs gradients")


class ProjectTraining(SharedTraining):
    """The `train` section of a Lightning project."""

    epochs: int = Field(10, ge=1, le=1_000_000, description="A trial's score is that of its best epoch")
    batch_size: int | None = Field(
        None, ge=1, description="Only if data.module gives Datasets; by default 64"
    )
    trainer: TrainerOptions | None = Field(None, description="Arguments of Lightning's Trainer")


class SearchSettings(_Settings):
    searcher: SearcherSection = {"name": "auto"}
    scheduler: SchedulerSettings = SchedulerSettings()
    metric: str = Field("kappa", description="One of eegtune's, a logged value, a function or a scorer")
    mode: Literal["min", "max"] | None = Field(
        None, description="For a metric that the model logs, or a function"
    )
    also: Literal["parameters", "flops"] | None = Field(None, description="A second objective, to minimise")
    trials: int | None = Field(None, ge=1)
    budget: int | None = Field(None, ge=1, description="Epochs")
    startup: int = Field(10, ge=1)
    concurrency: int | None = Field(None, ge=1)
    max_parameters: int | None = Field(None, ge=1)
    retrain: int = Field(0, ge=0)
    finalists: int = Field(0, ge=0)
    finalist_seeds: int = Field(2, ge=1)
    ensemble: bool = False
    blend: bool | None = Field(None, description="Store a weighted blend of trials, chosen out of fold")
    refit: bool | None = Field(None, description="Train what is stored again, on all who are not tested")
    seed: int = Field(0, ge=0, lt=2**31)
    timeout: str | float | None = Field(None, description="The longest that one epoch may take")

    @field_validator("timeout", mode="before")
    @classmethod
    def _is_a_duration(cls, value: Any) -> Any:
        if value is not None and not seconds_in(value):
            raise ValueError("give a length of time such as 10m, 1h30m or 90s")
        return value

    @field_validator("searcher", "scheduler", mode="before")
    @classmethod
    def _bare_name(cls, value: Any) -> Any:
        return {"name": value or "none"} if value is None or isinstance(value, str) else value

    @property
    def timeout_seconds(self) -> float | None:
        return None if self.timeout is None else seconds_in(self.timeout)

    @model_validator(mode="after")
    def _consistent(self) -> "SearchSettings":
        if self.trials and self.budget:
            raise ValueError("give trials or budget, not both")
        if self.blend and (self.finalists or self.ensemble):
            raise ValueError("`blend` takes the place of `finalists` and `ensemble`: give one or the other")
        if self.ensemble and not self.finalists:
            raise ValueError("an ensemble is made of finalists: set search.finalists too")
        return self


class ResourceSettings(_Settings):
    cpus: float | None = Field(
        None, gt=0, description="For each trial; by default 1, or a share beside a GPU"
    )
    gpus: float | None = Field(
        None, ge=0, le=1, description="For each trial; by default what it needs of one"
    )
    workers: int | None = Field(None, ge=1, description="The most trials at once, over all arms")
    storage: str | None = Field(None, description="Where checkpoints go: a path or an s3:// URI")
