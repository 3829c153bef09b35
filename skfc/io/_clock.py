"""The rate and the gaps of a text export, from its timestamps and sample counter."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._types import Array

_USUAL_RATES = np.array([100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2048])
_SCALES = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "msec": 1e-3, "s": 1.0, "sec": 1.0}
SLOWEST_STEP = 0.05  # seconds; nothing slower is EEG
_LONGEST_PACKET = 1.1  # seconds


class Timing(NamedTuple):
    sfreq: float
    missing: Array  # after each row but the last: time points lost, or -1 where time runs back


def to_seconds(name: str, column: pd.Series, sfreq: float | None) -> Array | None:
    """Timestamps in seconds; None if they are no times, or their unit cannot be told."""
    if len(column) < 2 or column.isna().any():
        return None
    if column.dtype.kind not in "fiu":
        return _clock_seconds(column.astype(str).str.strip())
    values = (column - column.iloc[0]).to_numpy(float)
    steps = np.diff(values)
    step = np.median(steps) if np.median(steps) > 0 else steps.mean()
    words = re.findall(r"[a-zµ]+", name.lower())
    if unit := next((word for word in words if word in _SCALES), None):
        return values * _SCALES[unit]
    for scale in (1e-9, 1e-6, 1e-3, 1.0):  # seconds since 1970 give the unit away
        if 1e9 < column.iloc[0] * scale < 4e9:
            return values * scale
    if step == 1:  # a count of samples, or milliseconds at 1,000 Hz
        return None if sfreq is None else values / sfreq
    if step <= 0 or step > 1000 * SLOWEST_STEP:
        return None
    return values if step <= SLOWEST_STEP else values / 1000


def _clock_seconds(texts: pd.Series) -> Array | None:
    # Only the time of day is read, since the order of day and month cannot be told.
    parts = texts.str.extract(r"(?i)(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)\s*([ap]m)?")
    if parts[0].isna().any():
        return None
    hours, minutes, seconds = (parts[k].str.replace(",", ".").to_numpy(float) for k in range(3))
    day = 3600 * (24 if parts[3].isna().all() else 12)
    return np.unwrap(3600 * hours + 60 * minutes + seconds, period=day)


def timing(seconds: Array) -> Timing:
    """The rate at which rows arrive between gaps, and the gaps.

    A long step is a gap only if the rows after it stay late: jitter is caught up again.
    """
    steps = np.diff(seconds)
    usual = np.median(steps)
    regular = np.abs(steps - usual) <= 0.6 * usual
    ticks = np.arange(len(steps))  # the steps at which the clock catches up with the rows
    level: Callable[[Array], Any]
    if usual > 0 and regular.mean() > 0.8 and not _comes_in_bursts(seconds, usual):
        step = longest = steps[regular].mean()
        reach, level = 4, np.median
    else:  # rows are stamped in bursts as they arrive, or by a coarse clock
        step = np.median([part.mean() for part in np.array_split(steps, min(8, len(steps)))])
        if step <= 0:
            raise ValueError("its timestamps do not increase. Sort the rows, or remove the column.")
        ticks = np.flatnonzero(steps >= 0.999 * step)
        if len(ticks) > 2:
            marks = 1 + ticks[np.unique(np.linspace(0, len(ticks) - 1, 9).astype(int))]
            step = max(np.median(np.diff(seconds[marks]) / np.diff(marks)), step / 2)
        longest = np.median(steps[ticks])
        reach, level = int(3 * longest / step) + 1, np.min
    lateness, missing = seconds - step * np.arange(len(seconds)), np.zeros(len(steps), int)
    for at in np.flatnonzero(steps > 1.5 * longest):
        before, after = lateness[max(0, at + 1 - reach) : at + 1], lateness[at + 1 : at + 1 + reach]
        delay = min(level(after) - level(before), steps[at] - step)
        missing[at] = round(delay / step) if delay > 0.6 * longest else 0
    backwards = steps < -max(3 * longest, SLOWEST_STEP)
    if backwards.mean() > 0.05:
        raise ValueError("its timestamps are out of order. Sort the rows, or remove the column.")
    missing[backwards] = -1
    # Rows and time correspond only from one tick to the next.
    marks = np.append(-1, ticks) if len(ticks) < 3 or len(ticks) == len(steps) else ticks
    whole = np.diff(np.append(0, np.cumsum(missing != 0))[marks + 1]) == 0
    if not whole.any():
        raise ValueError("its timestamps give no steady rate. Remove the column, and pass sfreq.")
    rate = np.diff(marks)[whole].sum() / np.diff(seconds[marks + 1])[whole].sum()
    nearest = _USUAL_RATES[np.abs(_USUAL_RATES - rate).argmin()]
    for nominal, tolerance in ((nearest, 3e-3), (round(rate), 2e-4)):  # clocks drift a little
        if abs(rate - nominal) <= tolerance * rate:
            return Timing(float(nominal), missing)
    return Timing(float(rate), missing)


def _comes_in_bursts(seconds: Array, usual: float) -> bool:
    """Whether the long steps are waits for the next packet: too frequent to be losses."""
    steps = np.diff(seconds)
    waits = np.flatnonzero(steps > 1.6 * usual)
    if len(waits) < 3 or (cycle := np.median(np.diff(seconds[waits]))) > _LONGEST_PACKET:
        return False
    sizes = np.diff(waits)
    waiting = np.median(steps[waits]) * len(waits) / (seconds[-1] - seconds[0] + cycle)
    return bool(waiting > (0.2 if np.mean(sizes == np.median(sizes)) > 0.8 else 0.5))


def counter_gaps(column: pd.Series) -> Array | None:
    """The time points lost after each row, if the column counts samples (and maybe wraps)."""
    if column.dtype.kind not in "fiu" or column.isna().any() or len(column) < 10:
        return None
    values = column.to_numpy(float)
    steps = np.diff(values)
    step = np.median(steps)
    if step not in (1, 2) or np.mean(steps == step) < 0.9:
        return None
    steps[steps < 0] += np.ptp(values) + step
    return np.maximum(np.round(steps / step) - 1, 0).astype(int)
