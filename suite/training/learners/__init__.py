"""The ways in which a model is trained, saved, loaded and asked for predictions.

Start at base.py, which has the `Learner` interface. Its three peers are network.py (eegtune's own loop),
lightning.py (a stock Lightning Trainer, for a user's code) and estimator.py (one fit, as in scikit-learn).
registry.py makes the right one for a model.
"""
