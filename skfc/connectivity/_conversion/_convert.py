"""Networks from tables and other libraries, and to xarray."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_choice, listed
from ..._inputs import Labels, default_names, has_axes, labelled, labels_of
from ..._types import Array, Networks
from ._containers import OWN_MARK, unpacked
from ._link_tables import LONG_COLUMNS, from_long, from_wide
from ._symmetry import MIRRORS


def to_matrices(
    links: Networks,
    ch_names: Sequence[str] | None = None,
    *,
    mirror: str | None = None,
    fill: float = 0.0,
) -> Array:
    """Whole matrices, with their channel names and bands, from links in any form.

    Parameters
    ----------
    links : DataFrame, Series, or networks
        A table with columns such as "alpha_plv_Fz-Cz"; a Series with that index, such as
        coefficients; a long table with the columns "source", "target" and "value"; or anything
        that steps take as networks, such as a result of mne-connectivity.
    ch_names : list of str, optional
        The channels in the order wanted. For a table, they may include some without a link.
    mirror : {"same", "negative", "complement", "none"}, optional
        What a link that is given in one direction is in the other: x, -x, 1 - x, or absent.
        By default the method's name decides, and a bare triangle is taken as symmetric.
    fill : float
        For entries that a table lacks, the diagonal included.

    Returns
    -------
    array of shape ([n_samples,] [n_bands,] n_channels, n_channels)
        Entry [i, j] is from channel i to channel j.

    Examples
    --------
    >>> import pandas as pd
    >>> network = to_matrices(pd.Series({"alpha_imcoh_Fz-Cz": 0.4}))
    >>> network.ch_names, network.tolist()
    (['Fz', 'Cz'], [[0.0, 0.4], [-0.4, 0.0]])
    """
    if mirror is not None:
        check_choice("mirror", mirror, MIRRORS)
    if ch_names is not None:
        ch_names = [*map(str, ch_names)]
        if len(set(ch_names)) < len(ch_names):
            raise ValueError("ch_names must be distinct.")
    if isinstance(links, pd.DataFrame | pd.Series) and links.empty:
        raise ValueError("The table of links is empty.")
    if isinstance(links, pd.DataFrame) and set(links) >= LONG_COLUMNS:
        return from_long(links, ch_names, mirror, fill)
    if _is_wide(links):
        return from_wide(links, ch_names, mirror, fill)
    networks = unpacked(links, mirror)
    shape: Any = getattr(networks, "shape", ())
    if not 2 <= len(shape) <= 4 or shape[-1] != shape[-2] or networks.dtype.kind not in "biufc":
        raise ValueError(
            "Expected a table of links with their names, or numbers of shape ([n_samples,] "
            f"[n_bands,] n_channels, n_channels); got {shape or type(links).__name__}."
        )
    labels = labels_of(networks) if labels_of(networks).n_axes else Labels(2)
    if ch_names is None:
        return labelled(networks, labels)
    own = labels.ch_names or ch_names
    if len(ch_names) != shape[-1] or set(own) != set(ch_names):
        known = listed(labels.ch_names or ["unnamed"])
        raise ValueError(f"ch_names must name the {shape[-1]} channels of the networks ({known}).")
    order = np.array([own.index(name) for name in ch_names])
    networks = np.asarray(networks)[..., order[:, np.newaxis], order]
    return labelled(networks, labels._replace(ch_names=tuple(ch_names)))


def _is_wide(links: Networks) -> bool:
    if isinstance(links, pd.Series):
        return links.dtype != object
    if not isinstance(links, pd.DataFrame) or set(links.index) == set(links.columns):
        return False
    return links.shape[1] > 1 or has_axes(links)


def to_xarray(networks: Networks, ch_names: Sequence[str] | None = None) -> Any:
    """Networks as a DataArray with the dimensions ([sample,] [band,] source, target).

    It takes what `to_matrices` takes, and needs xarray.

    Examples
    --------
    >>> float(to_xarray([[0, 0.5], [0.1, 0]], ["Fz", "Cz"]).sel(source="Fz", target="Cz"))
    0.5
    """
    try:
        import xarray
    except ImportError as error:
        raise ImportError("to_xarray needs the package xarray: pip install xarray") from error

    matrices = to_matrices(networks, ch_names)
    labels = labels_of(matrices)
    names = list(labels.ch_names or default_names(matrices.shape[-1]))
    inner = ["band"] * (labels.n_axes == 3 or matrices.ndim == 4) + ["source", "target"]
    coords: dict[str, Any] = {"source": names, "target": names}
    if labels.bands:
        coords["band"] = list(labels.bands) if "band" in inner else labels.bands[0]
    dims = ["sample"] * (matrices.ndim - len(inner)) + inner
    if dims[0] == "sample" and (index := getattr(networks, "row_index", None)) is not None:
        coords["sample"] = index.to_flat_index().rename("sample")
    return xarray.DataArray(np.array(matrices), coords, dims, attrs={OWN_MARK: 1})
