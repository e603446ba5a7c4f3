"""What holds for every feature in the registry."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegtune.datasets.features import FEATURES, FeatureError, make_feature

every_feature = pytest.mark.parametrize(
    "name", [name for name in FEATURES if not make_feature({"name": name}).is_fitted]
)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


@every_feature
@settings(derandomize=True, max_examples=25, deadline=None)
@given(n_chans=st.integers(1, 4), n_times=st.integers(1, 700), sfreq=st.sampled_from([20, 100, 173.61, 5000]))
def test_any_window_gives_the_promised_shape_or_a_clear_refusal(name, n_chans, n_times, sfreq):
    feature = make_feature({"name": name})
    try:
        shape = feature.shape(n_chans, n_times, sfreq)
    except FeatureError as error:
        assert name in str(error)
        return
    values = feature.compute(noise(2, n_chans, n_times), sfreq)
    assert values.shape == (2, *shape)
    assert values.dtype == np.float32
    assert shape[0] == (1 if name == "steady" else n_chans) and min(shape) > 0


@every_feature
def test_a_window_does_not_depend_on_its_batch(name):
    feature = make_feature({"name": name, "normalize": "segment"})
    x = noise(90, 2, 500)
    before = x.copy()
    together = feature.compute(x, 100)
    for index in (0, 41, 89):
        np.testing.assert_allclose(feature.compute(x[index : index + 1], 100)[0], together[index], atol=2e-5)
    np.testing.assert_array_equal(x, before)


@every_feature
@pytest.mark.parametrize("normalize", ["none", "segment"])
def test_values_are_finite_whatever_the_signal(name, normalize):
    x = noise(6, 2, 400)
    x[0], x[1], x[2, 0, 7], x[3, 1, 9] = 0, 5, np.nan, np.inf
    x[4] *= 1e30
    x[5] *= 1e-30
    assert np.isfinite(make_feature({"name": name, "normalize": normalize}).compute(x, 100)).all()


@every_feature
def test_segment_normalisation_is_a_z_score(name):
    x = noise(3, 2, 400)
    plain = make_feature({"name": name, "normalize": "none"}).compute(x, 100).astype(float)
    axis = 3 if plain.shape[3] > 1 else 2
    expected = (plain - plain.mean(axis, keepdims=True)) / plain.std(axis, keepdims=True)
    scaled = make_feature({"name": name, "normalize": "segment"})
    np.testing.assert_allclose(scaled.compute(x, 100), expected, atol=1e-4)


@every_feature
def test_volts_and_microvolts_are_alike_after_scaling(name):
    def scaled(x):
        values = make_feature({"name": name}).compute(x, 100).astype(float)
        return (values - values.mean(0)) / values.std(0)

    x = noise(20, 2, 400) * 30
    np.testing.assert_allclose(scaled(x * 1e-6), scaled(x), atol=5e-3)


@pytest.mark.parametrize("name", ["bandpower", "spectrum", "statistics", "stft", "scattering"])
def test_log_is_the_natural_logarithm(name):
    x = noise(3, 2, 400)
    plain, logged = (make_feature({"name": name, "log": log}).compute(x, 100) for log in (False, True))
    np.testing.assert_allclose(logged, np.log(plain), atol=1e-5)


def test_raw_is_the_signal():
    x = noise(3, 2, 50) + 10
    np.testing.assert_array_equal(make_feature({"name": "raw"}).compute(x, 100)[:, :, 0], x)
    centred = make_feature({"name": "raw", "center": True}).compute(x, 100)[:, :, 0]
    np.testing.assert_allclose(centred, x - x.mean(-1, keepdims=True), atol=1e-5)
    averaged = make_feature({"name": "raw", "average": 4}).compute(x, 100)[:, :, 0]
    np.testing.assert_allclose(averaged, x[..., :48].reshape(3, 2, 12, 4).mean(-1), atol=1e-5)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"name": "sftt"}, "did you mean 'stft'"),
        ({}, "choose from raw"),
        ({"name": "stft", "segmnt": 3}, "features.segmnt.*did you mean 'segment'"),
        ({"name": "scattering", "J": 0}, "features.J.*got 0"),
        ({"name": "bandpower", "edges": [4, 2]}, "features.edges.*rising"),
        ({"name": "stft", "overlap": 1.5}, "features.overlap.*whole number"),
    ],
)
def test_bad_parameters_are_named(section, message):
    with pytest.raises(FeatureError, match=message):
        make_feature(section)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"name": "bandpower", "high": 60}, "nothing above 50 Hz"),
        ({"name": "bandpower", "low": 30}, "must be below high"),
        ({"name": "stft", "segment": 512}, "longer than the window's 400"),
        ({"name": "stft", "segment": 64, "overlap": 64}, "shorter than the segment"),
        ({"name": "scattering", "J": 9}, "at least 512 samples"),
    ],
)
def test_parameters_that_do_not_suit_the_window_are_refused(section, message):
    with pytest.raises(FeatureError, match=message):
        make_feature(section).shape(1, 400, 100)


def test_importing_loads_no_heavy_library():
    code = "import sys, eegtune.datasets.features; print({'torch', 'scipy.fft', 'kymatio'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@every_feature
@pytest.mark.parametrize("normalize", ["segment", "none"])
def test_a_channelwise_feature_keeps_each_channel_to_itself(name, normalize):
    feature, x = make_feature({"name": name, "normalize": normalize}), noise(3, 3, 500)
    other = x.copy()
    other[:, 1] = 50 * x[::-1, 0]
    before, after = feature.compute(x, 100), feature.compute(other, 100)
    if feature.is_channelwise:
        np.testing.assert_array_equal(before[:, [0, 2]], after[:, [0, 2]])
    else:
        assert name in ("covariance", "steady", "waveform")
