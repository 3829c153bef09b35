"""Check tables of features, and reduce their rows to one observation per subject and class."""

import warnings
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._checks import format_list
from .._inputs import Recording, encode_covariates
from .._types import Array, Column, Rows, Table
from ._linear_model import LinearModel, make_linear_model


def check_table(X: Table, allow_missing: bool = False) -> pd.DataFrame:
    """Return X as a DataFrame of finite floats whose rows are numbered from 0."""
    description = _describe_non_table(X)
    if description:
        raise ValueError(
            f"Expected a table of features (n_rows, n_features); got {description}. Make the table "
            'first, as in ConnectivityEstimator(output="edges").fit_transform(recordings), and '
            "give a model only the steps that follow it."
        )
    table = pd.DataFrame(X).reset_index(drop=True)
    not_numeric = [name for name, dtype in table.dtypes.items() if dtype.kind not in "biuf"]
    if not_numeric:
        raise ValueError(f"Column {format_list(not_numeric)} is not numeric. Leave it out.")
    table = table.astype(float)
    is_invalid = np.isinf(table) if allow_missing else ~np.isfinite(table)
    if is_invalid.any(axis=None):
        row, column = np.argwhere(is_invalid)[0]
        raise ValueError(f"Row {row} of {table.columns[column]!r} is NaN or infinite. Remove it.")
    return table


def _describe_non_table(X: Rows) -> str:
    """Say what X is if it is no table, and otherwise return "". No recording is loaded."""
    signal_types = mne.io.BaseRaw | mne.BaseEpochs | Recording
    if isinstance(X, signal_types):
        return "signals"
    if isinstance(X, pd.DataFrame):
        items = X.head(1).to_numpy().ravel()
    elif isinstance(X, list | tuple) or getattr(X, "dtype", None) == "O":
        items = X
    else:
        items = ()
    if any(isinstance(item, signal_types) or np.ndim(item) > 1 for item in items):
        return "a recording or a network in each row"
    return "" if np.ndim(X) in (1, 2) else f"shape {np.shape(X)}"


def _check_column(name: str, values: ArrayLike, n_rows: int) -> Array:
    column = np.asarray(values)
    if column.shape != (n_rows,) or pd.isna(column).any():
        raise ValueError(f"{name} must hold one value for each of the {n_rows} rows, none missing.")
    return column


def subject_means(table: pd.DataFrame, groups: Column) -> pd.DataFrame:
    """Average each subject's rows. Without `groups`, each row is a subject."""
    if groups is None:
        return table
    return table.groupby(_check_column("groups", groups, len(table))).mean()


def subject_means_by_class(table: pd.DataFrame, y: Column, groups: Column) -> pd.DataFrame:
    """Average each subject's rows within each class. The index is (class, subject), sorted.

    Without `groups`, each row is a subject.
    """
    n_rows = len(table)
    subjects = np.arange(n_rows) if groups is None else _check_column("groups", groups, n_rows)
    return table.groupby([_check_column("y", y, n_rows), subjects]).mean()


@dataclass(frozen=True)
class TwoSamples:
    """The observations that a test between two classes compares.

    Attributes
    ----------
    features : pandas.Index
        The names of the features.
    classes : list
        The two labels, in sorted order.
    first, second : ndarray of shape (n_subjects, n_features)
        The subjects' means in the two classes.
    paired : bool
        Whether the rows of `first` and `second` are the same subjects.
    model : LinearModel or None
        The model of class and covariates, if there are covariates.
    """

    features: pd.Index
    classes: list[Any]
    first: Array
    second: Array
    paired: bool
    model: LinearModel | None = None

    @property
    def response(self) -> Array:
        """The differences within the pairs, or else the rows of `first` and then of `second`."""
        return self.second - self.first if self.paired else np.vstack([self.first, self.second])

    def adjusted(self) -> tuple[Array, Array]:
        """Return `first` and `second` as they would be if their covariates were equal."""
        if self.model is None:
            return self.first, self.second
        adjusted = self.model.adjust(self.response)
        if self.paired:
            midpoint = (self.first + self.second) / 2
            return midpoint - adjusted / 2, midpoint + adjusted / 2
        adjusted += self.response.mean(axis=0) - adjusted.mean(axis=0)  # restore the grand mean
        return adjusted[: len(self.first)], adjusted[len(self.first) :]

    def result_table(self, **statistics: Any) -> pd.DataFrame:
        """Put a test's statistics in a table, between the columns that all tests share."""
        return pd.DataFrame(
            {
                "feature": self.features,
                "class_1": self.classes[0],
                "class_2": self.classes[1],
                **statistics,
                "n_1": len(self.first),
                "n_2": len(self.second),
                "paired": self.paired,
            }
        )


def make_two_samples(
    X: Table, y: Column, groups: Column, covariates: Table = None, equal_var: bool = False
) -> TwoSamples:
    """Check the arguments of a two-sample test, which is paired if a subject is in both classes."""
    table = check_table(X)
    means = subject_means_by_class(table, y, groups)
    classes = means.index.unique(0).tolist()
    if len(classes) != 2:
        raise ValueError(f"This test compares two classes; y has {format_list(classes)}. Pick two.")
    first, second = (means.xs(label, level=0) for label in classes)

    in_both = first.index.intersection(second.index)
    paired = len(in_both) > 0
    if paired:
        unpaired = first.index.symmetric_difference(second.index)
        if len(unpaired):
            warnings.warn(
                f"The test is paired, so subject {format_list(unpaired)}, in one class only, is "
                "left out.",
                stacklevel=3,
            )
        first, second = first.loc[in_both], second.loc[in_both]
    if min(len(first), len(second)) < 2:
        raise ValueError("This test needs at least two subjects in each class, or two pairs.")

    model = None
    if covariates is not None:
        covariate_means = subject_means_by_class(
            encode_covariates(covariates, len(table)), y, groups
        )
        first_covariates = covariate_means.xs(classes[0], level=0).loc[first.index]
        second_covariates = covariate_means.xs(classes[1], level=0).loc[second.index]
        model = make_linear_model(first_covariates, second_covariates, paired, equal_var)
    return TwoSamples(means.columns, classes, first.to_numpy(), second.to_numpy(), paired, model)
