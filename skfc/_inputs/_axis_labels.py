"""What an array's axes mean, and what is left of that after an operation.

Signals are (..., n_channels, n_times) and networks (..., [n_bands,] n_channels, n_channels).
The axes before those hold samples. Where an operation may move or mix channels, nothing is left.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from .._checks import listed
from .._types import Array

Shape = tuple[int, ...]
_ALL = slice(None)


class Labels(NamedTuple):
    n_axes: int = 0  # how many trailing axes the labels describe
    ch_names: tuple[str, ...] | None = None
    sfreq: float | None = None
    bands: tuple[str, ...] | None = None


def default_names(n_channels: int) -> tuple[str, ...]:
    return tuple(f"ch{index}" for index in range(n_channels))


def _is_signal(labels: Labels, shape: Shape) -> bool:
    return labels.sfreq is not None or shape[-1] != shape[-2]


def _without_band_axis(labels: Labels) -> Labels:
    return labels._replace(n_axes=2, bands=None)


def after_indexing(labels: Labels, shape: Shape, key: Any) -> Labels:
    """Samples, bands and times may be picked; the channels must stay whole."""
    parts = _spelled_out(key, len(shape))
    if not labels.n_axes or parts is None or len(parts) < labels.n_axes:
        return Labels()
    *before, channels, last = parts
    # NumPy moves the axes of two picks, and a number counts as one.
    alone = sum(part is not None and not isinstance(part, slice) for part in parts) == 1
    if not _is_whole(channels, shape[-2]) or last is None:
        return Labels()
    if not _is_whole(last, shape[-1]):
        if not _is_signal(labels, shape):
            return Labels()
        if isinstance(last, slice):
            steps = [abs(last.step or 1)]
        elif alone and np.ndim(last) == 1:
            steps = np.unique(np.diff(np.arange(shape[-1])[last])).tolist()
        else:
            return Labels()
        even = len(steps) == 1 and steps[0] > 0
        return labels._replace(sfreq=labels.sfreq / steps[0] if even and labels.sfreq else None)
    if labels.n_axes == 2:
        return labels
    band = before[-1]
    if labels.bands and (isinstance(band, slice) or (alone and np.ndim(band) == 1)):
        return labels._replace(bands=tuple(np.array(labels.bands)[band].tolist()))
    return _without_band_axis(labels)


def _spelled_out(key: Any, ndim: int) -> list[Any] | None:
    """The key with a part for each axis, and None for each new one; None if it merges axes."""
    parts = list(key) if isinstance(key, tuple) else [key]
    arrays = (np.asarray(part) for part in parts if not isinstance(part, slice))
    if any(array.dtype == bool and array.ndim != 1 for array in arrays):
        return None
    rest = [_ALL] * (ndim - sum(part is not None and part is not Ellipsis for part in parts))
    at = next((at for at, part in enumerate(parts) if part is Ellipsis), len(parts))
    return [*parts[:at], *rest, *parts[at + 1 :]]


def _is_whole(part: Any, size: int) -> bool:
    return isinstance(part, slice) and part.indices(size) == (0, size, 1)


def after_acting_along(labels: Labels, shape: Shape, axis: Any) -> Labels:
    """For a mean, a pick or the like along `axis`, which must leave the last two axes alone."""
    if axis is None or not labels.n_axes:
        return Labels()
    last = max(normalize_axis_tuple(axis, len(shape)), default=-1)
    if last < len(shape) - labels.n_axes:
        return labels
    return _without_band_axis(labels) if last < len(shape) - 2 else Labels()


def after_reshaping(labels: Labels, shape: Shape, new: Shape) -> Labels:
    """For a reshape in C order."""
    if not labels.n_axes or shape[-2:] != new[-2:]:
        return Labels()
    same = shape[-labels.n_axes :] == new[-labels.n_axes :]
    return labels if same else _without_band_axis(labels)


def shared(labels: Sequence[Labels]) -> Labels:
    """What holds for an element-wise combination of arrays. Plain ones have no say."""
    first, *others = [own for own in labels if own.n_axes] or [Labels()]
    names = {own.ch_names for own in (first, *others)} - {None}
    if len(names) > 1 or not all(_same_rate(first, own) for own in others):
        return Labels()
    first = first._replace(ch_names=next(iter(names), None))
    same_bands = all((own.n_axes, own.bands) == (first.n_axes, first.bands) for own in others)
    return first if same_bands else _without_band_axis(first)


def _same_rate(one: Labels, other: Labels) -> bool:
    return math.isclose(one.sfreq or 0, other.sfreq or 0, rel_tol=1e-6)


def joined(
    arrays: Sequence[Array], labels: Sequence[Labels], axis: int | None
) -> tuple[Sequence[Array], Labels]:
    """The arrays to concatenate, with their channels in one order, and the result's labels."""
    known = [(array, own) for array, own in zip(arrays, labels, strict=True) if own.n_axes]
    if axis is None or not known:
        return arrays, Labels()
    (model, first), ndim = known[0], known[0][0].ndim
    axis, is_signal = normalize_axis_index(axis, ndim) - ndim, _is_signal(first, model.shape)
    if axis == -2 or (axis == -1 and not is_signal):
        return arrays, Labels()
    if len(rates := [own for _, own in known if own.sfreq]) and not all(
        _same_rate(rates[0], own) for own in rates
    ):
        found = listed(sorted({f"{own.sfreq:g}" for own in rates}))
        raise ValueError(f"These signals have different rates ({found} Hz). Resample them first.")
    order = next((own.ch_names for own in labels if own.ch_names), None)
    arrays = [
        _in_order(array, own, order) if order and own.ch_names not in (None, order) else array
        for array, own in zip(arrays, labels, strict=True)
    ]
    bands = [own.bands for _, own in known if own.n_axes == 3 and own.bands]
    if axis < -3 and len(set(bands)) > 1:
        found = " and ".join(f"({listed(own)})" for own in dict.fromkeys(bands))
        raise ValueError(f"These networks have different bands: {found}. Make them alike.")
    if len(known) < len(arrays):  # a plain array's channels may be in any order
        return arrays, Labels()
    result = shared([own._replace(ch_names=None) for own in labels])
    if axis == -3 and first.n_axes == 3:
        names = sum(bands, ())
        distinct = len(bands) == len(arrays) and len(set(names)) == len(names)
        result = first._replace(bands=names) if distinct else _without_band_axis(first)
    return arrays, result._replace(ch_names=order if all(own.ch_names for own in labels) else None)


def _in_order(array: Array, labels: Labels, order: tuple[str, ...]) -> Array:
    names = labels.ch_names or ()
    if odd := sorted(set(names) ^ set(order)):
        raise ValueError(
            f"Channel {listed(odd)} is in only some of these arrays. Pick the same channels, or "
            "join them by position with np.asarray on each."
        )
    picks = np.array([names.index(name) for name in order])
    if _is_signal(labels, array.shape):
        return array[..., picks, :]
    return array[..., picks[:, np.newaxis], picks]
