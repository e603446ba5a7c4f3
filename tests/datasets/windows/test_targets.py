"""Windows whose labels are values, ranks or events."""

import numpy as np
import pytest
from recordings import labels, load, load_one, manifest, noise, save, write_edf

from eegtune.datasets import DataError

RATE = 64


def night(folder, rows=None, name="night", seconds=60, notes=None, more=()):
    path = write_edf(
        folder / f"{name}.edf",
        [("Cz", "uV", RATE, noise(seconds * RATE, seed=len(name))), *more],
        notes=notes,
    )
    if rows is not None:
        (folder / f"{name}.csv").write_text(rows.replace(";", "\n"))
    return path


def one(folder, rows, **settings):
    return load_one(night(folder, rows), "night.csv", **settings)


def pairs(windows):
    return list(zip(windows.onset.tolist(), windows.y.tolist(), strict=True))


# Values


def test_a_file_has_a_value_and_a_blank_is_unlabelled(tmp_path):
    for name in ("a", "bb", "ccc", "dddd"):
        night(tmp_path, name=name)
    rows = "a.edf,1,31.5", "bb.edf,2,", "ccc.edf,3,0", "dddd.edf,4,n/a"
    for header, settings in (("label", {}), ("Age", {"label_column": "age"})):
        windows = load(
            manifest(tmp_path, *rows, header=f"path,subject,{header}"), target="value", window=30, **settings
        )
        assert (windows.y.tolist(), windows.dropped) == ([31.5, 31.5, 0, 0], {"unscored": 4})
        assert not any("not used" in note or "applies to no file" in note for note in windows.notes)


def test_a_person_has_a_value_in_participants_tsv(tmp_path):
    for number in (1, 2):
        night(tmp_path / f"sub-0{number}" / "eeg", name=f"sub-0{number}_task-rest_eeg")
    (tmp_path / "participants.tsv").write_text("participant_id\tage\nsub-02\t70\nsub-01\t25\n")
    assert load(tmp_path, target="value", label_column="age", window=60).y.tolist() == [25, 70]


def test_spans_and_epochs_have_values(tmp_path):
    rows = "onset,duration,rt;3,4,0.31;11,4,;21,4,-0.5;30,2,BAD_blink;31,4,7"
    assert pairs(one(tmp_path, rows, target="value", window=4)) == [(3, 0.31), (21, -0.5)]
    assert pairs(one(tmp_path, rows, target="value", epoch=(-1, 1))) == [(2, 0.31), (20, -0.5)]
    path = save(tmp_path / "epochs.npz", x=noise(3, 1, 64), y=[1.5, np.nan, 0], sfreq=RATE)
    assert load_one(path, target="value").y.tolist() == [1.5, 0]


def test_a_sampled_column_is_averaged_and_fills_no_gap(tmp_path):
    cells = {time: time for time in range(40) if not 20 <= time < 28} | {5: "", 12: "NaN", 13: "", 14: ""}
    windows = one(
        tmp_path, "time,perclos;" + ";".join(f"{t},{v}" for t, v in cells.items()), target="value", window=4
    )
    assert windows.onset.tolist() == [0, 4, 8, 16, 28, 32, 36]
    assert windows.y == pytest.approx([1.5, 17 / 3, 9.5, 17.5, 29.5, 33.5, 37.5])


@pytest.mark.parametrize("rate", [1, RATE])
def test_a_channel_of_values_is_no_input(tmp_path, rate):
    ramp = np.repeat(np.arange(60), rate)
    windows = load_one(
        night(tmp_path, more=[("BIS", "", rate, ramp)]), target="value", label_column="bis", window=20
    )
    assert (windows.y.tolist(), windows.recipe.channel_names) == ([9.5, 29.5, 49.5], ["Cz"])


def test_a_column_beside_the_samples_holds_values(tmp_path):
    rows = (f"{time / RATE},{sample},{time / 100}" for time, sample in enumerate(noise(4 * RATE)))
    (path := tmp_path / "samples.csv").write_text("\n".join(["time,Cz,load", *rows]))
    windows = load_one(path, target="value", label_column="load", window=2)
    assert windows.y == pytest.approx([0.635, 1.915]) and windows.recipe.channel_names == ["Cz"]


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        (
            "onset,duration,bis;0,5,40;5,5,high",
            {"target": "value"},
            r"night.csv, line 3: the label 'high' is not a number",
        ),
        ("onset,duration,bis;0,5,40;5,5,1e999", {"target": "value"}, r"night.csv, line 3"),
        (
            "onset,duration,bis;0,5,40;5,5,40.0",
            {"target": "value"},
            "every window has the value 40.*data.label_column",
        ),
        ("onset,duration,label;0,5,low;5,5,high", {"target": "ordinal"}, "line 2.*order in data.classes"),
        (
            "onset,duration,label;7,0,spike",
            {"target": "events"},
            "night.edf: the event 'spike' at 7 s has no length.*data.label_duration",
        ),
        ("onset,label;7,spike;20,blink", {"target": "events"}, "has no length"),
        ("onset,duration,label", {"target": "events"}, "no recording to train on has an event"),
        (
            "onset,duration,label;7,6,spike",
            {"target": "events", "classes": ["spindle"]},
            "The labels are 'spike'",
        ),
        ("onset,duration,label;7,6,spindle;20,9,spindle", {}, "data.target: events"),
    ],
)
def test_labels_that_do_not_suit_the_target_are_refused(tmp_path, rows, settings, message):
    with pytest.raises(DataError, match=message):
        one(tmp_path, rows, window=5, **settings)


def test_a_word_in_a_manifest_names_its_line(tmp_path):
    night(tmp_path)
    with pytest.raises(DataError, match=r"manifest.csv, line 3: the label 'old'"):
        load(manifest(tmp_path, "night.edf,1,30", "night.edf,2,old"), target="value", window=5)


@pytest.mark.parametrize(
    "settings",
    [
        {"target": "value", "classes": [1, 2]},
        {"target": "ordinal", "positive": "2"},
        {"target": "events", "epoch": (0, 1)},
        {"target": "events", "window": 1, "stride": 2},
    ],
)
def test_a_key_that_the_target_has_no_use_for_is_refused(tmp_path, settings):
    with pytest.raises(ValueError, match=r"does not go with|would be missed"):
        load(tmp_path, **settings)


# Ranks


def test_numbers_order_themselves_and_classes_give_any_other_order(tmp_path):
    windows = one(tmp_path, "onset,duration,kss;0,5,10;5,5,-1;10,5,2.5;15,5,NA", target="ordinal")
    assert (windows.classes, windows.y.tolist()) == (["-1", "2.5", "10"], [2, 0, 1])
    assert any("unevenly spaced" in note for note in windows.notes)
    windows = one(
        tmp_path, "onset,duration,label;0,5,high;5,5,low", target="ordinal", classes=["low", "mid", "high"]
    )
    assert windows.y.tolist() == [2, 0]


# Events


def events(windows):
    return [(onset, duration, windows.classes[kind]) for _, onset, duration, kind in windows.events.tolist()]


def test_windows_cover_all_but_what_is_bad_or_unscored(tmp_path):
    rows = "onset,duration,label;10,1,spindle;11,1,spindle;20.1,0.1,k;"
    rows += "30,5,BAD_move;31,1,spindle;40,5,?;50,1,arousal"
    windows = one(tmp_path, rows, target="events", classes=["spindle", "k"], window=1, stride=0.5)
    assert events(windows) == [(10, 2, "spindle"), (20.1, pytest.approx(0.1), "k")]
    assert windows.onset[windows.y == 1].tolist() == [9.5, 10, 10.5, 11]
    assert 0 < np.count_nonzero(windows.y == 2) <= 2  # though no window's middle lies in it
    assert windows.dropped == {
        "marked bad in the file": 11,
        "unscored": 11,
        "events in bad or unscored signal": 1,
    }
    assert len(windows) == 119 - 22 and any("'arousal' is no kind" in note for note in windows.notes)


@pytest.mark.parametrize("quiet", ["onset,duration,label", "", None])
def test_a_recording_with_no_event_is_all_background(tmp_path, quiet):
    night(tmp_path, "onset,duration;10,1;20,1.5;30,0.8"), night(tmp_path, quiet, name="calm")
    rows = "night.edf,1,night.csv", "calm.edf,2," + "calm.csv" * (quiet is not None)
    windows = load(manifest(tmp_path, *rows, header="path,subject,annotations"), target="events")
    assert (windows.recipe.window, windows.recipe.stride, windows.classes) == (
        1,
        0.1,
        ["background", "event"],
    )
    assert np.bincount(windows.file).tolist() == [591, 591] and not windows.y[windows.file == 1].any()


def test_markers_last_label_duration(tmp_path):
    windows = load_one(
        night(tmp_path, notes=[(at, 0, b"spike") for at in (5, 9, 30)]), target="events", label_duration=0.5
    )
    assert events(windows) == [(at, 0.5, "spike") for at in (5, 9, 30)]


def test_an_event_in_a_flat_stretch_still_counts_as_one_to_find(tmp_path):
    signal = np.where(np.arange(60 * RATE) // RATE // 10 == 2, 0, noise(60 * RATE))
    write_edf(tmp_path / "a.edf", [("Cz", "uV", RATE, signal)], notes=[(at, 2, b"burst") for at in (5, 24)])
    assert len(load_one(tmp_path / "a.edf", target="events").events) == 2


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        (
            "summary.txt",
            "File Name: night.edf\nNumber of Seizures in File: 1\n"
            "Seizure Start Time: 100 seconds\nSeizure End Time: 140 seconds\n",
            "seizure",
        ),
        (
            "night.tse_bi",
            "version = tse_v1.0.0\n\n0 100 bckg 1.0\n100 140 seiz 1.0\n140 600 bckg 1.0\n",
            "seiz",
        ),
    ],
)
def test_chb_mit_and_tuh_lead_to_events(tmp_path, name, text, kind):
    path = night(tmp_path, seconds=600)
    (tmp_path / name).write_text(text)
    windows = load_one(path, name, target="events")
    assert (events(windows), windows.recipe.window, windows.recipe.stride) == ([(100, 40, kind)], 4, 2)
    assert labels(windows).count(kind) == 20 and load_one(path, name, window=4).like_events


def test_kinds_of_event_that_differ_only_in_case_get_a_note(tmp_path):
    rows = "onset,duration,label;5,1,spindle;20,1,Spindle"
    windows = one(tmp_path, rows, target="events", window=1, stride=0.5)
    assert any("'Spindle'" in note and "'spindle'" in note for note in windows.notes)
