"""`statistics` and `covariance` on signals whose answers are known."""

import numpy as np
import pytest
from scipy.linalg import logm

from eegtune.datasets.features import make_feature

SFREQ = 256
TIME = np.arange(16 * SFREQ) / SFREQ
NAMES = ["deviation", "skewness", "kurtosis", "mean_size", "peak", "trough", "steadiness", "burst"]


def wave(hertz):
    return np.sin(2 * np.pi * hertz * TIME)


def octave(signal, centre):
    values = make_feature({"name": "statistics", "log": False, "rows": 10}).compute(signal[None, None], SFREQ)
    rows = values.ravel()[10:].reshape(-1, len(NAMES))
    return dict(zip(NAMES, rows[int(np.log2(SFREQ / 2 / centre))], strict=True))


def test_statistics_begin_with_the_spectrum():
    x = np.random.default_rng(0).normal(size=(2, 2, 1000))
    spectrum, both = (make_feature({"name": name}).compute(x, 100) for name in ("spectrum", "statistics"))
    np.testing.assert_allclose(both[:, :, :51], spectrum, atol=1e-6)


def test_a_sinusoid_has_the_statistics_of_a_sinusoid():
    expected = [5 / 2**0.5, 1, 1.5, 8**0.5 / np.pi, 2**0.5, 2**0.5, 1, 1]
    assert list(octave(5 * wave(8) + 40, 8).values()) == pytest.approx(expected, rel=0.02)


def test_spikes_show_in_kurtosis_and_their_sign_in_skewness():
    noise = np.random.default_rng(0).normal(size=len(TIME))
    spikes = 20 * np.exp(-(((TIME % 2 - 1) / 0.01) ** 2))
    plain, up, down = (octave(noise + sign * spikes, 32) for sign in (0, 1, -1))
    assert plain["kurtosis"] == pytest.approx(3, abs=0.3)
    assert min(up["kurtosis"], down["kurtosis"]) > 10
    assert down["skewness"] < 0.5 < 2 < up["skewness"]
    assert up["peak"] > up["trough"] and down["peak"] < down["trough"]


def test_bursts_show_in_their_own_octave():
    signal = wave(64) * (TIME % 4 < 1) + wave(2)
    assert octave(signal, 64)["burst"] == pytest.approx(4, rel=0.15)
    assert octave(signal, 2)["burst"] == pytest.approx(1, rel=0.05)


def test_each_band_has_the_covariance_of_its_own_sources():
    slow, fast = np.array([1, 2, 0]), np.array([3, -1, 1])
    x = np.outer(slow, wave(4)) + np.outer(fast, wave(20)) + 50
    feature = make_feature({"name": "covariance", "edges": [1, 10, 30], "shrinkage": 1e-6, "log": False})
    expected = np.hstack([np.outer(slow, slow), np.outer(fast, fast)]) / 2
    np.testing.assert_allclose(feature.compute(x[None], SFREQ)[0, :, :, 0], expected, atol=0.02)


def test_the_logarithm_of_a_covariance_is_the_matrix_logarithm():
    x = np.random.default_rng(0).normal(size=(1, 4, 500))
    x[:, 3] = -x[:, :3].sum(1)  # an average reference, which makes the matrix singular
    plain, logged = (
        make_feature({"name": "covariance", "log": log}).compute(x, 100) for log in (False, True)
    )
    for band in (slice(0, 4), slice(8, 12)):
        np.testing.assert_allclose(logged[0, :, band, 0], logm(plain[0, :, band, 0].astype(float)), atol=1e-4)
