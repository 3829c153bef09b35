"""The graph measures, and the tables that name them.

A measure is a function of `Graphs`. It returns one value for each graph, or one row for each
graph. Where a measure is undefined it is 0, which `safe_divide` gives for a zero denominator.

To add one, write the function, enter it in a table at the end of this module, and explain it in a
line of the docstring of `GraphFeatureExtractor`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import entr

from .._numeric import safe_divide
from .._types import Array, Measure
from ._graphs import Graphs, closed_walks
from ._networkx import apply_networkx_measure
from ._null_models import relative_to_nulls
from ._paths import betweenness_counts, neighborhood_efficiency

_PAGERANK_DAMPING = 0.85
_KATZ_ATTENUATION = 0.5  # as a fraction of the largest attenuation at which the series converges


# Nodal measures return (n_graphs, n_nodes).


def degree(graphs: Graphs) -> Array:
    """Count each node's links, or in a directed graph its outgoing links."""
    return graphs.degree


def in_degree(graphs: Graphs) -> Array:
    """Count each node's incoming links."""
    return graphs.adjacency.sum(axis=1)


def strength(graphs: Graphs) -> Array:
    """Average each node's (outgoing) weights over all other nodes."""
    return graphs.total_weight / (graphs.n_nodes - 1)


def in_strength(graphs: Graphs) -> Array:
    """Average each node's incoming weights over all other nodes."""
    return graphs.weights.sum(axis=1) / (graphs.n_nodes - 1)


def neighbor_strength(graphs: Graphs) -> Array:
    """Sum the total weights of each node's neighbours, and divide by its degree minus 1."""
    neighbor_total = np.einsum("gij,gj->gi", graphs.adjacency, graphs.total_weight)
    return neighbor_total / np.maximum(graphs.degree - 1, 1)


def closeness(graphs: Graphs) -> Array:
    """Invert each node's mean distance to the nodes that it can reach.

    The result is scaled by the fraction of nodes in reach (Wasserman and Faust 1994), which is 1
    in a connected graph.
    """
    total_distance = graphs.finite_distances.sum(axis=-1)
    return safe_divide(graphs.n_reachable**2 / (graphs.n_nodes - 1), total_distance)


def betweenness(graphs: Graphs) -> Array:
    """Compute the fraction of shortest paths between other nodes that pass through each node."""
    counts = betweenness_counts(graphs.lengths, graphs.distances, graphs.directed)
    n_ordered_pairs = (graphs.n_nodes - 1) * (graphs.n_nodes - 2)
    return counts / max(n_ordered_pairs, 1)


def eigenvector(graphs: Graphs) -> Array:
    """Compute the leading eigenvector of the weights, with unit length."""
    eigenvalues, eigenvectors = np.linalg.eigh(graphs.weights)
    is_leading = (eigenvalues >= eigenvalues[:, -1:] * (1 - 1e-10)) & (eigenvalues > 0)
    # Project a vector of ones on the leading eigenspace. That fixes the sign, and gives one answer
    # if several components of the graph have the same largest eigenvalue.
    coefficients = eigenvectors.sum(axis=1) * is_leading
    projection = np.einsum("gik,gk->gi", eigenvectors, coefficients)
    return _unit_length(np.abs(projection))


def pagerank(graphs: Graphs) -> Array:
    """Compute the stationary distribution of a random walk with restarts."""
    # A walker on a node without outgoing links restarts anywhere. That only rescales the solution,
    # so the column of such a node can stay 0.
    transitions = safe_divide(graphs.weights.mT, graphs.total_weight[:, np.newaxis])
    rank = _sum_of_walks(_PAGERANK_DAMPING * transitions)
    return rank / rank.sum(axis=-1, keepdims=True)


def katz(graphs: Graphs) -> Array:
    """Sum the walks from each node, attenuated by their length, and scale to unit length."""
    largest_eigenvalue = graphs.spectrum[:, -1, np.newaxis, np.newaxis]
    attenuated = _KATZ_ATTENUATION * safe_divide(graphs.weights, largest_eigenvalue)
    return _unit_length(_sum_of_walks(attenuated))


def clustering(graphs: Graphs) -> Array:
    """Compute the weighted clustering coefficient of Onnela et al., or of Zhang and Horvath."""
    if graphs.clustering == "onnela":
        return safe_divide(graphs.triangles, _neighbor_pairs(graphs))
    pair_weights = graphs.total_weight**2 - (graphs.weights**2).sum(axis=-1)
    return safe_divide(closed_walks(graphs.weights), pair_weights, graphs.degree > 1)


def nodal_local_efficiency(graphs: Graphs) -> Array:
    """Compute the efficiency of the paths among each node's neighbours."""
    return neighborhood_efficiency(graphs.cube_root_weights, np.cbrt(graphs.lengths))


def participation(graphs: Graphs) -> Array:
    """Measure how evenly each node's weight is divided among the communities."""
    membership = np.eye(graphs.n_nodes)[graphs.communities]
    fractions = safe_divide(graphs.weights @ membership, graphs.total_weight[..., np.newaxis])
    return np.maximum(1 - (fractions**2).sum(axis=-1), 0) * (graphs.degree > 0)


def within_module_zscore(graphs: Graphs) -> Array:
    """Standardise each node's weight within its community, among the community's members."""
    same_community = graphs.same_community
    within = (graphs.weights * same_community).sum(axis=-1)
    n_members = same_community.sum(axis=-1)
    mean = np.vecdot(same_community, within[:, np.newaxis]) / n_members
    variance = np.vecdot(same_community, (within - mean)[:, np.newaxis] ** 2) / n_members
    deviation = np.sqrt(variance)
    return safe_divide(within - mean, deviation, deviation > 1e-10 * mean)


# Global measures return (n_graphs,).


def global_efficiency(graphs: Graphs) -> Array:
    """Average the inverse distance over all pairs of nodes. A pair without a path adds 0."""
    total = safe_divide(np.ones(()), graphs.distances).sum(axis=(1, 2))
    return total / (graphs.n_nodes * (graphs.n_nodes - 1))


def path_length(graphs: Graphs) -> Array:
    """Average the distance over the pairs of nodes that a path joins."""
    return safe_divide(graphs.finite_distances.sum(axis=(1, 2)), graphs.n_reachable.sum(axis=-1))


def modularity(graphs: Graphs) -> Array:
    """Return the modularity of the Louvain communities."""
    return graphs.modularity


def clustering_entropy(graphs: Graphs) -> Array:
    """Compute the entropy, in nats, of the clustering coefficients scaled to sum to 1."""
    coefficients = clustering(graphs)
    probabilities = safe_divide(coefficients, coefficients.sum(axis=-1, keepdims=True))
    return entr(probabilities).sum(axis=-1)


def transitivity(graphs: Graphs) -> Array:
    """Divide the weighted triangles by the number of pairs of links that share a node."""
    return safe_divide(graphs.triangles.sum(axis=-1), _neighbor_pairs(graphs).sum(axis=-1))


def assortativity(graphs: Graphs) -> Array:
    """Correlate the strengths of the nodes at the two ends of the links."""
    # A node is at the end of as many links as its degree, which therefore weights the sums.
    n_links, total_weight = graphs.degree, graphs.total_weight
    mean = safe_divide(np.vecdot(n_links, total_weight), n_links.sum(axis=-1))
    centred = total_weight - mean[:, np.newaxis]
    sum_of_squares = np.vecdot(n_links, centred**2)
    sum_of_products = np.einsum("gi,gij,gj->g", centred, graphs.adjacency, centred)
    strengths_vary = sum_of_squares > 1e-20 * np.vecdot(n_links, total_weight**2)
    return safe_divide(sum_of_products, sum_of_squares, strengths_vary)


def small_worldness(graphs: Graphs) -> Array:
    """Divide mean clustering by path length, each relative to its mean in the null graphs."""
    parts = {
        "mean_clustering (for small_worldness)": _mean_over_nodes(clustering),
        "path_length (for small_worldness)": path_length,
    }
    relative_clustering, relative_length = relative_to_nulls(parts, graphs, "ratio").values()
    return safe_divide(relative_clustering, relative_length)


def mst_betweenness(graphs: Graphs) -> Array:
    """Find the largest betweenness in the spanning tree."""
    return betweenness(graphs.spanning_tree).max(axis=-1)


def mst_leaf_fraction(graphs: Graphs) -> Array:
    """Divide the number of leaves of the spanning tree by the most that a tree can have."""
    n_leaves = (graphs.spanning_tree.degree == 1).sum(axis=-1)
    return n_leaves / (graphs.n_nodes - 1)


def mst_diameter(graphs: Graphs) -> Array:
    """Count the links on the longest path of the spanning tree."""
    return _tree_eccentricity(graphs).max(axis=-1)


# Curves return (n_graphs, n_nodes - 1): a value for each degree k from 0 to n_nodes - 2. The club
# of level k consists of the nodes with a degree above k.


def rich_club(graphs: Graphs) -> Array:
    """Compute the fraction of the pairs in each club that are linked."""
    n_members = _club_members(graphs).sum(axis=-1)
    return safe_divide(_sum_within_clubs(graphs, graphs.adjacency), n_members * (n_members - 1))


def weighted_rich_club(graphs: Graphs) -> Array:
    """Divide the weight within each club by that of as many of the graph's strongest links."""
    all_weights = graphs.weights.reshape(len(graphs.weights), -1)
    strongest_first = np.sort(all_weights, axis=-1)[:, ::-1]
    n_links = _sum_within_clubs(graphs, graphs.adjacency).astype(int)
    max_weight = np.take_along_axis(strongest_first.cumsum(axis=-1), n_links - 1, axis=-1)
    return safe_divide(_sum_within_clubs(graphs, graphs.weights), max_weight)


# Helpers of the measures above.


def _mean_over_nodes(nodal_measure: Callable[[Graphs], Array]) -> Callable[[Graphs], Array]:
    """Make a global measure from a nodal one."""
    return lambda graphs: nodal_measure(graphs).mean(axis=-1)


def _neighbor_pairs(graphs: Graphs) -> Array:
    """Count the ordered pairs among each node's neighbours."""
    return graphs.degree * (graphs.degree - 1)


def _tree_eccentricity(graphs: Graphs) -> Array:
    """Count the links from each node to the farthest node of its spanning tree."""
    return graphs.spanning_tree.finite_distances.max(axis=-1)


def _club_members(graphs: Graphs) -> Array:
    """Tell which nodes are in the club of each level: (n_graphs, n_nodes - 1, n_nodes)."""
    levels = np.arange(graphs.n_nodes - 1)
    return graphs.degree[:, np.newaxis] > levels[:, np.newaxis]


def _sum_within_clubs(graphs: Graphs, links: Array) -> Array:
    """Sum `links` over the ordered pairs of each club's members."""
    members = _club_members(graphs)
    return np.vecdot(members @ links, members)


def _unit_length(vectors: Array) -> Array:
    return safe_divide(vectors, np.linalg.norm(vectors, axis=-1, keepdims=True))


def _sum_of_walks(matrices: Array) -> Array:
    """Solve x = M x + 1 for each matrix M. The solution is the row sums of I + M + M² + ..."""
    n_nodes = matrices.shape[-1]
    return np.linalg.solve(np.eye(n_nodes) - matrices, np.ones(n_nodes))


# One value for each graph.
GLOBAL: dict[str, Callable[[Graphs], Array]] = {
    "global_efficiency": global_efficiency,
    "modularity": modularity,
    "mean_clustering": _mean_over_nodes(clustering),
    "mean_closeness": _mean_over_nodes(closeness),
    "clustering_entropy": clustering_entropy,
    "mean_strength": _mean_over_nodes(strength),
    "mean_degree": _mean_over_nodes(degree),
    "path_length": path_length,
    "mst_betweenness": mst_betweenness,
    "mst_leaf_fraction": mst_leaf_fraction,
    "mst_diameter": mst_diameter,
    "mst_eccentricity": _mean_over_nodes(_tree_eccentricity),
    "local_efficiency": _mean_over_nodes(nodal_local_efficiency),
    "transitivity": transitivity,
    "assortativity": assortativity,
    "small_worldness": small_worldness,
}

# One value for each node. `Segmenter` and `RankStability` offer these measures too. A fitted
# `Segmenter` holds the function, so pickles refer to each by its module and name.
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

# Also one value for each node, but useless to those two steps, whose graphs are complete and
# undirected.
DEGREES: dict[str, Callable[[Graphs], Array]] = {
    "degree": degree,
    "in_degree": in_degree,
    "out_degree": degree,
    "in_strength": in_strength,
    "out_strength": strength,
}

# One value for each degree k from 0 to n_nodes - 2.
CURVES: dict[str, Callable[[Graphs], Array]] = {
    "rich_club": rich_club,
    "weighted_rich_club": weighted_rich_club,
}

MEASURES = GLOBAL | NODAL | DEGREES | CURVES

# Asking for one of these says that the networks are meant to be directed.
IN_OUT_MEASURES = ("in_strength", "out_strength", "in_degree", "out_degree")
# The measures that are defined for directed graphs. All others refuse them.
FOR_DIRECTED = (
    *IN_OUT_MEASURES,
    "mean_strength",
    "mean_degree",
    "global_efficiency",
    "path_length",
    "betweenness",
    "pagerank",
)
# These compare with the null graphs by definition, so `relative` leaves them as they are.
ALREADY_RELATIVE = ("small_worldness",)
# These can be negative, so a ratio to the null graphs is refused.
SIGNED = ("assortativity", "within_module_zscore")


def resolve_measure(feature: Measure) -> Callable[[Graphs], Array]:
    """Return the function of `Graphs` for a measure's name, or for a user's networkx function."""
    if callable(feature):
        return partial(apply_networkx_measure, feature)
    return MEASURES[feature]
