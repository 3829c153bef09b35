"""The public converters: any form of links to matrices, and matrices to xarray."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_choice, format_list
from ..._inputs import Labels, default_names, has_axes, labelled, labels_of
from ..._types import Array, Networks
from ._containers import SKFC_ATTRIBUTE, unpack_networks
from ._link_tables import LONG_COLUMNS, from_long, from_wide
from ._symmetry import MIRRORS


def to_matrices(
    links: Networks,
    ch_names: Sequence[str] | None = None,
    *,
    mirror: str | None = None,
    fill: float = 0.0,
) -> Array:
    """Convert links in any form to full matrices that carry their channel names and bands.

    This is the inverse of ``ConnectivityEstimator(output="edges")``. It also reads the networks
    of other libraries.

    Parameters
    ----------
    links : DataFrame, Series or networks
        One of:

        - a DataFrame with a row for each sample, and columns such as "alpha_plv_Fz-Cz";
        - a Series with such names as its index, for example a model's coefficients;
        - a long DataFrame with the columns "source", "target" and "value", and optionally "row",
          "band", "method" and "imag";
        - anything that transformers take as networks: an array, a square DataFrame, a DataArray,
          a result of mne-connectivity, or a list of these.
    ch_names : list of str, default=None
        The channels, in the order wanted. For a table, they may include channels that have no
        link. If None, the channels keep the order in which they first appear.
    mirror : {"same", "negative", "complement", "none"}, default=None
        How to complete a link x that is given in one direction only. The other direction is x (or
        its conjugate), -x, 1 - x, or absent. If None, the method's name decides, and a matrix that
        has only one triangle and names no method is taken as symmetric.
    fill : float, default=0.0
        The value of the entries that a table lacks, including those on the diagonal.

    Returns
    -------
    ndarray of shape ([n_samples,] [n_bands,] n_channels, n_channels)
        The networks. Entry [i, j] is the link from channel i to channel j. The attribute
        `ch_names` holds the names of the channels, if they are known.

    See Also
    --------
    to_xarray : Convert the same inputs to a DataArray.
    ConnectivityEstimator : Compute networks, or a table of their links.

    Examples
    --------
    >>> import pandas as pd
    >>> from skfc.connectivity import to_matrices
    >>> network = to_matrices(pd.Series({"alpha_imcoh_Fz-Cz": 0.4}))
    >>> network.ch_names
    ['Fz', 'Cz']
    >>> network.tolist()
    [[0.0, 0.4], [-0.4, 0.0]]
    """
    if mirror is not None:
        check_choice("mirror", mirror, MIRRORS)
    if ch_names is not None:
        ch_names = [str(name) for name in ch_names]
        if len(set(ch_names)) < len(ch_names):
            raise ValueError("ch_names must be distinct.")
    if isinstance(links, pd.DataFrame | pd.Series) and links.empty:
        raise ValueError("The table of links is empty.")
    if isinstance(links, pd.DataFrame) and set(links) >= LONG_COLUMNS:
        return from_long(links, ch_names, mirror, fill)
    if _is_wide_table(links):
        return from_wide(links, ch_names, mirror, fill)

    networks = unpack_networks(links, mirror)
    shape: Any = getattr(networks, "shape", ())
    if not 2 <= len(shape) <= 4 or shape[-1] != shape[-2] or networks.dtype.kind not in "biufc":
        raise ValueError(
            "Expected a table of links with their names, or numbers of shape ([n_samples,] "
            f"[n_bands,] n_channels, n_channels); got {shape or type(links).__name__}."
        )
    labels = labels_of(networks) if labels_of(networks).n_axes else Labels(2)
    if ch_names is None:
        return labelled(networks, labels)
    return _with_channels(networks, labels, ch_names)


def _is_wide_table(links: Networks) -> bool:
    """Tell a table with a column for each link from a square matrix and a column of networks."""
    if isinstance(links, pd.Series):
        return links.dtype != object
    if not isinstance(links, pd.DataFrame) or set(links.index) == set(links.columns):
        return False
    return links.shape[1] > 1 or has_axes(links)


def _with_channels(networks: Array, labels: Labels, ch_names: Sequence[str]) -> Array:
    """Put named channels in the order of `ch_names`, or give these names to unnamed ones."""
    n_channels = networks.shape[-1]
    present_names = labels.ch_names or ch_names
    if len(ch_names) != n_channels or set(present_names) != set(ch_names):
        known = format_list(labels.ch_names or ["unnamed"])
        raise ValueError(f"ch_names must name the {n_channels} channels of the networks ({known}).")
    order = np.array([present_names.index(name) for name in ch_names])
    reordered = np.asarray(networks)[..., order[:, np.newaxis], order]
    return labelled(reordered, labels._replace(ch_names=tuple(ch_names)))


def to_xarray(networks: Networks, ch_names: Sequence[str] | None = None) -> Any:
    """Convert networks to a DataArray with the dimensions ([sample,] [band,] source, target).

    This needs the optional package xarray.

    Parameters
    ----------
    networks : DataFrame, Series or networks
        Anything that `to_matrices` takes.
    ch_names : list of str, default=None
        The channels, in the order wanted. If None, the networks keep their names, and unnamed
        channels are called "ch0", "ch1" and so on.

    Returns
    -------
    xarray.DataArray
        A copy of the networks, with the channel names and any band names as coordinates.

    See Also
    --------
    to_matrices : Convert the same inputs to an array.

    Examples
    --------
    >>> from skfc.connectivity import to_xarray
    >>> network = to_xarray([[0, 0.5], [0.1, 0]], ["Fz", "Cz"])
    >>> float(network.sel(source="Fz", target="Cz"))
    0.5
    """
    try:
        import xarray
    except ImportError as error:
        raise ImportError("to_xarray needs the package xarray: pip install xarray") from error

    matrices = to_matrices(networks, ch_names)
    labels = labels_of(matrices)
    names = list(labels.ch_names or default_names(matrices.shape[-1]))
    coords: dict[str, Any] = {"source": names, "target": names}
    has_band_axis = labels.n_axes == 3 or matrices.ndim == 4
    dims = ["band", "source", "target"] if has_band_axis else ["source", "target"]
    if labels.bands:
        coords["band"] = list(labels.bands) if has_band_axis else labels.bands[0]
    if matrices.ndim > len(dims):
        dims.insert(0, "sample")
        row_index = getattr(networks, "row_index", None)
        if row_index is not None:
            coords["sample"] = row_index.to_flat_index().rename("sample")
    return xarray.DataArray(np.array(matrices), coords, dims, attrs={SKFC_ATTRIBUTE: 1})
