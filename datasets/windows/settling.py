"""Once all recordings are read: the classes, steps, kinds of event or ranges that their labels make."""

from collections.abc import Sequence

import numpy as np

from eegtune.datasets.errors import DataError, listing
from eegtune.datasets.signals.labels import class_notes, class_order
from eegtune.datasets.targets.events import BACKGROUND
from eegtune.datasets.targets.value import Value
from eegtune.datasets.windows.recipe import Recipe


class Unsuited(DataError):
    """The labels leave nothing to learn. Whoever knows where the windows went adds that."""


def settle(recipe: Recipe, labels: Sequence[str], kinds: list[str], is_test: np.ndarray) -> list[str]:
    """Complete the recipe from each window's label, and return any notes. `kinds` are those of the events."""
    settings, found = recipe.settings, set(labels)
    if settings.target == "value":
        values = Value().encode(labels)
        if not np.ptp(values):
            raise Unsuited(
                f"every window has the value {values[0]:g}, so there is nothing to predict. "
                "data.label_column picks another column"
            )
        recipe.edges = list(Value.spanning(values if is_test.all() else values[~is_test]).edges)
        return []
    if settings.target == "events":
        recipe.classes = [BACKGROUND, *(settings.classes or kinds)]
        if empty := [name for name in recipe.classes[1:] if name not in found]:
            raise Unsuited(f"no recording has an event of kind {listing(empty)}")
        if len(found) < 2:
            raise Unsuited(
                "no recording has an event" if BACKGROUND in found else "the events leave no background"
            )
        if BACKGROUND not in found:
            raise Unsuited("the events leave no background. List the kinds of event in data.classes")
        return [] if settings.classes else class_notes(kinds)
    if settings.of_numbers:
        recipe.classes = [label for _, label in sorted(zip(Value().encode(found), found, strict=True))]
    else:
        recipe.classes = list(settings.classes or class_order(found))
    if settings.target == "classes" and (empty := [name for name in recipe.classes if name not in found]):
        raise Unsuited(f"class {listing(empty)} has no windows")
    if len(found) < 2:
        raise Unsuited(f"every window is of class {listing(found)}")
    if settings.target == "ordinal":
        return [] if settings.classes else _uneven_steps(recipe.classes)
    recipe.positive = settings.positive or (recipe.classes[-1] if len(found) == 2 else None)
    if recipe.positive and recipe.positive not in found:
        raise Unsuited(f"data.positive is {recipe.positive!r}, but the classes are {listing(recipe.classes)}")
    return [] if settings.classes else class_notes(recipe.classes)


def _uneven_steps(names: list[str]) -> list[str]:
    steps = np.diff(Value().encode(names))
    note = (
        f"the labels {listing(names)} are unevenly spaced, and each counts as one step from the next. "
        "List the whole scale in data.classes, or set data.target: value"
    )
    return [] if np.allclose(steps, steps[0]) else [note]
