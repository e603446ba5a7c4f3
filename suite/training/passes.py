"""A network's forward and backward passes. They run in C where that is possible, and otherwise in torch."""

from contextlib import nullcontext

import torch
from torch import Tensor

from eegtune.models.base import Classifier
from eegtune.models.compiled.network import can_compile, compile_network
from eegtune.suite.training.compiling import Build, compiled_layers


class Passes:
    """Make it once the model is on its device and has its class weights.

    `may_be_hooked` says that a user's code may hook or replace a layer, which the layers in C would miss.
    """

    def __init__(self, model: Classifier, bf16: bool, may_be_hooked: bool) -> None:
        self._model, self._bf16 = model, bf16
        self._parameters = list(model.parameters())
        build = Build("torch")
        if not (bf16 or may_be_hooked) and can_compile(model) and self._parameters[0].is_cpu:
            build = compiled_layers() if torch.get_num_threads() == 1 else Build("threads")
        self.layers = build.state  # as `analysis/compiled.py` explains
        self._compiled = compile_network(model, build.library) if build.library else None

    def logits(self, x: Tensor) -> Tensor:
        """In float32, and without gradients."""
        with torch.no_grad():
            return self._compiled.logits(x) if self._compiled else self._model(x)

    def backward(self, x: Tensor, y: Tensor, step: int) -> Tensor | None:
        """Set each weight's `grad` and return the loss, or None if the model has updated itself."""
        if self._compiled:
            return self._compiled.backward(x, y)
        with torch.autocast(x.device.type, torch.bfloat16) if self._bf16 else nullcontext():
            loss = self._model.training_step((x, y), step)
        if loss is not None:
            for parameter in self._parameters:
                parameter.grad = None
            loss.backward()
        return loss

    def close(self) -> None:
        """Release the memory that it holds between steps."""
        if self._compiled:
            self._compiled.close()
