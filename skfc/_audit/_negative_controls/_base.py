"""The classes that describe a negative control, and functions to build its variables."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._types import Array
from .._table import Obstacle


class Contrast(NamedTuple):
    """A split of the recordings by label, into a group with high values of a variable and the rest.

    `high` and `low` are the names of the two groups in messages, such as the names of two classes.
    """

    is_high: Array
    high: str
    low: str

    def means(self, values: Sequence[Array] | Array) -> tuple[Array, Array]:
        """Average `values` over the high and over the low recordings, ignoring NaN."""
        return nanmean(values, self.is_high), nanmean(values, ~self.is_high)


class Fault(NamedTuple):
    """A difference between the classes that has the shape of a fault in the recording set-up."""

    observation: str
    electrodes: tuple[str, ...] = ()


class Variable(NamedTuple):
    """One way to measure a property: a number or a category for each recording.

    Build one with `numeric_variable` or `categorical_variable`.

    Attributes
    ----------
    title : str
        The label of the axis in a figure, with the unit.
    values : Series
        One value for each recording.
    is_categorical : bool
        Whether the values are categories.
    unit : str
        The unit of numeric values.
    min_effect : float
        The strength of association, from 0 to 1, that a flag needs besides significance.
    min_difference : float
        If there is a `find_fault`, the variable counts only if the classes differ by this much,
        in the unit of the values.
    find_fault : callable or None
        For a variable that brain activity can change too. It takes a `Contrast`, and returns a
        `Fault` if the difference has the shape of one. Without a fault there is no flag.
    """

    title: str
    values: pd.Series
    is_categorical: bool
    unit: str = ""
    min_effect: float = 0.0
    min_difference: float = 0.0
    find_fault: Callable[[Contrast], Fault | None] | None = None


class Control(NamedTuple):
    """A property of the recordings that should not predict the label. It becomes one row.

    Attributes
    ----------
    check : str
        The name of the row.
    variables : list of Variable
        The ways to measure the property. The one that predicts the label best is reported.
    consequence : str
        A sentence on why it matters if the property predicts the label.
    advice : str
        A sentence on what to do then.
    obstacle : Obstacle or None
        The reason to give if no variable has values, or if only one class has any.
    """

    check: str
    variables: list[Variable]
    consequence: str = ""
    advice: str = "Check that the score holds among recordings that are alike in this"
    obstacle: Obstacle | None = None


def numeric_variable(title: str, values: Iterable[Any], unit: str = "", **fields: Any) -> Variable:
    """Build a variable from numbers, of which those that are not finite count as missing.

    `fields` are the further fields of `Variable`.
    """
    numbers = np.array(list(values), dtype=float)
    numbers[~np.isfinite(numbers)] = np.nan
    title = f"{title} ({unit})" if unit else title
    return Variable(title, pd.Series(numbers), is_categorical=False, unit=unit, **fields)


def categorical_variable(title: str, values: Iterable[Any]) -> Variable:
    """Build a variable from categories. Missing values form the category "unknown"."""
    categories = ["unknown" if pd.isna(value) else str(value) for value in values]
    return Variable(title, pd.Series(categories, dtype=object), is_categorical=True)


def date_variables(days: Sequence[date | None]) -> list[Variable]:
    """Build two variables from dates: the day as a category, and the time since the first day."""
    first_day = min((day for day in days if day), default=date.min)
    elapsed = [(day - first_day).days if day else np.nan for day in days]
    return [
        categorical_variable("Day", days),
        numeric_variable("Time since the first day", elapsed, "days"),
    ]


def nanmean(arrays: Iterable[Array], is_chosen: Array | None = None) -> Array:
    """Average all arrays, or the chosen ones, ignoring values that are not finite.

    Unlike `numpy.nanmean` it never stacks the arrays, which may be large.
    """
    total: Any = 0.0
    count: Any = 0
    for row, array in enumerate(arrays):
        if is_chosen is None or is_chosen[row]:
            is_finite = np.isfinite(array)
            total = total + np.where(is_finite, array, 0).astype(float)
            count = count + is_finite
    return np.asarray(total / np.where(count, count, np.nan))
