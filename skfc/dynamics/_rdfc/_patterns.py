"""Compute the rdFC patterns of many triplets of channels.

A pattern has three coordinates at each order: the correlations r(a, b), r(b, c) and r(a, c) of
three series. At the first order the series are the signals. At each further order they are the
rolling correlations of the series of the order before.
"""

from functools import lru_cache

import numpy as np

from ..._jit import simd_kernel
from ..._types import Array

_PAIRS = ((0, 1), (1, 2), (0, 2))  # the two series that are correlated in x, y and z
_CORRELATION_ROUNDING = 1e-13  # a rolling correlation that varies less than this is constant
_MAX_CACHE_BYTES = 2**28

# The rolling correlation of the signals, by pair of channels. Many triplets hold the same pair.
_PairCache = dict[tuple[int, int], Array]


def triplet_patterns(signals: Array, triplets: Array, width: int, n_orders: int) -> Array:
    """Compute the patterns of one sample, of shape (n_triplets, n_orders, 3).

    `signals` has shape (n_channels, n_times), `triplets` holds three channel indices in each row,
    and `width` is the rolling window in time points. A pattern is NaN from the order at which one
    of its series is constant.
    """
    # Each set of channels is computed once, in ascending order, and then reordered as asked.
    channel_sets, set_of_triplet = np.unique(np.sort(triplets, axis=1), axis=0, return_inverse=True)
    patterns = _ascending_patterns(signals, channel_sets, width, n_orders)
    patterns = np.clip(patterns, -1, 1)[set_of_triplet.ravel()]
    orderings = triplets.argsort(axis=1).argsort(axis=1)
    for ordering in set(map(tuple, orderings.tolist())):
        has_ordering = (orderings == ordering).all(axis=1)
        patterns[has_ordering] = reorder_channels(patterns[has_ordering], ordering)
    return patterns


def reorder_channels(patterns: Array, ordering: tuple[int, ...]) -> Array:
    """Return the patterns that the same three channels would give in another order.

    Nothing is computed again, since reordering only permutes the coordinates within each order.
    """
    n_orders = patterns.shape[-2]
    orders = np.arange(n_orders)[:, np.newaxis]
    return patterns[..., orders, _coordinate_permutations(ordering, n_orders)]


@lru_cache(maxsize=64)
def _coordinate_permutations(ordering: tuple[int, ...], n_orders: int) -> Array:
    """Return (n_orders, 3): the original coordinate that each reordered coordinate equals."""
    permutations = []
    for _ in range(n_orders):
        # A permutation of three series permutes their pairs, which are the next order's series.
        pairs = [sorted((ordering[i], ordering[j])) for i, j in _PAIRS]
        ordering = tuple(_PAIRS.index((low, high)) for low, high in pairs)
        permutations.append(ordering)
    return np.array(permutations)


def _ascending_patterns(signals: Array, triplets: Array, width: int, n_orders: int) -> Array:
    """Compute the patterns of distinct triplets whose channels are in ascending order."""
    patterns = np.full((len(triplets), n_orders, 3), np.nan)
    cache: _PairCache = {}
    buffer = np.empty((3, signals.shape[1]))
    for pattern, triplet in zip(patterns, triplets.tolist(), strict=True):
        series = [signals[channel] for channel in triplet]
        pairs = [(triplet[i], triplet[j]) for i, j in _PAIRS]
        # The signals have an unknown unit, so no small variation can be taken for rounding.
        tolerance = 0.0
        pattern[0] = _static_correlations(*series, tolerance)
        for order in range(1, n_orders):
            if order == 1 and all(pair in cache for pair in pairs):
                series = [cache[pair] for pair in pairs]
            else:
                is_defined = rolling_correlations(*series, tolerance, width, buffer)
                if not is_defined:
                    break
                n_windows = len(series[0]) - width + 1
                series = list(buffer[:, :n_windows])
                if order == 1 and len(triplets) > 1:
                    _cache_pairs(cache, pairs, series)
            tolerance = _CORRELATION_ROUNDING
            pattern[order] = _static_correlations(*series, tolerance)
    return patterns


def _cache_pairs(cache: _PairCache, pairs: list[tuple[int, int]], series: list[Array]) -> None:
    """Store copies of the pairs' rolling correlations. A cache that is full is emptied first."""
    if len(cache) * series[0].nbytes > _MAX_CACHE_BYTES:
        cache.clear()
    for pair, correlations in zip(pairs, series, strict=True):
        if pair not in cache:
            cache[pair] = correlations.copy()


@simd_kernel
def _static_correlations(a: Array, b: Array, c: Array, tolerance: float) -> Array:
    """Return r(a, b), r(b, c) and r(a, c) over the whole series.

    All three are NaN if a series is constant: its standard deviation is at most `tolerance`.
    """
    # Sums are taken around the first point, so that an offset causes no cancellation.
    n, x0, y0, z0 = len(a), a[0], b[0], c[0]
    sx = sy = sz = aa = bb = cc = ab = bc = ac = 0.0
    for t in range(n):
        x, y, z = a[t] - x0, b[t] - y0, c[t] - z0
        sx, sy, sz = sx + x, sy + y, sz + z
        aa, bb, cc = aa + x * x, bb + y * y, cc + z * z
        ab, bc, ac = ab + x * y, bc + y * z, ac + x * z
    aa, bb, cc = aa - sx * sx / n, bb - sy * sy / n, cc - sz * sz / n
    ab, bc, ac = ab - sx * sy / n, bc - sy * sz / n, ac - sx * sz / n
    if not min(aa, bb, cc) > tolerance**2 * n:
        return np.full(3, np.nan)
    return np.array([ab / np.sqrt(aa * bb), bc / np.sqrt(bb * cc), ac / np.sqrt(aa * cc)])


@simd_kernel
def rolling_correlations(
    a: Array, b: Array, c: Array, tolerance: float, width: int, out: Array
) -> bool:
    """Write r(a, b), r(b, c) and r(a, c) of every window of `width` points into the rows of `out`.

    Returns False, and leaves `out` unfinished, if a series is constant within a window: its
    standard deviation there is at most `tolerance`.

    Nothing is ever subtracted from a running sum, so rounding errors do not accumulate. The
    windows that start within one block of `width` points all contain the block's last point, the
    pivot. Each window is a head, from its start to the pivot, plus a tail after the pivot. Both
    are summed around the pivot's value. A block of `out` is written only when that block of the
    input is no longer needed, so `out` may be the input itself.
    """
    n_windows = len(a) - width + 1
    sums = np.empty((2, 9, width + 8))  # padded, so that the rows fall in different cache sets
    for start in range(0, n_windows, width):
        pivot, n = start + width - 1, min(width, n_windows - start)
        _running_sums(a, b, c, pivot, -1, width, sums[0], width - 1)  # the heads
        _running_sums(a, b, c, pivot, 1, n, sums[1], 0)  # the tails
        if _correlations_from_sums(sums, n, 1 / width, tolerance**2 * width, out, start):
            return False
    return True


@simd_kernel
def _running_sums(
    a: Array, b: Array, c: Array, pivot: int, step: int, n: int, out: Array, first: int
) -> None:
    """Accumulate values, squares and products over `n` points, walking away from the pivot.

    `step` is 1 or -1. The nine sums after k steps go into column ``first + step * k`` of `out`.
    """
    x0, y0, z0 = a[pivot], b[pivot], c[pivot]
    sx = sy = sz = xx = yy = zz = xy = yz = xz = 0.0
    for k in range(n):
        # With unsigned indices, numba does not check for negative ones.
        t, i = np.uint64(pivot + step * k), np.uint64(first + step * k)
        x, y, z = a[t] - x0, b[t] - y0, c[t] - z0
        sx, sy, sz = sx + x, sy + y, sz + z
        xx, yy, zz = xx + x * x, yy + y * y, zz + z * z
        xy, yz, xz = xy + x * y, yz + y * z, xz + x * z
        out[0, i], out[1, i], out[2, i] = sx, sy, sz
        out[3, i], out[4, i], out[5, i] = xx, yy, zz
        out[6, i], out[7, i], out[8, i] = xy, yz, xz


@simd_kernel
def _correlations_from_sums(
    sums: Array, n: int, inverse_width: float, constant_limit: float, out: Array, start: int
) -> int:
    """Write the correlations of `n` windows into `out`, from column `start` on.

    `sums` holds the running sums of the windows' heads and tails. Returns the number of windows in
    which a series has a sum of squared deviations of at most `constant_limit`.
    """
    n_constant, heads, tails = 0, sums[0], sums[1]
    ab, bc, ac = out[0, start:], out[1, start:], out[2, start:]
    for i in range(n):
        x, y, z = heads[0, i] + tails[0, i], heads[1, i] + tails[1, i], heads[2, i] + tails[2, i]
        xx = heads[3, i] + tails[3, i] - x * x * inverse_width
        yy = heads[4, i] + tails[4, i] - y * y * inverse_width
        zz = heads[5, i] + tails[5, i] - z * z * inverse_width
        n_constant += min(xx, yy, zz) <= constant_limit
        norm_x, norm_y, norm_z = np.sqrt(xx), np.sqrt(yy), np.sqrt(zz)
        scale = 1 / (norm_x * norm_y * norm_z)  # one division serves all three correlations
        xy = heads[6, i] + tails[6, i] - x * y * inverse_width
        yz = heads[7, i] + tails[7, i] - y * z * inverse_width
        xz = heads[8, i] + tails[8, i] - x * z * inverse_width
        ab[i], bc[i], ac[i] = xy * norm_z * scale, yz * norm_x * scale, xz * norm_y * scale
    return n_constant
