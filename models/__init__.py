"""The networks that eegtune tunes. Each is a LightningModule that maps windows' features to logits.

Start at `registry.py`, which builds a model by name, and `base.py`, which says what a model must do.
`mlp.py` is the shortest example, and each model's settings are in `settings.py`, apart from torch.
A network is written once, in torch: `compiled/` reads it, and swaps in quicker layers on a CPU.
"""

from eegtune.models.errors import ModelError
from eegtune.models.shape import Shape

__all__ = ["ModelError", "Shape"]
