"""Name the columns of a text export, and guess their roles if the device is unknown.

Columns are given by index. `head` is a DataFrame of the first rows, and `is_named` says whether
the names come from the file or its device, rather than being made up as "ch1", "ch2" and so on.
"""

import re
from collections import Counter

import numpy as np
import pandas as pd

from ...._types import Array
from ..._channels import eeg_names, is_other_signal, looks_like_electrode
from ..._numbers import parse_column_leniently
from ..._units import volts_in
from ._timing import find_counter_losses, is_time_of_day, unix_time_unit

_TIME_NAME = re.compile(r"(?i).*time.*|t|ts|sec(ond)?s?|t[ _]*[(\[]?m?s[)\]]?")
_NUMBERED_CHANNEL_NAME = re.compile(r"(?i)(eeg|exg|e|ch|chan|channel|exg channel)[ _.-]*\d+")
_COUNTER_NAME = re.compile(r"(?i).*(counter|index).*|(sample|packet|package)s?([ _]?(n\w*|id))?")
_EVENT_NAME = re.compile(r"(?i)stim|event|marker|trig|onset|reaction|response")
_UNIT_SUFFIX = re.compile(r"\s*[(\[]([^()\[\]]+)[)\]]$|[\s_]+([nuµμm]v)$", re.I)
_MIN_ROWS = 20  # fewer rows do not show what a column is
_MAX_CODES = 8  # a column with no more distinct values than this holds markers or labels


def name_columns(labels: list[str] | None, width: int) -> tuple[list[str], list[float | None]]:
    """Return a unique name for each column, and the volts in the unit that its label states."""
    labels = labels or [f"ch{index + 1}" for index in range(width)]
    counts = Counter[str]()
    names, units = [], []
    for index, label in enumerate(labels):
        suffix = _UNIT_SUFFIX.search(label)
        volts = volts_in(suffix[1] or suffix[2]) if suffix else None
        name = label[: suffix.start()] if suffix and volts else label
        name = name or f"index {index + 1}"
        counts[name] += 1
        if counts[name] > 1 and looks_like_electrode(name):
            raise ValueError(f"two columns are named {name!r}. Rename or remove one.")
        names.append(name if counts[name] == 1 else f"{name} {counts[name]}")
        units.append(volts)
    return names, units


def parse_stated_unit(preamble: str) -> float | None:
    """Return the volts in the unit that the lines above the table state, if they state one."""
    declared = re.findall(r"(?i)\bunits?\b[\s.:=,;\"(\[]*(\w+)|[(\[](v)[)\]]", preamble)
    # A unit after a number belongs to a range or a threshold.
    mentioned = re.findall(r"(?i)(?<![\d.] )\b([nuµμm]v|[a-z]*volts?)\b(?!/)", preamble)
    for unit in [word or bracketed for word, bracketed in declared] + mentioned:
        if volts := volts_in(unit):
            return volts
    return None


def find_possible_eeg(names: list[str], head: pd.DataFrame, is_named: bool) -> list[int]:
    """Return the columns that may be EEG, by their names and first rows. These will be parsed."""
    candidates = [index for index, name in enumerate(names) if not _TIME_NAME.fullmatch(name)]
    electrodes = [index for index in candidates if looks_like_electrode(names[index])]
    others = [
        index
        for index in candidates
        if index not in electrodes
        and not is_other_signal(names[index])
        and _is_mostly_numeric(head[index])
    ]
    n_other_signals = sum(_looks_like_signal(parse_column_leniently(head[k])) for k in others)
    if is_named and len(electrodes) > n_other_signals:
        return electrodes
    return sorted(electrodes + others)


def guess_eeg(names: list[str], values: dict[int, Array], is_named: bool) -> list[int]:
    """Choose the EEG among the parsed columns, by their names or else by their values."""
    signal_names = []
    for index, column in values.items():
        name = names[index]
        is_channel_name = looks_like_electrode(name) or _NUMBERED_CHANNEL_NAME.fullmatch(name)
        if (is_named and is_channel_name) or _looks_like_signal(column):
            signal_names.append(name)
    return [names.index(name) for name in eeg_names(signal_names)]


def guess_clocks(names: list[str], head: pd.DataFrame, is_named: bool) -> list[int]:
    """Return the columns of timestamps. Numbers alone count only in a column without a name."""
    candidates = [index for index, name in enumerate(names) if not _EVENT_NAME.search(name)]
    clocks = [
        index
        for index in candidates
        if _TIME_NAME.fullmatch(names[index]) or is_time_of_day(head[index])
    ]
    if clocks or len(head) < _MIN_ROWS:
        return clocks
    if is_named:
        candidates = [index for index in candidates if re.fullmatch(r"(index )?\d+", names[index])]
    return [index for index in candidates if _looks_like_clock(parse_column_leniently(head[index]))]


def guess_counters(names: list[str], head: pd.DataFrame, is_named: bool) -> list[int]:
    """Return the columns that count samples or packets. Without names, only the first can."""
    counters = []
    for index, name in enumerate(names):
        is_candidate = _COUNTER_NAME.fullmatch(name) if is_named else index == 0
        if not is_candidate or _EVENT_NAME.search(name):
            continue
        if find_counter_losses(parse_column_leniently(head[index])) is not None:
            counters.append(index)
    return counters


def _is_mostly_numeric(column: pd.Series) -> bool:
    """Return whether most cells are numbers, so that a signal with a stray word is not dropped."""
    if column.dtype.kind in "fiub":
        return column.dtype.kind != "b"
    return bool(column.astype(str).str.fullmatch(r"[+-]?[\d.,]+(e[+-]?\d+)?").mean() > 0.5)


def _looks_like_clock(values: Array) -> bool:
    steps = np.diff(values)
    if unix_time_unit(values):
        return bool(np.mean(steps >= 0) > 0.8)
    return bool((steps > 0).all() and np.median(steps) != 1)


def _looks_like_signal(values: Array) -> bool:
    """Return whether values vary unlike a clock, a counter, or a marker that seldom changes."""
    finite = values[np.isfinite(values)]
    if len(values) < _MIN_ROWS or not len(finite):
        return bool(len(finite))
    steps = np.diff(finite)
    if not len(steps) or np.mean(steps == 0) > 0.9:
        return False
    subsample = finite[:: 1 + len(finite) // 5000]  # which mostly spares sorting all the values
    if len(np.unique(subsample)) <= _MAX_CODES and len(np.unique(finite)) <= _MAX_CODES:
        return False
    is_clock = (steps >= 0).all() or unix_time_unit(finite)
    return not is_clock and find_counter_losses(values[:5000]) is None
