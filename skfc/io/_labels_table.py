"""The labels table of a study."""

import re
import unicodedata
import warnings
import zipfile
from contextlib import suppress
from functools import partial
from pathlib import Path

from .._checks import listed, naming_file
from .._inputs import THOUSANDS, folded
from ._encoding import clean_cell
from ._entries import _HEADERS, Entry, _key, check_spelling, columns_named
from ._spreadsheet import NO_VALUE, Rows, cell_name, is_error, readings

_TIMES = ("tmin", "tmax")


def read_table(table: Path, label: str | None = "label", numeric: bool = False) -> list[Entry]:
    """The table's rows. Every cell stays text, so that subject 007 is not subject 7.

    `label` names the column of labels. With None there need be none, and each label is "".
    """
    if not table.is_file():
        raise FileNotFoundError(f"{table}: there is no such table.")
    with naming_file(table):
        rows, header = _find_header(table, label)
        used = _used_columns(header, label)
        rows = [(n, row) for n, row in rows if any(row) and row != header and not _is_comment(row)]
        if not rows:
            raise ValueError("it lists no recordings.")
        rows = [(line, _as_wide_as(header, line, row)) for line, row in rows]
        _blank_errors(table, rows, header, used)
        times = [row[used[name]] for _, row in rows for name in _TIMES if name in used]
        commas = any("," in time and not THOUSANDS.fullmatch(time) for time in times)
        entries = [_entry(table.parent, line, row, header, used, commas) for line, row in rows]
        check_spelling(entries, numeric)
    return entries


def _find_header(table: Path, label: str | None) -> tuple[Rows, list[str]]:
    """The header, and the rows below it."""
    with_file = [
        (rows[index + 1 :], header)
        for rows in readings(table, partial(_files_found, table))
        for index, (_, header) in enumerate(rows[:50])
        if columns_named("file", header) and not any(header == row for _, row in rows[:index])
    ]
    found = [pair for pair in with_file if label is None or columns_named(label, pair[1])]
    # A lone "file" may be a title, and it heads a table whatever the separator.
    wide = [pair for pair in found if sum(map(bool, pair[1])) > 1]
    found = wide or (found if zipfile.is_zipfile(table) else found[:1])
    wanted = "the column 'file'" if label is None else f"the columns 'file' and {label!r}"
    if len(found) > 1:
        raise ValueError(f"several sheets or rows head a table with {wanted}. Keep one.")
    if found:
        return found[0]
    if with_file:
        header = max((header for _, header in with_file), key=len)
        raise ValueError(
            f"no header row has {wanted}. The columns are {listed(filter(None, header), 30)}. "
            "Name that of the labels with label=... (--label)."
        )
    raise ValueError(
        f"no header row has {wanted} ('subject' is optional). "
        "Separate columns by comma, semicolon or tab, or use .xlsx."
    )


def _used_columns(header: list[str], label: str | None) -> dict[str, int]:
    used: dict[str, int] = {}
    for role in _HEADERS:
        name = label if role == "label" else role
        found = [] if name is None else columns_named(name, header)
        if role == "subject" and len(found) > 1:  # the labels may be in a column "patient"
            found = [index for index in found if index != used.get("label")]
        elif role == "subject" and found == [used.get("label")]:
            found = [index for index in found if not _key(header[index]).startswith("patient")]
        if len(found) > 1:
            raise ValueError(f"several columns could be {name!r}. Rename all but one.")
        if found:
            used[role] = found[0]
    return used


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith("#") and not any(row[1:]) and not is_error(row[0])


def _as_wide_as(header: list[str], line: int, row: list[str]) -> list[str]:
    if any(row[len(header) :]):
        raise ValueError(
            f"line {line} has more cells than the header. Quote cells that contain the separator."
        )
    return (row + [""] * len(header))[: len(header)]


def _blank_errors(table: Path, rows: Rows, header: list[str], used: dict[str, int]) -> None:
    blanked = []
    for line, row in rows:
        for index in [index for index, cell in enumerate(row) if is_error(cell)]:
            place = cell_name(line, index)
            if index in used.values():
                fault = (
                    "a formula without a stored value. Open the workbook in Excel and save it"
                    if row[index] == NO_VALUE
                    else f"the error {row[index]}. Mend it or remove the row"
                )
                raise ValueError(f"cell {place} (line {line}, {header[index]!r}) holds {fault}.")
            blanked.append(place)
            row[index] = ""
    if blanked:
        warnings.warn(
            f"{table}: cells with an error or an uncalculated formula are read as blank: "
            f"{listed(blanked)}.",
            stacklevel=4,
        )


def _entry(
    folder: Path, line: int, row: list[str], header: list[str], used: dict[str, int], commas: bool
) -> Entry:
    cells = {role: row[index] for role, index in used.items()}
    for role, cell in cells.items():
        if not cell and role not in _TIMES:
            raise ValueError(f"line {line} has no {role}. Fill it in or remove the row.")
    tmin, tmax = (_seconds(cells.get(name, ""), f"line {line}: {name}", commas) for name in _TIMES)
    if tmin is not None and tmax is not None and tmax <= tmin:
        raise ValueError(f"line {line}: tmax ({tmax:g}) must be later than tmin ({tmin:g}).")
    path = _locate(folder, cells["file"])
    named = tuple((name, cell) for name, cell in zip(header, row, strict=True) if name)
    return Entry(line, path, cells.get("label", ""), cells.get("subject"), tmin, tmax, named)


def _seconds(cell: str, place: str, decimal_commas: bool) -> float | None:
    if not cell:
        return None
    if THOUSANDS.fullmatch(cell) and not decimal_commas:
        raise ValueError(
            f"{place} is {cell!r}, whose comma could mark decimals or thousands. Write "
            f"{cell.replace(',', '.')} or {cell.replace(',', '')}."
        )
    number = unicodedata.normalize("NFKC", cell).replace(",", ".").replace("\u2212", "-")
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d\d?)?", number):
        raise ValueError(f"{place} is {cell!r}, which is no number of seconds.")
    return float(number)


def _files_found(table: Path, codec: str) -> int:
    """How many of the table's first names beyond ASCII are files, if it is in this code page."""
    cells = re.split(r'[\r\n\t,;|"]', table.read_bytes().decode(codec, "replace"))
    found = 0
    for name in [*dict.fromkeys(cell for cell in cells if not cell.isascii())][:30]:
        with suppress(OSError):  # a remark may be too long for a file's name
            found += _locate(table.parent, clean_cell(name) or "?").exists()
    return found


def _locate(folder: Path, written: str) -> Path:
    """The path as written, else as Windows or macOS would match it."""
    path = folder / written
    if path.exists():
        return path
    path = folder
    for part in Path(written.replace("\\", "/")).parts:
        if path.is_dir() and not (path / part).exists():
            alike = [child.name for child in path.iterdir() if folded(child.name) == folded(part)]
            part = alike[0] if len(alike) == 1 else part
        path = path / part
    return path
