"""How a text export is laid out, from its first lines."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path
from statistics import median_low
from typing import TextIO

from ..._encoding import clean_cell, detect_encoding
from ..._units import volts_in

COMMENT = re.compile(r'"*(%|//|#(?![A-Z/0]+[!?]|N/A))')  # "#DIV/0!" is a spreadsheet's cell
BREAK = "--- BREAK IN DATA ---"  # Natus writes this line at a pause,
NO_VALUE = ["AMPSAT", "SHORT"]  # and these for a saturated or unconnected input
PADDING = ' \t\n,;|"'
_NUMBER = re.compile(r"[+-]?((\d[\d,.' ]*|[.,]\d+)(e[+-]?\d+)?|nan|inf|AMPSAT|SHORT)", re.I)
_OTHER_UNIT = re.compile(r"[(\[]?([mu]?s|sec|hz|g|-)?[)\]]?", re.I)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
_SETTING = re.compile(r"\w\s*=|\w:\s*(?!\d+Hz$)\w")  # but OpenViBE heads a column "Time:512Hz"
_SPACED_NAME = re.compile(r"(?:EEG (?!\d))?\S+(?: \d+(?!\S))?(?: [(\[]\S+)?")  # "EEG Cz (uV)"
_LONGEST_LINE, _MOST_CELLS = 32_000, 1000  # beyond this, a line is a channel
Line = tuple[int, str]  # with its number in the file


@dataclass(frozen=True)
class Layout:
    path: Path
    encoding: str
    preamble: str  # all that stands above the numbers
    names: list[str] | None
    separator: str
    decimal: str
    thousands: str | None
    first_line: int  # of the numbers
    width: int  # the number of columns, or of rows if the signals are in rows
    in_rows: bool
    head: list[str]  # the first time points, one a line
    n_times: float  # estimated from the file's size
    notes: list[str]


def open_text(path: Path, encoding: str) -> TextIO:
    return path.open(encoding=encoding, errors="replace")


def plain(text: str) -> str:
    """Without typographic signs, invisible marks and the padding at a file's end."""
    if not text.isascii():
        text = re.sub("[\ufeff\u200b]", "", text).replace("\u2212", "-").replace("\xa0", " ")
    return text.replace("\x1a", "").replace("\x00", "")


def find_layout(path: Path) -> Layout:
    encoding = detect_encoding(path)
    lines, n_lines, n_bytes = _first_lines(path, encoding)
    content = [line for line in lines if not COMMENT.match(line[1]) and BREAK not in line[1]]
    if not content:
        raise ValueError("it holds no numbers.")
    middle = slice(len(content) // 2, len(content) // 2 + 100)
    separator = _separator([line for _, line in content[middle]])
    if is_long := any(len(line) > _LONGEST_LINE / 2 for _, line in content[middle]):
        lines, content = _shortened(lines, separator), _shortened(content, separator)
    sample = [line for _, line in content[middle]]
    widths = [len(split_cells(line, separator)) for line in sample]
    width, usual = max(widths), median_low(widths)
    first = next(
        (at for at, line in content if _is_data(split_cells(line, separator), usual)), None
    )
    if first is None:
        raise ValueError("it holds no table of numbers.")
    for number, line in reversed([line for line in content if line[0] < first]):
        if not _is_sparse_row(line, separator, usual):
            break
        first = number
    above = [line for line in lines if line[0] < first]
    body = [line for line in content if line[0] >= first]
    names = _header(above, separator, width)
    if (
        names is None
        and _is_numbering(cells := split_cells(body[0][1], separator))
        and len(body) > 1
    ):
        names, body = cells, body[1:]
    head = [line for _, line in body]
    is_wide = is_long or width > n_lines - len(lines) + len(body)
    if in_rows := is_wide and _has_channels_in_rows(names, head, separator):
        n_times = n_bytes / max(n_lines, 1) * width / len(head[-1])
        names, head = _transposed(names, head, separator)
        width, notes = len(body), []
    else:
        width, n_times = max(width, len(names or ())), n_lines
        notes = [
            f"line {number} is too short for a row, and is left out"
            for number, line in above
            if names is None and all(map(_NUMBER.fullmatch, split_cells(line, separator)))
        ]
    preamble = "\n".join(line for _, line in above)
    marks = (separator, *_number_format(sample, separator))
    return Layout(
        path, encoding, preamble, names, *marks, body[0][0], width, in_rows, head, n_times, notes
    )


def _first_lines(path: Path, encoding: str) -> tuple[list[Line], float, int]:
    """The first lines that are not empty; about how many there are in all; their characters."""
    lines: list[Line] = []
    n_read = 0
    with open_text(path, encoding) as file:
        for number, whole in enumerate(file, 1):
            n_read += len(whole)
            line = plain(whole[:_LONGEST_LINE]).strip(" \n")
            if line.strip(PADDING):
                lines.append((number, line))
            if len(lines) >= 1000 and len(line) < _LONGEST_LINE / 2:
                size = path.stat().st_size / (
                    len("00".encode(encoding)) - len("0".encode(encoding))
                )
                return lines, len(lines) * size / n_read, int(size)
    return lines, len(lines), n_read


def _shortened(lines: list[Line], separator: str) -> list[Line]:
    def start(line: str) -> str:
        cells = line.split(separator if separator != " " else None, _MOST_CELLS)
        return separator.join(cells[:_MOST_CELLS])

    return [(number, start(line)) for number, line in lines]


def _separator(lines: list[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in lines]
    for separator in "\t;|,":
        if 2 * sum(separator in line for line in unquoted) > len(lines):
            # "1,5 2,5" has decimal commas.
            spaced = all(re.fullmatch(r"(\S*[^\s,] +)+\S+", line) for line in unquoted[:5])
            words = unquoted[0].split()
            is_decimal = spaced and all(
                re.fullmatch(r"[^,.]+(,\d+(e\S+)?)?", w, re.I) for w in words
            )
            return " " if separator == "," and is_decimal else separator
    return " "


def raw_cells(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def split_cells(line: str, separator: str) -> list[str]:
    """The cells, less the empty ones at the end."""
    cells = [cell.strip() for cell in raw_cells(line, separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_data(cells: list[str], width: int) -> bool:
    if 0 < len(cells) <= 3 and re.search(r"(?i)rate|freq|^fs$", cells[0]):  # "Sample Rate (Hz),250"
        return False
    n_numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells[:200])
    return 2 * len(cells) > width and 2 * n_numbers >= sum(map(bool, cells[:200]))


def _is_numbering(cells: list[str]) -> bool:
    """Whether a row is a header that counts its columns, perhaps after some named ones."""
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    counts = (list(map(str, range(start, start + len(numbers)))) for start in (0, 1))
    return len(numbers) > 1 and numbers in counts


def _is_sparse_row(line: str, separator: str, width: int) -> bool:
    """Whether a line is a row with most cells empty, such as an event before the first sample."""
    cells = raw_cells(line, separator)
    start = re.fullmatch(r"[+-]?\d*[.,]\d+|.*\d:\d\d:\d\d[.,]\d+", cells[0].strip())
    return bool(start and len(cells) >= width and not re.match(r"[^\d+.,-]", cells[0].strip()))


def _header(above: list[Line], separator: str, width: int) -> list[str] | None:
    units = None
    for number, line in reversed(above):
        listed = re.search(r"\blabels:([^,]+)", line)  # Emotiv's older exports
        if listed and len(listed[1].split()) >= width:
            return listed[1].split()
        is_comment = COMMENT.match(line)
        own = "," if separator in " \t" and line.count('",') == width - 1 > 0 else separator
        cells = [clean_cell(cell) for cell in split_cells(line.lstrip("#%/ "), own)]
        if own == " " and len(spaced := _SPACED_NAME.findall(" ".join(cells))) == width < len(
            cells
        ):
            cells = spaced
        filled = [cell for cell in cells if cell]
        if all(volts_in(cell) or _OTHER_UNIT.fullmatch(cell) for cell in cells):
            units = cells
            continue
        if len(filled) == 2 and _NUMBER.fullmatch(filled[1]) and not _is_numbering(cells):
            continue  # a setting and its value
        is_prose = (is_comment or separator == " ") and not re.search(r"(?i)\b[a-z]+[\dz]\b", line)
        if is_prose or 2 * len(filled) <= width or _SETTING.search(filled[0]):
            continue
        if len(cells) == width - 1 and not is_comment:  # R leaves its row numbers unnamed
            return ["", *cells]
        if len(cells) >= width:
            if units and len(units) == len(cells):
                return [*map(_with_unit, cells, units)]
            return cells
        if not is_comment and separator != " ":
            raise ValueError(
                f"line {number} has {len(cells)} names, but the rows have {width} cells."
            )
    return None


def _with_unit(name: str, unit: str) -> str:
    unit = unit.strip("()[]-")
    return f"{name} ({unit})" if unit else name


def _number_format(lines: list[str], separator: str) -> tuple[str, str | None]:
    """The decimal mark, and the mark between thousands if there is one."""
    cells = [cell for line in lines[:50] for cell in split_cells(line, separator)[:500]]
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    with_comma = [cell for cell in numbers if "," in cell]
    grouping = next((mark for mark in " '" if any(mark in cell for cell in numbers)), None)
    for cell in with_comma:
        if "." in cell:
            return (",", ".") if cell.rfind(",") > cell.rfind(".") else (".", ",")
    if with_comma and separator != ";" and all(map(_GROUPED.fullmatch, with_comma)):
        if any("." in cell for cell in numbers):
            return ".", ","
        raise ValueError(
            f"the comma in {with_comma[0]!r} may mark decimals or thousands. Save the file with "
            "decimal points, and nothing between thousands."
        )
    return ("," if with_comma else "."), grouping


def _has_channels_in_rows(names: list[str] | None, lines: list[str], separator: str) -> bool:
    if names is None or _is_numbering(names):
        return True
    starts = [raw_cells(line[:200], separator)[0].strip() for line in lines]
    return all(re.search(r"^[^\d\s+.,-]", start) for start in starts)


def _transposed(
    header: list[str] | None, lines: list[str], separator: str
) -> tuple[list[str] | None, list[str]]:
    rows = [split_cells(line, separator) for line in lines]
    columns = ['"' + f'"{separator}"'.join(cells) + '"' for cells in zip(*rows, strict=False)]
    starts = [clean_cell(row[0]) for row in rows]
    if (header and not header[0]) or not all(map(_NUMBER.fullmatch, starts)):
        return starts, columns[1:]
    return None, columns
