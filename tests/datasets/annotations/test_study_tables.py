"""One label table for a whole study: whose row is which."""

import numpy as np
import pytest
from recordings import labels, load, manifest, noise, save

from eegtune.datasets import DataError

PEOPLE = ("A/rest.npz,A,", "B/rest.npz,B,", "C/rest.npz,C,")
OWN = [("A/rest.npz", 0, "a"), ("B/rest.npz", 40, "b"), ("C/rest.npz", 80, "c")]


def study(folder, table, rows=PEOPLE, shape=(1, 1000)):
    """Each of `rows` is a file, its subject and its session."""
    for seed, row in enumerate(rows):
        save(folder / row.split(",")[0], x=noise(*shape, seed=seed), sfreq=10)
    (folder / "labels.csv").write_text(table)
    listed = manifest(
        folder, *(f"{row},labels.csv" for row in rows), header="path,subject,session,annotations"
    )
    return load(listed, window=20)


def rising(heading, *owners):
    rows = (f"{owner},{40 * at},20,{'abcd'[at]}\n" for at, owner in enumerate(owners))
    return f"{heading},onset,duration,label\n" + "".join(rows)


def found(windows):
    files = np.array(windows.files)[windows.file].tolist()
    return sorted(zip(files, windows.onset.tolist(), labels(windows), strict=True))


@pytest.mark.parametrize(
    "table",
    [
        rising("subject", "A", "B", "C"),
        rising("Participant ID", "sub-a", "sub-b", "sub-c"),
        rising("Proband", "A", "B", "C"),
        rising("file", "A/rest.npz", "B/rest.npz", "C/rest.npz"),
        rising("recording", "./A/rest", "./B/rest", "./C/rest"),
        rising("path", r"D:\old\A\rest.edf", r"D:\old\B\rest.edf", r"D:\old\C\rest.edf"),
        rising("source", "A/rest.npz", "B/rest.npz", "C/rest.npz"),
        rising("subject,file", "A,rest.npz", "B,rest.npz", "C,rest.npz"),
        rising("subject,file", "P1,A/rest.npz", "P2,B/rest.npz", "P3,C/rest.npz"),
    ],
    ids=lambda table: table.split("\n")[1],
)
def test_a_column_of_people_or_files_decides_though_the_onsets_rise(tmp_path, table):
    assert found(study(tmp_path, table)) == OWN


def test_the_order_of_the_rows_changes_nothing(tmp_path):
    header, *rows = rising("file", "A/rest.npz", "B/rest.npz", "C/rest.npz").splitlines()
    assert found(study(tmp_path, "\n".join([header, *rows[::-1]]), PEOPLE[::-1])) == OWN


def test_rows_of_people_outside_the_manifest_go_to_nobody(tmp_path):
    windows = study(tmp_path, rising("subject", "A", "B", "A"), PEOPLE[:1])
    assert found(windows) == [OWN[0], ("A/rest.npz", 80, "c")]


def test_sessions_decide_and_leading_zeros_may_be_lost(tmp_path):
    rows = ("x.npz,01,1", "y.npz,01,2", "z.npz,02,1")
    windows = study(tmp_path, rising("subject,session", "1,1", "1,2", "2,1"), rows)
    assert found(windows) == [("x.npz", 0, "a"), ("y.npz", 40, "b"), ("z.npz", 80, "c")]
    assert found(study(tmp_path, rising("session", 1, 2), rows[:2])) == found(windows)[:2]


def test_labels_of_epochs_are_dealt_out_too(tmp_path):
    windows = study(tmp_path, "subject,label\nA,a\nB,b\nA,a\nB,a\n", PEOPLE[:2], shape=(2, 1, 200))
    assert [label for *_, label in found(windows)] == [*"aaba"]


@pytest.mark.parametrize(
    "table",
    [rising("subject", "A", "B"), rising("subject", "A", "A"), rising("file", "A/rest.npz", "A/rest.npz")],
)
def test_a_recording_without_rows_does_not_get_anothers(tmp_path, table):
    with pytest.raises(DataError, match="has the labels of several recordings, and none of"):
        study(tmp_path, table)


def test_a_protocol_that_all_share_stays_whole_and_a_doubtful_column_is_named(tmp_path):
    numbered = [
        row.replace(f",{name},", f",{at},")
        for at, (name, row) in enumerate(zip("ABC", PEOPLE, strict=True), 1)
    ]
    for table, note in [
        (rising("trial", 1, 2, 3), "column 'trial' of its label file was not read"),
        (rising("subject", "P1", "P2", "P3"), "names no subject of the manifest"),
        (rising("file", "cat.png", "dog.png", "cow.png"), ""),
    ]:
        windows = study(tmp_path, table, numbered)
        assert len(windows) == 9
        assert [note in each for each in windows.notes] == [True] * bool(note)


def test_rows_that_name_nobody_or_have_no_onset_are_counted(tmp_path):
    windows = study(
        tmp_path, rising("subject", "A", "B", "C") + ",20,20,a\nAa,20,20,a\nA,,20,b\nB,n/a,20,b\n"
    )
    assert found(windows) == OWN
    assert windows.dropped == {"label without an onset": 2}
    assert any("rows with '', 'Aa' in column 'subject', 2 in all" in note for note in windows.notes)


def test_the_people_are_not_taken_for_the_labels(tmp_path):
    with pytest.raises(DataError, match="has no `label` or `trial_type` column"):
        study(tmp_path, "subject,onset,duration\nA,0,20\nB,0,20\nC,0,20\n")
