"""Louvain's community detection (Blondel et al. 2008) on dense graphs."""

import numpy as np

from .._jit import kernel
from .._types import Array

_LEAST_GAIN = 1e-12  # of the total weight; below it rounding could move a node back and forth


@kernel
def _move_nodes(weights: Array, community: Array) -> bool:
    """Move each node to its best community until none gains; say whether any moved."""
    n = len(weights)
    strength = weights.sum(axis=1)
    volume = np.zeros(n)
    links = np.zeros((n, n))  # from each community to each node, without the node's loop
    for node in range(n):
        volume[community[node]] += strength[node]
        for other in range(n):
            links[community[node], other] += weights[node, other]
        links[community[node], node] -= weights[node, node]
    total = strength.sum()
    any_moved, moved = False, True
    while moved:
        moved = False
        targets = np.flatnonzero(np.bincount(community))
        for node in range(n):
            home, share = community[node], strength[node] / total
            volume[home] -= strength[node]
            best, best_gain = home, links[home, node] - share * volume[home]
            for target in targets:
                gain = links[target, node] - share * volume[target]
                if gain > best_gain + _LEAST_GAIN * total:
                    best, best_gain = target, gain
            volume[best] += strength[node]
            if best != home:
                for other in range(n):
                    if other != node:
                        links[home, other] -= weights[node, other]
                        links[best, other] += weights[node, other]
                community[node] = best
                any_moved = moved = True
    return any_moved


@kernel
def _merge(weights: Array, community: Array) -> Array:
    """Renumber the communities from 0, in place, and return the graph between them."""
    number = np.full(len(community), -1)
    count = 0
    for node in range(len(community)):
        if number[community[node]] < 0:
            number[community[node]] = count
            count += 1
        community[node] = number[community[node]]
    rows = np.zeros((count, len(community)))
    for node in range(len(community)):
        for other in range(len(community)):
            rows[community[node], other] += weights[node, other]
    merged = np.zeros((count, count))
    for group in range(count):
        for other in range(len(community)):
            merged[group, community[other]] += rows[group, other]
    return merged


@kernel
def _partition(weights: Array) -> tuple[Array, float]:
    community = np.arange(len(weights))
    while True:
        # Single nodes get to move again after every merge, which plain Louvain leaves out.
        _move_nodes(weights, community)
        merged = _merge(weights, community)
        groups = np.arange(len(merged))
        if not _move_nodes(merged, groups):
            shares = merged / merged.sum()
            return community, np.trace(shares) - np.sum(shares.sum(axis=1) ** 2)
        community = groups[community]


@kernel
def louvain(weights: Array, orders: Array) -> tuple[Array, Array]:
    """Communities and modularity: the best of one run for each node order (n, n_runs, n_nodes)."""
    n_graphs, n, _ = weights.shape
    communities, modularity = np.zeros((n_graphs, n), np.int64), np.zeros(n_graphs)
    reordered = np.empty((n, n))
    for g in range(n_graphs):
        if weights[g].sum() == 0:
            continue
        for order in orders[g]:
            for i in range(n):
                for j in range(n):
                    reordered[i, j] = weights[g, order[i], order[j]]
            community, quality = _partition(reordered)
            if quality > modularity[g] + _LEAST_GAIN:
                modularity[g] = quality
                for i in range(n):
                    communities[g, order[i]] = community[i]
    return communities, modularity
