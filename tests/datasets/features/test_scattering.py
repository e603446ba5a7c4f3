import numpy as np
import pytest
from kymatio.scattering1d.frontend.numpy_frontend import ScatteringNumPy1D

from eegtune.datasets.features import make_feature

pytestmark = pytest.mark.filterwarnings("ignore:Signal support is too small")


def first_order(x, J, Q):
    return ScatteringNumPy1D(J, x.shape[-1], Q, max_order=1)(x.astype(float))[..., 1:, :]


def scatter(x, J, Q, **more):
    return make_feature({"name": "scattering", "J": J, "Q": Q, "log": False, **more}).compute(x, 100)


def drifting_noise(n_times):
    """A steep spectrum and an offset, where a wavelet cut off too early would show."""
    rng = np.random.default_rng(0)
    return (rng.normal(size=(2, 2, n_times)).cumsum(-1) + 100).astype(np.float32)


@pytest.mark.parametrize(
    ("n_times", "J", "Q"),
    [
        (15000, 8, 10),
        (4097, 5, 4),
        (4097, 6, 8),
        (4097, 10, 2),
        (4096, 3, 10),
        (1000, 2, 1),
        (999, 1, 3),
        (400, 4, 1),
        (400, 8, 4),
        (33, 5, 2),
    ],
)
def test_every_coefficient_matches_kymatio(n_times, J, Q):
    x = drifting_noise(n_times)
    np.testing.assert_allclose(scatter(x, J, Q), first_order(x, J, Q), rtol=1e-4)


def test_real_seizures_match_kymatio(shared):
    paths = [shared / "data/bonn" / name for name in ("S/S002.txt", "Z/Z002.txt")]
    x = np.array([[np.loadtxt(path)] for path in paths], dtype=np.float32)
    np.testing.assert_allclose(scatter(x, 6, 8), first_order(x, 6, 8), rtol=1e-4)


def test_zero_padding_reaches_the_next_power_of_two():
    x = drifting_noise(900)
    expected = first_order(np.pad(x, ((0, 0), (0, 0), (0, 124))), 5, 4)
    np.testing.assert_allclose(scatter(x, 5, 4, zero_pad=True), expected, rtol=1e-4, atol=1e-5)
