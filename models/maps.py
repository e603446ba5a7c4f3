"""Kohonen's self-organising map and its refinement by LVQ1, as Alexandre et al. use them."""

from typing import TypeVar

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from eegtune.models.base import Batch, Batches, Classifier
from eegtune.models.errors import ModelError
from eegtune.models.settings import LvqSettings, SomSettings
from eegtune.models.shape import Shape

MIN_LOGIT = -50.0
"""The logit, against the winner's 0, of a class that has no unit or only very distant ones."""

NEAR = 0.75
"""For LVQ, a unit's label is right if it is the class itself, or within so many deviations of the value."""

S = TypeVar("S", bound=SomSettings)


class MapClassifier(Classifier[S]):
    """A grid of labelled prototypes, numbered row by row. A window gets the label of the nearest one.

    For a value, each unit's label is the mean value of its windows.
    """

    is_flat = True
    unit_labels: Tensor
    temperature: Tensor

    def __init__(self, settings: S, shape: Shape) -> None:
        super().__init__(settings, shape)
        self.grid = (settings.rows, settings.columns)
        units = settings.rows * settings.columns
        if units < shape.n_outputs:
            raise ModelError(f"a map of {units} units cannot hold {shape.n_outputs} classes; enlarge it")
        self.prototypes = nn.Parameter(torch.randn(units, shape.n_features), requires_grad=False)
        labels = torch.zeros(units) if shape.target == "value" else torch.arange(units) % shape.n_outputs
        self.register_buffer("unit_labels", labels)
        self.register_buffer("temperature", torch.ones(()))
        self._set_schedule(0, 1)

    def distances(self, x: Tensor) -> Tensor:
        """Squared Euclidean distances, (batch, units)."""
        with torch.autocast(x.device.type, enabled=False):
            # Centring keeps the expanded square accurate when the features lie far from zero.
            centre = self.prototypes.mean(0)
            x, prototypes = x.flatten(1) - centre, self.prototypes - centre
            return x.square().sum(1, keepdim=True) - 2 * x @ prototypes.T + prototypes.square().sum(1)

    def best_units(self, x: Tensor) -> Tensor:
        """Each window's nearest unit; `divmod(unit, columns)` is its place on the grid."""
        return self.distances(x).argmin(1)

    def forward(self, x: Tensor) -> Tensor:
        """Minus the distance to each class's nearest unit, so the winning unit's class scores highest."""
        if self.shape.target == "value":
            return self.unit_labels[self.best_units(x), None]
        distances = self.distances(x)
        excess = (distances - distances.amin(1, keepdim=True)) / self.temperature
        owned = self.unit_labels == torch.arange(self.shape.n_outputs, device=x.device)[:, None]
        return torch.where(owned, -excess[:, None], MIN_LOGIT).amax(2).clamp(min=MIN_LOGIT)

    def prepare(self, batches: Batches) -> None:
        """Starts the units on training windows drawn at random."""
        units = len(self.prototypes)
        kept, keys = self.prototypes[:0], torch.empty(0)
        for x, _ in batches():
            keys, order = torch.cat([keys, torch.rand(len(x))]).sort()
            kept, keys = torch.cat([kept, x.flatten(1)])[order[:units]], keys[:units]
        self.prototypes.copy_(kept[torch.arange(units) % len(kept)])

    def _set_schedule(self, epoch: int, epochs: int) -> None:
        """The rate and the radius fall geometrically from their first values to their final ones."""
        settings, progress = self.settings, epoch / max(1, epochs - 1)
        self._rate = settings.rate * (settings.final_rate / settings.rate) ** progress
        radius = settings.radius * (settings.final_radius / settings.radius) ** progress
        places = torch.cartesian_prod(*(torch.arange(side, device="cpu") for side in self.grid))
        self._neighbourhood = torch.exp(-(places[:, None] - places).square().sum(2) / (2 * radius**2))

    def _move(self, x: Tensor, rates: Tensor) -> None:
        """Moves unit j by the sum over windows i of rates[i, j] × (x[i] - unit j).

        That is the online rule, applied to a batch at once. Where a unit's rates add up to more than 1 they
        are scaled down, so that it cannot overshoot.
        """
        rates = rates / rates.abs().sum(0).clamp(min=1)
        with torch.autocast(x.device.type, enabled=False):
            self.prototypes.add_(rates.T @ x.flatten(1) - rates.sum(0)[:, None] * self.prototypes)

    def _kohonen_step(self, x: Tensor) -> None:
        self._neighbourhood = self._neighbourhood.to(x.device)  # once an epoch: a GPU must wait for each copy
        self._move(x, self._rate * self._neighbourhood[self.best_units(x)])

    def _label_units(self, batches: Batches) -> None:
        """Labels each unit by the majority of its windows, and an empty one like the nearest that has any."""
        votes = self.prototypes.new_zeros(len(self.prototypes), self.shape.n_outputs)
        error, sums, is_value = (
            votes.new_zeros(()),
            torch.zeros_like(votes[:, 0]),
            self.shape.target == "value",
        )
        for x, y in batches():
            distance, unit = self.distances(x).min(1)
            votes.index_put_(
                (unit, torch.zeros_like(unit) if is_value else y), votes.new_ones(()), accumulate=True
            )
            sums.index_put_((unit,), y.to(sums), accumulate=True)
            error += distance.sum()
        # The mean quantisation error sets the scale on which distances become probabilities.
        self.temperature.copy_((error / votes.sum()).clamp(min=1e-12))
        if self.class_weight is not None:
            votes *= self.class_weight.to(votes)
        voted = votes.sum(1) > 0
        nearest = self.distances(self.prototypes).masked_fill(~voted, torch.inf).argmin(1)
        majority = sums / votes[:, 0].clamp(min=1) if is_value else votes.argmax(1)
        self.unit_labels.copy_(torch.where(voted, majority, majority[nearest]))


class Som(MapClassifier[SomSettings]):
    """Each window pulls its nearest unit, and that unit's neighbours on the grid, towards itself."""

    Settings = SomSettings

    def begin_epoch(self, epoch: int, epochs: int) -> None:
        self._set_schedule(epoch, epochs)

    def training_step(self, batch: Batch, batch_idx: int = 0) -> None:
        self._kohonen_step(batch[0])

    def end_epoch(self, batches: Batches) -> None:
        self._label_units(batches)


class Lvq(MapClassifier[LvqSettings]):
    """Starts as a trained, labelled map. Each window then attracts its nearest unit if their labels agree,
    and repels it if not."""

    Settings = LvqSettings

    def __init__(self, settings: LvqSettings, shape: Shape) -> None:
        super().__init__(settings, shape)
        self.begin_epoch(0, 1)

    def prepare(self, batches: Batches) -> None:
        super().prepare(batches)
        for epoch in range(self.settings.som_epochs):
            self._set_schedule(epoch, self.settings.som_epochs)
            for x, _ in batches():
                self._kohonen_step(x)
        self._label_units(batches)

    def begin_epoch(self, epoch: int, epochs: int) -> None:
        self._lvq_rate = self.settings.lvq_rate * (1 - epoch / epochs)

    def training_step(self, batch: Batch, batch_idx: int = 0) -> None:
        x, y = batch
        unit = self.best_units(x)
        is_right = (self.unit_labels[unit] - y).abs() < NEAR
        rates = torch.where(is_right, self._lvq_rate, -self._lvq_rate)
        if self.class_weight is not None:
            rates = rates * self.class_weight.to(rates)[y]
        self._move(x, F.one_hot(unit, len(self.prototypes)) * rates[:, None])
