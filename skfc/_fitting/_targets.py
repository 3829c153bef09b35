"""Check the targets of classification and regression."""

import numpy as np
import pandas as pd
from sklearn.base import is_regressor
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import column_or_1d

from .._inputs import as_numbers
from .._types import Array, Column, Estimator


def has_numeric_target(estimator: Estimator) -> bool:
    """Return whether the estimator is a regressor. One without tags counts as a classifier."""
    return hasattr(estimator, "__sklearn_tags__") and is_regressor(estimator)


def check_labels(y: Array) -> None:
    """Raise a ValueError unless y holds class labels."""
    if type_of_target(y) == "continuous":
        raise ValueError(
            "Unknown label type: the labels are continuous. To predict numbers, use a regressor: "
            "make_regressor, RecordingRegressor or --regress."
        )
    check_classification_targets(y)


def as_numeric_targets(y: Column) -> Array:
    """Convert y to finite floats of shape (n_rows,). Text, as in a study's labels, is parsed."""
    given = pd.Series(column_or_1d(y, warn=True)).infer_objects()
    parsed = given if given.dtype.kind in "biuf" else as_numbers(given)
    numbers = parsed.to_numpy(float)
    is_finite = np.isfinite(numbers)
    if not is_finite.all():
        row = int(is_finite.argmin())
        raise ValueError(
            f"Regression needs a number for each row, but row {row} has {given[row]!r}, and NaN "
            "or infinity will not do."
        )
    return numbers
