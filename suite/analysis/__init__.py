"""What a run's records say: its status, its scores and the statistics on them. Nothing here trains.

Start at status.py, which is what `eegtune status` prints, or at study.py, which is a report's view of a run.
evaluation.py turns test predictions into the stored scores, and claims.py says what those allow to be said.
"""
