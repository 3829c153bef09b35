"""The thresholded networks, as matrices and as networkx graphs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs import default_names, labelled, labels_of
from .._types import Array, Networks
from ..connectivity import as_networks
from ._weights import as_meant, check_thresholds, read_weights, thresholded

if TYPE_CHECKING:
    import networkx as nx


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


def to_networkx(
    network: Networks, ch_names: Sequence[str] | None = None, **thresholds: Any
) -> "nx.Graph":
    """One network as a graph whose nodes are channel names; a DiGraph if it is directed.

    Links carry "weight" and "length" (1 / weight). `thresholds` are the keywords of
    `threshold_networks`.

    Examples
    --------
    >>> to_networkx([[0, 0.5], [0.5, 0]], ["Fz", "Cz"]).edges["Fz", "Cz"]
    {'weight': 0.5, 'length': 2.0}
    """
    network = as_meant(network, thresholds.get("directed"))
    if np.ndim(network) != 2:
        raise ValueError(
            f"to_networkx takes one matrix; got shape {np.shape(network)}. Pick a sample and band."
        )
    if ch_names is None:
        ch_names = labels_of(network).ch_names or default_names(len(network))
    if len(set(ch_names)) != len(network):
        raise ValueError(f"ch_names must hold {len(network)} distinct names.")
    weights, is_directed = _weights_and_kinds(network, **thresholds)
    return named_graph(weights[0], is_directed[0], ch_names)


def named_graph(weights: Array, directed: bool, ch_names: Sequence[str]) -> "nx.Graph":
    import networkx as nx

    graph = nx.from_numpy_array(weights, create_using=nx.DiGraph if directed else nx.Graph)
    for _, _, link in graph.edges(data=True):
        link["length"] = 1 / link["weight"]
    return nx.relabel_nodes(graph, dict(enumerate(ch_names)))
