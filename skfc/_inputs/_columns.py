"""Interpret the text in a table's column, as numbers or as names.

Labels, subjects, covariates, sites and the keys used for centring all follow the rules here.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from .._types import Column

# A number such as 1,234, whose comma may separate thousands or mark decimals.
THOUSANDS_PATTERN = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# A column with more distinct numbers than this holds a quantity, not the numbers of groups.
MAX_NUMBERED_GROUPS = 6

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.I)
_MISSING_VALUES = {"", "n/a", "na", "nan"}


def has_decimal_commas(texts: Iterable[str]) -> bool:
    """Return whether any text has a comma that cannot be a thousands separator.

    One such cell, as in "2,5", shows that "1,250" in the same column also has a decimal comma.
    """
    return any("," in text and not THOUSANDS_PATTERN.fullmatch(text) for text in texts)


def as_numbers(cells: pd.Series) -> pd.Series:
    """Parse each cell as a finite number, or as NaN if it is not one.

    Leading zeros and decimal commas are accepted.
    """
    texts = [_cell_text(cell) for cell in cells]
    if has_decimal_commas(texts):
        texts = [text.replace(",", ".") for text in texts]
    numbers = [_parse_finite(text) for text in texts]
    return pd.Series(numbers, index=cells.index, dtype=float, name=cells.name)


def column_numbers(cells: pd.Series) -> pd.Series | None:
    """Parse a column of numbers, with NaN for blanks and "n/a".

    Returns None if the column holds any other text.
    """
    numbers = as_numbers(cells)
    unparsed = cells[numbers.isna()]
    is_numeric = all(_cell_text(cell).lower() in _MISSING_VALUES for cell in unparsed)
    return numbers if is_numeric else None


def merged_names(cells: pd.Series, numbers: pd.Series) -> tuple[str, str] | None:
    """Find two cells that are equal as numbers but may be distinct names.

    Examples are 007 and 7, or 1.1 and 1.10. Returns the first such pair, or None.
    """
    first_spellings: dict[float, str] = {}
    for text, number in zip(map(_cell_text, cells), numbers, strict=True):
        if math.isnan(number):
            continue
        first_spelling = first_spellings.setdefault(number, text)
        if _spelling_key(first_spelling) != _spelling_key(text):
            return first_spelling, text
    return None


def check_names(names: Iterable[str], what: str, place: Callable[[int], str]) -> None:
    """Raise a ValueError if two names differ only by what is most likely a typing error.

    In the message, `what` names the column and `place(row)` says where a row is.
    """
    first_occurrences: dict[str, tuple[int, str]] = {}
    seen = set()
    for row, name in enumerate(names):
        if name in seen:
            continue
        seen.add(name)
        earlier_row, earlier = first_occurrences.setdefault(_spelling_key(name), (row, name))
        if earlier != name:
            raise ValueError(
                f"{what} {name!r} {place(row)} differs from {earlier!r} {place(earlier_row)} only "
                "in case, spacing, decimal zeros or commas, a trailing period, or full-width or "
                "invisible characters. Spell them alike, or apart."
            )


def in_row(row: int) -> str:
    """Say where a row is, for messages about a table that has no line numbers."""
    return f"in row {row}"


def read_keys(values: Column, name: str, place: Callable[[int], str] = in_row) -> pd.Series:
    """Validate a column that groups the rows, such as their sites, and index it from 0.

    Text stays as it is written, so 007 and 7 are different keys. Numbers stay numbers.
    """
    if np.ndim(values) != 1:
        raise ValueError(f"{name} must hold one key for each row; got shape {np.shape(values)}.")
    keys = pd.Series(values, name=name).reset_index(drop=True).infer_objects()
    check_filled(keys, name, place)
    if keys.dtype.kind in "biuf":
        return keys
    keys = keys.astype(str)
    check_names(keys, name, place)
    return keys


def check_filled(cells: pd.Series, what: str, place: Callable[[int], str]) -> None:
    """Raise a ValueError if a cell is blank.

    "NA" counts as blank in a column of numbers. In a column of names, it may be a name.
    """
    if cells.dtype.kind in "biuf":
        is_blank = ~np.isfinite(cells.astype(float))
    elif (numbers := column_numbers(cells)) is not None:
        is_blank = numbers.isna()
    else:
        is_blank = pd.Series([not _cell_text(cell) for cell in cells])
    if is_blank.any():
        row = int(is_blank.argmax())
        raise ValueError(f"{what} has no value {place(row)}. Fill it in, or leave the row out.")


def fold_text(text: str) -> str:
    """Fold case and collapse white space, so that texts can be compared regardless of both."""
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def _cell_text(cell: object) -> str:
    """Return a cell as stripped text with an ASCII minus sign. A missing value gives ""."""
    if pd.isna(cell) is True:  # for a cell that holds a list, `isna` returns an array
        return ""
    return str(cell).strip().replace("\N{MINUS SIGN}", "-")


def _parse_finite(text: str) -> float:
    number = float(text) if _NUMBER.fullmatch(text) else math.nan
    return number if math.isfinite(number) else math.nan


def _spelling_key(text: str) -> str:
    """Return a key that is equal for names which differ only by a likely typing error."""
    text = fold_text(unicodedata.normalize("NFKC", text))
    # Invisible characters: control and format codes, then fillers and variation selectors.
    text = "".join(char for char in text if unicodedata.category(char) not in ("Cc", "Cf"))
    text = re.sub("[\u034f\u115f\u1160\ufe00-\ufe0f]", "", text)
    text = fold_text(text).rstrip(". \N{IDEOGRAPHIC FULL STOP}")
    text = re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", text)  # 1,5 is 1.5
    return re.sub(r"^(-?\d+)\.0+$", r"\1", text)  # 1.0 is 1
