"""The channels' spectra and correlations, which filters, electrodes and the head shape."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.signal import detrend
from scipy.signal.windows import hann, tukey

from .._types import Array, Span

SLOW = (0.25, 0.5, 1.0, 2.0, 4.0)  # Hz, in octaves
SLOW_SECONDS = 4
LEAST_SFREQ = 64  # Hz, which keeps 30 Hz below the Nyquist frequency
_EDGES = (2, 4, 8, 13, 20, 30, 41)  # Hz
_MOST_WINDOWS, _MOST_SLOW_WINDOWS = 48, 12
_MOST_COVARIED = 32  # channels, so that thousands of dense recordings fit into memory


class Spectra(NamedTuple):
    """Levels are in dB. A flat channel has NaN, as does all that a recording is too short for."""

    slow: Array  # (n_channels, len(SLOW))
    levels: Array  # (n_channels, 5 bands from 2 to 30 Hz)
    correlations: Array  # (2, n_channels, n_channels), at 4 to 13 Hz and at 13 to 30 Hz
    covariances: Array  # (5 bands from 4 to 40 Hz, n, n) of up to 32 channels, summed over windows


def window_starts(spans: Sequence[Span], size: int, most: int) -> list[int]:
    """Of windows that are spread over the spans. There may be none."""
    starts = [at for start, stop in spans for at in range(start, stop - size + 1, size)]
    return [starts[int(k)] for k in np.linspace(0, len(starts) - 1, min(len(starts), most))]


def _waves(size: int, cycles: Sequence[float]) -> Array:
    """Cosines and sines in turn, (size, 2 * len(cycles))."""
    phases = 2 * np.pi * np.outer(np.arange(size) / size, cycles)
    return np.stack([np.cos(phases), np.sin(phases)], axis=2).reshape(size, -1)


@cache
def _slow_basis(size: int) -> Array:
    """Blind to offset and drift."""
    return detrend(hann(size, sym=False)[:, None] * _waves(size, SLOW_SECONDS * np.array(SLOW)), 0)


@cache
def _basis(size: int) -> Array:
    """Takes the signal's slopes, whose spectrum is so flat that a light taper is enough."""
    waves = _waves(size, range(_EDGES[0], min(_EDGES[-1], size // 2)))[:-1]
    return np.diff(tukey(size + 1, 0.4)[1:-1, None] * waves, axis=0, prepend=0, append=0)


def _transform(signal: Array, starts: Sequence[int], basis: Array) -> tuple[Array, Array]:
    """Complex spectra (n_channels, n_windows, n_frequencies) in no unit, and their mean levels."""
    windows = np.empty((len(signal), len(starts), len(basis)), np.float32)
    for k, start in enumerate(starts):  # offsets go before the precision does
        np.subtract(
            signal[:, start : start + len(basis)], signal[:, start, None], out=windows[:, k]
        )
    parts = windows.reshape(-1, len(basis)) @ basis.astype(np.float32)
    scale = np.abs(parts).max() or 1
    parts /= scale
    spectra = parts.view(np.complex64).reshape(*windows.shape[:2], -1)
    # A mean of logarithms, which one artefact hardly sways. Flat windows do not count.
    power = _power(spectra)
    live = (power[..., :1] > 1e-24).astype(np.float32).transpose(0, 2, 1)
    with np.errstate(invalid="ignore"):
        levels = (live @ np.log10(power + 1e-30))[:, 0] / live.sum(axis=2)
    return spectra, 10 * levels + 20 * np.log10(scale)


def _power(spectra: Array) -> Array:
    return np.asarray(spectra.real**2 + spectra.imag**2)


def measure_spectra(signal: Array, spans: Sequence[Span], sfreq: float) -> Spectra:
    """From up to 48 seconds, spread over the spans."""
    n_channels, n_bands = len(signal), len(_EDGES) - 1
    slow = np.full((n_channels, len(SLOW)), np.nan, np.float32)
    levels = np.full((n_channels, n_bands), np.nan, np.float32)
    products = np.zeros((n_bands, n_channels, n_channels), np.float32)
    if sfreq >= LEAST_SFREQ:
        size = round(SLOW_SECONDS * sfreq)
        if starts := window_starts(spans, size, _MOST_SLOW_WINDOWS):
            slow = _transform(signal, starts, _slow_basis(size))[1]
        if starts := window_starts(spans, round(sfreq), _MOST_WINDOWS):
            levels, products = _by_band(*_transform(signal, starts, _basis(round(sfreq))))
    halves = np.stack([products[1:3].sum(axis=0), products[3:5].sum(axis=0)])
    sizes = np.sqrt(np.einsum("bii->bi", halves))
    with np.errstate(invalid="ignore"):
        correlations = halves / sizes[:, :, None] / sizes[:, None]
    kept = np.linspace(0, n_channels - 1, min(n_channels, _MOST_COVARIED)).astype(int)
    covariances = products[1:, kept[:, None], kept]
    return Spectra(slow, levels[:, :-1], correlations.astype(np.float16), covariances)


def _by_band(spectra: Array, levels: Array) -> tuple[Array, Array]:
    """Each band's levels, (n_channels, n_bands), and the channels' products in it."""
    bands = [slice(low - _EDGES[0], high - _EDGES[0]) for low, high in pairwise(_EDGES)]
    # All windows and frequencies weigh the same, whatever the reference.
    sizes = np.sqrt(_power(spectra - spectra.mean(axis=0)).mean(axis=0))
    spectra = spectra * (1 / np.where(sizes > 1e-12, sizes, np.inf))
    products = []
    for band in bands:
        rows = np.ascontiguousarray(spectra[..., band]).reshape(len(spectra), -1).view(np.float32)
        products.append(rows @ rows.T)
    return np.column_stack([levels[:, band].mean(axis=1) for band in bands]), np.array(products)


MAINS = (50, 60)
_HIGHEST_USED = 45.0  # Hz, by the ready-made models
_MOST_SETUP_WINDOWS, _LEAST_WINDOW = 16, 16
_AVERAGED = 0.25  # of the variance that the sum of unrelated channels has


class Setup(NamedTuple):
    """NaN where the rate or the length does not allow a measure."""

    mains: tuple[float, ...] = (np.nan,) * len(MAINS)  # dB above the neighbouring frequencies
    floor: float = np.nan  # dB re 1 µV²/Hz, in the top quarter of the spectrum
    fast: float = np.nan  # likewise from 45 Hz up to there, where low-pass filters show
    common_noise: float = np.nan  # a correlation between channels, in the floor
    reference: str | None = None
    offset: float = np.nan  # µV
    amplitude: float = np.nan  # µV


def measure_setup(signal: Array, spans: Sequence[Span], sfreq: float) -> Setup:
    """From up to 16 windows of a second, spread over the spans."""
    size = min(round(sfreq), max((stop - start for start, stop in spans), default=0))
    if size < _LEAST_WINDOW:
        return Setup()
    starts = window_starts(spans, size, _MOST_SETUP_WINDOWS)
    windows = 1e6 * np.stack([signal[:, start : start + size] for start in starts], axis=1)
    means = windows.mean(axis=2, keepdims=True)
    windows -= means
    variances = np.einsum("cwt,cwt->c", windows, windows) / windows[0].size
    live = variances > 1e-12 * variances.max()
    if not live.any():
        return Setup()
    windows = windows if live.all() else windows[live]
    is_averaged = windows.sum(axis=0).var() < _AVERAGED * variances.sum()

    taper, freqs = np.hanning(size + 1)[:-1], fft.rfftfreq(size, 1 / sfreq)
    scale = np.sqrt(variances.max())  # so that any unit fits into float32
    spectra = fft.rfft((windows * (taper / scale)).astype(np.float32))
    power = spectra.real**2 + spectra.imag**2 + 1e-30
    # A mean of logarithms, which neither an artefact nor the number of windows sways.
    levels = 10 * np.log10(power).mean(axis=(0, 1), dtype=float)
    levels += 10 * np.log10(2 * scale**2 / (sfreq * taper @ taper) * np.exp(np.euler_gamma))
    high = (freqs > _HIGHEST_USED) & (freqs <= 0.48 * sfreq)
    high &= np.abs(freqs[:, None] - MAINS).min(axis=1) > 2.5
    top, below = high & (freqs > 0.375 * sfreq), high & (freqs <= 0.375 * sfreq)
    return Setup(
        mains=tuple(_prominence(levels, round(mains * size / sfreq)) for mains in MAINS),
        floor=float(np.median(levels[top])) if top.any() else np.nan,
        fast=float(levels[below].mean()) if below.any() else np.nan,
        common_noise=_common(spectra[..., top]),
        reference="the average" if is_averaged else "another" if live.all() else "a flat channel",
        offset=float(np.abs(means.mean(axis=1)).mean()),
        amplitude=float(np.sqrt(np.median(variances))),
    )


def _prominence(levels: Array, peak: int) -> float:
    """Against both sides alike, so that a slope is no peak."""
    reach = min(4, len(levels) - 2 - peak, peak - 1)
    if reach < 2:
        return np.nan
    steps = np.arange(2, reach + 1)
    return float(levels[peak] - (levels[peak - steps] + levels[peak + steps]).mean() / 2)


def _common(spectra: Array) -> float:
    """The correlation that three in four pairs of channels reach: a reference is in them all."""
    if len(spectra) < 2 or not spectra.size:
        return np.nan
    rows = np.hstack([part.reshape(len(spectra), -1) for part in (spectra.real, spectra.imag)])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30
    pairs = np.sort((rows @ rows.T)[np.tri(len(rows), k=-1, dtype=bool)])
    return float(pairs[len(pairs) // 4])
