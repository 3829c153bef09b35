"""Covariates: reading a table of numbers and text, and encoding it for a regression."""

import warnings
from collections.abc import Callable

import pandas as pd

from .._types import Table
from ._columns import (
    MAX_NUMBERED_GROUPS,
    THOUSANDS_PATTERN,
    as_numbers,
    check_filled,
    check_names,
    in_row,
    merged_names,
)

_HOW_TO_NAME_GROUPS = "put a letter before each, or pass a categorical column"


def read_covariates(
    covariates: Table, n_rows: int, place: Callable[[int], str] = in_row
) -> pd.DataFrame:
    """Check the covariates, and return them as a DataFrame that is indexed from 0.

    Each column holds either floats or text. Text that spells only numbers becomes those numbers.
    A categorical column stays categorical, with text for its levels, so that reading the result
    again changes nothing. `place` turns the index of a row into words for error messages.
    """
    table = pd.DataFrame(covariates).reset_index(drop=True).infer_objects()
    if len(table) != n_rows or not table.shape[1]:
        raise ValueError(
            f"covariates must have a row for each of the {n_rows} rows, and a column or more; "
            f"got shape {table.shape}."
        )
    columns = [
        _read_covariate(cells, f"The covariate {name!r}", place).rename(str(name))
        for name, cells in table.items()
    ]
    return pd.concat(columns, axis=1)


def encode_covariates(covariates: Table, n_rows: int) -> pd.DataFrame:
    """Encode the covariates as the columns of a design matrix, without an intercept.

    Numbers stay as they are. Text becomes a column of 0 and 1 for each level but the first.
    """
    columns = []
    for name, column in read_covariates(covariates, n_rows).items():
        if column.dtype.kind != "f":
            column = pd.get_dummies(
                column.astype(str), prefix=name, prefix_sep="=", drop_first=True, dtype=float
            )
        columns.append(column)
    return pd.concat(columns, axis=1)


def _read_covariate(cells: pd.Series, what: str, place: Callable[[int], str]) -> pd.Series:
    """Read one column as floats or as text. `what` names it in messages."""
    check_filled(cells, what, place)
    if cells.dtype.kind in "biuf":
        return cells.astype(float)
    if cells.dtype.kind in "Mm":  # dates and durations become days since the smallest
        return (cells - cells.min()) / pd.Timedelta(days=1)
    texts = cells.astype(str)
    if isinstance(cells.dtype, pd.CategoricalDtype):
        check_names(texts, f"{what}:", place)
        return texts.astype("category")
    numbers = as_numbers(texts)
    if numbers.notna().all():
        _check_not_group_names(texts, numbers, what)
        return numbers
    _check_not_misspelt_numbers(texts, numbers, what, place)
    check_names(texts, f"{what}:", place)
    return texts


def _check_not_misspelt_numbers(
    texts: pd.Series, numbers: pd.Series, what: str, place: Callable[[int], str]
) -> None:
    """Refuse a column that seems meant as numbers, although some cells cannot be read as such."""
    unreadable = texts[numbers.isna()]
    example = f"{unreadable.iloc[0]!r} {place(unreadable.index[0])}"
    if all(THOUSANDS_PATTERN.fullmatch(text.strip()) for text in unreadable):
        raise ValueError(
            f"{what} has {example}, whose comma could mark decimals or thousands. Write its "
            "numbers with a decimal point, and without commas."
        )
    if texts[numbers.notna()].nunique() > max(5, unreadable.nunique()):
        raise ValueError(
            f"{what} holds numbers, but {example}. Correct it, or it would be taken for "
            f"{texts.nunique()} groups."
        )


def _check_not_group_names(texts: pd.Series, numbers: pd.Series, what: str) -> None:
    """Warn or raise if text that spells numbers looks like the names of groups, such as sites."""
    levels = sorted(set(numbers))
    if pair := merged_names(texts, numbers):
        message = (
            f"{what} has {pair[0]!r} and {pair[1]!r}, which are read as one number. If they are, "
            f"spell them alike. If they name groups, {_HOW_TO_NAME_GROUPS}."
        )
        if len(levels) <= MAX_NUMBERED_GROUPS:
            raise ValueError(message)
        warnings.warn(message, stacklevel=4)
    elif 2 < len(levels) <= len(texts) / 2 and levels == list(range(1, len(levels) + 1)):
        warnings.warn(
            f"{what} is read as a quantity from 1 to {len(levels)}. If its values name groups, "
            f"{_HOW_TO_NAME_GROUPS}.",
            stacklevel=4,
        )
