"""An array that carries channel names, rate and bands from one pipeline step to the next."""

import copyreg
import inspect
import sys
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from .._types import Array
from ._axis_labels import (
    Labels,
    after_acting_along,
    after_indexing,
    after_reshaping,
    joined,
    shared,
)

# NumPy's functions, by what they do to the axes. Any other gives a plain array.
_ELEMENT_WISE: set[Any] = {np.copy, np.nan_to_num, np.round, np.around, np.clip, np.real, np.imag}
_ELEMENT_WISE |= {np.where, np.empty_like, np.zeros_like}
_ALONG_AN_AXIS = {np.take, np.delete, np.compress, np.repeat, np.roll, np.flip, np.average}
_ALONG_AN_AXIS |= {np.median, np.nanmedian, np.nanmean, np.nanstd}
_RESHAPING = {np.expand_dims, np.squeeze, np.atleast_1d, np.atleast_2d, np.atleast_3d}
_BUILT_ON_THE_REST = {np.stack, np.vstack, np.hstack, np.dstack, np.append, np.reshape, np.astype}
_BUILT_ON_THE_REST |= {np.mean, np.sum, np.std, np.var, np.min, np.max}
_WRITING = {np.copyto, np.put, np.place, np.putmask, np.put_along_axis}


class _Kind(type):
    """Each set of labels is a subclass, since `joblib.hash` and Dask see only an array's class."""


def _as_function(name: str) -> Callable[..., Any]:
    def method(self: "Labelled", *args: Any, **options: Any) -> Any:
        return getattr(np, name)(self, *args, **options)

    return method


def _shuffling(name: str) -> Callable[..., Any]:
    def method(self: "Labelled", *args: Any, **options: Any) -> None:
        getattr(np.asarray(self), name)(*args, **options)
        _relabel(self, Labels())

    return method


class Labelled(np.ndarray, metaclass=_Kind):
    """A NumPy array whose labels survive what keeps the channels, and nothing else."""

    labels = Labels()
    row_index: Any = None  # of the pandas input that a step made this very array from
    _whole: Any = None  # the array that this one is a view of

    @property
    def ch_names(self) -> list[str] | None:
        names = labels_of(self).ch_names
        return None if names is None else list(names)

    @property
    def sfreq(self) -> float | None:
        return labels_of(self).sfreq

    def __array_finalize__(self, source: Any) -> None:
        self.__class__ = Labelled  # whatever is not provided for below loses the labels

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __getitem__(self, key: Any) -> Any:
        result = np.asarray(self)[_plain(key)]
        result = _with(result, after_indexing(labels_of(self), self.shape, key))
        if isinstance(result, Labelled) and np.may_share_memory(
            np.asarray(result), np.asarray(self)
        ):
            result._whole = self
        return result

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __setitem__(self, key: Any, value: Any) -> None:
        plain, own, new = np.asarray(self), labels_of(self), labels_of(value)
        plain[key] = value
        if np.size(value) <= 1 or not own.n_axes:
            return
        if plain[key].__array_interface__ == getattr(value, "__array_interface__", None):
            return  # the end of `array[key] *= 2`
        target = after_indexing(own, self.shape, key)
        if not target.n_axes or target.ch_names != new.ch_names:
            own = own._replace(ch_names=None)  # the values may be other channels'
        if new.sfreq and target.sfreq and new.sfreq != target.sfreq:
            own = own._replace(sfreq=None)
        _relabel(self, own)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        result = getattr(ufunc, method)(*_plain(inputs), **_plain(options))
        if method == "at":
            _relabel(inputs[0], labels_of(inputs[0]) if np.size(inputs[-1]) == 1 else Labels())
            return None
        results, labels = result if isinstance(result, tuple) else (result,), Labels()
        if method == "__call__" and ufunc.signature is None:
            labels = _element_wise(inputs, results[0])
        elif method == "reduce":
            axis = options.get("axis", 0)
            labels = after_acting_along(labels_of(inputs[0]), np.shape(inputs[0]), axis)
        outs = options.get("out") or (None,) * len(results)
        results = tuple(_result(*pair, labels) for pair in zip(results, outs, strict=True))
        return results if isinstance(result, tuple) else results[0]

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if func in _BUILT_ON_THE_REST:
            return super().__array_function__(func, types, args, kwargs)
        if func is np.concatenate:
            return _concatenate(*args, **kwargs)
        if func in (np.atleast_1d, np.atleast_2d, np.atleast_3d) and len(args) > 1:
            return tuple(map(func, args))
        if func in (np.split, np.array_split):
            return _split(func, *args, **kwargs)
        result = super().__array_function__(func, (np.ndarray,), _plain(args), _plain(kwargs))
        labels = Labels()
        if func in _WRITING and args and np.size(args[-1]) > 1:
            _relabel(args[0], labels)
        elif not isinstance(result, np.ndarray):
            return result
        elif func in _ELEMENT_WISE:
            labels = _element_wise([*args, *kwargs.values()], result)
        elif func in _RESHAPING:
            labels = after_reshaping(labels_of(self), self.shape, result.shape)
        elif func in _ALONG_AN_AXIS and result.shape[-2:] == self.shape[-2:]:
            axis = inspect.signature(func).bind(*args, **kwargs).arguments.get("axis")
            labels = after_acting_along(labels_of(self), self.shape, axis)
        return _result(result, kwargs.get("out"), labels)

    def astype(self, *args: Any, **options: Any) -> Any:
        result = np.asarray(self).astype(*args, **options)
        return _with(result, labels_of(self)) if options.get("subok", True) else result

    def copy(self, order: Any = "C") -> Any:
        return labelled(np.asarray(self).copy(order), labels_of(self))

    def reshape(self, *args: Any, **options: Any) -> Any:
        result = np.asarray(self).reshape(*args, **options)
        labels = labels_of(self) if options.get("order", "C") == "C" else Labels()
        return _with(result, after_reshaping(labels, self.shape, result.shape))

    def view(self, *args: Any, **options: Any) -> Any:
        result = np.asarray(self).view(*args, **options)
        return result if args or options else _with(result, labels_of(self))

    def compress(self, condition: Any, *args: Any, **options: Any) -> Any:
        return np.compress(condition, self, *args, **options)

    take, repeat, squeeze, round = map(_as_function, ("take", "repeat", "squeeze", "round"))
    sort, partition, put = map(_shuffling, ("sort", "partition", "put"))

    def __copy__(self) -> Any:
        return self.copy("K")

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy("K")

    def __reduce__(self) -> Any:
        return labelled, (np.asarray(self), labels_of(self), self.row_index)


def labelled(array: Array, labels: Labels, row_index: Any = None) -> Labelled:
    view = np.asarray(array).view(Labelled)
    view.__class__ = _kind(labels, row_index)
    return view


def labels_of(array: Any) -> Labels:
    if not isinstance(array, Labelled) or array.ndim < max(array.labels.n_axes, 2):
        return Labels()
    names = array.labels.ch_names  # its shape may have been set in place
    return array.labels if names is None or len(names) == array.shape[-2] else Labels()


def _relabel(array: Any, labels: Labels) -> None:
    """After writing to the array. Names that a view loses, what it is part of loses too."""
    if isinstance(array, Labelled):
        if array.ch_names and not labels.ch_names:
            _relabel(array._whole, labels_of(array._whole)._replace(ch_names=None))
        array.__class__ = _kind(labels, array.row_index)


def _with(result: Any, labels: Labels) -> Any:
    return labelled(result, labels) if labels.n_axes else result


def _result(result: Any, out: Any, labels: Labels) -> Any:
    if out is None:
        return _with(result, labels)
    _relabel(out, labels)
    return out


def _plain(value: Any) -> Any:
    if type(value) in (tuple, list):
        return type(value)(map(_plain, value))
    if isinstance(value, dict):
        return {name: _plain(own) for name, own in value.items()}
    return np.asarray(value) if isinstance(value, Labelled) else value


def _element_wise(inputs: Any, result: Any) -> Labels:
    if type(result) is not np.ndarray:  # a masked array, say
        return Labels()
    arrays = (own for own in inputs if isinstance(own, Labelled))
    return shared([after_reshaping(labels_of(own), own.shape, result.shape) for own in arrays])


def _concatenate(arrays: Any, axis: int | None = 0, out: Any = None, **options: Any) -> Any:
    arrays = list(arrays)
    arrays, labels = joined(_plain(arrays), [labels_of(own) for own in arrays], axis)
    return _result(np.concatenate(arrays, axis, _plain(out), **options), out, labels)


def _split(split: Any, ary: Any, indices_or_sections: Any, axis: int = 0) -> list[Any]:
    parts = split(np.arange(ary.shape[axis]), _plain(indices_or_sections))
    before = (slice(None),) * (axis % ary.ndim)
    return [ary[*before, slice(own[0], own[-1] + 1) if len(own) else slice(0)] for own in parts]


def _kind(labels: Labels, row_index: Any = None) -> type[Labelled]:
    return _shared_kind(labels) if row_index is None else _new_kind(labels, row_index)


def _new_kind(labels: Labels, row_index: Any = None) -> Any:
    return _Kind("Labelled", (Labelled,), {"labels": labels, "row_index": row_index})


_shared_kind = lru_cache(maxsize=256)(_new_kind)


def _received_kind(labels: Labels, row_index: Any) -> type[Labelled]:
    """Dask sends an array's class and its bytes apart, and unpickles the class first."""
    kind = _kind(labels, row_index)
    if dask := sys.modules.get("distributed.protocol"):
        read = dask.dask_deserialize.dispatch(np.ndarray)
        dask.dask_deserialize.register(kind, lambda *sent: labelled(read(*sent), labels, row_index))
    return kind


def _pickle_kind(kind: Any) -> Any:
    return "Labelled" if kind is Labelled else (_received_kind, (kind.labels, kind.row_index))


copyreg.pickle(_Kind, _pickle_kind)
