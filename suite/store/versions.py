"""The versions that a run records, and that the nodes of a cluster must share."""

import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version

PACKAGES = (
    "eegtune",
    "ray",
    "torch",
    "pytorch-lightning",
    "numpy",
    "scipy",
    "kymatio",
    "optuna",
    "hyperopt",
    "scikit-optimize",
)


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {package: _installed(package) for package in PACKAGES}


@cache
def _installed(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "missing"
