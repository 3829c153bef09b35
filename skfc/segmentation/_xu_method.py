"""The window method: steps i-x of Xu et al. (2023)."""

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
from ..graph import NODAL, Graphs, resolve, undirected

Distance = Callable[[Array, Array], Array]
_BATCH = 24  # comparisons made at once; those past a boundary are wasted


@dataclass(frozen=True)
class WindowSearch:
    """The paper's parameters, with lengths in time points."""

    method: Method
    distance: Distance
    is_p_value: bool  # then small values are the outliers
    reference: int
    sliding: int
    overlap: int
    step: int
    least_comparisons: int
    threshold: float

    def run(self, signal: Array, spans: Sequence[Span]) -> tuple[list[int], Array]:
        """The boundaries, and rows of (reference start, time, distance). Each span starts anew."""
        boundaries, traces = [], [np.empty((0, 3))]
        for first, last in spans:
            if last - first < self.reference - self.overlap + self.sliding:
                continue
            networks = RunningNetworks(self.method, signal[:, first:last])
            start: int | None = 0
            while start is not None:
                distances, outlier = self._next_boundary(networks, start, last - first)
                times = (
                    start + self.reference - self.overlap + self.step * np.arange(len(distances))
                )
                traces.append(
                    np.column_stack([0 * times + first + start, first + times, distances])
                )
                start = None if outlier is None else int(times[outlier])
                boundaries += [] if start is None else [first + start]
        return boundaries, np.concatenate(traces)

    def _next_boundary(
        self, networks: RunningNetworks, start: int, stop: int
    ) -> tuple[Array, int | None]:
        """The distances up to the decision, and which of them is the boundary."""
        lengths = range(self.reference, stop - start + self.overlap - self.sliding + 1, self.step)
        if not lengths:
            return np.empty(0), None
        distances, done = np.empty(len(lengths)), 0
        batch = max(1, min(_BATCH, 2**18 // networks.flat.size**2))
        for references in networks.growing(start, lengths, batch):
            new = slice(done, done + len(references))
            ahead = networks.windows(start + np.array(lengths[new]) - self.overlap, self.sliding)
            distances[new] = self.distance(
                *(undirected(w, self.method) for w in (references, ahead))
            )
            values = -distances[: new.stop] if self.is_p_value else distances[: new.stop]
            first = max(done, self.least_comparisons)
            decided = _first_decision(values, first, self.threshold, self.is_p_value)
            if decided >= 0:
                return distances[: decided + 1], int(values[:decided].argmax())
            done = new.stop
        return distances, None


@kernel
def _first_decision(values: Array, first: int, threshold: float, strictly: bool) -> int:
    """The first k at which values[:k] holds an outlier that values[k] does not pass, else -1.

    There is an outlier if the KDE's distribution function at the maximum exceeds the threshold.
    """
    for k in range(first, len(values)):
        largest = values[:k].max()
        if values[k] > largest or (strictly and values[k] == largest):
            continue
        bandwidth = values[:k].std() * math.sqrt(k / (k - 1)) * k**-0.2  # Scott's, as in SciPy
        if bandwidth <= 1e-12 * abs(largest):
            continue
        tail = 0.0
        for value in values[:k]:
            tail += 0.5 * math.erfc((largest - value) / (bandwidth * math.sqrt(2)))
        if 1 - tail / k > threshold:
            return k
    return -1


# Networks this alike are equal: the outlier test has no scale, and would cut at rounding errors.
_ROUNDING = 1e-11


def _nodal(measure: Callable[[Graphs], Array], seed: int, first: Array, second: Array) -> Array:
    one, other = (
        measure(Graphs(w, clustering="zhang", seed=seed)).reshape(len(w), -1)
        for w in (first, second)
    )
    distances = np.linalg.norm(one - other, axis=1)
    return np.where(distances < _ROUNDING * np.linalg.norm(one, axis=1), 0.0, distances)


def _subspaces(weights: Array) -> tuple[Array, Array]:
    """Eigenvectors, strongest first, and how many come before the sharpest bend."""
    values, vectors = np.linalg.eigh(weights)
    bends = np.diff(values[:, ::-1], 2)
    ranks = bends.argmax(axis=1) + 1 if bends.size else np.ones(len(weights), int)
    return vectors[..., ::-1], ranks


def _grassmann(first: Array, second: Array) -> Array:
    distances = []
    for one, rank, other, other_rank in zip(*_subspaces(first), *_subspaces(second), strict=True):
        cosines = np.linalg.svdvals(one[:, :rank].T @ other[:, :other_rank])
        angles = np.arccos(np.where(cosines > 1 - _ROUNDING, 1, cosines))
        distances.append(np.linalg.norm(angles) / len(angles))
    return np.array(distances)


def _kolmogorov_smirnov(first: Array, second: Array) -> Array:
    """The p-value that both have the same residuals off the first one's subspace."""
    vectors, ranks = _subspaces(first)
    identity, size = np.eye(first.shape[-1]), first[0].size
    basis = vectors * (np.arange(len(identity)) < ranks[:, np.newaxis])[:, np.newaxis]
    rejection = identity - basis @ basis.mT
    residuals = [np.sort((rejection @ (w + identity)).reshape(-1, size)) for w in (first, second)]
    p_values = []
    for one, other in zip(*residuals, strict=True):
        points = np.concatenate([one, other])
        gaps = np.searchsorted(one, points, "right") - np.searchsorted(other, points, "right")
        p_values.append(_smirnov_p(int(np.abs(gaps).max()), size))
    return np.array(p_values)


@lru_cache(maxsize=4096)
def _smirnov_p(gap: int, size: int) -> float:
    return float(stats.kstwo.sf(gap / size, round(size / 2)))


_ON_MATRICES: dict[str, Distance] = {"grassmann": _grassmann, "ks": _kolmogorov_smirnov}


def resolve_distance(distance: Measure, seed: int) -> Distance:
    if not callable(distance):
        check_choice("distance", distance, NODAL | _ON_MATRICES)
        if distance in _ON_MATRICES:
            return _ON_MATRICES[distance]
    return partial(_nodal, resolve(distance), seed)
