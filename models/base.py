"""What all models share: the loss, the training step and the hooks around an epoch."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import torch
from pytorch_lightning import LightningModule
from torch import Tensor
from torch.nn import functional as F

from eegtune.models.compiled.chain import Layer, can_run
from eegtune.models.compiled.layers import ACTIVATIONS, MOST_CHANNELS
from eegtune.models.optimizers import make_optimizer
from eegtune.models.settings import ModelSettings
from eegtune.models.shape import Shape

Batch = tuple[Tensor, Tensor]
Batches = Callable[[], Iterator[Batch]]
"""Each call gives a fresh pass over the training data."""

MOST_COMPILED_WEIGHTS = 400_000  # in one layer

S = TypeVar("S", bound=ModelSettings)


class Classifier(LightningModule, Generic[S]):
    """The base of all models. It maps (batch, n_chans, n_rows, n_times) to logits (batch, n_outputs).

    A subclass names its `Settings`, keeps all that it learns in `state_dict`, and draws random numbers from
    torch's global generator only. It may run inside another LightningModule, so it never uses `self.trainer`.

    Args:
        settings: An instance of the subclass's `Settings`.
        shape: The size of the input and the output.

    Example:
        >>> logits = build_model("mlp", {"hidden": 16}, shape)(x)
    """

    Settings: ClassVar[type[ModelSettings]]
    learner: ClassVar[str] = "network"  # its name in suite/training/learners/registry.py
    summary: ClassVar[str]
    live_settings: ClassVar[tuple[str, ...]]
    compiles: ClassVar[bool] = False  # its `forward` can use the layers in `compiled`

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "Settings" in vars(cls):
            cls.summary = vars(cls).get("summary", cls.Settings.describe())
            cls.live_settings = vars(cls).get("live_settings", cls.Settings.live)

    def __init__(self, settings: S, shape: Shape) -> None:
        super().__init__()
        self.settings = settings
        self.shape = shape
        self.class_weight: Tensor | None = None
        self.label_smoothing = 0.0
        self.batches: Batches | None = None  # for the hooks under a Trainer, in place of its own
        self.optimizer_settings: dict[str, Any] = {"name": "adam", "lr": 1e-3, "weight_decay": 0.0}

    @classmethod
    def build(cls, settings: Any, shape: Shape) -> "Classifier":
        """A new model. Only a user's function gives one of another class than this."""
        return cls(settings, shape)

    @property
    def bf16_pays(self) -> bool:
        """Whether the matrix products are large enough to gain from bfloat16 on a CPU that has it."""
        return False

    def _is_compiled(self, x: Tensor) -> bool:
        return can_run(x) and self.has_compiled_form

    @cached_property
    def has_compiled_form(self) -> bool:
        """Whether its layers can run in C. For a large network, torch's products are as fast."""
        if not self.compiles or getattr(self.settings, "activation", None) not in ACTIVATIONS:
            return False
        sizes = [(each.numel(), each.shape[0]) for each in self.parameters()]
        return all(count <= MOST_COMPILED_WEIGHTS and width <= MOST_CHANNELS for count, width in sizes)

    def compiled_form(self) -> list[Layer]:
        """All of `forward`, up to (batch, 1, n_outputs), if it has layers that can all be recorded."""
        return []

    def prepare(self, batches: Batches) -> None:
        """Called once, before the first epoch of a fresh model."""

    def inherit(self, parent: Any) -> None:
        """Take what fits of a trained model of the same class: here, tensors of the same name and shape."""
        own = self.state_dict()
        tensors = ((name, value) for name, value in parent.state_dict().items() if isinstance(value, Tensor))
        self.load_state_dict(
            own | {name: value for name, value in tensors if name in own and own[name].shape == value.shape}
        )

    def begin_epoch(self, epoch: int, epochs: int) -> None:
        """Called before each epoch, counting from 0."""

    def end_epoch(self, batches: Batches) -> None:
        """Called after each epoch's last step, before validation."""

    def loss(self, logits: Tensor, y: Tensor) -> Tensor:
        weight = None if self.class_weight is None else self.class_weight.to(logits.device, torch.float32)
        return F.cross_entropy(logits.float(), y, weight, label_smoothing=self.label_smoothing)

    def training_step(self, batch: Batch, batch_idx: int = 0) -> Tensor | None:
        """The loss, or None from a model that has updated itself."""
        x, y = batch
        return self.loss(self.forward(x), y)

    # The rest serves a Trainer that is given this model directly.

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return make_optimizer(self.parameters(), **self.optimizer_settings)

    def on_train_start(self) -> None:
        if self.current_epoch == 0:
            self.prepare(self.batches or self._trainer_batches)

    def on_train_epoch_start(self) -> None:
        self.begin_epoch(self.current_epoch, max(self.trainer.max_epochs or 0, self.current_epoch + 1))

    def on_train_epoch_end(self) -> None:
        self.end_epoch(self.batches or self._trainer_batches)

    def _trainer_batches(self) -> Iterator[Batch]:
        for x, y in self.trainer.train_dataloader or ():
            yield x.to(self.device), y.to(self.device)
