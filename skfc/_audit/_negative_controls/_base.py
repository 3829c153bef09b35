"""What a negative control is: something that is no brain activity, and should predict nothing."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._types import Array
from .._table import Obstacle

CHECK_ALIKE = "Check that the score holds among recordings that are alike in this"


class Contrast(NamedTuple):
    """The recordings in which a view is high against those in which it is low, and their names."""

    is_high: Array
    high: str
    low: str

    def means(self, values: Sequence[Array] | Array) -> tuple[Array, Array]:
        """Of the high and of the low recordings, without what is missing."""
        return mean_of(values, self.is_high), mean_of(values, ~self.is_high)


class Mark(NamedTuple):
    """A difference between the classes that has the shape of a fault in the set-up."""

    seen: str
    electrodes: tuple[str, ...] = ()


class View(NamedTuple):
    """One way to look at a property: a number or a level for each recording.

    Where the brain can move the number too, a view has a `mark`. It then counts only if the
    classes differ by `least_difference`, and is flagged only if `mark` recognises the fault.
    """

    title: str
    values: pd.Series
    is_category: bool
    unit: str = ""
    least_effect: float = 0.0  # for a flag, from 0 to 1
    least_difference: float = 0.0  # in the values' unit
    mark: Callable[[Contrast], Mark | None] | None = None


class Control(NamedTuple):
    check: str
    views: list[View]
    why: str = ""  # it matters, if it goes with the label
    advice: str = CHECK_ALIKE
    obstacle: Obstacle | None = None  # given as the reason if no view has a value


def number(title: str, values: Iterable[Any], unit: str = "", **limits: Any) -> View:
    numbers = np.array(list(values), dtype=float)
    numbers[~np.isfinite(numbers)] = np.nan
    title = f"{title} ({unit})" if unit else title
    return View(title, pd.Series(numbers), False, unit, **limits)


def category(title: str, values: Iterable[Any]) -> View:
    levels = ["unknown" if pd.isna(value) else str(value) for value in values]
    return View(title, pd.Series(levels, dtype=object), True)


def in_time(days: Sequence[Any]) -> list[View]:
    first = min(filter(None, days), default=None)
    elapsed = [(day - first).days if day else np.nan for day in days]
    return [category("Day", days), number("Time since the first day", elapsed, "days")]


def mean_of(values: Iterable[Array], chosen: Array | None = None) -> Array:
    """The mean of the chosen arrays, NaN aside. They are never stacked, since they may be large."""
    total: Any = 0.0
    count: Any = 0
    for row, array in enumerate(values):
        if chosen is None or chosen[row]:
            known = np.isfinite(array)
            total, count = total + np.where(known, array, 0).astype(float), count + known
    return np.asarray(total / np.where(count, count, np.nan))
