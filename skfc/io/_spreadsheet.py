"""Read a spreadsheet, saved as a workbook or as delimited text, into rows of text."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ._encoding import clean_cell, read_text

Rows = list[tuple[int, list[str]]]  # the line number and the cells of each row

UNCALCULATED = "#UNCALCULATED!"  # stands for a formula whose value the workbook does not store
# Excel translates its error values. Most end in ! or ?, and the rest are spellings of #N/A.
_EXCEL_ERROR = re.compile(
    r"#[¡¿]?[^\W\d_][\w/. ]*[!?]|#(N/[ADB]|N\.D\.?|NV|I/T|SAKNAS|YOK|\u041d/\u0414|GETTING_DATA)"
)
_LIBREOFFICE_ERROR = re.compile(r"Err:\d{3}")


def is_error_value(cell: str) -> bool:
    """Return whether a cell holds a spreadsheet's error value, such as #DIV/0!."""
    is_excel_error = cell.isupper() and _EXCEL_ERROR.fullmatch(cell)
    return bool(is_excel_error or _LIBREOFFICE_ERROR.fullmatch(cell))


def cell_address(line: int, column: int) -> str:
    """Return a cell's address in a spreadsheet, such as "B4" for line 4 and column index 1."""
    letters = ""
    while column >= 0:
        letters = chr(ord("A") + column % 26) + letters
        column = column // 26 - 1
    return f"{letters}{line}"


def read_candidate_tables(path: Path, evidence: Callable[[str], int]) -> Iterator[Rows]:
    """Yield the rows of each sheet of a workbook, or those of a text under each separator.

    `evidence` helps to choose the encoding of a text, as in `detect_encoding`.
    """
    if zipfile.is_zipfile(path):
        yield from _read_sheets(path)
        return
    if path.suffix.lower() in (".xls", ".xlsx"):
        raise ValueError("it is an old or damaged workbook. Save it as .xlsx or .csv.")
    text = read_text(path, evidence)
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        yield [(reader.line_num, [clean_cell(cell) for cell in row]) for row in reader]


def _read_sheets(path: Path) -> Iterator[Rows]:
    import openpyxl  # slow to import, and most tables are text

    content = path.read_bytes()
    try:
        values = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
        formulas = openpyxl.load_workbook(io.BytesIO(content), data_only=False)
    except Exception as error:
        raise ValueError("it is not an Excel workbook. Save it as .xlsx or .csv.") from error
    for value_sheet, formula_sheet in zip(values.worksheets, formulas.worksheets, strict=True):
        yield [
            (line, [_displayed_text(cell, formula_sheet) for cell in row])
            for line, row in enumerate(value_sheet.iter_rows(), 1)
        ]


def _displayed_text(cell: Any, formula_sheet: Any) -> str:
    """Return a cell's value as text. An integer keeps the leading zeros that Excel displays."""
    value = cell.value
    is_formula = formula_sheet[cell.coordinate].data_type == "f"
    if is_formula and value is None and cell.data_type == "n":  # a stored "" has the type "str"
        return UNCALCULATED
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        n_digits = len(cell.number_format) if set(cell.number_format) == {"0"} else 0
        return str(int(value)).zfill(n_digits)
    return "" if value is None else clean_cell(str(value))
