"""A context as torch modules, for an ONNX graph whose batch is one unbroken stretch of windows."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from eegtune.datasets.features.context import FLOOR, TEMPER, WEIGHT, MarkovModel, Neighbourhood
from eegtune.suite.inference.blend import FLOOR as BLEND_FLOOR
from eegtune.suite.inference.blend import Blend
from eegtune.suite.inference.personal import CLIP, PersonalTerm


def widen(features: Tensor, neighbourhood: Neighbourhood) -> Tensor:
    """What `Neighbours.widen` does."""
    blocks = means(features, neighbourhood.spans)
    if neighbourhood.has_background:
        blocks = [block - blocks[-1] for block in [features, *blocks[:-1]]]
    return torch.cat([features, *blocks], 2)


def means(features: Tensor, spans: Sequence[tuple[int, int]]) -> list[Tensor]:
    """What `Neighbours.means` does."""
    lines = torch.cat([features.flatten(1), torch.ones_like(features.flatten(1)[:, :1])], 1).T[:, None]
    blocks = []
    for before, after in spans:
        sums = F.conv1d(F.pad(lines, (before, after)), lines.new_ones(1, 1, before + after + 1))[:, 0].T
        blocks.append((sums[:, :-1] / sums[:, -1:]).unflatten(1, features.shape[1:]))
    return blocks


def blended(blend: Blend, probabilities: Sequence[Tensor], personal: Tensor | None) -> Tensor:
    """What `Blend.apply` does."""
    logits = list(map(linked, probabilities))
    total = torch.stack(
        [float(factor) * each for factor, each in zip(blend.factors, logits, strict=True)]
    ).sum(0)
    total = total if personal is None else total + personal
    spans = zip(blend.record["smoothing"], means(total, blend.spans), strict=True)
    smoothed = torch.stack([span["weight"] * mean for span, mean in spans]).sum(0)
    smoothed = smoothed + smoothed.new_tensor(blend.offset.tolist())
    return unlinked(smoothed)


def linked(outputs: Tensor) -> Tensor:
    """Logits, or the value itself."""
    if outputs.shape[1] == 1:
        return outputs
    logits = outputs.clamp(min=BLEND_FLOOR).log()
    return logits - logits.mean(1, keepdim=True)


def unlinked(total: Tensor) -> Tensor:
    return total if total.shape[1] == 1 else total.softmax(1)


def personal_term(term: PersonalTerm, inputs: Tensor, outputs: Tensor) -> Tensor:
    """What `term.of_inputs` and `term.of_outputs` give together."""
    total = float(term.gain) * linked(outputs) + torch.tensor(term.bias).float()
    if term.slopes is None:
        return total
    scaled = (inputs.flatten(1) - torch.tensor(term.centre)) / torch.tensor(term.spread)
    return total + scaled.clamp(-CLIP, CLIP) @ torch.tensor(term.slopes)


class Smoothing(nn.Module):
    """What `MarkovModel.smooth` does."""

    def __init__(self, markov: MarkovModel, neighbourhood: Neighbourhood, balanced: bool) -> None:
        super().__init__()
        self.steps, self.prior = (
            nn.Buffer(torch.tensor(each).float()) for each in (markov.steps, markov.prior)
        )
        self.neighbourhood, self.balanced = neighbourhood, balanced
        steps = range(-neighbourhood.depth[0], neighbourhood.depth[1] + 1)
        self.weights = list(map(markov.weight_at, steps)) if len(markov.prior) == 1 else None

    def forward(self, p: Tensor) -> Tensor:
        (before, after), count = self.neighbourhood.depth, p.shape[0]
        if self.weights:
            lines = F.pad(torch.cat([p, torch.ones_like(p)], 1).T[:, None], (before, after))
            sums = F.conv1d(lines, p.new_tensor([[self.weights]]))[:, 0].T
            return sums[:, :1] / sums[:, 1:]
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
