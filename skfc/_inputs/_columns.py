"""The one rule by which a column's text is read: as numbers, or as names.

Labels, subjects, covariates, sites and the keys of centring all follow it.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from .._types import Column

THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")  # or a decimal comma: 1,234 may be either
MOST_NUMBERED_GROUPS = 6  # more different numbers than this are a quantity
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.I)
_NO_NUMBER = {"", "n/a", "na", "nan"}


def as_numbers(cells: pd.Series) -> pd.Series:
    """The number in each cell, with zeros in front or a decimal comma; NaN where there is none."""
    texts = [_plain(cell) for cell in cells]
    if not all(THOUSANDS.fullmatch(text) for text in texts if "," in text):
        texts = [text.replace(",", ".") for text in texts]
    numbers = (float(text) if _NUMBER.fullmatch(text) else math.nan for text in texts)
    finite = [number if math.isfinite(number) else math.nan for number in numbers]
    return pd.Series(finite, cells.index, float, cells.name)


def column_numbers(cells: pd.Series) -> pd.Series | None:
    """A column's numbers, with NaN for blanks and "n/a"; None if it holds any other text."""
    numbers = as_numbers(cells)
    is_numeric = all(_plain(cell).lower() in _NO_NUMBER for cell in cells[numbers.isna()])
    return numbers if is_numeric else None


def merged_names(cells: pd.Series, numbers: pd.Series) -> tuple[str, str] | None:
    """Two cells that are one number but may be two names, as 007 and 7, or 1.1 and 1.10."""
    first: dict[float, str] = {}
    for text, number in zip(map(_plain, cells), numbers, strict=True):
        if not math.isnan(number) and _gist(first.setdefault(number, text)) != _gist(text):
            return first[number], text
    return None


def check_names(names: Iterable[str], what: str, place: Callable[[int], str]) -> None:
    """Refuse names that differ by what is most likely a slip. `place` words a row's position."""
    first: dict[str, tuple[int, str]] = {}
    seen = set()
    for row, name in enumerate(names):
        if name in seen:
            continue
        seen.add(name)
        earlier_row, earlier = first.setdefault(_gist(name), (row, name))
        if earlier != name:
            raise ValueError(
                f"{what} {name!r} {place(row)} differs from {earlier!r} {place(earlier_row)} only "
                "in case, spacing, decimal zeros or commas, a trailing period, or full-width or "
                "invisible characters. Spell them alike, or apart."
            )


def in_row(row: int) -> str:
    return f"in row {row}"


def read_keys(values: Column, name: str, place: Callable[[int], str] = in_row) -> pd.Series:
    """A column that groups the rows, such as their sites, checked and indexed from 0.

    Text stays as it is written, so 007 is not 7. Numbers stay numbers.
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
    """Refuse blank cells. "NA" is blank among numbers, but among names it may be one."""
    if cells.dtype.kind in "biuf":
        blank = ~np.isfinite(cells.astype(float))
    elif (numbers := column_numbers(cells)) is not None:
        blank = numbers.isna()
    else:
        blank = pd.Series([not _plain(cell) for cell in cells])
    if blank.any():
        raise ValueError(
            f"{what} has no value {place(int(blank.argmax()))}. Fill it in, or leave the row out."
        )


def folded(text: str) -> str:
    """The text without regard to case or spacing."""
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def _plain(cell: object) -> str:
    return "" if pd.isna(cell) is True else str(cell).strip().replace("\N{MINUS SIGN}", "-")


def _gist(text: str) -> str:
    plain = folded(unicodedata.normalize("NFKC", text))
    visible = "".join(char for char in plain if unicodedata.category(char) not in ("Cc", "Cf"))
    visible = re.sub("[\u034f\u115f\u1160\ufe00-\ufe0f]", "", visible)
    bare = re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", folded(visible).rstrip(". \u3002"))
    return re.sub(r"^(-?\d+)\.0+$", r"\1", bare)
