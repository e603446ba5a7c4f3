"""eegtune's Python API: everything that the command does. docs/python.md is its manual.

Only the names in `__all__` are public. Each is imported when it is first used, which keeps start-up quick.

Example:
    >>> from eegtune import suite
    >>> run = suite.run("first.yaml", "runs/first")
    >>> run.status()["best"]["test"]["kappa"]
"""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from eegtune.suite.api import (
        Epochs,
        Predictor,
        Run,
        TunedClassifier,
        TunedRegressor,
        ablate,
        calibrate,
        catalogue,
        compare,
        demo,
        diff,
        doctor,
        download,
        export,
        init,
        inspect,
        load_predictor,
        logs,
        predict,
        replay,
        resume,
        run,
        steer,
        stream,
        submit,
        train,
    )
    from eegtune.suite.api.surveying import runs
    from eegtune.suite.errors import Interrupted, SweepFailed, UserError

__all__ = [
    "Epochs",
    "Interrupted",
    "Predictor",
    "Run",
    "SweepFailed",
    "TunedClassifier",
    "TunedRegressor",
    "UserError",
    "ablate",
    "calibrate",
    "catalogue",
    "compare",
    "demo",
    "diff",
    "doctor",
    "download",
    "export",
    "init",
    "inspect",
    "load_predictor",
    "logs",
    "predict",
    "replay",
    "resume",
    "run",
    "runs",
    "steer",
    "stream",
    "submit",
    "train",
]

_ERRORS = ["Interrupted", "SweepFailed", "UserError"]
_HOMES = {"errors": _ERRORS, "api.surveying": ["runs"]}  # `api.runs` is a module
_OTHERS = [name for name in __all__ if not any(name in names for names in _HOMES.values())]
__getattr__, __dir__, _ = lazy_loader.attach(__name__, submod_attrs={**_HOMES, "api": _OTHERS})
