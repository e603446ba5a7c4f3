"""The real recordings, against readers that share no code with ours."""

import csv
import json
import shutil

import numpy as np
import pytest
import yaml
from recordings import counts, load, load_pair, read, samples, write_edf
from scipy.io import loadmat

from eegtune.datasets import DataError
from eegtune.datasets.annotations import read_labels
from eegtune.datasets.signals.labels import sleep_stage
from eegtune.datasets.signals.units import microvolts_per

SLPDB_TOTALS = {"W": 3115, "1": 1815, "2": 3887, "3": 483, "4": 181, "R": 700}


@pytest.mark.slow
def test_slpdb_labels_subjects_and_late_starts(shared, tmp_path):
    pattern = np.random.default_rng(0).bytes(99_991)
    for header in (shared / "data/slpdb-no-signals").glob("*.hea"):
        for file in (header, header.with_suffix(".st")):
            shutil.copyfile(file, tmp_path / file.name)
        _, n_signals, _, length = header.read_text().split()[:4]
        size = int(n_signals) * int(length) * 3 // 2
        # wfdb reads the lowest value as missing; with no byte 0x00 it cannot occur
        (tmp_path / f"{header.stem}.dat").write_bytes(
            (pattern.replace(b"\0", b"\1") * (size // 99_991 + 1))[:size]
        )
    windows = load(tmp_path, channels=["EEG*"])
    for signal_file in tmp_path.glob("*.dat"):
        signal_file.unlink()
    assert counts(windows) == SLPDB_TOTALS
    assert windows.dropped == {"movement (MT)": 12, "movement (M)": 4}
    assert (len(windows.subjects), windows.x.shape[1:]) == (16, (1, 7500))
    assert windows.onset[windows.file == windows.files.index("slp16.hea")][0] * 250 == 195_000


def test_edf_and_bdf_agree_with_mne(shared):
    import mne

    paths = [path for path in (shared / "data").rglob("*.[eb]df") if "Hypnogram" not in path.name]
    assert len(paths) >= 28
    for path in paths:
        signals = read(path).signals
        for rate in {signal.sfreq for signal in signals}:  # MNE would upsample the slower ones
            chosen = [signal for signal in signals if signal.sfreq == rate]
            raw = mne.io.read_raw(path, include=[s.name for s in chosen], stim_channel=None, verbose="error")
            assert raw.info["sfreq"] == rate
            for signal, theirs in zip(chosen, raw.get_data(), strict=True):
                scale = microvolts_per(signal.unit)
                ours = signal.read() * (scale or 1)
                assert np.abs(ours - theirs * (1e6 if scale else 1)).max() < 1e-6, (path, signal.name)


def test_hypnograms_agree_with_mne_and_with_the_published_stages(shared, tmp_path):
    import mne

    for path in (shared / "data/formats").glob("*Hypnogram.edf"):
        theirs = [(a["onset"], a["duration"], a["description"]) for a in mne.read_annotations(path)]
        short = [
            (a, b, text.replace("Sleep stage ", "").replace("Movement time", "MT")) for a, b, text in theirs
        ]
        assert read_labels(path).labels == short
    shutil.copyfile(shared / "data/formats/SC4001EC-Hypnogram.edf", tmp_path / "SC4001EC-Hypnogram.edf")
    signals = [("EEG Fpz-Cz", "uV", 1, np.arange(79_500) % 99)]
    write_edf(tmp_path / "SC4001E0-PSG.edf", signals, start="24.04.8916.13.00")
    windows = load(tmp_path, window=30, trim_wake=30)
    stages = (shared / "data/sleep-edf-5s/SC4001E0.stages.txt").read_text().split()
    assert [windows.classes[index] for index in windows.y] == stages


def test_wfdb_agrees_with_decoding_by_hand(shared):
    folder = shared / "data/formats"
    plain = np.fromfile(folder / "test01_00s.dat", "<i2").reshape(-1, 4).T
    path = folder / "test01_00s.hea"
    np.testing.assert_allclose(samples(read(path)) * 1000, plain * 10)

    packed = np.fromfile(folder / "v102s.dat", np.uint8).reshape(-1, 3).astype(int)
    values = np.c_[packed[:, 0] + 256 * (packed[:, 1] & 15), packed[:, 2] + 256 * (packed[:, 1] >> 4)]
    values = np.where(values == 2048, np.nan, (values + 2048) % 4096 - 2048).reshape(-1, 4)
    recording = read(folder / "v102s.hea")
    np.testing.assert_allclose(samples(recording).T, values / [2281, 1856, 1250, 38880])
    assert [signal.unit for signal in recording.signals] == ["mV", "mV", "NU", "NU"]


def test_a_physionet_export(shared, tmp_path):
    path = shutil.copyfile(shared / "data/formats/slp01a-60s.csv", tmp_path / "a.csv")
    rows = list(csv.reader(path.read_text().splitlines()))[2:]
    windows = load_pair(path, path)
    assert (windows.sfreq, windows.recipe.channel_names) == (250, ["ECG", "BP", "EEG (C4-A1)", "Resp (sum)"])
    np.testing.assert_allclose(
        windows.x[0].T, np.array([row[1:] for row in rows], float) * [1e3, 1, 1e3, 1], rtol=1e-6
    )


@pytest.mark.parametrize("name", ["mayo-x000000.mat", "mayo-x000001.mat"])
def test_mayo_segments(shared, name):
    path = shared / "data/formats" / name
    np.testing.assert_array_equal(samples(read(path)), loadmat(path)["data"])


def test_bonn(shared):
    windows = load(shared / "data/bonn")
    assert (counts(windows), windows.sfreq) == (dict.fromkeys("FNOSZ", 100), 173.61)
    for x, name in zip(windows.x, windows.files, strict=True):
        assert x[0].tolist() == list(map(int, (shared / "data/bonn" / name).read_text().split()))


def test_sleep_edf_epochs(shared):
    folder = shared / "data/sleep-edf-5s"
    windows = load(folder / "manifest.csv")
    assert (len(windows.subjects), windows.classes, windows.dropped) == (14, [*"W1234R"], {})
    for index, name in enumerate(windows.files):
        np.testing.assert_array_equal(
            windows.x[windows.file == index, 0], np.load(folder / name)["x"][..., 0]
        )


def test_ssvep_events_agree_with_mne(shared):
    import mne

    folder = shared / "data/ssvep"
    windows = load(folder / "manifest.csv", window=0.25)
    assert (np.bincount(windows.file).tolist(), windows.classes) == ([32] * 12, [*"1234"])
    events = mne.read_events(folder / windows.files[0].replace("_raw", "-eve"))
    assert (windows.onset[:32] * 256).tolist() == events[:, 0].tolist()


@pytest.mark.slow
def test_every_p300_marker_starts_a_window_and_none_is_a_channel(shared):
    folder = shared / "data/p300"
    windows = load(folder / "manifest.csv", window=0.8, sfreq=256)
    assert windows.recipe.channel_names == ["TP9", "AF7", "AF8", "TP10", "Right AUX"]
    for index, name in enumerate(windows.files):
        table = np.loadtxt(folder / name, delimiter=",", skiprows=1)
        marked = np.flatnonzero(table[:-204, -1])
        assert (windows.y[windows.file == index] + 1).tolist() == table[marked, -1].tolist()
        np.testing.assert_allclose(windows.x[windows.file == index, :, 0], table[marked, 1:-1], atol=1e-3)


@pytest.mark.slow
def test_the_troublesome_files_give_their_expected_windows(shared):
    cases = sorted((shared / "cases").glob("*files/*/"))
    assert len(cases) >= 34 + 44
    for case in cases:
        settings = yaml.safe_load((case / "experiment.yaml").read_text())["data"]
        expected = json.loads((case / "expected.json").read_text())
        settings["path"] = case / settings["path"]
        try:
            windows = load(**settings)
        except DataError as error:
            assert case.name == "mat-class-axis"
            windows = load(**settings | yaml.safe_load(str(error).rpartition("\n\n")[2])["data"])
        assert windows.sfreq == expected["sfreq"], case.name
        assert expected["channels"] in (windows.recipe.channel_names, windows.recipe.n_chans), case.name
        found = {
            sleep_stage(name) or name: windows.x[windows.y == y] for y, name in enumerate(windows.classes)
        }
        assert len(found) == len(expected["classes"]), case.name
        for name, (count, size) in expected["classes"].items():
            spread = found[sleep_stage(name) or name].std(axis=2)
            assert (len(spread), np.abs(spread / size - 1).max() < 0.1) == (count, True), case.name
