"""What trials share changes no result, and is computed once."""

import numpy as np
import pytest
from planted import swept, write_planted
from sweeps import course

from eegtune.datasets import DataSettings, load_windows
from eegtune.datasets.features import cached, load_features, make_feature, shared, spatial
from eegtune.datasets.features.rocket import Rocket
from eegtune.models import gram

LINEAR = {"name": "linear", "method": "lda", "shrinkage": {"choice": [0.1, 0.5, 1]}}
BANDS = {"edges": [4, 8, 13, 30]}
EXPERIMENT = {
    "split": {"folds": 3},
    "pipelines": [
        {"name": "csp", "features": {"name": "csp", **BANDS}, "model": LINEAR},
        {"name": "tangent", "features": {"name": "tangent", "shrinkage": 0.1, **BANDS}, "model": LINEAR},
        {"name": "rocket", "features": "rocket", "model": LINEAR},
        {"name": "own", "features": {"name": "rocket", "standardize": "subject"}, "model": LINEAR},
    ],
    "search": {"searcher": "grid", "metric": "auroc"},
}


def counting(monkeypatch, owner, name, size=lambda *arguments: 1):
    function, sizes = getattr(owner, name), []
    monkeypatch.setattr(owner, name, lambda *given: sizes.append(size(*given)) or function(*given))
    return sizes


def test_covariances_fits_and_gram_matrices_are_shared(tmp_path, monkeypatch):
    manifest, found = write_planted(tmp_path), {}
    windows = counting(monkeypatch, spatial.Banded, "covariances", lambda feature, x, sfreq: len(x))
    fits, grams = counting(monkeypatch, Rocket, "_learn"), counting(monkeypatch, gram, "gram_of")
    for name in ("shared", "apart"):
        monkeypatch.setenv("EEGTUNE_CACHE", str(tmp_path / f"cache-{name}"))
        rows = course(swept(tmp_path / name, manifest, EXPERIMENT).path)
        found[name] = rows, sum(windows), len(fits), len(grams)
        windows.clear(), fits.clear(), grams.clear()
        monkeypatch.setattr(shared, "MOST_BYTES", 0)
        monkeypatch.setattr(gram, "MOST_KEPT", 0)
        monkeypatch.setattr(cached, "_SHARD_SAMPLES", 50_000)
    assert found["shared"][0] == found["apart"][0]
    assert 4 * found["shared"][1] < found["apart"][1]
    assert found["shared"][2] == 1
    assert (found["shared"][3], found["apart"][3]) == (4 * 3, 4 * 3 * 3)


@pytest.mark.parametrize("busy", [0, 2])
def test_a_worker_leaves_to_the_last_the_shard_that_another_is_at(monkeypatch, tmp_path, busy):
    windows, feature = (
        load_windows(DataSettings(path=write_planted(tmp_path))),
        make_feature({"name": "stft"}),
    )
    rows = np.arange(7, len(windows))
    monkeypatch.setattr(cached, "_SHARD_SAMPLES", 70_000)
    keys = counting(monkeypatch, cached, "cached_folder", lambda kind, key, build: key)
    load_features(windows, feature, rows)
    in_order = keys[:]
    monkeypatch.setattr(cached, "is_being_built", lambda kind, key: key == in_order[busy])
    positions = np.random.default_rng(0).permutation(len(rows))
    found = load_features(windows, feature, rows).take(positions)
    assert len(in_order) > 3 and keys[-1] == in_order[busy]
    np.testing.assert_allclose(found, feature.compute(windows.x[rows[positions]], windows.sfreq), atol=1e-5)
