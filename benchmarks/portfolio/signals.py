"""Simulated studies whose two classes differ in one kind of signal, and a method that is told which.

Eight channels mix 1/f sources and an alpha rhythm. People differ in gain and in how the sources mix.
"""

from pathlib import Path

import numpy as np
import scipy
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

RATE, SAMPLES, CHANNELS, SOURCES, EPOCHS = 128, 256, 8, 12, 60
TIME, HERTZ = np.arange(SAMPLES) / RATE, np.fft.rfftfreq(SAMPLES, 1 / RATE)
# Of each kind against the background at its frequency, so that the told method is far from 0 and from 1.
STRENGTH = {"power": 0.8, "locked": 1.1, "steady": 0.6, "covariance": 0.7, "transients": 4.5, "course": 1.2}
SPECTRUM = 1 / np.sqrt(np.maximum(HERTZ, 0.5))


def _noise(rng: np.random.Generator, spectrum: np.ndarray, *size: int) -> np.ndarray:
    return np.fft.irfft(np.fft.rfft(rng.standard_normal((*size, SAMPLES))) * spectrum)


def _band(hertz: float) -> np.ndarray:
    return np.abs(HERTZ - hertz) <= max(1, 0.15 * hertz)


def _sources(kind: str, hertz: float, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Epochs × 2 sources × time, at about the background's size in the band."""
    sign, level = 2 * y[:, None] - 1, hertz**-0.5 / np.sqrt(RATE / 2)
    rhythm = _noise(rng, _band(hertz) * 3 * hertz**-0.5 * _band(hertz).sum() ** -0.28, len(y))
    silence = np.zeros_like(rhythm)
    if kind == "power":
        return np.stack([rhythm * y[:, None], silence], axis=1)
    if kind == "covariance":
        return np.stack([rhythm, rhythm * sign], axis=1) / 2
    if kind == "course":
        return np.stack([rhythm * (0.5 + sign * (TIME - 1) / 2), silence], axis=1)
    if kind == "locked":
        own = 2 * level * y[:, None] * np.sin(2 * np.pi * hertz * TIME) * np.exp(-(((TIME - 0.9) / 0.4) ** 2))
    elif kind == "steady":
        own = 3 * level * y[:, None] * np.sin(2 * np.pi * (hertz * TIME + rng.random((len(y), 1))))
    else:  # sharp waves that point up in one class and down in the other, at any time
        lag = (TIME - rng.uniform(0.2, 1.8, (3, len(y), 1))) * np.pi * hertz
        own = sign * ((1 - 2 * lag**2) * np.exp(-(lag**2))).sum(axis=0) / np.sqrt(RATE / 2)
        own *= 1 + 0.3 * abs(np.log(hertz / 8))
    return np.stack([own, silence], axis=1)


def study(kind: str, hertz: float, people: int, seed: int = 0) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each person's epochs in µV, and their classes."""
    rng = np.random.default_rng([seed, list(STRENGTH).index(kind), round(hertz)])
    shared, found = rng.standard_normal((CHANNELS, SOURCES + 3)), []
    for _ in range(people):
        y, mixing = rng.permutation(np.arange(EPOCHS) % 2), shared + 0.15 * rng.standard_normal(shared.shape)
        alpha = _noise(rng, np.abs(HERTZ - rng.uniform(9, 11)) < 1, EPOCHS, 1)
        own = STRENGTH[kind] * _sources(kind, hertz, y, rng)
        sources = np.concatenate([own, alpha, _noise(rng, SPECTRUM, EPOCHS, SOURCES)], axis=1)
        found.append((20 * rng.lognormal(0, 0.2) * mixing @ sources, y))
    return found


def write(folder: Path, people: list[tuple[np.ndarray, np.ndarray]], tested: int = 0) -> Path:
    """A manifest, in which the last so many people are the test part."""
    folder.mkdir(parents=True, exist_ok=True)
    lines = ["path,subject" + ",split" * bool(tested)]
    for number, (x, y) in enumerate(people):
        np.savez(folder / f"{number}.npz", x=x.astype(np.float32), y=y, fs=RATE)
        part = ",test" if number >= len(people) - tested else ",train"
        lines.append(f"{number}.npz,p{number:02}" + part * bool(tested))
    (folder / "manifest.csv").write_text("\n".join(lines) + "\n")
    return folder / "manifest.csv"


def told(kind: str, hertz: float, train: list, test: list) -> np.ndarray:
    """The classes that a textbook method gives the test epochs, if it knows the kind and the frequency."""
    x = np.concatenate([own / own.std() for own, _ in (*train, *test)])
    y, lda = np.concatenate([own for _, own in train]), LinearDiscriminantAnalysis("lsqr", "auto")
    band = np.fft.irfft(np.fft.rfft(x) * _band(hertz))
    if kind in ("power", "covariance"):
        values, model = Covariances().transform(band), make_pipeline(CSP(2, metric="euclid"), lda)
    elif kind == "course":
        halves = [Covariances("oas").transform(half) for half in np.split(band, 2, axis=2)]
        filters = [CSP(2, metric="euclid").fit(each[: len(y)], y) for each in halves]
        values, model = (
            np.hstack([own.transform(each) for own, each in zip(filters, halves, strict=True)]),
            lda,
        )
    elif kind == "locked":
        values, model = x @ (np.sin(2 * np.pi * hertz * TIME) * np.exp(-(((TIME - 0.9) / 0.4) ** 2))), lda
    elif kind == "steady":
        line = np.fft.rfft(x)[..., np.argmin(np.abs(HERTZ - hertz))]
        values = np.einsum("ni,nj->nij", line, line.conj()).real
        values += 0.1 * values.mean(axis=0)
        model = make_pipeline(TangentSpace(), lda)
    else:
        broad = np.fft.irfft(np.fft.rfft(x) * (hertz / 4 < HERTZ) * (3 * hertz > HERTZ))
        white = scipy.linalg.inv(scipy.linalg.sqrtm(Covariances().transform(broad).mean(axis=0))).real @ broad
        skew = np.einsum("n,nit,nt->i", 2 * y - 1, white[: len(y)], np.square(white[: len(y)]).sum(axis=1))
        values, model = scipy.stats.skew(skew @ white, axis=1)[:, None], lda
    return model.fit(values[: len(y)], y).predict(values[len(y) :])
