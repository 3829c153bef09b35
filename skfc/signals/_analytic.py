"""The analytic signal in a frequency band.

It is returned as a real array of *parts*, of shape (n, 2 * n_channels, n_times): the real parts of
all channels, followed by their imaginary parts. In this form, real matrix products and vectorised
loops can do the complex arithmetic.

There are two implementations, which agree up to rounding. The plain one uses SciPy's transforms.
For most lengths, the faster kernel in `_simd_fft` is used instead. Its tables are derived from the
plain implementation in this module, so the filter is defined only once.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from .._simd import aligned_empty, n_lanes
from .._types import Array, Band
from ._filter import demean, filter_demeaned
from ._simd_fft import bin_positions, fft_radices, fill_analytic

# Shorter signals do not fill a vector. Longer ones outgrow the cache, and their tables are large.
_SIMD_LENGTHS = range(16, 2**14 + 1, 2)


def analytic_in_bands(
    signals: Array, bands: Iterable[Band | None], sfreq: float | None, dtype: DTypeLike = float
) -> Iterator[Array]:
    """Yield the parts of the analytic signal of (n, n_channels, n_times) in each band.

    A band of None means no filter. In float32 each channel is rescaled (see `demean`), so the
    amplitudes of different channels cannot be compared.
    """
    signals = demean(signals, dtype)
    n_times = signals.shape[-1]
    if n_times in _SIMD_LENGTHS and fft_radices(n_times // 2):
        return (_simd_analytic(signals, band, sfreq) for band in bands)
    return map(_append_hilbert, filter_demeaned(signals, bands, sfreq))


def _append_hilbert(real: Array) -> Array:
    return np.concatenate([real, _hilbert(real)], axis=1)


def _hilbert(signals: Array) -> Array:
    """Compute the Hilbert transform, which is the imaginary part of the analytic signal."""
    spectrum = fft.rfft(signals)
    spectrum *= -1j  # irfft then drops the zero and Nyquist terms, as the Hilbert transform must
    return fft.irfft(spectrum, signals.shape[-1], overwrite_x=True)


def _simd_analytic(signals: Array, band: Band | None, sfreq: float | None) -> Array:
    n_signals, n_channels, n_times = signals.shape
    dtype = signals.dtype
    parts = aligned_empty((n_signals, 2 * n_channels, n_times), dtype)
    buffers = aligned_empty((2, n_times * n_lanes(dtype)), dtype)
    starts = _channel_starts(n_signals, n_channels, n_times, n_lanes(dtype))
    fill_analytic(signals, parts, starts, buffers, *_kernel_tables(n_times, band, sfreq, dtype))
    return parts


@lru_cache(maxsize=8)
def _channel_starts(n_signals: int, n_channels: int, n_times: int, width: int) -> Array:
    """Locate each channel in the flat input, and its real and imaginary parts in the output.

    The result has three rows, whose length is rounded up to a multiple of the vector's `width`.
    """
    n_rows = n_signals * n_channels
    n_spare_lanes = -n_rows % width
    rows = np.minimum(np.arange(n_rows + n_spare_lanes), n_rows - 1)  # they repeat the last row
    real_rows = rows + rows // n_channels * n_channels
    return n_times * np.array([rows, real_rows, real_rows + n_channels])


class _KernelTables(NamedTuple):
    """The last arguments of `fill_analytic`, whose docstring describes them."""

    time_positions: Array
    band_pass: Array
    hilbert: Array
    bins: Array
    radices: Array
    cos: Array
    sin: Array


@lru_cache(maxsize=32)
def _kernel_tables(
    n_times: int, band: Band | None, sfreq: float | None, dtype: np.dtype
) -> _KernelTables:
    time = np.arange(n_times)
    # With the even time points first and then the odd ones backwards, a cosine transform becomes a
    # Fourier transform of the same length (Makhoul 1980, doi:10.1109/TASSP.1980.1163351).
    cosine_order = np.concatenate([time[::2], time[::-2]])
    reordered_position = np.argsort(cosine_order)

    def band_pass_reordered(reordered: Array) -> Array:
        signals = reordered[:, reordered_position]
        return next(filter_demeaned(signals, [band], sfreq))[:, cosine_order]

    band_pass = np.empty((0, 4, 4))
    if band is not None:
        band_pass = _mixing_matrices(band_pass_reordered, n_times)
    radices = fft_radices(n_times // 2)
    bins = 2 * bin_positions(radices)  # a complex number takes two vectors
    transformed_position = bins[time // 2] + time % 2
    time_positions = np.array(
        [reordered_position, transformed_position[reordered_position], time, transformed_position]
    )
    angles = 4 * np.pi * time[: n_times // 2] / n_times
    return _KernelTables(
        time_positions=n_lanes(dtype) * time_positions,
        band_pass=band_pass.astype(dtype, order="C"),
        hilbert=_mixing_matrices(_hilbert, n_times).astype(dtype, order="C"),
        bins=n_lanes(dtype) * bins,
        radices=np.array(radices),
        cos=np.cos(angles).astype(dtype),
        sin=np.sin(angles).astype(dtype),
    )


def _mixing_matrices(apply_filter: Callable[[Array], Array], n_times: int) -> Array:
    """Find the matrices (n_bins, 4, 4) that amount to a filter between two forward transforms.

    A filter couples each frequency bin only with its mirror image. Its responses to four probes,
    the real and the imaginary unit in the bins and in their mirror images, therefore describe it
    completely.
    """
    length = n_times // 2
    bins = np.arange(n_times // 4 + 1)
    mirror_bins = -bins % length
    probe_spectra = np.zeros((4, length), complex)
    probe_spectra[:2, bins] = [[1], [1j]]
    probe_spectra[2:, mirror_bins[mirror_bins != bins]] = [[1], [1j]]
    # The kernel reads two successive time points as one complex number, and so do these views.
    probes = fft.ifft(probe_spectra).view(float)
    filtered = np.ascontiguousarray(apply_filter(probes))
    responses = fft.ifft(filtered.view(complex))
    rows = [
        responses.real[:, bins],
        responses.imag[:, bins],
        responses.real[:, mirror_bins],
        responses.imag[:, mirror_bins],
    ]
    return np.transpose(rows, (2, 0, 1))
