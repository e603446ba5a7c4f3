"""What a network minimises, for each kind of target."""

import torch
from torch import Tensor
from torch.nn import functional as F


def loss_of(
    target: str, raw: Tensor, y: Tensor, weight: Tensor | None = None, smoothing: float = 0.0
) -> Tensor:
    """`raw` is the last layer's output. `weight` has one entry for each class."""
    if target == "value":
        return F.mse_loss(raw.float().flatten(), y.float())
    if target == "ordinal":
        return _cumulative_log_loss(raw.float(), y, weight, smoothing)
    return F.cross_entropy(raw.float(), y, weight, label_smoothing=smoothing)


def _cumulative_log_loss(logits: Tensor, y: Tensor, weight: Tensor | None, smoothing: float) -> Tensor:
    """The mean over the steps of the log loss of "at most this step", so a far miss costs more."""
    steps = torch.arange(logits.shape[1], device=logits.device)
    is_at_most = steps[:-1, None] >= steps
    logarithms = logits.log_softmax(1)[:, None]
    at_most, above = (logarithms.masked_fill(mask, -1e30).logsumexp(2) for mask in (~is_at_most, is_at_most))
    wanted = (1 - smoothing) * is_at_most.T[y].float() + smoothing * is_at_most.float().mean(1)
    each = -(wanted * at_most + (1 - wanted) * above).mean(1)
    return each.mean() if weight is None else each @ weight[y] / weight[y].sum()
