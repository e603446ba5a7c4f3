"""JSON, or a JSON value on each line. A regular list is an array, and a list of records is a table."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.limits import NESTING, check_depth
from eegtune.datasets.files.sources import Source
from eegtune.datasets.files.text import decode
from eegtune.datasets.formats.containers.numpy import BARE
from eegtune.datasets.formats.containers.tree import Variable, text_array, walk
from eegtune.datasets.signals.labels import is_blank

_FEW_RECORDS = 32  # that hold lists of their own are runs or trials. More are the rows of a table


def variables(source: Source) -> Iterator[Variable]:
    text = decode(source.read_bytes(), source)
    try:
        value = _arrays(source, _parse(text), 0)
    except RecursionError:
        check_depth(source, NESTING + 1)
    except ValueError as error:
        raise (
            error if isinstance(error, DataError) else DataError(f"{source}: is not JSON: {error}")
        ) from None
    return walk(source, () if isinstance(value, dict) else (BARE,), value)


def _parse(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        with suppress(json.JSONDecodeError):
            return [json.loads(line) for line in text.split("\n") if line.strip()]
        raise


def _arrays(source: Source, value: Any, depth: int) -> Any:
    check_depth(source, depth)
    if isinstance(value, dict):
        return {key: _arrays(source, inner, depth + 1) for key, inner in value.items()}
    if not isinstance(value, list):
        return np.zeros(0) if value is None else np.array(value)
    kinds = set(map(type, value))
    if kinds == {dict} and (len(value) > _FEW_RECORDS or all(map(_is_flat, value))):
        keys = dict.fromkeys(key for record in value for key in record)
        if len(keys) <= 4 * max(map(len, value)):
            return _arrays(source, {key: [record.get(key) for record in value] for key in keys}, depth)
    if str in kinds and kinds & {int, float} and all(is_blank(c) for c in value if isinstance(c, str)):
        value = [None if isinstance(cell, str) else cell for cell in value]
    elif str in kinds and not kinds & {list, dict}:
        return text_array(["" if cell is None else str(cell) for cell in value])
    with suppress(ValueError, TypeError, OverflowError):
        if dict not in kinds and (array := np.array(value, float)).ndim <= NESTING:
            return array
    cells = np.empty(len(value), object)
    for index, cell in enumerate(value):
        cells[index] = _arrays(source, cell, depth + 1)
    is_regular = all(isinstance(cell, np.ndarray) and cell.dtype == float for cell in cells)
    if (
        is_regular and len({cell.shape for cell in cells}) == 1 and cells[0].ndim < NESTING
    ):  # but for its blanks
        return np.stack(list(cells))
    return cells


def _is_flat(record: dict[str, Any]) -> bool:
    return not any(isinstance(value, list | dict) for value in record.values())
