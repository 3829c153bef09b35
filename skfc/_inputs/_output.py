"""The output of a step: the names of its features, its container, and its pandas index."""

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
from ._batch import Layout, name_channels
from ._labelled import Labelled, labelled, labels_of

# A default channel name within a feature name, such as "ch3" in "alpha_strength_ch3".
_DEFAULT_NAME = re.compile(r"(?<![^\W_])ch\d+(?![^\W_])")
# The link of a channel with itself, as in "alpha_plv_Fz-Fz", or "plv_(F3-C3)-(F3-C3)" if bipolar.
_SELF_LINK = re.compile(r"_(?:\((.+[->].+)\)[->]\(\1\)|(.+)[->]\2)$")


def combine_feature_names(*parts: list[str] | tuple[str, ...] | None) -> Array:
    """Join every combination of the parts with "_". The first part varies slowest.

    Parts that are None or empty are skipped.
    """
    names = [""]
    for part in filter(None, parts):
        names = [f"{name}_{item}" if name else item for name in names for item in part]
    return np.array(names, dtype=object)


def support_input_features(method: Callable[..., Array]) -> Callable[..., Array]:
    """Make a `get_feature_names_out` that reads only `ch_names_` respect `input_features`.

    The method is called on a shallow copy of the step that has the given channel names. If default
    names remain in the result, the step fixed its names in `fit`, and the given ones are refused.
    """

    @wraps(method)
    def get_feature_names_out(self: Estimator, input_features: ArrayLike | None = None) -> Array:
        if input_features is None:
            return method(self)
        check_is_fitted(self, "ch_names_")
        ch_names = _channel_names_from(np.asarray(input_features, object), self)
        if ch_names == self.ch_names_:
            return method(self)
        renamed = copy(self)
        renamed.ch_names_ = ch_names
        names_out = method(renamed)
        if _default_names_in(names_out) - _default_names_in(ch_names):
            raise ValueError(
                f"{type(self).__name__} names its output in fit, so it cannot use input_features. "
                "Fit it on data that carry channel names."
            )
        return names_out

    return get_feature_names_out


def _default_names_in(names: Array | list[str]) -> set[str]:
    return set(_DEFAULT_NAME.findall(" ".join(names)))


def _channel_names_from(input_features: Array, step: Estimator) -> list[str]:
    """Work out a fitted step's channel names from the names that a user or a pipeline passes."""
    fitted_names: list[str] = step.ch_names_
    n_channels = len(fitted_names)
    was_named = getattr(step, "_named", False)
    if input_features.shape == (1,) and (n_channels > 1 or was_named):
        # A ColumnTransformer passes the name of the column that holds the recordings.
        return fitted_names
    if input_features.ndim == 1:
        n_given = len(input_features)
        if n_given > n_channels and n_given % n_channels**2 == 0:
            # These are the entries of flattened networks, whose diagonal names each channel.
            diagonal = input_features[: n_channels**2 : n_channels + 1]
            matches = [_SELF_LINK.search(str(name)) for name in diagonal]
            names = [match[1] or match[2] for match in matches if match]
            return names if len(set(names)) == n_channels and not was_named else fitted_names
        if tuple(input_features) == default_names(n_channels):  # the previous step knew no names
            return fitted_names
    layout = Layout(n_channels, tuple(fitted_names) if was_named else None, None)
    return list(name_channels(layout, input_features, "input_features").names)


def output_container(step: Estimator) -> str:
    """Return the container chosen by the step's `set_output`, or else by scikit-learn's config."""
    step_setting = getattr(step, "_sklearn_output_config", {}).get("transform")
    return str(step_setting or get_config()["transform_output"])


def attach_index(result: Any, X: Rows, step: Estimator) -> Any:
    """Give the result of a step the index of X, if X has one and pandas output is asked for.

    A list becomes a Series, and a 2-D array becomes a DataFrame. Any other array becomes a
    `Labelled` array that carries the index to the next step.
    """
    index = X.row_index if isinstance(X, Labelled) else getattr(X, "index", None)
    if not isinstance(index, pd.Index) or output_container(step) != "pandas":
        return result
    if isinstance(result, pd.DataFrame):
        return result.set_axis(index)
    if isinstance(result, list):
        # Given the list itself, pandas would unpack each recording as a sequence.
        return pd.Series(np.fromiter(result, object), index)
    if result.ndim == 2:
        return pd.DataFrame(result, index)
    return labelled(result, labels_of(result), index)


def wrap_table(table: Array, get_names: Callable[[], Any], step: Estimator) -> Any:
    """Put a table into the container that is asked of a step with `NonTabularOutputMixin`.

    `get_names` returns the column names. It is called only if the container needs them.
    """
    container = output_container(step)
    if container == "default":
        return table
    if container == "pandas":
        return pd.DataFrame(table, columns=get_names(), copy=False)
    # An identity transformer lets scikit-learn build any other container, such as that of polars.
    identity = FunctionTransformer(feature_names_out=lambda *_: np.asarray(get_names(), object))
    return identity.set_output(transform=container).fit_transform(table)
