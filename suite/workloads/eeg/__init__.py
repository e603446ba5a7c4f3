"""The built-in workload: features and models that are trained on labelled windows of EEG.

Start at workload.py, which the launch and the engine call. It reads and checks the data before the trials,
and has results.py score the winners on the test windows after them. trainable.py is its part on a worker.
"""
