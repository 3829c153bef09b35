"""Louvain community detection (Blondel et al. 2008) on dense undirected graphs.

The kernels allocate nothing: their callers pass scratch arrays of the full size. A merged graph
of `n` nodes occupies the top left corner of its array.
"""

import numpy as np

from .._jit import kernel
from .._types import Array

# A fraction of the total weight. Below it, rounding could move a node back and forth for ever.
_MIN_GAIN = 1e-12


def louvain(weights: Array, node_orders: Array) -> tuple[Array, Array]:
    """Run Louvain once for each order of the nodes, and keep the run of highest modularity.

    `node_orders` has shape (n_graphs, n_runs, n_nodes). Returns each node's community
    (n_graphs, n_nodes) and the modularity (n_graphs,). If no run has a positive modularity, all
    nodes are in community 0 and the modularity is 0.
    """
    n_graphs, n, _ = weights.shape
    communities = np.zeros((n_graphs, n), np.int64)
    modularity = np.zeros(n_graphs)
    scratch = np.empty((3, n, n)), np.empty((3, n)), np.empty((3, n), np.int64)
    _keep_best_runs(weights, node_orders, communities, modularity, *scratch)
    return communities, modularity


@kernel
def _keep_best_runs(
    weights: Array,
    node_orders: Array,
    communities: Array,
    modularity: Array,
    matrices: Array,
    sums: Array,
    indices: Array,
) -> None:
    """Fill `communities` and `modularity`. The last three arguments are scratch arrays."""
    n_graphs, n_runs, n = node_orders.shape
    reordered, merged, links = matrices[0], matrices[1], matrices[2]
    community, merged_community, spare = indices[0], indices[1], indices[2]
    for g in range(n_graphs):
        for run in range(n_runs):
            order = node_orders[g, run]
            for i in range(n):
                community[i] = i
                for j in range(n):
                    reordered[i, j] = weights[g, order[i], order[j]]

            # Alternate between moving single nodes and moving whole communities. Plain Louvain
            # does not return to the single nodes after a merge.
            while True:
                _move_nodes(reordered, n, community, links, sums, spare)
                n_communities = _merge_communities(reordered, community, merged, links, spare)
                for i in range(n_communities):
                    merged_community[i] = i
                if not _move_nodes(merged, n_communities, merged_community, links, sums, spare):
                    break
                for i in range(n):
                    community[i] = merged_community[community[i]]

            # A graph without links gives NaN, which never counts as an improvement.
            run_modularity = _modularity(merged, n_communities)
            if run_modularity > modularity[g] + _MIN_GAIN:
                modularity[g] = run_modularity
                for i in range(n):
                    communities[g, order[i]] = community[i]


@kernel
def _move_nodes(
    weights: Array, n: int, community: Array, links: Array, sums: Array, targets: Array
) -> bool:
    """Move nodes between communities until no move gains modularity. Return whether any moved.

    `community` is updated in place. The last three arguments are scratch arrays.
    """
    # A community's volume is the summed strength of its nodes, and its size is their number.
    # links[c, node] is the weight between community c and the node, without the node's self-loop.
    strength, volume, size = sums[0], sums[1], sums[2]
    for node in range(n):
        strength[node] = volume[node] = size[node] = 0.0
        for other in range(n):
            links[node, other] = 0.0
    total = 0.0
    for node in range(n):
        current, node_strength = community[node], 0.0
        for other in range(n):
            node_strength += weights[node, other]
        for other in range(n):
            links[current, other] += weights[node, other]
        links[current, node] -= weights[node, node]
        strength[node] = node_strength
        volume[current] += node_strength
        size[current] += 1.0
        total += node_strength

    any_moved, moved = False, True
    while moved:
        moved, n_targets = False, 0
        for target in range(n):
            if size[target] > 0.0:
                targets[n_targets] = target
                n_targets += 1
        for node in range(n):
            # Take the node out of its community, and put it where it gains most.
            current, fraction = community[node], strength[node] / total
            volume[current] -= strength[node]
            best, best_gain = current, links[current, node] - fraction * volume[current]
            for i in range(n_targets):
                target = targets[i]
                gain = links[target, node] - fraction * volume[target]
                if gain > best_gain + _MIN_GAIN * total:
                    best, best_gain = target, gain
            volume[best] += strength[node]
            if best != current:
                for other in range(n):
                    if other != node:
                        links[current, other] -= weights[node, other]
                        links[best, other] += weights[node, other]
                size[current] -= 1.0
                size[best] += 1.0
                community[node] = best
                any_moved = moved = True
    return any_moved


@kernel
def _merge_communities(
    weights: Array, community: Array, merged: Array, row_sums: Array, new_label: Array
) -> int:
    """Write the graph between the communities to `merged`, and return their number.

    `community` is renumbered from 0 in place. The last two arguments are scratch arrays.
    """
    n, n_communities = len(community), 0
    for node in range(n):
        new_label[node] = -1
    for node in range(n):
        if new_label[community[node]] < 0:
            new_label[community[node]] = n_communities
            for other in range(n):
                row_sums[n_communities, other] = merged[n_communities, other] = 0.0
            n_communities += 1
        label = community[node] = new_label[community[node]]
        for other in range(n):
            row_sums[label, other] += weights[node, other]
    for label in range(n_communities):
        for other in range(n):
            merged[label, community[other]] += row_sums[label, other]
    return n_communities


@kernel
def _modularity(merged: Array, n_communities: int) -> float:
    """Return the fraction of weight within communities, minus the fraction expected by chance."""
    total = within = expected = 0.0
    for label in range(n_communities):
        for other in range(n_communities):
            total += merged[label, other]
    for label in range(n_communities):
        fraction = 0.0
        for other in range(n_communities):
            fraction += merged[label, other] / total
        within += merged[label, label] / total
        expected += fraction * fraction
    return within - expected
