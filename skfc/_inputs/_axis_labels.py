"""The labels of an array's axes, and the rules for which of them an operation keeps.

Signals have the shape (..., n_channels, n_times), and networks have the shape
(..., [n_bands,] n_channels, n_channels). Any axes before these hold samples. A wrong label is worse
than none, so an operation that may move or mix channels drops all labels.

These are rules on labels and shapes. `Labelled` applies them to NumPy's operations.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from .._checks import format_list
from .._types import Array

Shape = tuple[int, ...]


class Labels(NamedTuple):
    """What is known about the last axes of an array. ``Labels()`` means that nothing is.

    Attributes
    ----------
    n_axes : int
        How many trailing axes the labels describe: 3 for networks with an axis of bands, 2 for
        other networks and for signals, and 0 for an array without labels.
    ch_names : tuple of str or None
        The channel names.
    sfreq : float or None
        The sampling rate of signals, in Hz.
    bands : tuple of str or None
        The names along the axis of bands.
    """

    n_axes: int = 0
    ch_names: tuple[str, ...] | None = None
    sfreq: float | None = None
    bands: tuple[str, ...] | None = None


def default_names(n_channels: int) -> tuple[str, ...]:
    """Return "ch0", "ch1" and so on, for channels that have no names."""
    return tuple(f"ch{index}" for index in range(n_channels))


def _is_signal(labels: Labels, shape: Shape) -> bool:
    """Tell signals from networks, which are square and have no sampling rate."""
    return labels.sfreq is not None or shape[-1] != shape[-2]


def _without_band_axis(labels: Labels) -> Labels:
    return labels._replace(n_axes=2, bands=None)


def _same_sfreq(first: Labels, second: Labels) -> bool:
    return math.isclose(first.sfreq or 0, second.sfreq or 0, rel_tol=1e-6)


def labels_after_indexing(labels: Labels, shape: Shape, key: Any) -> Labels:
    """Return the labels of ``array[key]``.

    Samples, bands and time points may be selected. The channels must all stay, in their order.
    """
    indices = _expand_key(key, len(shape))
    if not labels.n_axes or indices is None or len(indices) < labels.n_axes:
        return Labels()
    *outer_indices, channel_index, last_index = indices
    if not _is_full_slice(channel_index, shape[-2]) or last_index is None:
        return Labels()
    # NumPy may move the axes if there are two advanced indices, and an integer counts as one.
    n_advanced = sum(index is not None and not isinstance(index, slice) for index in indices)

    def keeps_its_axis(index: Any) -> bool:
        return isinstance(index, slice) or (n_advanced == 1 and np.ndim(index) == 1)

    if not _is_full_slice(last_index, shape[-1]):
        if not (_is_signal(labels, shape) and keeps_its_axis(last_index)):
            return Labels()
        return labels._replace(sfreq=_sfreq_after_indexing(labels.sfreq, shape[-1], last_index))
    if labels.n_axes == 2:
        return labels
    band_index = outer_indices[-1]
    if labels.bands and keeps_its_axis(band_index):
        return labels._replace(bands=tuple(np.array(labels.bands)[band_index].tolist()))
    return _without_band_axis(labels)


def _expand_key(key: Any, ndim: int) -> list[Any] | None:
    """Write out a key with one index for each axis, and with None for each new axis.

    The result is None if the key has a boolean index that is not 1-D, which adds or merges axes.
    """
    indices = list(key) if isinstance(key, tuple) else [key]
    arrays = (np.asarray(index) for index in indices if not isinstance(index, slice))
    if any(array.dtype == bool and array.ndim != 1 for array in arrays):
        return None
    n_indexed = sum(index is not None and index is not Ellipsis for index in indices)
    full_slices = [slice(None)] * (ndim - n_indexed)
    for position, index in enumerate(indices):
        if index is Ellipsis:
            return [*indices[:position], *full_slices, *indices[position + 1 :]]
    return [*indices, *full_slices]


def _is_full_slice(index: Any, size: int) -> bool:
    return isinstance(index, slice) and index.indices(size) == (0, size, 1)


def _sfreq_after_indexing(sfreq: float | None, n_times: int, time_index: Any) -> float | None:
    """Return the sampling rate of the selected time points, or None if they are unevenly spaced."""
    if isinstance(time_index, slice):
        steps = [abs(time_index.step or 1)]
    else:
        steps = np.unique(np.diff(np.arange(n_times)[time_index])).tolist()
    is_even = len(steps) == 1 and steps[0] > 0
    return sfreq / steps[0] if is_even and sfreq else None


def labels_after_axis_operation(labels: Labels, shape: Shape, axis: Any) -> Labels:
    """Return the labels after a reduction, a selection or the like along one or more axes.

    Along samples all labels stay. Along bands those of the bands go, and along the last two axes
    all labels go.
    """
    if axis is None or not labels.n_axes:
        return Labels()
    last_axis = max(normalize_axis_tuple(axis, len(shape)), default=-1)
    if last_axis < len(shape) - labels.n_axes:
        return labels
    return _without_band_axis(labels) if last_axis < len(shape) - 2 else Labels()


def labels_after_reshaping(labels: Labels, shape: Shape, new_shape: Shape) -> Labels:
    """Return the labels after a reshape in C order, or after broadcasting."""
    if not labels.n_axes or shape[-2:] != new_shape[-2:]:
        return Labels()
    keeps_labelled_axes = shape[-labels.n_axes :] == new_shape[-labels.n_axes :]
    return labels if keeps_labelled_axes else _without_band_axis(labels)


def common_labels(all_labels: Sequence[Labels]) -> Labels:
    """Return the labels of an element-wise combination. Arrays without labels are ignored."""
    known = [labels for labels in all_labels if labels.n_axes]
    if not known:
        return Labels()
    first, *others = known
    distinct_names = {labels.ch_names for labels in known} - {None}
    if len(distinct_names) > 1 or not all(_same_sfreq(first, other) for other in others):
        return Labels()
    result = first._replace(ch_names=next(iter(distinct_names), None))
    same_bands = all((other.n_axes, other.bands) == (first.n_axes, first.bands) for other in others)
    return result if same_bands else _without_band_axis(result)


def align_for_concatenation(
    arrays: Sequence[Array], all_labels: Sequence[Labels], axis: int | None
) -> tuple[Sequence[Array], Labels]:
    """Put the channels of the arrays in one order, and work out the labels of their concatenation.

    Arrays whose channels, sampling rates or bands conflict are refused. Along the channels, arrays
    are concatenated as they are, and the result has no labels.
    """
    pairs = list(zip(arrays, all_labels, strict=True))
    known = [labels for labels in all_labels if labels.n_axes]
    if axis is None or not known:
        return arrays, Labels()
    first = known[0]
    first_shape = next(array.shape for array, labels in pairs if labels.n_axes)
    axis = normalize_axis_index(axis, len(first_shape)) - len(first_shape)  # counted from the end
    if axis == -2 or (axis == -1 and not _is_signal(first, first_shape)):
        return arrays, Labels()

    _check_same_sfreq(known)
    order = next((labels.ch_names for labels in all_labels if labels.ch_names), None)
    aligned = []
    for array, labels in pairs:
        if order and labels.ch_names not in (None, order):
            array = _reorder_channels(array, labels, order)
        aligned.append(array)
    bands_per_array = [labels.bands for labels in known if labels.n_axes == 3 and labels.bands]
    if axis < -3:
        _check_same_bands(bands_per_array)
    if len(known) < len(arrays):  # the channels of a plain array may be in any order
        return aligned, Labels()

    if axis == -3 and first.n_axes == 3:  # along the bands
        bands = sum(bands_per_array, ())
        are_distinct = len(bands_per_array) == len(arrays) and len(set(bands)) == len(bands)
        result = first._replace(bands=bands) if are_distinct else _without_band_axis(first)
    else:
        result = common_labels([labels._replace(ch_names=None) for labels in all_labels])
    all_named = all(labels.ch_names for labels in all_labels)
    return aligned, result._replace(ch_names=order if all_named else None)


def _check_same_sfreq(all_labels: Sequence[Labels]) -> None:
    with_sfreq = [labels for labels in all_labels if labels.sfreq]
    if not all(_same_sfreq(with_sfreq[0], labels) for labels in with_sfreq):
        found = format_list(sorted({f"{labels.sfreq:g}" for labels in with_sfreq}))
        raise ValueError(
            f"These signals have different sampling rates ({found} Hz). Resample them first."
        )


def _check_same_bands(bands_per_array: Sequence[tuple[str, ...]]) -> None:
    distinct = dict.fromkeys(bands_per_array)
    if len(distinct) > 1:
        found = " and ".join(f"({format_list(bands)})" for bands in distinct)
        raise ValueError(f"These networks have different bands: {found}. Make them alike.")


def _reorder_channels(array: Array, labels: Labels, order: tuple[str, ...]) -> Array:
    """Put the channels of signals, or the rows and columns of networks, in the given order."""
    names = labels.ch_names or ()
    unmatched = sorted(set(names) ^ set(order))
    if unmatched:
        raise ValueError(
            f"Channel {format_list(unmatched)} is in only some of these arrays. Pick the same "
            "channels, or join them by position with np.asarray on each."
        )
    picks = np.array([names.index(name) for name in order])
    if _is_signal(labels, array.shape):
        return array[..., picks, :]
    return array[..., picks[:, np.newaxis], picks]
