"""Covariates, numeric or text, as a checked table and as columns of numbers."""

import warnings
from collections.abc import Callable

import pandas as pd

from .._types import Table
from ._columns import (
    MOST_NUMBERED_GROUPS,
    THOUSANDS,
    as_numbers,
    check_filled,
    check_names,
    in_row,
    merged_names,
)

_AS_NAMES = "put a letter before each, or pass a categorical column"


def read_covariates(
    covariates: Table, n_rows: int, place: Callable[[int], str] = in_row
) -> pd.DataFrame:
    """The checked table, indexed from 0: a column for each covariate, of floats or of text.

    Text that spells only numbers becomes those numbers. A categorical column stays categorical,
    with text for its levels, so that reading the result again changes nothing.
    """
    table = pd.DataFrame(covariates).reset_index(drop=True).infer_objects()
    if len(table) != n_rows or not table.shape[1]:
        raise ValueError(
            f"covariates must have a row for each of the {n_rows} rows, and a column or more; "
            f"got shape {table.shape}."
        )
    columns = [
        _read(cells, f"The covariate {name!r}", place).rename(str(name))
        for name, cells in table.items()
    ]
    return pd.concat(columns, axis=1)


def as_design(covariates: Table, n_rows: int) -> pd.DataFrame:
    """Numbers stay; text becomes a column of 0 and 1 for each level but the first."""
    columns = [
        column
        if column.dtype.kind == "f"
        else pd.get_dummies(column.astype(str), name, "=", drop_first=True, dtype=float)
        for name, column in read_covariates(covariates, n_rows).items()
    ]
    return pd.concat(columns, axis=1)


def _read(cells: pd.Series, what: str, place: Callable[[int], str]) -> pd.Series:
    check_filled(cells, what, place)
    if cells.dtype.kind in "biuf":
        return cells.astype(float)
    if cells.dtype.kind in "Mm":  # dates and durations, in days
        return (cells - cells.min()) / pd.Timedelta(days=1)
    words = cells.astype(str)
    if isinstance(cells.dtype, pd.CategoricalDtype):
        check_names(words, f"{what}:", place)
        return words.astype("category")
    numbers = as_numbers(words)
    if numbers.notna().all():
        _check_quantity(words, numbers, what)
        return numbers
    others = words[numbers.isna()]
    found = f"{others.iloc[0]!r} {place(others.index[0])}"
    if all(THOUSANDS.fullmatch(word.strip()) for word in others):
        raise ValueError(
            f"{what} has {found}, whose comma could mark decimals or thousands. Write its "
            "numbers with a decimal point, and without commas."
        )
    if words[numbers.notna()].nunique() > max(5, others.nunique()):
        raise ValueError(
            f"{what} holds numbers, but {found}. Correct it, or it would be taken for "
            f"{words.nunique()} groups."
        )
    check_names(words, f"{what}:", place)
    return words


def _check_quantity(words: pd.Series, numbers: pd.Series, what: str) -> None:
    """Text that spells numbers may still be names, as of sites. Say so where it looks like it."""
    levels = sorted(set(numbers))
    if pair := merged_names(words, numbers):
        message = (
            f"{what} has {pair[0]!r} and {pair[1]!r}, which are read as one number. If they are, "
            f"spell them alike. If they name groups, {_AS_NAMES}."
        )
        if len(levels) <= MOST_NUMBERED_GROUPS:
            raise ValueError(message)
        warnings.warn(message, stacklevel=4)
    elif 2 < len(levels) <= len(words) / 2 and levels == list(range(1, len(levels) + 1)):
        warnings.warn(
            f"{what} is read as a quantity from 1 to {len(levels)}. If its values name groups, "
            f"{_AS_NAMES}.",
            stacklevel=4,
        )
