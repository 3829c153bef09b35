"""Reading networks from whatever container the user passes, as one labelled array."""

import re
from collections.abc import Sequence

import numpy as np

from ..._checks import format_list
from ..._inputs import (
    Axis,
    Labels,
    axes_of,
    check_samples_first,
    default_names,
    has_axes,
    labelled,
    labels_of,
    unwrap_object_column,
    values_of,
)
from ..._types import Array, Networks
from ._mne_connectivity import from_mne, is_mne_result
from ._symmetry import mirror_half_filled

# The attribute that marks a DataArray made by skfc. Its matrices are full, and are never mirrored.
SKFC_ATTRIBUTE = "skfc_format"
_SOURCE_AXIS = re.compile(r"(source|seed|sender)s?|from|node_in")
_TARGET_AXIS = re.compile(r"(target|sink|receiver)s?|to|node_out")


def as_networks(X: Networks) -> tuple[Array, Labels]:
    """Check the X of a transformer that takes networks.

    Returns a finite array of shape (n_samples, n_bands, n_channels, n_channels), and its labels.
    """
    X = unpack_networks(X)
    labels = labels_of(X)
    networks = np.asarray(X) if hasattr(X, "__array__") else None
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
    # Band names are kept only if there are as many as there are bands.
    n_band_names = len(labels.bands or ())
    if networks.ndim == 3:
        networks = networks[:, np.newaxis]
        if n_band_names > 1:
            labels = labels._replace(bands=None)
    elif n_band_names != networks.shape[1]:
        labels = labels._replace(bands=tuple(f"band{k}" for k in range(networks.shape[1])))
    not_finite = ~np.isfinite(networks.sum(axis=(1, 3)))
    if not_finite.any():
        sample, channel = np.argwhere(not_finite)[0]
        name = (labels.ch_names or default_names(networks.shape[-1]))[channel]
        raise ValueError(
            f"Sample {sample}, channel {name} (index {channel}) has links that are NaN or "
            "infinity. Set them to 0 or drop the channel."
        )
    return networks, labels


def unpack_networks(X: Networks, mirror: str | None = None) -> Networks:
    """Turn networks in any container into one array of full matrices, which keeps their labels.

    `mirror` is as in `to_matrices`. An input that holds no networks is passed on, for the caller
    to refuse.
    """
    X = unwrap_object_column(X)
    if getattr(X, "dtype", None) == np.dtype(object) and X.ndim == 1:
        X = list(X)
    if is_mne_result(X):
        return from_mne(X, mirror)
    if has_axes(X):
        return _from_named_axes(X, mirror)
    if isinstance(X, list | tuple) and X:
        X = _stack_samples(X, mirror)
    if labels_of(X).n_axes or not hasattr(X, "__array__"):  # labelled arrays are already full
        return X
    return mirror_half_filled(np.asarray(X), mirror or "same")


def _stack_samples(items: Networks, mirror: str | None) -> Array:
    """Stack a list that holds the networks of one sample in each item."""
    methods = {str(item.method) for item in items if is_mne_result(item)}
    if len(methods) > 1:
        raise ValueError(
            f"The networks are of several methods: {format_list(sorted(methods))}. Pick one."
        )
    samples = [_unpack_sample(item, mirror) for item in items]
    labels = labels_of(samples[0])
    for sample in samples:
        if labels_of(sample) != labels or np.shape(sample) != np.shape(samples[0]):
            raise ValueError("The networks differ in shape, channels or bands. Make them alike.")
    stack = np.asarray(samples)
    return labelled(stack, labels) if labels.n_axes else stack


def _unpack_sample(item: Networks, mirror: str | None) -> Networks:
    if is_mne_result(item):
        return from_mne(item, mirror, as_one_sample=True)
    return _from_named_axes(item, mirror) if has_axes(item) else item


def _from_named_axes(X: Networks, mirror: str | None) -> Array:
    """Read a DataFrame or a DataArray, with its sources in rows and its targets in columns."""
    axes, values = axes_of(X), values_of(X)
    if len(axes) < 2:
        return values
    check_samples_first(axes, 2)
    _check_network_axes(axes)
    *outer, rows, columns = axes
    row_names, column_names = rows.names(), columns.names()
    if row_names and column_names:
        values = values[..., [column_names.index(name) for name in row_names]]
    if _TARGET_AXIS.fullmatch(rows.name.lower()) or _SOURCE_AXIS.fullmatch(columns.name.lower()):
        values = values.mT
    if SKFC_ATTRIBUTE not in X.attrs:
        values = mirror_half_filled(values, mirror or "same")
    ch_names = row_names or column_names
    if len(outer) > 1 or (outer and outer[0].role == "band"):
        return labelled(values, Labels(3, ch_names, bands=_band_names(outer[-1])))
    return labelled(values, Labels(2, ch_names))


def _check_network_axes(axes: Sequence[Axis]) -> None:
    """Refuse axes that cannot be ([sample,] [band,] channel, channel)."""
    *outer, rows, columns = axes
    row_names, column_names = rows.names(), columns.names()
    is_square = len(rows.ticks) == len(columns.ticks)
    are_channels = not {rows.role, columns.role} & {"band", "time"}
    names_differ = row_names and column_names and set(row_names) != set(column_names)
    outer_are_swapped = len(outer) > 1 and (
        outer[0].role == "band" or outer[-1].role in ("sample", "time")
    )
    if not is_square or not are_channels or names_differ or outer_are_swapped:
        found = format_list(f"{axis.name or 'unnamed'}: {len(axis.ticks)}" for axis in axes)
        raise ValueError(
            "Expected networks with the axes ([sample,] [band,] channel, channel), and the same "
            f"channels in the last two; got ({found}). Reorder them with X.transpose. For a "
            "table of links, use skfc.connectivity.to_matrices."
        )


def _band_names(axis: Axis) -> tuple[str, ...] | None:
    """Name the bands along an axis. Numbers on an axis of frequencies become names like "10Hz"."""
    names = axis.names()
    if names and axis.ticks.dtype.kind in "iuf" and axis.name.lower().startswith("freq"):
        return tuple(f"{frequency:g}Hz" for frequency in axis.ticks)
    return names
