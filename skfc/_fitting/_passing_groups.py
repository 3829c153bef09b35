"""Passing `groups` to a part whose wrappers do not forward them.

Metadata routing cannot do it: it changes the meaning of the user's fit parameters, and does not
reach every part. Wrapping the part would break the paths of a grid. So, for the length of one fit,
the part gets instance attributes that stand in for its `fit`, and that its clones get as well.
"""

import inspect
from collections.abc import Callable
from typing import Any

from sklearn.base import BaseEstimator

from .._types import Array, Column, Estimator, Rows

Lookup = Callable[[Rows, Column], Array | None]  # the subjects of the rows that a part is given
_FITS = ("fit", "fit_transform", "fit_predict", "fit_resample")
_CLONE = "__sklearn_clone__"


def start_passing_groups(part: Estimator, lookup: Lookup) -> None:
    part.__dict__[_CLONE] = _Clone(part, lookup)
    for name in _FITS:
        method = getattr(part, name, None)
        if method is not None and "groups" in inspect.signature(method).parameters:
            part.__dict__[name] = _Fit(part, name, lookup)


def stop_passing_groups(part: Estimator) -> None:
    for name in (_CLONE, *_FITS):
        if isinstance(vars(part).get(name), _Clone | _Fit):
            del part.__dict__[name]


class _Clone:
    def __init__(self, part: Estimator, lookup: Lookup) -> None:
        self.part, self.lookup = part, lookup

    def __call__(self) -> Estimator:
        copy = getattr(type(self.part), _CLONE, BaseEstimator.__sklearn_clone__)(self.part)
        start_passing_groups(copy, self.lookup)
        return copy


class _Fit:
    def __init__(self, part: Estimator, name: str, lookup: Lookup) -> None:
        self.part, self.name, self.lookup = part, name, lookup

    @property
    def _method(self) -> Callable[..., Any]:
        return inspect.getattr_static(type(self.part), self.name).__get__(
            self.part, type(self.part)
        )

    @property
    def __signature__(self) -> inspect.Signature:  # wrappers look for `sample_weight` in it
        return inspect.signature(self._method)

    def __call__(self, *args: Any, **params: Any) -> Any:
        call = self.__signature__.bind_partial(*args, **params)
        if call.arguments.get("groups") is None:
            X, y = [*call.args, None][:2]
            call.arguments["groups"] = self.lookup(X, y)
        return self._method(*call.args, **call.kwargs)
