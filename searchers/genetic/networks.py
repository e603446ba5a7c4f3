"""Block-wise crossover and mutation. Whatever goes in within the limits comes out within them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from eegtune.searchers.space.architecture import Branch, Limits, Network

Rng = np.random.Generator


def cross(a: Network, b: Network, limits: Limits, rng: Rng) -> tuple[Network, Network]:
    """Two children, one as deep as each parent, who share out the parents' branches at each depth."""
    first: Network = []
    second: Network = []
    fewest, most = limits.branches
    for block_a, block_b in zip(a, b, strict=False):
        pool = block_a + block_b
        pool = [pool[i] for i in rng.permutation(len(pool))]
        share = int(rng.integers(max(fewest, len(pool) - most), min(most, len(pool) - fewest) + 1))
        # A branch's place in a block means nothing. Sorted, the same block is seen to be a duplicate.
        first.append(sorted(pool[:share], key=_order))
        second.append(sorted(pool[share:], key=_order))
    return first + a[len(b) :], second + b[len(a) :]


def mutate(network: Network, limits: Limits, kinds: Sequence[str], rate: float, rng: Rng) -> Network:
    """Each branch sets off a mutation in its block with probability `rate`."""
    network = [list(block) for block in network]
    struck = [depth for depth, block in enumerate(network) for _ in block if rng.random() < rate]
    for depth in struck:
        for choice in rng.permutation(len(kinds)):
            if _MUTATIONS[kinds[choice]](network, min(depth, len(network) - 1), limits, rng):
                break
    return network


def _order(branch: Branch) -> list[tuple[str, Any]]:
    return list(branch.items())


def _pick(values: Sequence[Any], rng: Rng) -> Any:
    return values[int(rng.integers(len(values)))]


def _new_branch(ops: Sequence[str], limits: Limits, rng: Rng) -> Branch:
    op = _pick(ops, rng)
    return {"op": op, **{name: _pick(values, rng) for name, values in limits.settings(op).items()}}


# Each mutation changes the network in place, or returns False if the limits leave it nothing to do.


def _delete(network: Network, depth: int, limits: Limits, rng: Rng) -> bool:
    block = network[depth]
    if len(block) <= limits.branches[0]:
        return False
    del block[rng.integers(len(block))]
    return True


def _add(network: Network, depth: int, limits: Limits, rng: Rng) -> bool:
    if len(network[depth]) >= limits.branches[1]:
        return False
    network[depth].append(_new_branch(limits.ops, limits, rng))
    return True


def _parameters(network: Network, depth: int, limits: Limits, rng: Rng) -> bool:
    changes = [
        (place, {**branch, name: value})
        for place, branch in enumerate(network[depth])
        for name, values in limits.settings(branch["op"]).items()
        for value in values
        if value != branch[name]
    ]
    if changes:
        place, network[depth][place] = _pick(changes, rng)
    return bool(changes)


def _operation(network: Network, depth: int, limits: Limits, rng: Rng) -> bool:
    block = network[depth]
    place = rng.integers(len(block))
    others = [op for op in limits.ops if op != block[place]["op"]]
    if others:
        block[place] = _new_branch(others, limits, rng)
    return bool(others)


def _depth(network: Network, depth: int, limits: Limits, rng: Rng) -> bool:
    steps = [step for step in (-1, 1) if limits.blocks[0] <= len(network) + step <= limits.blocks[1]]
    if not steps:
        return False
    if _pick(steps, rng) < 0:
        del network[depth]
    else:
        breadth = rng.integers(limits.branches[0], limits.branches[1] + 1)
        network.insert(depth + 1, [_new_branch(limits.ops, limits, rng) for _ in range(breadth)])
    return True


_MUTATIONS: dict[str, Callable[[Network, int, Limits, Rng], bool]] = {
    "delete": _delete,
    "parameters": _parameters,
    "add": _add,
    "operation": _operation,
    "depth": _depth,
}
