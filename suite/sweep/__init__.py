"""Launching a sweep, or resuming one, and seeing it to its end.

Start at launch.py, which has the workload read its data and makes or opens the run folder. driver.py then
gets workers and has the engine run on them. planning.py decides the arms and their budgets beforehand.
"""
