"""Sums over time for each pair of channels of an analytic signal, four pairs at once.

The lag of a pair at one time point is Im(z_i conj(z_j)).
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
# Four channels of this many vectors stay in the nearest cache. Blocks add up in float64, so the
# error of float32 does not grow with the length.
_BLOCK = 40


def _whole_vectors(parts: Array) -> Array:
    """Contiguous, and filled up with zeros, which add nothing to a sum."""
    n_times = parts.shape[-1]
    missing = -n_times % n_lanes(parts.dtype)
    if not missing:
        return np.ascontiguousarray(parts)
    padded = aligned_empty((*parts.shape[:-1], n_times + missing), parts.dtype)
    padded[..., :n_times], padded[..., n_times:] = parts, 0
    return padded


def _summing(terms: int) -> Callable[[Array], tuple[Array, ...]]:
    """From parts to sums (n, n_channels, n_channels): one antisymmetric, then a symmetric one."""

    @kernel  # `terms` is a constant to the compiler, which drops the other branches
    def add_sums(parts: Array, packed: Array, sums: Array) -> None:
        n, n_channels, n_times = len(parts), parts.shape[1] // 2, parts.shape[2]
        width, to_imag, last = lanes(parts), n_channels * n_times, n_channels - 1
        for s in range(n):
            for start in range(0, n_times, _BLOCK * width):
                n_vectors = min(_BLOCK, (n_times - start) // width)
                origin = 2 * s * to_imag + start
                for i in range(0, n_channels, 4):
                    for k in range(4):  # side by side, so that one pointer serves them all
                        row = origin + min(i + k, last) * n_times
                        for vector in range(n_vectors):
                            t, at = vector * width, (8 * vector + k) * width
                            store(packed, at, load(parts, row + t))
                            store(packed, at + 4 * width, load(parts, row + t + to_imag))
                    for j in range(min(i + 4, n_channels)):
                        a = b = c = four_zeros(parts)
                        column = origin + j * n_times
                        for vector in range(n_vectors):
                            t = vector * width
                            real_i = load_four(packed, 8 * t)
                            imag_i = load_four(packed, 8 * t + 4 * width)
                            real_j = four_times(load(parts, column + t))
                            imag_j = four_times(load(parts, column + t + to_imag))
                            if terms == _PRODUCTS:  # Gauss's three multiplications for four
                                a = a + (real_i + imag_i) * (real_j - imag_j)
                                b, c = b + real_i * real_j, c + imag_i * imag_j
                            else:
                                lag = imag_i * real_j - real_i * imag_j
                                a = a + (sign(lag) if terms == _SIGNS else lag)
                                b = b + absolute(lag)
                        if terms == _PRODUCTS:
                            a, b = a - b + c, b + c
                        first, second = four_sums(a), four_sums(b)
                        for k in range(min(4, n_channels - i)):
                            sums[0, s, j, i + k] -= first[k]
                            sums[1, s, j, i + k] += second[k]
            for i in range(n_channels):
                sums[0, s, i, i] = 0
                for j in range(i):
                    sums[0, s, i, j] = -sums[0, s, j, i]
                    sums[1, s, i, j] = sums[1, s, j, i]

    def pair_sums(parts: Array) -> tuple[Array, ...]:
        n_channels = parts.shape[1] // 2
        sums = np.zeros((2, len(parts), n_channels, n_channels))
        packed = aligned_empty((8 * _BLOCK * n_lanes(parts.dtype),), parts.dtype)
        add_sums(_whole_vectors(parts), packed, sums)
        return tuple(sums)

    return pair_sums


products = _summing(_PRODUCTS)  # the imaginary and the real part of z_i conj(z_j)
signs = _summing(_SIGNS)  # the lag's sign and its size
lags = _summing(_LAGS)  # the lag and its size
