"""The presets: experiment files that are known by name."""

from pathlib import Path

__all__ = ["preset_names", "preset_path"]

_FOLDER = Path(__file__).parent


def preset_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def preset_path(name: str) -> Path:
    """A preset's YAML file. Raises KeyError if there is none of that name."""
    if name not in preset_names():
        raise KeyError(f"there is no preset {name!r}; choose from {', '.join(preset_names())}")
    return _FOLDER / f"{name}.yaml"
