"""Work that is shared with other processes gives what one process would."""

import psutil
import pytest
from shared_work import Squares

from eegtune.datasets.files import cores
from eegtune.datasets.files.parallel import WorkAhead, parallel_map

AT_ONCE = WorkAhead(0, 1 << 20, seconds=100)
pytestmark = pytest.mark.filterwarnings("ignore:from afar")


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(cores, "usable_cpus", lambda: 2)


def squares(count):
    return [value for item in range(count) for value in (item, item**2)]


def test_results_come_in_order_with_their_warnings_and_the_list_may_grow(tmp_path):
    items, found = list(range(30)), []
    with pytest.warns(UserWarning, match="from afar"):
        for result in parallel_map(Squares(tmp_path), items, cores.Cores(), AT_ONCE):
            found.append(result)
            items += range(30, 40) if len(found) == 60 else ()
    assert [value for value, _ in found] == squares(40)
    assert {is_home for _, is_home in found} == {True, False}
    assert not any(psutil.pid_exists(int(mark.name)) for mark in tmp_path.iterdir())


@pytest.mark.parametrize("fault", ["die", "fail"])
def test_what_another_process_cannot_do_is_done_here(tmp_path, fault):
    found = list(parallel_map(Squares(tmp_path, fault), range(20), cores.Cores(), AT_ONCE))
    assert any(tmp_path.iterdir())
    assert found == [(value, True) for value in squares(20)]


def test_an_error_is_raised_in_its_turn(tmp_path):
    found = []
    with pytest.raises(KeyError, match="13"):
        found.extend(
            value for value, _ in parallel_map(Squares(tmp_path, bad=13), range(20), cores.Cores(), AT_ONCE)
        )
    assert found == squares(13)


@pytest.mark.parametrize(
    ("function", "ahead"), [(range, WorkAhead(5, 1)), (lambda item: range(item), AT_ONCE)]
)
def test_no_process_is_started_for_little_work_or_for_what_cannot_be_sent(function, ahead):
    class Untouched:
        def open(self, *_):
            raise AssertionError

    assert list(parallel_map(function, [1, 2, 3], Untouched(), ahead)) == [0, 0, 1, 0, 1, 2]
