"""Detect the encoding of a text file, and decode it.

A file that is not Unicode may be in one of several legacy code pages. The detector of
charset-normalizer needs whole sentences to tell them apart, whereas a table may hold only two
words beyond ASCII. So each possible decoding is given a cost here, in bits, which is low if its
letters are common in that script and follow each other as they do in words. The lists of common
letters come from charset-normalizer.
"""

import codecs
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGE_NAMES = {
    "cp1252": "Windows-1252",
    "cp1251": "Windows-1251 (Cyrillic)",
    "koi8-r": "KOI8-R (Cyrillic)",
    "cp866": "code page 866 (Cyrillic)",
    "cp932": "Shift-JIS (Japanese)",
    "gbk": "GBK (simplified Chinese)",
    "cp950": "Big5 (traditional Chinese)",
    "cp949": "EUC-KR (Korean)",
}
_NOT_TEXT = "it is not text, or it is damaged."
_BLOCK_BYTES = 1 << 18
_N_SAMPLED_CELLS = 300

# The bits that a code page is charged, in comparison with Windows-1252, for being less common.
_PRIOR_COSTS = {"cp1251": 3, "koi8-r": 6, "cp866": 6, "cp932": 3, "gbk": 3, "cp950": 3, "cp949": 3}
_RARE_COST = 20.0  # bits for a character that hardly occurs in words
_SYMBOLS = "\xa0µ°±²³\xd7·§€£©®«»№…\u2013\u2014\u2018\u2019“”„"
_FULL_WIDTH_SYMBOLS = re.compile("[\u3000-\u3011\u30fb\uff01-\uff5e\u03bc]")
_CYRILLIC_LETTER = re.compile("[\u0430-\u044f\u0451\u0454\u0456\u0457\u045e\u0491]")
_CYRILLIC_VOWELS = "аеёиоуыэюяіїє"
# The codes of each East Asian standard's first level, which holds the characters in daily use.
_FIRST_LEVEL = {
    "cp932": (0x889F, 0x9872),
    "gbk": (0xB0A1, 0xD7F9),
    "cp950": (0xA440, 0xC67E),
    "cp949": (0xB0A1, 0xC8FE),
}


def read_text(path: Path, evidence: Callable[[str], int] | None = None) -> str:
    """Read a whole text file, with line feeds ending its lines. See `detect_encoding`."""
    codec = detect_encoding(path, evidence)
    content = path.read_bytes()
    try:
        text = _decode_western(content) if codec == "cp1252" else content.decode(codec)
    except UnicodeDecodeError as error:
        raise ValueError(_NOT_TEXT) from error
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a\x00")


def decode_header_text(content: bytes) -> str:
    """Decode text from a recording's header: as UTF-8 if it is valid, and otherwise as Latin-1."""
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("latin-1")


def clean_cell(cell: str) -> str:
    """Remove the surrounding spaces and the invisible characters that typing and pasting leave."""
    visible = re.sub("[\ufeff\u200b\u200e\u200f]", "", cell).replace("\xa0", " ")
    return unicodedata.normalize("NFC", visible).strip()


def detect_encoding(path: Path, evidence: Callable[[str], int] | None = None) -> str:
    """Detect the encoding of a file without holding it in memory. Warn if the result is a guess.

    Parameters
    ----------
    path : Path
        The text file.
    evidence : callable, default=None
        Given the name of a codec, counts the facts that speak for it. This count outranks how
        plausible the decoded words look.

    Returns
    -------
    str
        The name of the codec. Open the file with `errors="replace"`, because a guess rests on the
        first few hundred words only.
    """
    with path.open("rb") as file:
        head = file.read(2000)
        for mark, codec in _BYTE_ORDER_MARKS:
            if head.startswith(mark):
                return codec
        if head.count(0) > len(head) / 4:  # UTF-16 without a byte order mark
            return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        file.seek(0)
        cells = _sample_legacy_cells(file)
    if not cells:
        return "utf-8-sig"
    if 0 in head:
        raise ValueError(_NOT_TEXT)

    candidates = _rank_code_pages(cells)
    if head.startswith(codecs.BOM_UTF8):  # UTF-8 with stray bytes
        candidates = ["cp1252"]
    codec = max(candidates, key=evidence) if evidence else candidates[0]
    warnings.warn(
        f"{path} is not UTF-8, and is read as {_CODE_PAGE_NAMES[codec]}, as in "
        f"{cells[0].decode(codec, 'replace')[:40]!r}. If names look wrong, save the file "
        "as UTF-8.",
        stacklevel=2,
    )
    return codec


def _sample_legacy_cells(file: BinaryIO) -> list[bytes]:
    """Collect distinct non-ASCII cells from the blocks of a file that are not valid UTF-8.

    The cells that are themselves invalid come first.
    """
    cells: dict[bytes, None] = {}
    while len(cells) < _N_SAMPLED_CELLS:
        block = file.read(_BLOCK_BYTES) + file.readline(_BLOCK_BYTES)
        if not block:
            break
        if block.isascii():
            continue
        # A block must not end inside a character.
        while block[-1] >= 0x80 and len(block) < 3 * _BLOCK_BYTES and (byte := file.read(1)):
            block += byte
        if not _is_utf8(block):
            # These separators are never half of a two-byte character.
            parts = re.split(rb'[\r\n\t,;"/0-9]+', block)
            cells |= {part: None for part in parts if not part.isascii()}
    return sorted(cells, key=_is_utf8)[:_N_SAMPLED_CELLS]


def _is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _decode_western(content: bytes) -> str:
    """Decode as UTF-8 where that is valid, and as Windows-1252 elsewhere.

    Often only some lines are in Windows-1252, because another program added them to a UTF-8 file.
    """

    def decode_invalid_bytes(match: re.Match[str]) -> str:
        return match[0].encode(errors="surrogateescape").decode("cp1252", "replace")

    text = content.decode("utf-8-sig", "surrogateescape")
    return re.sub("[\udc80-\udcff]+", decode_invalid_bytes, text)


def _rank_code_pages(cells: Iterable[bytes]) -> list[str]:
    """Return the code pages that can decode all the cells, the most plausible first.

    Windows-1252 is always among them.
    """
    content = b"\n".join(cells)
    costs = {"cp1252": _western_cost(_decode_western(content))}
    for codec, prior_cost in _PRIOR_COSTS.items():
        try:
            text = content.decode(codec)
        except UnicodeDecodeError:
            continue
        cost = _east_asian_cost(text, codec) if codec in _FIRST_LEVEL else _cyrillic_cost(text)
        costs[codec] = cost + prior_cost
    return sorted(costs, key=costs.__getitem__)


def _is_latin(char: str) -> bool:
    return char.isascii() and char.isalpha()


def _western_cost(text: str) -> float:
    """Return the cost in bits of a text as words of a Western European language."""
    bits = 0.0
    for previous, char in pairwise(" " + text):
        if char.isascii():
            if char in "@[\\^`{}~" and not previous.isascii():  # the rest of a two-byte code
                bits += 6
            continue
        if char > "\u0370" and char.isalpha():  # valid UTF-8, which seldom arises by chance
            bits += 4 if char < "\u0500" else 10
            continue
        if char in _SYMBOLS or char.lower() in "éèàáâãäåæçêíñóôõöøúüß":
            bits += 6
        elif char.lower() in "ëìîïòùûýðþœšžºª":
            bits += 9
        else:
            bits += _RARE_COST
        if not previous.isascii():
            bits += 6
        if previous.islower() and char.isupper():
            bits += 8
    return bits


def _cyrillic_cost(text: str) -> float:
    """Return the cost in bits of a text as Russian or Ukrainian words."""
    from charset_normalizer.constant import FREQUENCIES

    by_frequency = FREQUENCIES["Russian"]
    bits = 0.0
    for previous, char, following in zip(" " + text, text, text[1:] + " ", strict=False):
        if char.isascii():
            continue
        letter = char.lower()
        if not _CYRILLIC_LETTER.fullmatch(letter):
            bits += 8 if char in _SYMBOLS and previous not in _SYMBOLS else _RARE_COST
            continue
        bits += 3.2 + 0.14 * by_frequency.index(letter) if letter in by_frequency else 8
        # Words do not mix scripts.
        precedes_latin = "@" <= following <= "~" and following not in "_|\\]"
        bits += 10 * (_is_latin(previous) + precedes_latin)
        if letter == "ґ":  # rare even in Ukrainian
            bits += 8

        if not previous.isalpha():
            cannot_start_word, stands_alone = letter in "ьъый", not following.isalpha()
            bits += 10 * cannot_start_word + 3 * stands_alone
            continue
        if char.isupper():
            bits += 10 if previous.islower() else 0.7
        follows_vowel = previous.lower() in _CYRILLIC_VOWELS
        if follows_vowel and letter in "ьъы":
            bits += 10
        elif not follows_vowel and letter == "й":
            bits += 8
        # Vowels and consonants tend to alternate.
        bits += 1 if follows_vowel == (letter in _CYRILLIC_VOWELS) else -1
    return bits


def _east_asian_cost(text: str, codec: str) -> float:
    """Return the cost in bits of a text as words in the language of a two-byte code page."""
    bits = 0.0
    for previous, char in pairwise(" " + text):
        if not char.isascii():
            mixing_cost = 5 if _is_latin(previous) else 0
            bits += _wide_character_cost(char, codec) + mixing_cost
            # An accented letter and the ASCII letter after it also make a two-byte code.
            if codec != "cp932" and char.encode(codec, "replace")[-1] < 0x80:
                bits += 2
        elif char >= "@" and not previous.isascii():
            bits += 5
    return bits


@cache
def _wide_character_cost(char: str, codec: str) -> float:
    from charset_normalizer.constant import COMMON_CJK_CHARACTERS

    if _FULL_WIDTH_SYMBOLS.match(char):
        return 11
    if codec == "cp932" and "\u3041" <= char <= "\u30fc":  # kana
        return 7
    if codec == "cp932" and "\uff66" <= char <= "\uff9f":  # half-width kana, of one byte
        return 9.5
    code = char.encode(codec, "replace")
    lowest, highest = _FIRST_LEVEL[codec]
    if not lowest <= int.from_bytes(code) <= highest:
        return _RARE_COST
    if codec in ("gbk", "cp949") and code[1] < 0xA1:  # an extension of the national standard
        return _RARE_COST
    if codec == "cp949":
        return _hangul_cost(char)
    return 9 if char in COMMON_CJK_CHARACTERS else 12.5


def _hangul_cost(syllable: str) -> float:
    """Return the cost in bits of a Korean syllable.

    Most syllables have a plain consonant, a plain vowel, and none or one of a few final consonants.
    """
    letters = unicodedata.normalize("NFD", syllable)
    initial, vowel, *final = (unicodedata.name(letter).split()[-1] for letter in letters)
    probability = 0.004 if initial.startswith("SSANG") else 0.07
    if vowel in ("A", "EO", "O", "U", "EU", "I"):
        probability *= 0.125
    elif vowel in ("AE", "E", "YEO", "WA"):
        probability *= 0.045
    else:
        probability *= 0.008
    if not final:
        probability *= 0.5
    elif final[0] in ("KIYEOK", "NIEUN", "RIEUL", "MIEUM", "PIEUP", "IEUNG"):
        probability *= 0.08
    else:
        probability *= 0.002
    return -math.log2(probability)
