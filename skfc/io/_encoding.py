"""Text files to lines, however they were saved."""

import codecs
import re
import unicodedata
import warnings
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text, with "\\n" ending its lines."""
    content = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    head = content[:2000]
    if encoding == "utf-8-sig" and head.count(0) > len(head) / 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig" or 0 in head:
            raise ValueError("it is not text, or it is damaged.") from error
        line = content.count(b"\n", 0, error.start) + 1
        warnings.warn(
            f"{path}: line {line} is not UTF-8, so such bytes are read as Windows-1252. If names "
            "look wrong, save the file as UTF-8.",
            stacklevel=2,
        )
        text = re.sub(
            "[\udc80-\udcff]+",
            lambda odd: odd[0].encode(errors="surrogateescape").decode("cp1252", "replace"),
            content.decode(encoding, "surrogateescape"),
        )
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a\x00")


def clean_cell(cell: str) -> str:
    """A cell without the spaces and invisible marks that typing and pasting leave."""
    visible = re.sub("[\ufeff\u200b\u200e\u200f]", "", cell).replace("\xa0", " ")
    return unicodedata.normalize("NFC", visible).strip()
