"""Writing down what was decided in reading the data, where the user can see and change it."""

from typing import Any

from eegtune.datasets import Windows
from eegtune.datasets.errors import listing

_GUESSED = "Nothing said how to read the files, so {} chosen from what they hold. Change what is wrong."


def with_decisions(windows: Windows, given: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The `data` section, and a sentence if it has grown. A reader's guess counts if all files share it."""
    # The sizes of windows for events get a comment of their own.
    settings = {k: each for k, each in windows.decisions["settings"].items() if k not in ("window", "stride")}
    guessed = {key: own[0] for key, own in windows.decided.items() if len(own) == 1 and own[0] is not None}
    found = {key: value for key, value in guessed.items() if not given.get(key)} | settings
    added = [f"data.{key}" for key in found if found[key] != given.get(key)]
    if not added:
        return given, []
    names = listing(added).replace("'", "")
    return given | found, [_GUESSED.format(f"{names} {'were' if len(added) > 1 else 'was'}")]
