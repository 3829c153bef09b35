"""Turn any value into a hashable description, which can serve as a cache key.

Two descriptions are equal only if the values act alike. Stored searches hold hashes of these
descriptions, so their form must not change.
"""

import copyreg
import hashlib
import inspect
from collections.abc import Hashable
from types import MappingProxyType, ModuleType
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator

from .._inputs import labels_of

# These parameters change no result in the packages below. In a user's class they may mean anything.
_PARAMETERS_WITHOUT_EFFECT = {"n_jobs", "verbose", "memory"}
_KNOWN_PACKAGES = {"skfc", "sklearn", "imblearn", "pyriemann"}


def package_of(value: Any) -> str:
    """Return the top-level package that defines a class or function, or "" if it is unknown."""
    module = getattr(value, "__module__", None) or ""
    return module.partition(".")[0]


def describe(value: Any) -> Hashable:
    """Return a hashable description that is equal only for equal settings and state.

    Functions and classes are compared by identity, so it is valid only within this process.
    """
    return Describer()(value)


class Describer:
    """Describe values recursively, by calling an instance on them.

    A subclass can override `instance`, `code` and `opaque` to give descriptions that stay valid
    in another process.
    """

    def __init__(self) -> None:
        # The nesting depth of each value that is being described, by id.
        self._depths: dict[int, int] = {}
        # Finished descriptions by id. Each value is held too, so that its id is not reused.
        self._described: dict[int, tuple[Any, Hashable]] = {}

    def __call__(self, value: Any) -> Hashable:
        if type(value) in (np.float64, np.int64, np.bool_, np.str_):
            value = value.item()
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return repr(value)

        key = id(value)
        if key in self._described:
            return self._described[key][1]
        if key in self._depths:
            return "cycle", len(self._depths) - self._depths[key]
        self._depths[key] = len(self._depths)
        try:
            description = self.container(value)
            if description is None:
                description = self.instance(value)
                self._described[key] = value, description
            return description
        finally:
            del self._depths[key]

    def container(self, value: Any) -> Hashable | None:
        """Describe a collection, array or table by its content. Return None for other values."""
        if type(value) in (list, tuple):
            return type(value).__name__, *map(self, value)
        if type(value) in (set, frozenset):
            members = [self(member) for member in sorted(value, key=repr)]
            return "set", *sorted(members, key=repr)
        if type(value) in (dict, MappingProxyType):
            # Not sorted, because the order of a dict of bands is the order of the features.
            return "dict", *map(self, list(value.items()))
        if isinstance(value, np.ndarray | np.generic):
            return self._array(value)
        if isinstance(value, pd.DataFrame):
            return "table", self(value.columns), self(value.index), self(list(value.items()))
        if isinstance(value, pd.Series | pd.Index):
            names = value.names if isinstance(value, pd.Index) else [value.name, value.index]
            categories = getattr(value.dtype, "categories", None)
            return "column", str(value.dtype), self([*names, categories, np.asarray(value)])
        if sparse.issparse(value):
            csr = value.tocsr(copy=True)
            csr.sum_duplicates()
            arrays = [csr.data, csr.indices.astype(np.int64), csr.indptr.astype(np.int64)]
            return type(value).__name__, value.shape, self(arrays)
        return None

    def _array(self, value: Any) -> Hashable:
        """Describe an array by its shape, its content, and whatever its subclass adds."""
        plain = np.asarray(value)
        content: Hashable
        if plain.dtype.names:  # field by field, since the padding between fields is arbitrary
            content = self({name: plain[name] for name in plain.dtype.names})
        elif plain.dtype.kind in "biufcmM":
            flat = np.ascontiguousarray(plain).ravel()
            content = plain.dtype.str, hashlib.sha256(flat.view(np.uint8).data).hexdigest()
        else:
            content = self(plain.ravel().tolist())

        if isinstance(value, np.ma.MaskedArray):
            extra: Any = np.ma.getmaskarray(value)
        elif isinstance(value, np.memmap | np.generic) or type(value) is np.ndarray:
            extra = None
        elif package_of(type(value)) == "skfc":
            labels = labels_of(value)._asdict()
            extra = {name: label for name, label in labels.items() if label} or None
        else:
            extra = type(value), getattr(value, "__dict__", None)
        return "array", plain.shape, content, self(extra)

    def instance(self, value: Any) -> Hashable:
        """Describe any object that is neither a scalar nor a container."""
        if inspect.ismethod(value):
            return "method", self(value.__func__), self(value.__self__)
        if isinstance(value, type | ModuleType) or inspect.isfunction(value):
            return self.code(value)
        if isinstance(value, mne.io.BaseRaw | mne.BaseEpochs):
            return "signals", self(_mne_content(value))
        if issubclass(type(value), BaseEstimator) and package_of(type(value)) in _KNOWN_PACKAGES:
            return self(type(value)), self(self._estimator_state(value))
        try:
            return self._pickled_state(value)
        except Exception:
            return self.opaque(value)

    def _pickled_state(self, value: Any) -> Hashable:
        """Describe an object by what pickle would rebuild it from."""
        reducer = copyreg.dispatch_table.get(type(value))
        reduced: Any = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):  # the name of a global
            return self.code(value)
        # The fourth and fifth parts are iterators over the object's items.
        items = [list(iterator or ()) for iterator in reduced[3:5]]
        return self(type(value)), self([*reduced[:3], *items, *reduced[5:]])

    def _estimator_state(self, estimator: Any) -> dict[str, Any]:
        """Return an estimator's parameters and fitted attributes.

        Parameters at their default are left out, so that adding one changes no description.
        """
        parameters = inspect.signature(type(estimator).__init__).parameters
        state = {}
        for name, value in sorted(vars(estimator).items()):
            if name in parameters:
                if name in _PARAMETERS_WITHOUT_EFFECT:
                    continue
                default = parameters[name].default
                has_plain_default = default is None or isinstance(
                    default, str | int | float | tuple
                )
                if has_plain_default and self(value) == self(default):
                    continue
            state[name] = value
        return state

    def code(self, value: Any) -> Hashable:
        """Describe a function, class or module, or another object that is known by its name."""
        return _Identity(value)

    def opaque(self, value: Any) -> Hashable:
        """Describe an object whose state cannot be read."""
        return _Identity(value)


class _Identity:
    """A description that is equal only for the very same object."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.value is self.value

    def __hash__(self) -> int:
        return id(self.value)

    def __repr__(self) -> str:
        return f"<{id(self.value)}>"


def _mne_content(signals: Any) -> list[Any]:
    """List all that a step could read from a Raw or an Epochs, except the name of its file."""
    if isinstance(signals, mne.io.BaseRaw):
        annotations = signals.annotations
        timing = [
            int(signals.first_samp),
            annotations.onset,
            annotations.duration,
            list(annotations.description),
            [list(names) for names in annotations.ch_names],
        ]
    else:
        if not signals.preload:  # reading would drop the bad epochs of the user's object
            signals = signals.copy().drop_bad(verbose="error")
        timing = [signals.tmin, signals.events, signals.event_id, signals.metadata]

    info = signals.info
    positions = [channel["loc"] for channel in info["chs"]]
    return [
        signals.get_data(),
        timing,
        [info["ch_names"], signals.get_channel_types(), positions],
        [(bool(projection["active"]), projection["data"]["data"]) for projection in info["projs"]],
        [sorted(info["bads"]), info["sfreq"], info["highpass"], info["lowpass"], info["line_freq"]],
        [info["description"], str(info["meas_date"]), dict(info["subject_info"] or {})],
    ]
