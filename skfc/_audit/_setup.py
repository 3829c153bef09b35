"""Marks that the equipment leaves in a signal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._types import Array, Span
from ._spectra import window_starts

MAINS = (50, 60)
_HIGHEST_USED = 45.0  # Hz, by the ready-made models
_MOST_WINDOWS, _LEAST_WINDOW = 16, 16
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
    starts = window_starts(spans, size, _MOST_WINDOWS)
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
