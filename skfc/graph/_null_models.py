"""Null graphs, which keep a graph's degrees and weights, and measures relative to them."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from .._jit import kernel
from .._numeric import safe_divide
from .._types import Array
from ._graphs import Graphs
from ._weights import link_indices

# Attempts are counted, not successful swaps: only then is every graph with the given degrees
# equally likely.
_ATTEMPTS_PER_LINK = 40
_ROUNDING = 1e-10  # relative to the largest value in the nulls
# If a relative value is undefined, it is retried with so many times more nulls, up to the limit.
_RETRY_FACTOR = 4
_MAX_NULLS = 1000


def null_graphs(graphs: Graphs) -> Iterator[Graphs]:
    """Yield `n_nulls` stacks in which each graph is rewired and its weights are shuffled.

    Every graph of the stack gets the same random draws, so its nulls do not depend on the others.
    """
    # With the nodes in order of strength, the nulls do not depend on the order of the channels.
    order = graphs.nodes_by_strength
    n_graphs = len(order)
    graph_index = np.arange(n_graphs)[:, np.newaxis]
    reordered = graphs.weights[
        graph_index[..., np.newaxis], order[..., np.newaxis], order[:, np.newaxis]
    ]

    # The weights of all links, graph after graph, and ascending within each graph.
    rows, columns = link_indices(graphs.n_nodes, graphs.directed)
    sorted_weights = np.sort(reordered[:, rows, columns], axis=-1)
    sorted_weights = sorted_weights[sorted_weights > 0]

    shuffle_rng = np.random.default_rng(graphs.seed)
    for null_index in range(graphs.n_nulls):
        rewire_rng = np.random.default_rng([graphs.seed, null_index, 1])
        adjacency, _ = rewire(reordered > 0, graphs.directed, rewire_rng)

        # Visit the pairs of nodes in random order, and give each linked pair the next weight.
        shuffle = np.argsort(shuffle_rng.permutation(len(rows)))
        sources, targets = rows[shuffle], columns[shuffle]
        pair_weights = np.zeros((n_graphs, len(rows)))
        pair_weights[adjacency[:, sources, targets]] = sorted_weights

        weights = np.zeros_like(graphs.weights)
        weights[graph_index, order[:, sources], order[:, targets]] = pair_weights
        yield replace(graphs, weights=weights if graphs.directed else weights + weights.mT)


def rewire(adjacency: Array, directed: bool, rng: np.random.Generator) -> tuple[Array, int]:
    """Randomise boolean graphs (n_graphs, n_nodes, n_nodes), keeping each node's degree.

    Returns the new graphs, and the number of swaps that succeeded.
    """
    n = adjacency.shape[-1]
    # Few swaps succeed among many links, so the complement of a dense graph is rewired instead.
    is_dense = adjacency.sum(axis=(1, 2), keepdims=True) > n * (n - 1) / 2
    complement_mask = is_dense & ~np.eye(n, dtype=bool)
    sparse = np.ascontiguousarray(adjacency ^ complement_mask)
    max_links = int(sparse.sum(axis=(1, 2)).max()) // (1 if directed else 2)
    if not max_links:
        return adjacency, 0
    # Every graph reads the draws from the start, so it does not matter how many the others need.
    draws = rng.integers(2**31, size=(_ATTEMPTS_PER_LINK * max_links, 2), dtype=np.int32)
    sources, targets = np.empty((2, max_links), np.int64)
    n_swaps = _swap_links(sparse, directed, draws, sources, targets)
    return sparse ^ complement_mask, n_swaps


@kernel
def _swap_links(
    adjacency: Array, directed: bool, draws: Array, sources: Array, targets: Array
) -> int:
    """Turn random links a-b and c-d into a-d and c-b (Maslov and Sneppen 2002), in place.

    `draws` has two integers below 2**31 for each attempt. `sources` and `targets` are scratch
    arrays for the list of links. Returns the number of swaps.
    """
    n_graphs, n, _ = adjacency.shape
    n_swaps = 0
    for g in range(n_graphs):
        n_links = 0
        for a in range(n):
            for b in range(n):
                if adjacency[g, a, b] and (directed or a < b):
                    sources[n_links], targets[n_links] = a, b
                    n_links += 1
        for attempt in range(_ATTEMPTS_PER_LINK * n_links):
            first = (draws[attempt, 0] * n_links) >> 31
            second = (draws[attempt, 1] * n_links) >> 31
            a, b, c, d = sources[first], targets[first], sources[second], targets[second]
            if not directed and draws[attempt, 0] & 1:  # undirected links can swap in two ways
                c, d = d, c
            if a == d or c == b or adjacency[g, a, d] or adjacency[g, c, b]:
                continue  # the swap would make a self-loop or a double link
            adjacency[g, a, b] = adjacency[g, c, d] = False
            adjacency[g, a, d] = adjacency[g, c, b] = True
            if not directed:
                adjacency[g, b, a] = adjacency[g, d, c] = False
                adjacency[g, d, a] = adjacency[g, b, c] = True
            targets[first], sources[second], targets[second] = d, c, b
            n_swaps += 1
    return n_swaps


def _ratio_to_nulls(observed: Array, null_values: Array) -> Array:
    mean = null_values.mean(axis=-1)
    return observed / np.where(mean == 0, np.nan, mean)


def _difference_from_nulls(observed: Array, null_values: Array) -> Array:
    return observed - null_values.mean(axis=-1)


def _zscore_among_nulls(observed: Array, null_values: Array) -> Array:
    """If the nulls do not vary, the z-score is 0 for a graph that equals them, and else NaN."""
    difference = _difference_from_nulls(observed, null_values)
    deviation = null_values.std(axis=-1, ddof=1)
    rounding = _ROUNDING * np.abs(null_values).max(axis=-1)
    nulls_vary = deviation > rounding
    equals_nulls = np.abs(difference) <= rounding
    return np.where(
        nulls_vary | equals_nulls, safe_divide(difference, deviation, nulls_vary), np.nan
    )


# The choices for `relative`. Each takes a measure's values, and its values in the nulls along an
# added last axis. It returns NaN where the comparison is undefined.
COMPARISONS: dict[str, Callable[[Array, Array], Array]] = {
    "ratio": _ratio_to_nulls,
    "difference": _difference_from_nulls,
    "zscore": _zscore_among_nulls,
}


def relative_to_nulls(
    measures: Mapping[str, Callable[[Graphs], Array]], graphs: Graphs, relative: str
) -> dict[str, Array]:
    """Compute each measure relative to the same null graphs. Warnings use the measures' keys."""
    null_values: dict[str, list[Array]] = {name: [] for name in measures}
    for null in null_graphs(graphs):
        for name, measure in measures.items():
            null_values[name].append(measure(null))
    return {
        name: _compare(name, measure, graphs, np.stack(null_values[name], axis=-1), relative)
        for name, measure in measures.items()
    }


def _compare(
    name: str, measure: Callable[[Graphs], Array], graphs: Graphs, null_values: Array, relative: str
) -> Array:
    """Compare one measure with its values in the nulls, and replace undefined results.

    A result is undefined if, say, a graph has a triangle and none of its nulls has one. Triangles
    are then rare in the nulls, not impossible, so more nulls are drawn for that graph.
    """
    compare = COMPARISONS[relative]
    observed = measure(graphs)
    values = compare(observed, null_values)
    is_undefined = np.isnan(values)
    needs_more_nulls = is_undefined & (observed != null_values.mean(axis=-1))

    if (is_undefined & ~needs_more_nulls).any():
        warnings.warn(
            f"For some networks, {name} is 0 in the network and in all its random graphs. Their "
            "ratio is undefined, and is given as 0. Raise the density, or use "
            'relative="difference".',
            stacklevel=2,
        )
    if needs_more_nulls.any() and graphs.n_nulls < _MAX_NULLS:
        is_retried = needs_more_nulls.reshape(len(values), -1).any(axis=1)
        n_nulls = min(_RETRY_FACTOR * graphs.n_nulls, _MAX_NULLS)
        retried = replace(graphs, weights=graphs.weights[is_retried], n_nulls=n_nulls)
        retried_values = relative_to_nulls({name: measure}, retried, relative)[name]
        values[needs_more_nulls] = retried_values[needs_more_nulls[is_retried]]
    elif needs_more_nulls.any():
        warnings.warn(
            f"For some networks, {name} is the same in all {graphs.n_nulls:,} random graphs and "
            f"differs in the network, so the {relative} is too large to estimate. The value given "
            'is a lower bound of its size. Raise the density, or use relative="difference".',
            stacklevel=2,
        )
        # A graph is itself one of the graphs with its degrees, so it may count among its nulls.
        with_observed = np.concatenate([null_values, observed[..., np.newaxis]], axis=-1)
        values[needs_more_nulls] = compare(observed, with_observed)[needs_more_nulls]
    return np.where(np.isnan(values), 0.0, values)
