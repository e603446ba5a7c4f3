"""The user's own code: finding it, keeping a copy with the run, and deciding whether a copy may be run.

Start at collecting.py, which gathers the source into a `Code` (bundle.py). trust.py is the check that stands
between a stored run or model and anything that it names.
"""
