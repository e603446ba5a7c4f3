"""Arrays with a JSON description, as safetensors bytes that carry their own checksum."""

import hashlib
import json
import zlib
from typing import Any

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

Arrays = dict[str, np.ndarray]


def pack(arrays: Arrays, description: dict[str, Any]) -> bytes:
    arrays = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    return save(arrays, {"eegtune": json.dumps({**description, "crc32": _checksum(arrays)})})


def unpack(content: bytes) -> tuple[Arrays, dict[str, Any]]:
    """Raises ValueError when the bytes are cut off, altered or something else altogether."""
    try:
        arrays = load(content)
        header = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])
        description = json.loads(header["__metadata__"]["eegtune"])
        checksum = description.pop("crc32")
    except (SafetensorError, KeyError, TypeError, AttributeError) as error:
        raise ValueError("it is cut off, or was not written by eegtune") from error
    if checksum != _checksum(arrays):
        raise ValueError("its checksum is wrong")
    return arrays, description


def _checksum(arrays: Arrays) -> int:
    checksum = 0
    for name in sorted(arrays):
        checksum = zlib.crc32(arrays[name].reshape(-1).view(np.uint8).data, checksum)
    return checksum


def digest_of(arrays: Arrays) -> str:
    """Equal for equal names, shapes, types and values."""
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(repr((name, array.shape, array.dtype)).encode() + array.tobytes())
    return digest.hexdigest()


def under(arrays: Arrays, prefix: str) -> Arrays:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def prefixed(arrays: Arrays, prefix: str) -> Arrays:
    return {prefix + name: array for name, array in arrays.items()}
