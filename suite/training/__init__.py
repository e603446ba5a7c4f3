"""Training one trial, with no knowledge of Ray.

Start at runner.py, which takes a `Job` (job.py), makes a learner for each fold (learners/), and saves and
reports each epoch. On a worker it runs in a child process (process.py, serving.py), so that a trial can
hang or die.
"""
