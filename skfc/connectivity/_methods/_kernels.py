"""Loops over pairs and time that would otherwise need an array of size pairs x time.

`parts` is an analytic signal, (n, 2 n_channels, n_times): real parts, then imaginary ones.
"""

import numpy as np

from ..._jit import kernel, simd_kernel
from ..._types import Array


@kernel
def to_phasors(parts: Array) -> Array:
    """Scale each point to unit modulus, in place. Zeros stay zero."""
    n_channels = parts.shape[1] // 2
    scale = np.empty(parts.shape[2], parts.dtype)
    one, tiny = parts.dtype.type(1), np.finfo(parts.dtype).tiny
    for s in range(len(parts)):
        for channel in range(n_channels):
            real, imag = parts[s, channel], parts[s, n_channels + channel]
            # Three loops without a branch vectorise; a single one does not.
            for t in range(len(scale)):
                scale[t] = one / np.sqrt(real[t] * real[t] + imag[t] * imag[t] + tiny)
            for t in range(len(scale)):
                real[t] *= scale[t]
            for t in range(len(scale)):
                imag[t] *= scale[t]
    return parts


@simd_kernel
def orthogonal_sums(parts: Array) -> Array:
    """(3, n, n_channels, n_channels): sums of o, o squared and o |z_j|.

    o is the envelope of channel i once its part in phase with channel j is removed.
    """
    n_channels = parts.shape[1] // 2
    sums = np.zeros((3, len(parts), n_channels, n_channels))
    for s in range(len(parts)):
        real, imag = parts[s, :n_channels], parts[s, n_channels:]
        for j in range(n_channels):
            envelope = np.sqrt(real[j] ** 2 + imag[j] ** 2)
            divisor = np.where(envelope > 0, envelope, 1.0)
            cosine, sine = real[j] / divisor, imag[j] / divisor
            for i in range(n_channels):
                total = square = product = 0.0
                for t in range(len(envelope)):
                    orthogonal = abs(imag[i, t] * cosine[t] - real[i, t] * sine[t])
                    total += orthogonal
                    square += orthogonal * orthogonal
                    product += orthogonal * envelope[t]
                sums[0, s, i, j], sums[1, s, i, j], sums[2, s, i, j] = total, square, product
    return sums


@kernel
def joint_counts(codes: Array, n_bins: int) -> Array:
    """(n, n_pairs, n_bins, n_bins) from bin numbers; pairs run along the upper triangle."""
    n, n_channels, n_times = codes.shape
    counts = np.zeros((n, n_channels * (n_channels - 1) // 2, n_bins, n_bins))
    for s in range(n):
        pair = 0
        for i in range(n_channels):
            for j in range(i + 1, n_channels):
                table = counts[s, pair]
                for t in range(n_times):
                    table[codes[s, i, t], codes[s, j, t]] += 1
                pair += 1
    return counts


@simd_kernel
def tapered_segments(signals: Array, taper: Array, hop: int) -> Array:
    """(n, n_channels, n_times) -> (n, n_channels, n_segments, frame), each demeaned."""
    n, n_channels, n_times = signals.shape
    frame = len(taper)
    segments = np.empty((n, n_channels, (n_times - frame) // hop + 1, frame))
    for s, channel, k in np.ndindex(segments.shape[:3]):
        source, segment, total = signals[s, channel, k * hop :], segments[s, channel, k], 0.0
        for t in range(frame):
            total += source[t]
        mean = total / frame
        for t in range(frame):
            segment[t] = (source[t] - mean) * taper[t]
    return segments


@simd_kernel
def cross_spectra(real: Array, imag: Array) -> Array:
    """(n, n_bins, n_segments, n_channels) twice -> (2, n, n_bins, n_channels, n_channels)."""
    n, n_bins, n_segments, n_channels = real.shape
    sums = np.zeros((2, n, n_bins, n_channels, n_channels))
    for s in range(n):
        for k in range(n_bins):
            for i in range(n_channels):
                co, quad = sums[0, s, k, i], sums[1, s, k, i]
                for segment in range(n_segments):
                    re, im = real[s, k, segment], imag[s, k, segment]
                    re_i, im_i = re[i], im[i]
                    for j in range(n_channels):
                        co[j] += re_i * re[j] + im_i * im[j]
                        quad[j] += im_i * re[j] - re_i * im[j]
    return sums


@kernel
def summed_coherence(co: Array, quad: Array) -> Array:
    """Magnitude-squared coherence summed over bins, from the two halves of `cross_spectra`."""
    n, n_bins, n_channels, _ = co.shape
    total = np.zeros((n, n_channels, n_channels))
    inverse = np.empty(n_channels)
    for s in range(n):
        for k in range(n_bins):
            for i in range(n_channels):
                inverse[i] = 1 / co[s, k, i, i] if co[s, k, i, i] > 0 else 0.0
            for i in range(n_channels):
                row, co_i, quad_i = total[s, i], co[s, k, i], quad[s, k, i]
                for j in range(n_channels):
                    row[j] += (co_i[j] ** 2 + quad_i[j] ** 2) * (inverse[i] * inverse[j])
        for i in range(n_channels):  # fused multiply-adds leave the halves a rounding apart
            for j in range(i):
                total[s, i, j] = total[s, j, i]
    return total


@kernel
def pearson(products: Array, totals: Array, counts: Array) -> Array:
    """Correlations from sums of x x', sums of x and their counts; 0 for a constant channel."""
    n, n_channels = totals.shape
    result = np.empty_like(products)
    scale = np.empty(n_channels)
    for s in range(n):
        total, share = totals[s], 1 / counts[s]
        for i in range(n_channels):
            spread = products[s, i, i] - total[i] * total[i] * share
            scale[i] = 1 / np.sqrt(spread) if spread > 1e-13 * products[s, i, i] else 0.0
        for i in range(n_channels):
            row, product = result[s, i], products[s, i]
            for j in range(n_channels):
                value = (product[j] - total[i] * total[j] * share) * (scale[i] * scale[j])
                row[j] = min(1.0, max(-1.0, value))
    return result
