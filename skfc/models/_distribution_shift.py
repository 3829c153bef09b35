"""Warn if a new recording differs from the training recordings in unit or reference.

A change of unit shows in the amplitude. A change of reference adds the same signal to all
channels. It therefore leaves each channel's residual, its difference from the mean of all
channels, as it is. It shows in how large the channels and their mean are beside those residuals.

All statistics are base-10 logarithms of standard deviations, or of their ratios.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import mne
import numpy as np
from scipy import special

from .._inputs import Layout, Recording, as_recording
from .._types import Array, Signals
from .._warnings import quietly

_N_WINDOWS = 20  # of one second each
_TAIL_PROBABILITY = 1e-3  # on each side of a prediction interval
# For a warning, a statistic must lie at least this far beyond all its training values.
_AMPLITUDE_MARGIN = 1.3
_COMMON_MODE_MARGIN = 0.3
_PROFILE_MARGIN = 0.1


class RecordingStatistics(NamedTuple):
    """The statistics of one recording.

    Attributes
    ----------
    amplitude : float
        The amplitude of a typical channel.
    common_mode : float
        The amplitude of the mean of all channels, relative to that of a typical residual.
    profile : ndarray of shape (n_channels,)
        The amplitude of each channel, relative to that of its residual. NaN for a missing one.
    """

    amplitude: float
    common_mode: float
    profile: Array


@dataclass(frozen=True)
class TrainingStatistics:
    """A summary of the `RecordingStatistics` of the training set.

    Model files hold the names of the attributes.

    Attributes
    ----------
    sizes : tuple of float
        The lowest and the highest amplitude.
    commons : tuple of float
        The limits within which a new common mode is expected.
    shape : ndarray of shape (n_channels,)
        The mean profile.
    shape_limit : float
        The largest expected distance of a new profile from the mean one.
    """

    sizes: tuple[float, float]
    commons: tuple[float, float]
    shape: Array
    shape_limit: float

    def find_shifts(self, new: RecordingStatistics, check_reference: bool) -> list[str]:
        """Return a message for each way in which a new recording is unlike the training set."""
        messages = []
        excess = new.amplitude - np.clip(new.amplitude, *self.sizes)
        if abs(excess) > _AMPLITUDE_MARGIN:
            direction = "larger" if excess > 0 else "smaller"
            messages.append(
                f"its amplitude is {10 ** abs(excess):,.0f} times {direction} than that of any "
                "training recording. Check its unit"
            )
        if check_reference and self._has_other_reference(new):
            messages.append(
                "what its channels have in common is unlike any training recording. Check that "
                "it has the same reference, and no broken channel"
            )
        return messages

    def _has_other_reference(self, new: RecordingStatistics) -> bool:
        low, high = self.commons
        if not low <= new.common_mode <= high:
            return True
        return _profile_distance(new.profile, self.shape) > self.shape_limit


def warn_of_shift(
    training: TrainingStatistics | None,
    recording: Signals,
    layout: Layout,
    check_reference: bool,
    prefix: str,
) -> None:
    """Warn of each way in which a recording is unlike the training set. `prefix` names it."""
    if training is None:
        return
    statistics = recording_statistics(recording, layout)
    if statistics is None:
        return
    for message in training.find_shifts(statistics, check_reference):
        warnings.warn(f"{prefix}{message}: the prediction may mean nothing.", stacklevel=2)


def training_statistics(recordings: Sequence[Signals], layout: Layout) -> TrainingStatistics | None:
    """Measure and summarise the training recordings. Return None unless two can be measured."""
    measured = [recording_statistics(recording, layout) for recording in recordings]
    return summarize_statistics([statistics for statistics in measured if statistics is not None])


def summarize_statistics(statistics: Sequence[RecordingStatistics]) -> TrainingStatistics | None:
    """Summarise the statistics of several recordings. Return None for fewer than two."""
    n_recordings = len(statistics)
    if n_recordings < 2:
        return None
    amplitudes, common_modes, profiles = map(np.array, zip(*statistics, strict=True))
    with quietly():  # a channel may be bad in all recordings
        mean_profile = np.nanmean(profiles, axis=0)
    distances = np.array([_profile_distance(profile, mean_profile) for profile in profiles])
    # A training recording has drawn the mean towards itself, which a new one has not.
    distances = distances * n_recordings / (n_recordings - 1)
    return TrainingStatistics(
        sizes=(float(amplitudes.min()), float(amplitudes.max())),
        commons=_prediction_interval(common_modes, _COMMON_MODE_MARGIN),
        shape=mean_profile,
        shape_limit=_prediction_interval(distances, _PROFILE_MARGIN)[1],
    )


def _prediction_interval(values: Array, margin: float) -> tuple[float, float]:
    """Return Student's prediction interval, widened to at least `margin` beyond all values."""
    n_values = len(values)
    quantile = special.stdtrit(n_values - 1, 1 - _TAIL_PROBABILITY)
    half_width = quantile * values.std(ddof=1) * np.sqrt(1 + 1 / n_values)
    low = min(values.mean() - half_width, values.min() - margin)
    high = max(values.mean() + half_width, values.max() + margin)
    return float(low), float(high)


def _profile_distance(profile: Array, other: Array) -> float:
    """Return the root mean square difference over the channels that both profiles have."""
    differences = profile - other
    differences = differences[np.isfinite(differences)]
    return float(np.sqrt(np.mean(differences**2))) if differences.size else 0.0


def recording_statistics(recording: Signals, layout: Layout) -> RecordingStatistics | None:
    """Measure a few seconds of a recording. Return None if they are all flat or not finite."""
    row = as_recording(recording)
    windows = _read_windows(row, layout.sfreq)
    with np.errstate(all="ignore"):
        stds = windows.std(axis=2)  # (n_channels, n_windows)
        is_usable = np.isfinite(stds).all(axis=0) & (np.median(stds, axis=0) > 0)
    if not is_usable.any():
        return None
    windows, stds = windows[:, is_usable], stds[:, is_usable]

    amplitude = np.median(stds)
    common = windows.mean(axis=0)
    # The reference channel itself is zero, and so is the mean under an average reference.
    floor = 1e-3 * amplitude
    residual_stds = np.maximum((windows - common).std(axis=2), floor)
    common_modes = np.maximum(common.std(axis=1), floor) / np.median(residual_stds, axis=0)
    profile = np.log10(np.median(np.maximum(stds / residual_stds, 0.1), axis=1))

    if row.source.ch_names and layout.ch_names:
        by_name = dict(zip(row.source.ch_names, profile, strict=True))
        profile = np.array([by_name.get(name, np.nan) for name in layout.ch_names])
    return RecordingStatistics(
        float(np.log10(amplitude)), float(np.log10(np.median(common_modes))), profile
    )


def _read_windows(row: Recording, sfreq: float | None) -> Array:
    """Read the middle of the longest good span, as (n_channels, n_windows, n_times)."""
    start, stop = max(row.spans, key=lambda span: span[1] - span[0])
    span_length = stop - start
    one_second = max(8, round(sfreq or 256))
    width = min(one_second, span_length)
    n_times = min(_N_WINDOWS, span_length // width) * width
    start += (span_length - n_times) // 2

    source = row.source
    if isinstance(source.holder, mne.io.BaseRaw) and not source.holder.info["projs"]:
        with quietly():  # only this part of the file is read
            signal = source.holder.get_data(source.picks, start, start + n_times)
        if source.scales is not None:
            signal = signal * source.scales
    else:
        signal = row.read(copy=False)[:, start : start + n_times]
    return np.asarray(signal).reshape(len(signal), -1, width)
