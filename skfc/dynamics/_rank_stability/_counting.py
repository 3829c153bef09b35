"""Counting which link or node wins each short window."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln, xlog1py

from ..._inputs import Chunk, is_constant
from ..._jit import kernel
from ..._numeric import link_positions, ratio
from ..._types import Array, Measure
from ...connectivity import Method
from ...graph import Graphs, resolve, undirected

_TIE = 1e-12  # relative
_CHUNK_VALUES = 2**16


class Tally(NamedTuple):
    """The distinct winners of many windows. A window whose top is tied has none."""

    winners: Array  # (n_distinct, n_winners a window), link or node numbers
    counts: Array
    gaps: Array  # for each, the summed log2 of the winner's value over the runner-up's

    @property
    def top(self) -> int:
        """The most frequent winner; among equals the clearest, so that no index is favoured."""
        return int(np.lexsort((self.gaps, self.counts))[-1])


def merged(tallies: Sequence[Tally]) -> Tally:
    winners, counts, gaps = (np.concatenate(column) for column in zip(*tallies, strict=True))
    if winners.shape[1] == 1:  # far quicker than unique rows
        distinct, which = np.unique(winners, return_inverse=True)
        distinct = distinct[:, np.newaxis]
    else:
        distinct, which = np.unique(winners, axis=0, return_inverse=True)
    which = which.ravel()
    return Tally(distinct, np.bincount(which, counts).astype(int), np.bincount(which, gaps))


def log_probability(tally: Tally, n_candidates: int) -> float:
    """ln(pi): the binomial log-probability of the top count. 0 without any winner."""
    n, k = tally.counts.sum(), tally.counts.max(initial=0)
    log_p = -math.log(math.comb(n_candidates, tally.winners.shape[1]))
    ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
    return float(ways + k * log_p + xlog1py(n - k, -math.exp(log_p)))


@dataclass(frozen=True)
class Contest:
    method: Method
    features: Sequence[Any]  # "link", or what names a nodal measure
    n_links: int

    def tallies(self, stretches: Sequence[Array], width: int) -> list[Tally]:
        """For each feature, over the windows of all stretches. Networks go as they are made."""
        n_channels = len(stretches[0])
        pairs = link_positions(n_channels)
        step = width * max(1, _CHUNK_VALUES // (n_channels * max(width, n_channels)))
        sizes = [self.n_links if feature == "link" else 1 for feature in self.features]
        found = [[_tally(np.empty((0, size + 1)), size)] for size in sizes]
        for stretch in stretches:
            end = stretch.shape[1] - stretch.shape[1] % width
            for start in range(0, end, step):
                graphs = self._graphs(stretch[:, start : min(start + step, end)], width)
                for feature, size, own in zip(self.features, sizes, found, strict=True):
                    if feature == "link":
                        values = graphs.weights.reshape(len(graphs.weights), -1).take(pairs, axis=1)
                    else:
                        values = _nodal_values(feature, graphs)
                    own.append(_tally(values, size))
        return [merged(own) for own in found]

    def _graphs(self, signal: Array, width: int) -> Graphs:
        stack = np.ascontiguousarray(signal.reshape(len(signal), -1, width).swapaxes(0, 1))
        networks = self.method(Chunk(stack, is_constant(stack), ()))[:, 0]
        return Graphs(undirected(networks, self.method))


def _nodal_values(feature: Measure, graphs: Graphs) -> Array:
    values = resolve(feature)(graphs)
    if values.ndim != 2:
        raise ValueError(f"The feature {feature!r} must give one value for each node.")
    return np.ascontiguousarray(values)


def _tally(values: Array, size: int) -> Tally:
    leaders, best = _leaders(values, size + 1)
    last, runner_up = best[:, -2], best[:, -1]
    decided = last - runner_up > _TIE * np.abs(last)
    gaps = np.log2(np.maximum(ratio(last, runner_up), 1))
    return Tally(np.sort(leaders[decided, :-1], axis=1), np.ones(decided.sum()), gaps[decided])


@kernel
def _leaders(values: Array, size: int) -> tuple[Array, Array]:
    """The indices and values of each row's `size` largest, in falling order."""
    indices, best = np.zeros((len(values), size), np.int64), np.full((len(values), size), -np.inf)
    for row in range(len(values)):
        own, cut = values[row], -np.inf
        for index in range(len(own)):
            if own[index] > cut:
                place = size - 1
                while place and best[row, place - 1] < own[index]:
                    best[row, place] = best[row, place - 1]
                    indices[row, place] = indices[row, place - 1]
                    place -= 1
                best[row, place], indices[row, place] = own[index], index
                cut = best[row, size - 1]
    return indices, best
