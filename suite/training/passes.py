"""A network's forward and backward passes. They run in C where that is possible, and otherwise in torch."""

from collections.abc import Callable
from contextlib import nullcontext

import torch
from torch import Tensor

from eegtune.models.base import Classifier
from eegtune.models.compiled.chain import can_run
from eegtune.models.compiled.library import using
from eegtune.models.compiled.step import Steps
from eegtune.models.torch_internals import quick_step
from eegtune.suite.training.compiling import compiled_layers


class Passes:
    """Make it once the model is on its device and has its class weights.

    `may_be_hooked` says that a user's code may hook or replace a layer, which the layers in C would miss.
    """

    def __init__(self, model: Classifier, bf16: bool, may_be_hooked: bool) -> None:
        self._model, self._bf16 = model, bf16
        self._parameters = list(model.parameters())
        is_plain = not may_be_hooked and model.has_compiled_form and self._parameters[0].is_cpu
        self._library = compiled_layers() if is_plain else None
        self.layers = "compiled" if self._library else "torch"  # as `analysis/compiled.py` explains
        self._recorded: Steps | None = None
        if self._library and not bf16 and model.compiled_form():
            self._recorded = Steps(model.compiled_form, model.class_weight, model.label_smoothing)

    def logits(self, x: Tensor) -> Tensor:
        """In float32, and without gradients."""
        with using(self._library), torch.no_grad():
            return self._model(x)

    def backward(self, x: Tensor, y: Tensor, step: int) -> Tensor | None:
        """Set each weight's `grad` and return the loss, or None if the model has updated itself."""
        with using(self._library):
            if self._recorded and can_run(x):
                return self._recorded(x, y)
            with torch.autocast(x.device.type, torch.bfloat16) if self._bf16 else nullcontext():
                loss = self._model.training_step((x, y), step)
            if loss is not None:
                for parameter in self._parameters:
                    parameter.grad = None
                loss.backward()
            return loss

    def close(self) -> None:
        """Release the memory that it holds between steps."""
        if self._recorded:
            self._recorded.forget()


def stepper(optimizer: torch.optim.Optimizer) -> Callable[[], object]:
    """`optimizer.step`, or a quicker equal of it. Ask again after loading the optimizer's state."""
    return quick_step(optimizer)
