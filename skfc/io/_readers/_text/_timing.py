"""Timestamps, in any unit or as times of day, to the seconds from each row to the next."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ...._types import Array
from .._clock import CUT, SLOWEST_STEP, Timing, usual_rate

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


def counter_gaps(values: Array, period: int | None = None) -> Array | None:
    """The samples lost after each row, or None if the values do not count samples or packets.

    A counter may wrap, go up in twos, or give one number to all samples of a packet.
    """
    if len(values) < 10 or np.isfinite(values).mean() < 0.9:
        return None
    rows = np.flatnonzero(np.isfinite(values)).astype(np.int32)
    counts = values[rows]
    is_new = np.append(True, counts[1:] != counts[:-1])
    rows, counts = rows[is_new], counts[is_new]
    if len(counts) < 5:
        return None
    size = int(np.median(np.diff(rows[:5000])))
    step = np.median(np.diff(counts[:5000]))
    if step not in (1, 2) or size > 32:
        return None
    if size == 2 and counts.min() == 0 and not ((counts > 0) & (counts <= 100)).any():
        counts[counts > 0] -= 100  # a Ganglion without accelerometer counts 0, 101, ... 200
    steps = np.diff(counts)
    odd = np.flatnonzero(steps != step)
    if len(odd) > 0.3 * len(steps):
        return None
    jumps, cycle = steps[odd], _cycle(counts, odd, step) or period
    if cycle:
        jumps = np.where(jumps < 0, jumps % cycle, jumps)
    lost = np.round(np.clip(jumps / step, 0, 1e8)) * size - np.maximum(
        rows[odd + 1] - rows[odd], size
    )
    lost = np.where(jumps < 0, CUT, np.maximum(lost, 0))
    # One garbled number between two that agree is no loss.
    pairs = np.flatnonzero(np.diff(odd) == 1)
    across = counts[odd[pairs] + 2] - counts[odd[pairs]]
    garbled = pairs[(across % cycle if cycle else across) == 2 * step]
    lost[garbled] = lost[garbled + 1] = 0
    missing = np.zeros(len(values) - 1, np.int32)
    missing[rows[odd + 1] - 1] = lost
    return missing


def _cycle(counts: Array, odd: Array, step: float) -> float | None:
    """The length of the counter's round, if it is seen to wrap."""
    falls = counts[odd] - counts[odd + 1]
    sizes, times = np.unique(falls[falls > 0], return_counts=True)
    if not len(sizes):
        return None
    cycle = float(sizes[::-1][times[::-1].argmax()] + step)
    is_round = cycle > np.ptp(counts) and (np.log2(cycle).is_integer() or cycle in (129, 201))
    return cycle if times.max() > 1 or is_round else None


_OTHER_SENSOR = re.compile(r"(?i)acc|gyro|motion|mems|imu|aux|ppg|magnet")
_RATE = re.compile(
    r"(?:sampl\w*[ _]*(?:rate|freq\w*)|sampling|\bs_?rate|\bsfreq|\bfs|(?<!\w )\brate"
    r"|\btime(?=:\d+hz))\b(?: *[(\[]hz[)\]])?\.*[\s:=,;\"]*(?:eeg_)?"
    r"(?:(?P<grouped>1?\d[,.' ]\d{3})(?![\de]| *khz)"  # no EEG is sampled at 1.024 Hz
    r"|(?P<plain>\d+(?:\.\d+|,\d+(?=e| *k?hz))?(?:e[+-]?\d+)?) *(?P<kilo>khz)?)",
    re.I,
)


def stated_rate(preamble: str) -> float | None:
    for match in _RATE.finditer(preamble):
        owner = re.split(r"[\n,;]", preamble[: match.start()])[-1]
        if _OTHER_SENSOR.search(owner) and "eeg" not in owner.lower():
            continue
        if match["grouped"]:
            return float(re.sub(r"\D", "", match["grouped"]))
        return float(match["plain"].replace(",", ".")) * (1000 if match["kilo"] else 1)
    return None


def choose_rate(
    given: float | None, stated: float | None, nominal: float | None, clock: Timing | None
) -> tuple[float, list[str]]:
    """The rate, and a note if its sources disagree."""
    if clock and clock.sfreq < 1 / SLOWEST_STEP and not _agrees(clock, stated):
        raise ValueError(
            f"its rows are {1 / clock.sfreq:.3g} s apart, which is too slow for raw EEG. Export "
            "every sample, not band powers or averages (in Mind Monitor, set the recording "
            "interval to Constant)."
        )
    sources = {"sfreq": given, "its header": stated, "its device": None if stated else nominal}
    sources["its timestamps"] = clock.sfreq if clock else None
    rates = {source: rate for source, rate in sources.items() if rate}
    if not rates:
        raise ValueError(
            "it has no sampling rate in its header, and no usable timestamps. Pass sfreq=... "
            "(--sfreq HZ)."
        )
    best = next(iter(rates))
    if best == "its device" and clock and _is_another_setting(clock, rates[best]):
        best = "its timestamps"
    rate = rates.pop(best)
    if clock and _agrees(clock, rate) and best != "its timestamps":
        del rates["its timestamps"]
    others = [f"{own:g} Hz by {name}" for name, own in rates.items() if abs(own / rate - 1) > 1e-3]
    note = f"its rate is {rate:g} Hz by {best}, which is used, but {' and '.join(others)}"
    return float(rate), [note] if others else []


def _agrees(clock: Timing, rate: float | None) -> bool:
    return bool(rate and abs(clock.sfreq / rate - 1) <= 0.01 + min(2 * clock.error, 0.2))


def _is_another_setting(clock: Timing, nominal: float) -> bool:
    """Whether the clock shows beyond doubt that the device was set or resampled to another rate."""
    is_clear = clock.is_steady or abs(clock.sfreq / nominal - 1) > 0.1
    return bool(is_clear and usual_rate(clock.sfreq, 5e-3) and not _agrees(clock, nominal))
