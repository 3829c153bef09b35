"""From rows, which may be windows, to one value for each subject and class."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_count, listed
from .._numeric import fixed_seed, ratio
from .._types import Array


def as_table(X: Any, allow_missing: bool = False) -> pd.DataFrame:
    """Numbers with named columns and rows counted from 0."""
    if np.ndim(X) not in (1, 2):
        raise ValueError(f"Expected a table (n_rows, n_features); got shape {np.shape(X)}.")
    table = pd.DataFrame(X).reset_index(drop=True)
    if words := [name for name, kind in table.dtypes.items() if kind.kind not in "biuf"]:
        raise ValueError(f"Column {listed(words)} is not numeric. Leave it out.")
    table = table.astype(float)
    broken = np.isinf(table) if allow_missing else ~np.isfinite(table)
    if broken.any(axis=None):
        row, column = np.argwhere(broken)[0]
        raise ValueError(f"Row {row} of {table.columns[column]!r} is NaN or infinite. Remove it.")
    return table


def as_column(name: str, values: Any, n_rows: int) -> Array:
    column = np.asarray(values)
    if column.shape != (n_rows,) or pd.isna(column).any():
        raise ValueError(f"{name} must hold one value for each of the {n_rows} rows, none missing.")
    return column


def subject_means(table: pd.DataFrame, groups: Any) -> pd.DataFrame:
    return (
        table if groups is None else table.groupby(as_column("groups", groups, len(table))).mean()
    )


def class_means(table: pd.DataFrame, y: Any, groups: Any) -> pd.DataFrame:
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

    def table(self, **columns: Any) -> pd.DataFrame:
        counts = {"n_1": len(self.first), "n_2": len(self.second), "paired": self.paired}
        classes = {"class_1": self.classes[0], "class_2": self.classes[1]}
        return pd.DataFrame({"feature": self.features} | classes | columns | counts)

    def permuted_t(self, n_permutations: int, random_state: Any) -> Iterator[Array]:
        """Student's t of second less first: as observed, then relabelled; (n, n_features) each.

        If there are no more relabellings than `n_permutations`, all others follow, once each.
        """
        check_count("n_permutations", n_permutations)
        values = self.second - self.first if self.paired else np.vstack([self.first, self.second])
        values = values if self.paired else values - values.mean(axis=0)
        n, n_second = len(values), len(self.second)
        varies = np.any(values != 0, axis=0) if self.paired else np.ptp(values, axis=0) > 0
        squares = (values**2).sum(axis=0) * varies
        weight, freedom = (n, n - 1) if self.paired else (n_second * (n - n_second) / n, n - 2)
        codings = self._codings(n_permutations, np.random.default_rng(fixed_seed(random_state)))
        for batch in np.split(codings, range(1, len(codings), max(1, 2**21 // len(squares)))):
            contrast = batch @ values / np.sqrt(weight)
            residual = np.maximum(squares - contrast**2, 1e-15 * squares)
            yield ratio(contrast, np.sqrt(residual / freedom))

    def _codings(self, count: int, rng: np.random.Generator) -> Array:
        """Rows of signs if paired, else of membership in the second class; the true one first."""
        n_first, n_second = len(self.first), len(self.second)
        if self.paired:
            if 2**n_first <= count + 1:
                return np.array(list(product((1.0, -1.0), repeat=n_first)))
            return np.vstack([np.ones(n_first), rng.choice([1.0, -1.0], (count, n_first))])
        rows = np.arange(n_first + n_second)
        if math.comb(len(rows), n_first) <= count + 1:
            return np.array([~np.isin(rows, own) for own in combinations(rows, n_first)], float)
        true = (rows >= n_first) * 1.0
        return np.vstack([true, rng.permuted(np.tile(true, (count, 1)), axis=1)])


def two_samples(X: Any, y: Any, groups: Any) -> TwoSamples:
    """Paired if subjects are in both classes."""
    means = class_means(as_table(X), y, groups)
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
    return TwoSamples(means.columns, classes, first.to_numpy(), second.to_numpy(), len(both) > 0)
