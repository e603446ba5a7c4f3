"""Waveforms, steady responses, envelopes and random kernels, on signals whose answer is known."""

import numpy as np
import pytest
import scipy.signal
from sklearn.metrics import roc_auc_score

from eegtune.datasets.features import FeatureError, make_feature

SFREQ, SAMPLES = 128, 256
TIMES = np.arange(SAMPLES) / SFREQ


def noise(*shape):
    return np.random.default_rng(0).standard_normal((*shape, SAMPLES))


def computed(x, **section):
    return make_feature(section).compute(x, SFREQ)[..., 0]


def cosine(hertz, samples=SAMPLES):
    """Over the window's two seconds, in so many samples."""
    return np.cos(2 * np.pi * hertz * 2 * (np.arange(samples) + 0.5) / samples)


def test_a_waveform_is_the_signal_in_its_band_in_fewer_samples():
    x = (5 + cosine(0.5) + 3 * cosine(4) + 2 * cosine(20))[None, None]
    found = computed(x, name="waveform", low=1, high=8, relative=False)[0, 0]
    assert len(found) == 33
    np.testing.assert_allclose(found, 3 * cosine(4, 33) * np.sqrt(SAMPLES / 33), atol=1e-4)
    cosines = computed(x, name="waveform", low=1, high=8, relative=False, domain="frequency")[0, 0]
    assert (1 + np.flatnonzero(np.abs(cosines) > 1e-3) / 4).tolist() == [4]


def test_a_relative_waveform_ignores_the_gain_and_an_empty_band_is_refused():
    x = noise(2, 3)
    np.testing.assert_allclose(computed(9 * x, name="waveform"), computed(x, name="waveform"), atol=1e-5)
    with pytest.raises(FeatureError, match="no frequency between"):
        make_feature({"name": "waveform", "low": 70}).shape(3, SAMPLES, SFREQ)


@pytest.mark.parametrize("hertz", [2, 40])
def test_evoked_brings_out_a_response_from_under_a_background_that_the_channels_share(hertz):
    y, sources = np.arange(400) % 2, noise(400, 5)
    x = sources[:, :4] + 6 * sources[:, 4:]
    x[:, 0] += y[:, None] * 0.6 * np.sin(2 * np.pi * hertz * TIMES) * np.hanning(SAMPLES)
    feature = make_feature({"name": "evoked", "components": 1})
    values = feature.compute_with(feature.fit(x[:300], y[:300], SFREQ), x).reshape(400, -1)

    def matched(rows):
        template = rows[1:300:2].mean(axis=0) - rows[:300:2].mean(axis=0)
        return roc_auc_score(y[300:], rows[300:] @ template)

    assert matched(values) > 0.9 > 0.75 > matched(x.reshape(400, -1))


@pytest.mark.parametrize("hertz", [3, 10.25, 45])
def test_steady_peaks_at_a_sinusoid_of_any_phase_under_drift(hertz):
    phases = np.linspace(0, 2 * np.pi, 8)[:, None, None]
    x = noise(8, 3) + np.array([[1], [-1], [0]]) * np.sin(2 * np.pi * hertz * TIMES + phases)
    x += 0.3 * np.random.default_rng(1).standard_normal(x.shape).cumsum(axis=2)
    values = computed(x, name="steady")[:, 0]
    frequencies = np.arange(1, values.shape[1] + 1) * SFREQ / 2 / values.shape[1]
    assert frequencies[values.mean(axis=0).argmax()] == pytest.approx(hertz, abs=0.26)


def test_an_envelope_has_a_bursts_power_in_its_band_and_step():
    burst = 4 * np.sin(2 * np.pi * 20 * TIMES) * (TIMES // 0.5 == 2)
    x = (burst + 2 * np.sin(2 * np.pi * 6 * TIMES))[None, None]
    found = computed(x, name="envelope", edges=[2, 10, 40], steps=4, log=False).reshape(2, 4)
    np.testing.assert_allclose(found, [[2, 2, 2, 2], [0, 0, 8, 0]], atol=0.25)


def test_rocket_counts_where_a_dilated_convolution_passes_its_thresholds():
    x, feature = noise(40, 3)[..., :48] + 7, make_feature({"name": "rocket", "dilations": 2})
    learned = feature.fit(x, np.zeros(40, int), SFREQ)
    found = feature.compute_with(learned, x).reshape(40, 2, 2, 84)
    centred = x[5] - x[5].mean(axis=1, keepdims=True)
    for at, spacing in enumerate((1, 3)):
        for kernel, weights in enumerate(learned["weights"][at]):
            dilated = np.zeros((3, 8 * spacing + 1))
            dilated[:, ::spacing] = weights.reshape(9, 3).T
            response = scipy.signal.correlate(centred, dilated, "valid", "direct")[0]
            expected = (response > learned["levels"][at, kernel][:, None]).mean(axis=1)
            np.testing.assert_allclose(found[5, at, :, kernel], expected, atol=1.01 / len(response))
    spread = np.sort(found.mean(axis=0).ravel())  # the thresholds are quantiles, spread evenly
    np.testing.assert_allclose(spread, np.linspace(0, 1, len(spread)), atol=0.02)


@pytest.mark.parametrize("section", [{"name": "rocket"}, {"name": "tangent", "mean": "arithmetic"}])
def test_what_is_fitted_once_for_all_folds_learns_nothing_from_labels(section):
    feature, x, y = make_feature(section), noise(12, 2), np.arange(12)
    assert feature.is_fitted_once
    np.testing.assert_equal(feature.fit(x, y % 2, SFREQ), feature.fit(x, y // 6, SFREQ))
