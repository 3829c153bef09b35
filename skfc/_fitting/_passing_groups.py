"""Pass `groups` to an inner estimator whose wrappers do not forward them.

Metadata routing cannot do this: it changes the meaning of the user's fit parameters, and does not
reach every inner estimator. Wrapping the estimator would break the parameter paths of a grid. So,
for the length of one fit, the estimator gets instance attributes that shadow its fit methods and
supply `groups`. Its clones get them too.
"""

import inspect
from collections.abc import Callable
from typing import Any

from sklearn.base import BaseEstimator

from .._types import Array, Column, Estimator, Rows

# Takes the X and y of a call to `fit`, and returns the subject of each row, or None.
GroupLookup = Callable[[Rows, Column], Array | None]

_FIT_METHODS = ("fit", "fit_transform", "fit_predict", "fit_resample")
_CLONE_METHOD = "__sklearn_clone__"


def start_passing_groups(estimator: Estimator, lookup: GroupLookup) -> None:
    """Make the estimator and its clones get `groups` from `lookup` whenever they are fitted."""
    estimator.__dict__[_CLONE_METHOD] = _CloneWithGroups(estimator, lookup)
    for name in _FIT_METHODS:
        method = getattr(estimator, name, None)
        if method is not None and "groups" in inspect.signature(method).parameters:
            estimator.__dict__[name] = _FitWithGroups(estimator, name, lookup)


def stop_passing_groups(estimator: Estimator) -> None:
    """Undo `start_passing_groups` on one estimator. Any other estimator is left as it is."""
    for name in (_CLONE_METHOD, *_FIT_METHODS):
        if isinstance(vars(estimator).get(name), _CloneWithGroups | _FitWithGroups):
            del estimator.__dict__[name]


class _CloneWithGroups:
    """Shadows an estimator's `__sklearn_clone__`, so that its clones get `groups` too."""

    def __init__(self, estimator: Estimator, lookup: GroupLookup) -> None:
        self.estimator = estimator
        self.lookup = lookup

    def __call__(self) -> Estimator:
        clone = getattr(type(self.estimator), _CLONE_METHOD, BaseEstimator.__sklearn_clone__)
        cloned = clone(self.estimator)
        start_passing_groups(cloned, self.lookup)
        return cloned


class _FitWithGroups:
    """Shadows one fit method of an estimator, and fills in `groups` if the caller gives none."""

    def __init__(self, estimator: Estimator, name: str, lookup: GroupLookup) -> None:
        self.estimator = estimator
        self.name = name
        self.lookup = lookup

    @property
    def _shadowed_method(self) -> Callable[..., Any]:
        cls = type(self.estimator)
        return inspect.getattr_static(cls, self.name).__get__(self.estimator, cls)

    @property
    def __signature__(self) -> inspect.Signature:  # wrappers look for `sample_weight` in it
        return inspect.signature(self._shadowed_method)

    def __call__(self, *args: Any, **params: Any) -> Any:
        call = self.__signature__.bind_partial(*args, **params)
        if call.arguments.get("groups") is None:
            X = call.args[0]
            y = call.args[1] if len(call.args) > 1 else None
            call.arguments["groups"] = self.lookup(X, y)
        return self._shadowed_method(*call.args, **call.kwargs)
