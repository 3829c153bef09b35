"""The rows of a text export in blocks of UTF-8, checked for what pandas would misread."""

import codecs
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...._types import Array
from ._layout import BREAK, COMMENT, PADDING, Layout, open_text, plain, raw_cells, split_cells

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
