"""What all models share: the loss, the training step and the hooks around an epoch."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Generic, TypeVar

import torch
from pytorch_lightning import LightningModule
from torch import Tensor, nn

from eegtune.models.layers import as_sequence
from eegtune.models.losses import loss_of
from eegtune.models.optimizers import make_optimizer
from eegtune.models.settings import ModelSettings
from eegtune.models.shape import Shape

Batch = tuple[Tensor, Tensor]
Batches = Callable[[], Iterator[Batch]]
"""Each call gives a fresh pass over the training data."""
Layer = Callable[[Tensor], Tensor]

S = TypeVar("S", bound=ModelSettings)


class Classifier(LightningModule, Generic[S]):
    """The base of all models. It maps (batch, n_chans, n_rows, n_times) to logits (batch, n_outputs).

    For a value, its one output is that value, scaled to a mean of 0 and a deviation of 1.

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
    compiles: ClassVar[bool] = False  # whether `compiled` may swap its layers for those in C
    is_flat: ClassVar[bool] = False  # it takes features in any order, so covariates can simply join them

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
        self.is_pretrained = False  # so `prepare` would undo what it has learnt
        self.batches: Batches | None = None  # for the hooks under a Trainer, in place of its own
        self.optimizer_settings: dict[str, Any] = {"name": "adam", "lr": 1e-3, "weight_decay": 0.0}

    @classmethod
    def build(cls, settings: Any, shape: Shape) -> "Classifier":
        """A new model. Only a user's function gives one of another class than this."""
        return cls(settings, shape)

    @property
    def core(self) -> nn.Module:
        """The network without eegtune's wrappers. `train.weights` and `train.freeze` go by its names."""
        return self

    @property
    def bf16_pays(self) -> bool:
        """Whether the matrix products are large enough to gain from bfloat16 on a CPU that has it."""
        return False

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
        return loss_of(self.shape.target, logits, y, weight, self.label_smoothing)

    def training_step(self, batch: Batch, batch_idx: int = 0) -> Tensor | None:
        """The loss, or None from a model that has updated itself."""
        x, y = batch
        return self.loss(self.forward(x), y)

    # The rest serves a Trainer that is given this model directly.

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return make_optimizer(self.parameters(), **self.optimizer_settings)

    def on_train_start(self) -> None:
        if self.current_epoch == 0 and not self.is_pretrained:
            self.prepare(self.batches or self._trainer_batches)

    def on_train_epoch_start(self) -> None:
        self.begin_epoch(self.current_epoch, max(self.trainer.max_epochs or 0, self.current_epoch + 1))

    def on_train_epoch_end(self) -> None:
        self.end_epoch(self.batches or self._trainer_batches)

    def _trainer_batches(self) -> Iterator[Batch]:
        for x, y in self.trainer.train_dataloader or ():
            yield x.to(self.device), y.to(self.device)


class SequentialClassifier(Classifier[S]):
    """A model that passes its input through a list of layers, as `nn.Sequential` does.

    The list is the one description of the network: `forward` runs it in torch, and `compiled` reads it.
    """

    def layers(self) -> list[Layer]:
        """From the input as (batch, width, length), see `Shape.sequence`, to the logits."""
        raise NotImplementedError

    def forward(self, x: Tensor) -> Tensor:
        x = as_sequence(x, self.shape)
        for layer in self.layers():
            x = layer(x)
        return x
