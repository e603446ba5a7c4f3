"""The states of all random generators that a project draws from, which Lightning's checkpoint leaves out."""

import random
from collections import deque
from collections.abc import Mapping
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
import torch

GENERATORS = (torch.Generator, np.random.Generator, np.random.RandomState, random.Random)
MOST_ITEMS = 64  # a longer list holds data, and is not looked through
MOST_OBJECTS = 5000


def _state_of(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    return generator.getstate() if hasattr(generator, "getstate") else generator.get_state()


def _restore(generator: Any, state: Any) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = state
    elif hasattr(generator, "setstate"):
        generator.setstate(state)
    else:
        generator.set_state(state)


def _globals(device: str) -> dict[str, Any]:
    found: dict[str, Any] = {"python": random, "numpy": np.random, "torch": torch.default_generator}
    if device == "cuda":
        found["cuda"] = torch.cuda.default_generators[torch.cuda.current_device()]
    return found


def global_state(device: str = "cpu") -> dict[str, Any]:
    state = states_of(_globals(device))
    return state | {"mps": torch.mps.get_rng_state()} if device == "mps" else state


def restore_global_state(state: Mapping[str, Any], device: str = "cpu") -> None:
    restore_states(_globals(device), state)
    if device == "mps" and "mps" in state:
        torch.mps.set_rng_state(state["mps"])


def same_state(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Of two from `global_state`."""
    numpys = zip(first["numpy"], second["numpy"], strict=True)
    return (
        first["python"] == second["python"]
        and torch.equal(first["torch"], second["torch"])
        and all(np.array_equal(*pair) for pair in numpys)
    )


def states_of(generators: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _state_of(generator) for name, generator in generators.items()}


def restore_states(generators: Mapping[str, Any], states: Mapping[str, Any]) -> None:
    for name in generators.keys() & states.keys():
        _restore(generators[name], states[name])


def own_generators(roots: Mapping[str, Any], leaving_out: object) -> dict[str, Any]:
    """Those that samplers, data sets, transforms and layers hold, by the attributes that lead to each."""
    found, seen, waiting = {}, {id(leaving_out)}, deque(roots.items())
    while waiting and len(seen) < MOST_OBJECTS:
        path, value = waiting.popleft()
        if id(value) in seen or isinstance(value, torch.Tensor | type | ModuleType | FunctionType):
            continue
        if isinstance(value, GENERATORS) and not isinstance(value, random.SystemRandom):
            found[path] = value
        elif isinstance(value, dict | list | tuple):
            if not 0 < len(value) <= MOST_ITEMS:
                continue
            items = value.items() if isinstance(value, dict) else enumerate(value)
            waiting.extend((f"{path}.{key}", each) for key, each in items)
        elif hasattr(value, "__dict__"):
            waiting.extend((f"{path}.{key}", each) for key, each in vars(value).items())
        else:
            continue
        seen.add(id(value))
    return found
