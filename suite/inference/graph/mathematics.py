"""Transforms and functions of matrices, from the few operations that ONNX has. It has no eigenvalues."""

import math

import numpy as np

from eegtune.suite.inference.graph.nodes import Symbol, integers

MOST_WEIGHTS = 1 << 19  # a transform with more is ONNX's DFT, and a smaller one a product, which is faster
_FAINT = 5e-10  # of the trace: about where `views.inverse_root` takes a direction to be empty
_ROOTS, _TERMS, _SQUARINGS = 5, 30, 24


def centred(x: Symbol) -> Symbol:
    return x - x.mean(-1)


def fourier(x: Symbol, nfft: int, count: int) -> tuple[Symbol, Symbol]:
    """The real and imaginary parts of the first `count` frequencies, along the last axis."""
    length = x.shape[-1]
    if length * count <= MOST_WEIGHTS:
        phases = 2 * np.pi * (np.outer(np.arange(length), np.arange(count)) % nfft) / nfft
        return x @ np.cos(phases), x @ -np.sin(phases)
    padded = x.astype(float).padded(0, nfft - length).reshape(*x.shape[1:-1], nfft, 1)
    example = np.zeros((*x.shape[:-1], nfft // 2 + 1, 2))
    both = x.step("DFT", example, padded, integers(nfft), integers(-2), onesided=1).take(np.arange(count), -2)
    return both.take(0).astype(x.example.dtype), both.take(1).astype(x.example.dtype)


def _cosine_scales(length: int, numbers: np.ndarray) -> np.ndarray:
    return np.sqrt(np.where(numbers, 2, 1) / length)


def dct(x: Symbol, start: int, stop: int) -> Symbol:
    """These of the orthonormal cosine coefficients."""
    length, numbers = x.shape[-1], np.arange(start, min(stop, x.shape[-1]))
    scales, turns = _cosine_scales(length, numbers), np.pi * numbers / (2 * length)
    if length * len(numbers) <= MOST_WEIGHTS:
        return x @ (scales * np.cos(np.outer(2 * np.arange(length) + 1, turns)))
    real, imaginary = (each.take(numbers) for each in fourier(x, 2 * length, numbers[-1] + 1))
    return real * (scales * np.cos(turns)) + imaginary * (scales * np.sin(turns))


def idct(cosines: Symbol, start: int, length: int) -> Symbol:
    """The signal of this length whose coefficients from `start` on are these, and zero otherwise."""
    numbers = start + np.arange(cosines.shape[-1])
    scales, turns = _cosine_scales(length, numbers), np.pi * numbers / (2 * length)
    if length * len(numbers) <= MOST_WEIGHTS:
        return cosines @ (scales * np.cos(np.outer(2 * np.arange(length) + 1, turns))).T
    first, second = ((cosines * (scales * wave(turns))).padded(start, 0) for wave in (np.cos, np.sin))
    return fourier(first, 2 * length, length)[0] + fourier(second, 2 * length, length)[1]


def sums(x: Symbol, starts: np.ndarray, stops: np.ndarray) -> Symbol:
    """Between each start and its stop, along the last axis."""
    if x.shape[-1] * len(starts) <= MOST_WEIGHTS:
        places = np.arange(x.shape[-1])[:, None]
        return x @ ((places >= starts) & (places < stops))
    totals = x.astype(float).padded(1, 0).cumsum(-1)
    return (totals.take(stops) - totals.take(starts)).astype(x.example.dtype)


def gram(x: Symbol) -> Symbol:
    return x @ x.swapaxes()


def covariances(x: Symbol) -> Symbol:
    return gram(centred(x)) / x.shape[-1]


def trace(matrices: Symbol) -> Symbol:
    return (matrices * np.eye(matrices.shape[-1])).sum((-2, -1))


def shrunk(matrices: Symbol, share: float) -> Symbol:
    size = matrices.shape[-1]
    return matrices * (1 - share) + (trace(matrices) * (share / size) + 1e-100) * np.eye(size)


def _roots(matrices: Symbol, least: float) -> tuple[Symbol, Symbol]:
    """The root and its inverse, for eigenvalues between `least` and 1, by Newton-Schulz iterations.

    Each step is stretched as far as the eigenvalues' bounds allow (Chen and Chow 2014).
    """
    eye, low = np.eye(matrices.shape[-1]), math.sqrt(least)
    root, inverse = matrices, matrices * 0 + eye
    while low < 1 - 1e-13:
        stretch = math.sqrt(3 / (1 + (safe := max(low, 0.01)) + safe**2))
        factor = (inverse @ root) * (-(stretch**3) / 2) + eye * (1.5 * stretch)
        root, inverse = root @ factor, factor @ inverse
        low = stretch * low * (3 - (stretch * low) ** 2) / 2
    return root, inverse


def _below_one(matrices: Symbol) -> tuple[Symbol, Symbol]:
    size = trace(matrices) * 1.01 + 1e-300
    return matrices / size, size


def inverse_root(matrices: Symbol) -> Symbol:
    """Directions without signal stay empty."""
    (unit, size), eye = _below_one(matrices), np.eye(matrices.shape[-1])
    kept = gram(_roots(unit + _FAINT * eye, _FAINT / 2)[1]) * -_FAINT + eye
    for _ in range(10):  # each brings its eigenvalues nearer to 0 and 1
        kept = kept @ kept @ (kept * -2 + 3 * eye)
    return kept @ _roots(unit + 1e-14 * eye, 1e-15)[1] @ kept / size.sqrt()


def logarithm(matrices: Symbol) -> Symbol:
    """Roots bring the eigenvalues so near to each other that a series does the rest."""
    (root, size), eye, least = _below_one(matrices), np.eye(matrices.shape[-1]), 1e-12
    for _ in range(_ROOTS):
        root, least = _roots(root, least)[0], math.sqrt(least)
    middle = (1 + least) / 2
    small = root / -middle + eye
    series = small / _TERMS
    for term in range(_TERMS - 1, 0, -1):
        series = small @ (series + eye / term)
    return (series - math.log(middle) * eye) * -(2**_ROOTS) + size.log() * eye


def largest_eigenvalue(matrices: Symbol) -> Symbol:
    """A high power of a matrix keeps only that eigenvalue's direction."""
    power = matrices
    for _ in range(_SQUARINGS):
        power = gram(power / (trace(power) + 1e-300))
    return trace(matrices @ power) / (trace(power) + 1e-300)
