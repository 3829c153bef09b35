"""Compiled loops over pairs of channels and time, which in NumPy would need huge temporaries.

`parts` is an analytic signal z of shape (n_samples, 2 n_channels, n_times): first the real parts,
then the imaginary ones.
"""

import numpy as np

from ..._jit import kernel, simd_kernel
from ..._types import Array


@kernel
def to_phasors(parts: Array) -> Array:
    """Scale each point of an analytic signal to unit modulus, in place. Zeros stay zero."""
    n_channels = parts.shape[1] // 2
    scale = np.empty(parts.shape[2], parts.dtype)
    one, tiny = parts.dtype.type(1), np.finfo(parts.dtype).tiny
    for sample in range(len(parts)):
        for channel in range(n_channels):
            real, imag = parts[sample, channel], parts[sample, n_channels + channel]
            # The compiler vectorises these three loops, but would not vectorise a single one.
            for t in range(len(scale)):
                scale[t] = one / np.sqrt(real[t] * real[t] + imag[t] * imag[t] + tiny)
            for t in range(len(scale)):
                real[t] *= scale[t]
            for t in range(len(scale)):
                imag[t] *= scale[t]
    return parts


@simd_kernel
def orthogonal_sums(parts: Array) -> Array:
    """Sum o, o squared and o |z_j| over time, giving (3, n_samples, n_channels, n_channels).

    For entry [i, j], o is the envelope of channel i after its part that is in phase with channel j
    has been removed.
    """
    n_channels = parts.shape[1] // 2
    sums = np.zeros((3, len(parts), n_channels, n_channels))
    for sample in range(len(parts)):
        real, imag = parts[sample, :n_channels], parts[sample, n_channels:]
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
                sums[0, sample, i, j] = total
                sums[1, sample, i, j] = square
                sums[2, sample, i, j] = product
    return sums


@kernel
def joint_counts(codes: Array, n_bins: int) -> Array:
    """Count the joint histogram of each pair of channels, from the bin number of each time point.

    The result has the shape (n_samples, n_pairs, n_bins, n_bins). The pairs run along the rows of
    the upper triangle.
    """
    n_samples, n_channels, n_times = codes.shape
    counts = np.zeros((n_samples, n_channels * (n_channels - 1) // 2, n_bins, n_bins))
    for sample in range(n_samples):
        pair = 0
        for i in range(n_channels):
            for j in range(i + 1, n_channels):
                histogram = counts[sample, pair]
                for t in range(n_times):
                    histogram[codes[sample, i, t], codes[sample, j, t]] += 1
                pair += 1
    return counts


@simd_kernel
def tapered_segments(signals: Array, taper: Array, hop: int) -> Array:
    """Cut signals into segments that start `hop` points apart, and demean and taper each one.

    The result has the shape (n_samples, n_channels, n_segments, len(taper)).
    """
    n_samples, n_channels, n_times = signals.shape
    frame = len(taper)
    segments = np.empty((n_samples, n_channels, (n_times - frame) // hop + 1, frame))
    for sample, channel, k in np.ndindex(segments.shape[:3]):
        source, segment = signals[sample, channel, k * hop :], segments[sample, channel, k]
        total = 0.0
        for t in range(frame):
            total += source[t]
        mean = total / frame
        for t in range(frame):
            segment[t] = (source[t] - mean) * taper[t]
    return segments


@simd_kernel
def cross_spectra(real: Array, imag: Array) -> Array:
    """Sum the cross-spectra over segments.

    `real` and `imag` have the shape (n_samples, n_bins, n_segments, n_channels), and the result
    (2, n_samples, n_bins, n_channels, n_channels). Its first axis holds the real part (the
    co-spectrum) and the imaginary part (the quadrature spectrum).
    """
    n_samples, n_bins, n_segments, n_channels = real.shape
    sums = np.zeros((2, n_samples, n_bins, n_channels, n_channels))
    for sample in range(n_samples):
        for k in range(n_bins):
            for i in range(n_channels):
                co, quad = sums[0, sample, k, i], sums[1, sample, k, i]
                for segment in range(n_segments):
                    re, im = real[sample, k, segment], imag[sample, k, segment]
                    re_i, im_i = re[i], im[i]
                    for j in range(n_channels):
                        co[j] += re_i * re[j] + im_i * im[j]
                        quad[j] += im_i * re[j] - re_i * im[j]
    return sums


@kernel
def summed_coherence(co: Array, quad: Array) -> Array:
    """Sum the magnitude-squared coherence over bins, from the two parts of `cross_spectra`."""
    n_samples, n_bins, n_channels, _ = co.shape
    total = np.zeros((n_samples, n_channels, n_channels))
    inverse_power = np.empty(n_channels)
    for sample in range(n_samples):
        for k in range(n_bins):
            for i in range(n_channels):
                inverse_power[i] = 1 / co[sample, k, i, i] if co[sample, k, i, i] > 0 else 0.0
            for i in range(n_channels):
                row, co_i, quad_i = total[sample, i], co[sample, k, i], quad[sample, k, i]
                for j in range(n_channels):
                    row[j] += (co_i[j] ** 2 + quad_i[j] ** 2) * (
                        inverse_power[i] * inverse_power[j]
                    )
        # Fused multiply-adds leave the two triangles a rounding error apart.
        for i in range(n_channels):
            for j in range(i):
                total[sample, i, j] = total[sample, j, i]
    return total


@kernel
def pearson(products: Array, totals: Array, counts: Array) -> Array:
    """Compute correlations from the sums of products, the sums of values and the number of terms.

    A constant channel has correlations of 0.
    """
    n_samples, n_channels = totals.shape
    correlations = np.empty_like(products)
    scale = np.empty(n_channels)
    for sample in range(n_samples):
        total, inverse_count = totals[sample], 1 / counts[sample]
        for i in range(n_channels):
            scatter = products[sample, i, i] - total[i] * total[i] * inverse_count
            scale[i] = 1 / np.sqrt(scatter) if scatter > 1e-13 * products[sample, i, i] else 0.0
        for i in range(n_channels):
            row, product = correlations[sample, i], products[sample, i]
            for j in range(n_channels):
                cross_scatter = product[j] - total[i] * total[j] * inverse_count
                row[j] = min(1.0, max(-1.0, cross_scatter * (scale[i] * scale[j])))
    return correlations
