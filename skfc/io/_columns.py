"""The cells of a study's rows as a DataFrame."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from .._inputs import THOUSANDS, as_numbers, column_numbers, merged_names
from ._labels_table import Entry

_PADDED = re.compile(r"\W?0\d")
_LARGEST_EXACT = 2**53  # of the whole numbers that a float holds


def other_columns(entries: list[Entry]) -> pd.DataFrame:
    """Numbers where a column has only those, else text; blank cells are missing.

    Only its use tells whether 007 is a name or a number, so such a column keeps its spelling.
    """
    table = pd.DataFrame([dict(entry.cells) for entry in entries], range(len(entries)))
    for name, cells in table.items():
        numbers = column_numbers(cells)
        if numbers is None or _may_be_names(cells, numbers):
            table[name] = cells.where(cells != "")
        else:
            is_whole = (numbers % 1 == 0) & (numbers.abs() < _LARGEST_EXACT)
            table[name] = numbers.astype(int) if is_whole.all() else numbers
    if any(entry.tmin is not None or entry.tmax is not None for entry in entries):
        table = table.drop(columns=[own for own in table if own.lower() in ("tmin", "tmax")])
        table["tmin"] = [entry.tmin or 0.0 for entry in entries]
        table["tmax"] = pd.Series([entry.tmax for entry in entries], dtype=float)
    return table


def _may_be_names(cells: pd.Series, numbers: pd.Series) -> bool:
    return any(map(_PADDED.match, cells.dropna())) or merged_names(cells, numbers) is not None


def label_numbers(entries: list[Entry], source: Path) -> dict[str, float]:
    """The number that each label spells."""
    labels = pd.Series([entry.label for entry in entries])
    numbers = as_numbers(labels)
    if not np.isfinite(numbers).all():
        entry = entries[np.isfinite(numbers).argmin()]
        place = f"on line {entry.line}" if entry.line else f"of {entry.path.name}"
        fault = (
            "may be in thousands or decimals"
            if THOUSANDS.fullmatch(entry.label)
            else "is no number"
        )
        raise ValueError(
            f"{source}: the label {entry.label!r} {place} {fault}. Mend it, or remove the row."
        )
    return dict(zip(labels, numbers, strict=True))
