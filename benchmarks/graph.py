"""Time the graph measures of one complete PLV network of 64 channels, set-up included."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import bct
import igraph
import numpy as np

from skfc import ConnectivityEstimator, GraphFeatureExtractor
from skfc.graph import threshold_networks
from skfc.graph._null_models import rewire

from .timing import Row, seconds, speed_up


def networks() -> np.ndarray:
    """Return networks of sources mixed into their neighbours, with paths and modules as in EEG."""
    rng = np.random.default_rng(0)
    places = rng.uniform(size=(64, 2))
    mixing = np.exp(-np.linalg.norm(places[:, None] - places, axis=-1) / 0.1)
    signals = mixing @ rng.normal(size=(128, 64, 640))
    return np.asarray(ConnectivityEstimator("plv", bands="alpha", sfreq=160).fit_transform(signals))


PAIRS = np.triu_indices(64, 1)


def igraph_efficiency(weights: np.ndarray) -> float:
    graph = igraph.Graph.Full(64)  # the quickest way to build a complete graph
    return np.mean(graph.harmonic_centrality(weights=(1 / weights[PAIRS]).tolist()))


def igraph_betweenness(weights: np.ndarray) -> list[float]:
    return igraph.Graph.Full(64).betweenness(weights=(1 / weights[PAIRS]).tolist())


def igraph_modularity(weights: np.ndarray) -> float:
    return igraph.Graph.Full(64).community_multilevel(weights=weights[PAIRS].tolist()).modularity


BASELINES = {
    "global_efficiency": (igraph_efficiency, bct.efficiency_wei),
    "betweenness": (igraph_betweenness, lambda weights: bct.betweenness_wei(bct.invert(weights))),
    "modularity": (igraph_modularity, partial(bct.community_louvain, seed=0)),
}


def seconds_per_network(function: Callable[[np.ndarray], Any], stack: np.ndarray) -> float:
    return seconds(lambda: [*map(function, stack)], 3) / len(stack)


def ours(feature: str, stack: np.ndarray) -> float:
    return seconds(partial(GraphFeatureExtractor(feature).fit_transform, stack)) / len(stack)


def rewiring(network: np.ndarray) -> Row:
    """Compare the time for ten swaps a link, from the number of swaps that each side reports."""
    linked = np.asarray(threshold_networks(network, density=0.2)) > 0
    with_skfc = partial(rewire, linked[np.newaxis], False, np.random.default_rng(0))
    with_bctpy = partial(bct.randmio_und, linked.astype(float), 10, seed=0)
    mine, theirs = (
        seconds(job, 3) / job()[1] * 10 * linked.sum() / 2 for job in (with_skfc, with_bctpy)
    )
    return speed_up("rewiring at density 0.2, ten swaps a link", mine, "bctpy", theirs, 50)


def run() -> Iterator[Row]:
    stack = networks()
    for feature, (with_igraph, with_bctpy) in BASELINES.items():
        job, time = f"{feature}, a network", ours(feature, stack)
        yield speed_up(job, time, "igraph", seconds_per_network(with_igraph, stack), 3)
        yield speed_up(job, time, "bctpy", seconds_per_network(with_bctpy, stack[:4]))
    yield rewiring(stack[0])
