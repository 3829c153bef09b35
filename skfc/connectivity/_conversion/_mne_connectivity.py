"""Reading the results of mne-connectivity as networks, without importing that package."""

import warnings
from typing import Any

import numpy as np

from ..._checks import format_list
from ..._inputs import Labels, default_names, labelled
from ..._types import Array
from ._symmetry import complete_networks, known_entries, mirror_of

_LINK_DIMENSION = "node_in -> node_out"


def is_mne_result(X: Any) -> bool:
    """Tell whether X is an instance of one of mne-connectivity's result classes."""
    return any(
        cls.__name__ == "BaseConnectivity" and cls.__module__.startswith("mne_connectivity")
        for cls in type(X).__mro__
    )


def from_mne(result: Any, mirror: str | None = None, as_one_sample: bool = False) -> Array:
    """Convert a result to a labelled array (n_samples, [n_bands,] n_channels, n_channels).

    Each epoch or time point is a sample. With `as_one_sample`, the epochs are averaged, and the
    array has no sample axis.
    """
    if "VAR(" in str(result.method):
        raise ValueError(
            f"The coefficients of a {result.method} model are no network. Use the method "
            '"pdc" or "dtf" of ConnectivityEstimator.'
        )
    if result.method == "mic" and mirror is None:
        raise ValueError("The sign of this mic is arbitrary. Use mim, or imcoh between channels.")
    names = tuple(str(name) for name in result.names)
    is_unnamed = names == tuple(str(index) for index in range(result.n_nodes))
    ch_names = None if is_unnamed else names

    networks, known = _place_in_matrices(result, _link_values(result, as_one_sample))
    mirror = mirror or mirror_of(result.method)
    if mirror is None and isinstance(result.indices, str) and result.indices == "symmetric":
        mirror = "same"
    _check_missing_links(networks, known, mirror, ch_names or default_names(len(names)))
    networks = complete_networks(networks, known, mirror, result.method)

    bands = _band_names(result)
    if not bands:
        networks = networks[:, 0]
    labels = Labels(networks.ndim - 1, ch_names, bands=bands)
    return labelled(networks.mean(axis=0) if as_one_sample else networks, labels)


def _link_values(result: Any, as_one_sample: bool) -> Array:
    """Return the result's values in the shape (n_samples, n_bands, n_links)."""
    links = result.xarray
    sizes = {"epochs": 1, "times": 1, "components": 1, "freqs": 1} | dict(links.sizes)
    if sizes["components"] > 1:
        raise ValueError("The connectivity has several components. Compute one, or pick one.")
    if sizes["times"] > 1 and (as_one_sample or sizes["epochs"] > 1):
        raise ValueError(
            f"The connectivity has {sizes['times']} time points for each sample. Average or pick "
            "them first; alone and without epochs, its time points are the samples."
        )
    last_dims = ["freqs", _LINK_DIMENSION] if "freqs" in links.dims else [_LINK_DIMENSION]
    values = np.asarray(links.transpose(..., *last_dims))
    return values.reshape(-1, sizes["freqs"], sizes[_LINK_DIMENSION])


def _place_in_matrices(result: Any, links: Array) -> tuple[Array, Array]:
    """Return networks (n_samples, n_bands, n_nodes, n_nodes) and a mask of the computed entries."""
    n_nodes, indices = result.n_nodes, result.indices
    shape = (*links.shape[:2], n_nodes, n_nodes)
    if indices is None or (isinstance(indices, str) and indices == "all"):
        if links.shape[-1] != n_nodes**2:
            raise _groups_error(result)
        networks = links.reshape(shape)
        # Without indices, mne-connectivity's functions fill only the lower triangle.
        if indices is None and not np.triu(networks, 1).any():
            return networks, np.tri(n_nodes, dtype=bool)
        known = known_entries(networks)
        return networks, np.ones((n_nodes, n_nodes), bool) if known is None else known

    if isinstance(indices, str):  # "symmetric"
        seeds, targets = np.triu_indices(n_nodes)
    else:
        seeds, targets = (_single_channels(groups, result) for groups in indices)
    networks = np.zeros(shape, links.dtype)
    networks[..., seeds, targets] = links
    known = np.zeros((n_nodes, n_nodes), bool)
    known[seeds, targets] = True
    return networks, known


def _single_channels(groups: Any, result: Any) -> Array:
    """Return the one channel of each seed or target, and refuse groups of several channels."""
    channels = []
    for group in groups:
        members = np.ma.compressed(group)
        if len(members) > 1:
            members = members[members >= 0]  # groups of unequal size may be padded with -1
        if len(members) != 1:
            raise _groups_error(result)
        channels.append(members)
    return np.concatenate(channels)


def _groups_error(result: Any) -> ValueError:
    return ValueError(
        f"This {result.method} is between groups of channels, which are no nodes of a network. "
        "Compute it with one channel in each seed and target."
    )


def _check_missing_links(
    networks: Array, known: Array, mirror: str | None, names: tuple[str, ...]
) -> None:
    """Warn of pairs that were not computed, or else of channels whose links are all 0."""
    off_diagonal = ~np.eye(len(names), dtype=bool)
    available = known if mirror == "none" else known | known.mT
    missing = (~available & off_diagonal).reshape(-1, *off_diagonal.shape).any(axis=0)
    if missing.any():
        warnings.warn(
            f"{missing.sum()} of the {off_diagonal.sum()} ordered pairs of channels were not "
            "computed: their links are set to 0.",
            stacklevel=2,
        )
        return

    # mne-connectivity keeps a channel that is marked bad, and gives it links of 0.
    linked = (networks != 0).any(axis=(0, 1)) & off_diagonal
    has_links = (linked | linked.T).any(axis=0)
    if has_links.all():
        return
    unlinked = [names[node] for node in np.flatnonzero(~has_links)]
    message = f"All links of channel {format_list(unlinked)} are 0, as for one marked bad."
    if mirror == "complement" and not known.all():
        raise ValueError(
            f"{message} For dpli that may also be a steady lag. Drop bad channels, or compute "
            "both directions with indices=."
        )
    warnings.warn(f"{message} Drop it first to leave it out.", stacklevel=2)


def _band_names(result: Any) -> tuple[str, ...] | None:
    """Name the bands by their edges if frequencies were averaged, and else by their frequency."""
    if "freqs" not in result.dims:
        return None
    edges = result.attrs.get("freqs_used")
    if isinstance(edges, list | np.ndarray) and np.shape(edges) == (len(result.freqs), 2):
        return tuple(f"{low:g}-{high:g}Hz" for low, high in edges)
    return tuple(f"{frequency:g}Hz" for frequency in result.freqs)
