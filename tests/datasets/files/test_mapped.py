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


@pytest.mark.parametrize("most_kept", [50, 1 << 30])
@pytest.mark.parametrize("seed", range(8))
def test_windows_come_back_bit_for_bit_however_they_overlap(tmp_path, monkeypatch, most_kept, seed):
    monkeypatch.setattr(mapped, "MOST_KEPT", most_kept)
    rng, file, written = np.random.default_rng(seed), mapped.SampleFile(tmp_path / "x.float32"), []
    for longest in (3, 12, 40):
        signal, first = rng.normal(size=(3, 900)).astype("<f4"), rng.integers(0, longest, 20).cumsum()
        x = np.stack([signal[:, start : start + 10] for start in first])
        x[rng.integers(20), 1, 2:4] = -0.0, np.nan  # so its neighbours no longer agree with it
        file.append(mapped.Block.of(x, first))
        written.append(x)
    file.close()
    samples, x = mapped.Mapped(tmp_path / "x.float32", (3, 10)), np.concatenate(written)
    assert (tmp_path / "x.float32").stat().st_size < 0.8 * x.nbytes
    for rows in (np.arange(60), rng.integers(60, size=(4, 5)), np.arange(0)):
        np.testing.assert_array_equal(samples[rows].view("<u4"), x[rows].view("<u4"), strict=True)
