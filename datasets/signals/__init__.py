"""A recording in memory, as every reader returns it, and what can be done to one.

Start at recording.py. The other files find its channels, tidy its labels and units, and filter it.
"""
