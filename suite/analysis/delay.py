"""How long after something happens in the EEG a causal model can say so."""

from collections.abc import Iterable
from typing import NamedTuple

from eegtune.datasets import Recipe
from eegtune.datasets.signals.causal import group_delay
from eegtune.datasets.targets.base import Rule


class Delay(NamedTuple):
    """In seconds."""

    window: float  # from a window's start, or from its event, to its end
    filters: float  # by which the slowest member's filters and resampling delay the signal
    alarm: float | None  # from an event's start to its alarm, if the model is sure of it at once
    is_from_event: bool

    @classmethod
    def of(cls, recipes: Iterable[Recipe], rule: Rule | None, sfreq: float | None = None) -> "Delay":
        """`recipes` are the members', and `sfreq` is the signal's rate if not the training files'."""
        recipes = list(recipes)
        filters = max(
            group_delay(sfreq or max(own.sfreq for own in each.channels), each.sfreq, *_filters(each))
            for each in recipes
        )
        lead, alarm = recipes[0], None
        if rule and lead.target.has_background:
            waits = (max(own["shortest"], lead.stride) + own["smoothing"] / 2 for own in rule.values())
            alarm = (lead.window - lead.stride) / 2 + max(waits) + filters
        return cls(max(each.extent[1] for each in recipes), filters, alarm, bool(lead.settings.epoch))

    def __str__(self) -> str:
        start = "its event" if self.is_from_event else "it starts"
        text = f"A window is answered as it ends, {self.window:.3g} s after {start}."
        if self.filters:
            text += f" The filters delay the signal by about {1000 * self.filters:.0f} ms."
        if self.alarm is not None:
            text += f" An alarm comes about {self.alarm:.2g} s after the event starts, or later."
        return text


def _filters(recipe: Recipe) -> tuple[tuple[float | None, float | None] | None, int | None]:
    return recipe.settings.filter, recipe.settings.notch
