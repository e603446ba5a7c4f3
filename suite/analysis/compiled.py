"""Whether a run's networks were trained with their layers in C, and what a user must be told of that.

The layers in C and torch's give different scores, as two seeds do. So each epoch in the journal says which it
used, as `layers`: "compiled", "torch" for a network that has no other, or else a key of `HINDRANCES`.
Those of an earlier release count as "unrecorded".
These functions take `Sweep.layers`, which has each of those words with the first node that gave it.
"""

from collections.abc import Mapping

HINDRANCES = {
    "switched-off": "EEGTUNE_SHORTCUTS_OFF switched the layers in C off on {node}",
    "threads": "a trial had several threads on {node} (resources.cpus), and the layers in C use one",
    "no-compiler": "{node} has no C compiler",
    "build-failed": "the layers in C could not be built on {node}",
    "wrong-build": "the layers in C that {node} built do not compute what torch's do",
}
_SEE_TO_IT = "See to CC and EEGTUNE_CACHE there; `python -m eegtune.suite.training.compiling` shows the fault"


def was_compiled(layers: Mapping[str, str]) -> bool | None:
    """Whether any epoch was trained in C. None if the journal does not tell."""
    if "compiled" in layers:
        return True
    return False if layers and "unrecorded" not in layers else None


def is_mixed(layers: Mapping[str, str]) -> bool:
    """Whether some epochs were trained in C, and others that could have been were not."""
    return "compiled" in layers and any(word in HINDRANCES for word in layers)


def layer_notes(layers: Mapping[str, str]) -> list[str]:
    found = []
    if "no-compiler" in layers:
        found.append(
            f"{_cause(layers, 'no-compiler')}, so small networks train with torch's layers, which are "
            "slower. Install one as `cc`, or name it in CC"
        )
    if "unrecorded" in layers and layers.keys() & {"compiled", *HINDRANCES}:
        found.append(
            "the run began under a release that did not record whether it used the layers in C. If it did "
            "otherwise than this one, a trial's scores change as they would with another seed"
        )
    return found


def layer_warnings(layers: Mapping[str, str]) -> list[str]:
    found = [
        f"{_cause(layers, word)}, so torch's layers were used, which are slower. {_SEE_TO_IT}"
        for word in ("build-failed", "wrong-build")
        if word in layers
    ]
    if is_mixed(layers):
        causes = "; ".join(_cause(layers, word) for word in layers if word in HINDRANCES)
        found.append(
            f"some epochs were trained with the layers in C and others with torch's: {causes}. That changes "
            "a trial's scores as another seed would, so the run cannot be repeated exactly. For one that "
            "can, keep every node and resume alike, or set EEGTUNE_SHORTCUTS_OFF=compiled on all of them"
        )
    return found


def _cause(layers: Mapping[str, str], word: str) -> str:
    return HINDRANCES[word].format(node=layers[word])
