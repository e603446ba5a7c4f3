import resource

import numpy as np
import pytest

from eegtune.suite.errors import UserError
from eegtune.suite.store.journal import Journal, read_journal
from eegtune.suite.store.tensors import pack, unpack

LINE = b'{"event": "start", "time": 1}\n'


@pytest.mark.parametrize("tail", [b'{"event": "ep', b"\0" * 50, b"\0\0\n\0", LINE[:-1]])
def test_a_torn_tail_is_dropped_and_written_over(tmp_path, tail):
    path = tmp_path / "journal.jsonl"
    path.write_bytes(LINE + tail)
    journal = Journal(path)
    journal.append({"event": "stop"})
    journal.close()
    assert [event["event"] for event in read_journal(path)[0]] == ["start", "stop"]


def test_damage_in_the_middle_is_refused_and_left_as_it_is(tmp_path):
    path = tmp_path / "journal.jsonl"
    path.write_bytes(content := LINE + b"oops\n" + LINE)
    with pytest.raises(UserError, match="line 2 is damaged"):
        Journal(path)
    assert path.read_bytes() == content


def test_a_line_that_does_not_fit_on_the_disk_leaves_no_trace(tmp_path):
    journal = Journal(path := tmp_path / "journal.jsonl")
    journal.append({"event": "start"})
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 10, limits[1]))
        with pytest.raises(OSError, match="too large"):
            journal.append({"event": "lost"})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    journal.append({"event": "stop"})
    journal.close()
    assert [event["event"] for event in read_journal(path)[0]] == ["start", "stop"]


def test_arrays_of_any_layout_survive_packing():
    arrays = {"scalar": np.float32(2), "turned": np.arange(6).reshape(2, 3).T, "empty": np.zeros((0, 2))}
    found, description = unpack(pack(arrays, {"a": 1}))
    assert description == {"a": 1}
    for name, array in arrays.items():
        np.testing.assert_array_equal(found[name], array, strict=True)
