"""eegtune's Python API: everything that the command does. docs/python.md is its manual.

Only the names here are public. Each is imported when it is first used, which keeps start-up quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eegtune.datasets.download import download
    from eegtune.suite.api import compare, resume, run, train
    from eegtune.suite.arrays import Epochs
    from eegtune.suite.cluster.doctor import doctor
    from eegtune.suite.demonstration import demo
    from eegtune.suite.errors import Interrupted, SweepFailed, UserError
    from eegtune.suite.inference.exporting import export
    from eegtune.suite.inference.files import predict
    from eegtune.suite.inference.opening import load_predictor
    from eegtune.suite.inference.predictor import Predictor
    from eegtune.suite.preparing import catalogue, init, inspect
    from eegtune.suite.runs import Run
    from eegtune.suite.tabulated.contest import replay

_MODULES = {
    "Epochs": "suite.arrays",
    "Interrupted": "suite.errors",
    "Predictor": "suite.inference.predictor",
    "Run": "suite.runs",
    "SweepFailed": "suite.errors",
    "UserError": "suite.errors",
    "catalogue": "suite.preparing",
    "compare": "suite.api",
    "demo": "suite.demonstration",
    "doctor": "suite.cluster.doctor",
    "download": "datasets.download",
    "export": "suite.inference.exporting",
    "init": "suite.preparing",
    "inspect": "suite.preparing",
    "load_predictor": "suite.inference.opening",
    "predict": "suite.inference.files",
    "replay": "suite.tabulated.contest",
    "resume": "suite.api",
    "run": "suite.api",
    "train": "suite.api",
}

__all__ = [
    "Epochs",
    "Interrupted",
    "Predictor",
    "Run",
    "SweepFailed",
    "UserError",
    "catalogue",
    "compare",
    "demo",
    "doctor",
    "download",
    "export",
    "init",
    "inspect",
    "load_predictor",
    "predict",
    "replay",
    "resume",
    "run",
    "train",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"eegtune.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
