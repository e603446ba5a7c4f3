"""Decisions about trials: what to train next, when to stop it, and which trial wins.

It knows neither Ray nor EEG: a study is a `Workload` (workload.py). Start at coordinator.py, which asks each
arm (arm.py) what its searcher and scheduler say, and writes each decision to the journal before acting on it.
"""
