"""Starting a network from pretrained weights, freezing layers, and slowing the loaded ones down."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.parameter import is_lazy

from eegtune.datasets.errors import listing
from eegtune.models.errors import ModelError
from eegtune.suite.experiment.schema import SharedTraining
from eegtune.suite.store.tensors import Arrays, unpack

WeightsByPath = Callable[[str], Arrays]  # as `train.weights` names them

MOST_LISTED = 12  # tensors of each kind of mismatch
LIKE_A_HEAD = re.compile(r"(^|[._])(head|classifier|final_layer|fc|out|output)($|[._])")


def weights_in(folder: Callable[[], Path], digests: Mapping[str, str]) -> WeightsByPath:
    """`folder` gives a node's copy of the files, which are named after their digests."""

    @lru_cache(maxsize=1)
    def read(path: str) -> Arrays:
        return unpack((folder() / digests[path]).read_bytes())[0]

    return read


@dataclass
class Start:
    """What the settings for fine-tuning have done to a new network."""

    loaded: list[nn.Parameter] = field(default_factory=list)
    head: list[str] = field(default_factory=list)  # the tensors that were not loaded, for their size
    rate: float | None = None  # of the loaded weights, as a share of the others'

    @classmethod
    def of(
        cls,
        network: nn.Module,
        settings: SharedTraining,
        weights: WeightsByPath | None,
        n_outputs: int | None,
    ) -> "Start":
        """Without `weights`, as in a rehearsal, nothing is loaded or frozen."""
        start = cls()
        if settings.weights and weights:
            start.head = _load(network, weights(settings.weights), settings.weights, n_outputs)
            start.loaded = [each for name, each in network.named_parameters() if name not in start.head]
            start.rate = None if settings.loaded_rate == 1 else settings.loaded_rate
        if settings.freeze and weights:
            _freeze(network, settings.freeze, start.head)
        return start

    def slow_down(self, optimizer: torch.optim.Optimizer) -> None:
        """The loaded weights take only a share of each step, which works with any optimizer and schedule."""
        if (rate := self.rate) is None:
            return
        stepped = {each for group in optimizer.param_groups for each in group["params"]}
        own = [each for each in self.loaded if each in stepped]
        before: list[tuple[Tensor, Tensor]] = []

        def remember(*call: Any) -> None:
            before[:] = [(each.detach(), each.detach().clone()) for each in own if each.requires_grad]

        def shorten(*call: Any) -> None:
            for now, then in before:
                now.lerp_(then, 1 - rate)

        optimizer.register_step_pre_hook(remember)
        optimizer.register_step_post_hook(shorten)


def _load(network: nn.Module, arrays: Arrays, path: str, n_outputs: int | None) -> list[str]:
    """Returns the names of the head's tensors, if that has another size and so stays as it is."""
    own = {
        name: each for name, each in network.state_dict(keep_vars=True).items() if isinstance(each, Tensor)
    }
    theirs = _renamed(arrays, own)
    shared = {id(own[name]) for name in theirs if name in own}  # a file may hold tied weights once
    missing = [
        name for name in own if id(own[name]) not in shared and not name.endswith("num_batches_tracked")
    ]
    resized = [
        name
        for name in own
        if name in theirs and not is_lazy(own[name]) and own[name].shape != theirs[name].shape
    ]
    head = next((each for each in _heads(own, n_outputs) if set(each) & set(resized)), [])
    faults = {
        "the network has, and the file lacks": missing,
        "the file has, and the network lacks": [name for name in theirs if name not in own],
        "differ in size": [
            f"{name} ({list(theirs[name].shape)} in the file, {list(own[name].shape)} here)"
            for name in resized
            if name not in head
        ],
    }
    if found := [
        f"Tensors that {what}: {listing(names, MOST_LISTED)}" for what, names in faults.items() if names
    ]:
        raise ModelError(f"train.weights: {path} does not fit the network. {'. '.join(found)}")
    network.load_state_dict({name: torch.tensor(theirs[name]) for name in theirs if name not in head}, False)
    return head


def _renamed(arrays: Arrays, own: Mapping[str, Tensor]) -> Arrays:
    """A wrapper on either side puts its name before every tensor's, as in `module.` or `model.`."""
    if not arrays.keys().isdisjoint(own):
        return arrays
    options = (
        {ours + name.removeprefix(theirs): array for name, array in arrays.items()}
        for theirs in _prefixes(list(arrays))
        for ours in _prefixes(list(own))
    )
    return max(options, key=lambda option: len(option.keys() & own.keys()))


def _prefixes(names: list[str]) -> list[str]:
    """Those that all the names share, from the empty one on."""
    parts = names[0].split(".") if names else [""]
    each = ("".join(f"{part}." for part in parts[:count]) for count in range(len(parts)))
    return [prefix for prefix in each if all(name.startswith(prefix) for name in names)]


def _heads(own: Mapping[str, Tensor], n_outputs: int | None) -> list[list[str]]:
    """The tensors of each layer that may be the head: the last one, and the last that is named like one."""
    layers: dict[str, list[str]] = {}
    for name in own:
        layers.setdefault(re.sub(r"\.?(parametrizations\..*|[^.]*)$", "", name), []).append(name)
    fitting = [
        layer
        for layer, names in layers.items()
        if any(
            not is_lazy(own[name]) and own[name].ndim > 1 and n_outputs in (None, len(own[name]))
            for name in names
        )
    ]
    named = [layer for layer in fitting if LIKE_A_HEAD.search(layer)]
    return [layers[layer] for layer in (*named[-1:], *fitting[-1:])]


def _freeze(network: nn.Module, patterns: Sequence[str], head: list[str]) -> None:
    """A new head is never frozen. A frozen batch norm keeps its running statistics too."""
    names = [name for name, _ in network.named_parameters()]

    def fits(name: str, pattern: str) -> bool:
        return fnmatchcase(name, pattern) or fnmatchcase(name, f"{pattern}.*")

    for pattern in patterns:
        if not any(fits(name, pattern) for name in names):
            layers = dict.fromkeys(name.rpartition(".")[0] or name for name in names)
            raise ModelError(f"train.freeze: {pattern!r} fits no layer. The layers are {listing(layers, 40)}")
    for name, parameter in network.named_parameters():
        if name not in head and any(fits(name, pattern) for pattern in patterns):
            parameter.requires_grad = False
    if not any(each.requires_grad for each in network.parameters()):
        raise ModelError(f"train.freeze: {listing(patterns)} leaves nothing to train")
    for name, layer in network.named_modules():
        has_statistics = getattr(layer, "running_mean", None) is not None
        if has_statistics and any(fits(f"{name}.weight", pattern) for pattern in patterns):
            layer.eval().train = _stay(layer)


def _stay(layer: nn.Module) -> Callable[..., nn.Module]:
    return lambda mode=True: layer
