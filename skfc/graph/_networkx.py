"""Export networks to networkx, and run users' measures of networkx graphs.

networkx is imported only when it is needed.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs import default_names, labels_of
from .._types import Array, Networks
from ._graphs import Graphs
from ._thresholding import thresholded_weights
from ._weights import unpack_for_graphs

if TYPE_CHECKING:
    import networkx as nx


def to_networkx(
    network: Networks, ch_names: Sequence[str] | None = None, **thresholds: Any
) -> "nx.Graph":
    """Convert one network to a networkx graph whose nodes are channel names.

    Parameters
    ----------
    network : array-like of shape (n_channels, n_channels)
        One connectivity matrix.
    ch_names : sequence of str, default=None
        A distinct name for each channel. With None, these are the names that `network` carries,
        or else "ch0", "ch1" and so on.
    **thresholds : dict
        The keyword arguments of `threshold_networks`: `threshold`, `density`, `binarize`,
        `negative` and `directed`.

    Returns
    -------
    networkx.Graph or networkx.DiGraph
        A DiGraph if the network is directed. Each edge has the attributes "weight" and "length",
        which is 1 / weight.

    See Also
    --------
    threshold_networks : Get the thresholded weights as an array.
    GraphFeatureExtractor.to_networkx : Convert a stack of networks with a step's parameters.

    Examples
    --------
    >>> from skfc import to_networkx
    >>> graph = to_networkx([[0, 0.5], [0.5, 0]], ["Fz", "Cz"])
    >>> graph.edges["Fz", "Cz"]
    {'weight': 0.5, 'length': 2.0}
    """
    network = unpack_for_graphs(network, thresholds.get("directed"))
    if np.ndim(network) != 2:
        raise ValueError(
            f"to_networkx takes one matrix; got shape {np.shape(network)}. Pick a sample and band."
        )
    if ch_names is None:
        ch_names = labels_of(network).ch_names or default_names(len(network))
    if len(set(ch_names)) != len(network):
        raise ValueError(f"ch_names must hold {len(network)} distinct names.")
    weights, is_directed = thresholded_weights(network, **thresholds)
    return channel_graph(weights[0], is_directed[0], ch_names)


def channel_graph(weights: Array, directed: bool, ch_names: Sequence[str]) -> "nx.Graph":
    """Build the networkx graph of one weight matrix, with channel names as its nodes."""
    import networkx as nx

    return nx.relabel_nodes(_numbered_graph(weights, directed), dict(enumerate(ch_names)))


def apply_networkx_measure(function: Callable[["nx.Graph"], Any], graphs: Graphs) -> Array:
    """Call a user's function on each graph. Returns (n_graphs,) or (n_graphs, n_nodes).

    Pickles of a fitted `Segmenter` can refer to this function by name.
    """
    import networkx as nx

    results = []
    for weights, lengths in zip(graphs.weights, graphs.lengths, strict=True):
        graph = _numbered_graph(weights, graphs.directed, lengths)
        value = function(graph)
        is_keyed_by_node = hasattr(value, "keys") or isinstance(value, nx.reportviews.DiDegreeView)
        if is_keyed_by_node:
            value = [value[node] for node in graph]
        result = np.asarray(value, dtype=float)
        if result.shape not in ((), (graphs.n_nodes,)) or not np.isfinite(value).all():
            raise ValueError(
                f"The graph measure {function!r} must return one finite number, or one for each "
                f"node; got {value!r}."
            )
        results.append(result)
    return np.array(results)


def _numbered_graph(weights: Array, directed: bool, lengths: Array | None = None) -> "nx.Graph":
    """Build a graph on the nodes 0 to n - 1. Without `lengths`, an edge's is 1 / weight."""
    import networkx as nx

    graph = nx.from_numpy_array(weights, create_using=nx.DiGraph if directed else nx.Graph)
    for i, j, edge in graph.edges(data=True):
        edge["length"] = 1 / edge["weight"] if lengths is None else lengths[i, j]
    return graph
