"""What a label belongs to is held out whole, and is shuffled whole."""

import numpy as np
import pytest
from studies import study

from eegtune.datasets import SplitSettings, describe, make_splits
from eegtune.datasets.splits.groups import independent_units
from eegtune.datasets.splits.shuffling import shuffled_labels
from eegtune.suite.experiment.starter.study_design import choose_split


def files(count=8, people=1, y=lambda file: [file % 2] * 30, session=lambda file: None):
    return study(
        *(
            {"subject": person, "y": y(file), "session": session(file)}
            for person in range(people)
            for file in range(count)
        )
    )


def draw(windows, **options):
    return make_splits(windows, SplitSettings(**options))


def shuffles(windows):
    return np.array(list(shuffled_labels(windows, np.arange(len(windows)), 200)))


def keeps_files_whole(windows, split):
    return all(len(set(split.parts[windows.file == file])) == 1 for file in set(windows.file))


@pytest.mark.parametrize("people", [1, 2])
def test_init_holds_out_whole_files_that_have_one_label_each(people):
    windows = files(people=people)
    (split,) = draw(windows, **choose_split(windows, {})[0])
    assert keeps_files_whole(windows, split) and set(windows.y[split.test]) == {0, 1}
    assert not describe(windows, [split])["leaks"]


def test_init_holds_out_whole_files_where_blocks_would_cut_the_spans():
    windows = files(y=lambda file: [file % 2] * 15 + [1 - file % 2] * 15)
    (split,) = draw(windows, **choose_split(windows, {})[0])
    assert keeps_files_whole(windows, split)


@pytest.mark.parametrize(
    ("windows", "options"),
    [
        (files(), {}),
        (files(session=lambda file: "only"), {}),
        (files(), {"folds": 5}),
        (files(), {"outer": 4}),
        (files(people=3), {"per_subject": True}),
        (files(people=3), {"by": "recording", "test": ["r0", "r1"]}),
    ],
)
def test_so_do_the_default_and_the_split_by_recording(windows, options):
    splits = draw(windows, **options)
    assert all(split.by == "recording" and keeps_files_whole(windows, split) for split in splits)
    assert describe(windows, splits)["within_people"]


@pytest.mark.parametrize("by", ["block", "window"])
def test_cutting_a_file_that_has_one_label_is_a_leak(by):
    (leak,) = describe(files(), draw(files(), by=by))["leaks"]
    assert "split.by: recording" in leak
    events = files(y=lambda file: [0, 1, 1, 0, 1] * 6)
    assert not describe(events, draw(events, by=by))["leaks"]


def test_cutting_long_spans_is_warned_of():
    for length, is_warned in ((60, True), (4, False)):
        windows = study({"subject": "me", "y": np.arange(240) // length % 2})
        warnings = describe(windows, draw(windows, by="block"))["warnings"]
        assert any("recognise the span" in text for text in warnings) == is_warned


def test_a_session_with_one_label_is_shuffled_whole():
    windows = files(y=lambda file: [file // 2 % 2] * 3, session=lambda file: str(file // 2))
    drawn = shuffles(windows).reshape(-1, 4, 6)
    assert (drawn == drawn[:, :, :1]).all() and len(np.unique(drawn, axis=0)) == 6


def test_events_are_shuffled_within_their_file_so_that_knowing_the_file_is_no_help():
    rng = np.random.default_rng(0)
    windows = files(2, y=lambda file: rng.permutation([file] * 40 + [1 - file] * 10))
    drawn = shuffles(windows)
    assert (drawn.reshape(-1, 2, 50).sum(axis=2) == [10, 40]).all() and len(np.unique(drawn, axis=0)) == 200


def test_no_unit_of_an_interval_divides_a_file_or_a_span():
    windows = files(4)
    noun, unit = independent_units(windows, np.arange(len(windows)), of_one_person=True)
    assert (noun, unit.tolist()) == ("recording", windows.file.tolist())
    windows = study({"subject": "me", "y": np.repeat([0, 1, 0], 40)})
    _, unit = independent_units(windows, np.arange(len(windows)), of_one_person=True)
    assert unit.tolist() == np.repeat([0, 1, 2], 40).tolist()


@pytest.mark.parametrize("outer", [None, 3])
@pytest.mark.parametrize("by", ["recording", "block", "window"])
def test_a_draw_does_not_depend_on_the_rows_or_names_of_the_files(by, outer):
    def drawn(listed):
        windows = files(y=lambda row: np.random.default_rng(listed[row]).integers(2, size=30))
        windows.setups = [
            setup._replace(rank=rank) for setup, rank in zip(windows.setups, listed, strict=True)
        ]
        parts = draw(windows, by=by, outer=outer)[0].parts
        return np.r_[[parts, *shuffles(windows)]].reshape(-1, 8, 30)[:, np.argsort(listed)]

    assert np.array_equal(drawn(range(8)), drawn([3, 7, 0, 5, 1, 6, 2, 4]))
