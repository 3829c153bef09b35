"""Bursts: short stretches that are far larger than the rest of their recording.

A large event that goes on for more than 5 s is *sustained*. It may be a seizure or another state
of the brain, so it is not a burst and is left alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._inputs import subtract_spans
from ..._numeric import true_runs
from ..._types import Array, Span

# Marks always leave one good stretch of this duration, which is the ready-made models' window.
MIN_GOOD_SECONDS = 10.0
AUTO_BURST_THRESHOLD = 5.0  # on `relative_amplitude`, for reject="auto"
_FRAME_SECONDS = 0.25
_MIN_FRAMES = 16  # fewer do not show what the usual amplitude is
_MAX_BURST_SECONDS = 5.0
_MERGE_SECONDS = 1.0  # raised stretches that are this close belong to one event


class Bursts(NamedTuple):
    """The large events of a recording."""

    short: list[Span]  # the bursts, each with a margin of half a frame
    sustained: list[Span]
    levels: Array  # (n_times,), from `relative_amplitude`


def relative_amplitude(signal: Array, spans: Sequence[Span], sfreq: float) -> Array | None:
    """Compute how many times larger than usual the signal is at each time point: (n_times,).

    In each frame of 0.25 s, each channel's amplitude is divided by its median over frames, and the
    root mean square is taken over channels. The same is done for the slopes, and the larger of the
    two counts. The result is None if the spans are too short to tell what is usual.
    """
    length = max(8, round(_FRAME_SECONDS * sfreq))
    spans = [(start, stop) for start, stop in spans if stop - start >= length]
    if sum((stop - start) // length for start, stop in spans) < _MIN_FRAMES:
        return None
    # Successive frames have one time point in common, so that no jump falls between two. The last
    # frame of a span ends where the span does.
    onsets = np.concatenate(
        [np.r_[start : stop - length : length - 1, stop - length] for start, stop in spans]
    )
    # (2, n_channels, n_frames)
    amplitudes = np.stack([_frame_amplitudes(row, onsets, length) for row in signal], axis=1)
    usual = np.median(amplitudes, axis=2)
    # A channel that is usually very small must not dominate the mean over channels.
    usual = np.maximum(usual, np.median(usual, axis=1, keepdims=True) / 2)
    relative = amplitudes / np.where(usual > 0, usual, np.inf)[..., None]
    frame_levels = np.sqrt((relative**2).mean(axis=1)).max(axis=0)
    levels = np.zeros(signal.shape[1])
    for onset, level in zip(onsets, frame_levels, strict=True):
        levels[onset : onset + length] = np.maximum(levels[onset : onset + length], level)
    return levels


def _frame_amplitudes(channel: Array, onsets: Array, length: int) -> Array:
    """Compute the standard deviations of each frame and of its slopes: (2, n_frames).

    The first shows movement artefacts, and the second shows muscle activity.
    """
    frames = np.lib.stride_tricks.sliding_window_view(channel, length)[onsets]
    return np.array([frames.std(axis=1), np.diff(frames).std(axis=1)])


def find_bursts(
    signal: Array, spans: Sequence[Span], sfreq: float, threshold: float
) -> Bursts | None:
    """Find the events that exceed `threshold` times the usual amplitude.

    The result is None if the spans are too short to tell what is usual.
    """
    levels = relative_amplitude(signal, spans, sfreq)
    if levels is None:
        return None
    bursts = Bursts(short=[], sustained=[], levels=levels)
    margin = round(_FRAME_SECONDS * sfreq / 2)
    for span_start, span_stop in spans:
        for event in _find_events(levels, (span_start, span_stop), sfreq, threshold):
            short_events = [event]
            if _is_sustained(event, sfreq):
                # What is in turn far larger than the sustained event is still a burst.
                event_level = np.median(levels[slice(*event)])
                peaks = _find_events(levels, event, sfreq, threshold, usual=event_level)
                short_events = [peak for peak in peaks if not _is_sustained(peak, sfreq)]
                bursts.sustained.extend(subtract_spans([event], short_events))
            for start, stop in short_events:
                with_margin = max(span_start, start - margin), min(span_stop, stop + margin)
                bursts.short.append(with_margin)
    return bursts


def _find_events(
    levels: Array, span: Span, sfreq: float, threshold: float, usual: float = 1
) -> list[Span]:
    """Find the stretches around each peak above ``threshold * usual``.

    An event extends as far as the level is raised by the square root of the threshold, so that a
    rhythm that waxes and wanes is a single event.
    """
    is_raised = levels[slice(*span)] > usual * np.sqrt(threshold)
    raised_runs = true_runs(is_raised) + span[0]
    events = _merge_close_runs(raised_runs.tolist(), _MERGE_SECONDS * sfreq)
    return [event for event in events if levels[slice(*event)].max() > usual * threshold]


def _is_sustained(event: Span, sfreq: float) -> bool:
    start, stop = event
    return stop - start > _MAX_BURST_SECONDS * sfreq


def _merge_close_runs(runs: Sequence[Sequence[int]], max_distance: float) -> list[Span]:
    merged: list[Span] = []
    for start, stop in runs:
        if merged and start - merged[-1][1] <= max_distance:
            start, _ = merged.pop()
        merged.append((start, stop))
    return merged


def choose_bursts_to_mark(
    bursts: Bursts, spans: Sequence[Span], sfreq: float
) -> tuple[list[Span], list[Span]]:
    """Divide the bursts into those to mark as bad and those to damp.

    All are marked if that leaves a good stretch of `MIN_GOOD_SECONDS`, or one as long as the
    longest span if that is shorter. Otherwise the bursts in the calmest such stretch are damped.
    """
    longest = max(stop - start for start, stop in spans)
    length = min(int(np.ceil(MIN_GOOD_SECONDS * sfreq)), longest)
    if any(stop - start >= length for start, stop in subtract_spans(spans, bursts.short)):
        return bursts.short, []

    # Each time point of a burst has a cost that grows with its level. The cumulative sum starts
    # with a zero, so that the cost of a stretch is the difference between its two ends.
    costs = np.zeros(len(bursts.levels) + 1)
    for start, stop in bursts.short:
        costs[start + 1 : stop + 1] = 1 + np.log1p(bursts.levels[start:stop])
    cumulative = np.cumsum(costs)
    onsets = np.concatenate([np.arange(start, stop - length + 1) for start, stop in spans])
    # Rounding keeps floating-point noise from deciding between stretches of equal cost.
    stretch_costs = (cumulative[onsets + length] - cumulative[onsets]).round(3)
    calm_start = onsets[np.argmin(stretch_costs)]
    calm_stop = calm_start + length

    to_mark, to_damp = [], []
    for start, stop in bursts.short:
        if start < calm_stop and stop > calm_start:
            to_damp.append((start, stop))
        else:
            to_mark.append((start, stop))
    return to_mark, to_damp


def damp_bursts(signal: Array, bursts: Sequence[Span], calm_spans: Sequence[Span]) -> None:
    """Shrink each channel of each burst to its usual amplitude, in place.

    A channel shrinks towards the straight line between the ends of the burst, so no jump arises.
    The usual amplitude is measured on calm stretches of the same length, or shorter if need be.
    """
    for start, stop in bursts:
        calm_parts = _calm_parts(signal, calm_spans, stop - start)
        if not calm_parts:
            continue
        usual = np.median([_subtract_end_line(part).std(axis=1) for part in calm_parts], axis=0)
        deviations = _subtract_end_line(signal[:, start:stop])
        amplitudes = deviations.std(axis=1)
        gains = np.divide(usual, amplitudes, out=np.ones_like(amplitudes), where=amplitudes > usual)
        signal[:, start:stop] -= (1 - gains[:, None]) * deviations


def _calm_parts(signal: Array, calm_spans: Sequence[Span], length: int) -> list[Array]:
    """Take up to 32 parts of this length from the calm spans, or all spans if none is so long."""
    onsets: list[int] = []
    for start, stop in calm_spans:
        onsets.extend(range(start, stop - length + 1, length))
    if not onsets:
        return [signal[:, start:stop] for start, stop in calm_spans]
    return [signal[:, onset : onset + length] for onset in onsets[:: len(onsets) // 32 + 1]]


def _subtract_end_line(part: Array) -> Array:
    """Subtract from each channel the straight line from its first value to its last."""
    return part - np.linspace(part[:, 0], part[:, -1], part.shape[1], axis=1)
