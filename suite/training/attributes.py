"""What a user's code changes in a network besides its weights, which Lightning's checkpoint leaves out.

Hooks freeze layers, count steps and anneal temperatures. A trial that pauses at a rung must not forget that.
"""

from typing import Any

from pytorch_lightning import LightningModule
from torch import nn

Attributes = dict[tuple[str, str], Any]  # by the path of a layer or parameter, and the attribute's name


def plain_attributes(model: nn.Module) -> Attributes:
    """Its layers' numbers, flags and texts, and which parameters are frozen."""
    lightnings = vars(LightningModule()).keys() - {"training"}
    found: Attributes = {
        (path, name): value
        for path, layer in model.named_modules()
        for name, value in vars(layer).items()
        if isinstance(value, bool | int | float | str) and name not in lightnings
    }
    return found | {(path, "requires_grad"): each.requires_grad for path, each in model.named_parameters()}


def set_attributes(model: nn.Module, attributes: Attributes) -> None:
    owners = dict(model.named_modules()) | dict(model.named_parameters())
    for (path, name), value in attributes.items():
        if path in owners:
            setattr(owners[path], name, value)


def changed_attributes(model: nn.Module, as_built: Attributes, changed: Attributes) -> Attributes:
    """One that has gone back to its first value stays listed, since `setup` may change it again."""
    now = plain_attributes(model).items()
    return {key: value for key, value in now if key in changed or value != as_built.get(key)}
