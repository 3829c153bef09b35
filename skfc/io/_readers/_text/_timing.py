"""Read a text export's timestamps, sample counter and header for its sampling rate and losses."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ...._types import Array
from ..._numbers import parse_decimal
from .._clock import CUT, MAX_PERIOD, Timing, nearest_common_sfreq

_TIME_UNITS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "msec": 1e-3, "s": 1.0, "sec": 1.0}
# Hours, minutes, seconds and a fraction. Dates are ignored, because the order of day and month
# cannot be told. The hours may be missing, since spreadsheets shorten "12:03:04.567" to "03:04.6".
_TIME_OF_DAY = re.compile(r"(?:(\d{1,2}):|^(?=\d\d:\d\d[.,]))(\d\d):(\d\d)(?:[.,:](\d+))?")
_STATED_SFREQ = re.compile(
    r"(?:sampl\w*[ _]*(?:rate|freq\w*)|sampling|\bs_?rate|\bsfreq|\bfs|(?<!\w )\brate"
    r"|\btime(?=:\d+hz))\b(?: *[(\[]hz[)\]])?\.*[\s:=,;\"]*(?:eeg_)?"
    r"(?:(?P<grouped>1?\d[,.' ]\d{3})(?![\de]| *khz)"  # no EEG is sampled at 1.024 Hz
    r"|(?P<plain>\d+(?:\.\d+|,\d+(?=e| *k?hz))?(?:e[+-]?\d+)?) *(?P<kilo>khz)?)",
    re.I,
)
_OTHER_SENSOR = re.compile(r"(?i)acc|gyro|motion|mems|imu|aux|ppg|magnet")
_MAX_PACKET_SIZE = 32  # samples

# Timestamps


def is_time_of_day(column: pd.Series) -> bool:
    """Return whether most of a column's first cells are text with a time of day."""
    if column.dtype.kind in "fiub":
        return False
    texts = column.dropna()[:20]
    return 2 * sum(bool(_TIME_OF_DAY.search(str(text))) for text in texts) > len(texts)


def parse_times_of_day(codes: Array, starts: Array, stops: Array) -> Array:
    """Return the seconds since midnight in each cell of a text, or NaN if a cell has no time.

    `codes` are the bytes of the text, and cell k is `codes[starts[k] : stops[k]]`. For speed, one
    cell is parsed as a template, and all cells with digits in the same places are converted
    together.
    """
    seconds = np.full(len(starts), np.nan)
    lengths = stops - starts
    remaining = np.flatnonzero(lengths)
    while len(remaining):
        template = codes[starts[remaining[0]] : stops[remaining[0]]].tobytes().decode("latin-1")
        is_done = lengths[remaining] == len(template)
        if match := _TIME_OF_DAY.search(template):
            cells = remaining[is_done]
            # One more character on each side shows whether a cell has further digits.
            offset = max(0, match.start() - 1)
            pattern = template[offset : match.end() + 1]
            characters = sliding_window_view(codes, len(pattern))[starts[cells] + offset]
            digits = np.ascontiguousarray(characters.T) - np.uint8(ord("0"))
            is_digit_place = [["0" <= char <= "9"] for char in pattern]
            fits = ((digits < 10) == is_digit_place).all(axis=0)
            weights = _digit_weights(match, offset, len(pattern))
            seconds[cells] = np.where(fits, np.einsum("i,ij->j", weights, digits), np.nan)
            is_done[is_done] = fits
        remaining = remaining[~is_done]
    return seconds


def _digit_weights(time_of_day: re.Match[str], offset: int, length: int) -> Array:
    """Return the seconds that each character is worth, for `length` characters from `offset`."""
    weights = np.zeros(length)
    fraction_unit = 0.1 ** len(time_of_day[4] or "")
    for group, unit in enumerate((3600, 60, 1, fraction_unit), 1):
        for power, position in enumerate(reversed(range(*time_of_day.span(group)))):
            weights[position - offset] = unit * 10**power
    return weights


def steps_from_times_of_day(seconds: Array, example: str) -> Array | None:
    """Return the seconds between times of day, or None if they are unusable.

    The times may pass midnight, or noon on a 12-hour clock. If the `example` cell has no hours,
    they may also pass the full hour.
    """
    steps = _differences(seconds)
    if steps is None:
        return None
    match = _TIME_OF_DAY.search(example)
    cycle = 12 * 3600 if match is None or match[1] else 3600
    wraps = np.flatnonzero(np.abs(steps) > cycle / 2)
    # Jitter may step back across midnight, so up to a minute backwards stays negative.
    steps[wraps] = (seconds[wraps + 1] - seconds[wraps] + 60) % cycle - 60
    return steps


def steps_from_numbers(name: str, values: Array, sfreq: float | None) -> Array | None:
    """Return the seconds between numeric timestamps, or None if they or their unit are unusable.

    The unit is that of Unix time, or else the one in the column's `name`, or else it is guessed.
    """
    unit = unix_time_unit(values)
    if unit:
        values[values <= 0] = np.nan  # some recorders start with a row of zeros
    steps = _differences(values)
    if steps is None:
        return None
    unit = unit or _time_unit_in_name(name) or _guess_time_unit(steps[:5000], sfreq)
    return None if unit is None else steps * np.float32(unit)


def _time_unit_in_name(name: str) -> float | None:
    words = re.findall(r"[a-zµ]+", name.lower())
    return next((_TIME_UNITS[word] for word in words if word in _TIME_UNITS), None)


def _guess_time_unit(steps: Array, sfreq: float | None) -> float | None:
    """Return the seconds in the unit that makes the steps those of EEG, or None."""
    step = np.median([part.mean() for part in np.array_split(steps, min(9, len(steps)))])
    if np.mean(steps == 1) > 0.99 or step == 1:  # a count of samples, or milliseconds at 1,000 Hz
        return 1 / sfreq if sfreq else None
    if not step > 0:
        step = np.median(steps)
    if not 0 < step <= 1000 * MAX_PERIOD:
        return None
    return 1.0 if step <= MAX_PERIOD else 1e-3


def unix_time_unit(values: Array) -> float | None:
    """Return the seconds in the unit of values that count from 1970, or None for other values."""
    finite = values[:100][np.isfinite(values[:100])]
    median = np.median(finite) if len(finite) else 0
    return next((unit for unit in (1e-9, 1e-6, 1e-3, 1.0) if 1e9 < median * unit < 4e9), None)


def parse_start_time(column: pd.Series) -> datetime | None:
    """Return the first timestamp, if it has a date. One without a zone counts as UTC, as in MNE."""
    timestamps = column.dropna()
    if not len(timestamps):
        return None
    if column.dtype.kind in "fiu":
        values = timestamps.to_numpy(float)
        unit = unix_time_unit(values)
        seconds = values[values > 0][0] * unit if unit else 0
        return datetime.fromtimestamp(seconds, UTC) if 1e9 < seconds < 2**31 else None
    with suppress(ValueError):
        start = datetime.fromisoformat(str(timestamps.iloc[0]).strip())
        return start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC)
    return None


def _differences(values: Array) -> Array | None:
    """Return the differences of timestamps as float32, or None if they are constant or too sparse.

    A few missing timestamps are filled in place, since to ignore the column would hide the gaps.
    """
    is_known = np.isfinite(values)
    if is_known.sum() < 2 or is_known.mean() <= 0.9:
        return None
    if not is_known.all():
        known, missing = np.flatnonzero(is_known), np.flatnonzero(~is_known)
        values[missing] = np.interp(missing, known, values[known])
        # Extrapolate before the first known timestamp and after the last.
        median_step = np.median(np.diff(values[known[:1000]]))
        values[missing] += median_step * (missing - np.clip(missing, known[0], known[-1]))
    steps = np.subtract(values[1:], values[:-1], out=np.empty(len(values) - 1, np.float32))
    return steps if steps.any() else None


# Sample counters


def find_counter_losses(values: Array, period: int | None = None) -> Array | None:
    """Find the losses that a counter shows, or return None if the values are not a counter.

    A counter may wrap around, go up in twos, or give one number to all the samples of a packet.
    `period` is the count at which it wraps, for when the values do not show that. The result has,
    for each row but the last, the number of samples lost after it, or `CUT`.
    """
    if len(values) < 10 or np.isfinite(values).mean() < 0.9:
        return None
    # Keep the first row of each packet.
    rows = np.flatnonzero(np.isfinite(values)).astype(np.int32)
    counts = values[rows]
    starts_packet = np.append(True, counts[1:] != counts[:-1])
    rows, counts = rows[starts_packet], counts[starts_packet]
    if len(counts) < 5:
        return None
    packet_size = int(np.median(np.diff(rows[:5000])))
    increment = np.median(np.diff(counts[:5000]))
    if increment not in (1, 2) or packet_size > _MAX_PACKET_SIZE:
        return None
    if packet_size == 2 and counts.min() == 0 and not ((counts > 0) & (counts <= 100)).any():
        counts[counts > 0] -= 100  # a Ganglion without accelerometer counts 0, 101, ..., 200

    steps = np.diff(counts)
    irregular = np.flatnonzero(steps != increment)
    if len(irregular) > 0.3 * len(steps):
        return None
    jumps = steps[irregular]
    cycle = _detect_counter_period(counts, irregular, increment) or period
    if cycle:
        jumps = np.where(jumps < 0, jumps % cycle, jumps)
    n_expected = np.round(np.clip(jumps / increment, 0, 1e8)) * packet_size
    n_present = np.maximum(rows[irregular + 1] - rows[irregular], packet_size)
    losses = np.where(jumps < 0, CUT, np.maximum(n_expected - n_present, 0))

    # One garbled count between two that agree with each other is not a loss.
    pairs = np.flatnonzero(np.diff(irregular) == 1)
    across_pair = counts[irregular[pairs] + 2] - counts[irregular[pairs]]
    if cycle:
        across_pair %= cycle
    garbled = pairs[across_pair == 2 * increment]
    losses[garbled] = losses[garbled + 1] = 0

    n_lost = np.zeros(len(values) - 1, np.int32)
    n_lost[rows[irregular + 1] - 1] = losses
    return n_lost


def _detect_counter_period(counts: Array, irregular: Array, increment: float) -> float | None:
    """Return the count at which the counter wraps around, if its falls show that."""
    falls = counts[irregular] - counts[irregular + 1]
    sizes, n_occurrences = np.unique(falls[falls > 0], return_counts=True)
    if not len(sizes):
        return None
    most_common_fall = sizes[n_occurrences == n_occurrences.max()][-1]  # the largest among ties
    period = float(most_common_fall + increment)
    # A single fall counts only if it gives a period that devices use.
    is_usual = np.log2(period).is_integer() or period in (129, 201)
    return period if n_occurrences.max() > 1 or (is_usual and period > np.ptp(counts)) else None


# The sampling rate


def parse_stated_sfreq(preamble: str) -> float | None:
    """Return the first sampling rate above the table that is not that of another sensor."""
    for match in _STATED_SFREQ.finditer(preamble):
        words_before = re.split(r"[\n,;]", preamble[: match.start()])[-1]
        if _OTHER_SENSOR.search(words_before) and "eeg" not in words_before.lower():
            continue
        if match["grouped"]:
            return float(re.sub(r"\D", "", match["grouped"]))
        return parse_decimal(match["plain"]) * (1000 if match["kilo"] else 1)
    return None


def choose_sfreq(
    given: float | None, stated: float | None, nominal: float | None, timing: Timing | None
) -> tuple[float, list[str]]:
    """Choose the sampling rate, and return a note if its sources disagree.

    In order of precedence, the sources are the user, the file's header, the device's nominal rate
    and the timestamps. The timestamps outrank the nominal rate if they clearly show that the
    device was set to another one.
    """
    if timing and timing.sfreq < 1 / MAX_PERIOD and not _agrees(timing, stated):
        raise ValueError(
            f"its rows are {1 / timing.sfreq:.3g} s apart, which is too slow for raw EEG. Export "
            "every sample, not band powers or averages (in Mind Monitor, set the recording "
            "interval to Constant)."
        )
    candidates = {
        "sfreq": given,
        "its header": stated,
        "its device": None if stated else nominal,
        "its timestamps": timing.sfreq if timing else None,
    }
    sfreqs = {source: sfreq for source, sfreq in candidates.items() if sfreq}
    if not sfreqs:
        raise ValueError(
            "it has no sampling rate in its header, and no usable timestamps. Pass sfreq=... "
            "(--sfreq HZ)."
        )
    best_source = next(iter(sfreqs))
    if best_source == "its device" and timing and _shows_other_setting(timing, sfreqs[best_source]):
        best_source = "its timestamps"
    chosen = sfreqs.pop(best_source)
    if timing and _agrees(timing, chosen):
        sfreqs.pop("its timestamps", None)

    conflicts = [
        f"{sfreq:g} Hz by {source}"
        for source, sfreq in sfreqs.items()
        if abs(sfreq / chosen - 1) > 1e-3
    ]
    note = (
        f"its sampling rate is {chosen:g} Hz by {best_source}, which is used, but "
        f"{' and '.join(conflicts)}"
    )
    return float(chosen), [note] if conflicts else []


def _agrees(timing: Timing, sfreq: float | None) -> bool:
    """Return whether the timestamps fit a sampling rate, within 1% plus their uncertainty."""
    return bool(sfreq and abs(timing.sfreq / sfreq - 1) <= 0.01 + min(2 * timing.error, 0.2))


def _shows_other_setting(timing: Timing, nominal: float) -> bool:
    """Return whether the timestamps clearly show another common sampling rate than the nominal."""
    is_clear = timing.is_steady or abs(timing.sfreq / nominal - 1) > 0.1
    is_common = nearest_common_sfreq(timing.sfreq, 5e-3)
    return bool(is_clear and is_common and not _agrees(timing, nominal))
