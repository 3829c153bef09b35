"""Text files to lines, however they were saved."""

import codecs
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable
from functools import cache, partial
from itertools import pairwise
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = "it is not text, or it is damaged."
_BLOCK = 1 << 18
_ENOUGH_CELLS = 300


def detect_encoding(path: Path, evidence: Callable[[str], int] | None = None) -> str:
    """The file's codec, found a block at a time. Warns if it is a guess.

    `evidence` counts what speaks for a codec, and outranks how likely its words look.
    Open the file with `errors="replace"`: a guess rests on its first few hundred words.
    """
    with path.open("rb") as file:
        head = file.read(2000)
        for mark, name in _MARKS:
            if head.startswith(mark):
                return name
        if head.count(0) > len(head) / 4:  # UTF-16 without its mark
            return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        file.seek(0)
        cells: dict[bytes, None] = {}
        while len(cells) < _ENOUGH_CELLS and (block := file.read(_BLOCK) + file.readline(_BLOCK)):
            if block.isascii():
                continue
            while block[-1] >= 0x80 and len(block) < 3 * _BLOCK and (byte := file.read(1)):
                block += byte  # a block must not end inside a character
            if not _is_utf8(block):
                # These separators are never half of a two-byte character.
                parts = re.split(rb'[\r\n\t,;"/0-9]+', block)
                cells |= {part: None for part in parts if not part.isascii()}
    if not cells:
        return "utf-8-sig"
    if 0 in head:
        raise ValueError(_NOT_TEXT)
    sample = sorted(cells, key=_is_utf8)[:_ENOUGH_CELLS]
    candidates = likely_code_pages(sample)
    if head.startswith(codecs.BOM_UTF8):  # UTF-8 with stray bytes
        candidates = ["cp1252"]
    codec = max(candidates, key=evidence) if evidence else candidates[0]
    warnings.warn(
        f"{path} is not UTF-8, and is read as {NAMES[codec]}, as in "
        f"{sample[0].decode(codec, 'replace')[:40]!r}. If names look wrong, save the file "
        "as UTF-8.",
        stacklevel=2,
    )
    return codec


def _is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def read_text(path: Path, evidence: Callable[[str], int] | None = None) -> str:
    """The file's text, with "\\n" ending its lines."""
    codec, content = detect_encoding(path, evidence), path.read_bytes()
    try:
        text = decode_western(content) if codec == "cp1252" else content.decode(codec)
    except UnicodeDecodeError as error:
        raise ValueError(_NOT_TEXT) from error
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a\x00")


def clean_cell(cell: str) -> str:
    """A cell without the spaces and invisible marks that typing and pasting leave."""
    visible = re.sub("[\ufeff\u200b\u200e\u200f]", "", cell).replace("\xa0", " ")
    return unicodedata.normalize("NFC", visible).strip()


NAMES = {
    "cp1252": "Windows-1252",
    "cp1251": "Windows-1251 (Cyrillic)",
    "koi8-r": "KOI8-R (Cyrillic)",
    "cp866": "code page 866 (Cyrillic)",
    "cp932": "Shift-JIS (Japanese)",
    "gbk": "GBK (simplified Chinese)",
    "cp950": "Big5 (traditional Chinese)",
    "cp949": "EUC-KR (Korean)",
}
_ODD = 20.0  # bits for a character that hardly occurs in words
_SIGNS = "\xa0µ°±²³\xd7·§€£©®«»№…\u2013\u2014\u2018\u2019“”„"
_WIDE_SIGNS = re.compile("[\u3000-\u3011\u30fb\uff01-\uff5e\u03bc]")
# The codes of each national standard's first level, which holds the characters in daily use.
_FIRST_LEVEL = {
    "cp932": (0x889F, 0x9872),
    "gbk": (0xB0A1, 0xD7F9),
    "cp950": (0xA440, 0xC67E),
    "cp949": (0xB0A1, 0xC8FE),
}


def likely_code_pages(cells: Iterable[bytes]) -> list[str]:
    """The code pages that can read all the cells, the likeliest first. Windows-1252 always can."""
    content = b"\n".join(cells)
    costs = {"cp1252": _western(decode_western(content))}
    for codec in list(NAMES)[1:]:
        price: Callable[[str], float] = (
            partial(_east_asian, codec) if codec in _FIRST_LEVEL else _cyrillic
        )
        try:
            costs[codec] = price(content.decode(codec)) + (6 if codec in ("koi8-r", "cp866") else 3)
        except UnicodeDecodeError:
            continue
    return sorted(costs, key=costs.__getitem__)


def decode_western(content: bytes) -> str:
    """Windows-1252, which is often only some lines that another program added to a UTF-8 file."""
    return re.sub(
        "[\udc80-\udcff]+",
        lambda odd: odd[0].encode(errors="surrogateescape").decode("cp1252", "replace"),
        content.decode("utf-8-sig", "surrogateescape"),
    )


def _is_latin(char: str) -> bool:
    return char.isascii() and char.isalpha()


def _western(text: str) -> float:
    bits = 0.0
    for before, char in pairwise(" " + text):
        if char.isascii():
            bits += 6 * (char in "@[\\^`{}~" and not before.isascii())
            continue
        if char > "\u0370" and char.isalpha():  # whole UTF-8, which seldom comes by chance
            bits += 4 if char < "\u0500" else 10
            continue
        if char in _SIGNS or char.lower() in "éèàáâãäåæçêíñóôõöøúüß":
            bits += 6
        else:
            bits += 9 if char.lower() in "ëìîïòùûýðþœšžºª" else _ODD
        bits += 6 * (not before.isascii()) + 8 * (before.islower() and char.isupper())
    return bits


def _cyrillic(text: str) -> float:
    from charset_normalizer.constant import FREQUENCIES

    by_use, vowels = FREQUENCIES["Russian"], "аеёиоуыэюяіїє"
    bits = 0.0
    for before, char, after in zip(" " + text, text, text[1:] + " ", strict=False):
        if char.isascii():
            continue
        letter, last = char.lower(), before.lower()
        if not re.fullmatch("[\u0430-\u044f\u0451\u0454\u0456\u0457\u045e\u0491]", letter):
            bits += 8 if char in _SIGNS and before not in _SIGNS else _ODD
            continue
        bits += 3.2 + 0.14 * by_use.index(letter) if letter in by_use else 8
        bits += 10 * (_is_latin(before) + ("@" <= after <= "~" and after not in "_|\\]"))
        bits += 8 * (letter == "ґ")  # rare even in Ukrainian
        if not before.isalpha():
            bits += 10 * (letter in "ьъый") + 3 * (not after.isalpha())
            continue
        bits += 10 if before.islower() and char.isupper() else 0.7 * char.isupper()
        bits += 10 * (last in vowels and letter in "ьъы") + 8 * (last not in vowels) * (
            letter == "й"
        )
        bits += 1 if (last in vowels) == (letter in vowels) else -1
    return bits


def _east_asian(codec: str, text: str) -> float:
    bits = 0.0
    for before, char in pairwise(" " + text):
        if not char.isascii():
            bits += _wide_character(codec, char) + 5 * _is_latin(before)
            # An accent and the plain letter after it also make a two-byte code.
            bits += 2 * (char.encode(codec, "replace")[-1] < 0x80 and codec != "cp932")
        elif char >= "@" and not before.isascii():
            bits += 5
    return bits


@cache
def _wide_character(codec: str, char: str) -> float:
    from charset_normalizer.constant import COMMON_CJK_CHARACTERS

    code = char.encode(codec, "replace")
    low, high = _FIRST_LEVEL[codec]
    if _WIDE_SIGNS.match(char):
        return 11
    if codec == "cp932" and "\u3041" <= char <= "\u30fc":  # kana
        return 7
    if codec == "cp932" and "\uff66" <= char <= "\uff9f":  # half-width kana, of one byte
        return 9.5
    if not low <= int.from_bytes(code) <= high or (codec in ("gbk", "cp949") and code[1] < 0xA1):
        return _ODD
    if codec == "cp949":
        return _syllable(char)
    return 9 if char in COMMON_CJK_CHARACTERS else 12.5


def _syllable(char: str) -> float:
    """Korean words mostly have plain consonants and vowels, and one of a few endings."""
    first, vowel, *end = (
        unicodedata.name(part).split()[-1] for part in unicodedata.normalize("NFD", char)
    )
    chance = 0.004 if first.startswith("SSANG") else 0.07
    if vowel in ("A", "EO", "O", "U", "EU", "I"):
        chance *= 0.125
    else:
        chance *= 0.045 if vowel in ("AE", "E", "YEO", "WA") else 0.008
    if not end:
        chance *= 0.5
    else:
        chance *= (
            0.08 if end[0] in ("KIYEOK", "NIEUN", "RIEUL", "MIEUM", "PIEUP", "IEUNG") else 0.002
        )
    return -math.log2(chance)


def decoded(text: bytes) -> str:
    try:
        return text.decode("utf-8-sig")
    except UnicodeDecodeError:
        return text.decode("latin-1")
