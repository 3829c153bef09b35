"""Channel names that the user gives: as `ch_names`, or to `get_feature_names_out`."""

import re
from collections.abc import Callable
from copy import copy
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.validation import check_is_fitted

from .._types import Array, Estimator, Rows
from ._axis_labels import default_names
from ._batch import Layout, with_names
from ._labelled import Labelled, labelled, labels_of

_DEFAULT_NAME = re.compile(r"(?<![^\W_])ch\d+(?![^\W_])")
_SELF_LINK = re.compile(r"_(?:\((.+[->].+)\)[->]\(\1\)|(.+)[->]\2)$")  # as in "alpha_plv_Fz-Fz"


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


def output_container(step: Estimator) -> str:
    """What `set_output`, or else scikit-learn's config, asks of the step."""
    own = getattr(step, "_sklearn_output_config", {}).get("transform")
    return str(own or get_config()["transform_output"])


def with_index(result: Any, X: Rows, step: Estimator) -> Any:
    """The step's result under X's index, if X has one and pandas output is asked for.

    A list becomes a Series and a table a DataFrame. Other arrays carry the index to the next step.
    """
    index = X.row_index if isinstance(X, Labelled) else getattr(X, "index", None)
    if not isinstance(index, pd.Index) or output_container(step) != "pandas":
        return result
    if isinstance(result, pd.DataFrame):
        return result.set_axis(index)
    if isinstance(result, list):
        return pd.Series(np.fromiter(result, object), index)  # pandas would unpack each row
    if result.ndim == 2:
        return pd.DataFrame(result, index)
    return labelled(result, labels_of(result), index)


def as_container(table: Array, names: Callable[[], Any], step: Estimator) -> Any:
    """A table in the container that is asked of a step that does its own wrapping."""
    if (container := output_container(step)) == "default":
        return table
    if container == "pandas":
        return pd.DataFrame(table, columns=names(), copy=False)
    namer = FunctionTransformer(feature_names_out=lambda *_: np.asarray(names(), object))
    return namer.set_output(transform=container).fit_transform(table)


def feature_names(*parts: list[str] | tuple[str, ...] | None) -> Array:
    """Every combination of the parts, joined by "_", the first part varying slowest."""
    names = [""]
    for part in filter(None, parts):
        names = [f"{name}_{item}" if name else item for name in names for item in part]
    return np.array(names, dtype=object)
