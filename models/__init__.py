"""The networks: one LightningModule per architecture, built by name through `registry`."""

from eegtune.models.errors import ModelError
from eegtune.models.shape import Shape

__all__ = ["ModelError", "Shape"]
