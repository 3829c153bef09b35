"""An array that carries channel names, sampling rate and bands from one pipeline step to the next.

Two things about its implementation are unusual.

- The labels are attributes of the array's *class*, and each set of labels gets a subclass of
  `Labelled`. `joblib.hash` and Dask ignore the attributes of an array but see its class, so this
  keeps `joblib.Memory` from confusing arrays that differ only in their labels.
- By default an operation drops the labels. Those that keep them run on a plain array, and then ask
  the rules in `_axis_labels` for the labels of the result.
"""

import copyreg
import inspect
import sys
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from .._types import Array
from ._axis_labels import (
    Labels,
    align_for_concatenation,
    common_labels,
    labels_after_axis_operation,
    labels_after_indexing,
    labels_after_reshaping,
)

# NumPy's functions, grouped by what they do to the axes. Any other function gives a plain array.
_ELEMENT_WISE: set[Any] = {np.copy, np.nan_to_num, np.round, np.around, np.clip, np.real, np.imag}
_ELEMENT_WISE |= {np.where, np.empty_like, np.zeros_like}
_ALONG_AN_AXIS = {np.take, np.delete, np.compress, np.repeat, np.roll, np.flip, np.average}
_ALONG_AN_AXIS |= {np.median, np.nanmedian, np.nanmean, np.nanstd}
_RESHAPING = {np.expand_dims, np.squeeze, np.atleast_1d, np.atleast_2d, np.atleast_3d}
_WRITING_IN_PLACE = {np.copyto, np.put, np.place, np.putmask, np.put_along_axis}
# NumPy builds these from operations that `Labelled` handles, so they need no rule.
_COMPOSITE = {np.stack, np.vstack, np.hstack, np.dstack, np.append, np.reshape, np.astype}
_COMPOSITE |= {np.mean, np.sum, np.std, np.var, np.min, np.max}

_OVERRIDE_DOCSTRING = """{summary}

Parameters
----------
*args : tuple
    The positional arguments of `numpy.ndarray.{name}`.
**options : dict
    Its keyword arguments.
"""
_OVERRIDE_RETURNS = """
Returns
-------
Labelled or ndarray
    NumPy's result, with the labels that still hold for it.
"""

Method = TypeVar("Method", bound=Callable[..., Any])


def _document_override(summary: str, in_place: bool = False) -> Callable[[Method], Method]:
    """Write the docstring of a method that passes all its arguments on to NumPy."""

    def document(method: Method) -> Method:
        parameters = _OVERRIDE_DOCSTRING.format(summary=summary, name=method.__name__)
        method.__doc__ = parameters if in_place else parameters + _OVERRIDE_RETURNS
        return method

    return document


class _LabelledMeta(type):
    """The metaclass of `Labelled`, through which its subclasses are made picklable."""


class Labelled(np.ndarray, metaclass=_LabelledMeta):
    """A NumPy array of signals or networks that knows its channel names.

    skfc's transformers return signals and networks as this subclass of `numpy.ndarray`. The next
    step of a pipeline reads the channel names, the sampling rate and the bands from it, to name
    its features and to match channels. It is not meant to be created directly, and
    `numpy.asarray` turns it into a plain array without a copy.

    The labels survive operations that leave all channels in place: selecting samples, bands or
    time points, element-wise arithmetic, reductions over samples, copying and pickling.
    Concatenation along samples matches the channels by name, and raises a ValueError if the arrays
    differ in channels, sampling rate or bands. Any operation that may move or mix channels, such
    as selecting channels, a transpose or a matrix product, drops the labels.

    Attributes
    ----------
    ch_names : list of str or None
        The channel names, or None if they are unknown.
    sfreq : float or None
        The sampling rate of signals in Hz. It is None for networks, and if it is unknown.
    labels : namedtuple
        All labels: `ch_names`, `sfreq`, `bands` (the names along the axis of bands, or None), and
        `n_axes` (the number of trailing axes that they describe).
    row_index : pandas.Index or None
        The index of the pandas input that a step made this array from, if pandas output was asked
        for. Arrays that are derived from this one do not have it.

    See Also
    --------
    skfc.ConnectivityEstimator : Returns networks as a labelled array.
    skfc.Windower : Returns the windows of a recording as a labelled array.
    skfc.connectivity.to_xarray : Convert networks to an xarray DataArray.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> from skfc import Windower
    >>> info = mne.create_info(["Fz", "Cz", "Pz"], sfreq=100, ch_types="eeg")
    >>> signal = np.random.default_rng(0).normal(size=(3, 600))
    >>> windows = Windower(2).fit_transform(mne.io.RawArray(signal, info, verbose=False))
    >>> windows.shape, windows.ch_names, windows.sfreq
    ((3, 3, 200), ['Fz', 'Cz', 'Pz'], 100.0)

    Taking every second time point halves the sampling rate. Reordering channels drops the labels.

    >>> windows[..., ::2].sfreq
    50.0
    >>> type(windows[:, ::-1])
    <class 'numpy.ndarray'>
    """

    labels = Labels()
    row_index: Any = None
    _parent: Any = None  # the labelled array that this one is a view of

    @property
    def ch_names(self) -> list[str] | None:
        """The channel names, or None if they are unknown."""
        names = labels_of(self).ch_names
        return None if names is None else list(names)

    @property
    def sfreq(self) -> float | None:
        """The sampling rate of signals in Hz, or None if it is unknown."""
        return labels_of(self).sfreq

    def __array_finalize__(self, source: Any) -> None:
        self.__class__ = Labelled  # an operation that is not handled below drops the labels

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __getitem__(self, key: Any) -> Any:
        plain = np.asarray(self)
        selection = plain[_strip_labels(key)]
        result = _label_if_any(selection, labels_after_indexing(labels_of(self), self.shape, key))
        if isinstance(result, Labelled) and np.may_share_memory(selection, plain):
            result._parent = self
        return result

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __setitem__(self, key: Any, value: Any) -> None:
        plain = np.asarray(self)
        labels, value_labels = labels_of(self), labels_of(value)
        plain[key] = value
        if np.size(value) <= 1 or not labels.n_axes:
            return
        if plain[key].__array_interface__ == getattr(value, "__array_interface__", None):
            return  # a view was assigned to itself, which is the last step of `array[key] *= 2`
        target_labels = labels_after_indexing(labels, self.shape, key)
        if not target_labels.n_axes or target_labels.ch_names != value_labels.ch_names:
            labels = labels._replace(ch_names=None)  # the values may belong to other channels
        if value_labels.sfreq and target_labels.sfreq and value_labels.sfreq != target_labels.sfreq:
            labels = labels._replace(sfreq=None)
        _relabel(self, labels)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        result = getattr(ufunc, method)(*_strip_labels(inputs), **_strip_labels(options))
        first = inputs[0]
        if method == "at":  # this works in place, and only a scalar cannot bring in other channels
            _relabel(first, labels_of(first) if np.size(inputs[-1]) == 1 else Labels())
            return None
        results = result if isinstance(result, tuple) else (result,)
        if method == "__call__" and ufunc.signature is None:  # `matmul`, for one, has a signature
            labels = _element_wise_labels(inputs, results[0])
        elif method == "reduce":
            axis = options.get("axis", 0)
            labels = labels_after_axis_operation(labels_of(first), np.shape(first), axis)
        else:
            labels = Labels()
        outs = options.get("out") or (None,) * len(results)
        results = tuple(
            _label_output(array, out, labels) for array, out in zip(results, outs, strict=True)
        )
        return results if isinstance(result, tuple) else results[0]

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if func in _COMPOSITE:
            return super().__array_function__(func, types, args, kwargs)
        if func is np.concatenate:
            return _concatenate(*args, **kwargs)
        if func in (np.atleast_1d, np.atleast_2d, np.atleast_3d) and len(args) > 1:
            return tuple(map(func, args))
        if func in (np.split, np.array_split):
            return _split(func, *args, **kwargs)

        plain_args, plain_kwargs = _strip_labels(args), _strip_labels(kwargs)
        result = super().__array_function__(func, (np.ndarray,), plain_args, plain_kwargs)
        labels = Labels()
        if func in _WRITING_IN_PLACE and args and np.size(args[-1]) > 1:
            _relabel(args[0], labels)
        elif not isinstance(result, np.ndarray):
            return result
        elif func in _ELEMENT_WISE:
            labels = _element_wise_labels([*args, *kwargs.values()], result)
        elif func in _RESHAPING:
            labels = labels_after_reshaping(labels_of(self), self.shape, result.shape)
        elif func in _ALONG_AN_AXIS and result.shape[-2:] == self.shape[-2:]:
            axis = inspect.signature(func).bind(*args, **kwargs).arguments.get("axis")
            labels = labels_after_axis_operation(labels_of(self), self.shape, axis)
        return _label_output(result, kwargs.get("out"), labels)

    def __copy__(self) -> Any:
        return self.copy("K")

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy("K")

    def __reduce__(self) -> Any:
        return labelled, (np.asarray(self), labels_of(self), self.row_index)

    # NumPy implements the following methods without any of the hooks above.

    def copy(self, order: Any = "C") -> Any:
        """Copy the array with its labels.

        Parameters
        ----------
        order : {"C", "F", "A", "K"}, default="C"
            The memory layout of the copy, as in `numpy.ndarray.copy`.

        Returns
        -------
        Labelled
            The copy.
        """
        return labelled(np.asarray(self).copy(order), labels_of(self))

    def compress(self, condition: Any, *args: Any, **options: Any) -> Any:
        """Select slices along an axis by a mask. Selecting samples keeps the labels.

        Parameters
        ----------
        condition : array-like of bool
            Which slices to select.
        *args : tuple
            The other positional arguments of `numpy.ndarray.compress`.
        **options : dict
            Its keyword arguments.

        Returns
        -------
        Labelled or ndarray
            NumPy's result, with the labels that still hold for it.
        """
        return np.compress(condition, self, *args, **options)

    @_document_override("Cast the array to another dtype. The labels stay, unless `subok=False`.")
    def astype(self, *args: Any, **options: Any) -> Any:
        result = np.asarray(self).astype(*args, **options)
        return _label_if_any(result, labels_of(self)) if options.get("subok", True) else result

    @_document_override("Reshape the array. In C order, the labels stay if their axes do.")
    def reshape(self, *args: Any, **options: Any) -> Any:
        result = np.asarray(self).reshape(*args, **options)
        labels = labels_of(self) if options.get("order", "C") == "C" else Labels()
        return _label_if_any(result, labels_after_reshaping(labels, self.shape, result.shape))

    @_document_override("Make a view of the array. The labels stay if there are no arguments.")
    def view(self, *args: Any, **options: Any) -> Any:
        result = np.asarray(self).view(*args, **options)
        return result if args or options else _label_if_any(result, labels_of(self))

    @_document_override("Select slices along an axis. Selecting samples keeps the labels.")
    def take(self, *args: Any, **options: Any) -> Any:
        return np.take(self, *args, **options)

    @_document_override("Repeat slices along an axis. Repeating samples keeps the labels.")
    def repeat(self, *args: Any, **options: Any) -> Any:
        return np.repeat(self, *args, **options)

    @_document_override("Remove axes of length one. The labels stay if their axes do.")
    def squeeze(self, *args: Any, **options: Any) -> Any:
        return np.squeeze(self, *args, **options)

    @_document_override("Round the values, and keep the labels.")
    def round(self, *args: Any, **options: Any) -> Any:
        return np.round(self, *args, **options)

    @_document_override("Sort the array in place, which drops its labels.", in_place=True)
    def sort(self, *args: Any, **options: Any) -> None:
        np.asarray(self).sort(*args, **options)
        _relabel(self, Labels())

    @_document_override("Partition the array in place, which drops its labels.", in_place=True)
    def partition(self, *args: Any, **options: Any) -> None:
        np.asarray(self).partition(*args, **options)
        _relabel(self, Labels())

    @_document_override("Write values at flat indices, which drops the labels.", in_place=True)
    def put(self, *args: Any, **options: Any) -> None:
        np.asarray(self).put(*args, **options)
        _relabel(self, Labels())


def labelled(array: Array, labels: Labels, row_index: Any = None) -> Labelled:
    """Return a view of the array that carries the labels, and optionally a pandas index."""
    view = np.asarray(array).view(Labelled)
    view.__class__ = _subclass_for(labels, row_index)
    return view


def labels_of(array: Any) -> Labels:
    """Return the labels of any object. They are empty unless it is a `Labelled` array."""
    # The shape is checked against the labels, because it may have been set in place.
    if not isinstance(array, Labelled) or array.ndim < max(array.labels.n_axes, 2):
        return Labels()
    names = array.labels.ch_names
    return array.labels if names is None or len(names) == array.shape[-2] else Labels()


def _relabel(array: Any, labels: Labels) -> None:
    """Replace the labels of an array that was written to.

    If a view loses its channel names, the array that it is a view of loses them too.
    """
    if isinstance(array, Labelled):
        if array.ch_names and not labels.ch_names:
            _relabel(array._parent, labels_of(array._parent)._replace(ch_names=None))
        array.__class__ = _subclass_for(labels, array.row_index)


def _label_if_any(result: Any, labels: Labels) -> Any:
    """Label a result, or leave it plain if the labels are empty."""
    return labelled(result, labels) if labels.n_axes else result


def _label_output(result: Any, out: Any, labels: Labels) -> Any:
    """Label the result of a NumPy function, or relabel its `out` argument if that was given."""
    if out is None:
        return _label_if_any(result, labels)
    _relabel(out, labels)
    return out


def _strip_labels(value: Any) -> Any:
    """Replace labelled arrays by plain views, also within tuples, lists and dicts."""
    if type(value) in (tuple, list):
        return type(value)(map(_strip_labels, value))
    if isinstance(value, dict):
        return {name: _strip_labels(item) for name, item in value.items()}
    return np.asarray(value) if isinstance(value, Labelled) else value


def _element_wise_labels(inputs: Any, result: Any) -> Labels:
    if type(result) is not np.ndarray:  # a scalar, or another subclass such as a masked array
        return Labels()
    broadcast_labels = [
        labels_after_reshaping(labels_of(operand), operand.shape, result.shape)
        for operand in inputs
        if isinstance(operand, Labelled)
    ]
    return common_labels(broadcast_labels)


def _concatenate(arrays: Any, axis: int | None = 0, out: Any = None, **options: Any) -> Any:
    """Implement `np.concatenate`, with the channels matched by name."""
    arrays = list(arrays)
    all_labels = [labels_of(array) for array in arrays]
    aligned, labels = align_for_concatenation(_strip_labels(arrays), all_labels, axis)
    result = np.concatenate(aligned, axis, _strip_labels(out), **options)
    return _label_output(result, out, labels)


def _split(split: Any, ary: Any, indices_or_sections: Any, axis: int = 0) -> list[Any]:
    """Implement `np.split` and `np.array_split` by slicing. The argument names are NumPy's."""
    sections = split(np.arange(ary.shape[axis]), _strip_labels(indices_or_sections))
    slices = [
        slice(indices[0], indices[-1] + 1) if len(indices) else slice(0) for indices in sections
    ]
    earlier_axes = (slice(None),) * (axis % ary.ndim)
    return [ary[*earlier_axes, section] for section in slices]


def _subclass_for(labels: Labels, row_index: Any = None) -> type[Labelled]:
    """Return a subclass that holds the labels. It is cached unless there is an unhashable index."""
    return _cached_subclass(labels) if row_index is None else _new_subclass(labels, row_index)


def _new_subclass(labels: Labels, row_index: Any = None) -> Any:
    return _LabelledMeta("Labelled", (Labelled,), {"labels": labels, "row_index": row_index})


_cached_subclass = lru_cache(maxsize=256)(_new_subclass)


def _reduce_subclass(subclass: Any) -> Any:
    """Pickle `Labelled` by its name, and each of its subclasses by its labels."""
    if subclass is Labelled:
        return "Labelled"
    return _unpickle_subclass, (subclass.labels, subclass.row_index)


def _unpickle_subclass(labels: Labels, row_index: Any) -> type[Labelled]:
    """Rebuild a subclass, and tell Dask how to rebuild arrays of it.

    Dask sends the class and the bytes of an array separately, and unpickles the class first.
    """
    subclass = _subclass_for(labels, row_index)
    if protocol := sys.modules.get("distributed.protocol"):
        read_plain = protocol.dask_deserialize.dispatch(np.ndarray)

        def read_labelled(*message: Any) -> Labelled:
            return labelled(read_plain(*message), labels, row_index)

        protocol.dask_deserialize.register(subclass, read_labelled)
    return subclass


copyreg.pickle(_LabelledMeta, _reduce_subclass)
