"""Shortest paths and spanning trees in stacks of dense graphs.

Each function allocates the result and the scratch arrays for the numba kernel that follows it.
Matrices have shape (n_graphs, n_nodes, n_nodes). `lengths` are infinite where there is no link,
and 0 on the diagonal.
"""

import numpy as np

from .._jit import kernel, simd_kernel
from .._types import Array

# Relative. Paths of equal length can differ by rounding, since their links are summed in
# different orders.
_LENGTH_TOLERANCE = 1e-12


def shortest_paths(lengths: Array) -> Array:
    """Return the length of the shortest path between each two nodes."""
    distances = lengths.copy()
    n = lengths.shape[-1]
    _floyd_warshall(distances, n, np.empty(n))
    return distances


@kernel
def _floyd_warshall(distances: Array, n: int, from_k: Array) -> None:
    """Turn link lengths into distances, in place, among the first `n` nodes of each graph."""
    for g in range(len(distances)):
        for k in range(n):
            # A copy of row k cannot alias the row being updated, so the inner loop vectorises.
            for j in range(n):
                from_k[j] = distances[g, k, j]
            for i in range(n):
                row, to_k = distances[g, i], distances[g, i, k]
                for j in range(n):
                    detour = to_k + from_k[j]
                    row[j] = detour if detour < row[j] else row[j]


def betweenness_counts(lengths: Array, distances: Array, directed: bool) -> Array:
    """Return the unnormalised betweenness (n_graphs, n_nodes), summed over ordered pairs."""
    counts = np.zeros(lengths.shape[:2])
    n = lengths.shape[-1]
    incoming_lengths = np.ascontiguousarray(lengths.mT) if directed else lengths
    nearest_first = np.argsort(distances, axis=-1)
    _brandes(lengths, incoming_lengths, distances, nearest_first, counts, np.empty(n), np.empty(n))
    return counts


@simd_kernel
def _brandes(
    lengths: Array,
    incoming_lengths: Array,
    distances: Array,
    nearest_first: Array,
    out: Array,
    n_paths: Array,
    credit: Array,
) -> None:
    """Add each source's dependencies to `out`, by Brandes' algorithm on known distances."""
    n_graphs, n, _ = lengths.shape
    for g in range(n_graphs):
        for source in range(n):
            distance, order, n_reached = distances[g, source], nearest_first[g, source], 0
            for node in range(n):
                n_reached += distance[node] < np.inf
                n_paths[node] = 0.0
                credit[node] = 0.0  # becomes (1 + dependency) / n_paths once the node is done

            # Outwards from the source: count the shortest paths to each node.
            n_paths[source] = 1
            for rank in range(1, n_reached):
                node = order[rank]
                links = incoming_lengths[g, node]
                limit = distance[node] * (1 + _LENGTH_TOLERANCE)
                total = 0.0
                for other in range(n):
                    total += n_paths[other] * (distance[other] + links[other] <= limit)
                n_paths[node] = total

            # Back towards the source: credit each node with the paths that continue beyond it.
            for rank in range(n_reached - 1, 0, -1):
                node = order[rank]
                links, to_node, total = lengths[g, node], distance[node], 0.0
                for other in range(n):
                    on_path = to_node + links[other] <= distance[other] * (1 + _LENGTH_TOLERANCE)
                    total += credit[other] * on_path
                out[g, node] += n_paths[node] * total
                credit[node] = 1 / n_paths[node] + total


def neighborhood_efficiency(cube_root_weights: Array, cube_root_lengths: Array) -> Array:
    """Return the weighted local efficiency (n_graphs, n_nodes) of Wang et al. (2017)."""
    efficiency = np.zeros(cube_root_weights.shape[:2])
    n = cube_root_weights.shape[-1]
    scratch = np.empty(n, np.int64), np.empty((1, n, n)), np.empty(n)
    _neighborhood_efficiency(cube_root_weights, cube_root_lengths, efficiency, *scratch)
    return efficiency


@kernel
def _neighborhood_efficiency(
    cube_root_weights: Array,
    cube_root_lengths: Array,
    out: Array,
    neighbors: Array,
    distances: Array,
    from_k: Array,
) -> None:
    """Find the shortest paths among each node's neighbours, and average their efficiency."""
    n_graphs, n, _ = cube_root_weights.shape
    for g in range(n_graphs):
        for node in range(n):
            links, count = cube_root_weights[g, node], 0
            for other in range(n):
                if links[other] != 0:
                    neighbors[count] = other
                    count += 1
            if count < 2:
                continue
            # Without the cast, numba compiles `_floyd_warshall` for the constant 0 as well.
            n_neighbors = np.intp(count)
            for i in range(n_neighbors):
                for j in range(n_neighbors):
                    distances[0, i, j] = cube_root_lengths[g, neighbors[i], neighbors[j]]
            _floyd_warshall(distances, n_neighbors, from_k)
            for i in range(n_neighbors):
                for j in range(i):
                    out[g, node] += links[neighbors[i]] * links[neighbors[j]] / distances[0, i, j]
            out[g, node] /= n_neighbors * (n_neighbors - 1) / 2


def maximum_spanning_forest(weights: Array, node_orders: Array) -> Array:
    """Return the binary adjacency matrix of each graph's maximum spanning forest.

    Ties go to the node that comes first in `node_orders`, of shape (n_graphs, n_nodes).
    """
    forests = np.zeros_like(weights)
    n = weights.shape[-1]
    _prim(weights, node_orders, forests, np.empty(n), np.empty(n, np.int64))
    return forests


@kernel
def _prim(
    weights: Array, node_orders: Array, forests: Array, best_link: Array, parent: Array
) -> None:
    """Grow each forest by Prim's algorithm, one node at a time."""
    n_graphs, n, _ = weights.shape
    for g in range(n_graphs):
        # The weight of each node's strongest link to the forest, or -1 once the node is in it.
        for node in range(n):
            best_link[node] = 0.0
        for _ in range(n):
            node = node_orders[g, 0]
            for rank in range(n):
                if best_link[node_orders[g, rank]] > best_link[node]:
                    node = node_orders[g, rank]
            if best_link[node] > 0:  # otherwise the node starts a new tree
                forests[g, node, parent[node]] = forests[g, parent[node], node] = 1
            best_link[node] = -1
            for other in range(n):
                if 0 <= best_link[other] < weights[g, node, other]:
                    best_link[other], parent[other] = weights[g, node, other], node
