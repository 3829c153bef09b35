"""The thresholded networks, as matrices and as networkx graphs."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs import default_names, labels_of
from .._types import Array, Networks
from ._graphs import Graphs
from ._thresholding import _weights_and_kinds
from ._weights import as_meant

if TYPE_CHECKING:
    import networkx as nx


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


def _call_users(function: Callable[["nx.Graph"], Any], graphs: Graphs) -> Array:
    import networkx as nx

    results = []
    for weights, lengths in zip(graphs.weights, graphs.lengths, strict=True):
        graph = nx.from_numpy_array(
            weights, create_using=nx.DiGraph if graphs.directed else nx.Graph
        )
        for i, j, link in graph.edges(data=True):
            link["length"] = lengths[i, j]
        value = function(graph)
        if hasattr(value, "keys") or isinstance(value, nx.reportviews.DiDegreeView):
            value = [value[node] for node in graph]
        results.append(np.asarray(value, dtype=float))
        if results[-1].shape not in ((), (graphs.n_nodes,)) or not np.isfinite(value).all():
            raise ValueError(
                f"The graph measure {function!r} must return one finite number, or one for each "
                f"node; got {value!r}."
            )
    return np.array(results)
