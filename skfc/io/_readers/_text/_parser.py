"""The rows of a text export in blocks of UTF-8, checked for what pandas would misread."""

import codecs
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from ...._types import Array
from ._layout import (
    BREAK,
    COMMENT,
    NO_VALUE,
    PADDING,
    Layout,
    open_text,
    plain,
    raw_cells,
    split_cells,
)
from ._timing import clock_seconds, is_clock_text

_NEWLINE = ord("\n")


class Block:
    """Whole lines. Comments are blanked, so that row k is still line `first + k`."""

    def __init__(self, content: bytes, first: int, layout: Layout) -> None:
        self.first, self.separator = first, layout.separator
        self.comments: dict[int, bool] = {}  # by row: whether it marks a pause
        self._hold(content)
        if any(mark in content for mark in (b"%", b"#", b"K", b"/")):
            self._blank_comments()
        self._check(layout.width)

    def _hold(self, content: bytes) -> None:
        self.content, self.codes = content, np.frombuffer(content, np.uint8)
        feeds = np.flatnonzero(self.codes == _NEWLINE)
        self.starts = np.append(0, feeds[:-1] + 1)
        self.ends = feeds - (self.codes[feeds - 1] == ord("\r"))

    def line(self, row: int) -> str:
        return self.content[self.starts[row] : self.ends[row]].decode()

    def _blank_comments(self) -> None:
        firsts = self.codes[self.starts]
        suspects = np.isin(firsts, list(b'%#/" ' + b"-" * (BREAK.encode() in self.content)))
        pieces, done = [], 0
        for row in np.flatnonzero(suspects).tolist():
            if BREAK in (line := self.line(row)) or COMMENT.match(line.lstrip(" ")):
                self.comments[row] = BREAK in line
                pieces.append(self.content[done : self.starts[row]])
                done = self.ends[row]
        if pieces:
            self._hold(b"".join([*pieces, self.content[done:]]))

    def _check(self, width: int) -> None:
        marks = self.codes == ord(self.separator)
        if self.separator == " ":
            marks[1:] &= self.codes[:-1] > ord(" ")
        counter = np.uint8 if width < 80 else np.int32  # bytes add far faster
        counts = np.add.reduceat(marks.view(np.uint8), self.starts, dtype=counter)
        suspects = counts >= width + (self.codes[self.ends - 1] == ord(self.separator))
        if b'"' in self.content:
            suspects |= np.logical_xor.reduceat(self.codes == ord('"'), self.starts)
        for row in np.flatnonzero(suspects).tolist():
            line, number = self.line(row), self.first + row
            if not is_closed(line, self.separator):
                raise ValueError(f"line {number} has a quotation mark that is never closed.")
            if (n_cells := len(split_cells(line, self.separator))) > width:
                raise ValueError(f"line {number} has {n_cells} cells, but the others have {width}.")

    @property
    def is_simple(self) -> bool:
        """Whether each separator ends a cell."""
        return self.separator != " " and b'"' not in self.content

    @cached_property
    def _marks(self) -> Array:
        return np.append(np.flatnonzero(self.codes == ord(self.separator)), len(self.codes))

    def bounds(self, column: int) -> tuple[Array, Array]:
        """Where a column's cells start and stop in a simple block."""
        stop = np.searchsorted(self._marks, self.starts) + column
        starts = self._marks.take(stop - 1, mode="clip") + 1 if column else self.starts
        stops = self._marks.take(stop, mode="clip")
        return np.minimum(starts, self.ends), np.minimum(stops, self.ends)


def is_closed(line: str, separator: str) -> bool:
    return '"' not in line or raw_cells(f"{line}{separator}end", separator)[-1] == "end"


def read_blocks(layout: Layout, size: int, notes: list[str]) -> Iterator[Block]:
    """All rows but a last one that was cut off."""
    first = layout.first_line
    for content, is_last in _contents(layout, size):
        if is_last:
            rest, _, last = content.rstrip(b"\r\n").rpartition(b"\n")
            before = rest.rpartition(b"\n")[2].decode().strip("\r") or layout.head[0]
            # The row before may be an event's, which is longer than a sample's.
            others = (before, layout.head[len(layout.head) // 2])
            if all(_is_cut_off(last.decode(), other, layout.separator) for other in others):
                number = first + content.rstrip(b"\r\n").count(b"\n")
                notes.append(f"line {number}, the last, is incomplete and left out")
                content = rest
        block = Block(content if content.endswith(b"\n") else content + b"\n", first, layout)
        first += len(block.ends)
        yield block


def _contents(layout: Layout, size: int) -> Iterator[tuple[bytes, bool]]:
    """Whole lines ended by line feeds, and whether they are the file's last."""
    with layout.path.open("rb") as binary, open_text(layout.path, layout.encoding) as text:
        above = "".join(text.readline() for _ in range(layout.first_line - 1))
        start = binary.read(2 * len(above) + 2**16)
        is_utf8 = codecs.lookup(layout.encoding).name.startswith("utf-8")
        if not is_utf8 or start.count(b"\r") != start.count(b"\r\n") + start.endswith(b"\r"):
            ahead = text.read(1)
            while ahead:
                lines, ahead = ahead + text.read(size) + text.readline(), text.read(1)
                yield plain(lines).encode(), not ahead
            return
        binary.seek(0)  # most files need no decoding, which would take half as long as parsing
        for _ in range(layout.first_line - 1):
            binary.readline()
        while content := binary.read(size):
            content += binary.readline()
            if not content.isascii() or b"\0" in content or b"\x1a" in content:
                content = plain(content.decode(errors="replace")).encode()
            if b"\r" in content:
                content = _line_feeds(content)
            yield content, not binary.peek(1)


def _line_feeds(content: bytes) -> bytes:
    """Windows' line ends may stay, and cost nothing. Any other return ends a line too."""
    codes = np.frombuffer(content, np.uint8)
    after = codes.take(np.flatnonzero(codes == ord("\r")) + 1, mode="clip")
    if (after == _NEWLINE).all():
        return content
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _is_cut_off(last: str, before: str, separator: str) -> bool:
    if COMMENT.match(last) or BREAK in last or not last.strip(PADDING):
        return False
    return len(raw_cells(last.strip(" "), separator)) < len(split_cells(before, separator))


_BLOCK_BYTES = 2**19, 2**20  # the least and the most
_EMPTY = ["", "nan", "nat", "na", *map(str.lower, NO_VALUE)]


@dataclass
class Columns:
    values: dict[int, Array] = field(default_factory=dict)
    faults: dict[int, tuple[str, str]] = field(default_factory=dict)  # first place and cell
    breaks: list[int] = field(default_factory=list)  # the rows that follow a pause
    n_remarks: int = 0  # rows with an event or a comment, and no sample
    notes: list[str] = field(default_factory=list)


def read_head(layout: Layout) -> pd.DataFrame:
    """Every column of the first time points."""
    text = "".join(f"{line}\n" for line in layout.head)
    if '"' in text and not layout.in_rows:  # the line that is at fault is named later
        text = "".join(f"{line}\n" for line in layout.head if is_closed(line, layout.separator))
    return _parse(text.encode(), layout, range(layout.width), layout.width)


def read_columns(
    layout: Layout,
    head: pd.DataFrame,
    wanted: Sequence[int],
    signals: Sequence[int],
    remarks: Sequence[int],
) -> Columns:
    """The wanted columns, in the rows that stand for samples of the signals."""
    clocks = {index for index in wanted if is_clock_text(head[index])}
    if layout.in_rows:
        return _read_lines(layout, wanted, clocks)
    # Room that is never written takes no memory.
    found, stores = Columns(), {index: np.empty(int(1.1 * layout.n_times)) for index in wanted}
    has_signal = head[list(signals)].notna().any(axis=1)
    for_remarks = {*remarks, *np.flatnonzero(head[has_signal].isna().all()).tolist()}
    # Large blocks are quicker, but parsing one takes about eight times its size.
    n_rows, size = 0, int(np.clip(layout.n_times * len(signals), *_BLOCK_BYTES))
    for block in read_blocks(layout, size, found.notes):
        values = _block_values(block, layout, wanted, clocks, found.faults)
        is_empty = np.ones(len(block.ends), bool)
        for index in signals:
            is_empty &= np.isnan(values[index])
        is_sample = ~is_empty
        for row in np.flatnonzero(is_empty).tolist():
            cells = split_cells(block.line(row), layout.separator)
            is_remark = any(cell and k in for_remarks for k, cell in enumerate(cells))
            is_sample[row] = bool(cells) and not is_remark
            found.n_remarks += is_remark
        for row, is_break in block.comments.items():
            found.breaks += [n_rows + int(is_sample[:row].sum())] * is_break
            found.n_remarks += not is_break
        rows = slice(None) if is_sample.all() else is_sample
        stop = n_rows + int(is_sample.sum())
        for index in wanted:
            if stop > len(stores[index]):
                stores[index] = np.append(stores[index][:n_rows], np.empty(2 * stop - n_rows))
            stores[index][n_rows:stop] = values[index][rows]
        n_rows = stop
    found.values = {index: store[:n_rows] for index, store in stores.items()}
    return found


def _block_values(
    block: Block,
    layout: Layout,
    wanted: Sequence[int],
    clocks: set[int],
    faults: dict[int, tuple[str, str]],
) -> dict[int, Array]:
    values = {}
    for index in clocks if block.is_simple else ():  # this spares a Python string for each row
        starts, stops = block.bounds(index)
        values[index] = clock_seconds(block.codes, starts, stops)
        for row in np.flatnonzero(np.isnan(values[index]) & (stops > starts)).tolist():
            cell = block.content[starts[row] : stops[row]].decode().strip()
            if cell.lower() not in _EMPTY:
                faults.setdefault(index, (f"line {block.first + row}", cell))
    if rest := [index for index in wanted if index not in values]:
        table = _parse(block.content, layout, rest, layout.width)
        if len(table) != len(block.ends):
            raise ValueError("a quotation mark is never closed.")
        for index, column in zip(sorted(rest), table.items(), strict=True):
            values[index], fault = _numbers(column[1], layout, index in clocks)
            if fault is not None:
                faults.setdefault(index, (f"line {block.first + fault}", column[1][fault]))
    return values


def _parse(content: bytes, layout: Layout, wanted: Sequence[int], width: int) -> pd.DataFrame:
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
            na_values=NO_VALUE if b"S" in content else None,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise ValueError("a quotation mark is never closed.") from error
    table.columns = sorted(wanted)
    return table


def _numbers(column: pd.Series, layout: Layout, is_clock: bool) -> tuple[Array, int | None]:
    """The values, and the first row whose cell is neither empty nor a number."""
    if column.dtype.kind in "fiub":
        return column.to_numpy(float), None
    if is_clock:
        cells = [str(cell).encode() for cell in column.tolist()]
        stops = np.cumsum([len(cell) for cell in cells])
        codes = np.frombuffer(b"".join(cells), np.uint8)
        values = clock_seconds(codes, np.append(0, stops[:-1]), stops)
    else:
        texts = column.astype("string").str.strip().str.replace(layout.thousands or "\0", "")
        if layout.decimal == ",":
            texts = texts.str.replace(".", "?").str.replace(",", ".")
        values = pd.to_numeric(texts, errors="coerce").to_numpy(float, na_value=np.nan)
    unread = column[np.isnan(values)].dropna().astype(str).str.strip()
    unread = unread[~unread.str.lower().isin(_EMPTY)]
    return values, int(unread.index[0]) if len(unread) else None


def _read_lines(layout: Layout, wanted: Sequence[int], clocks: set[int]) -> Columns:
    """The same for a file with a line for each signal."""
    found, separator, length = Columns(), layout.separator, None
    is_named = layout.names is not None
    with open_text(layout.path, layout.encoding) as file:
        numbered = islice(enumerate(map(plain, file), 1), layout.first_line - 1, None)
        lines = (own for own in numbered if own[1].strip(PADDING) and not COMMENT.match(own[1]))
        for index, (number, line) in enumerate(lines):
            if index >= layout.width:
                raise ValueError("it has too many rows for channels, and too many columns.")
            line = line.strip(" \n").rstrip(f"{separator} ")
            if '"' in line:
                cells = "\n".join(f'"{cell}"' for cell in split_cells(line, separator))
            else:
                cells = (
                    re.sub(" +", "\n", line) if separator == " " else line.replace(separator, "\n")
                )
            n_cells = cells.count("\n") + 1
            if n_cells != (length := length or n_cells):
                raise ValueError(
                    f"line {number} has {n_cells} cells, but line {layout.first_line} has "
                    f"{length}. With channels in rows, all must be equally long."
                )
            if index in wanted:
                cells = cells.partition("\n")[2] if is_named else cells
                column = _parse(cells.encode(), layout, [0], 1)[0]
                values, fault = _numbers(column, layout, index in clocks)
                found.values[index] = values.copy()
                if fault is not None:
                    found.faults[index] = f"column {fault + 1 + is_named}", column[fault]
    return found
