import numpy as np
import pytest

from eegtune.datasets.files import mapped


@pytest.mark.parametrize("most_kept", [50, 200, 1 << 30])
@pytest.mark.parametrize(
    "rows",
    [np.arange(100), np.arange(0), np.array([99, 3, 3, 4, 50]), np.arange(6).reshape(2, 3), slice(9)],
)
def test_rows_are_the_same_however_often_the_pages_are_given_back(tmp_path, monkeypatch, most_kept, rows):
    monkeypatch.setattr(mapped, "MOST_KEPT", most_kept)
    x = np.random.default_rng(0).normal(size=(100, 2, 3)).astype("<f4")
    x.tofile(tmp_path / "samples")
    samples = mapped.Mapped(tmp_path / "samples", (2, 3))
    for _ in range(2):
        np.testing.assert_array_equal(samples[rows], x[rows], strict=True)
