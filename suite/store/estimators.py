"""Fitted scikit-learn objects as bytes, through skops. Unlike a pickle, one says what it would run."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eegtune.suite.store.tensors import Arrays, prefixed, under

TypeCheck = Callable[[list[str]], None]  # raises to refuse the classes and functions with these names


def dump(estimator: Any) -> np.ndarray:
    import skops.io  # imports all of scikit-learn

    try:
        return np.frombuffer(skops.io.dumps(estimator), np.uint8)
    except Exception as error:
        raise TypeError(f"skops cannot store this {type(estimator).__name__}: {error}") from error


def load(stored: np.ndarray, check: TypeCheck | None) -> Any:
    """`check` is first given the names of the classes and functions that skops does not itself vouch for."""
    import skops.io  # imports all of scikit-learn

    content = stored.tobytes()
    types = skops.io.get_untrusted_types(data=content)
    if check:
        check(types)
    return skops.io.loads(content, trusted=types)


def dump_transformer(transformer: Any) -> Arrays:
    """What a built-in feature learns is a few arrays, which need no skops."""
    if type(transformer) is dict:
        return prefixed(transformer, "learned/")
    return {"skops": dump(transformer)}


def load_transformer(arrays: Arrays, check: TypeCheck | None) -> Any:
    """None if the features learned nothing."""
    return load(arrays["skops"], check) if "skops" in arrays else under(arrays, "learned/") or None


def load_into(model: Any, arrays: Arrays, check: TypeCheck | None) -> Any:
    """Give an `EstimatorModel` what it had learnt."""
    model.estimator, model.errors = load(arrays["estimator/skops"], check), arrays.get("estimator/errors")
    return model
