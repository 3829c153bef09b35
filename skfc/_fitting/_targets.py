"""Classes and numbers as targets, and which of them a model takes."""

import numpy as np
import pandas as pd
from sklearn.base import is_regressor
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import column_or_1d

from .._inputs import as_numbers
from .._types import Array, Column, Estimator


def predicts_numbers(estimator: Estimator) -> bool:
    return hasattr(estimator, "__sklearn_tags__") and is_regressor(estimator)


def check_labels(y: Array) -> None:
    if type_of_target(y) == "continuous":
        raise ValueError(
            "Unknown label type: the labels are continuous. To predict numbers, use a regressor: "
            "make_regressor, RecordingRegressor or --regress."
        )
    check_classification_targets(y)


def as_targets(y: Column) -> Array:
    """Finite numbers, also from the text of a study's labels."""
    given = pd.Series(column_or_1d(y, warn=True))
    given = given.infer_objects()
    numbers = (given if given.dtype.kind in "biuf" else as_numbers(given)).to_numpy(float)
    if not np.isfinite(numbers).all():
        row = int(np.isfinite(numbers).argmin())
        raise ValueError(
            f"Regression needs a number for each row, but row {row} has {given[row]!r}, and NaN "
            "or infinity will not do."
        )
    return numbers
