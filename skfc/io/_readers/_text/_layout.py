"""Detect the layout of a text export from its first lines."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path
from statistics import median_low
from typing import NamedTuple, TextIO

from ..._encoding import clean_cell, detect_encoding
from ..._numbers import detect_number_format
from ..._units import volts_in

COMMENT = re.compile(r'"*(%|//|#(?![A-Z/0]+[!?]|N/A))')  # "#DIV/0!" is a spreadsheet's cell
PADDING = ' \t\n,;|"'  # a line of only these characters is empty
NATUS_PAUSE = "--- BREAK IN DATA ---"
NATUS_MISSING_VALUES = ["AMPSAT", "SHORT"]  # for a saturated and for an unconnected input

_NUMBER = re.compile(r"[+-]?((\d[\d,.' ]*|[.,]\d+)(e[+-]?\d+)?|nan|inf|AMPSAT|SHORT)", re.I)
_NON_VOLTAGE_UNIT = re.compile(r"[(\[]?([mu]?s|sec|hz|g|-)?[)\]]?", re.I)
_SETTING = re.compile(r"\w\s*=|\w:\s*(?!\d+Hz$)\w")  # but OpenViBE names a column "Time:512Hz"
_NAME_WITH_SPACES = re.compile(r"(?:EEG (?!\d))?\S+(?: \d+(?!\S))?(?: [(\[]\S+)?")  # "EEG Cz (uV)"
_CHANNEL_LIKE_WORD = re.compile(r"(?i)\b[a-z]+[\dz]\b")  # "C3" or "Cz"

_N_FIRST_LINES = 1000
# A very long line holds a whole channel, and only its start is looked at.
_MAX_LINE_LENGTH = 32_000
_MAX_CELLS = 1000


class Line(NamedTuple):
    """A line of the file, with its number counted from 1."""

    number: int
    text: str


@dataclass(frozen=True)
class TextLayout:
    """How a text export is laid out.

    A *column* is one signal, even if the file has a row for each signal.
    """

    path: Path
    encoding: str
    preamble: str  # all the lines above the numbers
    names: list[str] | None  # of the columns
    separator: str
    decimal: str
    thousands: str | None
    first_line: int  # the number of the first line of numbers
    width: int  # the number of columns
    in_rows: bool  # whether the file has a row for each signal
    head: list[str]  # the first time points, one on each line
    n_times: float  # estimated from the size of the file
    notes: list[str]


def open_text(path: Path, encoding: str) -> TextIO:
    """Open a text file, replacing any bytes that do not fit the encoding."""
    return path.open(encoding=encoding, errors="replace")


def normalize_text(text: str) -> str:
    """Replace typographic minus signs and spaces, and remove invisible and padding characters."""
    if not text.isascii():
        text = re.sub("[\ufeff\u200b]", "", text).replace("\u2212", "-").replace("\xa0", " ")
    return text.replace("\x1a", "").replace("\x00", "")


def split_all_cells(line: str, separator: str) -> list[str]:
    """Split a line into cells, with regard to quotation marks."""
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def split_cells(line: str, separator: str) -> list[str]:
    """Split a line into stripped cells, without the empty ones at its end."""
    cells = [cell.strip() for cell in split_all_cells(line, separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def detect_layout(path: Path) -> TextLayout:
    """Detect the layout of a file, or raise a ValueError if it holds no table of numbers."""
    encoding = detect_encoding(path)
    lines, n_lines, n_characters = _read_first_lines(path, encoding)
    content = [
        line for line in lines if not COMMENT.match(line.text) and NATUS_PAUSE not in line.text
    ]
    if not content:
        raise ValueError("it holds no numbers.")

    # The lines from the middle onwards are most likely rows of numbers.
    sample = _middle_lines(content)
    separator = _detect_separator(sample)
    has_long_lines = any(len(text) > _MAX_LINE_LENGTH / 2 for text in sample)
    if has_long_lines:
        lines, content = _truncate_lines(lines, separator), _truncate_lines(content, separator)
        sample = _middle_lines(content)
    widths = [len(split_cells(text, separator)) for text in sample]
    width = max(widths)

    first_line = _find_first_row(content, separator, median_low(widths))
    above = [line for line in lines if line.number < first_line]
    body = [line for line in content if line.number >= first_line]
    names = _find_header(above, separator, width)
    if names is None:
        first_cells = split_cells(body[0].text, separator)
        if _is_column_numbering(first_cells) and len(body) > 1:
            names, body = first_cells, body[1:]

    head = [line.text for line in body]
    n_rows = n_lines - len(lines) + len(body)
    is_wide = has_long_lines or width > n_rows
    in_rows = is_wide and _has_channels_in_rows(names, head, separator)
    notes = []
    if in_rows:
        n_times = n_characters / max(n_lines, 1) * width / len(head[-1])
        names, head = _transpose(names, head, separator)
        width = len(body)
    else:
        n_times = n_lines
        width = max(width, len(names or ()))
        if names is None:
            notes = _note_skipped_numbers(above, separator)

    decimal, thousands = detect_number_format(_numeric_cells(sample, separator), separator)
    return TextLayout(
        path=path,
        encoding=encoding,
        preamble="\n".join(line.text for line in above),
        names=names,
        separator=separator,
        decimal=decimal,
        thousands=thousands,
        first_line=body[0].number,
        width=width,
        in_rows=in_rows,
        head=head,
        n_times=n_times,
        notes=notes,
    )


def _read_first_lines(path: Path, encoding: str) -> tuple[list[Line], float, int]:
    """Return the first lines that are not empty, and estimates of the file's lines and characters.

    Reading goes on while the lines are very long, so that all channels in rows are seen.
    """
    lines: list[Line] = []
    n_read = 0
    with open_text(path, encoding) as file:
        for number, whole_line in enumerate(file, 1):
            n_read += len(whole_line)
            text = normalize_text(whole_line[:_MAX_LINE_LENGTH]).strip(" \n")
            if text.strip(PADDING):
                lines.append(Line(number, text))
            if len(lines) >= _N_FIRST_LINES and len(text) < _MAX_LINE_LENGTH / 2:
                # The difference leaves out a byte order mark.
                bytes_per_digit = len("00".encode(encoding)) - len("0".encode(encoding))
                n_characters = path.stat().st_size / bytes_per_digit
                return lines, len(lines) * n_characters / n_read, int(n_characters)
    return lines, len(lines), n_read


def _middle_lines(lines: list[Line]) -> list[str]:
    middle = len(lines) // 2
    return [line.text for line in lines[middle : middle + 100]]


def _truncate_lines(lines: list[Line], separator: str) -> list[Line]:
    """Keep only the first cells of each line."""
    truncated = []
    for number, text in lines:
        cells = text.split(separator if separator != " " else None, _MAX_CELLS)
        truncated.append(Line(number, separator.join(cells[:_MAX_CELLS])))
    return truncated


def _detect_separator(lines: list[str]) -> str:
    """Return the first separator that most lines have. A space stands for any run of spaces."""
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in lines]
    for separator in "\t;|,":
        if 2 * sum(separator in line for line in unquoted) > len(lines):
            return " " if separator == "," and _are_commas_decimal(unquoted) else separator
    return " "


def _are_commas_decimal(lines: list[str]) -> bool:
    """Return whether lines look like "1,5 2,5", with decimal commas and spaces between cells."""
    if not all(re.fullmatch(r"(\S*[^\s,] +)+\S+", line) for line in lines[:5]):
        return False
    return all(re.fullmatch(r"[^,.]+(,\d+(e\S+)?)?", word, re.I) for word in lines[0].split())


def _numeric_cells(lines: list[str], separator: str) -> list[str]:
    cells = [cell for line in lines[:50] for cell in split_cells(line, separator)[:500]]
    return [cell for cell in cells if _NUMBER.fullmatch(cell)]


def _find_first_row(lines: list[Line], separator: str, width: int) -> int:
    """Return the number of the line on which the table's rows start."""
    for index, line in enumerate(lines):
        if _is_data_row(split_cells(line.text, separator), width):
            while index > 0 and _is_sparse_row(lines[index - 1].text, separator, width):
                index -= 1
            return lines[index].number
    raise ValueError("it holds no table of numbers.")


def _is_data_row(cells: list[str], width: int) -> bool:
    """Return whether a row has over half the table's width, and is at least half numbers."""
    if 0 < len(cells) <= 3 and re.search(r"(?i)rate|freq|^fs$", cells[0]):  # "Sample Rate (Hz),250"
        return False
    filled = [cell for cell in cells[:200] if cell]
    n_numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in filled)
    return 2 * len(cells) > width and 2 * n_numbers >= len(filled)


def _is_sparse_row(line: str, separator: str, width: int) -> bool:
    """Return whether a line is a full-width row that starts with a time.

    Its other cells may be empty, as for an event before the first sample.
    """
    cells = split_all_cells(line, separator)
    first_cell = cells[0].strip()
    is_time = re.fullmatch(r"[+-]?\d*[.,]\d+|.*\d:\d\d:\d\d[.,]\d+", first_cell)
    starts_with_text = re.match(r"[^\d+.,-]", first_cell)
    return bool(is_time and not starts_with_text and len(cells) >= width)


def _note_skipped_numbers(above: list[Line], separator: str) -> list[str]:
    """Return a note for each line above the table that holds only numbers."""
    return [
        f"line {number} is too short for a row, and is left out"
        for number, text in above
        if all(map(_NUMBER.fullmatch, split_cells(text, separator)))
    ]


def _is_column_numbering(cells: list[str]) -> bool:
    """Return whether a row's numbers count the columns from 0 or 1, as in pandas' header."""
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    counting = [str(number) for number in range(len(numbers) + 1)]
    return len(numbers) > 1 and numbers in (counting[:-1], counting[1:])


def _find_header(above: list[Line], separator: str, width: int) -> list[str] | None:
    """Search upwards from the table for the names of the columns.

    If a row of units stands below the names, each unit is appended to its name.
    """
    units: list[str] = []
    for number, text in reversed(above):
        emotiv_labels = re.search(r"\blabels:([^,]+)", text)  # in Emotiv's older exports
        if emotiv_labels and len(emotiv_labels[1].split()) >= width:
            return emotiv_labels[1].split()
        cells = _split_header(text, separator, width)
        if all(volts_in(cell) or _NON_VOLTAGE_UNIT.fullmatch(cell) for cell in cells):
            units = cells
            continue
        if _is_metadata_line(text, cells, separator, width):
            continue

        is_comment = COMMENT.match(text)
        if len(cells) == width - 1 and not is_comment:  # R leaves its row numbers unnamed
            return ["", *cells]
        if len(cells) >= width:
            return list(map(_append_unit, cells, units)) if len(units) == len(cells) else cells
        if not is_comment and separator != " ":
            raise ValueError(
                f"line {number} has {len(cells)} names, but the rows have {width} cells."
            )
    return None


def _split_header(line: str, separator: str, width: int) -> list[str]:
    """Split a line that may be a header, which may be separated otherwise than the numbers."""
    has_quoted_names = width > 1 and line.count('",') == width - 1
    if separator in " \t" and has_quoted_names:
        separator = ","
    cells = [clean_cell(cell) for cell in split_cells(line.lstrip("#%/ "), separator)]
    if separator == " " and len(cells) > width:
        names = _NAME_WITH_SPACES.findall(" ".join(cells))
        if len(names) == width:
            return names
    return cells


def _is_metadata_line(line: str, cells: list[str], separator: str, width: int) -> bool:
    """Return whether a line above the table is a setting or prose, rather than the header."""
    filled = [cell for cell in cells if cell]
    if len(filled) == 2 and _NUMBER.fullmatch(filled[1]) and not _is_column_numbering(cells):
        return True  # a setting and its value
    may_be_prose = COMMENT.match(line) or separator == " "
    if may_be_prose and not _CHANNEL_LIKE_WORD.search(line):
        return True
    return 2 * len(filled) <= width or bool(_SETTING.search(filled[0]))


def _append_unit(name: str, unit: str) -> str:
    unit = unit.strip("()[]-")
    return f"{name} ({unit})" if unit else name


def _has_channels_in_rows(names: list[str] | None, lines: list[str], separator: str) -> bool:
    """For a wide table, return whether its columns have no names or all its rows have names."""
    if names is None or _is_column_numbering(names):
        return True
    first_cells = [split_all_cells(line[:200], separator)[0].strip() for line in lines]
    return all(re.search(r"^[^\d\s+.,-]", cell) for cell in first_cells)


def _transpose(
    header: list[str] | None, lines: list[str], separator: str
) -> tuple[list[str] | None, list[str]]:
    """Turn a line for each signal into a line for each time point. Also return the rows' names."""
    rows = [split_cells(line, separator) for line in lines]
    time_points = [
        separator.join(f'"{cell}"' for cell in cells) for cells in zip(*rows, strict=False)
    ]
    first_cells = [clean_cell(row[0]) for row in rows]
    has_index_column = header and not header[0]
    if has_index_column or not all(map(_NUMBER.fullmatch, first_cells)):
        return first_cells, time_points[1:]
    return None, time_points
