"""The experiment that `eegtune init MANIFEST` writes.

It looks at the data's dimensions, and at the labels and the mains hum outside the test part. Start at
portfolio.py, which has the pipelines. effort.py takes those that there is time for, by a count of their work
and never by a clock, so the same data give the same file on any machine. writing.py lays them out.
"""
