"""The only file that calls torch's private operators. Each falls back on a public way if it is missing.

`EEGTUNE_SHORTCUTS_OFF` knows them as `onednn`, whose public way rounds differently, and `quick-adam`.
"""

import functools
from collections.abc import Callable

import torch
from torch import Tensor

from eegtune.models.shortcuts import is_allowed

_ONEDNN = ("_linear_pointwise", "_reorder_linear_weight", "_is_mkldnn_bf16_supported")


def has_onednn_linear(dtype: torch.dtype) -> bool:
    return is_allowed("onednn") and _onednn_works(dtype)


@functools.cache
def _onednn_works(dtype: torch.dtype) -> bool:
    """In this build of torch. It is tried once, on a small product."""
    if not torch.backends.mkldnn.is_available() or not all(hasattr(torch.ops.mkldnn, op) for op in _ONEDNN):
        return False
    try:
        if dtype == torch.bfloat16 and not torch.ops.mkldnn._is_mkldnn_bf16_supported():
            return False
        x = torch.arange(6, dtype=dtype, device="cpu").reshape(2, 3)
        return all(torch.equal(onednn_linear(x, None, rows)(x), x @ x.T) for rows in (None, 2))
    except (RuntimeError, TypeError, AttributeError):
        return False


def onednn_linear(weight: Tensor, bias: Tensor | None, rows: int | None) -> Callable[[Tensor], Tensor]:
    """`F.linear` with these weights, by oneDNN. With `rows`, they are laid out once for so many rows."""
    if rows is not None:
        weight = torch.ops.mkldnn._reorder_linear_weight(weight.contiguous(), rows)
    linear = torch.ops.mkldnn._linear_pointwise.default
    return lambda x: linear(x, weight, bias, "none", [], "")


def quick_step(optimizer: torch.optim.Optimizer) -> Callable[[], object]:
    """`optimizer.step`, until its state is replaced. For Adam it skips the checks, which take longest."""
    kind, (group, *others) = type(optimizer), optimizer.param_groups
    update = getattr(torch, "_fused_adamw_" if kind is torch.optim.AdamW else "_fused_adam_", None)
    is_plain_adam = kind in (torch.optim.Adam, torch.optim.AdamW) and not others and group["fused"]
    if not (is_plain_adam and update and is_allowed("quick-adam")):
        return optimizer.step
    weights, (beta1, beta2) = group["params"], group["betas"]
    kept: list[list[Tensor]] = []
    counts = torch.empty(0)  # of each weight's steps, in one tensor so that one addition raises all

    def step() -> None:
        nonlocal counts
        gradients = [weight.grad for weight in weights]
        is_whole = all(gradient is not None for gradient in gradients)
        if not (kept and is_whole):
            optimizer.step()
            if is_whole and len({(weight.device, weight.dtype) for weight in weights}) == 1:
                counts = torch.stack([optimizer.state[weight]["step"] for weight in weights])
                for weight, count in zip(weights, counts, strict=True):
                    optimizer.state[weight]["step"] = count
                kept.extend(
                    [optimizer.state[w][key] for w in weights] for key in ("exp_avg", "exp_avg_sq", "step")
                )
            return
        with torch.no_grad():
            counts.add_(1)
            rates = {"lr": group["lr"], "weight_decay": group["weight_decay"], "eps": group["eps"]}
            update(
                weights,
                gradients,
                *kept[:2],
                [],
                kept[2],
                beta1=beta1,
                beta2=beta2,
                amsgrad=False,
                maximize=False,
                **rates,
            )

    return step
