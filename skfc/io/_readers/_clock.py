"""The rate and the gaps that timestamps show.

A row can be stamped late, but not before it was sampled. So bursts, jitter and stalls leave the
floor of the rows' lateness where it was, drift tilts it, and only a loss lifts it for good.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array

CUT = -1  # in place of a number of lost samples: the signal breaks, for an unknown time
SLOWEST_STEP = 0.05  # seconds; nothing slower is EEG
USUAL_RATES = np.array(
    [100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 1600, 2000, 2048]
)
_FLOOR_SECONDS = 2.0  # over which the floor of an unsteady clock is taken
_LATENCY = 0.025  # seconds by which a radio link's delay may change without a loss
_CATCH_UP = 20  # a stall is over within this many times its length


class Timing(NamedTuple):
    sfreq: float
    error: float  # how far the rate may be off, as a share of it
    is_steady: bool  # the rows are stamped evenly, not as they arrive
    missing: Array  # after each row but the last: the samples lost, or CUT


def usual_rate(rate: float, tolerance: float) -> float | None:
    nearest = USUAL_RATES[np.abs(USUAL_RATES - rate).argmin()]
    return float(nearest) if abs(rate - nearest) <= tolerance * rate else None


def timing(steps: Array, expected: float | None, counted: Array | None = None) -> Timing:
    """Fit the seconds between rows, given a likely rate and the losses that a counter shows."""
    counted = np.zeros(len(steps), np.int32) if counted is None else counted
    step = _overall_step(steps, counted, 1.0)
    if steady := _steady_step(steps, step, expected):
        step = steady
    elif step > 0 and (brief := _overall_step(steps, counted, 0.15)) > 0:
        likely = expected or usual_rate(1 / brief, 5e-3)
        if likely and abs(brief * likely - 1) < 0.01 < step * likely - 1:
            step = 1 / likely  # most seconds hold a loss
    if not step > 0:
        raise ValueError("its timestamps do not increase. Sort the rows, or remove the column.")
    for _ in range(4):
        lateness = _Lateness(steps, counted, step, bool(steady))
        lateness.find_gaps()
        tilt, missing, error = lateness.tilt(), lateness.missing, lateness.noise
        del lateness
        step = max(step + tilt, step / 2)
        if abs(tilt) < 5e-4 * step:
            break
    if np.mean((missing == CUT) & (steps < 0)) > 0.05:
        raise ValueError("its timestamps are out of order. Sort the rows, or remove the column.")
    rate, error = 1 / step, error / (step * len(steps))
    rounded = float(round(rate)) if abs(rate - round(rate)) <= 2e-4 * rate else rate
    return Timing(usual_rate(rate, 3e-3) or rounded, error, bool(steady), missing)


def _overall_step(steps: Array, counted: Array, apart: float) -> float:
    """The median slope of time against sample, between ends of bursts so many seconds apart."""
    rough = np.median([part.mean() for part in np.array_split(steps, min(15, len(steps)))])
    rough = rough if rough > 0 else np.median(steps)
    if rough <= 0:
        rough = steps.mean()
    ends = np.flatnonzero(steps >= 0.999 * rough).astype(np.int32)
    if rough <= 0 or len(ends) < 3:
        return float(rough)
    stride = int(np.clip(apart / rough, 1, max(1, len(steps) // 8)))
    grid = np.arange(0, ends[-1] + 1, stride, dtype=ends.dtype)
    marks = np.unique(ends[np.searchsorted(ends, grid)])
    if len(marks) < 2:
        return float(rough)
    seconds = np.add.reduceat(steps, marks, dtype=float)[:-1]
    samples = np.diff(marks) + np.add.reduceat(np.maximum(counted, 0), marks)[:-1]
    return float(np.median(seconds / samples))


def _steady_step(steps: Array, overall: float, expected: float | None) -> float | None:
    """The step of a clock that ticks evenly, so that each long step is a loss or a stall."""
    usual = np.median(steps[:: 1 + 2 * (len(steps) // 100_000)])
    is_long, is_short = steps > 1.6 * usual, steps < 0.4 * usual
    is_regular = ~(is_long | is_short)
    if usual <= 0 or is_regular.mean() <= 0.8:
        return None
    step = float(steps.mean(where=is_regular, dtype=float))
    n_long, n_short = is_long.sum(), (is_short & (steps > -SLOWEST_STEP)).sum()
    if n_long >= 3 and n_short > 0.2 * n_long and n_long > len(steps) / 1000:
        return None  # the long steps are made up for
    if abs(step - overall) <= 3e-3 * step:
        return step
    # Either packets are stamped too tightly, with a wait between them, or losses are frequent.
    if expected and min(misses := [abs(own * expected - 1) for own in (step, overall)]) < 0.02:
        return step if misses[0] <= misses[1] else None
    if overall > 1.25 * step or (usual_rate(1 / overall, 3e-3) and not usual_rate(1 / step, 1e-3)):
        return None
    return step


def _spread(values: Array) -> float:
    """A standard deviation that outliers do not move."""
    return 1.5 * float(np.median(np.abs(values - np.median(values)))) if len(values) > 2 else 0.0


class _Lateness:
    """How much later than its predecessor each row is, less the gaps found so far."""

    def __init__(self, steps: Array, counted: Array, step: float, is_steady: bool) -> None:
        self.step, self.is_steady, self.missing = step, is_steady, counted.copy()
        self.excess = steps - np.float32(step)
        self.jumps = np.flatnonzero(counted > 0)
        self.excess[self.jumps] -= counted[self.jumps] * step
        waits = np.flatnonzero(self.excess > 0.5 * step)
        is_bursty = not is_steady and len(waits) > max(2, len(steps) * step / 3)
        self.wait = float(np.median(self.excess[waits])) if is_bursty else 0.0
        seconds = min(max(_FLOOR_SECONDS, 3 * self.wait), len(steps) * step / 6)
        self.reach = max(1, round(max(seconds, 1.5 * self.wait) / step))
        self.steps, least = steps, max(SLOWEST_STEP, 3 * step, 10 * self.wait)
        leaps = np.flatnonzero(self.excess > least / 2)
        for at in np.flatnonzero(steps < -least).tolist():
            self._step_back(at, leaps)
        lateness, floors = self._floors()
        spread = _spread(np.diff(floors))
        # Frequent losses swell that, but seldom fall between two brief stretches.
        self.brief = 8 if is_steady else round(max(0.15, 3 * self.wait) / step) + 1
        floors = np.minimum.reduceat(lateness, np.arange(0, len(lateness), self.brief))
        spread = min(spread, 1.5 * _spread(np.diff(floors)))
        self.noise = max(0.6 * step, 5 * spread, min(_LATENCY, 3 * self.wait))
        jitter = _spread(self.excess[waits]) if is_bursty else 0.0
        self.clear = float(np.clip(7 * jitter, self.noise, 2 * self.noise))

    def _step_back(self, at: int, leaps: Array) -> None:
        """It undoes a wrong stamp or a stall nearby. Otherwise the clock was set back."""
        near = leaps[max(0, (index := int(np.searchsorted(leaps, at))) - 20) : index + 1]
        reach = self.reach + np.where(near < at, 2 * self.steps[near] / self.step, 0)
        near = near[(np.abs(near - at) <= reach) & (self.excess[near] > -0.5 * self.excess[at])]
        if len(near):
            self.excess[near[np.abs(near - at).argmin()]] += self.excess[at]
        else:
            self.missing[at] = CUT
        self.excess[at] = 0

    def _floors(self) -> tuple[Array, Array]:
        """The lateness of each row but the first, and its least value in each stretch."""
        lateness = self.excess.astype(float)
        np.cumsum(lateness, out=lateness)
        whole = max(1, len(lateness) // self.reach)
        return lateness, np.minimum.reduceat(lateness, self.reach * np.arange(whole))

    def _shift(self, at: int) -> tuple[float, float]:
        """How far the floor after a step lies above the row before it, and above the old floor."""
        horizon = self.reach + int(min(_CATCH_UP * max(self.steps[at], 0), 120) / self.step)
        ahead = np.cumsum(self.excess[at : at + horizon], dtype=float)
        # Far ahead, only a fall steeper than any drift is a stall that catches up.
        drift = 0.02 * self.step * np.maximum(np.arange(len(ahead)) - self.reach, 0)
        after = float(ahead[(ahead + drift).argmin()])
        before = np.cumsum(self.excess[max(0, at - self.reach) : at][::-1], dtype=float)
        near, far = float(before[: self.brief].max(initial=0)), float(before.max(initial=0))
        return after, after + (near if far - near > self.noise else far)  # else it spans a loss

    def _lose(self, at: int, seconds: float) -> None:
        self.missing[at] = min(max(self.missing[at], 0) + round(seconds / self.step), 10**9)
        self.excess[at] -= seconds

    def find_gaps(self) -> None:
        if not self.is_steady:
            self._check_counter()
        lateness, floors = self._floors()
        places = np.flatnonzero(self.excess > max(0.5 * self.step, self.noise / 2))
        # The stretch that follows shows at once that most waits are made up for.
        ahead = np.append(floors, np.inf)[np.minimum(places // self.reach + 1, len(floors))]
        places = places[ahead - lateness[places] + self.excess[places] > self.noise / 2]
        del lateness
        rises = {at: self._shift(at)[0] for at in places.tolist()}
        # Clear gaps go first and in order, so that none is charged with its neighbour.
        for at in sorted(rises, key=lambda at: (-min(rises[at], self.clear), at)):
            if rises[at] <= self.noise / 2:
                break
            rise, shift = self._shift(at)
            # At the end of the file, a late packet has no time to catch up.
            is_last = not self.is_steady and at + self.reach > len(self.excess)
            least = 2 * self.noise + 3 * self.wait if is_last else self.noise
            if rise > self.noise / 2 and shift > least:
                self._lose(at, min(shift, self.excess[at]) if self.is_steady else shift)

    def _check_counter(self) -> None:
        """A counter that jumps while no time passes was restarted: a cut, but no long loss."""
        for at in self.jumps[self.missing[self.jumps] * self.step > 2 * self.noise]:
            claimed = self.missing[at] * self.step
            if self._shift(at)[1] < -max(claimed / 2, self.noise):
                self.excess[at] += claimed
                self.missing[at] = CUT

    def tilt(self) -> float:
        """The seconds by which the step is too short."""
        if self.is_steady:
            return 0.0
        lateness, floors = self._floors()
        if len(floors) < 2:
            return 0.0
        stretches = lateness[: len(floors) * self.reach].reshape(len(floors), -1)
        rows = self.reach * np.arange(len(floors)) + stretches.argmin(axis=1)
        lag = len(floors) // 2
        return float(np.median((floors[lag:] - floors[:-lag]) / (rows[lag:] - rows[:-lag])))
