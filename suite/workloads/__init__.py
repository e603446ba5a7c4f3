"""The kinds of study that can be searched. Each is a `Workload`, whose interface is in engine/workload.py.

registry.py says which kind an experiment is. eeg/ is the built-in one, which trains on windows of EEG.
"""
