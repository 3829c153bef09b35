"""The samples that a device's counter shows to be lost."""

import numpy as np

from ...._types import Array
from .._clock import CUT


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
