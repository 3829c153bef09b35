"""rdFC patterns of many triplets of one signal, sharing what they can."""

from functools import lru_cache

import numpy as np

from ..._jit import simd_kernel
from ..._types import Array

PAIRS = ((0, 1), (1, 2), (0, 2))  # the series behind the coordinates x, y, z
_ROUNDING = 1e-13  # of a correlation
_SHARED_BYTES = 2**28


@lru_cache(maxsize=64)
def _coordinates(ordering: tuple[int, ...], n_orders: int) -> Array:
    rows = []
    for _ in range(n_orders):
        ordering = tuple(PAIRS.index(tuple(sorted((ordering[i], ordering[j])))) for i, j in PAIRS)
        rows.append(ordering)
    return np.array(rows)


def reordered(patterns: Array, ordering: tuple[int, ...]) -> Array:
    """The patterns that the channels would give in this order: only coordinates move."""
    n_orders = patterns.shape[-2]
    return patterns[..., np.arange(n_orders)[:, np.newaxis], _coordinates(ordering, n_orders)]


def triplet_patterns(signals: Array, triplets: Array, width: int, n_orders: int) -> Array:
    """(n_triplets, n_orders, 3); NaN where a series is constant."""
    distinct, which = np.unique(np.sort(triplets, axis=1), axis=0, return_inverse=True)
    patterns = np.full((len(distinct), n_orders, 3), np.nan)
    shared: dict[tuple[int, int], Array] = {}  # the first rolling series, by pair of channels
    buffer = np.empty((3, signals.shape[1]))
    for pattern, triplet in zip(patterns, distinct.tolist(), strict=True):
        series = [signals[channel] for channel in triplet]
        pairs = [(triplet[i], triplet[j]) for i, j in PAIRS]
        pattern[0] = static_correlations(*series, 0.0)
        for order in range(1, n_orders):
            if order == 1 and all(pair in shared for pair in pairs):
                series = [shared[pair] for pair in pairs]
            else:
                noise = _ROUNDING if order > 1 else 0.0  # the signal's unit is unknown
                if not rolling_correlations(*series, noise, width, buffer):
                    break
                series = list(buffer[:, : len(series[0]) - width + 1])
                if order == 1 and len(distinct) > 1:
                    _share(shared, pairs, series)
            pattern[order] = static_correlations(*series, _ROUNDING)
    patterns = np.clip(patterns, -1, 1)[which.ravel()]
    ranks = triplets.argsort(axis=1).argsort(axis=1)
    for ordering in set(map(tuple, ranks.tolist())):
        own = (ranks == ordering).all(axis=1)
        patterns[own] = reordered(patterns[own], ordering)
    return patterns


def _share(shared: dict[tuple[int, int], Array], pairs: list, series: list[Array]) -> None:
    if len(shared) * series[0].nbytes > _SHARED_BYTES:
        shared.clear()
    shared.update({p: own.copy() for p, own in zip(pairs, series, strict=True) if p not in shared})


@simd_kernel
def static_correlations(a: Array, b: Array, c: Array, noise: float) -> Array:
    """Over the whole series; NaN with a constant one."""
    n, x0, y0, z0 = len(a), a[0], b[0], c[0]  # sums around a point of the series do not cancel
    sx = sy = sz = aa = bb = cc = ab = bc = ac = 0.0
    for t in range(n):
        x, y, z = a[t] - x0, b[t] - y0, c[t] - z0
        sx, sy, sz = sx + x, sy + y, sz + z
        aa, bb, cc = aa + x * x, bb + y * y, cc + z * z
        ab, bc, ac = ab + x * y, bc + y * z, ac + x * z
    aa, bb, cc = aa - sx * sx / n, bb - sy * sy / n, cc - sz * sz / n
    ab, bc, ac = ab - sx * sy / n, bc - sy * sz / n, ac - sx * sz / n
    if not min(aa, bb, cc) > noise**2 * n:
        return np.full(3, np.nan)
    return np.array([ab / np.sqrt(aa * bb), bc / np.sqrt(bb * cc), ac / np.sqrt(aa * cc)])


@simd_kernel
def _running_sums(
    a: Array, b: Array, c: Array, pivot: int, step: int, n: int, out: Array, first: int
) -> None:
    """Sums of values, squares and products over n points, walking away from the pivot."""
    x0, y0, z0 = a[pivot], b[pivot], c[pivot]
    sx = sy = sz = xx = yy = zz = xy = yz = xz = 0.0
    for k in range(n):
        # Unsigned indices spare the check for negative ones.
        t, i = np.uint64(pivot + step * k), np.uint64(first + step * k)
        x, y, z = a[t] - x0, b[t] - y0, c[t] - z0
        sx, sy, sz = sx + x, sy + y, sz + z
        xx, yy, zz = xx + x * x, yy + y * y, zz + z * z
        xy, yz, xz = xy + x * y, yz + y * z, xz + x * z
        out[0, i], out[1, i], out[2, i] = sx, sy, sz
        out[3, i], out[4, i], out[5, i] = xx, yy, zz
        out[6, i], out[7, i], out[8, i] = xy, yz, xz


@simd_kernel
def _finish(sums: Array, n: int, share: float, least: float, out: Array, start: int) -> int:
    """Correlations from the heads and tails of n windows. Counts the constant ones."""
    n_constant, heads, tails = 0, sums[0], sums[1]
    ab, bc, ac = out[0, start:], out[1, start:], out[2, start:]
    for i in range(n):
        x, y, z = heads[0, i] + tails[0, i], heads[1, i] + tails[1, i], heads[2, i] + tails[2, i]
        xx = heads[3, i] + tails[3, i] - x * x * share
        yy = heads[4, i] + tails[4, i] - y * y * share
        zz = heads[5, i] + tails[5, i] - z * z * share
        n_constant += min(xx, yy, zz) <= least
        norm_x, norm_y, norm_z = np.sqrt(xx), np.sqrt(yy), np.sqrt(zz)
        scale = 1 / (norm_x * norm_y * norm_z)  # one division serves all three
        xy = heads[6, i] + tails[6, i] - x * y * share
        yz = heads[7, i] + tails[7, i] - y * z * share
        xz = heads[8, i] + tails[8, i] - x * z * share
        ab[i], bc[i], ac[i] = xy * norm_z * scale, yz * norm_x * scale, xz * norm_y * scale
    return n_constant


@simd_kernel
def rolling_correlations(
    a: Array, b: Array, c: Array, noise: float, width: int, out: Array
) -> bool:
    """Fill the rows of `out` for every window; False if a series is constant in one.

    Nothing is ever subtracted from a running sum, so there is no drift. The windows that start
    in one block of `width` all hold its last point. Each is a head, from its start up to that
    point, plus a tail from there on, both summed around that point's value. A block is
    written once it is no longer read, so `out` may be the input itself.
    """
    n_windows = len(a) - width + 1
    table = np.empty((2, 9, width + 8))  # padded, so that the rows fall in different cache sets
    for start in range(0, n_windows, width):
        pivot, n = start + width - 1, min(width, n_windows - start)
        _running_sums(a, b, c, pivot, -1, width, table[0], width - 1)
        _running_sums(a, b, c, pivot, 1, n, table[1], 0)
        if _finish(table, n, 1 / width, noise**2 * width, out, start):
            return False
    return True
