"""Features that are fitted to a recording, a session or a person by that unit's own windows."""

import numpy as np
import pytest
from pyriemann.estimation import Covariances, Shrinkage
from scipy.stats import zscore
from sklearn.pipeline import make_pipeline
from studies import SFREQ, study
from tangents import at_level_mean

from eegtune.datasets.features import FeatureError, make_feature
from eegtune.datasets.features.context import Neighbourhood
from eegtune.datasets.features.surroundings import Surroundings

# Two people, each with two sessions of two recordings of ten windows.
WINDOWS = study(
    *(
        {"subject": f"s{n // 4}", "session": str(n // 2 % 2), "y": [0, 1] * 5, "gain": 1 + n}
        for n in range(8)
    ),
    channels=("C3", "C4"),
    signal=lambda rng, recording, y: 10 * recording["gain"] * rng.standard_normal(SFREQ),
)
WINDOWS.setups = [each._replace(start=100.0 * n) for n, each in enumerate(WINDOWS.setups)]
ROWS = np.arange(80)
SIZES = {"recording": 10, "session": 20, "subject": 40}
BANDS = {"name": "envelope", "steps": 1}


def inputs(section, x=WINDOWS.x, parts=0 * ROWS, asked=ROWS, causal=False):
    feature = make_feature(section)
    around = Surroundings(WINDOWS, parts, asked, feature, Neighbourhood(), causal)
    return around.inputs(feature.compute(x[around.rows], SFREQ))


@pytest.mark.parametrize("unit", SIZES)
@pytest.mark.parametrize("section", [BANDS, {"name": "stft", "segment": 32}], ids=["rows", "frames"])
def test_standardize_is_a_z_score_over_the_units_windows_and_frames(unit, section):
    plain = inputs(section).astype(float)
    expected = zscore(plain.reshape(-1, SIZES[unit], *plain.shape[1:]), axis=(1, 4)).reshape(plain.shape)
    np.testing.assert_allclose(inputs(section | {"standardize": unit}), expected, atol=1e-4)
    np.testing.assert_allclose(
        inputs(section | {"standardize": unit}, asked=ROWS[7::30]), expected[7::30], atol=1e-4
    )


def test_a_unit_is_standardized_within_each_part():
    parts = (ROWS % 40 >= 25).astype(int)
    found = inputs(BANDS | {"standardize": "subject"}, parts=parts)
    for rows in (ROWS[:25], ROWS[25:40]):
        np.testing.assert_allclose(found[rows], zscore(inputs(BANDS)[rows]), atol=1e-4)


def test_a_causal_z_score_is_over_the_windows_so_far():
    plain, found = inputs(BANDS), inputs(BANDS | {"standardize": "subject"}, causal=True)
    assert not found[[0, 40]].any()
    for row in (3, 17, 39):
        np.testing.assert_allclose(found[row], zscore(plain[: row + 1])[-1], atol=1e-4)


@pytest.mark.parametrize(
    "section", [BANDS | {"standardize": "subject"}, {"name": "tangent", "recenter": "subject"}], ids=str
)
def test_later_windows_change_nothing_only_if_it_is_causal(section):
    changed = WINDOWS.x * np.where(ROWS < 15, 1, 5)[:, None, None].astype(np.float32)
    for causal in (True, False):
        first, second = (inputs(section, x, causal=causal)[:15] for x in (WINDOWS.x, changed))
        assert np.array_equal(first, second) == causal


def test_a_constant_feature_becomes_zero():
    assert not inputs(BANDS | {"standardize": "subject"}, WINDOWS.x[0 * ROWS]).any()


def test_recenter_takes_the_tangent_space_at_each_units_mean():
    found = inputs({"name": "tangent", "recenter": "session"}).reshape(80, -1)
    matrices = make_pipeline(Covariances(), Shrinkage(0.01)).fit_transform(WINDOWS.x.astype(float))
    for rows in ROWS.reshape(4, 20):
        vectors = at_level_mean(matrices[rows], matrices[rows])
        np.testing.assert_allclose(found[rows], vectors - vectors.mean(axis=0), atol=1e-3)


@pytest.mark.parametrize("idle", [{"mean": "riemann"}, {"normalize": "segment"}], ids=str)
def test_recenter_refuses_a_setting_that_it_cannot_keep(idle):
    with pytest.raises(FeatureError, match="`recenter` goes with neither"):
        make_feature({"name": "tangent", "recenter": "subject", **idle})


def test_a_users_function_keeps_an_argument_of_that_name_and_is_otherwise_standardized(tmp_path, monkeypatch):
    (tmp_path / "own_levels.py").write_text(
        "def plain(x):\n    return x.std(axis=2)\n"
        "def taking(x, standardize=False):\n    return x.std(axis=2) + 1000 * bool(standardize)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    plain = inputs({"name": "own_levels:plain"})
    for value in (True, "subject"):
        found = inputs({"name": "own_levels:taking", "standardize": value})
        np.testing.assert_allclose(found, plain + 1000, atol=1e-3)
    found = inputs({"name": "own_levels:plain", "standardize": "subject"})
    np.testing.assert_allclose(found[:40], zscore(plain[:40]), atol=1e-4)
    with pytest.raises(FeatureError, match="must be one of none, recording"):
        inputs({"name": "own_levels:plain", "standardize": True})
