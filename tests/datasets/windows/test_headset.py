"""Another headset's electrodes, and another site's names."""

import mne
import numpy as np
import pytest

from eegtune.datasets import DataError, Recipe, array_windows
from eegtune.datasets.signals.channels import Channel
from eegtune.datasets.signals.interpolation import standard_positions
from eegtune.datasets.windows.headset import for_headset
from eegtune.datasets.windows.settings import WindowSettings

CAP = ["F3", "Fz", "F4", "FC1", "FC2", "C3", "Cz", "C4", "CP1", "CP2", "P3", "Pz", "P4"]


def recipe(*names):
    channels = [Channel(name=name, sfreq=64) for name in names]
    return Recipe(
        settings=WindowSettings(window=1), classes=["a", "b"], channels=channels, sfreq=64, n_times=64
    )


def field(names):
    """Three sources whose potentials change linearly over the head."""
    places = np.array([standard_positions()[name.casefold()][1] for name in names])
    return 400 * places @ np.random.default_rng(0).standard_normal((3, 128))


def without(*lacking):
    return [name for name in CAP if name not in lacking]


def cut(own, names, x=None, **headset):
    changed = for_headset(own, headset.get("map"), headset.get("interpolate", False))
    return array_windows(field(names) if x is None else x, 64, changed, names)


def test_a_missing_electrode_is_what_mne_interpolates_and_near_the_truth():
    found = np.hstack(cut(recipe("C3", "Cz"), without("Cz"), interpolate=True).x)
    raw = mne.io.RawArray(field(CAP), mne.create_info(CAP, 64, "eeg"), verbose="error")
    places = {name: standard_positions()[name.casefold()][1] for name in CAP}
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head")).info["bads"] = ["Cz"]
    expected = raw.interpolate_bads(origin=(0, 0.015, 0.045), verbose="error").get_data(["C3", "Cz"])
    np.testing.assert_allclose(found, expected, atol=0.01 * expected.std())
    assert np.corrcoef(found[1], field(["Cz"])[0])[0, 1] > 0.99


def test_a_derivation_is_the_difference_of_its_electrodes():
    found = np.hstack(cut(recipe("EEG Fz-Pz"), CAP, interpolate=True).x)
    np.testing.assert_allclose(found, field(["Fz"]) - field(["Pz"]), atol=1e-4)


def test_a_fault_in_a_source_is_not_hidden():
    names = without("Cz")
    x = field(names)
    x[names.index("FC1"), :64] = 0
    assert cut(recipe("C3", "Cz"), names, x, interpolate=True).usable.tolist() == [False, True]


def test_channels_can_swap_their_names():
    found = cut(recipe("C3", "C4"), CAP, map={"c4": "C3", "C3": "C4"}).x
    np.testing.assert_allclose(np.hstack(found), field(["C4", "C3"]), atol=1e-4)


@pytest.mark.parametrize(
    ("own", "names", "headset", "words"),
    [
        ("ECG", CAP, {"interpolate": True}, "'ECG' is missing, and cannot be interpolated"),
        ("Cz", ["C3", "C4"], {"interpolate": True}, "4 such electrodes"),
        ("Cz", CAP, {"map": {"E1": "Cz"}}, "has no channel 'E1' for --map"),
        ("Cz", CAP, {"map": {"C3": "other"}}, "'other' is none of the model's channels"),
        ("Cz", CAP, {"map": {"C3": "Cz", "C4": "Cz"}}, "several channels the name 'Cz'"),
    ],
)
def test_what_cannot_be_done_is_refused(own, names, headset, words):
    with pytest.raises(DataError, match=words):
        cut(recipe(own), names, **headset)
