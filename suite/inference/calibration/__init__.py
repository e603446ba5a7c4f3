"""Adapting a trained model to one person, from a little of their own data.

Start at adapting.py, which stores the person's means in each member and has fitting.py find what their labels
add. checking.py scores that on later data, and outcome.py sums it up. reading.py opens the user's recordings.
"""
