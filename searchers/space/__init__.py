"""Search spaces: a tree of settings in which any value may be a range.

Start at `Space` in space.py, which turns the points that searchers work on into configurations, and back.
syntax.py reads the ranges as an experiment file spells them.
"""

from eegtune.searchers.config import Config, nest
from eegtune.searchers.errors import SpaceError
from eegtune.searchers.space.space import Space
from eegtune.searchers.space.syntax import is_range, with_default

__all__ = ["Config", "Space", "SpaceError", "is_range", "nest", "with_default"]
