"""Writing a module from live objects: the classes and functions of a script or a notebook, and what they use.

Workers cannot import a script, and run folders hold no pickles, so the objects' source is gathered instead.
"""

import ast
import builtins
import inspect
import linecache
import math
import symtable
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from eegtune.suite.errors import UserError
from eegtune.suite.experiment.code.bundle import SCRIPT, Code
from eegtune.suite.experiment.code.collecting import is_installed, users_module

MOST_ARRAY_VALUES = 100_000
WAY_OUT = "Move it to a .py file, and name it as module:name."
RESTORED = """def _restored(kind, attributes):
    value = kind.__new__(kind)
    vars(value).update(attributes)
    return value"""


@dataclass
class Script:
    _statements: list[str] = field(default_factory=list)
    _defined: dict[str, Any] = field(default_factory=dict)
    _origins: dict[str, str] = field(default_factory=dict)

    def code(self) -> Code:
        if not self._statements:
            return Code()
        source = "\n\n".join(["from __future__ import annotations", *self._statements]) + "\n"
        return Code({SCRIPT: {"source": source, "path": f"{SCRIPT}.py", "is_package": False}}, self._origins)

    def reference(self, value: Any, name: str | None = None) -> str:
        """The `module:name` by which a worker finds a class, a function, an estimator or a callback."""
        if _is_definition(value) and _can_be_imported(value):
            return f"{_public_module(value).__name__}:{value.__qualname__}"
        if _is_definition(value) and value.__name__ != "<lambda>":
            name, origin = value.__name__, f"{value.__module__}:{value.__qualname__}"
        elif name is None:
            name, origin = f"{type(value).__name__.lower()}_{len(self._origins) + 1}", ""
        else:
            origin = f"__main__:{name}"
        try:
            self._bind(name, value)
        except RecursionError:
            raise UserError(f"{name} holds an object that refers to itself. {WAY_OUT}") from None
        self._origins[name] = origin
        return f"{SCRIPT}:{name}"

    def _bind(self, name: str, value: Any) -> None:
        """Give `name` that value in the module, after all that it needs."""
        if name in self._defined:
            if self._defined[name] is not value and not (
                isinstance(value, int | float | str) and value == self._defined[name]
            ):
                raise UserError(
                    f"the experiment uses two different things that are called {name}. Rename one."
                )
            return
        self._defined[name] = value
        if _is_definition(value) and not _can_be_imported(value) and value.__name__ == name:
            self._define(value)
        elif isinstance(value, ModuleType):
            self._statements.append(f"import {value.__name__} as {name}")
        else:
            self._statements.append(f"{name} = {self._expression(value, name)}")

    def _define(self, value: Any) -> None:
        node, imports = _definition(value)
        scope = _scope(value)
        for index, base in enumerate(getattr(node, "bases", ())):
            if ast.unparse(base).partition(".")[0] not in scope:  # it was a local of the enclosing function
                node.bases[index] = ast.Name(self._expression(value.__bases__[index], value.__name__))
                scope = {**self._defined, **scope}
        source = ast.unparse(node)
        used = sorted(
            _global_names(symtable.symtable(f"from __future__ import annotations\n{source}", SCRIPT, "exec"))
        )
        for name in used:
            if name in scope and name != value.__name__:
                self._bind(name, scope[name])
                self._statements += [
                    line
                    for line in imports
                    if line.startswith(f"import {name}.") and line not in self._statements
                ]
            elif (
                name != value.__name__
                and name not in ("annotations", "__class__")
                and not hasattr(builtins, name)
            ):
                raise UserError(
                    f"{value.__qualname__} uses {name}, which is not defined where it can be found. {WAY_OUT}"
                )
        self._statements.append(source)

    def _expression(self, value: Any, owner: str) -> str:
        """Python that makes the value again."""
        for write in (self._literal, self._from_content, self._by_name, self._from_attributes):
            if expression := write(value, owner):
                return expression
        what = "a lambda; use `def`" if isinstance(value, FunctionType) else f"a {type(value).__name__}"
        raise UserError(
            f"{owner} cannot be kept with the run as source code, since it is or holds {what}. Name its "
            "class with its arguments as settings, or make it inside a function."
        )

    def _literal(self, value: Any, owner: str) -> str | None:
        """For Python's own numbers, texts and containers."""
        if value is None or type(value) in (bool, int, str, bytes, complex):
            return repr(value)
        if type(value) is float:
            return repr(value) if math.isfinite(value) else f"float('{value}')"
        if type(value) in (list, tuple, set, frozenset):
            items = [self._expression(item, owner) for item in value]
            ordered = items if isinstance(value, list | tuple) else sorted(items)
            return f"{type(value).__name__}([{', '.join(ordered)}])"
        if type(value) is dict:
            pairs = (
                f"{self._expression(key, owner)}: {self._expression(item, owner)}"
                for key, item in value.items()
            )
            return f"{{{', '.join(pairs)}}}"
        return None

    def _by_name(self, value: Any, owner: str) -> str | None:
        """For classes and functions, and the objects that a library keeps under a name."""
        if _is_definition(value) and value.__name__ != "<lambda>":
            if _can_be_imported(value):
                return self._imported(_public_module(value), value.__qualname__)
            self._bind(value.__name__, value)
            return str(value.__name__)
        home = _home_of(value)
        return self._imported(*home) if home else None

    def _from_content(self, value: Any, owner: str) -> str | None:
        """For arrays, tensors, paths and devices."""
        is_array = isinstance(value, np.ndarray | np.generic)
        if is_array and value.size <= MOST_ARRAY_VALUES and value.dtype.kind != "O":
            items = [self._expression(value.tolist(), owner), repr(value.dtype.str)]
            array = f"{self._imported(np, 'array')}({', '.join(items)})"
            return array if isinstance(value, np.ndarray) else f"{array}[()]"
        if isinstance(value, Path):
            return f"{self._expression(Path, owner)}({str(value)!r})"
        if type(value).__name__ == "device":  # torch's
            return f"{self._imported(sys.modules['torch'], 'device')}({str(value)!r})"
        if type(value).__name__ == "Tensor" and value.numel() <= MOST_ARRAY_VALUES:
            items = [self._expression(value.tolist(), owner), f"dtype={self._expression(value.dtype, owner)}"]
            return f"{self._imported(sys.modules['torch'], 'tensor')}({', '.join(items)})"
        return None

    def _from_attributes(self, value: Any, owner: str) -> str | None:
        """For estimators, the members of enumerations, and plain objects."""
        if isinstance(value, Enum):
            return f"{self._expression(type(value), owner)}[{value.name!r}]"
        if hasattr(value, "get_params"):  # an estimator, which is made again unfitted
            defaults = {key: each.default for key, each in inspect.signature(type(value)).parameters.items()}
            given = (
                f"{key}={self._expression(item, owner)}"
                for key, item in value.get_params(deep=False).items()
                if key not in defaults or item is not defaults[key]
            )
            return f"{self._expression(type(value), owner)}({', '.join(given)})"
        if (state := _state_of(value)) is not None:
            self._statements += [RESTORED] * (RESTORED not in self._statements)
            return f"_restored({self._expression(type(value), owner)}, {self._expression(state, owner)})"
        return None

    def _imported(self, module: ModuleType, name: str) -> str:
        alias = "_" + module.__name__.replace(".", "_")
        self._bind(alias, module)
        return f"{alias}.{name}"


def _is_definition(value: Any) -> bool:
    return isinstance(value, type | FunctionType)


def _can_be_imported(value: Any) -> bool:
    name = value.__module__
    if name == "__main__" or "<" in value.__qualname__ or name not in sys.modules:
        return False
    file = getattr(sys.modules[name], "__file__", None)
    is_library = name.partition(".")[0] in (*sys.stdlib_module_names, "eegtune") or (
        file and is_installed(file)
    )
    return bool(is_library or users_module(name))


def _public_module(value: Any) -> ModuleType:
    """`sklearn.svm` rather than `sklearn.svm._classes`, which may have moved when the run is next opened."""
    public = sys.modules.get(value.__module__.partition("._")[0])
    return public if public and vars(public).get(value.__name__) is value else sys.modules[value.__module__]


def _home_of(value: Any) -> tuple[ModuleType, str] | None:
    """The library's module that holds this very object, and its name there: torch's `relu`, or `float32`."""
    name = getattr(value, "__name__", None) or str(value).rpartition(".")[2]
    for holder in (getattr(value, "__module__", None), type(value).__module__):
        for module in (sys.modules.get(holder or ""), sys.modules.get((holder or "").partition(".")[0])):
            if module and module.__name__ != "__main__" and vars(module).get(name) is value:
                return module, name
    return None


def _state_of(value: Any) -> dict[str, Any] | None:
    """The attributes that are all there is to a plain object, such as a callback."""
    with suppress(TypeError):
        reduced = value.__reduce_ex__(4)
        is_plain = getattr(reduced[0], "__name__", "") == "__newobj__" and not any(
            [*reduced[1][1:], *reduced[3:]]
        )
        if is_plain and not hasattr(value, "__setstate__") and not isinstance(reduced[2], tuple):
            return reduced[2] or {}
    return None


def _functions(value: Any) -> list[FunctionType]:
    members = [value] if isinstance(value, FunctionType) else vars(value).values()
    found = (getattr(member, "fget", None) or getattr(member, "__func__", member) for member in members)
    plain = (inspect.unwrap(each) for each in found if isinstance(each, FunctionType))
    return [
        each
        for each in plain
        if each.__module__ == value.__module__ and each.__code__.co_filename != "<string>"
    ]


def _scope(value: Any) -> Mapping[str, Any]:
    """The values of the names around a definition."""
    scope = dict(vars(sys.modules[value.__module__])) if value.__module__ in sys.modules else {}
    for function in _functions(value):
        scope |= function.__globals__
    for function in _functions(value):
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        scope |= {name: cell.cell_contents for name, cell in cells if name != "__class__"}
    bases = {base.__name__: base for base in getattr(value, "__bases__", ())}
    return bases | scope


def _places(value: Any) -> list[tuple[str, int]]:
    """The files or cells that may hold a definition, each with a line within it, or 0 if none is known."""
    if functions := _functions(value):
        return [(each.__code__.co_filename, each.__code__.co_firstlineno) for each in functions]
    file = getattr(sys.modules.get(value.__module__), "__file__", None)
    return [(name, 0) for name in ([file] if file else reversed(list(linecache.cache)))]


def _last_statement(tree: ast.Module, name: str, line: int) -> ast.ClassDef | ast.FunctionDef | None:
    """The one that defines this name, and spans the line if that is known."""
    for node in reversed(list(ast.walk(tree))):
        if isinstance(node, ast.ClassDef | ast.FunctionDef) and node.name == name:
            first = min(each.lineno for each in (node, *node.decorator_list))
            if not line or first <= line <= (node.end_lineno or line):
                return node
    return None


def _definition(value: Any) -> tuple[Any, list[str]]:
    """Its statement, and the plain imports near it. `inspect` cannot find a class in a notebook's cell."""
    for name, line in _places(value):
        linecache.checkcache(name)
        try:
            tree = ast.parse("".join(linecache.getlines(name)))
        except SyntaxError:
            continue
        if node := _last_statement(tree, value.__name__, line):
            plain = (alias for each in tree.body if isinstance(each, ast.Import) for alias in each.names)
            return node, [f"import {alias.name}" for alias in plain if not alias.asname]
    raise UserError(
        f"the source of {value.__qualname__} cannot be found, so workers cannot be sent it. {WAY_OUT}"
    )


def _global_names(table: symtable.SymbolTable) -> Iterator[str]:
    yield from (each.get_name() for each in table.get_symbols() if each.is_global() and each.is_referenced())
    for child in table.get_children():
        yield from _global_names(child)
