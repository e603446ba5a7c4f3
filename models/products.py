"""Repeated matrix products with one weight matrix, by the fastest route that the CPU offers."""

import functools

import torch
from torch import Tensor
from torch.nn import functional as F

PACK_MIN_WEIGHTS = 100_000
"""From this size it pays to lay the weights out for oneDNN once, rather than in every call."""


@functools.cache
def prefers_onednn(dtype: torch.dtype) -> bool:
    """Torch's float32 product is MKL's, which leaves AMD's AVX-512 unused but is the faster with AVX2."""
    if not torch.backends.mkl.is_available() or not torch.backends.mkldnn.is_available():
        return False
    if dtype == torch.bfloat16:
        return torch.ops.mkldnn._is_mkldnn_bf16_supported()
    cpu = torch.cpu.get_capabilities()
    return dtype == torch.float32 and "AMD" in cpu.get("cpu_name", "") and bool(cpu.get("avx512_f"))


class Product:
    """`F.linear(x, weight, bias)` in the weight's dtype, without gradients, for an x of about `rows` rows."""

    def __init__(self, weight: Tensor, bias: Tensor | None, rows: int) -> None:
        self.dtype = weight.dtype
        self.onednn = prefers_onednn(weight.dtype)
        self.weight, self.bias = weight, bias
        if self.onednn and weight.numel() >= PACK_MIN_WEIGHTS:
            self.weight = torch.ops.mkldnn._reorder_linear_weight(weight.contiguous(), rows)

    def __call__(self, x: Tensor) -> Tensor:
        x = x.to(self.dtype)
        if self.onednn:
            return torch.ops.mkldnn._linear_pointwise.default(x, self.weight, self.bias, "none", [], "")
        return F.linear(x, self.weight, self.bias)
