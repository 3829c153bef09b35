"""Count how often each link or node ranks first in the networks of short windows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln, xlog1py

from ..._inputs import Chunk, is_constant
from ..._jit import kernel
from ..._numeric import flat_link_indices, safe_divide
from ..._types import Array, Measure
from ...connectivity import Method
from ...graph import Graphs, resolve_measure, weights_for_method

_TIE_RTOL = 1e-12  # values this close, relative to their size, are tied
_CHUNK_VALUES = 2**16  # the signal values, or links, that are handled at a time


class TopCounts(NamedTuple):
    """The distinct links, sets of links or nodes that ranked first in some windows.

    A window with a tie for first place is not counted.

    Attributes
    ----------
    indices : ndarray of shape (n_distinct, n_top)
        The numbers of the links or nodes. `n_top` is 1, except for sets of links.
    counts : ndarray of shape (n_distinct,)
        The number of windows in which each ranked first.
    gaps : ndarray of shape (n_distinct,)
        The sum over those windows of log2(its value / the next value in the ranking). A set counts
        with its weakest link.
    """

    indices: Array
    counts: Array
    gaps: Array

    def most_frequent(self) -> int:
        """Return the row with the highest count.

        Among equal counts the largest gap decides, so that low indices are not favoured.
        """
        return int(np.lexsort((self.gaps, self.counts))[-1])


@dataclass(frozen=True)
class RankCounter:
    """Computes the network of each window, and counts which link or node ranks first."""

    method: Method
    features: Sequence[Any]  # each is "link", or a nodal measure by name or as a callable
    n_links: int

    def count(self, stretches: Sequence[Array], width: int) -> list[TopCounts]:
        """Return the counts of each feature, over all windows of `width` time points.

        Each stretch has shape (n_channels, n_times), and no window spans two stretches. Networks
        are computed a chunk at a time and then discarded, so they need little memory.
        """
        n_channels = len(stretches[0])
        upper_triangle = flat_link_indices(n_channels)
        windows_per_chunk = max(1, _CHUNK_VALUES // (n_channels * max(width, n_channels)))
        chunk_length = width * windows_per_chunk
        top_sizes = [self.n_links if feature == "link" else 1 for feature in self.features]
        # Each list starts with the counts of no windows, in case no window fits.
        by_feature = [[_top_of_windows(np.empty((0, n_top + 1)), n_top)] for n_top in top_sizes]
        for stretch in stretches:
            end = stretch.shape[1] - stretch.shape[1] % width
            for start in range(0, end, chunk_length):
                stop = min(start + chunk_length, end)
                graphs = self._window_graphs(stretch[:, start:stop], width)
                for feature, n_top, parts in zip(self.features, top_sizes, by_feature, strict=True):
                    values = _ranked_values(feature, graphs, upper_triangle)
                    parts.append(_top_of_windows(values, n_top))
        return [merge_counts(parts) for parts in by_feature]

    def _window_graphs(self, signal: Array, width: int) -> Graphs:
        """Return the graphs of the consecutive windows, which must fill `signal` exactly."""
        windows = signal.reshape(len(signal), -1, width).swapaxes(0, 1)
        windows = np.ascontiguousarray(windows)
        networks = self.method(Chunk(windows, is_constant(windows), ()))[:, 0]
        return Graphs(weights_for_method(networks, self.method))


def merge_counts(parts: Sequence[TopCounts]) -> TopCounts:
    """Add up several counts, so that each link, set of links or node has one row."""
    indices = np.concatenate([part.indices for part in parts])
    counts = np.concatenate([part.counts for part in parts])
    gaps = np.concatenate([part.gaps for part in parts])
    if indices.shape[1] == 1:  # unique values are far quicker to find than unique rows
        distinct, inverse = np.unique(indices, return_inverse=True)
        distinct = distinct[:, np.newaxis]
    else:
        distinct, inverse = np.unique(indices, axis=0, return_inverse=True)
    inverse = inverse.ravel()
    return TopCounts(distinct, np.bincount(inverse, counts).astype(int), np.bincount(inverse, gaps))


def log_probability(top: TopCounts, n_candidates: int) -> float:
    """Return ln(pi): the binomial log-probability of the highest count, k in n windows.

    `n_candidates` is the number of links or nodes. The result is 0 if no window was counted.
    """
    n, k = top.counts.sum(), top.counts.max(initial=0)
    n_top = top.indices.shape[1]
    log_p = -math.log(math.comb(n_candidates, n_top))
    log_n_choose_k = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
    return float(log_n_choose_k + k * log_p + xlog1py(n - k, -math.exp(log_p)))


def _ranked_values(feature: Measure, graphs: Graphs, upper_triangle: Array) -> Array:
    """Return the values to rank in each window: (n_windows, n_links) or (n_windows, n_nodes)."""
    if feature == "link":
        flattened = graphs.weights.reshape(len(graphs.weights), -1)
        return flattened.take(upper_triangle, axis=1)
    values = resolve_measure(feature)(graphs)
    if values.ndim != 2:
        raise ValueError(f"The feature {feature!r} must give one value for each node.")
    return np.ascontiguousarray(values)


def _top_of_windows(values: Array, n_top: int) -> TopCounts:
    """Find the `n_top` largest values of each window. The result has a row for each untied one."""
    indices, largest = _largest_per_row(values, n_top + 1)
    last_in_top, runner_up = largest[:, -2], largest[:, -1]
    is_untied = last_in_top - runner_up > _TIE_RTOL * np.abs(last_in_top)
    gaps = np.log2(np.maximum(safe_divide(last_in_top, runner_up), 1))
    top_sets = np.sort(indices[is_untied, :-1], axis=1)
    return TopCounts(top_sets, np.ones(is_untied.sum()), gaps[is_untied])


@kernel
def _largest_per_row(values: Array, n_largest: int) -> tuple[Array, Array]:
    """Return the indices and values of each row's `n_largest` values, in descending order."""
    indices = np.zeros((len(values), n_largest), np.int64)
    largest = np.full((len(values), n_largest), -np.inf)
    for row in range(len(values)):
        candidates, smallest_kept = values[row], -np.inf
        for index in range(len(candidates)):
            if candidates[index] > smallest_kept:
                # An insertion sort: smaller values move down to make room.
                rank = n_largest - 1
                while rank and largest[row, rank - 1] < candidates[index]:
                    largest[row, rank] = largest[row, rank - 1]
                    indices[row, rank] = indices[row, rank - 1]
                    rank -= 1
                largest[row, rank], indices[row, rank] = candidates[index], index
                smallest_kept = largest[row, n_largest - 1]
    return indices, largest
