"""The test statistic of the scan: the evidence that correlations change at a given time.

The signal is whitened and cut into short blocks, and each block gives one correlation for each
link. A candidate split divides an interval of blocks in two. Its evidence comes from the links'
CUSUM statistics, which are the z-scores of the difference between the means of the two sides.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import linalg
from scipy.special import expit

from .._jit import simd_kernel
from .._numeric import flat_link_indices, safe_divide
from .._types import Array, Band, Span
from ..signals import filter_in_bands

_AR_ORDER = 16  # of the autoregressive filter that whitens in time
# Whitening does not amplify what lies 20 dB below the rest, such as a stop band or a missing rank.
_RIDGE = 0.01
# Spatial whitening divides by this power of the covariance. A power of 1/2 makes the links
# independent, and a power of 1 shows a change in a few links most sharply.
_WHITENING_POWER = 0.75
_SPIKE_LIMIT = 12.0  # in median absolute differences: 8 standard deviations of Gaussian noise

_OUTLIER_LIMIT = 3.0  # in standard deviations, so that no artefact outweighs the blocks around it
# A link whose standard deviation is within this factor of the median link's is taken to differ
# from it only by chance.
_POOLING_FACTOR = 1.3
_SPLITS_PER_INTERVAL = 16

_CHUNK_VALUES = 2**17  # the signal values, or links, that are correlated at a time
_TILE = 128  # links summed at a time, so that a long recording's running totals stay in the cache


def whiten(signal: Array, spans: Sequence[Span], band: Band | None, sfreq: float) -> Array:
    """Concatenate the spans, and whiten them in time (within the band) and then in space.

    Returns (n_channels, n_times) without the flat channels. If fewer than two channels remain,
    they have no links and are not whitened.
    """
    differences = np.hstack(
        [
            np.diff(signal[:, start:stop], prepend=signal[:, start : start + 1])
            for start, stop in spans
        ]
    )
    scales = np.array([_median_nonzero_magnitude(channel) for channel in differences])
    is_live = scales > 0
    differences = differences[is_live]
    if len(differences) < 2:
        return differences
    differences /= scales[is_live, np.newaxis]
    np.clip(differences, -_SPIKE_LIMIT, _SPIKE_LIMIT, out=differences)
    _whiten_in_time(differences)
    return _whiten_in_space(next(filter_in_bands(differences, [band], sfreq)))


def _median_nonzero_magnitude(values: Array) -> float:
    """Return the (upper) median of the absolute values that are not 0, or 0 if all are."""
    magnitudes = np.abs(values[values != 0])
    if not len(magnitudes):
        return 0.0
    middle = len(magnitudes) // 2
    return float(np.partition(magnitudes, middle)[middle])


def _whiten_in_time(signal: Array) -> None:
    """Fit one autoregressive model to all channels, and replace them in place by its residuals."""
    n_times = signal.shape[1]
    lags = range(min(_AR_ORDER, n_times // 4) + 1)
    autocovariance = np.array(
        [np.vecdot(signal[:, lag:], signal[:, : n_times - lag]).sum() for lag in lags]
    )
    autocovariance[0] *= 1 + _RIDGE
    coefficients = linalg.solve_toeplitz(autocovariance[:-1], autocovariance[1:])
    taps = np.append(1, -coefficients)
    for channel in signal:
        channel[:] = np.convolve(channel, taps)[:n_times]


def _whiten_in_space(signal: Array) -> Array:
    """Divide out a power of the channels' covariance. The result is in single precision."""
    eigenvalues, eigenvectors = np.linalg.eigh(signal @ signal.T / signal.shape[1])
    regularised = eigenvalues / eigenvalues.mean() + _RIDGE
    unmixing = (eigenvectors / regularised**_WHITENING_POWER) @ eigenvectors.T
    return (unmixing @ signal).astype(np.float32)


def block_correlations(signal: Array, block_size: int) -> Array:
    """Return the correlations within each block of the signal, of shape (n_blocks, n_links).

    They are in single precision, which is ample for a test and twice as quick.
    """
    n_channels, n_blocks = len(signal), signal.shape[1] // block_size
    upper_triangle = flat_link_indices(n_channels)
    correlations = np.empty((n_blocks, len(upper_triangle)), np.float32)
    blocks_per_chunk = max(1, _CHUNK_VALUES // (n_channels * max(block_size, n_channels)))
    for first in range(0, n_blocks, blocks_per_chunk):
        last = min(first + blocks_per_chunk, n_blocks)
        chunk = np.ascontiguousarray(signal[:, first * block_size : last * block_size])
        blocks = _normalised_blocks(chunk, block_size)
        # With a separate right operand, BLAS takes its quicker path for small matrices.
        matrices = blocks @ np.ascontiguousarray(blocks.mT)
        flattened = matrices.reshape(len(blocks), -1)
        np.take(flattened, upper_triangle, axis=1, out=correlations[first:last], mode="clip")
    return correlations


@simd_kernel
def _normalised_blocks(signal: Array, block_size: int) -> Array:
    """Return (n_blocks, n_channels, block_size), each row of mean 0 and norm 1, or 0 if flat."""
    blocks = np.empty((signal.shape[1] // block_size, len(signal), block_size), np.float32)
    for block, channel in np.ndindex(blocks.shape[:2]):
        row, out = signal[channel, block * block_size :], blocks[block, channel]
        total = total_squares = 0.0
        for t in range(block_size):
            shifted = row[t] - row[0]
            total += shifted
            total_squares += shifted * shifted
        squared_norm = total_squares - total * total / block_size
        scale = 1 / np.sqrt(squared_norm) if squared_norm > 0 else 0.0
        mean = row[0] + total / block_size
        for t in range(block_size):
            out[t] = (row[t] - mean) * scale
    return blocks


def candidate_splits(first: int, last: int, min_blocks: int) -> Array:
    """List the splits to test between two blocks, as rows of (start, split, stop).

    The intervals from start to stop come in layers, whose length shrinks by a factor of √2 each
    time. Within a layer they overlap by at least half. Each side of a split has `min_blocks` blocks
    or more.
    """
    layers = [np.empty((0, 3), int)]
    exact_length = float(last - first)
    while round(exact_length) >= 2 * min_blocks:
        length = round(exact_length)
        n_intervals = 2 * math.ceil((last - first) / length) - 1
        starts = _spaced_integers(first, last - length, n_intervals)
        offsets = _spaced_integers(min_blocks, length - min_blocks, _SPLITS_PER_INTERVAL)
        layer = starts[:, np.newaxis, np.newaxis] + _interval_splits(length, offsets)
        layers.append(layer.reshape(-1, 3))
        exact_length /= np.sqrt(2)
    return np.concatenate(layers)


def _spaced_integers(low: int, high: int, count: int) -> Array:
    """Return up to `count` distinct integers, evenly spaced from `low` to `high` inclusive."""
    return np.unique(np.linspace(low, high, count).round().astype(int))


def _interval_splits(length: int, offsets: Array) -> Array:
    """Return the rows (0, offset, length): splits of the interval that starts at block 0."""
    return np.column_stack([np.zeros_like(offsets), offsets, np.full_like(offsets, length)])


class CusumStatistic:
    """The evidence for splits in a sequence of block correlations, (n_blocks, n_links).

    `edges` are the blocks at which the present segments begin, followed by the number of blocks.
    The links are standardised within each segment. That does not depend on the order of the
    segment's blocks, so it holds for their permutations too.
    """

    def __init__(self, correlations: Array, edges: list[int]) -> None:
        self.n_blocks, n_links = correlations.shape
        # A link counts only with the part of its squared z above this floor, which is about what
        # the largest of so many links reaches by chance.
        self.floor = max(2.0, 1.6 * np.log(n_links))
        n_padded = math.ceil(n_links / _TILE) * _TILE
        self.standardised = np.zeros((self.n_blocks, n_padded), np.float32)
        for start, stop in pairwise(edges):
            _standardise(correlations[start:stop], self.standardised[start:stop, :n_links])

    def evidence(self, splits: Array, order: Array | None = None) -> Array:
        """Return for each split the links' summed squared z above the floor.

        `splits` has rows of (start, split, stop). `order` permutes the blocks first.
        """
        order = np.arange(self.n_blocks) if order is None else order
        return _sum_evidence(self.standardised, order, splits, np.float32(self.floor))


def _standardise(correlations: Array, out: Array) -> None:
    """Write one segment's correlations into `out`, clipped and standardised link by link."""
    out[:] = correlations
    out -= out.mean(axis=0)
    limit = _OUTLIER_LIMIT * _root_mean_square(out)
    np.clip(out, -limit, limit, out=out)
    out -= out.mean(axis=0)
    link_std = _root_mean_square(out)
    # A change inflates its link's standard deviation, which would hide the change. So each link
    # takes the median standard deviation, or comes as close to it as the pooling factor allows.
    lowest, highest = link_std / _POOLING_FACTOR, link_std * _POOLING_FACTOR
    pooled_std = np.clip(np.median(link_std), lowest, highest)
    out *= safe_divide(1, pooled_std, pooled_std > 1e-5).astype(np.float32)


def _root_mean_square(values: Array) -> Array:
    return np.sqrt(np.einsum("bl,bl->l", values, values) / len(values))


@simd_kernel
def _sum_evidence(standardised: Array, order: Array, splits: Array, floor: float) -> Array:
    """Compute `CusumStatistic.evidence` from cumulative sums, one tile of links at a time."""
    evidence = np.zeros(len(splits))
    cumulative = np.zeros((len(order) + 1, _TILE), np.float32)
    zero = np.float32(0)
    for tile in range(0, standardised.shape[1], _TILE):
        for block in range(len(order)):
            before, after = cumulative[block], cumulative[block + 1]
            row = standardised[order[block], tile:]
            for link in range(len(after)):
                after[link] = before[link] + row[link]
        for index in range(len(splits)):
            start, split, stop = splits[index, 0], splits[index, 1], splits[index, 2]
            left_fraction = np.float32((split - start) / (stop - start))
            inverse_variance = np.float32((stop - start) / ((split - start) * (stop - split)))
            first, middle, last = cumulative[start], cumulative[split], cumulative[stop]
            total = zero
            for link in range(len(first)):
                cusum = middle[link] - first[link] - left_fraction * (last[link] - first[link])
                excess = cusum * cusum * inverse_variance - floor
                total += excess if excess > zero else zero
            evidence[index] += total
    return evidence


def locate_change(correlations: Array, min_blocks: int) -> int:
    """Return the block at which the correlations, (n_blocks, n_links), change.

    The split with the most evidence shows which links change. The blocks are projected onto those
    links, and the result is the posterior median of the change point of that one series.
    """
    n_blocks = len(correlations)
    statistic = CusumStatistic(correlations, [0, n_blocks])
    candidates = np.arange(min_blocks, n_blocks - min_blocks + 1)
    evidence = statistic.evidence(_interval_splits(n_blocks, candidates))
    rough = candidates[evidence.argmax()]

    z = statistic.standardised[:rough].sum(axis=0) / np.sqrt(rough * (n_blocks - rough) / n_blocks)
    link_weights = z * expit((z**2 - statistic.floor) / 2)
    series = (statistic.standardised @ link_weights.astype(np.float32)).astype(float)

    # The Gaussian likelihood of a step at each candidate follows from the variance that it leaves.
    left_sums = np.cumsum(series)[candidates - 1]
    explained = left_sums**2 * n_blocks / (candidates * (n_blocks - candidates))
    unexplained = np.maximum(1 - safe_divide(explained, series @ series), 1e-9)
    likelihood = (unexplained.min() / unexplained) ** (n_blocks / 2)
    median = np.searchsorted(np.cumsum(likelihood), likelihood.sum() / 2)
    return int(candidates[median])
