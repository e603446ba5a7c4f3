"""Labels and columns that are read as they stand, though they were probably meant otherwise."""

import pytest
from recordings import load, manifest, noise, save


def notes(folder, cells, header="path,subject,label", **settings):
    for at in range(len(cells)):
        save(folder / f"{at}.npz", x=noise(1, 40, seed=at), sfreq=10)
    rows = (f"{at}.npz,s{at},{cell}" for at, cell in enumerate(cells))
    return load(manifest(folder, *rows, header=header), window=2, **settings).notes


def test_ages_that_become_classes_are_pointed_out_unless_they_are_listed(tmp_path):
    ages = list(range(20, 61, 5))
    (note,) = notes(tmp_path, ages)
    assert "9 numbers from 20 to 60" in note
    assert not notes(tmp_path, ages, classes=ages)


@pytest.mark.parametrize("labels", [range(9), [0, 1, 2, 3, 5], [769, 770, 771, 772], [-1, 1], ["CS+", "CS-"]])
def test_codes_of_classes_get_no_note(tmp_path, labels):
    assert not notes(tmp_path, labels)


@pytest.mark.parametrize(
    "pair", [("REST", "rest"), ("eyes open", "eyes_open"), ("rest", "rest."), ("<b>rest</b>", "rest")]
)
def test_two_spellings_of_a_label_are_pointed_out(tmp_path, pair):
    (note,) = notes(tmp_path, [*pair, "task"])
    assert "labels {!r}, {!r} are spelled almost alike".format(*pair) in note
    assert not notes(tmp_path, [*pair, "task"], classes={"still": list(pair), "task": ["task"]})


def test_a_missing_value_that_becomes_a_class_is_pointed_out(tmp_path):
    (note,) = notes(tmp_path, ["a", "b", "n/a"])
    assert "label 'n/a' counts as a class" in note


def test_a_manifests_unread_columns_are_named(tmp_path):
    (note,) = notes(tmp_path, ["a,20,1,", "b,30,2,"], header="path,subject,label,Age,sesion,remarks")
    assert "column 'Age', 'sesion' is not used" in note
    assert note.endswith("Did you mean 'session'?")
