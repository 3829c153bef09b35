"""From names such as "alpha_plv_Fz-Cz" back to their parts."""

import re
from collections.abc import Iterable, Sequence
from itertools import takewhile

import pandas as pd

from ..._checks import listed
from .._methods._table import KINDS, SEGMENT_KINDS

_METHOD = "|".join(sorted(KINDS | SEGMENT_KINDS, key=len, reverse=True))
_START = re.compile(rf"(?:(.*?)_)??({_METHOD})_(imag_)?(.+)")
_Start = tuple[str, str, bool, str]  # band, method, whether imaginary, source


def parse_links(names: Sequence[object], ch_names: Sequence[str] | None) -> pd.DataFrame:
    """A row for each name: band, method, is_imag, source, is_directed and target."""
    ends = [_split_off_target(str(name)) for name in names]
    if odd := [name for name, end in zip(names, ends, strict=True) if not end]:
        raise ValueError(
            f'{listed(odd, 3)} is no name of a link, such as "alpha_plv_Fz-Cz". Pass only the '
            "links: as a DataFrame's columns, or as the index of a Series."
        )
    starts, marks, targets = zip(*filter(None, ends), strict=True)
    if len(set(marks)) > 1:
        raise ValueError('Some links are joined by "-" and some by ">". Pass those of one method.')
    bracketed = (f"({name})" if re.search("[->]", name) else name for name in ch_names or ())
    channels, distinct = {*targets, *bracketed}, list(dict.fromkeys(starts))
    parts = _by_method(distinct, channels) or _by_channels(distinct, channels)
    table = pd.DataFrame(map(parts.get, starts), columns=["band", "method", "is_imag", "source"])
    return table.assign(
        band=table.band.str.replace(r"^.*__|^.*_$", "", regex=True),  # a FeatureUnion's prefix
        source=table.source.map(_bare),
        target=[*map(_bare, targets)],
        is_directed=[mark == ">" for mark in marks],
    )


def _split_off_target(name: str) -> tuple[str, str, str] | None:
    """At the last joint outside brackets. It is sought from the end, since bands hold "-" too."""
    depth = 0
    for at in range(len(name) - 2, 0, -1):
        depth += (name[at + 1] == ")") - (name[at + 1] == "(")
        if name[at] in "->" and depth <= 0:
            return (name[:at], name[at], name[at + 1 :]) if "_" in name[:at] else None
    return None


def _bare(channel: str) -> str:
    return channel[1:-1] if re.search("[->]", channel) and channel[0] == "(" else channel


def _by_method(starts: list[str], channels: set[str]) -> dict[str, _Start] | None:
    """Split at the name of one of skfc's methods."""
    found = [match for start in starts if (match := _START.fullmatch(start))]
    sources = {match[4] for match in found}
    endings = tuple(f"_{channel}" for channel in channels)
    # A callable's name may begin as a method's does, and its rest is then no part of a channel.
    is_longer = not sources & channels and any(source.endswith(endings) for source in sources)
    if len(found) < len(starts) or is_longer:
        return None
    return {own[0]: (own[1] or "", own[2], bool(own[3]), own[4]) for own in found}


def _by_channels(starts: list[str], channels: set[str]) -> dict[str, _Start]:
    """Split before a channel that is known from elsewhere, for the names of callables."""
    longest = sorted(channels, key=len, reverse=True)
    prefixes = {start.partition("_")[0] for start in starts if start.count("_") == 1}
    for start in starts:
        if source := next((own for own in longest if start.endswith(f"_{own}")), None):
            prefixes.add(start[: -len(source) - 1])
    # The method is the last words, as far as all bands share them.
    words = zip(*(prefix.split("_")[::-1] for prefix in prefixes), strict=False)
    shared = [own[0] for own in takewhile(lambda own: len(set(own)) == 1, words)]
    method = "_".join(shared[::-1])
    parts = {}
    for start in starts:
        fitting = [prefix for prefix in prefixes if start.startswith(f"{prefix}_")]
        if len(fitting) != 1 or not method:
            raise ValueError(
                f"Cannot tell the band, method and channel in {start!r}. Pass the links of one "
                "method, and ch_names."
            )
        band = fitting[0].removesuffix(method).removesuffix("_")
        parts[start] = band, method, False, start[len(fitting[0]) + 1 :]
    return parts


def link_name(channels: Iterable[str], joint: str = "-") -> str:
    """Channels joined by "-", or ">" for a direction. A bipolar one is bracketed."""
    return joint.join(f"({name})" if "-" in name or joint in name else name for name in channels)
