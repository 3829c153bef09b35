"""The entries of a study: the rows of a labels table or the recordings of a BIDS data set.

The functions here select, check and convert entries. None of them opens a recording.
"""

import os
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import format_list
from .._inputs import (
    MAX_NUMBERED_GROUPS,
    THOUSANDS_PATTERN,
    as_numbers,
    check_names,
    column_numbers,
    fold_text,
    merged_names,
)

Selection = Mapping[str, Any] | None

# The columns that have a meaning to skfc, and patterns for their headers after `header_key`.
STANDARD_COLUMNS = {
    "file": r"(file|path|filename|filepath)s?",
    "label": r"labels?",
    "subject": r"(subject|participant|patient)(s|id)?",
    "tmin": r"tmin[(\[]?(s|sec|seconds)?[)\]]?",
    "tmax": r"tmax[(\[]?(s|sec|seconds)?[)\]]?",
}
TIME_COLUMNS = ("tmin", "tmax")

_BIDS_ABBREVIATIONS = {"sub": "subject", "ses": "session", "acq": "acquisition"}
_LEADING_ZERO = re.compile(r"\W?0\d")
_MAX_EXACT_INTEGER = 2**53  # a float cannot hold every integer beyond this


class Entry(NamedTuple):
    """One row of a study, as its table or BIDS data set lists it."""

    line: int  # the line number in the table, or 0 if there is no table
    path: Path
    label: str
    subject: str | None
    tmin: float | None = None
    tmax: float | None = None
    cells: tuple[tuple[str, str], ...] = ()  # the header and the text of every column

    def cell(self, column: str) -> str:
        """Return the text in a column, or "" if there is no such column."""
        return dict(self.cells).get(column, "")

    @property
    def place(self) -> str:
        """Where the entry comes from, for messages."""
        return f"on line {self.line}" if self.line else f"of {self.path.name}"


# Finding columns


def header_key(header: str) -> str:
    """Normalize a header for comparison, by removing case, spaces and punctuation."""
    return re.sub(r"[\s_#*:.-]", "", unicodedata.normalize("NFKC", header).casefold())


def columns_named(name: str, header: Sequence[str]) -> list[int]:
    """Return the indices of the columns that a name could mean.

    Case and punctuation do not matter, and a standard column is also found by its synonyms.
    """
    keys = [header_key(cell) for cell in header]
    pattern = STANDARD_COLUMNS.get(header_key(name))
    if pattern:
        return [index for index, key in enumerate(keys) if re.fullmatch(pattern, key)]
    exact = [index for index, cell in enumerate(header) if cell and cell == name]
    return exact or [index for index, key in enumerate(keys) if key and key == header_key(name)]


def find_column(entries: list[Entry], name: str, purpose: str) -> str:
    """Return the header of the one column that a name means. `purpose` goes into the error."""
    header = list(dict.fromkeys(column for entry in entries for column, _ in entry.cells))
    if name in header:
        return name
    matches = [header[index] for index in columns_named(name, header)]
    if not matches and name.lower() in _BIDS_ABBREVIATIONS:
        return find_column(entries, _BIDS_ABBREVIATIONS[name.lower()], purpose)
    if len(matches) > 1 and name.lower() in matches:  # BIDS has "subject" and "participant_id"
        return name.lower()
    if len(matches) != 1:
        raise ValueError(
            f"There {'are several columns' if matches else 'is no column'} {name!r} to {purpose}. "
            f"The columns are {format_list(header, 40)}."
        )
    return matches[0]


# Selecting entries


def select_entries(entries: list[Entry], select: Selection) -> list[Entry]:
    """Keep the entries that have one of the wanted values in each column that `select` names."""
    if select is None:
        return entries
    if not isinstance(select, Mapping):
        raise TypeError(f"select must be a mapping, such as {{'task': 'rest'}}; got {select!r}.")
    kept = entries
    for name, wanted in select.items():
        column = find_column(entries, str(name), "select by")
        cells = sorted({entry.cell(column) for entry in entries})
        is_collection = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        selected = _select_cells(column, cells, wanted if is_collection else [wanted])
        kept = [entry for entry in kept if entry.cell(column) in selected]
    if not kept:
        raise ValueError(f"No recording meets all of select={dict(select)}.")
    return kept


def _select_cells(column: str, cells: list[str], values: Iterable[Any]) -> set[str]:
    """Return the distinct cells that match any of the values. Warn where spelling decides."""
    selected = set()
    for value in values:
        matches = _match_value(str(value).strip(), cells)
        if not matches:
            raise ValueError(
                f"No recording has {column} {value!r}. There are: "
                f"{format_list(filter(None, cells), 30) or 'none'}."
            )
        if len(matches) > 1:
            warnings.warn(
                f"Selecting {column} {value!r} keeps each of {format_list(map(repr, matches))}.",
                stacklevel=4,
            )
        selected.update(matches)

    spellings = set(map(fold_text, selected))
    near_misses = [cell for cell in cells if cell not in selected and fold_text(cell) in spellings]
    if near_misses:
        warnings.warn(
            f"The rows with {column} {format_list(map(repr, near_misses))} are left out, though "
            "that differs only in case or spacing from what is selected.",
            stacklevel=4,
        )
    return selected


def _match_value(value: str, cells: list[str]) -> list[str]:
    """Return the cell that equals the value, or else all cells that have its `_value_key`."""
    if value in cells:
        return [value]
    return [cell for cell in cells if _value_key(cell) == _value_key(value)]


def _value_key(value: str) -> str:
    """Remove case, a BIDS prefix such as "sub-", and an integer's leading and decimal zeros."""
    without_prefix = re.sub("^(sub|ses|task|run|acq)-", "", value.casefold())
    return re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", without_prefix)


# Checking entries


def check_spelling(entries: list[Entry], numeric: bool = False) -> None:
    """Raise a ValueError if two labels, or two subjects, differ by a likely typing error."""

    def place(row: int) -> str:
        return entries[row].place

    # Among many numbers, 30 and 30.0 are one regression target and not two classes.
    numbers = {entry.label for entry in entries if re.fullmatch(r"-?[\d.,]+", entry.label)}
    if not numeric and len(numbers) <= MAX_NUMBERED_GROUPS:
        check_names((entry.label for entry in entries), "label", place)
    check_names((entry.subject or "" for entry in entries), "subject", place)


def check_duplicates(table: Path, entries: list[Entry]) -> list[str]:
    """Raise a ValueError if the same signal could be in both a training set and a test set.

    Returns a note if several of the paths are links to one file.
    """

    def absolute_path(entry: Entry) -> str:
        return os.path.abspath(entry.path)

    paths = []
    in_order = sorted(entries, key=lambda entry: (absolute_path(entry), entry.tmin or 0.0))
    for path, file_entries in groupby(in_order, absolute_path):
        paths.append(path)
        _check_overlaps(table, file_entries)
    n_links = Counter(map(os.path.realpath, paths))
    linked = [Path(target).name for target, count in n_links.items() if count > 1]
    return [f"Several rows are links to the same file: {format_list(linked)}."] if linked else []


def _check_overlaps(table: Path, entries: Iterable[Entry]) -> None:
    """Check the entries of one file, which are sorted by their start."""
    overlapping: list[Entry] = []
    for entry in entries:
        tmin = entry.tmin or 0.0
        overlapping = [other for other in overlapping if other.tmax is None or other.tmax > tmin]
        for other in overlapping:
            if (other.tmin or 0.0, other.tmax) == (tmin, entry.tmax):
                problem = "is listed twice"
            elif other.subject != entry.subject:
                problem = "has overlapping parts of two subjects"
            else:
                continue
            raise ValueError(
                f"{table}: {entry.path.name} {problem}, on lines {other.line} and "
                f"{entry.line}. Remove one, or it could be both trained and tested on."
            )
        overlapping.append(entry)


# Converting cells


def parse_numeric_labels(entries: list[Entry], source: Path) -> dict[str, float]:
    """Map each label to the number that it spells, or raise a ValueError that names `source`."""
    labels = pd.Series([entry.label for entry in entries])
    numbers = as_numbers(labels)
    is_number = np.isfinite(numbers)
    if not is_number.all():
        entry = entries[is_number.argmin()]
        is_ambiguous = THOUSANDS_PATTERN.fullmatch(entry.label)
        problem = "may be in thousands or decimals" if is_ambiguous else "is no number"
        raise ValueError(
            f"{source}: the label {entry.label!r} {entry.place} {problem}. Correct it, or remove "
            "the row."
        )
    return dict(zip(labels, numbers, strict=True))


def extra_columns(entries: list[Entry]) -> pd.DataFrame:
    """Return the columns that `Study.table` has besides "file", "label" and "subject"."""
    table = pd.DataFrame([dict(entry.cells) for entry in entries], range(len(entries)))
    for name, cells in table.items():
        table[name] = _convert_column(cells)

    if any(entry.tmin is not None or entry.tmax is not None for entry in entries):
        table = table.drop(columns=[name for name in table if name.lower() in TIME_COLUMNS])
        table["tmin"] = [entry.tmin or 0.0 for entry in entries]
        table["tmax"] = pd.Series([entry.tmax for entry in entries], dtype=float)

    # If the labels come from elsewhere, a column called "label" is kept under another name.
    if any(dict(entry.cells).get("label", entry.label) != entry.label for entry in entries):
        table = table.rename(columns={"label": "table_label"})
    return table.drop(columns=["file", "label", "subject"], errors="ignore")


def _convert_column(cells: pd.Series) -> pd.Series:
    """Convert a column to numbers if it holds nothing else. Blank cells become missing values.

    Only its later use tells whether 007 is a name or a number, so such a column stays text.
    """
    numbers = column_numbers(cells)
    if numbers is None or _may_be_names(cells, numbers):
        return cells.where(cells != "")
    is_integer = (numbers % 1 == 0) & (numbers.abs() < _MAX_EXACT_INTEGER)
    return numbers.astype(int) if is_integer.all() else numbers


def _may_be_names(cells: pd.Series, numbers: pd.Series) -> bool:
    has_leading_zero = any(map(_LEADING_ZERO.match, cells.dropna()))
    return has_leading_zero or merged_names(cells, numbers) is not None
