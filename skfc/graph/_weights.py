"""From connectivity matrices to the weights of graphs."""

import warnings

import numpy as np

from .._inputs import Labels, labelled, labels_of
from .._types import Array, Networks
from ..connectivity import COVARIANCES, Method, check_symmetric, is_mne_result, unpacked

NEGATIVE = ("abs", "zero", "raise")
_ROUNDING = 1e-6  # of the largest link, as in `check_symmetric`


def pairs_of(n_nodes: int, directed: bool) -> tuple[Array, ...]:
    """The rows and columns of all possible links."""
    return np.nonzero(~np.eye(n_nodes, dtype=bool)) if directed else np.triu_indices(n_nodes, 1)


def as_meant(X: Networks, directed: bool | None) -> Networks:
    """Networks in any container as one array. If directed, an empty triangle stays empty."""
    items = X if isinstance(X, list | tuple) else [X]
    if not directed or any(map(is_mne_result, items)):  # those say what their other triangle is
        return unpacked(X)
    X = unpacked(X, "none")
    is_plain = isinstance(X, np.ndarray) and X.ndim > 1 and not labels_of(X).n_axes
    return labelled(X, Labels(2)) if is_plain else X  # labelled arrays count as whole


def read_weights(
    networks: Array, negative: str, directed: bool | None, wants_flow: bool = False
) -> tuple[Array, Array]:
    """A new (n, n_nodes, n_nodes), not negative and with a zero diagonal; and which are directed.

    With `directed=None` each matrix is judged alone. `wants_flow` says that direction was asked
    for in another way, which settles the cases that a matrix leaves open.
    """
    n_nodes = networks.shape[-1]
    networks = networks.reshape(-1, n_nodes, n_nodes)
    if negative == "abs" or np.iscomplexobj(networks):
        weights = np.abs(networks).astype(float, order="C", copy=False)
    elif negative == "raise" and (networks < 0).any():
        raise ValueError('The networks have negative links. Pass negative="abs" or "zero".')
    else:
        weights = np.maximum(networks, 0, dtype=float, order="C")
    weights.reshape(len(weights), -1)[:, :: n_nodes + 1] = 0
    if directed is None or directed:
        is_flow = _is_antisymmetric(networks)
        if directed or wants_flow:
            weights[is_flow] *= networks[is_flow].real > 0
        elif negative == "abs" and is_flow.any():
            warnings.warn(
                "These networks are antisymmetric, and their links are taken by size, without "
                "direction. Pass directed=True to keep the flow (for psi or time-reversed "
                "granger), or directed=False if sizes are meant (for imcoh).",
                stacklevel=2,
            )
    is_directed = np.full(len(weights), bool(directed))
    if directed or np.array_equal(weights, weights.mT):
        return weights, is_directed
    if directed is None:
        is_directed = ~_is_small(weights - weights.mT, weights)
        _check_both_triangles(networks[is_directed], wants_flow)
    else:
        check_symmetric(weights)
    both_ways = weights[~is_directed]
    weights[~is_directed] = (both_ways + both_ways.mT) / 2
    return weights, is_directed


def _is_small(gaps: Array, matrices: Array) -> Array:
    return np.abs(gaps).max(axis=(1, 2)) <= _ROUNDING * np.abs(matrices).max(axis=(1, 2))


def _is_antisymmetric(networks: Array) -> Array:
    if np.iscomplexobj(networks) or networks.min() >= 0:
        return np.zeros(len(networks), bool)
    links = networks * ~np.eye(networks.shape[-1], dtype=bool)
    return _is_small(links + links.mT, links) & links.any(axis=(1, 2))


def _check_both_triangles(networks: Array, wants_flow: bool) -> None:
    """A half-filled matrix must not pass for a directed one."""
    rows, columns = np.triu_indices(networks.shape[-1], 1)
    upper, lower = networks[:, rows, columns] != 0, networks[:, columns, rows] != 0
    is_half = ~(upper.any(axis=1) & lower.any(axis=1))
    advice = "If they are undirected, pass W + W.T; if all links run one way, directed=True."
    if (upper | lower)[is_half].all(axis=1).any():
        raise ValueError(f"Only one triangle of these networks is filled. {advice}")
    if is_half.any() and not wants_flow:
        message = f"Networks with links in only one triangle are taken as directed. {advice}"
        warnings.warn(message, stacklevel=2)


def warn_of_lost_direction(networks: Array, negative: str) -> None:
    """For measures that have no directed form."""
    if negative == "abs" and _is_antisymmetric(networks.reshape(-1, *networks.shape[-2:])).any():
        warnings.warn(
            "These networks are antisymmetric, and their links are taken by size, without "
            "direction. If sizes are meant, as for imcoh, pass their absolute value.",
            stacklevel=3,
        )


def to_weights(networks: Array, negative: str = "abs") -> Array:
    """The weights of networks that must be undirected."""
    return read_weights(networks, negative, directed=False)[0]


def undirected(networks: Array, method: Method) -> Array:
    """The weights of networks that `method` has just made, whichever method it is."""
    if method.method == "dpli":  # less its transpose, it is the undirected pli
        return np.abs(networks - networks.mT)
    if method.kind.directed:
        raise ValueError(
            f"This step needs undirected networks, and {method.method!r} is directed. Choose a "
            "method such as wpli or coherence."
        )
    is_plain = isinstance(method.method, str) and method.method not in COVARIANCES
    return np.abs(networks) if is_plain else to_weights(networks)


def ranking_strength(weights: Array, directed: bool) -> Array:
    """Each node's summed weight, rounded alike in any order of the channels."""
    return np.sort(weights + weights.mT if directed else weights, axis=-1).sum(axis=-1)
