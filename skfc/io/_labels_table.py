"""Read the labels table of a study, which lists each file with its label and subject."""

import re
import warnings
import zipfile
from contextlib import suppress
from functools import partial
from pathlib import Path

from .._checks import format_list, prefix_errors_with_path
from .._inputs import fold_text, has_decimal_commas
from ._encoding import clean_cell
from ._entries import (
    STANDARD_COLUMNS,
    TIME_COLUMNS,
    Entry,
    check_spelling,
    columns_named,
    header_key,
)
from ._numbers import parse_seconds
from ._spreadsheet import UNCALCULATED, Rows, cell_address, is_error_value, read_candidate_tables

_MAX_HEADER_ROW = 50  # the header is looked for in so many rows
_N_TRIED_NAMES = 30  # so many cells are tried as file names, to choose a code page


def read_table(table: Path, label: str | None = "label", numeric: bool = False) -> list[Entry]:
    """Read and check a labels table. All cells stay text, so that subject 007 is not subject 7.

    `label` names the column of labels. If it is None, no such column is needed and each label is
    "". `numeric` says that the labels will be read as numbers, so their spelling does not matter.
    """
    if not table.is_file():
        raise FileNotFoundError(f"{table}: there is no such table.")
    with prefix_errors_with_path(table):
        header, rows = _find_header(table, label)
        columns = _find_standard_columns(header, label)
        rows = [
            (line, _pad_row(line, row, len(header)))
            for line, row in rows
            if any(row) and row != header and not _is_comment(row)
        ]
        if not rows:
            raise ValueError("it lists no recordings.")
        _blank_error_values(table, rows, header, columns)

        time_columns = [columns[name] for name in TIME_COLUMNS if name in columns]
        decimal_commas = has_decimal_commas(row[k] for _, row in rows for k in time_columns)
        entries = [
            _make_entry(table.parent, line, row, header, columns, decimal_commas)
            for line, row in rows
        ]
        check_spelling(entries, numeric)
    return entries


def _find_header(table: Path, label: str | None) -> tuple[list[str], Rows]:
    """Find the one row that names a column of files and one of labels.

    Returns that row and the rows below it.
    """
    with_files = _tables_with_file_column(table)
    candidates = [
        (header, rows)
        for header, rows in with_files
        if label is None or columns_named(label, header)
    ]
    # A lone "file" may be a title, so a header with several names is preferred.
    with_several_names = [
        (header, rows) for header, rows in candidates if sum(map(bool, header)) > 1
    ]
    if with_several_names:
        candidates = with_several_names
    elif not zipfile.is_zipfile(table):
        candidates = candidates[:1]  # a single column reads the same under every separator
    if len(candidates) == 1:
        return candidates[0]

    wanted = "the column 'file'" if label is None else f"the columns 'file' and {label!r}"
    if candidates:
        raise ValueError(f"several sheets or rows head a table with {wanted}. Keep one.")
    if with_files:
        widest = max((header for header, _ in with_files), key=len)
        raise ValueError(
            f"no header row has {wanted}. The columns are {format_list(filter(None, widest), 30)}. "
            "Name that of the labels with label=... (--label)."
        )
    raise ValueError(
        f"no header row has {wanted} ('subject' is optional). "
        "Separate columns by comma, semicolon or tab, or use .xlsx."
    )


def _tables_with_file_column(table: Path) -> list[tuple[list[str], Rows]]:
    """Return each row that names a column of files, with the rows below it."""
    tables = []
    for rows in read_candidate_tables(table, partial(_count_existing_files, table)):
        for index, (_, header) in enumerate(rows[:_MAX_HEADER_ROW]):
            is_repeated = any(header == earlier for _, earlier in rows[:index])
            if columns_named("file", header) and not is_repeated:
                tables.append((header, rows[index + 1 :]))
    return tables


def _find_standard_columns(header: list[str], label: str | None) -> dict[str, int]:
    """Map "file", "label", "subject", "tmin" and "tmax" to their columns, where they have one."""
    columns: dict[str, int] = {}
    for role in STANDARD_COLUMNS:
        name = label if role == "label" else role
        matches = [] if name is None else columns_named(name, header)
        if role == "subject":
            # A column "patient" may hold the labels (yes or no), and then it names no subjects.
            label_column = columns.get("label")
            if len(matches) > 1:
                matches = [index for index in matches if index != label_column]
            elif matches == [label_column] and header_key(header[matches[0]]).startswith("patient"):
                matches = []
        if len(matches) > 1:
            raise ValueError(f"several columns could be {name!r}. Rename all but one.")
        if matches:
            columns[role] = matches[0]
    return columns


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith("#") and not any(row[1:]) and not is_error_value(row[0])


def _pad_row(line: int, row: list[str], width: int) -> list[str]:
    """Add or remove blank cells at the end of a row, so that it is as wide as the header."""
    if any(row[width:]):
        raise ValueError(
            f"line {line} has more cells than the header. Quote cells that contain the separator."
        )
    return (row + [""] * width)[:width]


def _blank_error_values(
    table: Path, rows: Rows, header: list[str], columns: dict[str, int]
) -> None:
    """Blank values such as #N/A in place, with a warning. In a standard column they are errors."""
    blanked = []
    for line, row in rows:
        for index, cell in enumerate(row):
            if not is_error_value(cell):
                continue
            address = cell_address(line, index)
            if index in columns.values():
                if cell == UNCALCULATED:
                    problem = (
                        "a formula without a stored value. Open the workbook in Excel and save it"
                    )
                else:
                    problem = f"the error {cell}. Correct it or remove the row"
                raise ValueError(
                    f"cell {address} (line {line}, {header[index]!r}) holds {problem}."
                )
            blanked.append(address)
            row[index] = ""
    if blanked:
        warnings.warn(
            f"{table}: cells with an error or an uncalculated formula are read as blank: "
            f"{format_list(blanked)}.",
            stacklevel=4,
        )


def _make_entry(
    folder: Path,
    line: int,
    row: list[str],
    header: list[str],
    columns: dict[str, int],
    decimal_commas: bool,
) -> Entry:
    cells = {role: row[index] for role, index in columns.items()}
    for role, cell in cells.items():
        if not cell and role not in TIME_COLUMNS:
            raise ValueError(f"line {line} has no {role}. Fill it in or remove the row.")
    tmin = parse_seconds(cells.get("tmin", ""), f"line {line}: tmin", decimal_commas)
    tmax = parse_seconds(cells.get("tmax", ""), f"line {line}: tmax", decimal_commas)
    if tmin is not None and tmax is not None and tmax <= tmin:
        raise ValueError(f"line {line}: tmax ({tmax:g}) must be later than tmin ({tmin:g}).")
    return Entry(
        line=line,
        path=_locate_file(folder, cells["file"]),
        label=cells.get("label", ""),
        subject=cells.get("subject"),
        tmin=tmin,
        tmax=tmax,
        cells=tuple((name, cell) for name, cell in zip(header, row, strict=True) if name),
    )


def _count_existing_files(table: Path, codec: str) -> int:
    """Count how many of the first non-ASCII cells name a file, if the table has this encoding."""
    cells = re.split(r'[\r\n\t,;|"]', table.read_bytes().decode(codec, "replace"))
    names = list(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    n_existing = 0
    for name in names[:_N_TRIED_NAMES]:
        with suppress(OSError):  # a remark may be too long for a file's name
            n_existing += _locate_file(table.parent, clean_cell(name) or "?").exists()
    return n_existing


def _locate_file(folder: Path, written: str) -> Path:
    """Return the path as it is written if it exists, or else as Windows or macOS would find it."""
    if (folder / written).exists():
        return folder / written
    path = folder
    for part in Path(written.replace("\\", "/")).parts:
        if path.is_dir() and not (path / part).exists():
            matches = [
                child.name for child in path.iterdir() if fold_text(child.name) == fold_text(part)
            ]
            if len(matches) == 1:
                part = matches[0]
        path = path / part
    return path
