"""The symmetry of networks: checking it, and using it to complete half-filled matrices."""

from collections.abc import Callable

import numpy as np

from ..._types import Array
from .._methods import METHODS

# For each value of the parameter `mirror`, the function from entry [i, j] to entry [j, i].
MIRRORS: dict[str, Callable[[Array], Array] | None] = {
    "same": np.conj,
    "negative": np.negative,
    "complement": lambda links: 1 - links,
    "none": None,
}

# The methods of mne-connectivity that have another name in skfc, or none.
_MNE_MIRRORS = {
    "coh": "same",
    "cohy": "same",
    "pli2_unbiased": "same",
    "SMI": "same",
    "wSMI": "same",
    "envelope correlation": "same",
    "phase-slope-index": "negative",
    "gc": "none",
    "gc_tr": "none",
}


def mirror_of(method: object) -> str | None:
    """Return a method's key in `MIRRORS`, or None if the method is unknown."""
    name = str(method)
    return METHODS[name].mirror if name in METHODS else _MNE_MIRRORS.get(name)


def any_asymmetric(networks: Array) -> bool:
    """Tell whether any matrix differs from its conjugate transpose by more than rounding."""
    difference = np.abs(networks - networks.mT.conj()).max(axis=(-2, -1))
    return bool((difference > 1e-6 * np.abs(networks).max(axis=(-2, -1))).any())


def check_symmetric(networks: Array) -> None:
    """Refuse networks of shape (..., n_channels, n_channels) that are directed."""
    if any_asymmetric(networks):
        raise ValueError(
            "This step needs symmetric networks. Use an undirected method, such as pli for dpli, "
            "or pass W + W.mT."
        )


def complete_networks(
    networks: Array, known: Array, mirror: str | None, method: object = None, fill: float = 0.0
) -> Array:
    """Return new networks, in which each entry that is not `known` is mirrored from its reverse.

    An entry that cannot be mirrored is `fill`. `method` only serves the error message.
    """
    filled = np.where(known, networks, fill)
    only_reverse_known = known.mT & ~known
    if mirror is None and only_reverse_known.any():
        raise ValueError(
            f"Some links of the method {method!r} are given in one direction only, and what the "
            "other is cannot be told. Pass them through skfc.connectivity.to_matrices with "
            'mirror="same", "negative", "complement" or "none".'
        )
    reverse = MIRRORS[mirror or "none"]
    return np.where(only_reverse_known, reverse(filled.mT), filled) if reverse else filled


def mirror_half_filled(networks: Array, mirror: str = "same") -> Array:
    """Complete the matrices that have an empty triangle. Any other array is returned as it is."""
    is_square = networks.ndim > 1 and networks.shape[-1] == networks.shape[-2] > 1
    if not is_square or networks.dtype.kind not in "biufc":
        return networks
    known = known_entries(networks)
    return networks if known is None else complete_networks(networks, known, mirror)


def known_entries(networks: Array) -> Array | None:
    """Return a mask of the entries that hold links, or None if no matrix is half-filled.

    A matrix is half-filled if one of its triangles is all 0 or all NaN. But if another matrix is
    asymmetric with links in both triangles, the networks are directed, and an empty triangle only
    means that there are no links in that direction.
    """
    # Nearly every full matrix has a link in both corners, which saves a pass over all entries.
    if (np.abs(networks[..., [0, -1], [-1, 0]]) > 0).all():
        return None
    n_channels = networks.shape[-1]
    upper = np.triu(np.ones((n_channels, n_channels), bool), 1)
    lower = upper.T
    has_upper, has_lower = _has_links(networks[..., upper]), _has_links(networks[..., lower])
    is_half_filled = (has_upper != has_lower)[..., np.newaxis, np.newaxis]
    full = networks[has_upper & has_lower]
    if not is_half_filled.any() or not np.allclose(full, full.mT.conj(), atol=0, equal_nan=True):
        return None
    empty_triangle = np.where(has_upper[..., np.newaxis, np.newaxis], lower, upper)
    empty_diagonal = np.eye(n_channels, dtype=bool) & np.isnan(networks)
    return ~(is_half_filled & (empty_triangle | empty_diagonal))


def _has_links(triangles: Array) -> Array:
    return np.asarray(triangles.any(axis=-1) & ~np.isnan(triangles).all(axis=-1))
