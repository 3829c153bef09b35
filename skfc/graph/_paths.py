"""Kernels for shortest paths and trees in dense graphs.

`lengths` has infinity where there is no link and 0 on the diagonal.
"""

import numpy as np

from .._jit import kernel, simd_kernel
from .._types import Array

_SAME_LENGTH = 1e-12  # relative: equal paths may be summed in different orders


@kernel
def _floyd_warshall(distance: Array) -> None:
    n = len(distance)
    through = np.empty(n)
    for k in range(n):
        through[:] = distance[k]  # a copy cannot alias the row, so the loop vectorises
        for i in range(n):
            row, to_k = distance[i], through[i]
            for j in range(n):
                detour = to_k + through[j]
                row[j] = detour if detour < row[j] else row[j]


@kernel
def shortest_paths(lengths: Array) -> Array:
    distances = lengths.copy()
    for distance in distances:
        _floyd_warshall(distance)
    return distances


@simd_kernel
def betweenness(lengths: Array, distances: Array, orders: Array) -> Array:
    """Brandes' counts, over ordered pairs. `orders` sorts each row of `distances`."""
    n_graphs, n, _ = lengths.shape
    result = np.zeros((n_graphs, n))
    n_paths, onward = np.empty(n), np.empty(n)
    for g in range(n_graphs):
        for source in range(n):
            distance, order = distances[g, source], orders[g, source]
            n_reached = np.sum(distance < np.inf)
            n_paths[:] = 0
            n_paths[source] = 1
            for node in order[1:n_reached]:
                links, limit, total = lengths[g, node], distance[node] * (1 + _SAME_LENGTH), 0.0
                for other in range(n):
                    total += n_paths[other] * (distance[other] + links[other] <= limit)
                n_paths[node] = total
            onward[:] = 0  # (1 + dependency) / n_paths, of the nodes done so far
            for node in order[n_reached - 1 : 0 : -1]:
                links, here, total = lengths[g, node], distance[node], 0.0
                for other in range(n):
                    on_path = here + links[other] <= distance[other] * (1 + _SAME_LENGTH)
                    total += onward[other] * on_path
                result[g, node] += n_paths[node] * total
                onward[node] = 1 / n_paths[node] + total
    return result


@kernel
def local_efficiency(root_weights: Array, root_lengths: Array) -> Array:
    """Wang et al.'s (2016) nodal measure, from the cube roots of weights and lengths."""
    n_graphs, n, _ = root_weights.shape
    result = np.zeros((n_graphs, n))
    for g in range(n_graphs):
        for node in range(n):
            links = root_weights[g, node]
            near = np.flatnonzero(links)
            if len(near) < 2:
                continue
            distance = np.ascontiguousarray(root_lengths[g][near][:, near])
            _floyd_warshall(distance)
            for i in range(len(near)):
                for j in range(i):
                    result[g, node] += links[near[i]] * links[near[j]] / distance[i, j]
            result[g, node] /= len(near) * (len(near) - 1) / 2
    return result


@kernel
def strongest_forest(weights: Array, orders: Array) -> Array:
    """Prim's maximum spanning forest, as 0 or 1. Ties go to the node earlier in `orders`."""
    n_graphs, n, _ = weights.shape
    forests = np.zeros_like(weights)
    for g in range(n_graphs):
        pull, parent = np.zeros(n), np.zeros(n, np.int64)
        for _ in range(n):
            node = orders[g, np.argmax(pull[orders[g]])]
            if pull[node] > 0:
                forests[g, node, parent[node]] = forests[g, parent[node], node] = 1
            pull[node] = -1  # in the forest
            for other in range(n):
                if 0 <= pull[other] < weights[g, node, other]:
                    pull[other], parent[other] = weights[g, node, other], node
    return forests
