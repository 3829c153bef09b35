"""The sliding-window method of Xu et al. (2023), which is ``Segmenter(method="window")``.

A reference window grows step by step from the last boundary, and a window of fixed length slides
ahead of it. At each step, the distance between their two networks is recorded. Once the largest
distance is an outlier and the distances have stopped rising, it marks the next boundary. These
are the paper's steps i to x. The distances between networks follow the search, below.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy import stats

from .._checks import check_choice
from .._jit import kernel
from .._types import Array, Measure, Span
from ..connectivity import Method, RunningNetworks
from ..graph import NODAL, Graphs, resolve_measure, weights_for_method

# Takes two stacks of weights, each (n_pairs, n_channels, n_channels), and returns (n_pairs,).
Distance = Callable[[Array, Array], Array]

_MAX_BATCH_SIZE = 24  # comparisons computed at a time; those past a boundary are wasted
_MAX_BATCH_LINKS = 2**18  # in all networks of a batch
# Networks this alike count as equal. The outlier test has no scale, so it would otherwise find
# boundaries in rounding errors.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class WindowSearch:
    """The search for boundaries, with the paper's parameters. Lengths are in time points."""

    method: Method
    distance: Distance
    is_p_value: bool  # whether the distance is a p-value, whose outliers are the small values
    reference: int  # W_r, the initial length of the reference window
    sliding: int  # W_s, the length of the sliding window
    overlap: int  # W_v, by which the two windows overlap
    step: int  # W_p, by which the reference window grows
    least_comparisons: int  # the larger of W_d and W_d^KDE
    threshold: float  # P_KDE

    def run(self, signal: Array, spans: Sequence[Span]) -> tuple[list[int], Array]:
        """Search each span of (n_channels, n_times) separately.

        Returns the boundaries, and a trace with a row for each comparison: the start of the
        reference window, the start of the sliding window, and the distance.
        """
        boundaries = []
        traces = [np.empty((0, 3))]
        for span_start, span_stop in spans:
            n_times = span_stop - span_start
            if n_times < self.reference - self.overlap + self.sliding:
                continue
            networks = RunningNetworks(self.method, signal[:, span_start:span_stop])
            start = 0  # of the reference window, within the span
            while True:
                distances, outlier = self._next_boundary(networks, start, n_times)
                first_time = start + self.reference - self.overlap
                times = first_time + self.step * np.arange(len(distances))
                reference_starts = np.full(len(times), span_start + start)
                traces.append(np.column_stack([reference_starts, span_start + times, distances]))
                if outlier is None:
                    break
                start = int(times[outlier])
                boundaries.append(span_start + start)
        return boundaries, np.concatenate(traces)

    def _next_boundary(
        self, networks: RunningNetworks, start: int, stop: int
    ) -> tuple[Array, int | None]:
        """Grow a reference window from `start` until a boundary is found or the signal ends.

        Returns the distances up to that decision, and the index of the one that marks the
        boundary, or None if there is no boundary.
        """
        max_length = stop - start + self.overlap - self.sliding
        lengths = range(self.reference, max_length + 1, self.step)
        if not lengths:
            return np.empty(0), None
        n_channels = networks.flat.size
        batch_size = max(1, min(_MAX_BATCH_SIZE, _MAX_BATCH_LINKS // n_channels**2))
        distances = np.empty(len(lengths))
        n_done = 0
        for reference_networks in networks.growing(start, lengths, batch_size):
            batch = slice(n_done, n_done + len(reference_networks))
            sliding_starts = start + np.array(lengths[batch]) - self.overlap
            sliding_networks = networks.windows(sliding_starts, self.sliding)
            distances[batch] = self.distance(
                weights_for_method(reference_networks, self.method),
                weights_for_method(sliding_networks, self.method),
            )
            values = distances[: batch.stop]
            if self.is_p_value:
                values = -values
            first_to_test = max(n_done, self.least_comparisons)
            decision = _first_decision(values, first_to_test, self.threshold, self.is_p_value)
            if decision >= 0:
                return distances[: decision + 1], int(values[:decision].argmax())
            n_done = batch.stop
        return distances, None


@kernel
def _first_decision(values: Array, first: int, threshold: float, must_fall: bool) -> int:
    """Return the first k, from `first` on, at which a boundary is declared, or -1 if none is.

    For that, the largest of ``values[:k]`` must be an outlier: the distribution function of their
    Gaussian kernel density estimate exceeds `threshold` there. Also, ``values[k]`` must not be
    larger than it or, with `must_fall`, must be smaller.
    """
    for k in range(first, len(values)):
        largest = values[:k].max()
        if values[k] > largest or (must_fall and values[k] == largest):
            continue
        bandwidth = values[:k].std() * math.sqrt(k / (k - 1)) * k**-0.2  # Scott's, as in SciPy
        if bandwidth <= 1e-12 * abs(largest):  # all values are equal
            continue
        upper_tail = 0.0
        for value in values[:k]:
            upper_tail += 0.5 * math.erfc((largest - value) / (bandwidth * math.sqrt(2)))
        if 1 - upper_tail / k > threshold:
            return k
    return -1


def resolve_distance(distance: Measure, seed: int) -> Distance:
    """Return the function for the `distance` parameter of `Segmenter`."""
    if not callable(distance):
        check_choice("distance", distance, NODAL | _MATRIX_DISTANCES)
        if distance in _MATRIX_DISTANCES:
            return _MATRIX_DISTANCES[distance]
    return partial(_nodal_distance, resolve_measure(distance), seed)


def _nodal_distance(
    measure: Callable[[Graphs], Array], seed: int, first: Array, second: Array
) -> Array:
    """Return the Euclidean distances between the networks' vectors of node importance."""

    def importance(weights: Array) -> Array:
        graphs = Graphs(weights, clustering="zhang", seed=seed)  # the paper's clustering
        return measure(graphs).reshape(len(weights), -1)

    first_importance, second_importance = importance(first), importance(second)
    distances = np.linalg.norm(first_importance - second_importance, axis=1)
    is_rounding = distances < _ROUNDING * np.linalg.norm(first_importance, axis=1)
    return np.where(is_rounding, 0.0, distances)


def _grassmann_distance(first: Array, second: Array) -> Array:
    """Return the norm of the principal angles between the leading subspaces, over their number."""
    distances = []
    for first_vectors, first_rank, second_vectors, second_rank in zip(
        *_leading_subspaces(first), *_leading_subspaces(second), strict=True
    ):
        first_basis, second_basis = first_vectors[:, :first_rank], second_vectors[:, :second_rank]
        cosines = np.linalg.svdvals(first_basis.T @ second_basis)
        angles = np.arccos(np.where(cosines > 1 - _ROUNDING, 1, cosines))
        distances.append(np.linalg.norm(angles) / len(angles))
    return np.array(distances)


def _ks_p_value(first: Array, second: Array) -> Array:
    """Return the Kolmogorov-Smirnov p-value that two networks' residuals are alike.

    The residuals are what remains of each network, with ones on its diagonal, outside the leading
    subspace of the first one.
    """
    n_channels = first.shape[-1]
    n_entries = n_channels**2
    identity = np.eye(n_channels)
    vectors, ranks = _leading_subspaces(first)
    is_leading = np.arange(n_channels) < ranks[:, np.newaxis]
    basis = vectors * is_leading[:, np.newaxis]
    residual_projection = identity - basis @ basis.mT

    def sorted_residuals(weights: Array) -> Array:
        residuals = residual_projection @ (weights + identity)
        return np.sort(residuals.reshape(-1, n_entries))

    p_values = []
    for one, other in zip(sorted_residuals(first), sorted_residuals(second), strict=True):
        # The two empirical distribution functions are compared as counts, at every value.
        pooled = np.concatenate([one, other])
        gaps = np.searchsorted(one, pooled, "right") - np.searchsorted(other, pooled, "right")
        p_values.append(_ks_tail(int(np.abs(gaps).max()), n_entries))
    return np.array(p_values)


_MATRIX_DISTANCES: dict[str, Distance] = {"grassmann": _grassmann_distance, "ks": _ks_p_value}


@lru_cache(maxsize=4096)
def _ks_tail(max_gap: int, n_values: int) -> float:
    """Return the asymptotic p-value of two samples of `n_values` whose counts differ so much."""
    return float(stats.kstwo.sf(max_gap / n_values, round(n_values / 2)))


def _leading_subspaces(weights: Array) -> tuple[Array, Array]:
    """Return each network's eigenvectors by descending eigenvalue, and how many of them lead.

    The leading ones come before the elbow, which is the eigenvalues' largest second difference.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(weights)
    curvature = np.diff(eigenvalues[:, ::-1], 2)
    ranks = curvature.argmax(axis=1) + 1 if curvature.size else np.ones(len(weights), int)
    return eigenvectors[..., ::-1], ranks
