"""A stack of graphs, with the intermediate results that its measures share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._jit import simd_kernel
from .._types import Array
from ._louvain import louvain
from ._paths import maximum_spanning_forest, shortest_paths
from ._weights import clear_diagonals, ranking_strength

_N_LOUVAIN_RUNS = 2


@dataclass(frozen=True)
class Graphs:
    """Weighted graphs of one size: the argument of every graph measure.

    Each property is computed when a measure first asks for it, and is then kept for the other
    measures. Every array has the graphs along its first axis.

    Attributes
    ----------
    weights : ndarray of shape (n_graphs, n_nodes, n_nodes)
        Non-negative, with a zero diagonal, as `read_weights` returns them.
    distance, clustering, n_nulls
        The parameters of `GraphFeatureExtractor` with these names.
    seed : int
        The seed of community detection and of the null graphs.
    directed : bool
        Whether entry [i, j] is a link from i to j. If so, `degree` and `total_weight` count the
        outgoing links.
    """

    weights: Array
    distance: str = "inverse"
    clustering: str = "onnela"
    seed: int = 0
    directed: bool = False
    n_nulls: int = 10

    @property
    def n_nodes(self) -> int:
        return self.weights.shape[-1]

    @cached_property
    def adjacency(self) -> Array:
        """The binary adjacency matrices: 1.0 where there is a link, and 0.0 elsewhere."""
        return np.sign(self.weights)

    @cached_property
    def degree(self) -> Array:
        """The number of links of each node, as floats."""
        degree = np.empty(self.weights.shape[:2])
        _count_links(self.weights, degree)
        return degree

    @cached_property
    def total_weight(self) -> Array:
        """The summed weight of each node's links."""
        return self.weights @ np.ones(self.n_nodes)

    @cached_property
    def lengths(self) -> Array:
        """The length of each link. It is infinite where there is none, and 0 on the diagonal."""
        if self.distance == "inverse":
            with np.errstate(divide="ignore", over="ignore"):
                lengths = 1 / self.weights
        else:
            lengths = np.where(self.weights > 0, self.weights, np.inf)
        clear_diagonals(lengths)
        return lengths

    @cached_property
    def distances(self) -> Array:
        """The length of the shortest path between each two nodes, or infinity if there is none."""
        return shortest_paths(self.lengths)

    @cached_property
    def finite_distances(self) -> Array:
        """The `distances`, with 0 in place of infinity."""
        return np.where(self.distances < np.inf, self.distances, 0)

    @cached_property
    def n_reachable(self) -> Array:
        """The number of other nodes that each node has a path to."""
        return np.count_nonzero(self.distances < np.inf, axis=-1) - 1

    @cached_property
    def cube_root_weights(self) -> Array:
        """The cube root of each weight, for geometric means of three links."""
        return cube_roots(self.weights)

    @cached_property
    def triangles(self) -> Array:
        """Twice the sum, over the triangles at each node, of their geometric mean weight."""
        return closed_walks(self.cube_root_weights)

    @cached_property
    def nodes_by_strength(self) -> Array:
        """The nodes from strongest to weakest: an order that is independent of the channels'."""
        return np.argsort(-ranking_strength(self.weights, self.directed), axis=-1, kind="stable")

    @cached_property
    def _best_partition(self) -> tuple[Array, Array]:
        rng = np.random.default_rng(self.seed)
        shuffles = [rng.permutation(self.n_nodes) for _ in range(_N_LOUVAIN_RUNS)]
        node_orders = np.ascontiguousarray(self.nodes_by_strength[:, shuffles])
        return louvain(self.weights, node_orders)

    @property
    def communities(self) -> Array:
        """The number of each node's Louvain community."""
        return self._best_partition[0]

    @property
    def modularity(self) -> Array:
        """The modularity of each graph's division into `communities`."""
        return self._best_partition[1]

    @cached_property
    def same_community(self) -> Array:
        """Whether each two nodes share a community. A node without links shares with no other."""
        unique_labels = -1 - np.arange(self.n_nodes)
        labels = np.where(self.degree > 0, self.communities, unique_labels)
        return labels[:, :, np.newaxis] == labels[:, np.newaxis]

    @cached_property
    def spanning_tree(self) -> "Graphs":
        """The binary tree of each graph's strongest links, or a forest if it is disconnected."""
        return replace(self, weights=maximum_spanning_forest(self.weights, self.nodes_by_strength))

    @cached_property
    def spectrum(self) -> Array:
        """The eigenvalues of the weights, in ascending order."""
        return np.linalg.eigvalsh(self.weights)

    @cached_property
    def laplacian_spectrum(self) -> Array:
        """The eigenvalues of the Laplacian in ascending order, with rounding errors set to 0."""
        laplacian = self.total_weight[..., np.newaxis] * np.eye(self.n_nodes) - self.weights
        eigenvalues = np.linalg.eigvalsh(laplacian)
        return np.where(eigenvalues > 1e-12 * eigenvalues[:, -1:], eigenvalues, 0)


def closed_walks(weights: Array) -> Array:
    """Return the diagonal of each symmetric matrix cubed: its closed walks of three links."""
    return np.einsum("gij,gij->gi", weights @ weights, weights)


def cube_roots(weights: Array) -> Array:
    """Compute `np.cbrt` of finite, non-negative weights, several times faster than NumPy."""
    values = np.ascontiguousarray(weights, dtype=float).reshape(len(weights), -1)
    roots = np.empty_like(values)
    _cube_roots(values, values.view(np.uint64), roots, roots.view(np.uint64))
    return roots.reshape(weights.shape)


@simd_kernel
def _cube_roots(values: Array, value_bits: Array, out: Array, out_bits: Array) -> None:
    """Write cube roots to `out`. The `_bits` arrays are integer views of the same memory."""
    for g in range(len(values)):
        # A third of the exponent's bits gives the inverse cube root to within 4%.
        for i in range(values.shape[1]):
            third = ((value_bits[g, i] >> np.uint64(32)) * np.uint64(0x55555556)) >> np.uint64(32)
            out_bits[g, i] = (np.uint64(0x553EF0FF) - third) << np.uint64(32)
        # Newton's steps on the inverse need no division, and four of them reach full precision.
        for i in range(values.shape[1]):
            x, inverse = values[g, i], out[g, i]
            for _ in range(4):
                inverse *= 4 / 3 - (x * inverse) * (inverse * inverse) * (1 / 3)
            out[g, i] = x * inverse * inverse if x > 1e-300 else 0.0


@simd_kernel
def _count_links(weights: Array, out: Array) -> None:
    """Write the number of positive weights in each row to `out`. NumPy is several times slower."""
    n_graphs, n, _ = weights.shape
    for g in range(n_graphs):
        for node in range(n):
            count = 0
            for other in range(n):
                count += weights[g, node, other] > 0
            out[g, node] = count
