"""One small study, saved as many labs would save it. Each writer returns the `data` section that reads it."""

import gzip
import json
import zipfile

import h5py
import lab_files
import numpy as np
from recordings import manifest, noise, write_edf
from scipy.io import savemat

RATE, NAMES = 64, ["Fz", "C3", "Pz"]
EPOCHS = noise(12, 3, RATE)  # of 1 s
LABELS = np.array([1, 2, 2, 1, 1, 2, 1, 2, 2, 2, 1, 1])
JOINED = np.hstack(EPOCHS)
ONSETS = RATE * np.array([1, 3, 6, 8, 10, 13, 15, 18, 20, 23, 25, 28])
CUED = noise(3, 30 * RATE, seed=1)  # with the epochs at the onsets
for onset, epoch in zip(ONSETS, EPOCHS, strict=True):
    CUED[:, onset : onset + RATE] = epoch
EACH_SAMPLE = LABELS.repeat(RATE)
AROUND = {"epoch": [0, 1]}

LABS = {}  # those that are read as they are
UNCLEAR = {}  # those that are refused, with the keys that read them


def lab(write):
    LABS[write.__name__] = write
    return write


def unclear(write):
    UNCLEAR[write.__name__] = write
    return write


def listed(path, labels="", **settings):
    row = f"{path.name},s1,{labels}"
    return {"path": manifest(path.parent, row, header="path,subject,annotations"), **settings}


def cells(*values):
    array = np.empty(len(values), object)
    for index, value in enumerate(values):
        array[index] = value
    return array


def structs(**columns):
    return np.array(list(zip(*columns.values(), strict=True)), [(name, object) for name in columns])


def mat(folder, name="a.mat", **variables):
    savemat(folder / name, variables, appendmat=False)
    return folder / name


def hdf5(path, **datasets):
    with h5py.File(path, "w") as file:
        for name, value in datasets.items():
            place, _, attribute = name.partition("@")
            if attribute:
                file[place or "/"].attrs[attribute] = value
            else:
                file[name] = value
    return path


def text(path, rows, delimiter=","):
    path.write_text("".join(delimiter.join(map(str, row)) + "\n" for row in rows))
    return path


def edf(folder, x=JOINED, name="a.edf", unit="uV", names=NAMES, **more):
    return write_edf(folder / name, [(n, unit, RATE, row) for n, row in zip(names, x, strict=True)], **more)


def table(**more):
    columns = dict(zip(NAMES, JOINED.tolist(), strict=True)) | more
    return [list(columns), *zip(*columns.values(), strict=True)]


def runs():
    half = 14 * RATE
    parts = ((CUED[:, :half], slice(6), 0), (CUED[:, half:], slice(6, 12), half))
    return [{"X": x.T, "trial": ONSETS[own] - at + 1, "y": LABELS[own], "fs": RATE} for x, own, at in parts]


def write_73(path, fields):
    """Dictionaries become structs, and lists cells. A tuple is a field of an array of structs."""

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for key, inner in value.items():
                put(item, key, inner)
        elif isinstance(value, list | tuple):
            store = file.require_group("#refs#")
            refs = [[put(store, f"r{next(numbers)}", inner).ref] for inner in value]
            item, kind = group.create_dataset(name, data=np.array(refs, h5py.ref_dtype)), "cell"
        else:
            kind = "char" if isinstance(value, str) else "double"
            data = np.array(list(map(ord, value)), "u2") if kind == "char" else np.array(value, float)
            item = group.create_dataset(name, data=np.atleast_2d(data).T)
        if not isinstance(value, tuple):
            item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    numbers = iter(range(10**6))
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in fields.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


@lab
def runs_in_cells_after_one_without_trials(folder):
    rest = {"X": noise(200, 3), "trial": np.zeros(0), "y": np.zeros(0), "fs": RATE}
    return listed(mat(folder, data=cells(rest, *runs())), **AROUND)


@lab
def runs_in_cells_of_version_73(folder):
    return listed(write_73(folder / "a.mat", {"session": runs()}), **AROUND)


@lab
def runs_in_hdf5_groups(folder):
    fields = {f"run{9 + n}/{key}": each for n, run in enumerate(runs()) for key, each in run.items()}
    fields |= {key: each - 1 for key, each in fields.items() if key.endswith("trial")}
    return listed(hdf5(folder / "a.h5", **fields), **AROUND)


@lab
def a_struct_for_each_trial(folder):
    return listed(mat(folder, trials=structs(eeg=list(EPOCHS), label=map(str, LABELS)), Fs=RATE))


@lab
def cells_of_trials_and_of_labels(folder):
    return listed(
        mat(folder, rec=cells(*EPOCHS.transpose(0, 2, 1)), labels=cells(*map(str, LABELS)), fs=RATE)
    )


@lab
def people_in_cells(folder):
    people = [{"EEG": {"film": cells(*EPOCHS[own])}, "Mood": LABELS[own]} for own in (slice(5), slice(5, 12))]
    path = mat(folder, S={"All": cells(*people), "hz": RATE, "sites": cells(*NAMES)})
    return listed(path, label_column="Mood", people="S.All.*", rate_variable="S.hz", names_variable="sites")


@lab
def a_variable_for_each_trial(folder):
    text(folder / "y.txt", LABELS[:, None])
    path = mat(folder, **{f"t{n + 1}": EPOCHS[n] for n in reversed(range(12))}, time=np.arange(RATE))
    return listed(path, "y.txt", variable="t*", sfreq=RATE)


@lab
def a_signal_called_y(folder):
    trig = np.zeros(CUED.shape[1])
    trig[ONSETS] = LABELS
    return listed(mat(folder, y=CUED.T, trig=trig, fs=RATE), **AROUND)


@lab
def biosig_header(folder):
    header = {"SampleRate": RATE, "TRIG": ONSETS + 1, "Classlabel": LABELS, "Label": cells(*NAMES)}
    return listed(mat(folder, s=CUED.T, h=header), **AROUND)


@lab
def berlin_markers(folder):
    about = {"fs": RATE, "clab": cells(*NAMES), "xpos": np.arange(3.0)}
    markers = {"pos": ONSETS + 1, "y": LABELS}
    return listed(mat(folder, cnt=CUED.T.astype("i2"), mrk=markers, nfo=about), channels=NAMES, **AROUND)


@lab
def a_column_of_ratings(folder):
    ratings = np.c_[np.arange(12), LABELS, LABELS + 4]
    return listed(mat(folder, data=EPOCHS, labels=ratings), sfreq=RATE, label_column=2)


def eeglab(x=CUED, **fields):
    places = structs(labels=[*NAMES, "cursor"][: len(x)], type=["EEG", "EEG", "EEG", ""][: len(x)])
    sizes = {"nbchan": len(x), "pnts": x.shape[1], "trials": 1, "srate": float(RATE), "xmin": 0.0}
    events = structs(**{"type": map(str, LABELS), "latency": ONSETS + 1.0} | fields)
    return sizes | {"data": x, "chanlocs": places, "event": events}


@lab
def eeglab_in_a_mat_file(folder):
    return listed(mat(folder, EEG=eeglab()), **AROUND)


@lab
def eeglab_epochs_in_a_mat_file(folder):
    latencies = np.arange(12) * RATE + 17.0
    fields = eeglab(EPOCHS.transpose(1, 2, 0), type=[*map(str, LABELS), "key"], latency=[*latencies, 40])
    return listed(mat(folder, ALL=fields | {"trials": 12, "xmin": -0.25}))


@lab
def eeglab_event_field_and_a_cursor(folder):
    fields = eeglab(np.r_[CUED, CUED[:1]], type=["go"] * 12, hand=LABELS)
    return listed(mat(folder, "a.set", EEG=fields), label_column="hand", **AROUND)


@lab
def hdf5_with_attributes(folder):
    fields = {"rec/eeg": EPOCHS, "rec/eeg@sampling_rate": RATE, "@channels": NAMES, "rec/labels": LABELS}
    return listed(hdf5(folder / "a.hdf5", **fields), channels=NAMES)


@lab
def hdf5_with_a_table_of_events(folder):
    events = np.array(list(zip(ONSETS / RATE, LABELS, strict=True)), [("onset", "f8"), ("code", "i4")])
    return listed(hdf5(folder / "a.h5", signal=CUED, events=events, fs=RATE), **AROUND)


@lab
def an_array_for_each_channel(folder):
    np.savez(folder / "a.npz", **dict(zip(NAMES, JOINED, strict=True)), label=EACH_SAMPLE, fs=RATE)
    return listed(folder / "a.npz", window=1, channels=NAMES)


@lab
def an_hdf5_dataset_for_each_derivation(folder):
    fields = {f"signals/eeg/{name}_M2": x for name, x in zip(["C3", "F3", "O1"], JOINED, strict=True)}
    fields |= {
        "signals/eeg@fs": RATE,
        "signals/emg/chin": JOINED[0],
        "signals/emg@fs": 9,
        "hypnogram": LABELS,
    }
    return listed(hdf5(folder / "a.h5", **fields), window=1)


@lab
def numbers_saved_as_text(folder):
    np.savez(folder / "a.npz", raw=EPOCHS.astype("S8"), y=LABELS)
    return listed(folder / "a.npz", sfreq=RATE, variable="raw")


def nwb(path, more=None):
    series, electrodes = "acquisition/amp", "general/extracellular_ephys/electrodes"
    fields = {
        f"{series}/data": (CUED.T / [2, 1, 0.5]).astype("f4"),
        f"{series}/data@conversion": 1e-6,
        f"{series}/data@unit": "volts",
        f"{series}/channel_conversion": [2, 1, 0.5],
        f"{series}/starting_time": 7.0,
        f"{series}/starting_time@rate": float(RATE),
        f"{series}/electrodes": [3, 1, 0],
        f"{series}@neurodata_type": "ElectricalSeries",
        f"{electrodes}/label": ["Pz", "C3", "O1", "Fz"],
        "intervals/trials/start_time": 7 + ONSETS / RATE,
        "intervals/trials/stop_time": 8 + ONSETS / RATE,
    }
    return hdf5(path, **fields | (more or {"intervals/trials/condition": LABELS}))


@lab
def nwb_with_trials(folder):
    return listed(nwb(folder / "a.nwb"), channels=NAMES)


@lab
def json_trials(folder):
    trials = [{"label": int(y), "eeg": x.tolist()} for x, y in zip(EPOCHS, LABELS, strict=True)]
    (folder / "a.json").write_text(json.dumps({"sampleRate": RATE, "trials": trials}))
    return listed(folder / "a.json")


@lab
def a_json_record_on_each_line(folder):
    headings, *rows = table(time=(np.arange(12 * RATE) / RATE).tolist(), label=EACH_SAMPLE.tolist())
    (folder / "a.jsonl").write_text("\n".join(json.dumps(dict(zip(headings, r, strict=True))) for r in rows))
    return listed(folder / "a.jsonl", window=1, channels=NAMES)


@lab
def ts_epochs(folder):
    rows = (
        ":".join([*(",".join(map(str, c)) for c in x), str(y)]) for x, y in zip(EPOCHS, LABELS, strict=True)
    )
    (folder / "a.ts").write_text("# about\n@problemName a\n@classLabel true 1 2\n@data\n" + "\n".join(rows))
    return listed(folder / "a.ts", sfreq=RATE)


@lab
def arff_samples(folder):
    head = [[f"@attribute '{name}' real"] for name in NAMES] + [
        ["@attribute eyes {1, 2}"],
        ["@data"],
        ["% a"],
    ]
    return listed(text(folder / "a.arff", head + table(eyes=EACH_SAMPLE)[1:]), sfreq=RATE, window=1)


@lab
def arff_epochs(folder):
    head = ["@attribute x relational", *(f"@attribute t{n} numeric" for n in range(RATE)), "@end x"]
    rows = [
        ["'" + "\\n".join(",".join(map(str, c)) for c in x) + "'", y]
        for x, y in zip(EPOCHS, LABELS, strict=True)
    ]
    lines = [[line] for line in (*head, "@attribute hand {1,2}", "@data")]
    return listed(text(folder / "a.arff", lines + rows), sfreq=RATE)


@lab
def parquet_with_a_clock(folder):
    import pyarrow as pa
    from pyarrow import parquet

    times = np.datetime64("2020-01-01", "us") + np.arange(12 * RATE) * (10**6 // RATE)
    columns = {"when": times, **dict(zip(NAMES, JOINED, strict=True)), "label": EACH_SAMPLE.astype(str)}
    parquet.write_table(pa.table(columns), folder / "a.parquet")
    return listed(folder / "a.parquet", window=1)


@lab
def a_spreadsheet(folder):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["About this study"])
    sheet = book.create_sheet()
    for row in table(label=EACH_SAMPLE.tolist()):
        sheet.append(row)
    book.save(folder / "a.xlsx")
    return listed(folder / "a.xlsx", sfreq=RATE, window=1)


@lab
def gzipped_edf_and_labels(folder):
    for path in (edf(folder), text(folder / "y.txt", LABELS[:, None])):
        path.with_name(f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
    return listed(folder / "a.edf.gz", "y.txt.gz", window=1)


@lab
def a_table_alone_in_a_zip(folder):
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(text(folder / "t.tsv", table(label=EACH_SAMPLE), "\t"), "inner/t.tsv")
        archive.writestr("__MACOSX/._t.tsv", "x")
    return listed(folder / "a.zip", sfreq=RATE, window=1)


@lab
def flattened_epochs(folder):
    rows = [[*x.T.ravel(), y] for x, y in zip(EPOCHS, LABELS, strict=True)]
    return listed(text(folder / "a.csv", rows), sfreq=RATE, axes="etc", channel_names=NAMES, label_column=-1)


@lab
def long_lines_under_an_unknown_extension(folder):
    text(folder / "y.txt", LABELS[:, None])
    rows = [[e, NAMES[c], t, EPOCHS[e, c, t]] for e, c, t in np.ndindex(EPOCHS.shape)]
    return listed(text(folder / "a.rd.007", [["# Fz chan 0"], *rows], " "), "y.txt", sfreq=RATE)


@lab
def dead_and_quality_columns_below_a_rate(folder):
    idle = {
        "Oz": [0] * JOINED.shape[1],
        "Note": [""] * JOINED.shape[1],
        "Fz quality": np.arange(12 * RATE) % 5,
    }
    rows = [[f"# Sampling Rate (Hz):= {RATE}"], *table(**idle, label=EACH_SAMPLE)]
    return listed(text(folder / "a.csv", rows), window=1)


@lab
def brainflow(folder):
    n, motion = np.arange(CUED.shape[1]), noise(3, CUED.shape[1]) / 500
    markers = np.zeros(len(n))
    markers[ONSETS] = LABELS
    columns = [n % 256, *CUED, 0 * n, *motion, n % 7, 1.6e9 + n / RATE, markers]
    return listed(text(folder / "a.csv", np.transpose(columns), "\t"), sfreq=RATE, **AROUND)


@lab
def openbci_with_the_time_first(folder):
    text(folder / "y.txt", LABELS[:, None])
    rows = np.transpose([np.arange(12 * RATE) * 1000 / RATE, *JOINED, *noise(3, 12 * RATE) / 500])
    return listed(
        text(folder / "a.txt", [["%OpenBCI"], [f"%Sample Rate = {RATE} Hz"], *rows]), "y.txt", window=1
    )


@lab
def bci2000(folder):
    lines = [
        "[ State Vector Definition ]",
        "Running 1 0 0 0",
        "TargetCode 9 0 0 7",
        "[ Parameter Definition ]",
        f"Source:Signal%20Properties int SamplingRate= {RATE}Hz // rate",
        "Source list ChannelNames= 3 Fz C3 Pz // names",
        "Source floatlist SourceChOffset= 3 0 10 0 0 % %",
        "Source floatlist SourceChGain= 3 0.5muV 1 0.001mV 1 % %",
    ]
    header = "BCI2000V= 1.1 HeaderLen= 600 SourceCh= 3 StatevectorLen= 2 DataFormat= int32\r\n"
    frames = np.ones(CUED.shape[1], [("values", "<i4", 3), ("states", "<u2")])
    frames["values"] = CUED.T * [2, 1, 1] + [0, 10, 0]
    for step in range(8):
        frames["states"][ONSETS + step] += (LABELS << 7).astype("u2")
    (folder / "a.dat").write_bytes((header + "\r\n".join(lines)).ljust(600).encode() + frames.tobytes())
    return listed(folder / "a.dat", channels=NAMES, **AROUND)


@lab
def microvolts_stored_as_volts(folder):
    import mne

    raw = mne.io.RawArray(JOINED, mne.create_info(NAMES, RATE, "eeg"), verbose="error")
    raw.save(folder / "a_raw.fif", verbose="error")
    return listed(folder / "a_raw.fif", text(folder / "y.txt", LABELS[:, None]).name, window=1)


@lab
def an_impossible_unit_overruled(folder):
    return listed(edf(folder, unit="mV"), text(folder / "y.txt", LABELS[:, None]).name, window=1, unit="uV")


@lab
def volts_in_an_eeglab_file(folder):
    return listed(mat(folder, "a.set", EEG=eeglab(CUED * 1e-6)), unit="V", **AROUND)


@lab
def a_cell_for_each_channel(folder):
    path = mat(folder, signals=cells(*JOINED), names=cells(*NAMES), y=EACH_SAMPLE, fs=RATE)
    return listed(path, window=1, channels=NAMES)


@lab
def bids_types_and_units(folder):
    home = folder / "sub-1" / "eeg"
    edf(home, np.r_[JOINED, JOINED[:2]], "sub-1_eeg.edf", "", [*NAMES, "Skin", "Ext7"])
    types = zip([*NAMES, "Skin", "Ext7"], ["EEG"] * 3 + ["GSR", "MISC"], ["uV"] * 5, strict=True)
    text(home / "sub-1_channels.tsv", [["name", "type", "units"], *types], "\t")
    text(
        home / "sub-1_events.tsv",
        [["onset", "duration", "trial_type"], *zip(range(12), [1] * 12, LABELS, strict=True)],
        "\t",
    )
    return {"path": folder, "window": 1}


@lab
def stages_in_a_mat_file(folder):
    return listed(edf(folder), mat(folder, "y.mat", scoring=LABELS, scorer="A").name, window=1)


@lab
def timed_labels_in_json(folder):
    events = [
        {"start": at / RATE, "duration": 1, "type": y}
        for at, y in zip(ONSETS.tolist(), LABELS.tolist(), strict=True)
    ]
    (folder / "y.json").write_text(json.dumps({"events": events}))
    return listed(edf(folder, CUED), "y.json")


@lab
def labels_below_a_title(folder):
    return listed(edf(folder), text(folder / "y.txt", [["[Stages]"], *LABELS[:, None]]).name, window=1)


@lab
def labels_below_a_plain_title(folder):
    return listed(edf(folder), text(folder / "y.txt", [["Second scorer"], *LABELS[:, None]]).name, window=1)


@lab
def labels_after_their_ends(folder):
    ends = np.flatnonzero(np.diff(LABELS, append=0)) + 1
    text(folder / "y.txt", zip(ends * 1.0, [f"S{y}" for y in LABELS[ends - 1]], strict=True), "\t")
    return listed(edf(folder), "y.txt", window=1, classes={"1": "S1", "2": "S2"})


@lab
def a_matrix_of_samples_and_codes(folder):
    return listed(mat(folder, data=CUED, events=np.c_[ONSETS + 1, LABELS], fs=RATE), **AROUND)


@lab
def a_label_file_of_times_and_codes(folder):
    return listed(edf(folder, CUED), mat(folder, "y.mat", ev=np.c_[ONSETS / RATE, LABELS]).name, **AROUND)


@lab
def onsets_whose_labels_were_published_later(folder):
    path = mat(folder, cnt=CUED.T, mrk={"pos": ONSETS + 1, "y": LABELS * np.nan}, fs=RATE)
    return listed(path, mat(folder, "y.mat", true_y=LABELS).name, **AROUND)


@lab
def labels_with_their_ends(folder):
    ends = np.flatnonzero(np.diff(LABELS, append=0)) + 1
    text(folder / "y.txt", zip([f"S{y}" for y in LABELS[ends - 1]], ends * 1.0, strict=True), "\t")
    return listed(edf(folder), "y.txt", window=1, classes={"1": "S1", "2": "S2"})


@lab
def a_column_of_ends(folder):
    text(folder / "y.csv", [["stage", "end"], *zip(LABELS, range(1, 13), strict=True)])
    return listed(edf(folder), "y.csv", window=1)


@lab
def one_hot_rows(folder):
    text(folder / "y.csv", [["id", "a", "b"], *([f"r{n}", 2 - y, y - 1] for n, y in enumerate(EACH_SAMPLE))])
    return listed(edf(folder), "y.csv", window=1, classes={"1": "a", "2": "b"})


def cued(folder, *kinds):
    notes = [(at / RATE + shift, 0, kind) for at in ONSETS for kind, shift in kinds]
    text(folder / "y.txt", LABELS[:, None])
    return listed(edf(folder, CUED, notes=[(0, 0, b"start"), *notes]), "y.txt", **AROUND)


@lab
def a_label_for_each_cue(folder):
    return cued(folder, (b"go", 0))


@lab
def labels_in_a_mat_file_for_gdf_cues(folder):
    (folder / "a.gdf").write_bytes(lab_files.gdf(CUED[:2], RATE, [(at, 783, 0) for at in ONSETS.tolist()]))
    return listed(folder / "a.gdf", mat(folder, "y.mat", classlabel=LABELS).name, **AROUND)


@unclear
def two_markers_in_each_trial(folder):
    return cued(folder, (b"768", -0.5), (b"783", 0))


@unclear
def training_and_test_arrays(folder):
    return listed(mat(folder, x_test=noise(20, 3, RATE), x_train=EPOCHS, y_train=LABELS, fs=RATE))


@unclear
def a_training_set_named_first(folder):
    return listed(mat(folder, test_data=noise(20, 3, RATE), train_data=EPOCHS, train_labels=LABELS, fs=RATE))


@unclear
def a_misspelt_variable(folder):
    return listed(mat(folder, rec=EPOCHS, y=LABELS, fs=RATE), variable="recs")


@unclear
def numbered_variables(folder):
    return listed(mat(folder, **{f"ab{n + 1}": x for n, x in enumerate(EPOCHS)}, labels=LABELS, fs=RATE))


@unclear
def four_axes(folder):
    return listed(mat(folder, eeg=EPOCHS.reshape(3, 4, 3, RATE), y=LABELS, fs=RATE))


@unclear
def a_matrix_of_ratings(folder):
    return listed(mat(folder, data=EPOCHS, labels=np.c_[LABELS, np.arange(12)], fs=RATE))


@unclear
def labels_under_another_name(folder):
    return listed(mat(folder, data=EPOCHS, hand=LABELS, age=np.arange(12), fs=RATE))


@unclear
def onsets_under_another_name(folder):
    return listed(mat(folder, data=CUED, y=LABELS, idx=ONSETS + 1, fs=RATE), **AROUND)


@unclear
def onsets_in_milliseconds(folder):
    return listed(mat(folder, data=CUED, mrk={"y": LABELS, "time": ONSETS * 1000 / RATE}, fs=RATE), **AROUND)


@unclear
def eeg_beside_a_larger_ecg(folder):
    films = {"EEG": {"rest": EPOCHS[:2], "films": EPOCHS}, "ECG": {"films": noise(12, 2, 4 * RATE)}}
    return listed(mat(folder, study=films, y=LABELS, fs=RATE))


def flashes(codes):
    """Each code for 6 samples from its onset, and 0 between."""
    vector = np.zeros(CUED.shape[1])
    vector[ONSETS + np.arange(6)[:, None]] = codes
    return vector


@lab
def runs_along_an_axis_with_a_mask_of_flashes(folder):
    runs = {"Signal": CUED.T.reshape(2, -1, 3), "Flashing": flashes(1).reshape(2, -1)}
    path = mat(folder, **runs, Kind=flashes(LABELS).reshape(2, -1), fs=RATE)
    return listed(path, onsets="Flashing", label_column="Kind", **AROUND)


@lab
def a_mask_of_cues_and_a_label_for_each(folder):
    return listed(mat(folder, data=CUED, y=LABELS, cue=flashes(1), fs=RATE), onsets="cue", **AROUND)


@lab
def latencies_in_whole_seconds(folder):
    return listed(mat(folder, data=CUED, y=LABELS, latency=ONSETS // RATE, fs=RATE), **AROUND)


@unclear
def a_matrix_of_events_in_whole_seconds(folder):
    return listed(mat(folder, data=CUED, events=np.c_[ONSETS // RATE, [1] * 12, LABELS], fs=RATE), **AROUND)


@unclear
def a_matrix_of_codes_and_then_samples(folder):
    return listed(mat(folder, data=CUED, events=np.c_[LABELS, ONSETS + 1], fs=RATE), **AROUND)


@lab
def a_matrix_of_epochs_for_each_channel(folder):
    return listed(mat(folder, **dict(zip(NAMES, EPOCHS.swapaxes(0, 1), strict=True)), y=LABELS, fs=RATE))


@unclear
def a_matrix_of_labels_for_two_axes_of_epochs(folder):
    return listed(mat(folder, data=EPOCHS.reshape(2, 6, 3, RATE), labels=LABELS.reshape(2, 6), fs=RATE))


@unclear
def peoples_numbers_before_the_labels(folder):
    return listed(mat(folder, data=EPOCHS, subindex=np.repeat([1, 2], 6), substate=LABELS, fs=RATE))


@unclear
def labels_in_the_last_row(folder):
    return listed(mat(folder, data=np.r_[JOINED, [EACH_SAMPLE]], fs=RATE), window=1)


@unclear
def a_label_file_of_matlabs_samples(folder):
    return listed(edf(folder, CUED), mat(folder, "y.mat", ev=np.c_[ONSETS + 1, LABELS]).name, **AROUND)


@unclear
def nothing_under_a_usual_name(folder):
    return listed(mat(folder, raw=CUED, clean=CUED[:2], hand=LABELS, idx=ONSETS + 1, fs=RATE), **AROUND)


@unclear
def a_label_column_under_another_name(folder):
    return listed(text(folder / "a.csv", table(eyes=EACH_SAMPLE)), sfreq=RATE, window=1)


@unclear
def a_label_file_of_two_variables(folder):
    return listed(edf(folder), mat(folder, "y.mat", rt=np.arange(12.0), side=LABELS).name, window=1)


@unclear
def a_label_file_of_ratings(folder):
    return listed(edf(folder), mat(folder, "y.mat", r=np.c_[np.arange(12), LABELS]).name, window=1)


@unclear
def a_label_table_without_usual_headings(folder):
    rows = zip(range(12), [1] * 12, noise(12), LABELS, strict=True)
    return listed(edf(folder), text(folder / "y.csv", [["onset", "duration", "rt", "side"], *rows]).name)


@unclear
def a_label_table_without_times(folder):
    rows = [["item", "side"], *((f"i{n}", y) for n, y in enumerate(LABELS))]
    return listed(mat(folder, x=EPOCHS, fs=RATE), text(folder / "y.csv", rows).name)


@unclear
def onsets_in_samples(folder):
    text(folder / "y.csv", [["onset", "label"], *zip(ONSETS, LABELS, strict=True)])
    return listed(edf(folder, CUED), "y.csv", **AROUND)


@unclear
def labels_before_their_starts(folder):
    text(folder / "y.txt", zip([f"S{y}" for y in LABELS], ONSETS / RATE, strict=True), "\t")
    return listed(edf(folder, CUED), "y.txt", classes={"1": "S1", "2": "S2"}, **AROUND)


def on_the_clock(folder):
    return text(
        folder / "y.csv", [["clock", "label"], *((f"13:00:{n:02}", y) for n, y in enumerate(LABELS))]
    ).name


@unclear
def clock_times_without_a_start(folder):
    return listed(mat(folder, x=JOINED, fs=RATE), on_the_clock(folder), window=1)


@unclear
def clock_times_with_an_anonymised_start(folder):
    return listed(edf(folder, start="01.01.0000.00.00"), on_the_clock(folder), window=1)


@unclear
def eeglab_events_of_one_type(folder):
    return listed(mat(folder, "a.set", EEG=eeglab(type=["go"] * 12, hand=LABELS)), **AROUND)


@unclear
def two_eeglab_structures(folder):
    return listed(mat(folder, A=eeglab(), B=eeglab(-CUED)), **AROUND)


@unclear
def fieldtrip_trialinfo(folder):
    fields = {"trial": cells(*EPOCHS), "label": cells(*NAMES), "fsample": RATE}
    return listed(mat(folder, data=fields | {"trialinfo": np.c_[np.arange(12), LABELS]}))


@unclear
def two_nwb_series(folder):
    other = {"processing/lfp/data": noise(99, 3), "processing/lfp@neurodata_type": "ElectricalSeries"}
    return listed(nwb(folder / "a.nwb", other | {"intervals/trials/label": LABELS}))


@unclear
def an_nwb_column_under_another_name(folder):
    return listed(nwb(folder / "a.nwb", {"intervals/trials/side": LABELS}))


@unclear
def two_marker_columns(folder):
    codes = np.zeros((2, 12 * RATE), int)
    codes[0, 5::RATE], codes[1, ::RATE] = 9, LABELS
    return listed(text(folder / "a.csv", table(Trigger=codes[0], Marker=codes[1])), sfreq=RATE, **AROUND)


@unclear
def two_xdf_streams_of_one_name(folder):
    times = 5 + np.arange(12 * RATE) / RATE
    streams = [("amp", "EEG", RATE, times[:99], noise(99, 2)), ("amp", "EEG", RATE, times, JOINED[:2].T)]
    (folder / "a.xdf").write_bytes(lab_files.xdf(*streams))
    return listed(folder / "a.xdf", text(folder / "y.txt", LABELS[:, None]).name, window=1, variable="amp")
