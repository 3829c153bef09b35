"""Choosing among a study's rows by what their cells hold."""

import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from .._checks import listed
from .._inputs import folded
from ._labels_table import Entry, columns_named

Selection = Mapping[str, Any] | None
_SHORT = {"sub": "subject", "ses": "session", "acq": "acquisition"}


def select_entries(entries: list[Entry], select: Selection) -> list[Entry]:
    """The entries that have, in each column that `select` names, one of its values."""
    if select is None:
        return entries
    if not isinstance(select, Mapping):
        raise TypeError(f"select must be a mapping, such as {{'task': 'rest'}}; got {select!r}.")
    kept = entries
    for name, wanted in select.items():
        column = find_column(entries, str(name), "select by")
        present = sorted({dict(entry.cells).get(column, "") for entry in entries})
        several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        chosen = set()
        for value in wanted if several else [wanted]:
            if not (matches := _matches(str(value).strip(), present)):
                raise ValueError(
                    f"No recording has {column} {value!r}. There are: "
                    f"{listed(filter(None, present), 30) or 'none'}."
                )
            if len(matches) > 1:
                warnings.warn(
                    f"Selecting {column} {value!r} keeps each of {listed(map(repr, matches))}.",
                    stacklevel=3,
                )
            chosen.update(matches)
        spellings = set(map(folded, chosen))
        if missed := [cell for cell in present if cell not in chosen and folded(cell) in spellings]:
            warnings.warn(
                f"The rows with {column} {listed(map(repr, missed))} are left out, though that "
                "differs only in case or spacing from what is selected.",
                stacklevel=3,
            )
        kept = [entry for entry in kept if dict(entry.cells).get(column, "") in chosen]
    if not kept:
        raise ValueError(f"No recording meets all of select={dict(select)}.")
    return kept


def find_column(entries: list[Entry], name: str, purpose: str) -> str:
    """The header that a name means."""
    header = list(dict.fromkeys(column for entry in entries for column, _ in entry.cells))
    found = [name] if name in header else [header[at] for at in columns_named(name, header)]
    if not found and name.lower() in _SHORT:
        return find_column(entries, _SHORT[name.lower()], purpose)
    if len(found) > 1 and name.lower() in found:  # a BIDS subject is also a participant_id
        return name.lower()
    if len(found) != 1:
        raise ValueError(
            f"There {'are several columns' if found else 'is no column'} {name!r} to {purpose}. "
            f"The columns are {listed(header, 40)}."
        )
    return found[0]


def _matches(value: str, present: list[str]) -> list[str]:
    """The value itself, else what differs only in case, leading zeros or a BIDS prefix."""
    return [value] if value in present else [own for own in present if _gist(own) == _gist(value)]


def _gist(value: str) -> str:
    bare = re.sub("^(sub|ses|task|run|acq)-", "", value.casefold())
    return re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", bare)
