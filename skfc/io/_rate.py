"""The rate and gaps of a text export: which of header, clock, counter and caller to believe."""

import re

import numpy as np
import pandas as pd

from .._types import Array
from ._clock import SLOWEST_STEP, Timing, counter_gaps, timing, to_seconds

TIME = re.compile(r"(?i).*time.*|t|ts|sec(ond)?s?|t[ _]*[(\[]?m?s[)\]]?")
NUMBERED_CHANNEL = re.compile(r"(?i)(eeg|exg|e|ch|chan|channel|exg channel)[ _.-]*\d+")
_COUNTER = re.compile(r"(?i).*(counter|index).*|samples?|")
_OF_EVENTS = re.compile(r"(?i)stim|event|marker|trig|onset|reaction|response")
_OTHER_SENSOR = re.compile(r"(?i)acc|gyro|motion|mems|imu|aux|ppg|magnet")
_RATE = re.compile(
    r"(?:sampl\w*[ _]*(?:rate|freq\w*)|sampling|\bs_?rate|\bsfreq|\bfs|(?<!\w )\brate"
    r"|\btime(?=:\d+hz))\b(?: *[(\[]hz[)\]])?[\s:=,;\"]*(?:eeg_)?"
    r"(?:(?P<grouped>1?\d[,.' ]\d{3})(?![\de]| *khz)"  # no EEG is sampled at 1.024 Hz
    r"|(?P<plain>\d+(?:\.\d+|,\d+(?=e| *k?hz))?(?:e[+-]?\d+)?) *(?P<kilo>khz)?)",
    re.I,
)


def _stated_rate(preamble: str) -> float | None:
    for match in _RATE.finditer(preamble):
        owner = re.split(r"[\n,;]", preamble[: match.start()])[-1]
        if _OTHER_SENSOR.search(owner) and "eeg" not in owner.lower():
            continue
        if match["grouped"]:
            return float(re.sub(r"\D", "", match["grouped"]))
        return float(match["plain"].replace(",", ".")) * (1000 if match["kilo"] else 1)
    return None


def _clock(others: pd.DataFrame, sfreq: float | None) -> Timing | None:
    names = [
        name for name in others if TIME.fullmatch(name) or others[name].dtype.kind not in "fiub"
    ]
    if others.shape[1] and NUMBERED_CHANNEL.fullmatch(others.columns[0]):  # there is no header
        names += [
            name
            for name in others
            if others[name].is_monotonic_increasing and others[name].is_unique
        ]
    seconds = (to_seconds(n, others[n], sfreq) for n in names if not _OF_EVENTS.search(n))
    return next((timing(own) for own in seconds if own is not None and np.ptp(own) > 0), None)


def rate_and_gaps(
    others: pd.DataFrame, preamble: str, given: float | None, notes: list[str]
) -> tuple[float, Array]:
    """The rate, and the time points lost after each row, from the columns that are not EEG."""
    stated = _stated_rate(preamble)
    sfreq = stated or given
    clock = _clock(others, sfreq)
    missing = clock.missing if clock else np.zeros(len(others) - 1, int)
    if clock and not stated and clock.sfreq < 1 / SLOWEST_STEP:
        raise ValueError(
            f"its rows are {1 / clock.sfreq:.3g} s apart, which is too slow for raw EEG. Export "
            "every sample, not band powers or averages."
        )
    if clock and sfreq and abs(clock.sfreq - sfreq) > 0.03 * sfreq:
        conflict = f"its timestamps give {clock.sfreq:g} Hz"
        if not stated:
            raise ValueError(f"{conflict}, but sfreq={sfreq:g} was given. Leave sfreq out.")
        notes.append(f"{conflict}, but the {sfreq:g} Hz of its header are used")
        missing = np.where(missing > 0, np.ceil(missing * sfreq / clock.sfreq), missing).astype(int)
    sfreq = sfreq or (clock.sfreq if clock else None)
    if not sfreq:
        raise ValueError(
            "it has no sampling rate in its header, and no usable timestamps. Pass sfreq=... "
            "(--sfreq HZ)."
        )
    for name in filter(_COUNTER.fullmatch, others):
        if (lost := counter_gaps(others[name])) is not None:
            missing = np.where(missing == 0, lost, missing)
    return sfreq, missing
