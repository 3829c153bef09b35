"""Removing weak links."""

import numpy as np

from .._checks import check_choice, check_number
from .._inputs import labelled, labels_of
from .._types import Array, Networks
from ..connectivity import as_networks
from ._weights import NEGATIVE, as_meant, pairs_of, ranking_strength, read_weights


def _weights_and_kinds(
    networks: Networks,
    *,
    threshold: float | None = None,
    density: float | None = None,
    binarize: bool = False,
    negative: str = "abs",
    directed: bool | None = None,
) -> tuple[Array, Array]:
    check_thresholds(threshold, density, negative, directed)
    stack, _ = as_networks([networks] if np.ndim(networks) == 2 else networks)
    weights, is_directed = read_weights(stack, negative, directed)
    return thresholded(weights, is_directed, threshold, density, binarize), is_directed


def threshold_networks(
    networks: Networks,
    *,
    threshold: float | None = None,
    density: float | None = None,
    binarize: bool = False,
    negative: str = "abs",
    directed: bool | None = None,
) -> Array:
    """The weights that `GraphFeatureExtractor` measures, in the shape of `networks`.

    The parameters are those of `GraphFeatureExtractor`, with one density. A single matrix is
    accepted too.

    Examples
    --------
    >>> threshold_networks([[0, 0.9, 0.1], [0.9, 0, -0.5], [0.1, -0.5, 0]], threshold=0.3).tolist()
    [[0.0, 0.9, 0.0], [0.9, 0.0, 0.5], [0.0, 0.5, 0.0]]
    """
    networks = as_meant(networks, directed)
    weights, is_directed = _weights_and_kinds(
        networks,
        threshold=threshold,
        density=density,
        binarize=binarize,
        negative=negative,
        directed=directed,
    )
    result = labelled(weights.reshape(np.shape(networks)), labels_of(networks))
    return as_meant(result, True) if is_directed.any() else result


def check_thresholds(
    threshold: float | None, density: float | None, negative: str, directed: bool | None
) -> None:
    check_choice("negative", negative, NEGATIVE)
    if threshold is not None:
        check_number("threshold", threshold, allow_low=True)
    if density is not None:
        check_number("density", density, high=1, allow_low=True)
    if not isinstance(directed, bool | np.bool_ | None):
        raise ValueError(f"directed must be True, False or None; got {directed!r}.")


def thresholded(
    weights: Array,
    is_directed: Array,
    threshold: float | None,
    density: float | None,
    binarize: bool,
) -> Array:
    """What `read_weights` gave, without the weak links. The input is left as it is."""
    if threshold is not None:
        weights = np.where(weights < threshold, 0, weights)
    if density is not None:
        weights = weights.copy()
        pairs = {kind: pairs_of(weights.shape[-1], kind) for kind in set(is_directed)}
        for graph, directed in zip(weights, is_directed, strict=True):
            _keep_strongest(graph, directed, pairs[directed], density)
    return np.sign(weights) if binarize else weights


def _keep_strongest(graph: Array, directed: bool, pairs: tuple[Array, ...], density: float) -> None:
    rows, columns = pairs
    n_dropped = len(rows) - int(density * len(rows) + 0.5)
    if not n_dropped:
        return
    links = graph[rows, columns]
    cut = np.partition(links, n_dropped - 1)[n_dropped - 1]
    weaker, tied = np.flatnonzero(links < cut), np.flatnonzero(links == cut)
    if len(tied) > 1:  # those of weak nodes go first, whatever the channel order
        strength = ranking_strength(graph, directed)
        tied = tied[np.argsort(strength[rows[tied]] + strength[columns[tied]], kind="stable")]
    dropped = np.concatenate([weaker, tied])[:n_dropped]
    graph[rows[dropped], columns[dropped]] = 0
    if not directed:
        graph[columns[dropped], rows[dropped]] = 0
