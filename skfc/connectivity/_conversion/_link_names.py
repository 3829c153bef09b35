"""Writing and parsing the names of links, such as "alpha_plv_Fz-Cz".

A name is [band_]method_[imag_]source, a separator, and the target. Below, the part before the
separator is called the head. Bands, methods and channels may all contain "_" and "-", so a head
can only be split where a known method or a known channel stands in it.
"""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from ..._checks import format_list
from .._methods import METHODS

_SEPARATOR = re.compile("[->]")
_ANY_METHOD = "|".join(sorted(METHODS, key=len, reverse=True))
_HEAD = re.compile(
    rf"(?:(?P<band>.*?)_)??(?P<method>{_ANY_METHOD})_(?P<imag>imag_)?(?P<source>.+)",
)


class _Head(NamedTuple):
    band: str
    method: str
    is_imag: bool
    source: str


def link_name(channels: Iterable[str], separator: str = "-") -> str:
    """Join channel names by "-", or by ">" for a directed link.

    A name that could be mistaken for a link, such as the bipolar "Fp1-F7", is put in brackets.
    """
    return separator.join(
        f"({name})" if "-" in name or separator in name else name for name in channels
    )


def parse_links(names: Sequence[object], ch_names: Sequence[str] | None) -> pd.DataFrame:
    """Split names of links into their parts.

    The result has a row for each name, and the columns "band", "method", "is_imag", "source",
    "target" and "is_directed". `ch_names` are further channels that the names may contain.
    """
    splits = [_split_at_separator(str(name)) for name in names]
    invalid = [name for name, split in zip(names, splits, strict=True) if split is None]
    if invalid:
        raise ValueError(
            f'{format_list(invalid, 3)} is no name of a link, such as "alpha_plv_Fz-Cz". Pass only '
            "the "
            "links: as a DataFrame's columns, or as the index of a Series."
        )
    heads, separators, targets = zip(*filter(None, splits), strict=True)
    if len(set(separators)) > 1:
        raise ValueError('Some links are joined by "-" and some by ">". Pass those of one method.')

    channels = set(targets)
    channels.update(f"({name})" if _SEPARATOR.search(name) else name for name in ch_names or ())
    distinct_heads = list(dict.fromkeys(heads))
    parsed = _parse_at_method(distinct_heads, channels)
    if parsed is None:
        parsed = _parse_at_channel(distinct_heads, channels)
    table = pd.DataFrame([parsed[head] for head in heads], columns=list(_Head._fields))
    return table.assign(
        band=table.band.str.replace(r"^.*__|^.*_$", "", regex=True),  # a FeatureUnion's prefix
        source=table.source.map(_without_brackets),
        target=[_without_brackets(target) for target in targets],
        is_directed=separators[0] == ">",
    )


def _split_at_separator(name: str) -> tuple[str, str, str] | None:
    """Return the head, the separator and the target, or None if the name is not that of a link.

    The separator is the last "-" or ">" outside brackets, since a band may contain "-" too.
    """
    depth = 0
    for position in range(len(name) - 2, 0, -1):
        following = name[position + 1]
        if following == ")":
            depth += 1
        elif following == "(":
            depth -= 1
        if name[position] in "->" and depth <= 0:
            head, target = name[:position], name[position + 1 :]
            return (head, name[position], target) if "_" in head else None
    return None


def _without_brackets(channel: str) -> str:
    return channel[1:-1] if _SEPARATOR.search(channel) and channel[0] == "(" else channel


def _parse_at_method(heads: list[str], channels: set[str]) -> dict[str, _Head] | None:
    """Split each head at the name of one of skfc's methods. Return None if that fails for any."""
    parsed = {}
    for head in heads:
        match = _HEAD.fullmatch(head)
        if match is None:
            return None
        band, is_imag = match["band"] or "", bool(match["imag"])
        parsed[head] = _Head(band, match["method"], is_imag, match["source"])
    # A callable's name may begin like a method's. "plv_of_mine_Fz" has no source "of_mine_Fz".
    sources = {parts.source for parts in parsed.values()}
    endings = tuple(f"_{channel}" for channel in channels)
    if sources.isdisjoint(channels) and any(source.endswith(endings) for source in sources):
        return None
    return parsed


def _parse_at_channel(heads: list[str], channels: set[str]) -> dict[str, _Head]:
    """Split each head before a known channel. This serves for the names of callable methods."""
    # A prefix is a band and a method. A head with only one "_" can only be split there.
    prefixes = {head.partition("_")[0] for head in heads if head.count("_") == 1}
    for head in heads:
        sources = [channel for channel in channels if head.endswith(f"_{channel}")]
        if sources:
            prefixes.add(head.removesuffix(f"_{max(sources, key=len)}"))
    method = _common_last_words(prefixes)

    parsed = {}
    for head in heads:
        matching = [prefix for prefix in prefixes if head.startswith(f"{prefix}_")]
        if len(matching) != 1 or not method:
            raise ValueError(
                f"Cannot tell the band, method and channel in {head!r}. Pass the links of one "
                "method, and ch_names."
            )
        prefix = matching[0]
        band = prefix.removesuffix(method).removesuffix("_")
        parsed[head] = _Head(band, method, False, head.removeprefix(f"{prefix}_"))
    return parsed


def _common_last_words(names: Iterable[str]) -> str:
    """Return the longest ending that all names share, in whole words that "_" separates."""
    reversed_names = [reversed(name.split("_")) for name in names]
    common: list[str] = []
    for words in zip(*reversed_names, strict=False):
        if len(set(words)) > 1:
            break
        common.insert(0, words[0])
    return "_".join(common)
