"""The built-in features that learn nothing, as nodes. Each does what its class's `_transform` does."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from eegtune.datasets.features import Feature, bandpower, spectrum, statistics, steady
from eegtune.datasets.features.base import LOG_FLOOR, TINY
from eegtune.datasets.features.covariance import Covariance, band_bounds
from eegtune.datasets.features.envelope import Envelope
from eegtune.datasets.features.periodograms import Taper, count_frequencies, unit_taper
from eegtune.datasets.features.raw import Raw
from eegtune.datasets.features.stft import Stft
from eegtune.datasets.features.waveform import Waveform
from eegtune.suite.inference.graph.mathematics import (
    centred,
    dct,
    fourier,
    gram,
    idct,
    inverse_root,
    logarithm,
    sums,
    trace,
)
from eegtune.suite.inference.graph.nodes import Symbol, concatenate


def finished(feature: Feature, values: Symbol) -> Symbol:
    """The logarithm and the scaling within each window, as far as the settings ask."""
    if feature.log and isinstance(feature, Covariance):
        size = values.shape[1]
        values = logarithm(values.reshape(size, -1, size).swapaxes(1, 2)).swapaxes(1, 2).reshape(size, -1, 1)
    elif feature.log:
        is_plain = isinstance(feature, statistics.Statistics)
        values = values.at_least(TINY if is_plain else values.max((2, 3)) * LOG_FLOOR + TINY).log()
    if feature.normalize == "segment":
        axis = 3 if values.shape[3] > 1 else 2
        values = values / values.abs().max(axis).at_least(TINY)
        values = values - values.mean(axis)
        deviation = values.square().mean(axis).sqrt()
        values = values / deviation.at_least(1e-6) * deviation.exceeds(1e-6)
    return values.astype(np.float32)


def _as_rows(values: Symbol) -> Symbol:
    return values.reshape(values.shape[1], -1, 1)


def _raw(feature: Raw, x: Symbol, sfreq: float) -> Symbol:
    x, whole = centred(x) if feature.center else x, x.shape[-1] // feature.average
    runs = np.arange(whole * feature.average).reshape(whole, -1)
    return (x.take(runs).mean(-1) if feature.average > 1 else x).reshape(x.shape[1], 1, -1)


def _power(x: Symbol, nfft: int, count: int) -> Symbol:
    real, imaginary = fourier(x, nfft, count)
    return real.square() + imaginary.square()


def _bandpower(feature: bandpower.BandPower, x: Symbol, sfreq: float) -> Symbol:
    nfft, bounds = bandpower.layout(feature, x.shape[-1], sfreq)
    power = _power(centred(x), nfft, int(bounds[-1]))
    bands = sums(power if feature.squared else power.sqrt(), bounds[:-1], bounds[1:])
    return _as_rows(bands / bands.sum(-1).at_least(TINY) * 100 if feature.relative else bands)


def _periodograms(
    x: Symbol, sfreq: float, taper: Taper, segment: int, hop: int, nfft: int, rows: int
) -> Symbol:
    segments = centred(x.take(sliding_window_view(np.arange(x.shape[-1]), segment)[::hop]))
    has_no_mirror = 2 * np.arange(rows) % nfft == 0  # zero and Nyquist
    tapered = segments * (unit_taper(taper, segment) * np.sqrt(2 / sfreq))
    return _power(tapered, nfft, rows) * np.where(has_no_mirror, 0.5, 1)


def _stft(feature: Stft, x: Symbol, sfreq: float) -> Symbol:
    return _periodograms(x, sfreq, feature.window, *feature.layout(x.shape[-1], sfreq)).swapaxes()


def _spectrum(feature: spectrum.Spectrum, x: Symbol, sfreq: float) -> Symbol:
    segment = feature.segment(x.shape[-1], sfreq)
    count = count_frequencies(segment, sfreq, feature.high)
    power = _periodograms(x, sfreq, "hann", segment, segment - segment // 2, segment, count).mean(-2)
    if count > feature.rows:
        bounds = spectrum.widening_bounds(count, feature.rows)
        power = sums(power, bounds[:-1], bounds[1:]) / np.diff(bounds)
    return _as_rows(power)


def describe(signal: Symbol, burst: int) -> Symbol:
    deviation = signal.square().mean(-1).sqrt()
    z = signal / deviation.at_least(TINY)
    power, bounds = z.square(), statistics.burst_bounds(z.shape[-1], burst)
    local = sums(power, bounds[:-1], bounds[1:]) / np.diff(bounds) + 1e-6
    skewness = (power * z).mean(-1)
    shape = [skewness + (skewness.square() + 1).sqrt(), power.square().mean(-1), z.abs().mean(-1)]
    return concatenate(
        [deviation, *shape, z.max(-1), (z * -1).max(-1), local.log().mean(-1).exp(), local.max(-1)], -1
    )


def _statistics(feature: statistics.Statistics, x: Symbol, sfreq: float) -> Symbol:
    x = centred(x.astype(float))
    cosines, rows = dct(x, 0, x.shape[-1]), [_spectrum(feature, x, sfreq)]
    for gains, kept, burst in feature.octave_filters(x.shape[-1], sfreq):
        own = cosines.take(np.arange(len(gains))) * (gains * math.sqrt(len(gains) / x.shape[-1]))
        rows.append(_as_rows(describe(idct(own, 0, len(gains)).take(np.arange(len(gains))[kept]), burst)))
    return concatenate(rows, 2)


def cosine_bands(name: str, x: Symbol, edges: Sequence[float], sfreq: float) -> Iterator[tuple[int, Symbol]]:
    """Each band's first number, and its coefficients."""
    bounds = band_bounds(name, edges, x.shape[-1], sfreq).tolist()
    cosines = dct(x, bounds[0], bounds[-1])
    for start, stop in pairwise(bounds):
        yield start, cosines.take(np.arange(start, stop) - bounds[0])


def band_steps(name: str, x: Symbol, edges: Sequence[float], steps: int, sfreq: float) -> Iterator[Symbol]:
    for start, cosines in cosine_bands(name, x, edges, sfreq):
        length = steps * scipy.fft.next_fast_len(-(-2 * (start + cosines.shape[-1]) // steps), real=True)
        band = cosines * math.sqrt(steps / x.shape[-1])
        yield (idct(band, start, length) if steps > 1 else band).reshape(x.shape[1], steps, -1)


def _envelope(feature: Envelope, x: Symbol, sfreq: float) -> Symbol:
    bands = band_steps(feature.name, x.astype(float), feature.edges, feature.steps, sfreq)
    return concatenate([band.square().sum(-1) for band in bands], 2)


def _covariance(feature: Covariance, x: Symbol, sfreq: float) -> Symbol:
    size, bands = x.shape[1], cosine_bands(feature.name, x.astype(float), feature.edges, sfreq)
    matrices = [gram(band) / x.shape[-1] for _, band in bands]
    return _as_rows(
        concatenate([own + trace(own) * (np.eye(size) * feature.shrinkage / size) for own in matrices], 2)
    )


def size_of(values: Symbol) -> Symbol:
    return values.square().mean((1, 2)).sqrt() + TINY


def _waveform(feature: Waveform, x: Symbol, sfreq: float) -> Symbol:
    kept = feature.kept(x.shape[-1], sfreq)
    values = dct(x.astype(float), kept.start, kept.stop)
    values = values / size_of(values) if feature.relative else values
    return _as_rows(idct(values, kept.start, kept.stop) if feature.domain == "time" else values)


def _steady(feature: steady.Steady, x: Symbol, sfreq: float) -> Symbol:
    (_, n_chans, n_times), x = x.shape, x.astype(float)
    count, reach = feature.shape(n_chans, n_times, sfreq)[1], steady.BACKGROUND_STEPS // 2
    slopes = centred(x.take(np.arange(1, n_times)) - x.take(np.arange(n_times - 1)))
    parts = [
        each.take(1 + np.arange(count)) for each in fourier(slopes, steady.STEPS_PER_BIN * n_times, 1 + count)
    ]
    power = ((parts[0].square() + parts[1].square()).mean(1) + TINY).log()
    mirrored, starts = power.take(np.pad(np.arange(count), reach, "symmetric")), np.arange(count)
    gains = (sums(mirrored, starts, starts + 2 * reach + 1) / (-2 * (2 * reach + 1))).exp()
    whitener = inverse_root(gram(concatenate([each * gains for each in parts], -1)) / count)
    real, imaginary = (whitener @ (each * gains) for each in parts)
    first, second, mixed = real.square().sum(1), imaginary.square().sum(1), (real * imaginary).sum(1)
    return _as_rows(((first + second + ((first - second).square() + mixed.square() * 4).sqrt()) / 2).sqrt())


TRANSFORMS: dict[str, Callable[[Any, Symbol, float], Symbol]] = {
    "raw": _raw,
    "bandpower": _bandpower,
    "spectrum": _spectrum,
    "stft": _stft,
    "statistics": _statistics,
    "envelope": _envelope,
    "covariance": _covariance,
    "waveform": _waveform,
    "steady": _steady,
}
