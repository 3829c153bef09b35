"""Remove the weak links of networks, by an absolute threshold or down to a density."""

import numpy as np

from .._checks import check_choice, check_number
from .._inputs import labelled, labels_of
from .._types import Array, Networks
from ..connectivity import as_networks
from ._weights import (
    NEGATIVE_CHOICES,
    link_indices,
    ranking_strength,
    read_weights,
    unpack_for_graphs,
)


def threshold_networks(
    networks: Networks,
    *,
    threshold: float | None = None,
    density: float | None = None,
    binarize: bool = False,
    negative: str = "abs",
    directed: bool | None = None,
) -> Array:
    """Remove the weak links of networks.

    The result holds the weights that `GraphFeatureExtractor` measures when it is given the same
    parameters.

    Parameters
    ----------
    networks : array-like of shape ([n_samples, [n_bands,]] n_channels, n_channels)
        One connectivity matrix, or a stack of them.
    threshold : float, default=None
        Links weaker than this are removed.
    density : float, default=None
        The fraction of all possible links to keep, from 0 to 1. The strongest are kept, and among
        equal links those of the stronger nodes. It is applied after `threshold`.
    binarize : bool, default=False
        Whether to give the remaining links a weight of 1.
    negative : {"abs", "zero", "raise"}, default="abs"
        Whether negative links count by their absolute value, are removed, or raise an error.
        Complex links always count by their absolute value.
    directed : bool, default=None
        Whether entry [i, j] is a link from i to j. With None, a matrix is directed if it is not
        symmetric. Of an antisymmetric matrix, True keeps the positive entries, which give the
        direction of flow. False takes its absolute values, and so does None, with a warning.

    Returns
    -------
    ndarray
        The weights, with the shape and the labels of `networks`. None is negative, and the
        diagonals are 0.

    See Also
    --------
    GraphFeatureExtractor : Compute graph measures of the thresholded networks.
    to_networkx : Convert one thresholded network to a networkx graph.
    skfc.stats.significant_links : Keep the links that pass a test against surrogate signals.

    Examples
    --------
    >>> from skfc.graph import threshold_networks
    >>> network = [[0, 0.9, 0.1], [0.9, 0, -0.5], [0.1, -0.5, 0]]
    >>> threshold_networks(network, threshold=0.3).tolist()
    [[0.0, 0.9, 0.0], [0.9, 0.0, 0.5], [0.0, 0.5, 0.0]]
    """
    networks = unpack_for_graphs(networks, directed)
    weights, is_directed = thresholded_weights(
        networks,
        threshold=threshold,
        density=density,
        binarize=binarize,
        negative=negative,
        directed=directed,
    )
    result = labelled(weights.reshape(np.shape(networks)), labels_of(networks))
    if is_directed.any():
        # Thresholding may have emptied a triangle, which later steps must not fill in.
        return unpack_for_graphs(result, directed=True)
    return result


def thresholded_weights(
    networks: Networks,
    *,
    threshold: float | None = None,
    density: float | None = None,
    binarize: bool = False,
    negative: str = "abs",
    directed: bool | None = None,
) -> tuple[Array, Array]:
    """Check the parameters, then read and threshold one network or a stack of them.

    Returns the weights (n_graphs, n_nodes, n_nodes), and whether each graph is directed.
    """
    check_threshold_params(threshold, density, negative, directed)
    stack, _ = as_networks([networks] if np.ndim(networks) == 2 else networks)
    weights, is_directed = read_weights(stack, negative, directed)
    return remove_weak_links(weights, is_directed, threshold, density, binarize), is_directed


def check_threshold_params(
    threshold: float | None, density: float | None, negative: str, directed: bool | None
) -> None:
    """Raise a ValueError if a parameter of `threshold_networks` is invalid."""
    check_choice("negative", negative, NEGATIVE_CHOICES)
    if threshold is not None:
        check_number("threshold", threshold, allow_low=True)
    if density is not None:
        check_number("density", density, high=1, allow_low=True)
    if not isinstance(directed, bool | np.bool_ | None):
        raise ValueError(f"directed must be True, False or None; got {directed!r}.")


def remove_weak_links(
    weights: Array,
    is_directed: Array,
    threshold: float | None,
    density: float | None,
    binarize: bool,
) -> Array:
    """Threshold the weights that `read_weights` returned. The input is not changed."""
    if threshold is not None:
        weights = np.where(weights < threshold, 0, weights)
    if density is not None:
        weights = weights.copy()
        n_nodes = weights.shape[-1]
        indices = {directed: link_indices(n_nodes, directed) for directed in set(is_directed)}
        for graph, directed in zip(weights, is_directed, strict=True):
            _keep_strongest_links(graph, directed, indices[directed], density)
    return np.sign(weights) if binarize else weights


def _keep_strongest_links(
    graph: Array, directed: bool, indices: tuple[Array, ...], density: float
) -> None:
    """Reduce one graph to the given density, in place. `indices` are from `link_indices`."""
    rows, columns = indices
    n_kept = int(density * len(rows) + 0.5)
    n_dropped = len(rows) - n_kept
    if not n_dropped:
        return
    links = graph[rows, columns]
    cutoff = np.partition(links, n_dropped - 1)[n_dropped - 1]
    weaker = np.flatnonzero(links < cutoff)
    tied = np.flatnonzero(links == cutoff)
    if len(tied) > 1:
        # Links of weak nodes are dropped first, so that the order of the channels does not decide.
        strength = ranking_strength(graph, directed)
        end_strengths = strength[rows[tied]] + strength[columns[tied]]
        tied = tied[np.argsort(end_strengths, kind="stable")]
    dropped = np.concatenate([weaker, tied])[:n_dropped]
    graph[rows[dropped], columns[dropped]] = 0
    if not directed:
        graph[columns[dropped], rows[dropped]] = 0
