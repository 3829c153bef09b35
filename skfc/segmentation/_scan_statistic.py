"""Evidence for a change in a sequence of block features, (n_blocks, n_links)."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import linalg
from scipy.special import expit

from .._jit import simd_kernel
from .._numeric import link_positions, ratio
from .._types import Array, Band, Span
from ..signals import in_bands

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


_ORDER = 16
_RIDGE = 0.01  # what lies 20 dB under the rest (a stop band, a missing rank) is not raised
# The power of the covariance that is divided out. With 1/2 the links are independent; with 1 a
# change in a few of them is sharpest.
_UNMIXING = 0.75
_SPIKE = 12.0  # in median absolute steps: 8 standard deviations of Gaussian noise


def whole_blocks(spans: Sequence[Span], size: int) -> list[Span]:
    """The spans, each shortened to whole blocks."""
    return [(start, stop - (stop - start) % size) for start, stop in spans if stop - start >= size]


def whitened(signal: Array, spans: Sequence[Span], band: Band | None, sfreq: float) -> Array:
    """The spans end to end, whitened in time (within the band) and space; no flat channels."""
    steps = np.hstack([np.diff(signal[:, a:b], prepend=signal[:, a : a + 1]) for a, b in spans])
    scale = np.array([_typical_size(row) for row in steps])
    steps = steps[scale > 0]
    if len(steps) < 2:
        return steps
    steps /= scale[scale > 0, np.newaxis]
    np.clip(steps, -_SPIKE, _SPIKE, out=steps)

    n = steps.shape[1]
    lags = range(min(_ORDER, n // 4) + 1)
    autocovariance = np.array([np.vecdot(steps[:, k:], steps[:, : n - k]).sum() for k in lags])
    autocovariance[0] *= 1 + _RIDGE
    taps = np.append(1, -linalg.solve_toeplitz(autocovariance[:-1], autocovariance[1:]))
    for row in steps:
        row[:] = np.convolve(row, taps)[:n]
    white = next(in_bands(steps, [band], sfreq))

    values, vectors = np.linalg.eigh(white @ white.T / n)
    unmixing = (vectors / (values / values.mean() + _RIDGE) ** _UNMIXING) @ vectors.T
    return (unmixing @ white).astype(np.float32)


def _typical_size(steps: Array) -> float:
    moving = np.abs(steps[steps != 0])
    return float(np.partition(moving, len(moving) // 2)[len(moving) // 2]) if len(moving) else 0.0


def block_correlations(signal: Array, size: int) -> Array:
    """(n_blocks, n_links) in single precision, which is ample for a test and twice as quick."""
    n_channels, n_blocks = len(signal), signal.shape[1] // size
    pairs = link_positions(n_channels)
    result = np.empty((n_blocks, len(pairs)), np.float32)
    step = max(1, 2**17 // (n_channels * max(size, n_channels)))
    for first in range(0, n_blocks, step):
        stretch = signal[:, first * size : min(first + step, n_blocks) * size]
        units = _unit_blocks(np.ascontiguousarray(stretch), size)
        # With a separate right operand BLAS takes its quicker path for small matrices.
        products = (units @ np.ascontiguousarray(units.mT)).reshape(len(units), -1)
        np.take(products, pairs, axis=1, out=result[first : first + step], mode="clip")
    return result


@simd_kernel
def _unit_blocks(signal: Array, size: int) -> Array:
    """(n_blocks, n_channels, size), each row demeaned and of length 1, or 0 if flat."""
    units = np.empty((signal.shape[1] // size, len(signal), size), np.float32)
    for block, channel in np.ndindex(units.shape[:2]):
        row, out = signal[channel, block * size :], units[block, channel]
        total = square = 0.0
        for t in range(size):
            step = row[t] - row[0]
            total += step
            square += step * step
        spread = square - total * total / size
        scale, mean = (1 / np.sqrt(spread) if spread > 0 else 0.0), row[0] + total / size
        for t in range(size):
            out[t] = (row[t] - mean) * scale
    return units
