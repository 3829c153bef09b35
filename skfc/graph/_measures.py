"""Graph measures, each from a stack of graphs. Where one is undefined it is 0."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import entr

from .._numeric import ratio
from .._types import Array, Measure
from . import _paths
from ._graphs import Graphs, closed_walks
from ._networkx import _call_users
from ._null_models import relative_to_nulls

_SMALL_WORLD_PARTS = "mean_clustering", "path_length"
_DAMPING = 0.85
_KATZ_SHARE = 0.5  # of the largest attenuation at which the series converges


def strength(graphs: Graphs) -> Array:
    return graphs.total_weight / (graphs.n_nodes - 1)


def closeness(graphs: Graphs) -> Array:
    # Scaled by the share of nodes in reach (Wasserman and Faust), which is 1 if connected.
    reach = graphs.n_reachable
    return ratio(reach**2 / (graphs.n_nodes - 1), graphs.finite_distances.sum(axis=-1))


def eigenvector(graphs: Graphs) -> Array:
    # Projecting ones settles the sign, and the choice where equal components tie.
    values, vectors = np.linalg.eigh(graphs.weights)
    leading = (values >= values[:, -1:] * (1 - 1e-10)) & (values > 0)
    return _unit(np.abs(np.einsum("gik,gk->gi", vectors, vectors.sum(axis=1) * leading)))


def betweenness(graphs: Graphs) -> Array:
    orders = np.argsort(graphs.distances, axis=-1)
    counts = _paths.betweenness(graphs.lengths, graphs.distances, orders, graphs.directed)
    return counts / max((graphs.n_nodes - 1) * (graphs.n_nodes - 2), 1)


def clustering(graphs: Graphs) -> Array:
    if graphs.clustering == "onnela":
        return ratio(graphs.triangles, graphs.degree * (graphs.degree - 1))
    wedges = graphs.total_weight**2 - (graphs.weights**2).sum(axis=-1)
    return ratio(closed_walks(graphs.weights), wedges, graphs.degree > 1)


def neighbor_strength(graphs: Graphs) -> Array:
    total = np.einsum("gij,gj->gi", graphs.linked, graphs.total_weight)
    return total / np.maximum(graphs.degree - 1, 1)


def nodal_local_efficiency(graphs: Graphs) -> Array:
    return _paths.local_efficiency(graphs.root_weights, np.cbrt(graphs.lengths))


def participation(graphs: Graphs) -> Array:
    membership = np.eye(graphs.n_nodes)[graphs.communities[0]]
    shares = ratio(graphs.weights @ membership, graphs.total_weight[..., np.newaxis])
    return np.maximum(1 - (shares**2).sum(axis=-1), 0) * (graphs.degree > 0)


def within_module_zscore(graphs: Graphs) -> Array:
    same = graphs.same_community
    within, size = (graphs.weights * same).sum(axis=-1), same.sum(axis=-1)
    mean = np.vecdot(same, within[:, np.newaxis]) / size
    spread = np.sqrt(np.vecdot(same, (within - mean)[:, np.newaxis] ** 2) / size)
    return ratio(within - mean, spread, spread > 1e-10 * mean)


def pagerank(graphs: Graphs) -> Array:
    # Walkers stuck on a node without a way out restart anywhere, which only rescales the solution.
    rank = _resolvent(_DAMPING * ratio(graphs.weights.mT, graphs.total_weight[:, np.newaxis]))
    return rank / rank.sum(axis=-1, keepdims=True)


def katz(graphs: Graphs) -> Array:
    largest = graphs.spectrum[:, -1, np.newaxis, np.newaxis]
    return _unit(_resolvent(_KATZ_SHARE * ratio(graphs.weights, largest)))


def global_efficiency(graphs: Graphs) -> Array:
    total = ratio(np.ones(()), graphs.distances).sum(axis=(1, 2))
    return total / (graphs.n_nodes * (graphs.n_nodes - 1))


def path_length(graphs: Graphs) -> Array:
    return ratio(graphs.finite_distances.sum(axis=(1, 2)), graphs.n_reachable.sum(axis=-1))


def clustering_entropy(graphs: Graphs) -> Array:
    coefficients = clustering(graphs)
    return entr(ratio(coefficients, coefficients.sum(axis=-1, keepdims=True))).sum(axis=-1)


def transitivity(graphs: Graphs) -> Array:
    return ratio(graphs.triangles.sum(axis=-1), (graphs.degree * (graphs.degree - 1)).sum(axis=-1))


def assortativity(graphs: Graphs) -> Array:
    """The correlation between the strengths at the two ends of a link."""
    degree, total = graphs.degree, graphs.total_weight
    centred = total - ratio(np.vecdot(degree, total), degree.sum(axis=-1))[:, np.newaxis]
    spread = np.vecdot(degree, centred**2)
    across = np.einsum("gi,gij,gj->g", centred, graphs.linked, centred)
    return ratio(across, spread, spread > 1e-20 * np.vecdot(degree, total**2))


def rich_club(graphs: Graphs) -> Array:
    """The share of pairs that are linked, among the nodes of degree above each k."""
    size = _clubs(graphs).sum(axis=-1)
    return ratio(_sum_in_clubs(graphs, graphs.linked), size * (size - 1))


def weighted_rich_club(graphs: Graphs) -> Array:
    """Their summed weight, over that of as many of the graph's strongest links (Opsahl et al.)."""
    ranked = np.sort(graphs.weights.reshape(len(graphs.weights), -1), axis=-1)[:, ::-1]
    counts = _sum_in_clubs(graphs, graphs.linked).astype(int)
    most = np.take_along_axis(ranked.cumsum(axis=-1), counts - 1, axis=-1)
    return ratio(_sum_in_clubs(graphs, graphs.weights), most)


def _clubs(graphs: Graphs) -> Array:
    return graphs.degree[:, np.newaxis] > np.arange(graphs.n_nodes - 1)[:, np.newaxis]


def _sum_in_clubs(graphs: Graphs, links: Array) -> Array:
    clubs = _clubs(graphs)
    return np.vecdot(clubs @ links, clubs)


def small_worldness(graphs: Graphs) -> Array:
    """Clustering over path length, each relative to its mean in the nulls."""
    parts = {f"{name} (for small_worldness)": GLOBAL[name] for name in _SMALL_WORLD_PARTS}
    return ratio(*relative_to_nulls(parts, graphs, "ratio").values())


def _tree_eccentricity(graphs: Graphs) -> Array:
    return graphs.tree.finite_distances.max(axis=-1)


def _unit(vectors: Array) -> Array:
    return ratio(vectors, np.linalg.norm(vectors, axis=-1, keepdims=True))


def _resolvent(matrices: Array) -> Array:
    """The x with x = M x + 1."""
    n_nodes = matrices.shape[-1]
    return np.linalg.solve(np.eye(n_nodes) - matrices, np.ones(n_nodes))


NODAL: dict[str, Callable[[Graphs], Array]] = {
    "strength": strength,
    "closeness": closeness,
    "eigenvector": eigenvector,
    "betweenness": betweenness,
    "clustering": clustering,
    "neighbor_strength": neighbor_strength,
    "nodal_local_efficiency": nodal_local_efficiency,
    "participation": participation,
    "pagerank": pagerank,
    "katz": katz,
    "within_module_zscore": within_module_zscore,
}

# Nodal too, but kept from the steps that take `NODAL`: their graphs are complete and undirected.
DEGREES: dict[str, Callable[[Graphs], Array]] = {
    "degree": lambda graphs: graphs.degree,
    "in_degree": lambda graphs: graphs.linked.sum(axis=1),
    "out_degree": lambda graphs: graphs.degree,
    "in_strength": lambda graphs: graphs.weights.sum(axis=1) / (graphs.n_nodes - 1),
    "out_strength": strength,
}

# One value for each k from 0 to n_nodes - 2.
CURVES: dict[str, Callable[[Graphs], Array]] = {
    "rich_club": rich_club,
    "weighted_rich_club": weighted_rich_club,
}

GLOBAL: dict[str, Callable[[Graphs], Array]] = {
    "global_efficiency": global_efficiency,
    "modularity": lambda graphs: graphs.communities[1],
    "mean_clustering": lambda graphs: clustering(graphs).mean(axis=-1),
    "mean_closeness": lambda graphs: closeness(graphs).mean(axis=-1),
    "clustering_entropy": clustering_entropy,
    "mean_strength": lambda graphs: strength(graphs).mean(axis=-1),
    "mean_degree": lambda graphs: graphs.degree.mean(axis=-1),
    "path_length": path_length,
    "mst_betweenness": lambda graphs: betweenness(graphs.tree).max(axis=-1),
    "mst_leaf_fraction": lambda graphs: (graphs.tree.degree == 1).sum(-1) / (graphs.n_nodes - 1),
    "mst_diameter": lambda graphs: _tree_eccentricity(graphs).max(axis=-1),
    "mst_eccentricity": lambda graphs: _tree_eccentricity(graphs).mean(axis=-1),
    "local_efficiency": lambda graphs: nodal_local_efficiency(graphs).mean(axis=-1),
    "transitivity": transitivity,
    "assortativity": assortativity,
    "small_worldness": small_worldness,
}

MEASURES = GLOBAL | NODAL | DEGREES | CURVES
ONE_WAY = ("in_strength", "out_strength", "in_degree", "out_degree")
FOR_DIRECTED = (
    *ONE_WAY,
    "mean_strength",
    "mean_degree",
    "global_efficiency",
    "path_length",
    "betweenness",
    "pagerank",
)
ALREADY_RELATIVE = ("small_worldness",)
SIGNED = ("assortativity", "within_module_zscore")


def resolve(feature: Measure) -> Callable[[Graphs], Array]:
    """A measure by name, or a user's function of a networkx graph."""
    return partial(_call_users, feature) if callable(feature) else MEASURES[feature]
