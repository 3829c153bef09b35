"""The analytic signal in a band.

It is given as `parts`, (n, 2 n_channels, n_times): real parts, then imaginary ones. Split parts
let real products and vectorised loops do the complex arithmetic.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from .._simd import aligned_empty, n_lanes
from .._types import Array, Band
from ._filter import demeaned, filtered
from ._simd_fft import bin_places, fill_analytic, radices

# Shorter signals do not fill a vector. Longer ones outgrow the cache, and their tables are large.
_LANE_LENGTHS = range(16, 2**14 + 1, 2)


def analytic_in_bands(
    signals: Array, bands: Iterable[Band | None], sfreq: float | None, dtype: DTypeLike = float
) -> Iterator[Array]:
    """The parts of (n, n_channels, n_times) in each band. In float32, each channel has a unit of
    its own.
    """
    signals = demeaned(signals, dtype)
    n_times = signals.shape[-1]
    if n_times in _LANE_LENGTHS and radices(n_times // 2):
        return (_in_lanes(signals, band, sfreq) for band in bands)
    return map(_with_hilbert, filtered(signals, bands, sfreq))


def _with_hilbert(real: Array) -> Array:
    return np.concatenate([real, _hilbert(real)], axis=1)


def _hilbert(signals: Array) -> Array:
    spectrum = fft.rfft(signals)
    spectrum *= -1j  # irfft then drops the zero and Nyquist terms, as the Hilbert transform must
    return fft.irfft(spectrum, signals.shape[-1], overwrite_x=True)


def _in_lanes(signals: Array, band: Band | None, sfreq: float | None) -> Array:
    (n, n_channels, n_times), dtype = signals.shape, signals.dtype
    parts = aligned_empty((n, 2 * n_channels, n_times), dtype)
    buffers = aligned_empty((2, n_times * n_lanes(dtype)), dtype)
    starts = _starts(n, n_channels, n_times, n_lanes(dtype))
    fill_analytic(signals, parts, starts, buffers, *_tables(n_times, band, sfreq, dtype))
    return parts


@lru_cache(maxsize=8)
def _starts(n: int, n_channels: int, n_times: int, width: int) -> Array:
    n_rows = n * n_channels
    rows = np.minimum(np.arange(n_rows + -n_rows % width), n_rows - 1)  # spare lanes repeat a row
    real = rows + rows // n_channels * n_channels
    return n_times * np.array([rows, real, real + n_channels])


@lru_cache(maxsize=32)
def _tables(n_times: int, band: Band | None, sfreq: float | None, dtype: np.dtype) -> tuple:
    time = np.arange(n_times)
    # Even points, then odd ones backwards: a cosine transform is then a Fourier one (Makhoul 1980).
    order = np.concatenate([time[::2], time[::-2]])
    folded = np.argsort(order)
    band_pass = np.empty((0, 4, 4))
    if band is not None:
        band_pass = _mixing(
            lambda x: next(filtered(x[:, folded], [band], sfreq))[:, order], n_times
        )
    passes = radices(n_times // 2)
    bins = 2 * bin_places(passes)
    after = bins[time // 2] + time % 2
    angles = 4 * np.pi * time[: n_times // 2] / n_times
    return (
        n_lanes(dtype) * np.array([folded, after[folded], time, after]),
        band_pass.astype(dtype, order="C"),
        _mixing(_hilbert, n_times).astype(dtype, order="C"),
        n_lanes(dtype) * bins,
        np.array(passes),
        np.cos(angles).astype(dtype),
        np.sin(angles).astype(dtype),
    )


def _mixing(operation: Callable[[Array], Array], n_times: int) -> Array:
    """(n_bins, 4, 4): what, between two forward transforms, amounts to `operation`.

    A filter couples a bin with its mirror image alone, so four probes show all that it does.
    """
    own = np.arange(n_times // 4 + 1)
    mirror = -own % (n_times // 2)
    probes = np.zeros((4, n_times // 2), complex)
    probes[:2, own] = [[1], [1j]]
    probes[2:, mirror[mirror != own]] = [[1], [1j]]
    answers = fft.ifft(np.ascontiguousarray(operation(fft.ifft(probes).view(float))).view(complex))
    rows = [part[:, bins] for bins in (own, mirror) for part in (answers.real, answers.imag)]
    return np.transpose(rows, (2, 0, 1))
