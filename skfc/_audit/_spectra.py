"""Spectral summaries of one recording, from a few windows that are spread over its good spans.

`measure_noise` describes the traces of the equipment, such as mains and the noise floor.
`measure_spectra` describes each channel's power and the correlations between channels. Those
depend on the filters, on the electrodes and on the person's head.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.signal import detrend
from scipy.signal.windows import hann, tukey

from .._types import Array, Span

MAINS_FREQS = (50, 60)  # Hz
_HIGHEST_MODEL_FREQ = 45.0  # Hz; the ready-made models use nothing above it
_MAX_NOISE_WINDOWS = 16
_MIN_NOISE_SAMPLES = 16  # in a window
# The reference is the average if the sum of the channels has less than this fraction of the
# variance that a sum of unrelated channels would have.
_MAX_SUM_VARIANCE = 0.25

SLOW_FREQS = (0.25, 0.5, 1.0, 2.0, 4.0)  # Hz, an octave apart
SLOW_WINDOW_SECONDS = 4
MIN_SFREQ = 64  # Hz, which keeps 30 Hz below the Nyquist frequency
_BAND_EDGES = (2, 4, 8, 13, 20, 30, 41)  # Hz
_MAX_BAND_WINDOWS = 48
_MAX_SLOW_WINDOWS = 12
_MAX_COVARIANCE_CHANNELS = 32  # so that thousands of high-density recordings fit into memory


class NoiseProfile(NamedTuple):
    """The traces of the equipment in one recording.

    A number is NaN if the sampling rate is too low or the recording too short to measure it.

    Attributes
    ----------
    mains_peaks : tuple of float
        The power at each of `MAINS_FREQS`, in dB above the neighbouring frequencies.
    floor : float
        The power in the top quarter of the spectrum, in dB relative to 1 µV²/Hz.
    high_frequency_power : float
        Likewise from 45 Hz up to that quarter, which is where low-pass filters show.
    common_noise : float
        The correlation between the channels in the top quarter of the spectrum.
    reference : {"the average", "a flat channel", "another"} or None
        What the reference seems to be.
    offset : float
        The channels' mean distance from zero, in µV.
    amplitude : float
        The standard deviation of the median channel, in µV.
    """

    mains_peaks: tuple[float, ...] = (np.nan,) * len(MAINS_FREQS)
    floor: float = np.nan
    high_frequency_power: float = np.nan
    common_noise: float = np.nan
    reference: str | None = None
    offset: float = np.nan
    amplitude: float = np.nan


class Spectra(NamedTuple):
    """The power of each channel of one recording, and the correlations between the channels.

    Levels and correlations are NaN for a flat channel, and where the recording is too short.

    Attributes
    ----------
    slow_levels : ndarray of shape (n_channels, 5)
        The power in dB at each of `SLOW_FREQS`.
    levels : ndarray of shape (n_channels, 5)
        The power in dB in five bands from 2 to 30 Hz.
    correlations : ndarray of shape (2, n_channels, n_channels)
        The correlations at 4 to 13 Hz, and at 13 to 30 Hz.
    covariances : ndarray of shape (5, n_kept, n_kept)
        The covariances of up to 32 channels in five bands from 4 to 40 Hz, summed over windows.
    """

    slow_levels: Array
    levels: Array
    correlations: Array
    covariances: Array


def measure_noise(signal: Array, spans: Sequence[Span], sfreq: float) -> NoiseProfile:
    """Measure the traces of the equipment in up to 16 windows of one second."""
    longest_span = max((stop - start for start, stop in spans), default=0)
    n_samples = min(round(sfreq), longest_span)
    if n_samples < _MIN_NOISE_SAMPLES:
        return NoiseProfile()
    starts = _window_starts(spans, n_samples, _MAX_NOISE_WINDOWS)
    # In µV, with the shape (n_channels, n_windows, n_samples).
    windows = 1e6 * np.stack([signal[:, start : start + n_samples] for start in starts], axis=1)
    means = windows.mean(axis=2, keepdims=True)
    windows -= means
    variances = np.einsum("cwt,cwt->c", windows, windows) / windows[0].size
    is_live = variances > 1e-12 * variances.max()
    if not is_live.any():
        return NoiseProfile()
    if not is_live.all():
        windows = windows[is_live]

    if windows.sum(axis=0).var() < _MAX_SUM_VARIANCE * variances.sum():
        reference = "the average"
    else:
        reference = "another" if is_live.all() else "a flat channel"

    spectra, levels = _noise_spectrum(windows, sfreq, scale=np.sqrt(variances.max()))
    freqs = fft.rfftfreq(n_samples, 1 / sfreq)
    is_noise = (freqs > _HIGHEST_MODEL_FREQ) & (freqs <= 0.48 * sfreq)
    is_noise &= np.abs(freqs[:, None] - MAINS_FREQS).min(axis=1) > 2.5
    in_top_quarter = is_noise & (freqs > 0.375 * sfreq)
    below_top_quarter = is_noise & (freqs <= 0.375 * sfreq)
    mains_bins = [round(freq * n_samples / sfreq) for freq in MAINS_FREQS]
    return NoiseProfile(
        mains_peaks=tuple(_peak_prominence(levels, mains_bin) for mains_bin in mains_bins),
        floor=float(np.median(levels[in_top_quarter])) if in_top_quarter.any() else np.nan,
        high_frequency_power=(
            float(levels[below_top_quarter].mean()) if below_top_quarter.any() else np.nan
        ),
        common_noise=_common_correlation(spectra[..., in_top_quarter]),
        reference=reference,
        offset=float(np.abs(means.mean(axis=1)).mean()),
        amplitude=float(np.sqrt(np.median(variances))),
    )


def _noise_spectrum(windows: Array, sfreq: float, scale: float) -> tuple[Array, Array]:
    """Return the windows' complex spectra, and their mean power density in dB, (n_freqs,).

    The complex spectra are divided by `scale`, so that a signal in any unit fits into float32.
    """
    taper = np.hanning(windows.shape[-1] + 1)[:-1]
    spectra = fft.rfft((windows * (taper / scale)).astype(np.float32))
    power = _power(spectra) + 1e-30
    # Neither an artefact nor the number of windows sways a mean of logarithms. For noise it is too
    # low by Euler's constant, which the conversion to a density adds back.
    levels = 10 * np.log10(power).mean(axis=(0, 1), dtype=float)
    levels += 10 * np.log10(2 * scale**2 / (sfreq * taper @ taper) * np.exp(np.euler_gamma))
    return spectra, levels


def _peak_prominence(levels: Array, peak: int) -> float:
    """Return how far bin `peak` lies above the bins that are two to four away, in dB.

    Both sides count alike, so that a slope is not taken for a peak.
    """
    reach = min(4, len(levels) - 2 - peak, peak - 1)
    if reach < 2:
        return np.nan
    steps = np.arange(2, reach + 1)
    return float(levels[peak] - (levels[peak - steps] + levels[peak + steps]).mean() / 2)


def _common_correlation(spectra: Array) -> float:
    """Return the correlation that three in four pairs of channels reach.

    Noise at the reference electrode is in every channel, and so raises it.
    """
    n_channels = len(spectra)
    if n_channels < 2 or not spectra.size:
        return np.nan
    rows = np.hstack([part.reshape(n_channels, -1) for part in (spectra.real, spectra.imag)])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30
    correlations = np.sort((rows @ rows.T)[np.tri(n_channels, k=-1, dtype=bool)])
    return float(correlations[len(correlations) // 4])


def measure_spectra(signal: Array, spans: Sequence[Span], sfreq: float) -> Spectra:
    """Measure the channels' power and correlations in up to 48 seconds."""
    n_channels, n_bands = len(signal), len(_BAND_EDGES) - 1
    slow_levels = np.full((n_channels, len(SLOW_FREQS)), np.nan, np.float32)
    levels = np.full((n_channels, n_bands), np.nan, np.float32)
    covariances = np.zeros((n_bands, n_channels, n_channels), np.float32)
    if sfreq >= MIN_SFREQ:
        n_samples = round(SLOW_WINDOW_SECONDS * sfreq)
        if starts := _window_starts(spans, n_samples, _MAX_SLOW_WINDOWS):
            _, slow_levels = _project_windows(signal, starts, _slow_basis(n_samples))
        n_samples = round(sfreq)
        if starts := _window_starts(spans, n_samples, _MAX_BAND_WINDOWS):
            spectra, freq_levels = _project_windows(signal, starts, _band_basis(n_samples))
            levels, covariances = _pool_into_bands(spectra, freq_levels)

    # The two broad bands are 4 to 13 Hz and 13 to 30 Hz.
    broad = np.stack([covariances[1:3].sum(axis=0), covariances[3:5].sum(axis=0)])
    stds = np.sqrt(np.einsum("bii->bi", broad))
    with np.errstate(invalid="ignore"):
        correlations = broad / stds[:, :, None] / stds[:, None]
    kept = np.linspace(0, n_channels - 1, min(n_channels, _MAX_COVARIANCE_CHANNELS)).astype(int)
    return Spectra(
        slow_levels=slow_levels,
        levels=levels[:, :-1],
        correlations=correlations.astype(np.float16),
        covariances=covariances[1:, kept[:, None], kept],
    )


def _fourier_basis(n_samples: int, cycles: Sequence[float]) -> Array:
    """Return a cosine and a sine for each number of cycles, (n_samples, 2 * len(cycles))."""
    phases = 2 * np.pi * np.outer(np.arange(n_samples) / n_samples, cycles)
    return np.stack([np.cos(phases), np.sin(phases)], axis=2).reshape(n_samples, -1)


@cache
def _slow_basis(n_samples: int) -> Array:
    """Return tapered waves at `SLOW_FREQS`, detrended so that they ignore offset and drift."""
    waves = _fourier_basis(n_samples, SLOW_WINDOW_SECONDS * np.array(SLOW_FREQS))
    return detrend(hann(n_samples, sym=False)[:, None] * waves, 0)


@cache
def _band_basis(n_samples: int) -> Array:
    """Return waves 1 Hz apart that give the spectrum of a signal's first difference.

    That spectrum is so flat that a light taper is enough.
    """
    freqs = range(_BAND_EDGES[0], min(_BAND_EDGES[-1], n_samples // 2))
    waves = _fourier_basis(n_samples, freqs)[:-1]
    taper = tukey(n_samples + 1, 0.4)[1:-1, None]
    return np.diff(taper * waves, axis=0, prepend=0, append=0)


def _project_windows(signal: Array, starts: Sequence[int], basis: Array) -> tuple[Array, Array]:
    """Project windows of a signal onto a basis of cosines and sines.

    Returns the complex spectra in an arbitrary unit, (n_channels, n_windows, n_freqs), and their
    mean power in dB, (n_channels, n_freqs).
    """
    n_samples = len(basis)
    windows = np.empty((len(signal), len(starts), n_samples), np.float32)
    for index, start in enumerate(starts):
        # The offset is removed before the values are rounded to float32.
        window = signal[:, start : start + n_samples]
        np.subtract(window, signal[:, start, None], out=windows[:, index])
    coefficients = windows.reshape(-1, n_samples) @ basis.astype(np.float32)
    scale = np.abs(coefficients).max() or 1
    coefficients /= scale
    spectra = coefficients.view(np.complex64).reshape(*windows.shape[:2], -1)

    # One artefact hardly sways a mean of logarithms. Flat windows get the weight 0.
    power = _power(spectra)
    weights = (power[..., :1] > 1e-24).astype(np.float32).transpose(0, 2, 1)
    with np.errstate(invalid="ignore"):
        log_power = (weights @ np.log10(power + 1e-30))[:, 0] / weights.sum(axis=2)
    return spectra, 10 * log_power + 20 * np.log10(scale)


def _pool_into_bands(spectra: Array, levels: Array) -> tuple[Array, Array]:
    """Pool the results of `_project_windows` over the frequencies of each band.

    Returns levels, (n_channels, n_bands), and covariances, (n_bands, n_channels, n_channels).
    """
    lowest = _BAND_EDGES[0]
    bands = [slice(low - lowest, high - lowest) for low, high in pairwise(_BAND_EDGES)]
    # Give all windows and frequencies the same weight, whatever the reference is.
    amplitudes = np.sqrt(_power(spectra - spectra.mean(axis=0)).mean(axis=0))
    spectra = spectra * (1 / np.where(amplitudes > 1e-12, amplitudes, np.inf))
    covariances = []
    for band in bands:
        rows = np.ascontiguousarray(spectra[..., band]).reshape(len(spectra), -1).view(np.float32)
        covariances.append(rows @ rows.T)
    band_levels = np.column_stack([levels[:, band].mean(axis=1) for band in bands])
    return band_levels, np.array(covariances)


def _window_starts(spans: Sequence[Span], n_samples: int, max_windows: int) -> list[int]:
    """Return the first samples of windows that are spread over the spans. There may be none."""
    starts: list[int] = []
    for start, stop in spans:
        starts.extend(range(start, stop - n_samples + 1, n_samples))
    chosen = np.linspace(0, len(starts) - 1, min(len(starts), max_windows))
    return [starts[int(index)] for index in chosen]


def _power(spectra: Array) -> Array:
    return np.asarray(spectra.real**2 + spectra.imag**2)
