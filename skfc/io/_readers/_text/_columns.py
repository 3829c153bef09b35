"""What the columns of a text export are, and the guesses for a table from no known device."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...._types import Array
from ..._channels import eeg_names, is_other_signal, looks_like_electrode
from ..._units import volts_in
from ._layout import Layout
from ._timing import counter_gaps, epoch_scale, is_clock_text

_TIME = re.compile(r"(?i).*time.*|t|ts|sec(ond)?s?|t[ _]*[(\[]?m?s[)\]]?")
_NUMBERED = re.compile(r"(?i)(eeg|exg|e|ch|chan|channel|exg channel)[ _.-]*\d+")
_COUNTER = re.compile(r"(?i).*(counter|index).*|(sample|packet|package)s?([ _]?(n\w*|id))?")
_OF_EVENTS = re.compile(r"(?i)stim|event|marker|trig|onset|reaction|response")
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]+)[)\]]$|[\s_]+([nuµμm]v)$", re.I)


@dataclass(frozen=True)
class Description:
    """What a device writes. Columns are given by index; what is None or empty is guessed."""

    names: list[str] | None = None
    eeg: list[int] | None = None
    clocks: list[int] = field(default_factory=list)
    counters: list[int] = field(default_factory=list)
    remarks: list[int] = field(default_factory=list)  # if only these are filled, a row is an event
    period: int | None = None  # after which the counter wraps
    filler: tuple[int, float] | None = None  # a column, and its value in rows that were made up
    stated_rate: float | None = None
    nominal_rate: float | None = None
    volts: float | None = None  # in one unit
    n_times: int | None = None
    note: str | None = None


def column_names(names: list[str] | None, width: int) -> tuple[list[str], list[float | None]]:
    """A name of its own for each column, and the volts in the unit that it states."""
    names = names or [f"ch{index + 1}" for index in range(width)]
    seen, unique, units = Counter[str](), [], []
    for index, label in enumerate(names):
        match = _UNIT.search(label)
        units.append(volts_in(match[1] or match[2]) if match else None)
        name = (label[: match.start()] if match and units[-1] else label) or f"index {index + 1}"
        seen[name] += 1
        if seen[name] > 1 and looks_like_electrode(name):
            raise ValueError(f"two columns are named {name!r}. Rename or remove one.")
        unique.append(name if seen[name] == 1 else f"{name} {seen[name]}")
    return unique, units


def stated_unit(preamble: str) -> float | None:
    """The volts in the unit that the lines above the table name."""
    labelled = re.findall(r"(?i)\bunits?\b[\s.:=,;\"(\[]*(\w+)|[(\[](v)[)\]]", preamble)
    # After a number, a unit is that of a range or a threshold.
    mentioned = re.findall(r"(?i)(?<![\d.] )\b([nuµμm]v|[a-z]*volts?)\b(?!/)", preamble)
    return next(filter(None, map(volts_in, [*map("".join, labelled), *mentioned])), None)


def possible_eeg(names: list[str], head: pd.DataFrame, is_named: bool) -> list[int]:
    """The columns that may be EEG, going by their names and first rows."""
    columns = [
        index
        for index, name in enumerate(names)
        if not (_TIME.fullmatch(name) or is_other_signal(name)) and _is_numeric(head[index])
    ]
    sites = [
        index
        for index, name in enumerate(names)
        if looks_like_electrode(name) and not _TIME.fullmatch(name)
    ]
    moving = [
        index
        for index in columns
        if index not in sites and _moves_like_a_signal(_as_numbers(head[index]))
    ]
    return sites if is_named and len(sites) > len(moving) else sorted({*columns, *sites})


def guess_eeg(names: list[str], values: dict[int, Array], is_named: bool) -> list[int]:
    def is_signal(index: int) -> bool:
        is_trusted = looks_like_electrode(names[index]) or _NUMBERED.fullmatch(names[index])
        return bool(is_named and is_trusted) or _moves_like_a_signal(values[index])

    return [names.index(name) for name in eeg_names([names[k] for k in values if is_signal(k)])]


def guess_clocks(names: list[str], head: pd.DataFrame, is_named: bool) -> list[int]:
    def is_unnamed_clock(index: int) -> bool:
        if (is_named and not re.fullmatch(r"(index )?\d+", names[index])) or len(head) < 20:
            return False
        values = _as_numbers(head[index])
        steps = np.diff(values)
        if epoch_scale(values):
            return bool(np.mean(steps >= 0) > 0.8)
        return bool((steps > 0).all() and np.median(steps) != 1)

    columns = [index for index, name in enumerate(names) if not _OF_EVENTS.search(name)]
    named = [k for k in columns if _TIME.fullmatch(names[k]) or is_clock_text(head[k])]
    return named or list(filter(is_unnamed_clock, columns))


def guess_counters(names: list[str], head: pd.DataFrame, is_named: bool) -> list[int]:
    return [
        index
        for index, name in enumerate(names)
        if (_COUNTER.fullmatch(name) if is_named else index == 0)
        and not _OF_EVENTS.search(name)
        and counter_gaps(_as_numbers(head[index])) is not None
    ]


def has_names(layout: Layout, device: Description) -> bool:
    return (device.names or layout.names) is not None


def _as_numbers(column: pd.Series) -> Array:
    if column.dtype.kind not in "fiub":
        column = pd.to_numeric(column.astype(str).str.replace(",", "."), errors="coerce")
    return column.to_numpy(float, na_value=np.nan)


def _is_numeric(column: pd.Series) -> bool:
    """A signal with a stray word must be reported, not dropped."""
    if column.dtype.kind in "fiub":
        return column.dtype.kind != "b"
    return bool(column.astype(str).str.fullmatch(r"[+-]?[\d.,]+(e[+-]?\d+)?").mean() > 0.5)


def _moves_like_a_signal(values: Array) -> bool:
    """Unlike a clock, a counter, or a marker or label that seldom changes."""
    known = values[np.isfinite(values)]
    if len(values) < 20 or not len(known):
        return bool(len(known))
    steps = np.diff(known)
    if np.mean(steps == 0) > 0.9 if len(steps) else True:
        return False
    is_code = len(np.unique(known[:: 1 + len(known) // 5000])) <= 8 and len(np.unique(known)) <= 8
    is_clock = (steps >= 0).all() or epoch_scale(known)
    return not (is_code or is_clock or counter_gaps(values[:5000]) is not None)
