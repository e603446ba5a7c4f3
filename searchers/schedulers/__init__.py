"""Schedulers decide how long each trial trains: whether it stops, pauses, or goes on after a pause.

Start at base.py for the interface, and halving.py for ASHA. settings.py builds the one that a run asks for.
"""
