"""Choosing among a study's rows by what their cells hold."""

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

from .._checks import listed
from .._inputs import (
    MOST_NUMBERED_GROUPS,
    THOUSANDS,
    as_numbers,
    check_names,
    column_numbers,
    folded,
    merged_names,
)

Selection = Mapping[str, Any] | None
_SHORT = {"sub": "subject", "ses": "session", "acq": "acquisition"}


class Entry(NamedTuple):
    line: int  # 0 if it comes from no table
    path: Path
    label: str
    subject: str | None
    tmin: float | None = None
    tmax: float | None = None
    cells: tuple[tuple[str, str], ...] = ()  # every column's header and text


def select_entries(entries: list[Entry], select: Selection) -> list[Entry]:
    """The entries that have, in each column that `select` names, one of its values."""
    if select is None:
        return entries
    if not isinstance(select, Mapping):
        raise TypeError(f"select must be a mapping, such as {{'task': 'rest'}}; got {select!r}.")
    kept = entries
    for name, wanted in select.items():
        column = find_column(entries, str(name), "select by")
        present = sorted({dict(entry.cells).get(column, "") for entry in entries})
        several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        chosen = set()
        for value in wanted if several else [wanted]:
            if not (matches := _matches(str(value).strip(), present)):
                raise ValueError(
                    f"No recording has {column} {value!r}. There are: "
                    f"{listed(filter(None, present), 30) or 'none'}."
                )
            if len(matches) > 1:
                warnings.warn(
                    f"Selecting {column} {value!r} keeps each of {listed(map(repr, matches))}.",
                    stacklevel=3,
                )
            chosen.update(matches)
        spellings = set(map(folded, chosen))
        if missed := [cell for cell in present if cell not in chosen and folded(cell) in spellings]:
            warnings.warn(
                f"The rows with {column} {listed(map(repr, missed))} are left out, though that "
                "differs only in case or spacing from what is selected.",
                stacklevel=3,
            )
        kept = [entry for entry in kept if dict(entry.cells).get(column, "") in chosen]
    if not kept:
        raise ValueError(f"No recording meets all of select={dict(select)}.")
    return kept


def find_column(entries: list[Entry], name: str, purpose: str) -> str:
    """The header that a name means."""
    header = list(dict.fromkeys(column for entry in entries for column, _ in entry.cells))
    found = [name] if name in header else [header[at] for at in columns_named(name, header)]
    if not found and name.lower() in _SHORT:
        return find_column(entries, _SHORT[name.lower()], purpose)
    if len(found) > 1 and name.lower() in found:  # a BIDS subject is also a participant_id
        return name.lower()
    if len(found) != 1:
        raise ValueError(
            f"There {'are several columns' if found else 'is no column'} {name!r} to {purpose}. "
            f"The columns are {listed(header, 40)}."
        )
    return found[0]


def _matches(value: str, present: list[str]) -> list[str]:
    """The value itself, else what differs only in case, leading zeros or a BIDS prefix."""
    return [value] if value in present else [own for own in present if _gist(own) == _gist(value)]


def _gist(value: str) -> str:
    bare = re.sub("^(sub|ses|task|run|acq)-", "", value.casefold())
    return re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", bare)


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


_HEADERS = {
    "file": r"(file|path|filename|filepath)s?",
    "label": r"labels?",
    "subject": r"(subject|participant|patient)(s|id)?",
    "tmin": r"tmin[(\[]?(s|sec|seconds)?[)\]]?",
    "tmax": r"tmax[(\[]?(s|sec|seconds)?[)\]]?",
}


def columns_named(name: str, header: Sequence[str]) -> list[int]:
    """The columns that a name could mean, in any case, and by the usual other names."""
    keys = [_key(cell) for cell in header]
    if pattern := _HEADERS.get(_key(name)):
        return [index for index, key in enumerate(keys) if re.fullmatch(pattern, key)]
    exact = [index for index, cell in enumerate(header) if cell and cell == name]
    return exact or [index for index, key in enumerate(keys) if key and key == _key(name)]


def _key(cell: str) -> str:
    return re.sub(r"[\s_#*:.-]", "", unicodedata.normalize("NFKC", cell).casefold())


def check_spelling(entries: list[Entry], numeric: bool = False) -> None:
    """Refuse labels, or subjects, that differ by what is most likely a slip."""

    def place(row: int) -> str:
        entry = entries[row]
        return f"on line {entry.line}" if entry.line else f"of {entry.path.name}"

    # Among many numbers, 30 and 30.0 are one target, not two classes.
    numbers = {entry.label for entry in entries if re.fullmatch(r"-?[\d.,]+", entry.label)}
    if not numeric and len(numbers) <= MOST_NUMBERED_GROUPS:
        check_names((entry.label for entry in entries), "label", place)
    check_names((entry.subject or "" for entry in entries), "subject", place)


def check_repeats(table: Path, entries: list[Entry]) -> list[str]:
    """Refuse signal that could be both trained and tested on. Returns notes."""

    def place(entry: Entry) -> tuple[str, float]:
        return os.path.abspath(entry.path), entry.tmin or 0.0

    paths = []
    for path, rows in groupby(sorted(entries, key=place), lambda entry: place(entry)[0]):
        paths.append(path)
        reaching: list[Entry] = []
        for entry in rows:
            reaching = [own for own in reaching if own.tmax is None or own.tmax > place(entry)[1]]
            for other in reaching:
                is_same = (place(other), other.tmax) == (place(entry), entry.tmax)
                if is_same or other.subject != entry.subject:
                    fault = (
                        "is listed twice" if is_same else "has overlapping parts of two subjects"
                    )
                    raise ValueError(
                        f"{table}: {entry.path.name} {fault}, on lines {other.line} and "
                        f"{entry.line}. Remove one, or it could be both trained and tested on."
                    )
            reaching.append(entry)
    targets = Counter(map(os.path.realpath, paths))
    linked = [Path(target).name for target, count in targets.items() if count > 1]
    return [f"Several rows are links to the same file: {listed(linked)}."] if linked else []
