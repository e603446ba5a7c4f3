"""Windows around events, their other preprocessing, and alignment."""

import mne
import numpy as np
import pytest
from continuous import RATE, oddball, study, write
from recordings import counts, load, load_one, manifest, noise, save
from scipy.linalg import fractional_matrix_power

from eegtune.datasets import DataError, DataSettings, array_windows, recording_windows
from eegtune.datasets.windows.loading import load_for_search
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.views import view_of

CLASSES = {"other": ["other"], "target": ["target"]}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return study(tmp_path_factory.mktemp("oddball"), oddball)


def searched(path, options, **settings):
    settings = DataSettings(path=path, classes=CLASSES, **settings)
    return load_for_search(settings, Needs.of(settings, options, context=False))


@pytest.mark.parametrize(
    ("epoch", "baseline", "reference", "reject"),
    [
        ((0, 0.8), None, None, None),
        ((-0.2, 0.8), (-0.2, 0), "average", None),
        ((-0.25, 0.33), (None, 0.1), ["A1"], 330),
        ((0.1, 0.7), (None, None), ["C3", "A1"], None),
    ],
)
def test_epochs_equal_mnes(data, epoch, baseline, reference, reject):
    raw = mne.io.read_raw(data.parent / "s0.edf", preload=True, verbose="error")
    if reference:
        raw.set_eeg_reference(reference, verbose="error")
    events, _ = mne.events_from_annotations(raw, {"other": 0, "target": 1}, verbose="error")
    channels = raw.ch_names if reference == "average" else raw.ch_names[:3]
    ends = baseline and (baseline[0], baseline[1] if baseline[1] is None else baseline[1] - 1 / RATE)
    limit = reject and {"eeg": reject * 1e-6}
    expected = mne.Epochs(
        raw.pick(channels),
        events,
        None,
        epoch[0],
        epoch[1] - 1 / RATE,
        ends,
        reject=limit,
        preload=True,
        verbose="error",
    )
    settings = {"epoch": epoch, "baseline": baseline, "reference": reference, "reject": reject}
    windows = load(data, classes=CLASSES, channels=channels, **settings)
    own = windows.file == 0
    assert (len(expected) < len(events)) == bool(reject) == ("over data.reject" in windows.dropped)
    np.testing.assert_allclose(windows.x[own], expected.get_data(units="uV"), atol=1e-3)
    assert windows.y[own].tolist() == expected.events[:, 2].tolist()
    (batch,) = recording_windows(data.parent / "s0.edf", windows.recipe)
    np.testing.assert_array_equal(batch.x[batch.usable], windows.x[own])


def test_a_baseline_may_lie_outside_the_window(data):
    wide = load(data, classes=CLASSES, epoch=(-0.25, 0.5), baseline=(-0.25, 0))
    np.testing.assert_allclose(
        load(data, classes=CLASSES, epoch=(0.25, 0.5), baseline=(-0.25, 0)).x, wide.x[..., 32:]
    )


def test_stimuli_that_overlap_keep_their_own_onsets(tmp_path):
    x, notes = oddball(0)
    path = write(tmp_path / "a.edf", x, [(onset, 1, kind) for onset, _, kind in notes])
    windows = load_one(path, window=1)
    assert windows.onset.tolist() == [onset for onset, *_ in notes]


def test_epochs_that_were_cut_before_count_from_their_event(tmp_path):
    x = noise(6, 2, 100)
    events = np.c_[np.arange(6) * 200, np.zeros(6, int), np.arange(6) % 2 + 1]
    epochs = mne.EpochsArray(x * 1e-6, mne.create_info(2, 100, "eeg"), events, -0.3, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", fmt="double", verbose="error")
    windows = load_one(tmp_path / "a-epo.fif", epoch=(0, 0.5))
    np.testing.assert_allclose(windows.x, x[..., 30:80], atol=1e-3)
    for given in (x, x[..., 30:80]):
        np.testing.assert_allclose(array_windows(given, 100, windows.recipe).x, windows.x, atol=1e-3)
    with pytest.raises(DataError, match=r"last 0\.7 s, and do not say where their events are"):
        array_windows(x[..., :70], 100, windows.recipe)
    with pytest.raises(DataError, match="across two epochs"):
        load_one(tmp_path / "a-epo.fif", epoch=(0.8, 1.2))

    save(tmp_path / "b.npz", x=x, y=events[:, 2], sfreq=100)
    stated = load(manifest(tmp_path, "b.npz,s1,-0.3", header="path,subject,tmin"), epoch=(0, 0.5))
    np.testing.assert_array_equal(stated.x, x[..., 30:80])
    assert "counts from the start of each" in str(load_one(tmp_path / "b.npz", epoch=(0, 0.5)).notes)


@pytest.mark.parametrize(
    "option",
    [
        {"filter": [1, 8]},
        {"epoch": [-0.5, 0.25], "baseline": [-0.5, 0]},
        {"channels": ["Cz"], "reference": ["A1"]},
        {"channels": None, "reference": "average", "resample": 32},
    ],
    ids=str,
)
def test_an_option_gives_what_that_setting_would_on_the_defaults_events(data, option):
    default = {"epoch": [0, 0.5], "channels": ["C3", "C4"]}
    windows = searched(data, [option], reject=260, **default)
    direct = load(data, classes=CLASSES, **default | option)
    kept = np.isin(direct.track.anchor + 1000 * direct.file, windows.track.anchor + 1000 * windows.file)
    assert 0 < kept.sum() == len(windows) < len(direct)
    np.testing.assert_array_equal(windows.variant(windows.recipe.variant(option)).x, direct.x[kept])


def test_an_event_that_one_option_cannot_cut_is_left_out_of_all(data):
    windows = searched(data, [{"epoch": [0, 6]}], epoch=[0, 0.5])
    assert counts(windows) == counts(load(data, classes=CLASSES, epoch=[0, 6]))
    assert windows.dropped["outside the signal"] > 0


def test_an_option_is_not_cut_from_files_that_have_changed(tmp_path):
    windows = searched(study(tmp_path, oddball, ["train"]), [{"filter": [1, 8]}], epoch=[0, 0.5])
    write(tmp_path / "s0.edf", *oddball(1, seconds=70))
    with pytest.raises(DataError, match="a file changed"):
        windows.variant(windows.recipe.variant({"filter": [1, 8]}))


def test_bad_settings_are_named(data):
    with pytest.raises(DataError, match=r"s0\.edf: has no channel 'M2'.*data\.reference"):
        load(data, epoch=[0, 1], reference="M2")
    with pytest.raises(DataError, match=r"data\.reference leaves nothing"):
        load(data, epoch=[0, 1], reference="average", channels=["Cz"])
    with pytest.raises(DataError, match=r"data\.epoch: \[start, end\]"):
        load(data)
    with pytest.raises(ValueError, match="takes no `window`"):
        load(data, epoch=[0, 1], window=1)


@pytest.mark.parametrize("causal", [False, True])
def test_alignment_uses_all_events_of_one_recording_and_part(data, causal):
    windows, every = searched(data, [], epoch=[0, 0.5], align="recording"), load(data, epoch=[0, 0.5])
    parts = windows.track.parts_of_all((windows.onset > 30).astype(int))
    rows = np.flatnonzero((windows.file == 1) & (windows.onset > 30))
    aligned = view_of(windows, windows.recipe, parts, causal).x[rows]
    for index in (5, -1):
        until = windows.onset[rows[index]] if causal else np.inf
        own = (every.file == 1) & (every.onset >= windows.onset[rows[0]]) & (every.onset <= until)
        whitener = fractional_matrix_power(
            np.mean([np.cov(x, bias=True) for x in every.x[own]], axis=0), -0.5
        )
        np.testing.assert_allclose(aligned[index], whitener @ windows.x[rows[index]], atol=1e-4)


def test_alignment_does_not_blow_up_what_a_reference_took_away(data):
    windows = searched(data, [], epoch=[0, 0.5], align="subject", reference="average")
    parts = windows.track.parts_of_all(0 * windows.y)
    x = view_of(windows, windows.recipe, parts, False).x[np.flatnonzero(windows.track.file == 0)]
    spectrum = np.linalg.eigvalsh(np.mean([np.cov(each, bias=True) for each in x], axis=0))
    np.testing.assert_allclose(spectrum, [0, 1, 1, 1], atol=1e-3)
