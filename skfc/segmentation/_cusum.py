"""Evidence for a change in a sequence of block features, (n_blocks, n_links)."""

from itertools import pairwise

import numpy as np
from scipy.special import expit

from .._jit import simd_kernel
from .._numeric import ratio
from .._types import Array

_CLIP = 3.0  # in standard deviations, so that no artefact outweighs the blocks around it
_POOLING = 1.3  # within this factor of the typical spread, a link's own is taken for noise
_SPLITS_AN_INTERVAL = 16
_TILE = 128  # links summed at once, to keep the running totals of a long recording in cache


def candidate_splits(first: int, last: int, least: int) -> Array:
    """Rows of (start, split, stop), over half-overlapping intervals that shrink by √2."""
    layers, length = [np.empty((0, 3), int)], float(last - first)
    while (size := round(length)) >= 2 * least:
        n_intervals = 2 * int(np.ceil((last - first) / size)) - 1
        starts = np.unique(np.linspace(first, last - size, n_intervals).round().astype(int))
        inner = np.unique(np.linspace(least, size - least, _SPLITS_AN_INTERVAL).round().astype(int))
        layers.append((starts[:, np.newaxis, np.newaxis] + _splits_of(size, inner)).reshape(-1, 3))
        length /= np.sqrt(2)
    return np.concatenate(layers)


def _splits_of(size: int, inner: Array) -> Array:
    return np.column_stack([0 * inner, inner, 0 * inner + size])


class Scores:
    """Features standardised within each segment, in a way that ignores the blocks' order."""

    def __init__(self, features: Array, edges: list[int]) -> None:
        self.n_blocks, n_links = features.shape
        # A link counts only by its squared z above what the largest of many reaches by chance.
        self.floor = max(2.0, 1.6 * np.log(n_links))
        self.values = np.zeros((self.n_blocks, -(-n_links // _TILE) * _TILE), np.float32)
        for start, stop in pairwise(edges):
            _standardise(features[start:stop], self.values[start:stop, :n_links])

    def evidence(self, splits: Array, order: Array | None = None) -> Array:
        """For each split, the sum over links of the squared CUSUM z above the floor."""
        order = np.arange(self.n_blocks) if order is None else order
        return _evidence(self.values, order, splits, np.float32(self.floor))


def _standardise(features: Array, out: Array) -> None:
    def spread() -> Array:
        out[:] -= out.mean(axis=0)
        return np.sqrt(np.einsum("bl,bl->l", out, out) / len(out))

    out[:] = features
    limit = _CLIP * spread()
    np.clip(out, -limit, limit, out=out)
    own = spread()
    # A link's own spread grows with its change, and would hide it.
    pooled = np.clip(np.median(own), own / _POOLING, own * _POOLING)
    out *= ratio(1, pooled, pooled > 1e-5).astype(np.float32)


def best_split(features: Array, least: int) -> int:
    """Where the features change: the posterior median, along the links that do."""
    n = len(features)
    scores, inner = Scores(features, [0, n]), np.arange(least, n - least + 1)
    rough = inner[scores.evidence(_splits_of(n, inner)).argmax()]
    z = scores.values[:rough].sum(axis=0) / np.sqrt(rough * (n - rough) / n)
    series = scores.values @ (z * expit((z**2 - scores.floor) / 2)).astype(np.float32)
    series = series.astype(float)
    explained = np.cumsum(series)[inner - 1] ** 2 * n / (inner * (n - inner))
    unexplained = np.maximum(1 - ratio(explained, series @ series), 1e-9)
    likelihood = (unexplained.min() / unexplained) ** (n / 2)
    return int(inner[np.searchsorted(np.cumsum(likelihood), likelihood.sum() / 2)])


@simd_kernel
def _evidence(scores: Array, order: Array, splits: Array, floor: float) -> Array:
    evidence = np.zeros(len(splits))
    totals = np.zeros((len(order) + 1, _TILE), np.float32)
    zero = np.float32(0)
    for tile in range(0, scores.shape[1], _TILE):
        for block in range(len(order)):
            before, after, row = totals[block], totals[block + 1], scores[order[block], tile:]
            for link in range(len(after)):
                after[link] = before[link] + row[link]
        for index in range(len(splits)):
            start, split, stop = splits[index, 0], splits[index, 1], splits[index, 2]
            share = np.float32((split - start) / (stop - start))
            scale = np.float32((stop - start) / ((split - start) * (stop - split)))
            first, middle, last, total = totals[start], totals[split], totals[stop], zero
            for link in range(len(first)):
                gap = middle[link] - first[link] - share * (last[link] - first[link])
                excess = gap * gap * scale - floor
                total += excess if excess > zero else zero
            evidence[index] += total
    return evidence
