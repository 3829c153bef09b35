"""Tables of links: the wide one of `output="edges"`, and the long one with a row a link."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._checks import listed
from ..._inputs import Labels, default_names, labelled, labels_of, values_of
from ..._types import Array
from .._methods._table import COVARIANCES
from ._link_names import parse_links
from ._symmetry import completed, mirror_of

LONG_COLUMNS = {"source", "target", "value"}


def from_wide(
    table: pd.DataFrame | pd.Series, ch_names: Sequence[str] | None, mirror: str | None, fill: float
) -> Array:
    """A sample for each row of a DataFrame; one, without that axis, for a Series."""
    is_one = isinstance(table, pd.Series)
    links = parse_links(list(table.index if is_one else table.columns), ch_names)
    values = values_of(table.to_frame()).T if is_one else values_of(table)
    method = _only_method(links)
    if mirror is None:
        mirror = "none" if links.is_directed.any() else mirror_of(method) or "same"
        if is_one and mirror == "complement":
            raise ValueError(
                f'Say what these numbers of {method} are: mirror="complement" for its values, '
                '"negative" for coefficients or t, "same" for p-values.'
            )
    _check_once(links, ["band", "source", "target", "is_imag"])
    place, labels = _places(links, ch_names)
    networks = np.zeros((len(values), *_shape(labels)), complex if links.is_imag.any() else float)
    known, imag = np.zeros(networks.shape[1:], bool), links.is_imag.to_numpy(bool)
    networks.real[:, *place[:, ~imag]], known[*place] = values[:, ~imag], True
    if imag.any():
        networks.imag[:, *place[:, imag]] = values[:, imag]
    networks = _finished(completed(networks, known, mirror, method, fill), labels)
    return networks[0] if is_one else networks


def from_long(
    table: pd.DataFrame, ch_names: Sequence[str] | None, mirror: str | None, fill: float
) -> Array:
    """A sample for each value of the column "row", in rising order; else one, without that axis."""
    links = table.reindex(columns=["row", "band", "source", "target"])
    if links[["source", "target"]].isna().any(axis=None):
        raise ValueError("A source or target is blank. Read the CSV with keep_default_na=False.")
    links = links.assign(band=links.band.astype(object).fillna("")).astype(
        dict.fromkeys(("band", "source", "target"), str)
    )
    _check_once(links, list(links))
    place, labels = _places(links, ch_names)
    samples, rows = pd.factorize(links.row, sort=True, use_na_sentinel=False)
    parts = values_of(table.filter(["value", "imag"]))
    values = parts[:, 0] + 1j * parts[:, 1] if "imag" in table else parts[:, 0]
    networks = np.zeros((len(rows), *_shape(labels)), np.result_type(values, float))
    known = np.zeros(networks.shape, bool)
    networks[samples, *place], known[samples, *place] = values, True
    method = _only_method(table)
    networks = completed(networks, known, mirror or mirror_of(method), method, fill)
    return _finished(networks, labels)[slice(None) if "row" in table else 0]


def to_long(networks: Array, method: str, about: pd.DataFrame) -> pd.DataFrame:
    """A row for each link of (n_samples, n_bands, n, n), with its sample's row of `about`.

    A symmetric method's pairs stand once, and any other's in both directions.
    """
    labels, (n_samples, n_bands, size, _) = labels_of(networks), networks.shape
    wanted = np.ones((size, size), bool)
    wanted = np.triu(wanted) if mirror_of(method) == "same" else wanted
    np.fill_diagonal(wanted, method in COVARIANCES)
    pairs, values = np.argwhere(wanted), np.asarray(networks)[..., wanted].ravel()
    row, band, link = np.indices((n_samples, n_bands, len(pairs))).reshape(3, -1)
    texts = dict.fromkeys(about.select_dtypes(exclude="number"), "category")
    table = about.assign(method=method).astype(texts | {"method": "category"}).iloc[row]
    table.insert(0, "row", row)
    names = list(labels.ch_names or default_names(size))
    table = table.assign(
        band=pd.Categorical.from_codes(band, list(labels.bands or [""])),
        source=pd.Categorical.from_codes(pairs[link, 0], names),
        target=pd.Categorical.from_codes(pairs[link, 1], names),
        value=values.real,
    ).reset_index(drop=True)
    return table.assign(imag=values.imag) if np.iscomplexobj(values) else table


def _only_method(links: pd.DataFrame) -> str | None:
    methods = list(links.method.unique()) if "method" in links else [None]
    if len(methods) > 1:
        raise ValueError(f"The links are of several methods: {listed(methods)}. Pick one.")
    return methods[0]


def _check_once(links: pd.DataFrame, keys: list[str]) -> None:
    if (twice := links.duplicated(keys)).any():
        link = links[twice].iloc[0]
        raise ValueError(
            f"The link from {link.source} to {link.target} is there twice. Keep one; in a long "
            'table, tell samples apart by a column "row" and bands by "band".'
        )


def _places(links: pd.DataFrame, ch_names: Sequence[str] | None) -> tuple[Array, Labels]:
    """(3, n_links): each link's band, source and target, numbered as they first appear."""
    ends = links[["source", "target"]].to_numpy(object)
    seen = pd.unique(ends.ravel())
    channels = pd.Index(seen if ch_names is None else list(ch_names))
    if unknown := [name for name in seen if name not in channels]:
        raise ValueError(f"Channel {listed(unknown)} has links, but is not in ch_names.")
    band, bands = pd.factorize(links.band)
    place = np.array([band, *(channels.get_indexer(end) for end in ends.T)])
    names = tuple(bands) if any(bands) else None
    return place, Labels(3 if len(bands) > 1 else 2, tuple(channels), bands=names)


def _shape(labels: Labels) -> tuple[int, int, int]:
    size = len(labels.ch_names or ())
    return len(labels.bands or [None]), size, size


def _finished(networks: Array, labels: Labels) -> Array:
    return labelled(networks if labels.n_axes == 3 else networks[:, 0], labels)
