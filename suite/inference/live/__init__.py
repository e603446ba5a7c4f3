"""Running a model on samples as they arrive.

Start at stream.py. It has `datasets/windows/live.py` cut the windows, running.py predict them and alarms.py
find events in those. lsl.py and replay.py feed it from an amplifier or from a file.
"""
