"""The experiment file, which says what to search on which data.

Start at loading.py: a file is read, merged with its overrides and validated, which gives an `Experiment`.
binding.py then checks it against the data, and pipeline.py takes one trial's configuration apart.
"""
