"""rdFC patterns of many triplets of one signal, sharing what they can."""

from functools import lru_cache

import numpy as np

from .._types import Array
from ._rolling import rolling_correlations, static_correlations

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
