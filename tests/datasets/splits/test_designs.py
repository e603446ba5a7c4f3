"""Stratified, nested and within-person splits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from studies import diagnoses, study

from eegtune.datasets import DataError, SplitSettings, describe, find_leaks, make_splits
from eegtune.datasets.splits.groups import independent_units
from eegtune.datasets.splits.shuffling import shuffled_labels

quick = settings(derandomize=True, max_examples=40, deadline=None, database=None)
MIXED = np.arange(60) // 3 % 2


def draw(windows, **options):
    return make_splits(windows, SplitSettings(**options))


def parts_of(split):
    return [split.test, *(part for fold in split.folds for part in fold)]


def sessions(people=2, each=4, y=MIXED, **more):
    return study(
        *(
            {"subject": person, "session": f"day{day}", "y": y, **more}
            for person in range(people)
            for day in range(each)
        )
    )


@pytest.mark.parametrize(
    "options", [{}, {"folds": 3}, {"folds": 5}, {"stratify": True}, {"stratify": True, "folds": 4}], ids=str
)
def test_over_a_hundred_seeds_no_part_of_six_patients_and_six_controls_lacks_a_class(options):
    windows = diagnoses(6, 6)
    for seed in range(100):
        (split,) = draw(windows, seed=seed, **options)
        assert all(set(windows.y[part]) == {0, 1} for part in parts_of(split)), seed
        assert not find_leaks(windows, split)


def test_a_draw_that_holds_every_class_is_the_one_that_was_released():
    windows = study(*({"subject": f"s{index}", "y": [0, 1]} for index in range(10)))
    assert draw(windows)[0].parts[::2].tolist() == [0, 1, 0, 1, 0, 0, -1, -1, 0, 0]
    assert draw(windows, folds=3, seed=5)[0].parts[::2].tolist() == [2, -1, 1, 2, 3, 1, 1, -1, 2, 3]


@quick
@given(sizes=st.lists(st.integers(3, 30), min_size=2, max_size=5), seed=st.integers(0, 99))
def test_a_stratified_part_has_every_class_in_proportion(sizes, seed):
    windows = diagnoses(*sizes, windows=1)
    (split,) = draw(windows, stratify=True, seed=seed)
    for part in parts_of(split):
        counts = np.bincount(windows.y[part], minlength=len(sizes))
        assert counts.min() >= 1
        np.testing.assert_allclose(counts, len(part) * np.array(sizes) / sum(sizes), atol=2.5)


def test_folds_of_one_class_are_marked_to_be_scored_together():
    assert not draw(diagnoses(6, 6), folds=5)[0].pooled
    windows = diagnoses(3, 9)
    splits = draw(windows, folds=5)
    assert splits[0].pooled
    assert "scored together" in describe(windows, splits)["warnings"][-1]


@pytest.mark.parametrize(
    ("windows", "options", "count"),
    [
        (diagnoses(6, 6), {"outer": 5}, 5),
        (diagnoses(6, 6), {"outer": 10, "folds": 2}, 10),
        (diagnoses(4, 4), {"outer": "all"}, 8),
        (sessions(), {"outer": "all", "by": "session"}, 4),
        (sessions(), {"outer": 2, "by": "session", "folds": 2}, 2),
        (sessions(), {"outer": 3, "by": "block"}, 3),
        (sessions(), {"outer": 3, "by": "window"}, 3),
        (sessions(), {"outer": "all", "by": "session", "per_subject": True}, 8),
        (sessions(), {"outer": 3, "by": "block", "per_subject": True}, 6),
        (
            study(*({"subject": n, "site": f"h{n % 3}", "y": MIXED} for n in range(9))),
            {"outer": "all", "by": "site"},
            3,
        ),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
def test_outer_folds_test_every_window_once_and_the_final_split_none(windows, options, count):
    splits = draw(windows, **options)
    folds, finals = [each for each in splits if each.outer], [each for each in splits if not each.outer]
    assert len(folds) == count
    assert sorted(np.concatenate([fold.test for fold in folds])) == list(range(len(windows)))
    assert [len(final.test) for final in finals] == [0] * (2 if "per_subject" in options else 1)
    assert len({each.name for each in splits}) == len(splits)
    assert not describe(windows, splits)["leaks"]


def test_a_share_for_validation_beside_folds_is_not_ignored_in_silence():
    windows = study(*({"subject": n, "y": MIXED} for n in range(6)))
    assert not describe(windows, draw(windows, folds=2))["warnings"]
    assert "split.val is not used" in describe(windows, draw(windows, folds=2, val=0.4))["warnings"][0]


def test_outer_overrides_the_manifests_column_and_says_so():
    windows = study(*({"subject": n, "part": n % 3, "y": MIXED} for n in range(6)))
    for by in (None, "manifest"):
        splits = draw(windows, outer="all", by=by)
        assert [each.by for each in splits] == ["subject"] * 7
        assert "`split` column is not used" in describe(windows, splits)["warnings"][0]


@pytest.mark.parametrize("folds", [1, 3])
def test_sessions_stay_whole_and_everyone_is_in_every_part(folds):
    windows = sessions(people=3)
    (split,) = draw(windows, by="session", folds=folds)
    assert all(len(set(split.parts[windows.file == file])) == 1 for file in range(12))
    assert all(set(windows.subject[part]) == {0, 1, 2} for part in parts_of(split))
    found = describe(windows, [split])
    assert (found["leaks"], found["warnings"], found["optimistic"], found["within_people"]) == (
        [],
        [],
        False,
        True,
    )


def test_a_listed_session_is_everyones_and_a_single_training_session_is_validated_in_blocks():
    windows = sessions(each=2)
    (split,) = draw(windows, by="session", test=["day0"])
    assert set(windows.file[split.test]) == {0, 2}
    assert set(windows.file[split.folds[0][1]]) == set(windows.file[split.folds[0][0]]) == {1, 3}
    with pytest.raises(DataError, match="Did you mean 'day1'"):
        draw(windows, by="session", test=["Day1"])


def test_one_person_is_validated_by_session_and_that_is_no_leak():
    windows = study(
        *({"subject": "me", "session": str(day // 2), "part": 2 * (day > 3), "y": MIXED} for day in range(6))
    )
    (split,) = draw(windows)
    assert sorted(split.parts[::60].reshape(3, 2).tolist()) == [[-1, -1], [0, 0], [1, 1]]
    assert find_leaks(windows, split) == []
    windows.manifest_part[windows.file == 5] = 0
    assert "session '2' is in both" in find_leaks(windows, draw(windows)[0])[0]


@quick
@given(
    seed=st.integers(0, 99),
    folds=st.integers(1, 3),
    gap=st.sampled_from([None, 0, 4.5]),
    halves=st.booleans(),
)
def test_blocks_are_unbroken_hold_every_class_and_keep_their_distance(seed, folds, gap, halves):
    windows = sessions(each=1, y=np.arange(200) // (100 if halves else 2) % 2)
    (split,) = draw(windows, by="block", seed=seed, folds=folds, gap=gap)
    assert all(set(windows.y[part]) == {0, 1} for part in parts_of(split))
    assert len(split.test) == 80
    for file in range(2):
        used = np.flatnonzero((windows.file == file) & (split.parts > -2))
        borders = np.flatnonzero(np.diff(split.parts[used]))
        assert len(borders) < (2 if halves else 1) * (max(folds, 2) + 1)
        assert (np.diff(windows.onset[used])[borders] >= 1 + (1 if gap is None else gap)).all()


def test_a_site_is_tested_whole_and_nobody_seen_there_is_trained_on():
    rows = [{"subject": n, "site": f"h{n % 3}", "y": MIXED} for n in range(12)]
    windows = study(*rows, {"subject": 0, "site": "h1", "y": MIXED})
    (split,) = draw(windows, by="site", test=["h0"])
    assert set(windows.subject[split.test]) == {0, 3, 6, 9}
    assert set(split.parts[windows.file == 12]) == {-2}
    assert len(describe(windows, draw(windows, by="site"))["split"]["test"]["sites"]) == 1


@pytest.mark.parametrize(
    ("windows", "options", "message"),
    [
        (diagnoses(3, 3), {"by": "session"}, "no `session` column"),
        (
            study({"subject": 1, "site": "a", "y": MIXED}, {"subject": 2, "y": MIXED}),
            {"by": "site"},
            "r1.edf has none",
        ),
        (sessions(each=1), {"by": "session"}, "nobody has a second session"),
        (sessions(site="a"), {"by": "site"}, "no site to test on"),
        (diagnoses(2, 2), {"outer": 5}, "needs 5 subjects"),
        (diagnoses(1, 5), {"outer": "all"}, "no training window of class 'a'"),
        (diagnoses(*[2] * 30, classes=[f"{1.07**n:.3f}" for n in range(30)]), {}, "set data.target: value"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_design_that_the_data_do_not_allow_is_refused(windows, options, message):
    with pytest.raises(DataError, match=message):
        draw(windows, **options)


def test_a_spellers_evenly_spaced_frequencies_are_classes():
    windows = study(
        *({"subject": n, "y": range(40)} for n in range(5)), classes=[f"{8 + n / 5:g}" for n in range(40)]
    )
    assert len(draw(windows)[0].test) == 40


def test_shuffles_keep_people_and_spans_together():
    mixed = np.repeat([0, 1, 0, 1], [3, 5, 2, 6])
    windows = study(*({"subject": n, "y": y} for n, y in enumerate([mixed, [0] * 4, [1] * 9, [1] * 2])))
    starts = np.array([0, 3, 8, 10, 16, 20, 29])
    seen = set()
    for y in shuffled_labels(windows, np.arange(len(windows)), 300):
        assert np.array_equal(y, np.repeat(y[starts], np.diff(starts, append=31)))
        assert (y[starts[:4]].sum(), y[starts[4:]].sum()) == (2, 2)
        seen.add(tuple(y))
    assert len(seen) == 6 * 3


def test_the_unit_of_one_persons_study_is_the_session_or_else_the_block():
    for each, noun, count in ((6, "session", 6), (2, "block", 10)):
        windows = sessions(people=1, each=each)
        found, unit = independent_units(windows, np.arange(len(windows)), of_one_person=True)
        assert (found, unit.tolist()) == (noun, np.repeat(np.arange(count), len(windows) // count).tolist())
