"""Studies in format 1, which the first release stored.

Such a study is checked against the digests of that release, which are computed here. They must
stay exactly as they are, even though they miss much that `_fingerprint` covers.
"""

import hashlib
import inspect
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import joblib
import numpy as np
import pandas as pd

from .._inputs import as_batch, labels_of
from ._storage import study_attributes

_LIBRARIES = {"skfc", "sklearn", "numpy", "scipy", "networkx", "imblearn", "pyriemann", "mne"}
_NO_EFFECT = {"n_jobs", "verbose", "memory"}


def is_format_1_header(header: dict[str, Any]) -> bool:
    """Tell whether a study's attribute "skfc" is in format 1, or was upgraded from it."""
    return header.get("format") == 1 or "inherited" in header


def began_in_format_1(storage: Any, study_name: str) -> bool:
    """Tell whether a study exists and was begun in format 1. Nothing is created."""
    return is_format_1_header(study_attributes(storage, study_name).get("skfc", {}))


def fingerprint(search: Any, objective: Any) -> dict[str, str]:
    """Return the digests that the first release would have stored for this search."""
    parts = {
        "data": (_data_digest(objective.cache.X), objective.y, objective.groups),
        "pipeline": search.estimator,
        "folds": objective.folds,
        "settings": (search.param_grid, search.sampler, search.scoring),
    }
    digests = {name: _digest(part) for name, part in parts.items()}
    if objective.fit_params or objective.score_params:  # format 1 had none, so nothing may match
        digests["data"] = "with parameters"
    return digests


def _describe(value: Any) -> Hashable:
    """Turn a value into nested tuples whose repr is the same in every process."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "biufc":
            return _describe(value.tolist())
        content = hashlib.sha256(np.ascontiguousarray(value).ravel().view(np.uint8).data)
        return value.dtype.name, value.shape, content.hexdigest()
    if isinstance(value, set | frozenset):
        return "set", *map(_describe, sorted(value, key=repr))
    if isinstance(value, partial):
        return _describe(value.func), _describe(value.args), _describe(value.keywords)
    if inspect.ismethod(value):
        return _describe(value.__func__), _describe(value.__self__)
    if isinstance(value, type) or inspect.isroutine(value):
        return value.__qualname__, _source(value)
    if isinstance(value, Mapping):
        return "dict", *((str(key), _describe(value[key])) for key in sorted(value, key=str))
    if isinstance(value, list | tuple):
        return "list", *map(_describe, value)
    if hasattr(value, "get_params"):
        settings = value.get_params(deep=False)
        # Defaults are left out, so that a parameter added later does not invalidate a study.
        signature = inspect.signature(type(value)).parameters
        defaults = {name: _describe(parameter.default) for name, parameter in signature.items()}
        used = {
            name: setting
            for name, setting in settings.items()
            if name not in _NO_EFFECT and _describe(setting) != defaults.get(name)
        }
        return _describe(type(value)), _describe(used)
    try:
        return joblib.hash(value)
    except Exception:  # it cannot be pickled, but its parts may be described
        return type(value).__qualname__, _describe(getattr(value, "__dict__", id(value)))


def _source(function: Any) -> Hashable:
    """Return the source of a user's function, with its plain defaults and closed-over values.

    Library code counts by name alone, so that an upgrade does not invalidate a study.
    """
    module = (getattr(function, "__module__", None) or "").partition(".")[0]
    if not inspect.isfunction(function) or module in _LIBRARIES:
        return ""
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    defaults = list(function.__defaults__ or ())
    plain = [value for value in closure + defaults if isinstance(value, str | int | float)]
    try:
        return inspect.getsource(function), repr(plain)
    except OSError:  # typed at a prompt
        return function.__code__.co_code.hex(), repr(plain)


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(_describe(value)).encode()).hexdigest()


def _data_digest(X: Any) -> str:
    """Hash the values in X, whichever files hold them. One recording is read at a time."""
    if isinstance(X, np.ndarray | pd.DataFrame):
        return _digest((np.asarray(X), labels_of(X).sfreq))
    try:
        batch = as_batch(X)
    except ValueError:  # not signals
        return _digest(X)
    rows = [_digest((row.read(copy=False), row.spans)) for row in batch.recordings()]
    return _digest((rows, batch.layout.ch_names, batch.layout.sfreq))
