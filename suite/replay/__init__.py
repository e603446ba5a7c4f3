"""Searchers and ASHA run against a table of results, with no training."""

from eegtune.suite.replay.contest import replay

__all__ = ["replay"]
