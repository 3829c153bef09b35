"""Networks to and from tables of links, xarray and mne-connectivity."""

from ._containers import as_networks, unpack_networks
from ._convert import to_matrices, to_xarray
from ._edges import Columns, edge_names, edge_values, probe_columns
from ._link_names import link_name
from ._link_tables import to_long
from ._mne_connectivity import is_mne_result
from ._symmetry import any_asymmetric, check_symmetric

__all__ = [
    "Columns",
    "any_asymmetric",
    "as_networks",
    "check_symmetric",
    "edge_names",
    "edge_values",
    "is_mne_result",
    "link_name",
    "probe_columns",
    "to_long",
    "to_matrices",
    "to_xarray",
    "unpack_networks",
]
