"""Random graphs with the same degrees and the same weights, and measures relative to them."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from .._jit import kernel
from .._numeric import ratio
from .._types import Array
from ._graphs import Graphs
from ._weights import pairs_of

# Tries are counted, and not swaps: only then is each graph with these degrees equally likely.
_TRIES_A_LINK = 40
_ROUNDING = 1e-10
_MORE_NULLS, _MOST_NULLS = 4, 1000  # the factor and the limit, where too few were drawn


@kernel
def _swap_links(linked: Array, directed: bool, draws: Array, tails: Array, heads: Array) -> int:
    """Turn a-b and c-d into a-d and c-b, in place (Maslov and Sneppen), and count the swaps."""
    n_graphs, n, _ = linked.shape
    n_swaps = 0
    for g in range(n_graphs):
        n_links = 0
        for a in range(n):
            for b in range(n):
                if linked[g, a, b] and (directed or a < b):
                    tails[n_links], heads[n_links] = a, b
                    n_links += 1
        for attempt in range(_TRIES_A_LINK * n_links):
            one = (draws[attempt, 0] * n_links) >> 31
            other = (draws[attempt, 1] * n_links) >> 31
            a, b, c, d = tails[one], heads[one], tails[other], heads[other]
            if not directed and draws[attempt, 0] & 1:
                c, d = d, c
            if a == d or c == b or linked[g, a, d] or linked[g, c, b]:
                continue
            linked[g, a, b] = linked[g, c, d] = False
            linked[g, a, d] = linked[g, c, b] = True
            if not directed:
                linked[g, b, a] = linked[g, d, c] = False
                linked[g, d, a] = linked[g, b, c] = True
            heads[one], tails[other], heads[other] = d, c, b
            n_swaps += 1
    return n_swaps


def rewired(linked: Array, directed: bool, rng: np.random.Generator) -> tuple[Array, int]:
    """Boolean graphs with the degrees of `linked`, and the number of swaps that made them."""
    n = linked.shape[-1]
    # Few swaps succeed among many links, so in a dense graph the gaps are swapped.
    is_dense = linked.sum(axis=(1, 2), keepdims=True) > n * (n - 1) / 2
    flip = is_dense & ~np.eye(n, dtype=bool)
    sparse = np.ascontiguousarray(linked ^ flip)
    most = int(sparse.sum(axis=(1, 2)).max()) // (1 if directed else 2)
    if not most:
        return linked, 0
    # Every graph reads these from the start, so it does not matter how many the others need.
    draws = rng.integers(2**31, size=(_TRIES_A_LINK * most, 2), dtype=np.int32)
    n_swaps = _swap_links(sparse, directed, draws, *np.empty((2, most), np.int64))
    return sparse ^ flip, n_swaps


def nulls(graphs: Graphs) -> Iterator[Graphs]:
    """Each graph rewired, with its weights dealt out anew over the links, `n_nulls` times."""
    order = graphs.by_strength
    # In this order of the nodes, the draws fall alike however the channels are listed.
    each = np.arange(len(order))[:, np.newaxis]
    ordered = graphs.weights[each[..., np.newaxis], order[..., np.newaxis], order[:, np.newaxis]]
    rows, columns = pairs_of(graphs.n_nodes, graphs.directed)
    values = np.sort(ordered[:, rows, columns], axis=-1)
    values, dealer = values[values > 0], np.random.default_rng(graphs.seed)
    for index in range(graphs.n_nulls):
        rng = np.random.default_rng([graphs.seed, index, 1])
        linked, _ = rewired(ordered > 0, graphs.directed, rng)
        turn = np.argsort(dealer.permutation(len(rows)))
        links = np.zeros((len(order), len(rows)))
        links[linked[:, rows[turn], columns[turn]]] = values
        weights = np.zeros_like(graphs.weights)
        weights[each, order[:, rows[turn]], order[:, columns[turn]]] = links
        yield replace(graphs, weights=weights if graphs.directed else weights + weights.mT)


def _ratio(observed: Array, null: Array) -> Array:
    mean = null.mean(axis=-1)
    return observed / np.where(mean == 0, np.nan, mean)


def _zscore(observed: Array, null: Array) -> Array:
    difference, deviation = observed - null.mean(axis=-1), null.std(axis=-1, ddof=1)
    rounding = _ROUNDING * np.abs(null).max(axis=-1)
    varies = deviation > rounding
    is_like_nulls = np.abs(difference) <= rounding
    return np.where(varies | is_like_nulls, ratio(difference, deviation, varies), np.nan)


# Each takes a measure's values, and those of the nulls along a new last axis. NaN is undefined.
RELATIVE: dict[str, Callable[[Array, Array], Array]] = {
    "ratio": _ratio,
    "difference": lambda observed, null: observed - null.mean(axis=-1),
    "zscore": _zscore,
}


def relative_to_nulls(
    measures: Mapping[str, Callable[[Graphs], Array]], graphs: Graphs, relative: str
) -> dict[str, Array]:
    """Each measure of the graphs relative to the same nulls, by name."""
    drawn = [[measure(null) for measure in measures.values()] for null in nulls(graphs)]
    return {
        name: _compared(name, measure, graphs, np.stack(of_nulls, axis=-1), relative)
        for (name, measure), of_nulls in zip(
            measures.items(), zip(*drawn, strict=True), strict=True
        )
    }


def _compared(
    name: str, measure: Callable[[Graphs], Array], graphs: Graphs, null: Array, relative: str
) -> Array:
    """Where the nulls lack what a graph has, more are drawn: it is rare in them, not absent."""
    observed = measure(graphs)
    values = RELATIVE[relative](observed, null)
    is_undefined = np.isnan(values)
    is_unmatched = is_undefined & (observed != null.mean(axis=-1))
    if (is_undefined & ~is_unmatched).any():
        warnings.warn(
            f"For some networks, {name} is 0 in the network and in all its random graphs. Their "
            "ratio is undefined, and is given as 0. Raise the density, or use "
            'relative="difference".',
            stacklevel=2,
        )
    if is_unmatched.any() and graphs.n_nulls < _MOST_NULLS:
        rows = is_unmatched.reshape(len(values), -1).any(axis=1)
        n_nulls = min(_MORE_NULLS * graphs.n_nulls, _MOST_NULLS)
        again = replace(graphs, weights=graphs.weights[rows], n_nulls=n_nulls)
        better = relative_to_nulls({name: measure}, again, relative)[name]
        values[is_unmatched] = better[is_unmatched[rows]]
    elif is_unmatched.any():
        warnings.warn(
            f"For some networks, {name} is the same in all {graphs.n_nulls:,} random graphs and "
            f"differs in the network, so the {relative} is too large to estimate. The value given "
            'is a lower bound of its size. Raise the density, or use relative="difference".',
            stacklevel=2,
        )
        # A graph is one of those with its degrees, so it may stand among its nulls.
        with_itself = np.concatenate([null, observed[..., np.newaxis]], axis=-1)
        values[is_unmatched] = RELATIVE[relative](observed, with_itself)[is_unmatched]
    return np.where(np.isnan(values), 0.0, values)
