"""Estimate the sampling rate and the lost samples of a recording from its timestamps.

Many devices give a sample its timestamp when it arrives, and not when it was taken. The *delay* of
a sample is its timestamp minus the time at which it would have been taken on an even grid. A
sample can arrive late, but never early. So the lower envelope of the delays, called the *floor*,
tells what happened:

- jitter, bursts and stalls delay some samples, but the floor stays where it was;
- an error in the assumed sampling rate tilts the floor;
- only a loss of samples lifts the floor for good.

`estimate_timing` alternates between finding the losses and correcting the tilt. Throughout, `steps`
are the seconds from each timestamp to the next, and `period` is the seconds between two samples.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array

CUT = -1  # stands for a number of lost samples where the signal breaks off for an unknown time
MAX_PERIOD = 0.05  # seconds; nothing that is sampled more slowly is EEG

_COMMON_SFREQS = np.array(
    [100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 1600, 2000, 2048]
)
_MAX_GAP_SECONDS = 600  # a longer gap is shortened to this before it is filled
_FLOOR_SECONDS = 2.0  # the floor is the least delay within windows of about this length
_LATENCY_CHANGE = 0.025  # seconds by which the delay of a radio link may change without a loss
_CATCH_UP_FACTOR = 20  # after a stall, the backlog is cleared within this many times its length
_MAX_ITERATIONS = 4


class Timing(NamedTuple):
    """What the timestamps of a recording show."""

    sfreq: float
    error: float  # the uncertainty of `sfreq`, as a fraction of it
    is_steady: bool  # whether the timestamps are evenly spaced, rather than times of arrival
    n_lost: Array  # for each sample but the last, the number of samples lost after it, or CUT


def nearest_common_sfreq(sfreq: float, tolerance: float) -> float | None:
    """Return the common sampling rate within a relative tolerance of `sfreq`, if there is one."""
    nearest = _COMMON_SFREQS[np.abs(_COMMON_SFREQS - sfreq).argmin()]
    return float(nearest) if abs(sfreq - nearest) <= tolerance * sfreq else None


def limit_gaps(lengths: Array, sfreq: float, notes: list[str]) -> Array:
    """Shorten the gaps that are too long to fill, and add a note if there are any."""
    max_length = round(_MAX_GAP_SECONDS * sfreq)
    if (lengths > max_length).any():
        notes.append(
            f"gaps of over {_MAX_GAP_SECONDS} s are shortened to that, so later times shift"
        )
    return np.minimum(lengths, max_length)


def estimate_timing(
    steps: Array, expected_sfreq: float | None, counted_losses: Array | None = None
) -> Timing:
    """Estimate the sampling rate and the losses.

    Parameters
    ----------
    steps : ndarray of shape (n_times - 1,)
        The seconds from each timestamp to the next.
    expected_sfreq : float or None
        A likely sampling rate, which decides between otherwise plausible readings.
    counted_losses : ndarray of int of shape (n_times - 1,), default=None
        The losses that the device's sample counter shows, as in `Timing.n_lost`.

    Returns
    -------
    Timing
        The sampling rate is rounded if it is very near to a common or a whole one.
    """
    if counted_losses is None:
        counted_losses = np.zeros(len(steps), np.int32)
    period, is_steady = _initial_period(steps, counted_losses, expected_sfreq)
    if not period > 0:
        raise ValueError("its timestamps do not increase. Sort the rows, or remove the column.")

    for _ in range(_MAX_ITERATIONS):
        delays = _DelayModel(steps, counted_losses, period, is_steady)
        delays.find_losses()
        tilt, n_lost, noise = delays.estimate_tilt(), delays.n_lost, delays.noise
        del delays  # its arrays are as long as the recording
        period = max(period + tilt, period / 2)
        if abs(tilt) < 5e-4 * period:
            break
    if np.mean((n_lost == CUT) & (steps < 0)) > 0.05:
        raise ValueError("its timestamps are out of order. Sort the rows, or remove the column.")

    sfreq = 1 / period
    is_whole = abs(sfreq - round(sfreq)) <= 2e-4 * sfreq
    sfreq = nearest_common_sfreq(sfreq, 3e-3) or (float(round(sfreq)) if is_whole else sfreq)
    return Timing(sfreq, noise / (period * len(steps)), is_steady, n_lost)


def _initial_period(
    steps: Array, counted_losses: Array, expected_sfreq: float | None
) -> tuple[float, bool]:
    """Return a first estimate of the period, and whether the timestamps are evenly spaced."""
    period = _median_period(steps, counted_losses, interval=1.0)
    steady_period = _steady_period(steps, period, expected_sfreq)
    if steady_period:
        return steady_period, True
    # If most seconds hold a loss, only short intervals show the true period.
    short_period = _median_period(steps, counted_losses, interval=0.15) if period > 0 else 0.0
    if short_period > 0:
        likely_sfreq = expected_sfreq or nearest_common_sfreq(1 / short_period, 5e-3)
        if likely_sfreq and abs(short_period * likely_sfreq - 1) < 0.01 < period * likely_sfreq - 1:
            return 1 / likely_sfreq, False
    return period, False


def _median_period(steps: Array, counted_losses: Array, interval: float) -> float:
    """Return the median of the seconds per sample over intervals of about `interval` seconds.

    The intervals end where bursts end, so that each holds whole bursts.
    """
    rough = np.median([part.mean() for part in np.array_split(steps, min(15, len(steps)))])
    if not rough > 0:
        rough = np.median(steps)
    if rough <= 0:
        rough = steps.mean()
    burst_ends = np.flatnonzero(steps >= 0.999 * rough).astype(np.int32)
    if rough <= 0 or len(burst_ends) < 3:
        return float(rough)

    stride = int(np.clip(interval / rough, 1, max(1, len(steps) // 8)))
    grid = np.arange(0, burst_ends[-1] + 1, stride, dtype=burst_ends.dtype)
    edges = np.unique(burst_ends[np.searchsorted(burst_ends, grid)])
    if len(edges) < 2:
        return float(rough)
    seconds = np.add.reduceat(steps, edges, dtype=float)[:-1]
    n_samples = np.diff(edges) + np.add.reduceat(np.maximum(counted_losses, 0), edges)[:-1]
    return float(np.median(seconds / n_samples))


def _steady_period(
    steps: Array, median_period: float, expected_sfreq: float | None
) -> float | None:
    """Return the period of evenly spaced timestamps, or None if they are times of arrival.

    Among evenly spaced timestamps, each long step is a loss or a stall.
    """
    stride = 1 + 2 * (len(steps) // 100_000)  # a subsample is enough
    median_step = np.median(steps[::stride])
    is_long, is_short = steps > 1.6 * median_step, steps < 0.4 * median_step
    is_regular = ~(is_long | is_short)
    if median_step <= 0 or is_regular.mean() <= 0.8:
        return None
    period = float(steps.mean(where=is_regular, dtype=float))
    n_long, n_short = is_long.sum(), (is_short & (steps > -MAX_PERIOD)).sum()
    if n_long >= 3 and n_short > 0.2 * n_long and n_long > len(steps) / 1000:
        return None  # short steps make up for the long ones
    if abs(period - median_period) <= 3e-3 * period:
        return period

    # The two estimates disagree. Either losses are frequent, or the timestamps within a packet are
    # too close together and there is a wait between packets.
    if expected_sfreq:
        steady_error = abs(period * expected_sfreq - 1)
        median_error = abs(median_period * expected_sfreq - 1)
        if min(steady_error, median_error) < 0.02:
            return period if steady_error <= median_error else None
    if median_period > 1.25 * period:
        return None
    if nearest_common_sfreq(1 / median_period, 3e-3) and not nearest_common_sfreq(1 / period, 1e-3):
        return None
    return period


def _robust_std(values: Array) -> float:
    """Estimate a standard deviation from the median absolute deviation."""
    if len(values) <= 2:
        return 0.0
    return 1.5 * float(np.median(np.abs(values - np.median(values))))


class _DelayModel:
    """The delays of all samples under an assumed period, and the losses that explain them.

    Attributes
    ----------
    excess : ndarray of shape (n_times - 1,)
        The seconds by which each step exceeds the period, less the losses found so far. Its
        cumulative sum is the delay.
    n_lost : ndarray of shape (n_times - 1,)
        The losses found so far, as in `Timing`.
    burst_wait : float
        The typical seconds between two bursts, or 0 if the samples do not come in bursts.
    window, short_window : int
        The numbers of samples over which the floor is taken.
    noise : float
        The seconds by which the floor may move without a loss.
    clear_rise : float
        The seconds by which the floor must rise for a loss to be beyond doubt.
    """

    def __init__(self, steps: Array, counted_losses: Array, period: float, is_steady: bool) -> None:
        self.steps = steps
        self.period = period
        self.is_steady = is_steady
        self.n_lost = counted_losses.copy()
        self.counter_jumps = np.flatnonzero(counted_losses > 0)
        self.excess = steps - np.float32(period)
        self.excess[self.counter_jumps] -= counted_losses[self.counter_jumps] * period

        duration = len(steps) * period
        waits = np.flatnonzero(self.excess > 0.5 * period)
        is_bursty = not is_steady and len(waits) > max(2, duration / 3)
        self.burst_wait = float(np.median(self.excess[waits])) if is_bursty else 0.0
        # A window holds several bursts if the recording is long enough, and at least one.
        window_seconds = min(max(_FLOOR_SECONDS, 3 * self.burst_wait), duration / 6)
        self.window = max(1, round(max(window_seconds, 1.5 * self.burst_wait) / period))
        self.short_window = 8 if is_steady else round(max(0.15, 3 * self.burst_wait) / period) + 1

        self._resolve_backward_steps()
        self.noise = self._estimate_noise()
        burst_jitter = _robust_std(self.excess[waits]) if is_bursty else 0.0
        self.clear_rise = float(np.clip(7 * burst_jitter, self.noise, 2 * self.noise))

    def find_losses(self) -> None:
        """Record in `n_lost` each step after which the floor stays higher."""
        if not self.is_steady:
            self._resolve_counter_restarts()
        rises = {index: self._measure_rise(index)[0] for index in self._candidate_losses()}
        # Clear losses are taken first and in order of time, so that none is also charged with the
        # rise of its neighbour.
        for index in sorted(rises, key=lambda index: (-min(rises[index], self.clear_rise), index)):
            if rises[index] <= self.noise / 2:
                break
            rise, floor_shift = self._measure_rise(index)
            # At the end of the file, a late packet has no time to catch up.
            is_near_end = not self.is_steady and index + self.window > len(self.excess)
            threshold = 2 * self.noise + 3 * self.burst_wait if is_near_end else self.noise
            if rise > self.noise / 2 and floor_shift > threshold:
                seconds = min(floor_shift, self.excess[index]) if self.is_steady else floor_shift
                self._record_loss(index, seconds)

    def estimate_tilt(self) -> float:
        """Return the slope of the floor, which is the seconds by which the period is too short."""
        if self.is_steady:
            return 0.0
        delays, floors = self._delays_and_floors()
        if len(floors) < 2:
            return 0.0
        windows = delays[: len(floors) * self.window].reshape(len(floors), -1)
        floor_indices = self.window * np.arange(len(floors)) + windows.argmin(axis=1)
        lag = len(floors) // 2
        slopes = (floors[lag:] - floors[:-lag]) / (floor_indices[lag:] - floor_indices[:-lag])
        return float(np.median(slopes))

    def _delays_and_floors(self) -> tuple[Array, Array]:
        """Return the delay of each sample but the first, and the least delay in each window."""
        delays = self.excess.astype(float)
        np.cumsum(delays, out=delays)
        n_windows = max(1, len(delays) // self.window)
        return delays, np.minimum.reduceat(delays, self.window * np.arange(n_windows))

    def _estimate_noise(self) -> float:
        delays, floors = self._delays_and_floors()
        # Frequent losses inflate the variation between windows, but seldom fall between two
        # short ones.
        short_floors = np.minimum.reduceat(delays, np.arange(0, len(delays), self.short_window))
        floor_std = min(_robust_std(np.diff(floors)), 1.5 * _robust_std(np.diff(short_floors)))
        return max(0.6 * self.period, 5 * floor_std, min(_LATENCY_CHANGE, 3 * self.burst_wait))

    def _resolve_backward_steps(self) -> None:
        """Cancel each large step back against a nearby leap forward, or else record a cut.

        A leap that is taken back was a wrong timestamp or a stall. Without such a leap, the clock
        was reset.
        """
        threshold = max(MAX_PERIOD, 3 * self.period, 10 * self.burst_wait)
        leaps = np.flatnonzero(self.excess > threshold / 2)
        for index in np.flatnonzero(self.steps < -threshold).tolist():
            n_earlier = int(np.searchsorted(leaps, index))
            nearby = leaps[max(0, n_earlier - 20) : n_earlier + 1]
            # The longer an earlier leap is, the later it may be taken back.
            reach = self.window + np.where(nearby < index, 2 * self.steps[nearby] / self.period, 0)
            is_large_enough = self.excess[nearby] > -0.5 * self.excess[index]
            nearby = nearby[(np.abs(nearby - index) <= reach) & is_large_enough]
            if len(nearby):
                self.excess[nearby[np.abs(nearby - index).argmin()]] += self.excess[index]
            else:
                self.n_lost[index] = CUT
            self.excess[index] = 0

    def _resolve_counter_restarts(self) -> None:
        """Record a cut, and no loss, where the counter jumps far although no time has passed."""
        is_long = self.n_lost[self.counter_jumps] * self.period > 2 * self.noise
        for index in self.counter_jumps[is_long]:
            counted_seconds = self.n_lost[index] * self.period
            _, floor_shift = self._measure_rise(index)
            if floor_shift < -max(counted_seconds / 2, self.noise):
                self.excess[index] += counted_seconds
                self.n_lost[index] = CUT

    def _candidate_losses(self) -> list[int]:
        """Return the long steps that have not been made up for by the next window."""
        delays, floors = self._delays_and_floors()
        indices = np.flatnonzero(self.excess > max(0.5 * self.period, self.noise / 2))
        next_windows = np.minimum(indices // self.window + 1, len(floors))
        next_floors = np.append(floors, np.inf)[next_windows]
        rises = next_floors - delays[indices] + self.excess[indices]
        return indices[rises > self.noise / 2].tolist()

    def _measure_rise(self, index: int) -> tuple[float, float]:
        """Measure the floor after a step, in seconds.

        Returns how far it lies above the delay of the last sample before the step, and how far
        above the floor before the step.
        """
        catch_up_seconds = min(_CATCH_UP_FACTOR * max(self.steps[index], 0), 120)
        horizon = self.window + int(catch_up_seconds / self.period)
        delays_ahead = np.cumsum(self.excess[index : index + horizon], dtype=float)
        # Far ahead, only a fall that is steeper than any drift shows a stall that catches up.
        max_drift = 0.02 * self.period * np.maximum(np.arange(len(delays_ahead)) - self.window, 0)
        rise = float(delays_ahead[(delays_ahead + max_drift).argmin()])

        # How far the last sample lies above each of the samples before it, the nearest first.
        heights = np.cumsum(self.excess[max(0, index - self.window) : index][::-1], dtype=float)
        short_height = float(heights[: self.short_window].max(initial=0))
        full_height = float(heights.max(initial=0))
        # If the two differ by much, the full window reaches back over another loss.
        height = short_height if full_height - short_height > self.noise else full_height
        return rise, rise + height

    def _record_loss(self, index: int, seconds: float) -> None:
        n_samples = max(self.n_lost[index], 0) + round(seconds / self.period)
        self.n_lost[index] = min(n_samples, 10**9)  # it must fit 32 bits
        self.excess[index] -= seconds
