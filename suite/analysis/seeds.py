"""How many seeds a comparison needs. Imports nothing heavy, so that a run can be warned before it starts."""

import math

ALPHA = 0.05  # the chance of calling equal searchers different that a comparison accepts


def seeds_needed(n_searchers: int, *, with_random: bool = True) -> int:
    """The fewest seeds with which any verdict is possible among `n_searchers`, random search included.

    An exact paired test cannot go below 2 / 2^seeds, and the correction multiplies that by the number of
    searchers set against random search or, without it, by the number of pairs that could be the leader's.
    """
    tests = n_searchers - 1 if with_random else math.comb(n_searchers, 2)
    return math.ceil(math.log2(2 * max(tests, 1) / ALPHA))
