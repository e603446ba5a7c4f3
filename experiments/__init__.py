"""The presets: experiment files that are known by name, such as those of the four papers.

Each is a YAML file in this folder. Start at demo.yaml. To add one, write a file that has an `about`.
"""

from pathlib import Path

__all__ = ["preset_names", "preset_path"]

_FOLDER = Path(__file__).parent
SCHEMA = _FOLDER.resolve() / "experiment.schema.json"  # for editors


def preset_names() -> list[str]:
    """List the presets.

    Returns:
        Their names, in alphabetical order.

    Example:
        >>> "sleep" in preset_names()
    """
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def preset_path(name: str) -> Path:
    """Find a preset's file.

    Args:
        name: One of `preset_names`.

    Returns:
        The path of its YAML file.

    Raises:
        KeyError: There is no preset of that name.

    Example:
        >>> print(preset_path("sleep").read_text())
    """
    if name not in preset_names():
        raise KeyError(f"there is no preset {name!r}; choose from {', '.join(preset_names())}")
    return _FOLDER / f"{name}.yaml"
