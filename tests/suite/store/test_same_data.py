"""Resuming on the same data. The releases gave these fingerprints to the files that are written here."""

from types import SimpleNamespace

import labs
import numpy as np
import pytest
from recordings import load, manifest, noise, write_edf

from eegtune.datasets import SplitSettings, describe, make_splits
from eegtune.datasets.windows.needs import Needs
from eegtune.suite.errors import UserError
from eegtune.suite.workloads.eeg.same_data import check_same_data, design_digests, needs_of_run

STAGES = "".join(f"{{{index}}},{stage}\n" for index, stage in enumerate("WWRR"))
# The first epoch's number, the settings, and the first release's fingerprint.
CASES = {
    "read rightly": (1, {"channels": ["C3"]}, "dc2e2565e67fb1b8bd59d1bf2e23175c"),
    "trigger": (1, {}, "29361dccee8da1cd4ed24e20a602e2db"),
    "late labels": (2, {"channels": ["C3"]}, "682abbb5e2b834308d30f238dc3516be"),
}
SECOND_FINGERPRINTS = {
    "trigger": "736ced4da21d29130d17501c8570efbf",
    "late labels": "0e9c24949838631e80161f29eefb9a9c",
}


def windows_of(folder, first_epoch, settings):
    write_edf(folder / "a.edf", [(name, "uV", 10, np.arange(100)) for name in ("C3", "Trigger")])
    (folder / "a.csv").write_bytes(("Epoch,Stage\n" + STAGES.format(*range(first_epoch, 9))).encode())
    return load(
        manifest(folder, "a.edf,1,a.csv", header="path,subject,annotations"), label_duration=2, **settings
    )


def old_run(windows, fingerprint, /, splits=(), reader=None, **described):
    recipe = windows.recipe.model_dump(exclude={"skips_bad_spans"}) | ({"reader": reader} if reader else {})
    data = {
        "fingerprint": fingerprint,
        "recipe": recipe,
        "sources": dict(windows.sources),
        "simulated": False,
        "description": describe(windows, splits) | described,
    }
    return SimpleNamespace(path="run", header={"data": data})


def test_a_run_that_was_read_rightly_resumes_and_is_told_what_cannot_be_checked(tmp_path):
    *written, fingerprint = CASES["read rightly"]
    windows = windows_of(tmp_path, *written)
    (warning,) = check_same_data(old_run(windows, fingerprint), windows)
    assert "no record of each window's time" in warning
    assert check_same_data(run_on(windows, [], with_design=True), windows) == []


@pytest.mark.parametrize(
    ("case", "described", "refusal"),
    [
        (
            "trigger",
            {"channels": [{"name": name, "sfreq": 10} for name in ("C3", "Trigger")]},
            r"the channels went from \['C3', 'Trigger'\] to \['C3'\]",
        ),
        ("trigger", {"channels": [{"name": "Trigger", "sfreq": 10}]}, "the channels went from"),
        ("late labels", {}, r"a\.edf: its rows of labels skip 2 s"),
        ("read rightly", {"classes": {"W": 3, "R": 2}, "windows": 5}, "the windows of each class went from"),
        ("read rightly", {"sfreq": 9.5}, r"the rate went from 9\.5 to 10"),
    ],
)
def test_a_run_whose_windows_were_wrong_is_refused_with_the_difference(tmp_path, case, described, refusal):
    *written, fingerprint = CASES[case]
    windows = windows_of(tmp_path, *written)
    with pytest.raises(UserError, match=f"cannot be resumed.*{refusal}"):
        check_same_data(old_run(windows, fingerprint, **described), windows)


@pytest.mark.parametrize("case", SECOND_FINGERPRINTS)
def test_a_run_of_the_second_release_resumes_on_what_the_first_misread(tmp_path, case):
    windows = windows_of(tmp_path, *CASES[case][:2])
    assert check_same_data(old_run(windows, SECOND_FINGERPRINTS[case], reader=2), windows) == []


def test_a_changed_file_is_not_blamed_on_the_readers(tmp_path):
    run = old_run(windows_of(tmp_path, 1, {}), CASES["trigger"][2])
    with pytest.raises(UserError, match=r"other data: a\.csv has changed"):
        check_same_data(run, windows_of(tmp_path, 2, {}))


def test_labels_that_moved_between_the_parts_are_refused(tmp_path):
    windows = with_sessions(tmp_path)
    splits = make_splits(windows, SplitSettings())
    run = old_run(windows, windows.fingerprint, splits)
    run.header["data"]["description"]["splits"][0]["test"]["classes"]["a"] += 1
    with pytest.raises(UserError, match="the test windows of split main went from"):
        check_same_data(run, windows, splits)


def test_a_skipped_epoch_that_the_first_release_closed_up_is_refused(tmp_path):
    write_edf(tmp_path / "a.edf", [("C3", "uV", 10, np.arange(100))])
    (tmp_path / "a.csv").write_text("Epoch,Stage\n" + STAGES.format(1, 2, 4, 5))
    windows = load(manifest(tmp_path, "a.edf,1,a.csv", header="path,subject,annotations"), label_duration=2)
    with pytest.raises(UserError, match="its rows of labels skip 2 s"):
        check_same_data(old_run(windows, windows.fingerprint), windows)


def test_volts_that_the_first_release_took_for_microvolts_are_refused(tmp_path):
    for name, scale in (("a", 1), ("b", 1e-6)):
        np.save(tmp_path / f"{name}.npy", 20 * scale * np.random.default_rng(0).normal(size=(2, 100)))
    windows = load(manifest(tmp_path, "a.npy,1,a", "b.npy,2,b", header="path,subject,label"), sfreq=10)
    with pytest.raises(UserError, match="files in volts"):
        check_same_data(old_run(windows, windows.fingerprint), windows)


def with_sessions(folder, sessions="112233", sites="xxxxxx", **settings):
    rows = []
    for number, (session, site) in enumerate(zip(sessions, sites, strict=True)):
        write_edf(folder / f"{number}.edf", [("C3", "uV", 10, noise(100, seed=number))])
        rows.append(f"{number}.edf,me,{'ab'[number % 2]},{session.strip()},{site}")
    return load(manifest(folder, *rows, header="path,subject,label,session,site"), window=1, **settings)


def run_on(windows, splits, with_design):
    data = {
        "fingerprint": windows.fingerprint,
        "recipe": windows.recipe.model_dump(),
        "sources": windows.sources,
        "description": describe(windows, splits),
    }
    return SimpleNamespace(
        path="run", header={"data": data | ({"design": design_digests(windows)} if with_design else {})}
    )


@pytest.mark.parametrize("with_design", [True, False])
@pytest.mark.parametrize(
    ("edit", "column"),
    [
        ({"sessions": "111133"}, "session"),
        ({"sessions": "      "}, "session"),
        ({"sessions": "123123"}, "session"),
        ({"sites": "xxxxxy"}, "site"),
    ],
)
def test_an_edited_session_or_site_is_refused(tmp_path, with_design, edit, column):
    windows = with_sessions(tmp_path / "first")
    splits = make_splits(windows, SplitSettings())
    run = run_on(windows, splits, with_design)
    check_same_data(run, with_sessions(tmp_path / "moved"), splits)
    with pytest.raises(UserError, match=f"other data: the manifest's `{column}` column has changed"):
        check_same_data(run, with_sessions(tmp_path / "edited", **edit), splits)


def test_names_that_pick_other_rows_of_a_label_table_are_refused(tmp_path):
    def named(folder, names):
        for seed, name in enumerate(names):
            write_edf(folder / f"{name}.edf", [("C3", "uV", 10, noise(100, seed=seed))])
        (folder / "all.csv").write_text("file,onset,duration,label\na.edf,0,10,x\nb.edf,0,10,y\n")
        rows = (f"{name}.edf,s{number},all.csv" for number, name in enumerate(names))
        return load(manifest(folder, *rows, header="path,subject,annotations"), window=1)

    with pytest.raises(UserError, match="other data"):
        check_same_data(run_on(named(tmp_path / "1", "ab"), [], True), named(tmp_path / "2", "ba"))


def test_only_a_run_without_design_digests_takes_its_recordings_as_listed(tmp_path):
    windows = with_sessions(tmp_path)
    assert needs_of_run(run_on(windows, [], False), Needs(track=True)) == Needs(track=True, as_listed=True)
    assert needs_of_run(run_on(windows, [], True), Needs()) == Needs()


def saved(folder, x, people="12", **more):
    folder.mkdir()
    for number in range(2):
        np.savez(folder / f"{number}.npz", x=x + number, fs=10, **more)
    return load(manifest(folder, f"0.npz,{people[0]},a", f"1.npz,{people[1]},b"), window=1)


def test_only_the_windows_and_their_people_must_be_the_same(tmp_path):
    run = run_on(saved(tmp_path / "1", x := noise(2, 100)), [], True)
    (warning,) = check_same_data(run, saved(tmp_path / "2", x, remark="saved again"))
    assert "0.npz has changed" in warning
    with pytest.raises(UserError, match=r"0\.npz has changed.*other samples"):
        check_same_data(run, saved(tmp_path / "3", -x))
    with pytest.raises(UserError, match="other data"):
        check_same_data(run, saved(tmp_path / "4", x, people="13"))


def test_the_same_files_may_differ_in_rounding_but_not_in_their_reading(tmp_path):
    run = run_on(windows := saved(tmp_path / "1", noise(2, 100)), [], True)
    run.header["data"]["design"]["samples"] = "other"
    assert check_same_data(run, windows) == []
    run.header["data"]["design"]["amplitude"] = "1.0"
    with pytest.raises(UserError, match="misread its data: the windows hold other samples"):
        check_same_data(run, windows)


@pytest.mark.parametrize(
    ("name", "fault"),
    [("a_label_for_each_cue", "spread evenly"), ("microvolts_stored_as_volts", "another unit")],
)
def test_a_misreading_of_the_second_release_that_kept_all_counts_is_said(tmp_path, name, fault):
    windows = load(**labs.LABS[name](tmp_path))
    with pytest.raises(UserError, match=f"misread its data.*{fault}.*still reports"):
        check_same_data(old_run(windows, windows.fingerprint, reader=2), windows)
