"""Read connectivity matrices as the weights of directed or undirected graphs.

Weights are floats of shape (n_graphs, n_nodes, n_nodes). They are never negative, and their
diagonal is 0. In a directed graph, entry [i, j] is the link from i to j.
"""

import warnings

import numpy as np

from .._inputs import Labels, labelled, labels_of
from .._types import Array, Networks
from ..connectivity import COVARIANCES, Method, check_symmetric, is_mne_result, unpack_networks

NEGATIVE_CHOICES = ("abs", "zero", "raise")
_SYMMETRY_TOLERANCE = 1e-6  # relative to the largest link, as in `check_symmetric`


def link_indices(n_nodes: int, directed: bool) -> tuple[Array, ...]:
    """Return the row and the column indices of all possible links."""
    if directed:
        return np.nonzero(~np.eye(n_nodes, dtype=bool))
    return np.triu_indices(n_nodes, 1)


def ranking_strength(weights: Array, directed: bool) -> Array:
    """Return each node's summed weight, for ranking nodes.

    The weights are sorted before they are summed, so that rounding does not depend on the order
    of the channels.
    """
    if directed:
        weights = weights + weights.mT
    return np.sort(weights, axis=-1).sum(axis=-1)


def unpack_for_graphs(X: Networks, directed: bool | None) -> Networks:
    """Convert networks in any container to one array.

    An empty triangle is normally filled from the other one. If `directed` is true it stays empty,
    since all links may run one way.
    """
    items = X if isinstance(X, list | tuple) else [X]
    # A result of mne-connectivity names its method, which says what the other triangle holds.
    if not directed or any(map(is_mne_result, items)):
        return unpack_networks(X)
    X = unpack_networks(X, "none")
    is_unlabelled = isinstance(X, np.ndarray) and X.ndim > 1 and not labels_of(X).n_axes
    # Labelled arrays count as complete, so later conversions will not fill the triangle either.
    return labelled(X, Labels(2)) if is_unlabelled else X


def read_weights(
    networks: Array, negative: str, directed: bool | None, needs_direction: bool = False
) -> tuple[Array, Array]:
    """Convert connectivity matrices to weights, and decide which of them are directed.

    Parameters
    ----------
    networks : ndarray of shape (..., n_nodes, n_nodes)
        The matrices. They are not changed.
    negative : {"abs", "zero", "raise"}
        How to treat negative links.
    directed : bool or None
        With None, each matrix is directed if it is not symmetric.
    needs_direction : bool, default=False
        Whether the user asked for a measure such as the out-degree. With ``directed=None``, this
        settles the ambiguous cases: antisymmetric matrices, and those with an empty triangle.

    Returns
    -------
    weights : ndarray of shape (n_graphs, n_nodes, n_nodes)
    is_directed : ndarray of bool of shape (n_graphs,)
    """
    n_nodes = networks.shape[-1]
    networks = networks.reshape(-1, n_nodes, n_nodes)
    weights = _non_negative_weights(networks, negative)

    if directed is None or directed:
        is_antisymmetric = _is_antisymmetric(networks)
        if directed or needs_direction:
            # The positive entry of each pair is the direction of flow.
            weights[is_antisymmetric] *= networks[is_antisymmetric].real > 0
        elif negative == "abs" and is_antisymmetric.any():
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
        is_directed = ~_is_negligible(weights - weights.mT, weights)
        _check_both_triangles(networks[is_directed], needs_direction)
    else:
        check_symmetric(weights)

    # The undirected matrices are symmetric up to rounding. Make them exactly so.
    nearly_symmetric = weights[~is_directed]
    weights[~is_directed] = (nearly_symmetric + nearly_symmetric.mT) / 2
    return weights, is_directed


def undirected_weights(networks: Array, negative: str = "abs") -> Array:
    """Return the weights of undirected networks, and refuse directed ones."""
    weights, _ = read_weights(networks, negative, directed=False)
    return weights


def weights_for_method(networks: Array, method: Method) -> Array:
    """Return undirected weights for networks that the connectivity `method` has just computed."""
    if method.spec.mirror == "complement":  # dpli minus its transpose is pli, up to the sign
        return np.abs(networks - networks.mT)
    if method.spec.directed:
        raise ValueError(
            f"This step needs undirected networks, and {method.method!r} is directed. Choose a "
            "method such as wpli or coherence."
        )
    # A covariance has a diagonal to clear, and the matrix of a user's function must be checked.
    needs_no_checks = isinstance(method.method, str) and method.method not in COVARIANCES
    return np.abs(networks) if needs_no_checks else undirected_weights(networks)


def warn_if_direction_is_lost(networks: Array, negative: str) -> None:
    """Warn of antisymmetric networks, on behalf of a step that has no `directed` parameter."""
    if negative == "abs" and _is_antisymmetric(networks.reshape(-1, *networks.shape[-2:])).any():
        warnings.warn(
            "These networks are antisymmetric, and their links are taken by size, without "
            "direction. If sizes are meant, as for imcoh, pass their absolute value.",
            stacklevel=3,
        )


def _non_negative_weights(networks: Array, negative: str) -> Array:
    """Return a C-ordered copy of the networks without negative links and with a zero diagonal."""
    if negative == "abs" or np.iscomplexobj(networks):
        weights = np.abs(networks).astype(float, order="C", copy=False)
    elif negative == "raise" and (networks < 0).any():
        raise ValueError('The networks have negative links. Pass negative="abs" or "zero".')
    else:
        weights = np.maximum(networks, 0, dtype=float, order="C")
    clear_diagonals(weights)
    return weights


def clear_diagonals(matrices: Array) -> None:
    """Set the diagonal of each matrix in a C-ordered stack to 0, in place."""
    matrices.reshape(len(matrices), -1)[:, :: matrices.shape[-1] + 1] = 0


def _is_negligible(differences: Array, matrices: Array) -> Array:
    """Tell for each matrix whether its `differences` are no more than rounding error."""
    tolerance = _SYMMETRY_TOLERANCE * np.abs(matrices).max(axis=(1, 2))
    return np.abs(differences).max(axis=(1, 2)) <= tolerance


def _is_antisymmetric(networks: Array) -> Array:
    """Tell for each network whether it is real, has links, and [j, i] is minus [i, j]."""
    if np.iscomplexobj(networks) or networks.min() >= 0:
        return np.zeros(len(networks), bool)
    links = networks * ~np.eye(networks.shape[-1], dtype=bool)
    return _is_negligible(links + links.mT, links) & links.any(axis=(1, 2))


def _check_both_triangles(networks: Array, needs_direction: bool) -> None:
    """Keep an undirected matrix with one triangle filled from passing for a directed one.

    A full triangle beside an empty one is an error. A sparse one could be a directed graph whose
    links all run one way, so it only gets a warning.
    """
    rows, columns = np.triu_indices(networks.shape[-1], 1)
    in_upper = networks[:, rows, columns] != 0
    in_lower = networks[:, columns, rows] != 0
    has_empty_triangle = ~(in_upper.any(axis=1) & in_lower.any(axis=1))
    links_all_pairs = (in_upper | in_lower).all(axis=1)
    advice = "If they are undirected, pass W + W.T; if all links run one way, directed=True."
    if (has_empty_triangle & links_all_pairs).any():
        raise ValueError(f"Only one triangle of these networks is filled. {advice}")
    if has_empty_triangle.any() and not needs_direction:
        message = f"Networks with links in only one triangle are taken as directed. {advice}"
        warnings.warn(message, stacklevel=2)
