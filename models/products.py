"""Repeated matrix products with one weight matrix, by the fastest route that the CPU offers."""

import functools
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional as F

from eegtune.models.torch_internals import has_onednn_linear, onednn_linear

PACK_MIN_WEIGHTS = 100_000
"""From this size it pays to lay the weights out for oneDNN once, rather than in every call."""


def prefers_onednn(dtype: torch.dtype) -> bool:
    """Torch's float32 product is MKL's, which leaves AMD's AVX-512 unused but is the faster with AVX2."""
    if not torch.backends.mkl.is_available() or not has_onednn_linear(dtype):
        return False
    if dtype == torch.bfloat16:
        return True
    cpu = torch.cpu.get_capabilities()
    return dtype == torch.float32 and "AMD" in cpu.get("cpu_name", "") and bool(cpu.get("avx512_f"))


class Product:
    """`F.linear(x, weight, bias)` in the weight's dtype, without gradients, for an x of about `rows` rows."""

    def __init__(self, weight: Tensor, bias: Tensor | None, rows: int) -> None:
        self.dtype = weight.dtype
        self._linear: Callable[[Tensor], Tensor] = functools.partial(F.linear, weight=weight, bias=bias)
        if prefers_onednn(weight.dtype):
            self._linear = onednn_linear(weight, bias, rows if weight.numel() >= PACK_MIN_WEIGHTS else None)

    def __call__(self, x: Tensor) -> Tensor:
        return self._linear(x.to(self.dtype))
