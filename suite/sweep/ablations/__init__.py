"""`eegtune ablate`: what a run's winner scores on validation with something taken away.

Start at base.py. A kind of ablation is one file here, and one line in registry.py.
"""
