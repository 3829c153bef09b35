"""mne-connectivity's results as networks. That package is never imported."""

import warnings
from typing import Any

import numpy as np

from ..._checks import listed
from ..._inputs import Labels, default_names, labelled
from ..._types import Array
from ._symmetry import completed, filled_part, mirror_of

_LINKS = "node_in -> node_out"


def is_mne_result(X: Any) -> bool:
    kinds = type(X).__mro__
    return any(
        own.__name__ == "BaseConnectivity" and own.__module__.startswith("mne_connectivity")
        for own in kinds
    )


def from_mne(result: Any, mirror: str | None = None, as_row: bool = False) -> Array:
    """(n_samples, [n_bands,] n_channels, n_channels), with a sample for each epoch or time.

    `as_row` gives one sample, without its axis: the mean over epochs.
    """
    if "VAR(" in str(result.method):
        raise ValueError(
            f"The coefficients of a {result.method} model are no network. Use the method "
            '"pdc" or "dtf" of ConnectivityEstimator.'
        )
    if result.method == "mic" and mirror is None:
        raise ValueError("The sign of this mic is arbitrary. Use mim, or imcoh between channels.")
    names = tuple(map(str, result.names))
    numbered = names == tuple(map(str, range(result.n_nodes)))
    networks, known = _placed(result, _links(result, as_row))
    is_symmetric = isinstance(result.indices, str) and result.indices == "symmetric"
    mirror = mirror or mirror_of(result.method) or ("same" if is_symmetric else None)
    _check_gaps(networks, known, mirror, default_names(len(names)) if numbered else names)
    networks, bands = completed(networks, known, mirror, result.method), _bands(result)
    networks = networks if bands else networks[:, 0]
    labels = Labels(networks.ndim - 1, None if numbered else names, bands=bands)
    return labelled(networks.mean(axis=0) if as_row else networks, labels)


def _links(result: Any, as_row: bool) -> Array:
    """(n_samples, n_bands, n_links)."""
    links = result.xarray
    sizes = {"epochs": 1, "times": 1, "components": 1, "freqs": 1} | dict(links.sizes)
    if sizes["components"] > 1:
        raise ValueError("The connectivity has several components. Compute one, or pick one.")
    if sizes["times"] > 1 and (as_row or sizes["epochs"] > 1):
        raise ValueError(
            f"The connectivity has {sizes['times']} time points for each sample. Average or pick "
            "them first; alone and without epochs, its time points are the samples."
        )
    values = np.asarray(links.transpose(..., *{"freqs"} & set(links.dims), _LINKS))
    return values.reshape(-1, sizes["freqs"], sizes[_LINKS])


def _placed(result: Any, links: Array) -> tuple[Array, Array]:
    """The links in matrices, and which entries were computed."""
    size, indices = result.n_nodes, result.indices
    if indices is None or (isinstance(indices, str) and indices == "all"):
        if links.shape[-1] != size**2:
            raise _between_groups(result)
        networks = links.reshape(*links.shape[:2], size, size)
        if indices is None and not np.triu(networks, 1).any():  # as its functions store all pairs
            return networks, np.tri(size, dtype=bool)
        known = filled_part(networks)
        return networks, np.ones((size, size), bool) if known is None else known
    if isinstance(indices, str):
        seeds, targets = np.triu_indices(size)
    else:
        ends = [[np.ma.compressed(group) for group in side] for side in indices]
        ends = [[own[own >= 0] if len(own) > 1 else own for own in side] for side in ends]
        if any(len(group) != 1 for side in ends for group in side):
            raise _between_groups(result)
        seeds, targets = (np.concatenate(side) for side in ends)
    networks = np.zeros((*links.shape[:2], size, size), links.dtype)
    known = np.zeros((size, size), bool)
    networks[..., seeds, targets], known[seeds, targets] = links, True
    return networks, known


def _between_groups(result: Any) -> ValueError:
    return ValueError(
        f"This {result.method} is between groups of channels, which are no nodes of a network. "
        "Compute it with one channel in each seed and target."
    )


def _check_gaps(networks: Array, known: Array, mirror: str | None, names: tuple[str, ...]) -> None:
    apart = ~np.eye(len(names), dtype=bool)
    present = known if mirror == "none" else known | known.mT
    if (missing := (~present & apart).reshape(-1, *apart.shape).any(axis=0)).any():
        warnings.warn(
            f"{missing.sum()} of the {apart.sum()} ordered pairs of channels were not computed: "
            "their links are set to 0.",
            stacklevel=2,
        )
        return
    # Channels marked bad keep their place, with zeros.
    linked = (networks != 0).any(axis=(0, 1)) & apart
    if idle := [names[node] for node in np.flatnonzero(~(linked | linked.T).any(axis=0))]:
        text = f"All links of channel {listed(idle)} are 0, as for one marked bad."
        if mirror == "complement" and not known.all():
            raise ValueError(
                f"{text} For dpli that may also be a steady lag. Drop bad channels, or compute "
                "both directions with indices=."
            )
        warnings.warn(f"{text} Drop it first to leave it out.", stacklevel=2)


def _bands(result: Any) -> tuple[str, ...] | None:
    if "freqs" not in result.dims:
        return None
    edges = result.attrs.get("freqs_used")
    if isinstance(edges, list | np.ndarray) and np.shape(edges) == (len(result.freqs), 2):
        return tuple(f"{low:g}-{high:g}Hz" for low, high in edges)
    return tuple(f"{frequency:g}Hz" for frequency in result.freqs)
