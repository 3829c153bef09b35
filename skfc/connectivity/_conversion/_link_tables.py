"""Conversion between networks and tables of links.

A wide table has a column for each link, as output="edges" gives. A long table has a row for each.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._checks import format_list
from ..._inputs import Labels, default_names, labelled, labels_of, values_of
from ..._types import Array
from .._methods import COVARIANCES
from ._link_names import parse_links
from ._symmetry import complete_networks, mirror_of

LONG_COLUMNS = {"source", "target", "value"}


def from_wide(
    table: pd.DataFrame | pd.Series, ch_names: Sequence[str] | None, mirror: str | None, fill: float
) -> Array:
    """Read a sample from each row of a DataFrame. A Series gives one, without a sample axis."""
    is_series = isinstance(table, pd.Series)
    links = parse_links(list(table.index if is_series else table.columns), ch_names)
    values = values_of(table.to_frame()).T if is_series else values_of(table)
    method = _single_method(links)
    if mirror is None:
        mirror = "none" if links.is_directed.any() else mirror_of(method) or "same"
        if is_series and mirror == "complement":
            raise ValueError(
                f'Say what these numbers of {method} are: mirror="complement" for its values, '
                '"negative" for coefficients or t, "same" for p-values.'
            )
    _check_unique(links, ["band", "source", "target", "is_imag"])

    indices, labels = _link_indices(links, ch_names)
    is_imag = links.is_imag.to_numpy(bool)
    shape = _sample_shape(labels)
    networks = np.zeros((len(values), *shape), complex if is_imag.any() else float)
    networks.real[:, *indices[:, ~is_imag]] = values[:, ~is_imag]
    if is_imag.any():
        networks.imag[:, *indices[:, is_imag]] = values[:, is_imag]
    known = np.zeros(shape, bool)
    known[*indices] = True
    networks = _with_labels(complete_networks(networks, known, mirror, method, fill), labels)
    return networks[0] if is_series else networks


def from_long(
    table: pd.DataFrame, ch_names: Sequence[str] | None, mirror: str | None, fill: float
) -> Array:
    """Read a sample for each value of the column "row", in ascending order.

    A table without that column gives one sample, without a sample axis.
    """
    links = table.reindex(columns=["row", "band", "source", "target"])
    if links[["source", "target"]].isna().any(axis=None):
        raise ValueError("A source or target is blank. Read the CSV with keep_default_na=False.")
    links = links.assign(band=links.band.astype(object).fillna(""))
    links = links.astype({"band": str, "source": str, "target": str})
    _check_unique(links, list(links))

    indices, labels = _link_indices(links, ch_names)
    samples, distinct_rows = pd.factorize(links.row, sort=True, use_na_sentinel=False)
    parts = values_of(table.filter(["value", "imag"]))
    values = parts[:, 0] + 1j * parts[:, 1] if "imag" in table else parts[:, 0]
    shape = (len(distinct_rows), *_sample_shape(labels))
    networks = np.zeros(shape, np.result_type(values, float))
    networks[samples, *indices] = values
    known = np.zeros(shape, bool)
    known[samples, *indices] = True
    method = _single_method(table)
    networks = complete_networks(networks, known, mirror or mirror_of(method), method, fill)
    networks = _with_labels(networks, labels)
    return networks if "row" in table else networks[0]


def to_long(networks: Array, method: str, sample_info: pd.DataFrame) -> pd.DataFrame:
    """Make a table with a row for each link of (n_samples, n_bands, n_channels, n_channels).

    Each link is given its sample's row of `sample_info`. A symmetric method has each pair of
    channels once, and any other method has both directions.
    """
    labels = labels_of(networks)
    n_samples, n_bands, n_channels, _ = networks.shape
    included = np.ones((n_channels, n_channels), bool)
    if mirror_of(method) == "same":
        included = np.triu(included)
    np.fill_diagonal(included, method in COVARIANCES)
    sources, targets = np.nonzero(included)
    values = np.asarray(networks)[..., included].ravel()
    sample, band, link = np.indices((n_samples, n_bands, len(sources))).reshape(3, -1)

    # Text is stored as categories, because it is repeated for every link.
    text_columns = [*sample_info.select_dtypes(exclude="number"), "method"]
    table = sample_info.assign(method=method).astype(dict.fromkeys(text_columns, "category"))
    table = table.iloc[sample]
    table.insert(0, "row", sample)
    names = list(labels.ch_names or default_names(n_channels))
    table = table.assign(
        band=pd.Categorical.from_codes(band, list(labels.bands or [""])),
        source=pd.Categorical.from_codes(sources[link], names),
        target=pd.Categorical.from_codes(targets[link], names),
        value=values.real,
    ).reset_index(drop=True)
    return table.assign(imag=values.imag) if np.iscomplexobj(values) else table


def _single_method(links: pd.DataFrame) -> str | None:
    """Return the method that all links share, or None if the table names none."""
    methods = list(links.method.unique()) if "method" in links else [None]
    if len(methods) > 1:
        raise ValueError(f"The links are of several methods: {format_list(methods)}. Pick one.")
    return methods[0]


def _check_unique(links: pd.DataFrame, keys: list[str]) -> None:
    is_duplicate = links.duplicated(keys)
    if is_duplicate.any():
        link = links[is_duplicate].iloc[0]
        raise ValueError(
            f"The link from {link.source} to {link.target} is there twice. Keep one; in a long "
            'table, tell samples apart by a column "row" and bands by "band".'
        )


def _link_indices(links: pd.DataFrame, ch_names: Sequence[str] | None) -> tuple[Array, Labels]:
    """Return each link's band, source and target index, (3, n_links), and the networks' labels.

    Bands are numbered in the order in which they first appear. So are channels, unless `ch_names`
    gives their order.
    """
    endpoints = links[["source", "target"]].to_numpy(object)
    linked_channels = pd.unique(endpoints.ravel())
    channels = pd.Index(linked_channels if ch_names is None else list(ch_names))
    unknown = [name for name in linked_channels if name not in channels]
    if unknown:
        raise ValueError(f"Channel {format_list(unknown)} has links, but is not in ch_names.")
    band_indices, bands = pd.factorize(links.band)
    sources, targets = endpoints.T
    indices = np.array([band_indices, channels.get_indexer(sources), channels.get_indexer(targets)])
    band_names = tuple(bands) if any(bands) else None
    return indices, Labels(3 if len(bands) > 1 else 2, tuple(channels), bands=band_names)


def _sample_shape(labels: Labels) -> tuple[int, int, int]:
    n_channels = len(labels.ch_names or ())
    return len(labels.bands or [None]), n_channels, n_channels


def _with_labels(networks: Array, labels: Labels) -> Array:
    """Attach the labels, and drop the band axis if there is only one band."""
    return labelled(networks if labels.n_axes == 3 else networks[:, 0], labels)
