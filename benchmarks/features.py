"""The features against Kymatio and SciPy on one thread: speed as a ratio within this run, and the error.

python benchmarks/features.py [--segments 64] [--repeats 3]
"""

import argparse
import statistics
import time
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import torch
from kymatio.scattering1d.frontend.torch_frontend import ScatteringTorch1D
from scipy import fft, signal
from threadpoolctl import threadpool_limits

from eegtune.datasets.features import make_feature

Transform = Callable[[np.ndarray], np.ndarray]


def ours(sfreq: float, **section: object) -> Transform:
    feature = make_feature({"log": False, "normalize": "none", **section})
    return lambda x: feature.compute(x, sfreq)


def kymatio(n_times: int, J: int, Q: int, max_order: int) -> Transform:
    scattering = ScatteringTorch1D(J, n_times, Q, max_order=max_order)
    first = scattering.meta()["order"] == 1
    return lambda x: scattering(torch.from_numpy(x)).numpy()[:, :, first]


def scipy_spectrogram(x: np.ndarray) -> np.ndarray:
    return signal.spectrogram(x, 5000, nperseg=256, noverlap=128, nfft=1024)[2][:, :, :200]


def scipy_band_power(x: np.ndarray) -> np.ndarray:
    amplitudes = np.abs(fft.rfft(signal.detrend(x, type="constant"), 512))
    bounds = np.searchsorted(fft.rfftfreq(512, 1 / 100), np.linspace(0.1, 21, 22))
    power = np.stack([amplitudes[..., a:b].sum(-1) for a, b in pairwise(bounds)], axis=-1)
    return (100 * power / power.sum(-1, keepdims=True))[..., None]


def measure(transform: Transform, x: np.ndarray, repeats: int) -> tuple[float, np.ndarray]:
    """The median milliseconds of processor time per segment after a warm-up, and the result."""
    transform(x[:1])
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = transform(x)
        times.append(time.process_time() - start)
    return 1000 * statistics.median(times) / len(x), result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--segments", type=int, default=64)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    torch.set_num_threads(1)
    threadpool_limits(1)

    rng = np.random.default_rng(0)
    long, bonn, short = (
        rng.normal(size=(args.segments * times, 1, length)).astype(np.float32)
        for times, length in ((1, 15000), (4, 4097), (400, 400))
    )
    thesis, speed = ours(5000, name="scattering", J=8, Q=10), ours(173.61, name="scattering", J=6, Q=8)
    stft = ours(5000, name="stft", segment=256, nfft=1024)
    cases = [
        ("scattering, J=8, Q=10", long, thesis, "Kymatio's default", kymatio(15000, 8, 10, 2)),
        ("scattering, J=8, Q=10", long, thesis, "Kymatio's first order", kymatio(15000, 8, 10, 1)),
        ("scattering, J=6, Q=8", bonn, speed, "Kymatio's first order", kymatio(4097, 6, 8, 1)),
        ("stft, 256/128/1024", long, stft, "SciPy", scipy_spectrogram),
        ("bandpower, 21 bands", short, ours(100, name="bandpower"), "SciPy", scipy_band_power),
    ]
    print("| Feature | Samples | Ours, ms | Against | Theirs, ms | Times as fast | Largest error / mean |")
    print("|---|---|---|---|---|---|---|")
    for title, x, transform, rival, reference in cases:
        our_time, actual = measure(transform, x, args.repeats)
        their_time, expected = measure(reference, x, args.repeats)
        error = np.abs(actual - expected).max() / expected.mean()
        print(
            f"| {title} | {x.shape[-1]:,} | {our_time:.3g} | {rival} | {their_time:.3g} "
            f"| {their_time / our_time:.1f} | {error:.0e} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
