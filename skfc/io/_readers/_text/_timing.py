"""Timestamps, in any unit or as times of day, to the seconds from each row to the next."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ...._types import Array
from .._clock import SLOWEST_STEP

_SCALES = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "msec": 1e-3, "s": 1.0, "sec": 1.0}
# Only the time of day is read, since the order of day and month cannot be told.
# A spreadsheet shortens "12:03:04.567" to "03:04.6".
_TIME_OF_DAY = re.compile(r"(?:(\d{1,2}):|^(?=\d\d:\d\d[.,]))(\d\d):(\d\d)(?:[.,:](\d+))?")


def is_clock_text(column: pd.Series) -> bool:
    if column.dtype.kind in "fiub":
        return False
    texts = column.dropna()[:20]
    return 2 * sum(bool(_TIME_OF_DAY.search(str(text))) for text in texts) > len(texts)


def clock_seconds(codes: Array, starts: Array, stops: Array) -> Array:
    """The seconds since midnight in the cells of a text's bytes; NaN for a cell without a time."""
    seconds, lengths = np.full(len(starts), np.nan), stops - starts
    left = np.flatnonzero(lengths)
    while len(left):  # cells with digits in the same places are converted together
        model = codes[starts[left[0]] : stops[left[0]]].tobytes().decode("latin-1")
        is_alike = lengths[left] == len(model)
        if match := _TIME_OF_DAY.search(model):
            rows, low = left[is_alike], max(0, match.start() - 1)
            shape = model[low : match.end() + 1]
            cells = sliding_window_view(codes, len(shape))[starts[rows] + low]
            digits = np.ascontiguousarray(cells.T) - np.uint8(ord("0"))
            fits = ((digits < 10) == [["0" <= sign <= "9"] for sign in shape]).all(axis=0)
            weights = np.zeros(len(shape))
            for group, unit in enumerate((3600, 60, 1, 0.1 ** len(match[4] or "")), 1):
                for power, at in enumerate(reversed(range(*match.span(group)))):
                    weights[at - low] = unit * 10**power
            seconds[rows] = np.where(fits, np.einsum("i,ij->j", weights, digits), np.nan)
            is_alike[is_alike] = fits
        left = left[~is_alike]
    return seconds


def steps_of_clock(seconds: Array, example: str) -> Array | None:
    """The steps between times of day, across midnight, or noon on a clock of 12 hours."""
    steps, match = _steps(seconds), _TIME_OF_DAY.search(example)
    if steps is not None:
        period = 43200 if match is None or match[1] else 3600
        wraps = np.flatnonzero(np.abs(steps) > period / 2)
        # Jitter may step back across midnight.
        folded = (seconds[wraps + 1] - seconds[wraps] + 60) % period - 60
        steps[wraps] = folded
    return steps


def steps_of_numbers(name: str, values: Array, sfreq: float | None) -> Array | None:
    """The steps in seconds; None if the values are no times, or their unit cannot be told."""
    scale = epoch_scale(values)
    if scale:
        values[values <= 0] = np.nan  # some recorders start with a row of zeros
    if (steps := _steps(values)) is None:
        return None
    words = re.findall(r"[a-zµ]+", name.lower())
    scale = scale or next((_SCALES[word] for word in words if word in _SCALES), None)
    if scale is None:
        first = steps[:5000]
        step = np.median([part.mean() for part in np.array_split(first, min(9, len(first)))])
        if np.mean(first == 1) > 0.99 or step == 1:  # a count, or milliseconds at 1,000 Hz
            scale = 1 / sfreq if sfreq else None
        elif 0 < (step := step if step > 0 else np.median(first)) <= 1000 * SLOWEST_STEP:
            scale = 1.0 if step <= SLOWEST_STEP else 1e-3
    return None if scale is None else steps * np.float32(scale)


def epoch_scale(values: Array) -> float | None:
    """The seconds in a unit, if the values count from 1970."""
    known = values[:100][np.isfinite(values[:100])]
    typical = np.median(known) if len(known) else 0
    return next((own for own in (1e-9, 1e-6, 1e-3, 1.0) if 1e9 < typical * own < 4e9), None)


def start_of(column: pd.Series) -> datetime | None:
    """When the first row was stamped. A date without a zone is kept as written, as in MNE."""
    known = column.dropna()
    if len(known) and column.dtype.kind in "fiu":
        scale = epoch_scale(values := known.to_numpy(float))
        if scale and 1e9 < (first := values[values > 0][0] * scale) < 2**31:
            return datetime.fromtimestamp(first, UTC)
    elif len(known):
        with suppress(ValueError):
            start = datetime.fromisoformat(str(known.iloc[0]).strip())
            return start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC)
    return None


def _steps(values: Array) -> Array | None:
    """A few holes are bridged: passing over the column would hide the recording's gaps."""
    is_known = np.isfinite(values)
    if is_known.sum() < 2 or is_known.mean() <= 0.9:
        return None
    if not is_known.all():
        known = np.flatnonzero(is_known)
        holes = np.flatnonzero(~is_known)
        values[holes] = np.interp(holes, known, values[known])
        usual = np.median(np.diff(values[known[:1000]]))
        values[holes] += usual * (holes - np.clip(holes, known[0], known[-1]))
    steps = np.subtract(values[1:], values[:-1], out=np.empty(len(values) - 1, np.float32))
    return steps if steps.any() else None
