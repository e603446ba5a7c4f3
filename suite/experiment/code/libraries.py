"""The parts of known libraries that a stored run or model may use without the user's trust.

No library is safe as a whole: NumPy, scikit-learn and MNE all have functions that write files or run code.
"""

import inspect
from collections.abc import Collection
from typing import Any

import numpy as np

# Modules whose networks, estimators, callbacks and searchers may be named.
COMPONENTS = (
    "braindecode.models",
    "eegtune.models",
    "eegtune.searchers",
    "imblearn",
    "lightgbm",
    "lightning.pytorch.callbacks",
    "mne.decoding",
    "mne.preprocessing",
    "optuna.samplers",
    "pyriemann",
    "pytorch_lightning.callbacks",
    "ray.tune.search",
    "sklearn",
    "torch.nn",
    "xgboost",
)
BASES = {
    "torch.Module",
    "pytorch_lightning.Callback",
    "lightning.Callback",
    "optuna.BaseSampler",
    "ray.Searcher",
}

# Where the other things are defined that fitted estimators hold: trees, kernels, losses, scorers.
COMPUTING = (
    "lightgbm.basic.Booster",
    "mne._fiff.meas_info.Info",
    "numpy._core.fromnumeric",
    "numpy.core.fromnumeric",
    "numpy.dtype",
    "numpy.dtypes",
    "numpy.fft",
    "numpy.lib._function_base_impl",
    "numpy.lib._nanfunctions_impl",
    "numpy.lib._type_check_impl",
    "numpy.linalg",
    "numpy.random",
    "pyriemann",
    "scipy._lib.array_api_compat.numpy._aliases",
    "scipy.interpolate",
    "scipy.signal",
    "scipy.sparse._csc",
    "scipy.sparse._csr",
    "scipy.spatial",
    "scipy.stats",
    "sklearn._loss",
    "sklearn.calibration",
    "sklearn.cluster",
    "sklearn.compose",
    "sklearn.ensemble",
    "sklearn.feature_selection",
    "sklearn.gaussian_process",
    "sklearn.linear_model",
    "sklearn.metrics",
    "sklearn.model_selection",
    "sklearn.neighbors",
    "sklearn.neural_network",
    "sklearn.preprocessing",
    "sklearn.tree._tree",
    "sklearn.utils._bunch",
    "xgboost.core.Booster",
)
NUMERICAL = ("mne._fiff.meas_info", "numpy", "scipy")  # which may be imported to look for those
HARMLESS = {
    "collections.OrderedDict",
    "collections.defaultdict",
    "builtins.bytes",
    "builtins.frozenset",
    "functools.partial",
    "sklearn._loss._loss.CyHalfMultinomialLoss",  # in trees for several classes
}

# Subpackages that fetch, build or test things, some of them as soon as they are imported.
_TOOLS = {"conftest", "datasets", "distutils", "externals", "f2py", "setup", "testing", "tests"}


def is_within(name: str, modules: Collection[str]) -> bool:
    """Whether a dotted name is one of these or lies below one, apart from a library's scripts and tools."""
    parts = name.split(".")
    if any(not part.isidentifier() or part.startswith("__") or part.lstrip("_") in _TOOLS for part in parts):
        return False
    return any(".".join(parts[:end]) in modules for end in range(1, len(parts) + 1))


def is_component(value: Any) -> bool:
    """Whether it is the class of a network, an estimator, a transformer, a callback or a searcher."""
    if not isinstance(value, type):
        return False
    bases = {f"{base.__module__.partition('.')[0]}.{base.__name__}" for base in value.__mro__}
    return hasattr(value, "fit") or not BASES.isdisjoint(bases)


def only_computes(value: Any) -> bool:
    """Whether it is a class or a function from `COMPUTING`, under whichever name it was found."""
    value = inspect.unwrap(value)
    if isinstance(value, type):
        return is_within(f"{value.__module__}.{value.__name__}", COMPUTING)
    if inspect.isfunction(value):  # NumPy sets the `__module__` of `mean` and of `load` alike
        return is_within(value.__globals__["__name__"], COMPUTING)
    return isinstance(value, np.ufunc)
