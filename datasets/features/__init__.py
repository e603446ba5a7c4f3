"""Features: what a model sees of a window, such as its band powers or its spectrogram.

Each turns windows of (channels, samples) into arrays of (channels, rows, frames). Start at `Feature` in
base.py; bandpower.py is a short example. A new one is a file and a line in registry.py. Those that first
learn from training windows, such as CSP, build on fitted.py.
"""

from eegtune.datasets.features.base import Feature, FeatureError
from eegtune.datasets.features.cached import FeatureArray, load_features
from eegtune.datasets.features.registry import FEATURES, make_feature
from eegtune.datasets.features.scaler import Scaler, fit_scaler

__all__ = [
    "FEATURES",
    "Feature",
    "FeatureArray",
    "FeatureError",
    "Scaler",
    "fit_scaler",
    "load_features",
    "make_feature",
]
