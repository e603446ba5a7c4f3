"""Counting a network's arithmetic."""

import torch
from torch.nn.attention import SDPBackend, sdpa_kernel
from torch.utils.flop_counter import FlopCounterMode

from eegtune.models.base import Classifier


def count_flops(model: Classifier) -> int:
    """The multiplications and additions in its matrix products and convolutions, for one window."""
    x = torch.zeros(1, *model.shape.of_input)
    # The counter sees nothing of a fused LSTM or attention, and some fuse only if no gradient is wanted.
    with (
        torch.enable_grad(),
        torch.backends.mkldnn.flags(enabled=False, allow_tf32=None),
        sdpa_kernel(SDPBackend.MATH),
        FlopCounterMode(display=False) as counter,
    ):
        model.eval()(x)
    return counter.get_total_flops()
