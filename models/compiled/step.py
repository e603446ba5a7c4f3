"""A training step's loss and gradients, recorded once for each size of batch and from then on only played.

Python and autograd would otherwise take longer than a small network's arithmetic.
"""

from collections.abc import Callable, Sequence
from weakref import WeakSet

import torch
from torch import Tensor

from eegtune.models.compiled.layers import checked
from eegtune.models.compiled.operation import Operation, joined
from eegtune.models.compiled.tape import Tape, call, do

MOST_BYTES = 256 << 20  # that all recordings hold on to. Beyond that, a step is worked out afresh
_kept: "WeakSet[_Recording]" = WeakSet()


class Steps:
    """`layers` gives the whole network in training, up to logits of (batch, 1, outputs).

    The loss is `F.cross_entropy`. The weights must stay where they are in memory.
    """

    def __init__(
        self, layers: Callable[[], Sequence[Operation]], class_weight: Tensor | None, smoothing: float
    ) -> None:
        self._layers, self._class_weight, self._smoothing = layers, class_weight, smoothing
        self._recorded: dict[torch.Size, _Recording] = {}

    def __call__(self, x: Tensor, y: Tensor) -> Tensor:
        """Sets each weight's `grad`, and returns the loss."""
        if step := self._recorded.get(x.shape):
            step.x.copy_(x)
            step.y.copy_(y)
            step.tape.play()
        else:
            step = _Recording(joined(self._layers()), x, y, self._class_weight, self._smoothing)
            if step.nbytes + sum(each.nbytes for each in _kept) <= MOST_BYTES:
                _kept.add(step)
                self._recorded[x.shape] = step
        return step.loss.clone()

    def forget(self) -> None:
        self._recorded.clear()


class _Recording:
    @torch.no_grad()
    def __init__(
        self, network: Operation, x: Tensor, y: Tensor, class_weight: Tensor | None, smoothing: float
    ) -> None:
        self.x, self.y = x.new_empty(x.shape).copy_(x), y.new_empty(len(x), dtype=torch.int64).copy_(y)
        self.tape, self.loss = Tape(), x.new_empty(())
        with self.tape.recording():
            logits, back = network.forward(self.x, False)
            batch, _, outputs = logits.shape
            d_logits, shares = torch.empty_like(logits), checked(class_weight, outputs)
            call("cross_entropy", batch, outputs, smoothing, logits, self.y, shares, self.loss, d_logits)
            pairs = zip(network.weights, back(d_logits)[1:], strict=True)
            do(_give, [(weight, gradient) for weight, gradient in pairs if weight is not None])
        self.nbytes = self.tape.nbytes


def _give(gradients: Sequence[tuple[Tensor, Tensor]]) -> None:
    for weight, gradient in gradients:
        if weight.grad is not gradient:
            weight.grad = gradient
