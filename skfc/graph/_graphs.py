"""A stack of graphs, and the intermediate results that its measures share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._jit import simd_kernel
from .._types import Array
from . import _paths
from ._louvain import louvain
from ._weights import ranking_strength

_LOUVAIN_RUNS = 2


@dataclass(frozen=True)
class Graphs:
    weights: Array  # (n, n_nodes, n_nodes), as `read_weights` returns them
    distance: str = "inverse"
    clustering: str = "onnela"
    seed: int = 0
    directed: bool = (
        False  # then [i, j] is from i to j, and `degree` and `total_weight` are outward
    )
    n_nulls: int = 10

    @property
    def n_nodes(self) -> int:
        return self.weights.shape[-1]

    @cached_property
    def linked(self) -> Array:
        return np.sign(self.weights)

    @cached_property
    def degree(self) -> Array:
        return degrees(self.weights)

    @cached_property
    def total_weight(self) -> Array:
        return self.weights @ np.ones(self.n_nodes)

    @cached_property
    def lengths(self) -> Array:
        if self.distance == "inverse":
            with np.errstate(divide="ignore", over="ignore"):
                lengths = 1 / self.weights
        else:
            lengths = np.where(self.weights > 0, self.weights, np.inf)
        lengths.reshape(len(lengths), -1)[:, :: self.n_nodes + 1] = 0
        return lengths

    @cached_property
    def distances(self) -> Array:
        return _paths.shortest_paths(self.lengths)

    @cached_property
    def n_reachable(self) -> Array:
        return np.count_nonzero(self.distances < np.inf, axis=-1) - 1

    @cached_property
    def finite_distances(self) -> Array:
        """Distances, with 0 between nodes that no path joins."""
        return np.where(self.distances < np.inf, self.distances, 0)

    @cached_property
    def root_weights(self) -> Array:
        return cube_roots(self.weights)

    @cached_property
    def triangles(self) -> Array:
        """Twice the summed geometric-mean weight of the triangles at each node."""
        return closed_walks(self.root_weights)

    @cached_property
    def by_strength(self) -> Array:
        """An order of the nodes that does not depend on the order of the channels."""
        return np.argsort(-ranking_strength(self.weights, self.directed), axis=-1, kind="stable")

    @cached_property
    def communities(self) -> tuple[Array, Array]:
        """Each node's community, and the modularity."""
        rng = np.random.default_rng(self.seed)
        shuffles = [rng.permutation(self.n_nodes) for _ in range(_LOUVAIN_RUNS)]
        return louvain(self.weights, np.ascontiguousarray(self.by_strength[:, shuffles]))

    @cached_property
    def same_community(self) -> Array:
        """Which pairs of nodes share a community. A node without links is alone in its own."""
        labels = np.where(self.degree > 0, self.communities[0], -1 - np.arange(self.n_nodes))
        return labels[:, :, np.newaxis] == labels[:, np.newaxis]

    @cached_property
    def tree(self) -> "Graphs":
        return replace(self, weights=_paths.strongest_forest(self.weights, self.by_strength))

    @cached_property
    def spectrum(self) -> Array:
        return np.linalg.eigvalsh(self.weights)

    @cached_property
    def laplacian_spectrum(self) -> Array:
        laplacian = self.total_weight[..., np.newaxis] * np.eye(self.n_nodes) - self.weights
        values = np.linalg.eigvalsh(laplacian)
        return np.where(values > 1e-12 * values[:, -1:], values, 0)


def closed_walks(weights: Array) -> Array:
    """The diagonal of the matrix cubed."""
    return np.einsum("gij,gij->gi", weights @ weights, weights)


@simd_kernel
def _cube_roots(values: Array, bits: Array, out: Array, guess: Array) -> None:
    # A third of the exponent's bits gives the inverse root within 4%. Newton's steps on the
    # inverse need no division, and four of them reach full precision.
    for g in range(len(values)):
        for i in range(values.shape[1]):
            third = ((bits[g, i] >> np.uint64(32)) * np.uint64(0x55555556)) >> np.uint64(32)
            guess[g, i] = (np.uint64(0x553EF0FF) - third) << np.uint64(32)
        for i in range(values.shape[1]):
            x, inverse = values[g, i], out[g, i]
            for _ in range(4):
                inverse *= 4 / 3 - (x * inverse) * (inverse * inverse) * (1 / 3)
            out[g, i] = x * inverse * inverse if x > 1e-300 else 0.0


def cube_roots(weights: Array) -> Array:
    """`np.cbrt` of finite weights that are not negative."""
    values = np.ascontiguousarray(weights, dtype=float).reshape(len(weights), -1)
    roots = np.empty_like(values)
    _cube_roots(values, values.view(np.uint64), roots, roots.view(np.uint64))
    return roots.reshape(weights.shape)


@simd_kernel
def _count_links(weights: Array, out: Array) -> None:
    n_graphs, n, _ = weights.shape
    for g in range(n_graphs):
        for node in range(n):
            count = 0
            for other in range(n):
                count += weights[g, node, other] > 0
            out[g, node] = count


def degrees(weights: Array) -> Array:
    result = np.empty(weights.shape[:2])
    _count_links(weights, result)
    return result
