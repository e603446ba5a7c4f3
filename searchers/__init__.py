"""Deciding which settings to try next, and for how long. Nothing here knows of EEG or of torch.

A `Space` (space/) describes the settings and their ranges. A `Searcher` (base.py) suggests a configuration
from the history of trials, and a `Scheduler` (schedulers/) stops or pauses trials that look poor.
Start at `registry.make_searcher`, which builds any searcher by its name.
"""
