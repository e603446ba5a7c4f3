"""Optimizers by name. Reading the names needs no torch."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from eegtune.models.errors import ModelError

if TYPE_CHECKING:
    import torch

# name: (class in torch.optim, its options)
OPTIMIZERS: dict[str, tuple[str, dict[str, Any]]] = {
    "adam": ("Adam", {"fused": True}),
    "adamw": ("AdamW", {"fused": True}),
    "sgd": ("SGD", {"fused": True, "momentum": 0.9}),
    "rmsprop": ("RMSprop", {"foreach": True}),
    "adadelta": ("Adadelta", {"foreach": True}),
}


def make_optimizer(
    params: Iterable[torch.Tensor], name: str, lr: float, weight_decay: float = 0.0
) -> torch.optim.Optimizer:
    """An optimizer with one parameter group, which may be empty."""
    import torch

    if name not in OPTIMIZERS:
        raise ModelError(f"unknown optimizer {name!r}; choose from {', '.join(OPTIMIZERS)}")
    class_name, options = OPTIMIZERS[name]
    group = {"params": list(params)}
    return getattr(torch.optim, class_name)([group], lr=lr, weight_decay=weight_decay, **options)
