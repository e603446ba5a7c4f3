"""From the Python objects in an experiment to plain data that names them."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel
from pydantic_core import PydanticSerializationError, to_jsonable_python

from eegtune.searchers.errors import SpaceError
from eegtune.searchers.space.tune_ranges import from_tune
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.code.collecting import NAMING_KEYS, NAMING_PATHS, TRANSPARENT_KEYS
from eegtune.suite.experiment.code.scripts import Script

OBJECT = "object:"  # before the class of a searcher that was given as an object


@dataclass
class Objects:
    """Those that one call was given. Models, features and callbacks become source; searchers stay objects."""

    script: Script = field(default_factory=Script)
    searchers: dict[str, Any] = field(default_factory=dict)

    def plain(self, value: Any, path: tuple[str, ...] = ()) -> Any:
        """The value as YAML would have given it. `path` is its keys."""
        try:
            value = from_tune(value, ".".join(path))
        except SpaceError as error:
            raise UserError(str(error)) from None
        if isinstance(value, os.PathLike):  # such as a `Run`
            return os.fspath(value)
        if isinstance(value, Mapping):
            return {
                str(key): self.plain(item, path if key in TRANSPARENT_KEYS else (*path, str(key)))
                for key, item in value.items()
            }
        if isinstance(value, list | tuple):
            return [self.plain(item, path) for item in value]
        is_data = (
            value is None or isinstance(value, str | int | float | BaseModel) or hasattr(value, "tolist")
        )
        if path[:2] == ("search", "searcher") and path[-1] in ("searcher", "name", "sampler"):
            return value if is_data else self.searcher(value)
        if path in NAMING_PATHS or (path and path[-1] in NAMING_KEYS):
            if isinstance(value, str) and value.startswith("__main__:"):
                return self._from_main(value.partition(":")[2])
            if not is_data:
                return self.script.reference(value)
        try:
            return to_jsonable_python(value, fallback=lambda other: other.tolist())
        except (PydanticSerializationError, AttributeError):
            raise UserError(
                f"{'.'.join(path)}: a setting is text, a number, a list or a mapping, not {value!r}. To use "
                "an object, name a function that builds your model with it."
            ) from None

    def searcher(self, value: Any) -> str:
        """A name for a sampler or a Tune searcher, or for its class."""
        base = OBJECT + (value if isinstance(value, type) else type(value)).__name__
        name, count = base, 1
        while self.searchers.setdefault(name, value) is not value:
            count += 1
            name = f"{base}_{count}"
        return name

    def _from_main(self, name: str) -> str:
        if not hasattr(sys.modules["__main__"], name):
            raise UserError(f"__main__:{name}: the script or notebook that is running defines no {name}.")
        return self.script.reference(getattr(sys.modules["__main__"], name), name)
