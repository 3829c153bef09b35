"""Parse the numbers of a text export, block by block so that its text is never held in memory.

pandas does the parsing. Each block is first checked for what pandas would silently misread.
"""

import codecs
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ...._types import Array
from ..._numbers import parse_column
from ._layout import (
    COMMENT,
    NATUS_MISSING_VALUES,
    NATUS_PAUSE,
    PADDING,
    TextLayout,
    normalize_text,
    open_text,
    split_all_cells,
    split_cells,
)
from ._timing import is_time_of_day, parse_times_of_day

_BLOCK_BYTES = 2**19, 2**20  # the smallest and the largest size of a block
_MISSING_VALUES = ["", "nan", "nat", "na", *map(str.lower, NATUS_MISSING_VALUES)]
_LINE_FEED, _CARRIAGE_RETURN = ord("\n"), ord("\r")


@dataclass
class ParsedColumns:
    """The values of some columns, by index, and what else was found while parsing them."""

    values: dict[int, Array] = field(default_factory=dict)
    # The place and the text of each column's first cell that is neither empty nor a number.
    bad_cells: dict[int, tuple[str, str]] = field(default_factory=dict)
    after_pause: list[int] = field(default_factory=list)  # the samples that follow a pause
    n_event_rows: int = 0  # rows that hold an event or a comment, and no sample
    notes: list[str] = field(default_factory=list)


def read_head(layout: TextLayout) -> pd.DataFrame:
    """Parse all columns of the first time points. The columns are labelled by their indices."""
    lines = layout.head
    if not layout.in_rows:  # an unclosed quote is reported later, with its line number
        lines = [line for line in lines if _has_closed_quotes(line, layout.separator)]
    content = "".join(f"{line}\n" for line in lines).encode()
    return _parse_table(content, layout, range(layout.width), layout.width)


def read_columns(
    layout: TextLayout,
    head: pd.DataFrame,
    wanted: Sequence[int],
    signals: Sequence[int],
    event_columns: Sequence[int],
) -> ParsedColumns:
    """Parse the `wanted` columns, in all rows that are samples.

    A row in which all `signals` are empty is not a sample if it is blank or describes an event. It
    describes an event if it fills one of the `event_columns`, or a column that the samples in the
    `head` leave empty.
    """
    time_columns = {index for index in wanted if is_time_of_day(head[index])}
    if layout.in_rows:
        return _read_channels_in_rows(layout, wanted, time_columns)
    head_samples = head[head[list(signals)].notna().any(axis=1)]
    all_event_columns = {*event_columns, *np.flatnonzero(head_samples.isna().all()).tolist()}

    parsed = ParsedColumns()
    # The part of a buffer that is never written takes no memory.
    buffers = {index: np.empty(int(1.1 * layout.n_times)) for index in wanted}
    # Large blocks are quicker, but to parse a block takes about eight times its size.
    block_bytes = int(np.clip(layout.n_times * len(signals), *_BLOCK_BYTES))
    n_samples = 0
    for block in _read_blocks(layout, block_bytes, parsed.notes):
        values = _parse_block(block, layout, wanted, time_columns, parsed.bad_cells)
        signal_values = [values[index] for index in signals]
        is_sample, n_event_rows = _find_samples(block, signal_values, all_event_columns)
        parsed.n_event_rows += n_event_rows + block.n_comments
        parsed.after_pause += [n_samples + int(is_sample[:row].sum()) for row in block.pause_rows]

        rows = slice(None) if is_sample.all() else is_sample  # a slice makes no copy
        stop = n_samples + int(is_sample.sum())
        for index in wanted:
            if stop > len(buffers[index]):
                more_room = np.empty(2 * stop - n_samples)
                buffers[index] = np.append(buffers[index][:n_samples], more_room)
            buffers[index][n_samples:stop] = values[index][rows]
        n_samples = stop
    parsed.values = {index: buffer[:n_samples] for index, buffer in buffers.items()}
    return parsed


# Splitting the file into blocks


class _Block:
    """Whole lines of a file as UTF-8, checked for surplus cells and unclosed quotes.

    Comments are blanked but not removed, so that row k is still line `first_line + k`.

    Attributes
    ----------
    content : bytes
        The text, which ends with a line feed.
    codes : ndarray of uint8
        A view of `content`.
    starts, ends : ndarray of shape (n_rows,)
        Where each row starts and ends in `content`, without its line ending.
    pause_rows : list of int
        The rows that marked a pause.
    n_comments : int
        The number of other comments.
    """

    def __init__(self, content: bytes, first_line: int, layout: TextLayout) -> None:
        self.first_line = first_line
        self.separator = layout.separator
        self.pause_rows: list[int] = []
        self.n_comments = 0
        self._set_content(content)
        # A search for single bytes is fastest. The K is that of Natus' "BREAK".
        if any(byte in content for byte in (b"%", b"#", b"K", b"/")):
            self._blank_comments()
        self._check_rows(layout.width)

    @property
    def n_rows(self) -> int:
        return len(self.ends)

    @property
    def is_simple(self) -> bool:
        """Whether every separator ends a cell, as `cell_bounds` requires."""
        return self.separator != " " and b'"' not in self.content

    def line(self, row: int) -> str:
        return self.content[self.starts[row] : self.ends[row]].decode()

    def cell_bounds(self, column: int) -> tuple[Array, Array]:
        """Return where a column's cell starts and stops in each row. A missing cell is empty."""
        separators = self._separator_positions
        closing = np.searchsorted(separators, self.starts) + column
        starts = separators.take(closing - 1, mode="clip") + 1 if column else self.starts
        stops = separators.take(closing, mode="clip")
        return np.minimum(starts, self.ends), np.minimum(stops, self.ends)

    @cached_property
    def _separator_positions(self) -> Array:
        return np.append(np.flatnonzero(self.codes == ord(self.separator)), len(self.codes))

    def _set_content(self, content: bytes) -> None:
        self.content = content
        self.codes = np.frombuffer(content, np.uint8)
        line_feeds = np.flatnonzero(self.codes == _LINE_FEED)
        self.starts = np.append(0, line_feeds[:-1] + 1)
        self.ends = line_feeds - (self.codes[line_feeds - 1] == _CARRIAGE_RETURN)

    def _blank_comments(self) -> None:
        first_bytes = b'%#/" '
        if NATUS_PAUSE.encode() in self.content:  # otherwise a minus sign only starts a number
            first_bytes += b"-"
        may_be_comment = np.isin(self.codes[self.starts], list(first_bytes))
        kept_pieces, position = [], 0
        for row in np.flatnonzero(may_be_comment).tolist():
            line = self.line(row)
            if NATUS_PAUSE in line:
                self.pause_rows.append(row)
            elif COMMENT.match(line.lstrip(" ")):
                self.n_comments += 1
            else:
                continue
            kept_pieces.append(self.content[position : self.starts[row]])
            position = self.ends[row]
        if kept_pieces:
            self._set_content(b"".join([*kept_pieces, self.content[position:]]))

    def _check_rows(self, width: int) -> None:
        """Count separators and quotes in all rows at once, and examine only the suspect rows."""
        is_separator = self.codes == ord(self.separator)
        if self.separator == " ":  # only the first space of a run counts
            is_separator[1:] &= self.codes[:-1] > ord(" ")
        dtype = np.uint8 if width < 80 else np.int32  # bytes are added far faster
        n_separators = np.add.reduceat(is_separator.view(np.uint8), self.starts, dtype=dtype)
        ends_with_separator = self.codes[self.ends - 1] == ord(self.separator)
        is_suspect = n_separators >= width + ends_with_separator
        if b'"' in self.content:
            is_suspect |= np.logical_xor.reduceat(self.codes == ord('"'), self.starts)

        for row in np.flatnonzero(is_suspect).tolist():
            line, number = self.line(row), self.first_line + row
            if not _has_closed_quotes(line, self.separator):
                raise ValueError(f"line {number} has a quotation mark that is never closed.")
            n_cells = len(split_cells(line, self.separator))
            if n_cells > width:
                raise ValueError(f"line {number} has {n_cells} cells, but the others have {width}.")


def _has_closed_quotes(line: str, separator: str) -> bool:
    # An unclosed quote would swallow a further cell.
    return '"' not in line or split_all_cells(f"{line}{separator}end", separator)[-1] == "end"


def _read_blocks(layout: TextLayout, block_bytes: int, notes: list[str]) -> Iterator[_Block]:
    """Yield all the table's rows in blocks, except for a last row that is incomplete."""
    first_line = layout.first_line
    for content, is_last in _read_whole_lines(layout, block_bytes):
        if is_last:
            content = _drop_incomplete_row(content, first_line, layout, notes)
        block = _Block(content if content.endswith(b"\n") else content + b"\n", first_line, layout)
        first_line += block.n_rows
        yield block


def _read_whole_lines(layout: TextLayout, size: int) -> Iterator[tuple[bytes, bool]]:
    """Yield about `size` bytes of whole lines at a time as UTF-8, and whether they are the last."""
    n_lines_above = layout.first_line - 1
    with layout.path.open("rb") as binary, open_text(layout.path, layout.encoding) as text:
        above = "".join(text.readline() for _ in range(n_lines_above))
        start = binary.read(2 * len(above) + 2**16)
        is_utf8 = codecs.lookup(layout.encoding).name.startswith("utf-8")
        has_lone_returns = start.count(b"\r") != start.count(b"\r\n") + start.endswith(b"\r")
        if not is_utf8 or has_lone_returns:
            next_char = text.read(1)
            while next_char:
                lines = next_char + text.read(size) + text.readline()
                next_char = text.read(1)
                yield normalize_text(lines).encode(), not next_char
            return

        # Most files need no decoding, which would take half as long as parsing.
        binary.seek(0)
        for _ in range(n_lines_above):
            binary.readline()
        while content := binary.read(size):
            content += binary.readline()
            if not content.isascii() or b"\0" in content or b"\x1a" in content:
                content = normalize_text(content.decode(errors="replace")).encode()
            if b"\r" in content:
                content = _replace_lone_returns(content)
            yield content, not binary.peek(1)


def _replace_lone_returns(content: bytes) -> bytes:
    """Make every line end with a line feed. If all end as on Windows, nothing needs copying."""
    codes = np.frombuffer(content, np.uint8)
    after_returns = codes.take(np.flatnonzero(codes == _CARRIAGE_RETURN) + 1, mode="clip")
    if (after_returns == _LINE_FEED).all():
        return content
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _drop_incomplete_row(
    content: bytes, first_line: int, layout: TextLayout, notes: list[str]
) -> bytes:
    """Remove the file's last row, with a note, if it has fewer cells than the others."""
    stripped = content.rstrip(b"\r\n")
    earlier_rows, _, last_row = stripped.rpartition(b"\n")
    last = last_row.decode()
    if COMMENT.match(last) or NATUS_PAUSE in last or not last.strip(PADDING):
        return content
    previous = earlier_rows.rpartition(b"\n")[2].decode().strip("\r") or layout.head[0]
    # The previous row may be an event, which is longer than a sample, so a second row is compared.
    typical = layout.head[len(layout.head) // 2]
    n_cells = len(split_all_cells(last.strip(" "), layout.separator))
    if any(n_cells >= len(split_cells(row, layout.separator)) for row in (previous, typical)):
        return content
    number = first_line + stripped.count(b"\n")
    notes.append(f"line {number}, the last, is incomplete and left out")
    return earlier_rows


# Parsing cells


def _parse_block(
    block: _Block,
    layout: TextLayout,
    wanted: Sequence[int],
    time_columns: set[int],
    bad_cells: dict[int, tuple[str, str]],
) -> dict[int, Array]:
    """Return the values of the wanted columns in every row, and add to `bad_cells`."""
    values = {}
    if block.is_simple:  # times are read from the bytes, which spares a string for each row
        for index in time_columns:
            starts, stops = block.cell_bounds(index)
            values[index] = parse_times_of_day(block.codes, starts, stops)
            for row in np.flatnonzero(np.isnan(values[index]) & (stops > starts)).tolist():
                cell = block.content[starts[row] : stops[row]].decode().strip()
                if cell.lower() not in _MISSING_VALUES:
                    bad_cells.setdefault(index, (f"line {block.first_line + row}", cell))

    remaining = [index for index in wanted if index not in values]
    if remaining:
        table = _parse_table(block.content, layout, remaining, layout.width)
        if len(table) != block.n_rows:
            raise ValueError("a quotation mark is never closed.")
        for index, column in table.items():
            values[index], bad_row = _to_floats(column, layout, index in time_columns)
            if bad_row is not None:
                bad_cells.setdefault(index, (f"line {block.first_line + bad_row}", column[bad_row]))
    return values


def _find_samples(
    block: _Block, signals: list[Array], event_columns: set[int]
) -> tuple[Array, int]:
    """Return whether each row of a block is a sample, and how many rows are events."""
    has_no_signal = np.ones(block.n_rows, bool)
    for signal in signals:
        has_no_signal &= np.isnan(signal)
    is_sample, n_events = ~has_no_signal, 0
    for row in np.flatnonzero(has_no_signal).tolist():
        cells = split_cells(block.line(row), block.separator)
        is_event = any(cell and index in event_columns for index, cell in enumerate(cells))
        is_sample[row] = bool(cells) and not is_event
        n_events += is_event
    return is_sample, n_events


def _parse_table(
    content: bytes, layout: TextLayout, wanted: Sequence[int], width: int
) -> pd.DataFrame:
    """Parse rows with pandas. The result's columns are labelled by their indices."""
    # The spare name keeps pandas from taking a column for the index.
    header = layout.separator.join(map(str, range(width + 1))) + "\n"
    is_padded = layout.separator == " " or f"{layout.separator} " in layout.head[0]
    try:
        table = pd.read_csv(
            io.BytesIO(header.encode() + content),
            sep=layout.separator,
            usecols=list(wanted),
            index_col=False,
            skipinitialspace=is_padded,
            skip_blank_lines=False,
            decimal=layout.decimal,
            thousands=layout.thousands,
            na_values=NATUS_MISSING_VALUES if b"S" in content else None,  # both words have an S
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise ValueError("a quotation mark is never closed.") from error
    table.columns = sorted(wanted)
    return table


def _to_floats(column: pd.Series, layout: TextLayout, is_time: bool) -> tuple[Array, int | None]:
    """Return a column's values, and the first row whose cell is neither empty nor a number."""
    if column.dtype.kind in "fiub":
        return column.to_numpy(float), None
    if is_time:
        cells = [str(cell).encode() for cell in column.tolist()]
        stops = np.cumsum([len(cell) for cell in cells])
        codes = np.frombuffer(b"".join(cells), np.uint8)
        values = parse_times_of_day(codes, np.append(0, stops[:-1]), stops)
    else:
        values = parse_column(column, layout.decimal, layout.thousands)
    unparsed = column[np.isnan(values)].dropna().astype(str).str.strip()
    unparsed = unparsed[~unparsed.str.lower().isin(_MISSING_VALUES)]
    return values, int(unparsed.index[0]) if len(unparsed) else None


def _read_channels_in_rows(
    layout: TextLayout, wanted: Sequence[int], time_columns: set[int]
) -> ParsedColumns:
    """Do the work of `read_columns` for a file that has a line for each signal."""
    parsed = ParsedColumns()
    has_names = layout.names is not None
    for index, (number, line) in enumerate(_read_signal_lines(layout)):
        if index >= layout.width:
            raise ValueError("it has too many rows for channels, and too many columns.")
        cells = _one_cell_per_line(line, layout.separator)
        n_cells = cells.count("\n") + 1
        if index == 0:
            expected_n_cells = n_cells
        elif n_cells != expected_n_cells:
            raise ValueError(
                f"line {number} has {n_cells} cells, but line {layout.first_line} has "
                f"{expected_n_cells}. With channels in rows, all must be equally long."
            )
        if index not in wanted:
            continue
        if has_names:
            cells = cells.partition("\n")[2]
        column = _parse_table(cells.encode(), layout, [0], 1)[0]
        values, bad_cell = _to_floats(column, layout, index in time_columns)
        parsed.values[index] = values.copy()  # pandas' array is read-only
        if bad_cell is not None:
            parsed.bad_cells[index] = f"column {bad_cell + 1 + has_names}", column[bad_cell]
    return parsed


def _read_signal_lines(layout: TextLayout) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line of the table, except for blanks and comments."""
    with open_text(layout.path, layout.encoding) as file:
        for number, line in enumerate(map(normalize_text, file), 1):
            if number >= layout.first_line and line.strip(PADDING) and not COMMENT.match(line):
                yield number, line


def _one_cell_per_line(line: str, separator: str) -> str:
    """Rewrite a row as a column, which pandas parses far faster."""
    line = line.strip(" \n").rstrip(f"{separator} ")
    if '"' in line:
        return "\n".join(f'"{cell}"' for cell in split_cells(line, separator))
    return re.sub(" +", "\n", line) if separator == " " else line.replace(separator, "\n")
