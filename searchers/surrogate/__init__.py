"""Models that predict a configuration's score from the trials so far, for `auto` and `skopt-gp`.

Start at searcher.py, which ranks candidates by such a model. gaussian.py is a Gaussian process of final
scores, and curves.py and forecast.py extend it to trials that are only partly trained.
"""
