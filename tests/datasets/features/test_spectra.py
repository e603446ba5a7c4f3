"""The Fourier features against SciPy and the papers' formulae."""

from itertools import pairwise
from typing import get_args

import numpy as np
import pytest
from scipy import signal

from eegtune.datasets.features import make_feature
from eegtune.datasets.features.periodograms import Taper


def plain(x, sfreq, **section):
    return make_feature({"log": False, **section}).compute(x, sfreq)


def noise(*shape):
    return (np.random.default_rng(0).normal(size=shape) * 20 + 50).astype(np.float32)


def sinusoids(amplitudes, sfreq, seconds):
    time = np.arange(int(sfreq * seconds)) / sfreq
    return sum(a * np.sin(2 * np.pi * f * time) for f, a in amplitudes.items())[None, None]


@pytest.mark.parametrize("taper", get_args(Taper))
@pytest.mark.parametrize(("segment", "overlap", "nfft"), [(64, 32, 64), (32, 2, 128), (51, 0, 75)])
def test_stft_matches_scipy(taper, segment, overlap, nfft):
    x = noise(3, 2, 600)
    window = ("tukey", 0.25) if taper == "tukey" else taper
    expected = signal.spectrogram(x.astype(float), 173.61, window, segment, overlap, nfft)[2]
    actual = plain(x, 173.61, name="stft", window=taper, segment=segment, overlap=overlap, nfft=nfft)
    np.testing.assert_allclose(actual, expected, rtol=1e-4, atol=1e-6 * expected.mean())


def test_the_thesis_benchmark_gives_200_rows_of_116_frames():
    x = noise(1, 1, 15000)
    expected = signal.spectrogram(x.astype(float), 5000, nperseg=256, noverlap=128, nfft=1024)[2][:, :, :200]
    actual = plain(x, 5000, name="stft", segment=256, nfft=1024)
    assert actual.shape == (1, 1, 200, 116)
    np.testing.assert_allclose(actual, expected, rtol=1e-4, atol=1e-6 * expected.mean())


def test_overlap_and_fft_length_follow_the_segment():
    x = noise(1, 1, 600)
    np.testing.assert_array_equal(
        plain(x, 100, name="stft", segment=128, overlap=0.125, nfft=32),
        plain(x, 100, name="stft", segment=128, overlap=16, nfft=128),
    )


def test_high_keeps_the_frequencies_up_to_it():
    x = noise(1, 1, 600)
    whole = plain(x, 100, name="stft", segment=50)
    np.testing.assert_array_equal(plain(x, 100, name="stft", segment=50, high=20), whole[:, :, :11])


@pytest.mark.parametrize(("resolution", "segment"), [(1, 100), (0.8, 125), (0.01, 450)])
def test_spectrum_matches_welch(resolution, segment):
    x = noise(3, 2, 450)
    expected = signal.welch(x.astype(float), 100, nperseg=segment)[1]
    actual = plain(x, 100, name="spectrum", resolution=resolution, rows=300)
    np.testing.assert_allclose(actual[..., 0], expected, rtol=1e-4, atol=1e-6 * expected.mean())


def test_spectrum_merges_high_frequencies_and_keeps_low_ones():
    x = noise(1, 1, 20000)
    whole = plain(x, 1000, name="spectrum", rows=1000).ravel()
    merged = plain(x, 1000, name="spectrum", rows=64).ravel()
    assert (len(whole), len(merged)) == (501, 64)
    np.testing.assert_allclose(merged[:10], whole[:10], rtol=1e-6)
    assert any(np.isclose(merged[-1], whole[-width:].mean()) for width in range(10, 60))


@pytest.mark.parametrize("sfreq", [128, 500])
def test_band_powers_are_shares_of_summed_amplitudes(sfreq):
    x = sinusoids({2.5: 1, 10.25: 3, 10.75: 2, 21: 4, 30: 9}, sfreq, 4)
    expected = np.zeros(21)
    expected[[2, 10, 20]] = 10, 50, 40
    np.testing.assert_allclose(plain(x, sfreq, name="bandpower").ravel(), expected, atol=1e-3)


def test_explicit_edges_hold_their_lower_edge():
    x = sinusoids({4: 1, 8: 2}, 128, 4)
    section = {"name": "bandpower", "edges": [0.5, 4, 8, 12]}
    np.testing.assert_allclose(plain(x, 128, relative=False, **section).ravel(), [0, 256, 512], atol=1e-2)
    np.testing.assert_allclose(plain(x, 128, squared=True, **section).ravel(), [0, 20, 80], atol=1e-3)


def test_a_short_window_is_padded_to_the_fft_length():
    x = noise(1, 1, 400)
    amplitudes = np.abs(np.fft.rfft(x.ravel() - x.mean(dtype=float), 512))
    frequencies = np.fft.rfftfreq(512, 1 / 100)
    bands = pairwise(np.linspace(0.1, 21, 22))
    sums = np.array([amplitudes[(frequencies >= a) & (frequencies < b)].sum() for a, b in bands])
    np.testing.assert_allclose(plain(x, 100, name="bandpower").ravel(), 100 * sums / sums.sum(), rtol=1e-4)


def test_no_band_is_empty_however_narrow():
    power = plain(noise(1, 1, 500), 5000, name="bandpower", bands=42)
    assert (power > 0).all()
    assert power.sum() == pytest.approx(100)
