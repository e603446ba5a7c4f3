import lab_files as lab
import numpy as np
import pytest
from recordings import counts, labels, load, load_one, manifest, noise, save

from eegtune.datasets import DataError
from eegtune.datasets.annotations import read_labels
from eegtune.datasets.files.times import time_heading


def labelled(folder, text, name="e.csv", start=lab.START, **settings):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_one(lab.night(folder, start), name, **{"window": 30} | settings)


def saved_otherwise(name, text):
    if name.endswith(".csv"):
        text = text.replace(",", ";").replace(".5;", ",5;")
    return text.replace("\n", "\r\n").encode("utf-16")


@pytest.mark.parametrize("resaved", [False, True])
@pytest.mark.parametrize("name", lab.HYPNOGRAMS)
def test_every_way_to_write_one_hypnogram(tmp_path, name, resaved):
    text = lab.HYPNOGRAMS[name]
    windows = labelled(tmp_path, saved_otherwise(name, text) if resaved else text, name)
    assert (windows.onset.tolist(), labels(windows)) == (lab.ONSETS, lab.STAGES)
    assert windows.x[:, 0, 0].tolist() == [2 * onset for onset in lab.ONSETS]


@pytest.mark.parametrize("resaved", [False, True])
@pytest.mark.parametrize("name", lab.SEIZURES)
def test_seizures_and_the_background_around_them(tmp_path, name, resaved):
    text = lab.SEIZURES[name]
    windows = labelled(tmp_path, saved_otherwise(name, text) if resaved else text, name)
    assert windows.onset.tolist() == list(range(0, 300, 30))
    assert windows.y.tolist() == [0, 0, 1, 1, 0, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("heading", "meaning"),
    [
        ("onset_ms", ("onset", "ms")),
        ("Start Time [Milliseconds]", ("onset", "ms")),
        ("DurationInSamples", ("duration", "samples")),
        ("end/µs", ("end", "us")),
        ("Time (in minutes)", ("time", "min")),
        ("onset (seconds from start)", ("onset", "s")),
        ("sample", ("position", "samples")),
        ("response_time", None),
        ("recordingDuration", None),
    ],
)
def test_units_in_headings(heading, meaning):
    assert time_heading(heading) == meaning


@pytest.mark.parametrize(
    ("text", "start", "advice", "onsets"),
    [
        ("time,label\n00:02:00,a\n00:02:30,b\n", "04.03.2000.01.00", "clock", [60, 90]),
        ("time,label\n00:02:00,a\n00:02:30,b\n", "04.03.2000.01.00", "elapsed", [120, 150]),
        ("time,label\n14:00:00,a\n14:00:30,b\n", "01.01.8500.00.00", "from-first", [0, 30]),
        ("time,label\n14:00:00,a\n14:00:30,b\n", "??.??.????.??.??", "from-first", [0, 30]),
        ("onset,label\n30000,a\n90000,b\n", lab.START, "ms", [30, 90]),
        ("latency,type\n400,a\n500,b\n", lab.START, "samples", [200, 250]),
    ],
)
def test_times_that_are_open_to_doubt_name_the_setting(tmp_path, text, start, advice, onsets):
    with pytest.raises(DataError, match=rf"night\.edf(?=.*data\.label_times).*{advice}"):
        labelled(tmp_path, text, start=start, label_duration=30)
    assert (
        labelled(tmp_path, text, start=start, label_duration=30, label_times=advice).onset.tolist() == onsets
    )


def test_epoch_numbers_with_holes_need_a_length_unless_they_are_of_sleep(tmp_path):
    assert labelled(tmp_path, "epoch,stage\n0,W\n3,N2\n").onset.tolist() == [0, 90]
    with pytest.raises(DataError, match=r"data\.label_duration"):
        labelled(tmp_path, "epoch,label\n2,a\n4,b\n")


def test_clock_times_beside_epoch_numbers_come_first_if_they_fit(tmp_path):
    text = "Epoch,Clock,Stage\n1,23:59:00,W\n2,23:59:30,R\n"
    assert labelled(tmp_path, text).onset.tolist() == [60, 90]
    anonymised = labelled(tmp_path, text, start="01.01.8512.00.00", label_duration=30)
    assert (anonymised.onset.tolist(), "by epoch number" in anonymised.notes[0]) == ([0, 30], True)


@pytest.mark.parametrize(
    ("times", "onsets"), [(("23:59", "00:01"), [60, 180]), (("01:00", "02:30"), [60, 150])]
)
def test_two_fields_are_hours_or_minutes(tmp_path, times, onsets):
    text = "time,duration,label\n{},30,a\n{},30,b\n".format(*times)
    assert labelled(tmp_path, text).onset.tolist() == onsets


def test_hours_and_minutes_may_end_after_midnight(tmp_path):
    windows = labelled(tmp_path, "start,end,label\n23:59,00:01,a\n00:01,00:02,b\n")
    assert (windows.onset.tolist(), labels(windows)) == ([60, 90, 120, 150, 180, 210], [*"aaaabb"])


@pytest.mark.parametrize(("heading", "cells"), [("span", (60, 30, 30)), ("t1", (60, 150, 270))])
def test_a_column_that_may_end_the_labels_is_not_passed_over_in_silence(tmp_path, heading, cells):
    text = "t0,{},label\n0,{},a\n120,{},b\n240,{},a\n"
    notes = labelled(tmp_path, text.format(heading, *cells)).notes
    assert f"column {heading!r} was not read" in notes[-1]
    advised = labelled(tmp_path, text.format("duration" if heading == "span" else "end", *cells))
    assert advised.onset.tolist() == [0, 30, 120, 240]
    assert not any("not read" in note for note in labelled(tmp_path, text.format("p", 0.9, 1, 0.7)).notes)


@pytest.mark.parametrize(
    ("heading", "own", "other"),
    [
        ("File", "night.edf", "noon.edf"),
        ("recording", "Night", "night2"),
        ("path", r"C:\eeg\night.edf", "eeg/noon.edf"),
        ("participant_id", "sub-s1", "sub-s10"),
    ],
)
def test_a_table_of_a_whole_study_gives_each_recording_its_own_rows(tmp_path, heading, own, other):
    text = "{},start,end,label\n{other},0,60,b\n{own},0,30,a\n{own},60,90,b\n{other},60,120,a\n"
    windows = labelled(tmp_path, text.format(heading, own=own, other=other))
    assert (windows.onset.tolist(), labels(windows)) == ([0, 60], ["a", "b"])
    with pytest.raises(DataError, match=r"e\.csv: has the labels of several recordings, and none of"):
        labelled(tmp_path, text.format(heading, own="third", other=other))


def test_a_persons_rows_are_narrowed_to_the_session_and_other_files_are_no_recordings(tmp_path):
    (tmp_path / "e.csv").write_text(
        "subject,session,onset,duration,label\n1,2,0,30,a\n1,2,30,30,b\n1,1,0,30,b\n2,2,0,30,b\n"
    )
    rows = manifest(
        tmp_path, f"{lab.night(tmp_path).name},1,2,e.csv", header="path,subject,session,annotations"
    )
    assert labels(load(rows)) == ["a", "b"]
    assert labels(labelled(tmp_path, "onset,duration,label,file\n30,30,b,dog.png\n0,30,a,cat.png\n")) == [
        *"ab"
    ]


def test_a_count_of_epochs_is_not_taken_for_their_numbers(tmp_path):
    with pytest.raises(DataError, match="has no `onset` column"):
        labelled(tmp_path, "Stage,Epochs\nW,4\nN2,5\nR,1\n")


def test_a_row_for_each_epoch_of_an_array_labels_that_epoch(tmp_path):
    (tmp_path / "e.csv").write_text("epoch,sample,label\n3,100,a\n7,900,b\n8,1400,a\n")
    windows = load_one(save(tmp_path / "a.npy", noise(3, 1, 50)), "e.csv", sfreq=10)
    assert labels(windows) == ["a", "b", "a"]


def test_as_many_spans_as_channels_do_not_make_epochs(tmp_path):
    (tmp_path / "e.csv").write_text("onset_ms,duration_ms,label\n0,2000,a\n2000,2000,b\n")
    assert load_one(save(tmp_path / "a.npy", noise(2, 50)), "e.csv", sfreq=10).x.shape == (2, 2, 20)


def test_the_column_of_labels(tmp_path):
    text = "onset,duration,trial_type,value,hand\n0,30,go,1,left\n30,30,go,2,right\nn/a,n/a,go,3,n/a\n"
    assert labels(labelled(tmp_path, text)) == ["1", "2"]
    assert labels(labelled(tmp_path, text, label_column="Hand")) == ["left", "right"]
    with pytest.raises(DataError, match=r"no column 'hnad'.*Did you mean 'hand'"):
        labelled(tmp_path, text, label_column="hnad")
    with pytest.raises(DataError, match=r"data\.label_column"):
        labelled(tmp_path, "onset,duration,eye,hand\n0,30,a,left\n")


def test_the_events_in_a_scoring_can_be_the_labels(tmp_path):
    windows = labelled(tmp_path, lab.HYPNOGRAMS["nsrr.xml"], "a.xml", label_column="events")
    assert (counts(windows), windows.onset[windows.y == 0].tolist()) == ({"Arousal": 1, "none": 8}, [70])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><CMPStudyConfig>&b;</CMPStudyConfig>', "entities"),
        ('<!DOCTYPE a [<!ENTITY b SYSTEM "night.edf">]><a>&b;</a>', "entities"),
        ("<a>\n<b>W</b>\n</a>\n", "is not a scoring"),
        ("<a>\n<b>W</a>\n", "not well-formed"),
        ('{\n"stages": "W"\n}\n', "is not one label"),
        ("[Hypnogram]\nW\n[Events]\nR\n", "is not one label"),
        ("Scorer: AB\nW\nR\n", "is not one label"),
        ("W 22:00:00 a\nR 22:00:30 b\n", "is not one label"),
        ("x\t30\tW\n30\t30\tW\n60\t30\tR\n", "is not one label"),
        ("Epoch,Stage\n#REF!,W\n4,W\n5,R\n", "line 2"),
        ("0 0 1 1 2\n", "is not one label"),
        ("0,0,1,1,2\n", "is not one label"),
        (lab.SEIZURES["summary.txt"].replace("night", "noon"), "no one entry for 'night.edf'"),
        (lab.SEIZURES["summary.txt"].replace("File: 2", "File: 3"), "do not agree"),
    ],
)
def test_structured_text_is_never_one_label_a_line(tmp_path, text, message):
    with pytest.raises(DataError, match=rf"e\.txt.*{message}"):
        labelled(tmp_path, text, "e.txt", label_duration=30)


def test_wfdb_beats_count_beside_a_rhythm(tmp_path):
    import wfdb

    marks = {"symbol": [*"+NNVN+N"], "aux_note": ["(N", "", "", "", "", "(AFIB", ""]}
    wfdb.wrann("a", "atr", np.array([2, 20, 80, 140, 200, 302, 320]), fs=2, write_dir=str(tmp_path), **marks)
    theirs = wfdb.rdann(str(tmp_path / "a"), "atr")
    assert [2 * span.onset for span in read_labels(tmp_path / "a.atr").labels] == theirs.sample.tolist()
    beats = load_one(lab.night(tmp_path), "a.atr", label_duration=5, classes=["N", "V"])
    assert (beats.onset.tolist(), labels(beats)) == ([10, 40, 70, 100, 160], [*"NNVNN"])
    rhythms = load_one(lab.night(tmp_path), "a.atr", window=30, classes=["(N", "(AFIB"])
    assert counts(rhythms) == {"(N": 5, "(AFIB": 4}
