"""What a link from j to i is, given the one from i to j."""

from collections.abc import Callable

import numpy as np

from ..._types import Array
from .._methods._table import KINDS, SEGMENT_KINDS

MIRRORS: dict[str, Callable[[Array], Array] | None] = {
    "same": np.conj,
    "negative": np.negative,
    "complement": lambda links: 1 - links,
    "none": None,
}

# mne-connectivity's names that are not skfc's too.
_OF_MNE = dict.fromkeys(("coh", "cohy", "pli2_unbiased", "SMI", "wSMI"), "same")
_OF_MNE |= {"envelope correlation": "same", "phase-slope-index": "negative"}
_OF_MNE |= {"gc": "none", "gc_tr": "none"}


def mirror_of(method: object) -> str | None:
    """A key of MIRRORS, or None for a method that is not known."""
    if (kind := (SEGMENT_KINDS | KINDS).get(str(method))) is None:
        return _OF_MNE.get(str(method))
    if kind.antisymmetric:
        return "complement" if method == "dpli" else "negative"
    return "none" if kind.directed else "same"


def completed(
    networks: Array, known: Array, mirror: str | None, method: object = None, fill: float = 0.0
) -> Array:
    """New networks, in which a link that is not `known` comes from its reverse, or is `fill`."""
    result, from_reverse = np.where(known, networks, fill), known.mT & ~known
    if mirror is None and from_reverse.any():
        raise ValueError(
            f"Some links of the method {method!r} are given in one direction only, and what the "
            "other is cannot be told. Pass them through skfc.connectivity.to_matrices with "
            'mirror="same", "negative", "complement" or "none".'
        )
    reverse = MIRRORS[mirror or "none"]
    return np.where(from_reverse, reverse(result.mT), result) if reverse else result


def filled_part(networks: Array) -> Array | None:
    """Which entries count, if matrices have one triangle all 0 or NaN; else None.

    Beside a matrix that is directed in both triangles, an empty triangle is a lack of links.
    """
    # Nearly every full matrix shows it in its corners, which saves a pass over all of them.
    if (np.abs(networks[..., [0, -1], [-1, 0]]) > 0).all():
        return None
    upper = np.triu(np.ones(networks.shape[-2:], bool), 1)
    has_upper, has_lower = (_has_links(networks[..., own]) for own in (upper, upper.T))
    full = networks[has_upper & has_lower]
    is_half = (has_upper != has_lower)[..., np.newaxis, np.newaxis]
    if not is_half.any() or not np.allclose(full, full.mT.conj(), atol=0, equal_nan=True):
        return None
    empty = np.where(has_upper[..., np.newaxis, np.newaxis], upper.T, upper)
    return ~(is_half & (empty | (np.eye(len(upper), dtype=bool) & np.isnan(networks))))


def _has_links(triangles: Array) -> Array:
    return np.asarray(triangles.any(axis=-1) & ~np.isnan(triangles).all(axis=-1))


def mirrored(networks: Array, mirror: str = "same") -> Array:
    """Half-filled matrices made whole. Others, and what is no network, are returned as they are."""
    is_square = networks.ndim > 1 and networks.shape[-1] == networks.shape[-2] > 1
    known = filled_part(networks) if is_square and networks.dtype.kind in "biufc" else None
    return networks if known is None else completed(networks, known, mirror)


def check_symmetric(networks: Array) -> None:
    """Refuse directed (..., n_channels, n_channels)."""
    gap = np.abs(networks - networks.mT.conj()).max(axis=(-2, -1))
    if (gap > 1e-6 * np.abs(networks).max(axis=(-2, -1))).any():
        raise ValueError(
            "This step needs symmetric networks. Use an undirected method, such as pli for dpli, "
            "or pass W + W.mT."
        )
