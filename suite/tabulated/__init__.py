"""Searchers and ASHA run against a table of results, with no training."""
