import io
import itertools
import shutil
import zipfile

import h5py
import lab_files
import numpy as np
import pytest
from recordings import labels, load, load_one, load_pair, manifest, noise, read, samples, save, write_edf
from scipy.io import savemat

from eegtune.datasets import DataError
from eegtune.datasets.formats import EXTENSIONS, FORMATS

X = noise(2, 400)
NAMES = ["Cz", "Pz"]


def write_wfdb(path, unit="uV"):
    lines = [
        f"{path.stem} 2 100 400 1:05:30 20/7/89",
        *(f"{path.stem}.dat 16 1/{unit} 16 0 0 0 0 {n}" for n in NAMES),
    ]
    path.with_suffix(".hea").write_text("\n".join(lines) + "\n", encoding="utf-8")
    X.T.astype("<i2").tofile(path.with_suffix(".dat"))


def write_brainvision(path, unit="µV", markers=()):
    files = f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n"
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{files}MarkerFile={path.stem}.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=10000\n"
        f"[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=Cz,,1,{unit}\nCh2=Pz,,1,{unit}\n",
        encoding="utf-8",
    )
    marks = "".join(f"Mk{number}={marker}\n" for number, marker in enumerate(markers, 1))
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{files}[Marker Infos]\n{marks}"
    )
    X.T.astype("<i2").tofile(path.with_suffix(".eeg"))


def write_eeglab(path):
    places = np.array([(name,) for name in NAMES], dtype=[("labels", object)])
    fields = {
        "data": X,
        "nbchan": 2,
        "pnts": 400,
        "trials": 1,
        "srate": 100.0,
        "xmin": 0.0,
        "chanlocs": places,
    }
    savemat(path, {"EEG": fields | {"event": np.empty(0)}}, appendmat=False)


def mne_raw(first_samp=0):
    import mne

    return mne.io.RawArray(X * 1e-6, mne.create_info(NAMES, 100, "eeg"), first_samp, verbose="error")


def write_matlab_73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            is_text = isinstance(value, str)
            file[name] = np.atleast_2d(np.array(list(map(ord, value)), "u2") if is_text else value).T
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")


def write_persyst(path):
    path.write_text(
        f"[FileInfo]\nFile={path.stem}.dat\nFileType=Interleaved\nSamplingRate=100\nHeaderLength=0\n"
        "Calibration=1\nWaveformCount=2\nDataType=0\n[Patient]\nSex=m\nHand=r\nBirthDate=01/01/90\n"
        "TestDate=01/01/2020\nTestTime=10:00:00\n[ChannelMap]\nCz=1\nPz=2\n[Comments]\n"
    )
    X.T.astype("<i2").tofile(path.with_suffix(".dat"))


WRITERS = {
    "a.gdf": lambda path: path.write_bytes(lab_files.gdf(X, 100)),
    "a.xdf": lambda path: path.write_bytes(lab_files.xdf(("amp", "EEG", 100, 7 + np.arange(400) / 100, X.T))),
    "a.lay": write_persyst,
    "a.edf": lambda path: write_edf(path, [(name, "uV", 100, x) for name, x in zip(NAMES, X, strict=True)]),
    "a.hea": write_wfdb,
    "a.dat": write_wfdb,
    "a.mat": lambda path: savemat(path, {"anything": X}),
    "struct.mat": lambda path: savemat(path, {"EEG": {"data": X.T, "srate": 100, "times": np.arange(400)}}),
    "v73.mat": lambda path: write_matlab_73(path, anything=X, Fs=100.0, unit="uV"),
    "a.npy": lambda path: save(path, X.T),
    "a.npz": lambda path: save(path, anything=X),
    "a.csv": lambda path: np.savetxt(path, X.T, delimiter=",", header="Cz,Pz", comments=""),
    "a.TXT": lambda path: np.savetxt(path, X),
    "a.vhdr": write_brainvision,
    "a.set": write_eeglab,
    "a_raw.fif": lambda path: mne_raw().save(path, verbose="error"),
    "a_raw.fif.gz": lambda path: mne_raw().save(path, verbose="error"),
}


def test_every_format_has_a_writer_here():
    written = {
        module for ending, module in EXTENSIONS.items() for name in WRITERS if name.lower().endswith(ending)
    }
    assert written == set(FORMATS) - {"bci2000"}  # which has no extension of its own, and a writer in labs.py


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_windows(tmp_path, name):
    path = tmp_path / "with [odd] name" / name
    path.parent.mkdir()
    WRITERS[name](path)
    windows = load_pair(path, path, sfreq=100, window=2)
    assert windows.sfreq == 100
    np.testing.assert_allclose(np.hstack(windows.x[:2]), X, atol=1e-3)


@pytest.mark.parametrize("content", [b"", b"not a recording\n" * 40, bytes(range(256)) * 4], ids=len)
@pytest.mark.parametrize("ending", EXTENSIONS)
def test_a_damaged_file_of_any_format_is_named(tmp_path, ending, content):
    path = tmp_path / f"broken{ending}"
    path.write_bytes(content)
    with pytest.raises(DataError, match="broken"):
        load_pair(path, path, sfreq=100)


@pytest.mark.parametrize(("unit", "scale"), [("µV", 1), ("uv", 1), ("mV", 1e3), ("MV", 1e3)])
@pytest.mark.parametrize(("name", "write"), [("a.hea", write_wfdb), ("a.vhdr", write_brainvision)])
def test_units_in_headers(tmp_path, name, write, unit, scale):
    write(tmp_path / name, unit)
    np.testing.assert_allclose(load_pair(tmp_path / name, tmp_path / name).x[0], X * scale, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "write", "data"), [("a.hea", write_wfdb, "a.dat"), ("a.vhdr", write_brainvision, "a.eeg")]
)
def test_a_change_in_the_file_behind_a_header_is_noticed(tmp_path, name, write, data):
    write(tmp_path / name)
    before = load_pair(tmp_path / name, tmp_path / name)
    (-X.T).astype("<i2").tofile(tmp_path / data)
    after = load_pair(tmp_path / name, tmp_path / name)
    np.testing.assert_allclose(after.x, -before.x)
    assert [file for file in after.sources if after.sources[file] != before.sources[file]] == [data]


def test_wfdb_channels_with_several_samples_in_a_frame(tmp_path):
    (tmp_path / "a.hea").write_text(
        "a 2 50 200\na.dat 16x2 1/uV 16 0 0 0 0 EEG\na.dat 16 1/uV 16 0 0 0 0 ECG\n"
    )
    np.c_[X[0].reshape(-1, 2), X[1, :200]].astype("<i2").tofile(tmp_path / "a.dat")
    fast, slow = read(tmp_path / "a.hea").signals
    assert (fast.sfreq, slow.sfreq) == (100, 50)
    np.testing.assert_array_equal(np.r_[fast.read(), slow.read()], X.ravel()[:600])


def test_wfdb_records_of_several_segments(tmp_path):
    write_wfdb(tmp_path / "part.hea")
    (tmp_path / "whole.hea").write_text("whole/2 2 100 800\npart 400\npart 400\n")
    np.testing.assert_array_equal(samples(read(tmp_path / "whole.hea")), np.hstack([X, X]))


def test_wfdb_stage_notes_with_event_codes_and_nul(tmp_path):
    import wfdb

    (tmp_path / "a.hea").write_text("a 1 10 1200\na.dat 16 1/uV 16 0 0 0 0 EEG\n")
    noise(1200).astype("<i2").tofile(tmp_path / "a.dat")
    notes = ["W\0", "2 LA HA\0", "MT"]
    wfdb.wrann("a", "st", np.array([0, 300, 900]), ['"'] * 3, aux_note=notes, write_dir=str(tmp_path))
    for annotations in ("a.st", ""):
        windows = load_one(tmp_path / "a.hea", annotations)
        assert (labels(windows), windows.onset.tolist()) == (["W", "2"], [0, 30])
        assert windows.dropped == {"movement (MT)": 1}


def test_a_short_wfdb_signal_file_and_one_outside_the_folder(tmp_path):
    write_wfdb(path := tmp_path / "a.hea")
    (tmp_path / "a.dat").write_bytes(b"\0" * 100)
    with pytest.raises(DataError, match=r"a\.hea: its signal file is shorter"):
        load_pair(path, path)
    path.write_text(path.read_text().replace("a.dat", "../a.dat"))
    with pytest.raises(DataError, match="not a plain name"):
        load_pair(path, path)


def test_markers_need_a_duration(tmp_path):
    markers = ["New Segment,,1,1,0", "Stimulus,S  1,101,1,0", "Stimulus,S  2,251,1,0"]
    write_brainvision(tmp_path / "a.vhdr", markers=markers)
    with pytest.raises(DataError, match=r"data\.label_duration"):
        load_one(tmp_path / "a.vhdr")
    windows = load_one(tmp_path / "a.vhdr", label_duration=1)
    np.testing.assert_allclose(windows.x, [X[:, 100:200], X[:, 250:350]], atol=1e-3)


def test_fif_annotations_count_from_the_first_sample_and_bad_spans_are_dropped(tmp_path):
    import mne

    raw = mne_raw(first_samp=700).set_annotations(
        mne.Annotations([0, 2, 1.2], [2, 2, 0.3], ["a", "b", "BAD_blink"])
    )
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    windows = load_one(tmp_path / "a_raw.fif", window=1)
    assert (windows.onset.tolist(), windows.dropped) == ([0, 2, 3], {"marked bad in the file": 1})


def test_fif_epochs(tmp_path):
    import mne

    events = np.array([[0, 0, 2], [200, 0, 1]])
    epochs = mne.Epochs(mne_raw(), events, {"left": 1, "right": 2}, 0, 0.99, baseline=None, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    windows = load_one(tmp_path / "a-epo.fif")
    assert labels(windows) == ["right", "left"]
    np.testing.assert_allclose(windows.x, [X[:, :100], X[:, 200:300]], atol=1e-3)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("ending", [".npz", ".mat", ".v73.mat"])
def test_epoch_axes_in_any_order(tmp_path, order, ending):
    x, path = noise(6, 3, 50), tmp_path / f"a{ending}"
    write = {".npz": save, ".mat": lambda path, **v: savemat(path, v), ".v73.mat": write_matlab_73}[ending]
    write(path, x=x.transpose(order), y=np.array([0.0, 1] * 3), fs=25.0)
    windows = load_one(path)
    np.testing.assert_array_equal(windows.x, x)
    assert (windows.onset.tolist(), labels(windows)) == ([0, 2, 4, 6, 8, 10], ["0", "1"] * 3)


@pytest.mark.parametrize("shape", [(6, 50), (200, 40)])
@pytest.mark.parametrize("transposed", [False, True])
def test_a_matrix_with_a_label_for_each_row_is_epochs(tmp_path, shape, transposed):
    x = noise(*shape)
    (tmp_path / "a.txt").write_text("a\nb\n" * (len(x) // 2))
    windows = load_one(save(tmp_path / "a.npy", x.T if transposed else x), "a.txt", sfreq=10)
    np.testing.assert_array_equal(windows.x[:, 0], x)


def test_axes_and_variable_can_be_stated(tmp_path):
    x = noise(4, 30, 20)
    path = save(tmp_path / "a.npz", one=x, other=-x)
    with pytest.raises(DataError, match=r"'one', 'other'.*data\.variable"):
        load_pair(path, path, sfreq=10)
    np.testing.assert_array_equal(load_pair(path, path, sfreq=10, variable="one", axes="ect").x[:4], x)


def test_the_wrong_number_of_labels_is_refused(tmp_path):
    with pytest.raises(DataError, match=r"a\.npz: has 6 epochs but 5 labels"):
        load_one(save(tmp_path / "a.npz", x=noise(6, 1, 50), y=np.arange(5), fs=10))


def test_matlab_73_cells_of_names(tmp_path):
    write_matlab_73(tmp_path / "a.mat", data=X, **{"#refs#/a": "Cz", "#refs#/b": "Pz"})
    with h5py.File(tmp_path / "a.mat", "a") as file:
        file["channels"] = np.array([[file["#refs#/a"].ref], [file["#refs#/b"].ref]], dtype=h5py.ref_dtype)
        file["channels"].attrs["MATLAB_class"] = np.bytes_("cell")
    assert [signal.name for signal in read(tmp_path / "a.mat").signals] == NAMES


def test_eeglab_epochs(tmp_path):
    x, places = noise(2, 50, 2), np.array([(name,) for name in NAMES], dtype=[("labels", object)])
    event = np.array([("a", 1.0, 1), ("b", 51.0, 2)], [(k, object) for k in ("type", "latency", "epoch")])
    epoch = np.array(
        [(1, "a", 0), (2, "b", 0)], [(k, object) for k in ("event", "eventtype", "eventlatency")]
    )
    sizes = {"nbchan": 2, "pnts": 50, "trials": 2, "srate": 100.0, "xmin": 0.0, "xmax": 0.49}
    fields = {"data": x, "chanlocs": places, "event": event, "epoch": epoch}
    savemat(tmp_path / "a.set", {"EEG": sizes | fields}, appendmat=False)
    windows = load_one(tmp_path / "a.set")
    assert labels(windows) == ["a", "b"]
    np.testing.assert_allclose(windows.x, x.transpose(2, 0, 1), atol=1e-3)


def test_matlab_cells_of_names(tmp_path):
    savemat(tmp_path / "a.mat", {"data": X, "channels": np.array(NAMES, dtype=object), "fs": 100})
    assert [signal.name for signal in read(tmp_path / "a.mat").signals] == NAMES


class Trap:
    def __init__(self, folder):
        self.folder = folder

    def __reduce__(self):
        return self.folder.mkdir, ()


def test_pickles_are_never_loaded(tmp_path):
    trap = np.array([Trap(tmp_path / "ran")] * 2)
    assert len(load_one(save(tmp_path / "a.npz", x=noise(2, 1, 50), y=[0, 1], fs=10, header=trap))) == 2
    for path in (
        save(tmp_path / "b.npy", trap),
        save(tmp_path / "c.npz", x=trap),
        save(tmp_path / "d.npz", x=X, y=trap),
    ):
        with pytest.raises(DataError, match=f"{path.name}.*pickled"):
            load_one(path, sfreq=10)
    assert not (tmp_path / "ran").exists()


def test_headers_that_claim_terabytes_are_refused(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    )
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("x.npy", header.getvalue())
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file.create_dataset("x", (10**6, 10**6), "f8", chunks=(100, 100))
    savemat(tmp_path / "b.mat", {"x": X})
    shape, huge = (np.array(size, "<i4").tobytes() for size in (X.shape, (10**6, 10**6)))
    (tmp_path / "b.mat").write_bytes((tmp_path / "b.mat").read_bytes().replace(shape, huge, 1))
    (tmp_path / "a.hea").write_text(f"a 1 100 {10**12}\nb.mat 16\n")
    for name in ("a.npy", "a.npz", "a.mat", "b.mat", "a.hea"):
        with pytest.raises(DataError, match=f"{name}.*GB of data; the limit"):
            read(tmp_path / name)


def test_hdf5_that_is_circular_or_points_at_other_files(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w") as file:
        group = file.create_group("a")
        group["again"] = group
    with pytest.raises(DataError, match="nested more than"):
        read(tmp_path / "a.mat")
    X.tofile(tmp_path / "other")
    with h5py.File(tmp_path / "b.mat", "w") as file:
        file.create_dataset("x", X.shape, "f8", external=str(tmp_path / "other"))
    with pytest.raises(DataError, match="points into other files"):
        read(tmp_path / "b.mat")


def test_formats_can_be_mixed_in_one_manifest(tmp_path):
    for name in ("a.edf", "a.npy"):
        WRITERS[name](tmp_path / name)
    shutil.copy(tmp_path / "a.npy", tmp_path / "b.npy")
    windows = load(manifest(tmp_path, "a.edf,1,a", "b.npy,2,b"), sfreq=100)
    np.testing.assert_array_equal(windows.x, [X, X])
