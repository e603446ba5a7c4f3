"""The C files as one source, and the functions of the library that is built from it. This needs no torch."""

import ctypes
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import resources
from typing import Any

FILES = (
    "common.h",
    "product.c",
    "fourier.c",
    "convolution.c",
    "norm.c",
    "pointwise.c",
    "signals.c",
    "recurrent.c",
    "heads.c",
)

_in_use: ContextVar[ctypes.CDLL] = ContextVar("compiled layers")
current_library = _in_use.get


def source() -> str:
    folder = resources.files("eegtune.models.compiled")
    return "\n".join(folder.joinpath(name).read_text("utf-8") for name in FILES)


def typed(library: ctypes.CDLL) -> ctypes.CDLL:
    """Give each function the types that the source declares."""
    for name, parameters in re.findall(r"^int (\w+)\(([^)]*)\)", source(), re.MULTILINE):
        function = getattr(library, name)
        function.argtypes = [_type_of(parameter) for parameter in parameters.split(",")]
        function.restype = _raise_if_failed
    return library


def _type_of(parameter: str) -> Any:
    if "*" in parameter:
        return ctypes.c_void_p
    return {"long": ctypes.c_long, "double": ctypes.c_double}[parameter.split()[0]]


def _raise_if_failed(status: int) -> None:
    if status:
        raise MemoryError("a layer could not get its working memory")


@contextmanager
def using(library: ctypes.CDLL) -> Iterator[None]:
    """Within the block, the layers call this library, both forwards and backwards."""
    token = _in_use.set(library)
    try:
        yield
    finally:
        _in_use.reset(token)
