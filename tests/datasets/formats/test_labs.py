"""The same study from many labs' files: read at once, or by the advice of one refusal."""

import labs
import numpy as np
import pytest
import yaml
from labs import EPOCHS, JOINED, LABELS, NAMES, RATE, listed, mat, text
from recordings import counts, labels, load, load_pair, manifest, noise, read, samples

from eegtune.datasets import DataError, recording_windows
from eegtune.datasets.formats import arrays


def assert_is_the_study(windows):
    assert (windows.sfreq, labels(windows)) == (RATE, list(map(str, LABELS)))
    assert windows.x.shape[1] == 3 or windows.setups[0].format in (".gdf", ".xdf")  # which have two here
    np.testing.assert_allclose(windows.x, EPOCHS[:, : windows.x.shape[1]], atol=1e-3)


def advice(**settings):
    """The keys in the block of YAML with which the refusal ends."""
    with pytest.raises(DataError, match=r"(?m)^data:$") as refused:
        load(**settings)
    return yaml.safe_load(str(refused.value)[str(refused.value).index("\ndata:\n") :])["data"]


@pytest.mark.parametrize("name", labs.LABS)
def test_a_file_is_read_at_once_and_again_by_what_was_decided(tmp_path, name):
    settings = labs.LABS[name](tmp_path)
    assert_is_the_study(windows := load(**settings))
    decided = {key: values[0] for key, values in windows.decided.items()} | windows.decisions["settings"]
    if decided:
        assert_is_the_study(again := load(**settings | decided))
        assert not [note for note in again.notes if "applies to no file" in note]


@pytest.mark.parametrize("name", labs.UNCLEAR)
def test_a_refusals_advice_works(tmp_path, name):
    settings = labs.UNCLEAR[name](tmp_path)
    assert_is_the_study(load(**settings | advice(**settings)))


def test_a_refusal_shows_the_tree(tmp_path):
    path = mat(
        tmp_path, S={"runs": labs.cells({"a": noise(40, 3)}, {"a": noise(40, 3)}), "b": noise(50, 3)}, n="x"
    )
    with pytest.raises(DataError, match=r"S\.runs\.\*\.a +2 of them, each 40 × 3 numbers\n +S\.b +50 × 3"):
        read(path)


def test_a_cell_that_is_unlike_the_others_is_not_passed_over(tmp_path):
    with pytest.raises(DataError, match=r"'data\.1' is unlike the rest"):
        read(mat(tmp_path, data=labs.cells(*EPOCHS[:2], EPOCHS[2:4])))


def test_a_blank_among_jsons_numbers_costs_one_window(tmp_path):
    settings, path = labs.json_trials(tmp_path), tmp_path / "a.json"
    path.write_text(path.read_text().replace(f"[[{EPOCHS[0, 0, 0]}", '[["n/a"', 1))
    np.testing.assert_array_equal((windows := load(**settings)).x, EPOCHS[1:])
    assert windows.dropped == {"NaN": 1}


def test_a_variable_for_each_class(tmp_path):
    settings = listed(mat(tmp_path, left=EPOCHS[:5], right=EPOCHS[5:], fs=RATE))
    windows = load(**settings | advice(**settings))
    assert labels(windows) == ["left"] * 5 + ["right"] * 7
    np.testing.assert_array_equal(windows.x, EPOCHS)


def test_a_run_for_each_class_with_one_vector_of_cues(tmp_path):
    path = mat(tmp_path, left=labs.CUED, right=-labs.CUED, rest=JOINED, event=labs.flashes(1), fs=RATE)
    settings = listed(path, **labs.AROUND)
    windows = load(**settings | advice(**settings))
    assert labels(windows) == ["left"] * 12 + ["right"] * 12
    np.testing.assert_array_equal(windows.x, [*EPOCHS, *-EPOCHS])


def test_pauses_between_flashes_are_no_class_in_silence(tmp_path):
    settings = listed(mat(tmp_path, X=labs.CUED, y=labs.flashes(LABELS), fs=RATE), **labs.AROUND)
    assert any("set data.events: 'y'" in note for note in load(**settings).notes)
    assert_is_the_study(load(**settings, events="y"))


def test_a_list_of_the_classes_shows_their_axis(tmp_path):
    settings = listed(mat(tmp_path, eeg=noise(3, RATE, 2, 4), freqs=[8, 9, 10, 11], fs=RATE))
    assert advice(**settings) == {"axes": "ctek"}
    with pytest.raises(DataError, match="3 channels × 64 samples × 2 epochs × 4 classes"):
        load(**settings)


def test_people_under_a_vague_name_are_pointed_out(tmp_path):
    def is_noted(path, name):
        return any(f"set data.people: {name!r}" in note for note in read(path).notes)

    owners = np.repeat(["ann", "bo"], 6)
    assert is_noted(mat(tmp_path, x=EPOCHS, y=LABELS, groups=owners), "groups")
    assert not is_noted(text(tmp_path / "a.csv", labs.table(ID=range(12 * RATE))), "ID")
    path = text(tmp_path / "b.csv", labs.table(hand=labs.EACH_SAMPLE, name=owners.repeat(RATE)))
    assert is_noted(path, "name")
    assert advice(**listed(path, sfreq=RATE, window=1)) == {"label_column": "hand"}


def test_advice_fits_the_other_peoples_files_too(tmp_path):
    for who in ("ab", "cde"):
        mat(tmp_path, f"{who}.mat", **{f"{who}_eeg{n + 1}": x for n, x in enumerate(EPOCHS)}, fs=RATE)
    path = manifest(tmp_path, "ab.mat,1,a", "cde.mat,2,b")
    np.testing.assert_array_equal((windows := load(path, **advice(path=path))).x, [*EPOCHS, *EPOCHS])
    assert not any("data.people" in note for note in windows.notes)


def test_a_long_tables_channel_numbers_are_not_proposed_as_labels(tmp_path):
    rows = [
        [trial, LABELS[trial], NAMES[channel], channel, value]
        for (trial, channel, _), value in np.ndenumerate(EPOCHS)
    ]
    path = text(tmp_path / "a.csv", [["trial", "hand", "sensor", "channel", "value"], *rows])
    settings = listed(path, sfreq=RATE)
    assert_is_the_study(load(**settings | advice(**settings)))


def test_a_studys_label_table_is_parsed_once(tmp_path, monkeypatch):
    from eegtune.datasets.annotations import table

    parsed, real = [], table.parse_table
    monkeypatch.setattr(table, "parse_table", lambda *given: parsed.append(1) or real(*given))
    text(
        tmp_path / "y.csv", [["subject", "onset", "duration", "label"], *([n, n, 1, n % 2] for n in range(6))]
    )
    rows = (f"{labs.edf(tmp_path).name},{n},y.csv" for n in range(6))
    assert load(manifest(tmp_path, *rows, header="path,subject,annotations")).onset.tolist() == [*range(6)]
    assert len(parsed) == 1


def test_an_axis_of_classes_and_one_of_people(tmp_path):
    x = noise(2, 3, RATE, 4, 5)
    path = mat(tmp_path, eeg=x, fs=RATE)
    windows = load(**listed(path, text(tmp_path / "y.txt", [["left"], ["right"]]).name, axes="kctpe"))
    assert (counts(windows), windows.subjects) == ({"left": 20, "right": 20}, [*"1234"])
    chosen = (windows.subject == 2) & (windows.y == 1)
    np.testing.assert_array_equal(windows.x[chosen], x[1, :, :, 2].transpose(2, 0, 1))
    assert advice(**listed(mat(tmp_path, eeg=x[..., 0], fs=RATE))) == {"axes": "kcte"}


@pytest.mark.parametrize("kind", ["cells", "vector", "column", "rows"])
def test_people_in_one_file_are_kept_apart(tmp_path, kind):
    owners = np.array([1] * 5 + [2] * 7)
    if kind == "cells":
        settings = labs.people_in_cells(tmp_path)
    elif kind == "vector":
        settings = listed(mat(tmp_path, x=EPOCHS, y=LABELS, who=owners, fs=RATE), people="who")
    elif kind == "column":
        rows = labs.table(who=owners.repeat(RATE), label=labs.EACH_SAMPLE)
        settings = listed(text(tmp_path / "a.csv", rows), people="who", sfreq=RATE, window=1)
    else:
        rows = [[*x.ravel(), y, who] for x, y, who in zip(EPOCHS, LABELS, owners, strict=True)]
        settings = listed(text(tmp_path / "a.csv", rows), axes="ect", channel_names=NAMES, sfreq=RATE)
        settings |= {"people": -1, "label_column": -2}
    assert_is_the_study(windows := load(**settings))
    assert (windows.subjects, windows.subject.tolist()) == (["1", "2"], (owners - 1).tolist())
    np.testing.assert_allclose(
        windows.variant(windows.recipe.variant({"reference": "average"})).x,
        EPOCHS - EPOCHS.mean(1, keepdims=True),
        atol=1e-3,
    )
    with pytest.raises(DataError, match=r"'nobody' for data\.people"):
        load(**settings | {"people": "nobody", "axes": None, "channel_names": None})


def test_a_gap_in_the_scoring_has_no_stage(tmp_path):
    times = [*range(6), *range(20, 26)]
    text(tmp_path / "y.csv", [["time", "stage"], *zip(times, [1, 1, 1, 2, 2, 2] * 2, strict=True)])
    assert load(**listed(labs.edf(tmp_path, labs.CUED), "y.csv", window=1)).onset.tolist() == times


def test_a_label_far_longer_than_its_fellows_is_named(tmp_path):
    text(tmp_path / "y.csv", [["onset", "label"], *zip([*range(9), 29], "ab" * 5, strict=True)])
    windows = load(**listed(labs.edf(tmp_path, labs.CUED), "y.csv", window=1))
    assert any("'a' at 8 s" in note and "21 times" in note for note in windows.notes)


def test_labels_that_fit_no_markers_are_not_spread_evenly(tmp_path):
    settings = labs.a_label_for_each_cue(tmp_path)
    text(tmp_path / "y.txt", LABELS[:10, None])
    with pytest.raises(DataError, match=r"10 labels without times.*'go': 12"):
        load(**settings)


def test_a_channel_that_is_dead_in_one_file(tmp_path):
    paths = [labs.edf(tmp_path, noise(3, 128, seed=n) * [[1], [n > 0], [1]], f"{n}.edf") for n in range(5)]
    assert load_pair(*paths[:2], window=1).recipe.channel_names == ["Fz", "Pz"]
    rows = [f"{n}.edf,{n},{'ab'[n % 2]}" for n in range(5)]
    assert load(manifest(tmp_path, *rows), window=1).x.shape[:2] == (8, 3)  # the file costs less
    alone = {"path": manifest(tmp_path, "0.edf,0,c", *rows[1:]), "window": 1, "classes": [*"abc"]}
    assert load(**alone | advice(**alone)).x.shape[:2] == (10, 2)


def test_bids_units_and_classes_from_participants(tmp_path):
    for number in (1, 2):
        home = tmp_path / f"sub-{number}" / "eeg"
        labs.edf(home, name=f"sub-{number}_eeg.edf", unit="")
        text(home / f"sub-{number}_channels.tsv", [["name", "units"], *([n, "nV"] for n in NAMES)], "\t")
    text(tmp_path / "sub-1/eeg/sub-1_events.tsv", [["onset", "duration", "trial_type"], [0, 0, "go"]], "\t")
    text(tmp_path / "participants.tsv", [["participant_id", "dx"], ["sub-1", "ill"], ["sub-2", "well"]], "\t")
    windows = load(tmp_path, label_column="dx")
    assert labels(windows) == ["ill", "well"]
    np.testing.assert_allclose(windows.x, [JOINED / 1000] * 2, rtol=1e-6)


@pytest.mark.parametrize(
    ("folders", "people"),
    [(None, 4), ("condition/session/person/channel", 2), ("group/any/person/channel", 4)],
)
def test_a_file_for_each_channel(tmp_path, folders, people):
    for number, (group, person) in enumerate(np.ndindex(2, 2)):
        (home := tmp_path / ["AD", "healthy"][group] / "open" / f"id{person}").mkdir(parents=True)
        for name, channel in zip(NAMES, EPOCHS[number], strict=True):
            np.savetxt(home / f"{name}.txt", channel)
    if folders is None:
        (tmp_path / "AD/closed").mkdir()
        (tmp_path / "AD/open/id0").rename(tmp_path / "AD/closed/id0")
        assert advice(path=tmp_path, folders="class") == {"folders": "class/session/person/channel"}
    else:
        folders = folders.replace("/session", "/any")
    windows = load(tmp_path, sfreq=RATE, folders=folders, channels=NAMES)
    assert (labels(windows), len(windows.subjects)) == (["AD"] * 2 + ["healthy"] * 2, people)
    np.testing.assert_array_equal(windows.x, EPOCHS[:4])


@pytest.mark.parametrize("shape", [(3, 5000), (5000, 3), (40, 3, 100), (100, 3, 50)])
@pytest.mark.parametrize("is_matlab", [False, True])
def test_a_large_array_is_read_in_blocks(tmp_path, monkeypatch, shape, is_matlab):
    x = noise(*shape)
    path = labs.write_73(tmp_path / "a.mat", {"x": x}) if is_matlab else labs.hdf5(tmp_path / "a.h5", x=x)
    whole, held = samples(read(path)), np.array(load_pair(path, path, sfreq=50, window=1).x)
    monkeypatch.setattr(arrays, "MOST_HELD_BYTES", 9000)
    assert read(path).signals[0].part
    np.testing.assert_array_equal(samples(read(path)), whole)
    windows = load_pair(path, path, sfreq=50, window=1, stride=1)
    np.testing.assert_array_equal(windows.x, held)
    np.testing.assert_array_equal(next(recording_windows(path, windows.recipe)).x, held[: len(held) // 2])


@pytest.mark.parametrize("room", [1 << 20, 0])
def test_a_survey_opens_few_files_twice(tmp_path, monkeypatch, room):
    from eegtune.datasets.windows import files, survey

    monkeypatch.setattr(survey, "_KEPT_BYTES", room)
    opened, real = [], files.open_recording
    monkeypatch.setattr(files, "open_recording", lambda *given: opened.append(given[0]) or real(*given))
    for n in range(4):
        labs.edf(
            tmp_path,
            labs.CUED * [[1], [0], [1]],
            f"{n}.edf",
            notes=[(1, 0, b"a"), (3, 0, b"b"), (5, 0, b"a")],
        )
    windows = load(manifest(tmp_path, *(f"{n}.edf,{-n}" for n in range(4)), header="path,subject"), window=1)
    assert windows.decisions["settings"] == {"exclude": ["C3"], "label_duration": 1}
    assert [finding.remedy for finding in windows.findings] == ["data.exclude", "data.label_duration"]
    assert len(opened) == 4 or not room
    opened.clear()
    rows = (
        f"{mat(tmp_path, f'{n}.mat', x=noise(3, 99, seed=n), fs=9, channels=NAMES).name},{n},{n % 2}"
        for n in (5, 1, 2, 3, 4)
    )
    assert len(load(manifest(tmp_path, *rows))) == 5 == len(opened)
