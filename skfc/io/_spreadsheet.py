"""A spreadsheet, as a workbook or as text, to rows of text."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ._encoding import clean_cell, read_text

Rows = list[tuple[int, list[str]]]  # each with its line number
NO_VALUE = "#UNCALCULATED!"  # stands for a formula whose value the workbook does not hold
# Excel translates its errors. Most end in ! or ?; the rest are spellings of #N/A.
_ERROR = re.compile(
    r"#[¡¿]?[^\W\d_][\w/. ]*[!?]|#(N/[ADB]|N\.D\.?|NV|I/T|SAKNAS|YOK|\u041d/\u0414|GETTING_DATA)"
)


def is_error(cell: str) -> bool:
    """Whether a cell is what a spreadsheet shows in place of a value."""
    return bool(re.fullmatch(r"Err:\d{3}", cell) or (cell.isupper() and _ERROR.fullmatch(cell)))


def cell_name(line: int, column: int) -> str:
    """As a spreadsheet names it: B4 for column 1 of line 4."""
    letters = ""
    while column >= 0:
        letters, column = chr(ord("A") + column % 26) + letters, column // 26 - 1
    return f"{letters}{line}"


def readings(table: Path, evidence: Callable[[str], int]) -> Iterator[Rows]:
    """The file as rows: once for each sheet, or for each separator it might use."""
    if zipfile.is_zipfile(table):
        yield from _sheets(table)
        return
    if table.suffix.lower() in (".xls", ".xlsx"):
        raise ValueError("it is an old or damaged workbook. Save it as .xlsx or .csv.")
    text = read_text(table, evidence)
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        yield [(reader.line_num, [clean_cell(cell) for cell in row]) for row in reader]


def _sheets(table: Path) -> Iterator[Rows]:
    import openpyxl  # slow to import, and most tables are text

    content = table.read_bytes()
    try:
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), data_only=only) for only in (True, False)
        )
    except Exception as error:
        raise ValueError("it is not an Excel workbook. Save it as .xlsx or .csv.") from error
    for sheet, written in zip(values.worksheets, formulas.worksheets, strict=True):
        yield [
            (line, [_as_shown(cell, written[cell.coordinate].data_type == "f") for cell in row])
            for line, row in enumerate(sheet.iter_rows(), 1)
        ]


def _as_shown(cell: Any, is_formula: bool) -> str:
    value = cell.value
    if is_formula and value is None and cell.data_type == "n":  # a stored "" has the type "str"
        return NO_VALUE
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        padding = cell.number_format if set(cell.number_format) == {"0"} else ""
        return str(int(value)).zfill(len(padding))
    return "" if value is None else clean_cell(str(value))
