"""The zero-phase band-pass filter."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from .._checks import check_number
from .._inputs import signals_from_container
from .._jit import simd_kernel
from .._types import Array, Band, Signals
from ._bands import band_edges

_BUTTERWORTH_ORDER = 4


def band_pass(signals: Signals, band: str | Band, sfreq: float) -> Array:
    """Apply the zero-phase band-pass filter that skfc's estimators use.

    The result is that of a fourth-order Butterworth filter that is run forwards and backwards over
    the signal, mirrored at both ends. It is computed with a discrete cosine transform. The mean is
    always removed, and a constant channel gives exact zeros.

    Parameters
    ----------
    signals : array-like of shape (..., n_times), DataFrame or DataArray
        The signals, with time along the last axis. In a DataFrame or a DataArray, the axis of
        time is found from the names and the ticks of the axes.
    band : str or tuple of (float, float)
        The lower and the upper edge in Hz, or a name: "delta" (0.5-4 Hz), "theta" (4-8 Hz),
        "alpha" (8-13 Hz), "beta" (13-30 Hz) or "gamma" (30-45 Hz). The amplitude is halved at
        the edges. The upper edge must not exceed ``sfreq / 2``.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    ndarray of shape (..., n_times)
        The filtered signals in float64, with time along the last axis.

    See Also
    --------
    skfc.ConnectivityEstimator : Estimate networks in one or more frequency bands.
    scipy.signal.sosfiltfilt : Apply a digital filter forwards and backwards.

    Examples
    --------
    >>> import numpy as np
    >>> from skfc.signals import band_pass
    >>> time = np.arange(1000) / 100
    >>> alpha, slow = np.sin(2 * np.pi * 10 * time), np.sin(2 * np.pi * time)
    >>> filtered = band_pass(alpha + slow, "alpha", sfreq=100)
    >>> np.allclose(filtered[200:800], alpha[200:800], atol=1e-3)
    True
    """
    check_number("sfreq", sfreq)
    array = np.asarray(signals_from_container(signals), dtype=float)
    return next(filter_in_bands(array, [band_edges(band, sfreq)], sfreq))


def filter_in_bands(
    signals: Array, bands: Iterable[Band | None], sfreq: float | None
) -> Iterator[Array]:
    """Demean signals of shape (..., n_times), and yield them filtered to each band in turn.

    A band of None gives the demeaned signals. A constant channel gives exact zeros.
    """
    return filter_demeaned(demean(signals), bands, sfreq)


def filter_demeaned(
    signals: Array, bands: Iterable[Band | None], sfreq: float | None
) -> Iterator[Array]:
    """Yield signals that are demeaned already in each band, in their dtype.

    The cosine transform mirrors the signals at both ends at no cost, and serves all bands.
    """
    spectrum = None
    for band in bands:
        if band is None:
            yield signals
            continue
        if spectrum is None:
            spectrum = fft.dct(signals)
        gain = _gain(signals.shape[-1], band, sfreq).astype(signals.dtype, copy=False)
        yield fft.idct(spectrum * gain, overwrite_x=True)


@lru_cache(maxsize=16)
def _gain(n_times: int, band: Band, sfreq: float) -> Array:
    """Compute the gain of the forward and backward filter at the cosine transform's frequencies.

    That is the squared magnitude of the digital Butterworth band-pass.
    """
    # The bilinear transform warps each frequency f to tan(pi f / sfreq).
    warped = np.tan(np.pi * np.arange(1, n_times) / (2 * n_times))
    low, high = np.tan(np.pi * np.array(band) / sfreq)
    low_pass_freqs = (warped**2 - low * high) / (warped * (high - low))
    return np.concatenate([[0.0], 1 / (1 + low_pass_freqs ** (2 * _BUTTERWORTH_ORDER))])


def demean(signals: Array, dtype: DTypeLike = float) -> Array:
    """Subtract the mean over the last axis, and return the result in float64 or float32.

    For float32, each channel is also scaled to a mean absolute value of 1. Both steps are done in
    float64, so that neither an offset nor a unit costs precision or range.
    """
    rows = np.require(signals, float, ["C", "W"]).reshape(-1, signals.shape[-1])
    if np.dtype(dtype) == rows.dtype:
        return _demean_rows(rows).reshape(signals.shape)
    return _demean_and_scale_rows(rows).reshape(signals.shape)


# Both kernels sum the differences from a row's first value, so a constant row gives exact zeros.
# Do not reorder the sums of this one. They fix the last bits of simulated studies, and stored
# searches recognise their data by a hash of those bits.
@simd_kernel
def _demean_rows(rows: Array) -> Array:
    result = np.empty_like(rows)
    for index in range(len(rows)):
        row, out = rows[index], result[index]
        first = rows[index, 0]
        total = 0.0
        for t in range(len(row)):
            out[t] = row[t] - first
            total += out[t]
        mean = total / len(row)
        for t in range(len(row)):
            out[t] -= mean
    return result


@simd_kernel
def _demean_and_scale_rows(rows: Array) -> Array:
    result = np.empty(rows.shape, np.float32)
    n_times = rows.shape[1]
    for index in range(len(rows)):
        row, out = rows[index], result[index]
        first = rows[index, 0]
        total = 0.0
        for t in range(n_times):
            total += row[t] - first
        mean = first + total / n_times
        absolute_sum = 0.0
        for t in range(n_times):
            absolute_sum += abs(row[t] - mean)
        scale = n_times / absolute_sum if absolute_sum > 0 else 1.0
        for t in range(n_times):
            out[t] = (row[t] - mean) * scale
    return result
