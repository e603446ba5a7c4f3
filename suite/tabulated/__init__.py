"""Searchers and schedulers run against a table of results, with no training, as `eegtune replay` does.

Start at contest.py. A finished run can serve as such a table (runs.py), and either can warm-start a search.
"""
