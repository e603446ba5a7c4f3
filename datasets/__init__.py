"""Files to labelled windows to splits. Each name is imported when it is first used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import DataError
    from .layouts import LAYOUTS
    from .settings import DataSettings, SimulatorSettings, SplitSettings
    from .splits import Split, describe, find_leaks, make_splits
    from .windows import (
        Recipe,
        WindowBatch,
        Windows,
        array_windows,
        from_mne_epochs,
        is_manifest,
        labelled_windows,
        load_windows,
        recording_windows,
        write_epochs,
    )

__all__ = [
    "LAYOUTS",
    "DataError",
    "DataSettings",
    "Recipe",
    "SimulatorSettings",
    "Split",
    "SplitSettings",
    "WindowBatch",
    "Windows",
    "array_windows",
    "describe",
    "find_leaks",
    "from_mne_epochs",
    "is_manifest",
    "labelled_windows",
    "load_windows",
    "make_splits",
    "recording_windows",
    "write_epochs",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module_name in ("errors", "settings", "layouts", "windows", "splits"):  # the lightest first
            module = import_module(f"{__name__}.{module_name}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
