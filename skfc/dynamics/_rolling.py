"""Correlations among three series, in the order r(a, b), r(b, c), r(a, c).

A series whose standard deviation is no more than `noise` counts as constant.
"""

import numpy as np

from .._jit import simd_kernel
from .._types import Array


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
