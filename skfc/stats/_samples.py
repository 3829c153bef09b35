"""From rows, which may be windows, to one value for each subject and class."""

import warnings
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._checks import listed
from .._inputs import Recording, as_design
from .._types import Array, Column, Rows, Table
from ._linear_model import LinearModel, linear_model


def as_table(X: Table, allow_missing: bool = False) -> pd.DataFrame:
    """Numbers with named columns and rows counted from 0."""
    if found := _not_a_table(X):
        raise ValueError(
            f"Expected a table of features (n_rows, n_features); got {found}. Make the table "
            'first, as in ConnectivityEstimator(output="edges").fit_transform(recordings), and '
            "give a model only the steps that follow it."
        )
    table = pd.DataFrame(X).reset_index(drop=True)
    if words := [name for name, kind in table.dtypes.items() if kind.kind not in "biuf"]:
        raise ValueError(f"Column {listed(words)} is not numeric. Leave it out.")
    table = table.astype(float)
    broken = np.isinf(table) if allow_missing else ~np.isfinite(table)
    if broken.any(axis=None):
        row, column = np.argwhere(broken)[0]
        raise ValueError(f"Row {row} of {table.columns[column]!r} is NaN or infinite. Remove it.")
    return table


def _not_a_table(X: Rows) -> str:
    """What X is instead, in words. Recordings are told apart without being read."""
    signals = mne.io.BaseRaw | mne.BaseEpochs | Recording
    if isinstance(X, signals):
        return "signals"
    if isinstance(X, pd.DataFrame):
        items = X.head(1).to_numpy().ravel()
    else:
        items = X if isinstance(X, list | tuple) or getattr(X, "dtype", None) == "O" else ()
    if any(isinstance(item, signals) or np.ndim(item) > 1 for item in items):
        return "a recording or a network in each row"
    return "" if np.ndim(X) in (1, 2) else f"shape {np.shape(X)}"


def as_column(name: str, values: ArrayLike, n_rows: int) -> Array:
    column = np.asarray(values)
    if column.shape != (n_rows,) or pd.isna(column).any():
        raise ValueError(f"{name} must hold one value for each of the {n_rows} rows, none missing.")
    return column


def subject_means(table: pd.DataFrame, groups: Column) -> pd.DataFrame:
    return (
        table if groups is None else table.groupby(as_column("groups", groups, len(table))).mean()
    )


def class_means(table: pd.DataFrame, y: Column, groups: Column) -> pd.DataFrame:
    """Indexed by class, then subject. Without groups, each row is a subject."""
    subjects = np.arange(len(table)) if groups is None else as_column("groups", groups, len(table))
    return table.groupby([as_column("y", y, len(table)), subjects]).mean()


@dataclass(frozen=True)
class TwoSamples:
    """Subjects' values in the two classes, in sorted order; if paired, row by row."""

    features: pd.Index
    classes: list[Any]
    first: Array
    second: Array
    paired: bool
    model: LinearModel | None = None  # if there are covariates

    @property
    def values(self) -> Array:
        """The pairs' differences, or the first class above the second."""
        return self.second - self.first if self.paired else np.vstack([self.first, self.second])

    def adjusted(self) -> tuple[Array, Array]:
        """The two classes as they would be if the covariates were the same in both."""
        if self.model is None:
            return self.first, self.second
        values = self.model.adjusted(self.values)
        if self.paired:
            middle = (self.first + self.second) / 2
            return middle - values / 2, middle + values / 2
        values += self.values.mean(axis=0) - values.mean(axis=0)
        return values[: len(self.first)], values[len(self.first) :]

    def table(self, **columns: Any) -> pd.DataFrame:
        counts = {"n_1": len(self.first), "n_2": len(self.second), "paired": self.paired}
        classes = {"class_1": self.classes[0], "class_2": self.classes[1]}
        return pd.DataFrame({"feature": self.features} | classes | columns | counts)


def two_samples(
    X: Table, y: Column, groups: Column, covariates: Table = None, equal_var: bool = False
) -> TwoSamples:
    """Paired if subjects are in both classes."""
    table = as_table(X)
    means = class_means(table, y, groups)
    classes = means.index.unique(0).tolist()
    if len(classes) != 2:
        raise ValueError(f"This test compares two classes; y has {listed(classes)}. Pick two.")
    first, second = (means.xs(label, level=0) for label in classes)
    both = first.index.intersection(second.index)
    if len(both):
        if len(lone := first.index.symmetric_difference(second.index)):
            warnings.warn(
                f"The test is paired, so subject {listed(lone)}, in one class only, is left out.",
                stacklevel=3,
            )
        first, second = first.loc[both], second.loc[both]
    if min(len(first), len(second)) < 2:
        raise ValueError("This test needs at least two subjects in each class, or two pairs.")
    paired, model = len(both) > 0, None
    if covariates is not None:
        known = class_means(as_design(covariates, len(table)), y, groups)
        one, other = (known.xs(label, level=0) for label in classes)
        model = linear_model(one.loc[first.index], other.loc[second.index], paired, equal_var)
    return TwoSamples(means.columns, classes, first.to_numpy(), second.to_numpy(), paired, model)
