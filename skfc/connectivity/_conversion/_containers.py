"""Networks in other libraries' containers, as labelled arrays."""

import re

import numpy as np

from ..._checks import listed
from ..._inputs import (
    Axis,
    Labels,
    axes_of,
    check_samples_first,
    default_names,
    has_axes,
    labelled,
    labels_of,
    only_column,
    values_of,
)
from ..._types import Array, Networks
from ._mne_connectivity import from_mne, is_mne_result
from ._symmetry import mirrored

OWN_MARK = "skfc_format"  # an attribute of the DataArrays that skfc makes, which are whole
_SOURCES, _TARGETS = r"(source|seed|sender)s?|from|node_in", r"(target|sink|receiver)s?|to|node_out"


def unpacked(X: Networks, mirror: str | None = None) -> Networks:
    """Networks in any container as one array of whole matrices, with the labels that it had.

    What holds no networks is left for the caller to refuse.
    """
    X = only_column(X)
    if getattr(X, "dtype", None) == np.dtype(object) and X.ndim == 1:
        X = list(X)
    if is_mne_result(X):
        return from_mne(X, mirror)
    if has_axes(X):
        return _from_axes(X, mirror)
    if isinstance(X, list | tuple) and X:
        X = _stacked(X, mirror)
    if labels_of(X).n_axes or not hasattr(X, "__array__"):
        return X
    return mirrored(np.asarray(X), mirror or "same")


def _stacked(items: Networks, mirror: str | None) -> Array:
    if len(methods := {str(item.method) for item in items if is_mne_result(item)}) > 1:
        raise ValueError(
            f"The networks are of several methods: {listed(sorted(methods))}. Pick one."
        )
    rows = [_row(item, mirror) for item in items]
    labels = labels_of(rows[0])
    if any(labels_of(row) != labels or np.shape(row) != np.shape(rows[0]) for row in rows):
        raise ValueError("The networks differ in shape, channels or bands. Make them alike.")
    stack = np.asarray(rows)
    return labelled(stack, labels) if labels.n_axes else stack


def _row(item: Networks, mirror: str | None) -> Networks:
    if is_mne_result(item):
        return from_mne(item, mirror, as_row=True)
    return _from_axes(item, mirror) if has_axes(item) else item


def _from_axes(X: Networks, mirror: str | None) -> Array:
    axes, values = axes_of(X), values_of(X)
    if len(axes) < 2:
        return values
    check_samples_first(axes, 2)
    *outer, rows, columns = axes
    names, others = rows.names(), columns.names()
    if (
        len(rows.ticks) != len(columns.ticks)
        or {rows.role, columns.role} & {"band", "time"}
        or (names and others and set(names) != set(others))
        or (len(outer) > 1 and (outer[0].role == "band" or outer[-1].role in ("sample", "time")))
    ):
        found = listed(f"{axis.name or 'unnamed'}: {len(axis.ticks)}" for axis in axes)
        raise ValueError(
            "Expected networks with the axes ([sample,] [band,] channel, channel), and the same "
            f"channels in the last two; got ({found}). Reorder them with X.transpose. For a "
            "table of links, use skfc.connectivity.to_matrices."
        )
    if names and others:
        values = values[..., [others.index(name) for name in names]]
    if re.fullmatch(_TARGETS, rows.name.lower()) or re.fullmatch(_SOURCES, columns.name.lower()):
        values = values.mT
    if OWN_MARK not in X.attrs:
        values = mirrored(values, mirror or "same")
    has_bands = len(outer) > 1 or (outer and outer[0].role == "band")
    bands = _band_names(outer[-1]) if has_bands else None
    return labelled(values, Labels(3 if has_bands else 2, names or others, bands=bands))


def _band_names(axis: Axis) -> tuple[str, ...] | None:
    names = axis.names()
    if names and axis.ticks.dtype.kind in "iuf" and axis.name.lower().startswith("freq"):
        return tuple(f"{frequency:g}Hz" for frequency in axis.ticks)
    return names


def as_networks(X: Networks) -> tuple[Array, Labels]:
    """X as a finite (n_samples, n_bands, n_channels, n_channels), and its labels."""
    X = unpacked(X)
    labels, networks = labels_of(X), np.asarray(X) if hasattr(X, "__array__") else None
    if (
        networks is None
        or networks.dtype.kind not in "biufc"
        or networks.ndim not in (3, 4)
        or not networks.shape[-1] == networks.shape[-2] > 1
        or not networks.size
    ):
        raise ValueError(
            "Expected networks of shape (n_samples, n_channels, n_channels) or (n_samples, "
            f"n_bands, n_channels, n_channels); got {getattr(networks, 'shape', type(X).__name__)}."
            " Put a ConnectivityEstimator before this step; for one network, pass [X]."
        )
    if networks.ndim == 3:
        networks = networks[:, np.newaxis]
        labels = labels if len(labels.bands or ()) < 2 else labels._replace(bands=None)
    elif len(labels.bands or ()) != networks.shape[1]:
        labels = labels._replace(bands=tuple(f"band{k}" for k in range(networks.shape[1])))
    broken = ~np.isfinite(networks.sum(axis=(1, 3)))
    if broken.any():
        sample, channel = np.argwhere(broken)[0]
        name = (labels.ch_names or default_names(networks.shape[-1]))[channel]
        raise ValueError(
            f"Sample {sample}, channel {name} (index {channel}) has links that are NaN or "
            "infinity. Set them to 0 or drop the channel."
        )
    return networks, labels
