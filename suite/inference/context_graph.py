"""A context as torch modules, for an ONNX graph whose batch is one unbroken stretch of windows."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from eegtune.datasets.features.context import FLOOR, TEMPER, WEIGHT, MarkovModel, Neighbourhood


def widen(features: Tensor, neighbourhood: Neighbourhood) -> Tensor:
    """What `Neighbours.widen` does."""
    lines = torch.cat([features.flatten(1), torch.ones_like(features.flatten(1)[:, :1])], 1).T[:, None]
    blocks = []
    for before, after in neighbourhood.spans:
        sums = F.conv1d(F.pad(lines, (before, after)), lines.new_ones(1, 1, before + after + 1))[:, 0].T
        blocks.append((sums[:, :-1] / sums[:, -1:]).unflatten(1, features.shape[1:]))
    if neighbourhood.has_background:
        blocks = [block - blocks[-1] for block in [features, *blocks[:-1]]]
    return torch.cat([features, *blocks], 2)


class Smoothing(nn.Module):
    """What `MarkovModel.smooth` does."""

    def __init__(self, markov: MarkovModel, neighbourhood: Neighbourhood, balanced: bool) -> None:
        super().__init__()
        self.steps, self.prior = (
            nn.Buffer(torch.tensor(each).float()) for each in (markov.steps, markov.prior)
        )
        self.neighbourhood, self.balanced = neighbourhood, balanced

    def forward(self, p: Tensor) -> Tensor:
        (before, after), count = self.neighbourhood.depth, p.shape[0]
        evidence = F.pad(
            ((p + FLOOR) / (1 if self.balanced else self.prior)) ** TEMPER, (0, 0, before, after), value=1
        )
        past, blind, future = self.prior[None], self.prior[None], torch.ones_like(self.prior)
        for first in range(before):
            past, blind = _shares(past * evidence[first : first + count]) @ self.steps, blind @ self.steps
        for first in range(before + after, before, -1):
            future = _shares(future * evidence[first : first + count]) @ self.steps.T
        return _shares(p * (past / blind * future) ** WEIGHT)


def _shares(values: Tensor) -> Tensor:
    return values / values.sum(1, keepdim=True)
