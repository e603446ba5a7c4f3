"""Between torch's state dictionaries and NumPy arrays."""

from collections.abc import Mapping
from typing import Any

import torch

from eegtune.suite.store.tensors import Arrays


def to_arrays(state: Mapping[str, Any]) -> Arrays:
    """On a CPU these share the tensors' memory, so pack them before training goes on."""
    tensors = {name: value.detach().cpu() for name, value in state.items() if isinstance(value, torch.Tensor)}
    return {name: (t.float() if t.dtype == torch.bfloat16 else t).numpy() for name, t in tensors.items()}


def load_weights(model: torch.nn.Module, arrays: Arrays) -> None:
    model.load_state_dict({name: torch.tensor(array) for name, array in arrays.items()})
