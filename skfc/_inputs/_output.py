"""Channel names that the user gives: as `ch_names`, or to `get_feature_names_out`."""

import re
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._checks import listed
from .._types import Array, Estimator
from ._axis_labels import default_names
from ._batch import Layout

_DEFAULT_NAME = re.compile(r"(?<![^\W_])ch\d+(?![^\W_])")
_SELF_LINK = re.compile(r"_(?:\((.+[->].+)\)[->]\(\1\)|(.+)[->]\2)$")  # as in "alpha_plv_Fz-Fz"


def with_names(layout: Layout, given: Any, argument: str = "ch_names") -> Layout:
    """The layout under the given names, which must agree with any that it has."""
    if np.ndim(given) != 1 or not all(isinstance(name, str) and name for name in given):
        raise ValueError(f"{argument} must be a list of strings; got {given!r}.")
    names = tuple(map(str, given))
    if len(names) != layout.n_channels:
        raise ValueError(
            f"{argument} has {len(names)} names, but there are {layout.n_channels} channels."
        )
    if len(set(names)) < len(names):
        repeated = sorted({name for name in names if names.count(name) > 1})
        raise ValueError(f"{argument} holds {listed(repeated)} more than once.")
    for name, own in zip(names, layout.ch_names or names, strict=True):
        if name != own:
            raise ValueError(
                f"{argument} has {name} where the data have their own name, {own}. Leave "
                f"{argument} out, or rename the channels in the data."
            )
    return replace(layout, ch_names=names)


def heeding_input_features(names_out: Callable[..., Array]) -> Callable[..., Array]:
    """A `get_feature_names_out` that uses or refuses given names, from one that reads its own."""

    @wraps(names_out)
    def get_feature_names_out(self: Estimator, input_features: ArrayLike | None = None) -> Array:
        if input_features is None:
            return names_out(self)
        check_is_fitted(self, "ch_names_")
        names = _channels(self, np.asarray(input_features, object))
        if names == self.ch_names_:
            return names_out(self)
        renamed = copy(self)
        renamed.ch_names_ = names
        result = names_out(renamed)
        if set(_DEFAULT_NAME.findall(" ".join(result))) - {*_DEFAULT_NAME.findall(" ".join(names))}:
            raise ValueError(
                f"{type(self).__name__} names its output in fit, so it cannot use input_features. "
                "Fit it on data that carry channel names."
            )
        return result

    return get_feature_names_out


def _channels(step: Estimator, given: Array) -> list[str]:
    own: list[str] = step.ch_names_
    n, is_named = len(own), getattr(step, "_named", False)
    if given.shape == (1,) and (n > 1 or is_named):  # the column that holds the recordings
        return own
    if given.ndim == 1 and len(given) > n and not len(given) % n**2:  # flattened networks
        diagonal = [_SELF_LINK.search(str(name)) for name in given[: n**2 : n + 1]]
        names = [found[1] or found[2] for found in diagonal if found]
        return names if len(set(names)) == n and not is_named else own
    if given.ndim == 1 and tuple(given) == default_names(n):  # an earlier step knew none
        return own
    layout = Layout(n, tuple(own) if is_named else None, None)
    return list(with_names(layout, given, "input_features").names)
