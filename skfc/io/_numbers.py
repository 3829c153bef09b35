"""Parse numbers that files give as text, with decimal points or decimal commas.

The rule for the columns of a study's table is `skfc._inputs.as_numbers`. The functions here serve
the other places in which files spell out numbers. They differ in what a comma may mean.
"""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._inputs import THOUSANDS_PATTERN
from .._types import Array

_SECONDS = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d\d?)?")
_GROUPED_BY_COMMAS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")


def parse_decimal(text: str) -> float:
    """Parse a number in a file's header, where a comma can only mark decimals."""
    return float(text.replace(",", "."))


def float_or_nan(value: Any) -> float:
    """Convert a value of a BIDS sidecar to a float, or to NaN. Decimal commas are not accepted."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def parse_seconds(cell: str, place: str, decimal_commas: bool) -> float | None:
    """Parse a time in a labels table. Return None if the cell is blank.

    A cell such as "1,200" is refused, unless other cells have shown that the table uses
    `decimal_commas`. Error messages start with `place`.
    """
    if not cell:
        return None
    if THOUSANDS_PATTERN.fullmatch(cell) and not decimal_commas:
        raise ValueError(
            f"{place} is {cell!r}, whose comma could mark decimals or thousands. Write "
            f"{cell.replace(',', '.')} or {cell.replace(',', '')}."
        )
    text = unicodedata.normalize("NFKC", cell).replace(",", ".").replace("\N{MINUS SIGN}", "-")
    if not _SECONDS.fullmatch(text):
        raise ValueError(f"{place} is {cell!r}, which is no number of seconds.")
    return float(text)


def detect_number_format(numbers: Sequence[str], separator: str) -> tuple[str, str | None]:
    """Return the decimal mark of a text export, and its thousands separator or None.

    `numbers` is a sample of the numeric cells, and `separator` is what stands between cells.
    """
    with_comma = [number for number in numbers if "," in number]
    for number in with_comma:
        if "." in number:  # the decimal mark is the later of the two
            return (",", ".") if number.rfind(",") > number.rfind(".") else (".", ",")

    # Spreadsheets separate cells by semicolons where the decimal mark is a comma.
    if with_comma and separator != ";" and all(map(_GROUPED_BY_COMMAS.fullmatch, with_comma)):
        if any("." in number for number in numbers):
            return ".", ","
        raise ValueError(
            f"the comma in {with_comma[0]!r} may mark decimals or thousands. Save the file with "
            "decimal points, and nothing between thousands."
        )

    decimal = "," if with_comma else "."
    for thousands in (" ", "'"):
        if any(thousands in number for number in numbers):
            return decimal, thousands
    return decimal, None


def parse_column(column: pd.Series, decimal: str, thousands: str | None) -> Array:
    """Parse a column of text in a known number format. Any other cell gives NaN."""
    texts = column.astype("string").str.strip()
    if thousands:
        texts = texts.str.replace(thousands, "")
    if decimal == ",":
        # A decimal point contradicts the format, so it must not pass for a number.
        texts = texts.str.replace(".", "?").str.replace(",", ".")
    return pd.to_numeric(texts, errors="coerce").to_numpy(float, na_value=np.nan)


def parse_column_leniently(column: pd.Series) -> Array:
    """Convert a column to floats with either decimal mark, in order to guess what it holds."""
    if column.dtype.kind not in "fiub":
        column = pd.to_numeric(column.astype(str).str.replace(",", "."), errors="coerce")
    return column.to_numpy(float, na_value=np.nan)
