"""Any value as something that can be compared: equal only if the values act alike."""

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

# In a user's class, these names may mean anything.
_NO_EFFECT = {"n_jobs", "verbose", "memory"}
_KNOWN_PACKAGES = {"skfc", "sklearn", "imblearn", "pyriemann"}


def package_of(value: Any) -> str:
    return (getattr(value, "__module__", None) or "").partition(".")[0]


def describe(value: Any) -> Hashable:
    """A value that is equal only for equal settings and state. Code counts by identity."""
    return Describer()(value)


class Describer:
    """Describes values for this process, in which code counts by identity."""

    def __init__(self) -> None:
        self._open: dict[int, int] = {}
        self._done: dict[int, tuple[Any, Hashable]] = {}  # with the value, whose id must not recur

    def __call__(self, value: Any) -> Hashable:
        if type(value) in (np.float64, np.int64, np.bool_, np.str_):
            value = value.item()
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return repr(value)
        key = id(value)
        if key in self._done:
            return self._done[key][1]
        if key in self._open:
            return "cycle", len(self._open) - self._open[key]
        self._open[key] = len(self._open)
        try:
            if (description := self.container(value)) is None:
                description = self.thing(value)
                self._done[key] = value, description
            return description
        finally:
            del self._open[key]

    def container(self, value: Any) -> Hashable | None:
        if type(value) in (list, tuple):
            return type(value).__name__, *map(self, value)
        if type(value) in (set, frozenset):
            return "set", *sorted(map(self, sorted(value, key=repr)), key=repr)
        if type(value) in (dict, MappingProxyType):  # in order: that of bands is that of features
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
            rows = value.tocsr(copy=True)
            rows.sum_duplicates()
            where = [rows.indices.astype(np.int64), rows.indptr.astype(np.int64)]
            return type(value).__name__, value.shape, self([rows.data, *where])
        return None

    def _array(self, value: Any) -> Hashable:
        plain = np.asarray(value)
        content: Hashable
        if plain.dtype.names:  # the padding between fields is arbitrary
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
            extra = {k: v for k, v in labels_of(value)._asdict().items() if v} or None
        else:
            extra = type(value), getattr(value, "__dict__", None)
        return "array", plain.shape, content, self(extra)

    def thing(self, value: Any) -> Hashable:
        if inspect.ismethod(value):
            return "method", self(value.__func__), self(value.__self__)
        if isinstance(value, type | ModuleType) or inspect.isfunction(value):
            return self.code(value)
        if isinstance(value, mne.io.BaseRaw | mne.BaseEpochs):
            return "signals", self(_signals(value))
        if issubclass(type(value), BaseEstimator) and package_of(type(value)) in _KNOWN_PACKAGES:
            return self(type(value)), self(self._settings(value))
        try:  # what a copy of it would be made from
            reducer = copyreg.dispatch_table.get(type(value))
            recipe: Any = reducer(value) if reducer else value.__reduce_ex__(4)
            if isinstance(recipe, str):
                return self.code(value)
            # The fourth and fifth parts are iterators over its items.
            parts = [*recipe[:3], *(list(own or ()) for own in recipe[3:5]), *recipe[5:]]
            return self(type(value)), self(parts)
        except Exception:
            return self.opaque(value)

    def _settings(self, estimator: Any) -> dict[str, Any]:
        """Parameters and fitted state, less defaults: a new parameter changes nothing."""
        parameters = inspect.signature(type(estimator).__init__).parameters

        def counts(name: str, value: Any) -> bool:
            if name not in parameters:
                return True
            default = parameters[name].default
            is_plain = default is None or isinstance(default, str | int | float | tuple)
            return name not in _NO_EFFECT and not (is_plain and self(value) == self(default))

        return {name: own for name, own in sorted(vars(estimator).items()) if counts(name, own)}

    def code(self, value: Any) -> Hashable:
        """A function, class or module, or another object that is known by its name."""
        return _Identity(value)

    def opaque(self, value: Any) -> Hashable:
        """An object whose state cannot be read."""
        return _Identity(value)


class _Identity:
    def __init__(self, value: Any) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.value is self.value

    def __hash__(self) -> int:
        return id(self.value)

    def __repr__(self) -> str:
        return f"<{id(self.value)}>"


def _signals(signals: Any) -> list[Any]:
    """What a step could read from a Raw or an Epochs, whichever file holds it."""
    if isinstance(signals, mne.io.BaseRaw):
        notes = signals.annotations
        timing = [int(signals.first_samp), notes.onset, notes.duration, list(notes.description)]
        timing.append([list(names) for names in notes.ch_names])
    else:
        if not signals.preload:  # lazy epochs drop their bad ones in place when first read
            signals = signals.copy().drop_bad(verbose="error")
        timing = [signals.tmin, signals.events, signals.event_id, signals.metadata]
    info = signals.info
    return [
        signals.get_data(),
        timing,
        [info["ch_names"], signals.get_channel_types(), [own["loc"] for own in info["chs"]]],
        [(bool(own["active"]), own["data"]["data"]) for own in info["projs"]],
        [sorted(info["bads"]), info["sfreq"], info["highpass"], info["lowpass"], info["line_freq"]],
        [info["description"], str(info["meas_date"]), dict(info["subject_info"] or {})],
    ]
