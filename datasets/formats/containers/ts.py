"""The .ts format of sktime and aeon: a line for each epoch, with colons between channels and label."""

import re
from collections.abc import Iterator

import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.sources import Source
from eegtune.datasets.files.text import decode
from eegtune.datasets.formats.containers.tree import Variable, text_array


def variables(source: Source) -> Iterator[Variable]:
    head, *rest = re.split(r"(?im)^[ \t]*@data[ \t]*$", decode(source.read_bytes(), source), maxsplit=1)
    if not rest:
        raise DataError(f"{source}: has no line `@data`, as a .ts file must")
    if re.search(r"(?im)^@timestamps +true", head):
        raise DataError(f"{source}: has a time beside each value, which is not read. Save it without them")
    has_labels, labels = re.search(r"(?im)^@(class|target)label +true", head), []
    lines = enumerate(rest[0].split("\n"), head.count("\n") + 1)
    for epoch, (number, line) in enumerate(((n, line) for n, line in lines if line.strip()), 1):
        channels = line.replace("?", "nan").split(":")
        labels += [channels.pop().strip()] if has_labels else []
        try:
            samples = np.array([channel.split(",") for channel in channels], float)
        except ValueError:
            raise DataError(f"{source}, line {number}: is not channels of equally many numbers") from None
        yield Variable.of(("data", epoch), samples)
    yield Variable.of(("dimord",), np.array("chan_time"))
    if has_labels:
        yield Variable.of(("y",), text_array(labels))
