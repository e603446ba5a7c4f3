"""Grid search."""

from collections.abc import Iterator

from eegtune.searchers.base import Proposal, Searcher
from eegtune.searchers.history import Suggestion
from eegtune.searchers.options import GridOptions
from eegtune.searchers.space.lattice import Lattice
from eegtune.searchers.space.space import every_value

_LONGEST_WHOLE_RANGE = 10
_MOST_INVALID_IN_A_ROW = 20_000


class Grid(Searcher):
    """Every combination in turn. Features vary slowest, so that neighbouring trials share their cache."""

    options: GridOptions

    def _reset(self) -> None:
        super()._reset()
        points = self.options.points
        values = [
            every_value(d) if d.listed or d.count <= max(points, _LONGEST_WHOLE_RANGE) else d.spread(points)
            for d in self.space.dimensions
        ]
        self._lattice = Lattice(self.space.dimensions, values)
        self._position = 0  # all before it are tried or invalid

    @property
    def size(self) -> float:
        return self._lattice.size

    def adopt(self, suggestion: Suggestion) -> None:
        super().adopt(suggestion)
        self._position = (suggestion.memo or {}).get("position", self._position - 1) + 1

    def _proposals(self, number: int) -> Iterator[Proposal]:
        for position in range(
            self._position, min(self._lattice.size, self._position + _MOST_INVALID_IN_A_ROW)
        ):
            yield Proposal(self._lattice.point(position), "grid", memo={"position": position})
