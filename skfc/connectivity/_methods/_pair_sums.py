"""Sums over time for each pair of channels of an analytic signal, in SIMD instructions.

`parts` is an analytic signal z of shape (n_samples, 2 n_channels, n_times): first the real parts,
then the imaginary ones. The lag of a pair at one time point is Im(z_i conj(z_j)).

The kernel works through the time axis in blocks. Within a block, it packs four channels i into a
buffer and pairs them with one channel j after another, so that it sums four pairs at once.
"""

from collections.abc import Callable

import numpy as np

from ..._jit import kernel
from ..._simd import (
    absolute,
    aligned_empty,
    four_sums,
    four_times,
    four_zeros,
    lanes,
    load,
    load_four,
    n_lanes,
    sign,
    store,
)
from ..._types import Array

_PRODUCTS, _SIGNS, _LAGS = range(3)
# The SIMD vectors in a block of time. Four channels of this length stay in the processor's nearest
# cache. The blocks are added up in float64, so the error of float32 does not grow with the length.
_BLOCK = 40


def _pad_to_whole_vectors(parts: Array) -> Array:
    """Return a contiguous array whose time axis is padded with zeros, which add nothing to sums."""
    n_times = parts.shape[-1]
    missing = -n_times % n_lanes(parts.dtype)
    if not missing:
        return np.ascontiguousarray(parts)
    padded = aligned_empty((*parts.shape[:-1], n_times + missing), parts.dtype)
    padded[..., :n_times], padded[..., n_times:] = parts, 0
    return padded


def _make_pair_sums(terms: int) -> Callable[[Array], tuple[Array, ...]]:
    """Build the function that sums `terms`, which is one of _PRODUCTS, _SIGNS and _LAGS.

    That function maps `parts` to two arrays of shape (n_samples, n_channels, n_channels). The
    first is antisymmetric, and the second symmetric.
    """

    @kernel  # `terms` is a constant to the compiler, which drops the other branches
    def add_sums(parts: Array, packed: Array, sums: Array) -> None:
        n_samples, n_channels, n_times = len(parts), parts.shape[1] // 2, parts.shape[2]
        width, last = lanes(parts), n_channels - 1
        to_imag = n_channels * n_times  # from a real part to its imaginary one, in flat indices
        for sample in range(n_samples):
            for start in range(0, n_times, _BLOCK * width):
                n_vectors = min(_BLOCK, (n_times - start) // width)
                origin = 2 * sample * to_imag + start
                for i in range(0, n_channels, 4):
                    # The four channels are interleaved, so that one pointer serves them all.
                    for k in range(4):
                        row = origin + min(i + k, last) * n_times
                        for vector in range(n_vectors):
                            t, slot = vector * width, (8 * vector + k) * width
                            store(packed, slot, load(parts, row + t))
                            store(packed, slot + 4 * width, load(parts, row + t + to_imag))
                    for j in range(min(i + 4, n_channels)):
                        # In the end, a holds the antisymmetric sums and b the symmetric ones.
                        a = b = c = four_zeros(parts)
                        column = origin + j * n_times
                        for vector in range(n_vectors):
                            t = vector * width
                            real_i = load_four(packed, 8 * t)
                            imag_i = load_four(packed, 8 * t + 4 * width)
                            real_j = four_times(load(parts, column + t))
                            imag_j = four_times(load(parts, column + t + to_imag))
                            if terms == _PRODUCTS:  # Gauss's trick saves one multiplication
                                a = a + (real_i + imag_i) * (real_j - imag_j)
                                b, c = b + real_i * real_j, c + imag_i * imag_j
                            else:
                                lag = imag_i * real_j - real_i * imag_j
                                a = a + (sign(lag) if terms == _SIGNS else lag)
                                b = b + absolute(lag)
                        if terms == _PRODUCTS:
                            a, b = a - b + c, b + c
                        antisymmetric, symmetric = four_sums(a), four_sums(b)
                        for k in range(min(4, n_channels - i)):
                            sums[0, sample, j, i + k] -= antisymmetric[k]
                            sums[1, sample, j, i + k] += symmetric[k]
            for i in range(n_channels):  # the lower triangle follows from the upper one
                sums[0, sample, i, i] = 0
                for j in range(i):
                    sums[0, sample, i, j] = -sums[0, sample, j, i]
                    sums[1, sample, i, j] = sums[1, sample, j, i]

    def pair_sums(parts: Array) -> tuple[Array, ...]:
        n_channels = parts.shape[1] // 2
        sums = np.zeros((2, len(parts), n_channels, n_channels))
        packed = aligned_empty((8 * _BLOCK * n_lanes(parts.dtype),), parts.dtype)
        add_sums(_pad_to_whole_vectors(parts), packed, sums)
        return tuple(sums)

    return pair_sums


products = _make_pair_sums(_PRODUCTS)  # the imaginary and the real part of z_i conj(z_j)
signs = _make_pair_sums(_SIGNS)  # the sign of the lag, and its absolute value
lags = _make_pair_sums(_LAGS)  # the lag, and its absolute value
