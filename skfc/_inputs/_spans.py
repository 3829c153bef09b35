"""The good spans of a recording: what remains without bad annotations and flat stretches.

A flat stretch is one in which all channels are constant, as in padding, after lost packets, or
while an amplifier is saturated. A *dropout* is a flat stretch of at least 0.25 s. A *gap* is any
flat stretch that can be told from signal, down to 0.03 s.
"""

from collections.abc import Collection, Sequence

import mne
import numpy as np

from .._numeric import true_runs
from .._types import Array, Span
from ._discontinuities import is_mne_discontinuity

_DROPOUT_SECONDS = 0.25  # real EEG is never constant for this long on all channels at once
_GAP_SECONDS = 0.03  # a few lost packets, but longer than a value that is held for upsampling


def subtract_spans(spans: Sequence[Span], excluded: Sequence[Span]) -> tuple[Span, ...]:
    """Remove the excluded stretches from the spans. One of zero length cuts a span in two."""
    excluded = sorted(excluded)
    remaining = []
    for start, stop in spans:
        for excluded_start, excluded_stop in excluded:
            end = min(excluded_start, stop)
            if start < end:
                remaining.append((start, end))
            start = max(start, excluded_stop)
        if start < stop:
            remaining.append((start, stop))
    return tuple(remaining)


def cut_spans(spans: Sequence[Span], cuts: Sequence[int]) -> tuple[Span, ...]:
    """Cut the spans at the given time points."""
    return subtract_spans(spans, [(cut, cut) for cut in cuts])


def good_spans(raw: mne.io.BaseRaw, ch_names: Collection[str]) -> tuple[Span, ...]:
    """Find the spans between the bad annotations and the discontinuities of these channels."""
    sfreq = raw.info["sfreq"]
    intervals = bad_intervals(raw, ch_names)
    bad_spans = [(round(start * sfreq), round(stop * sfreq)) for start, stop in intervals]
    return subtract_spans([(0, int(raw.n_times))], bad_spans)


def bad_intervals(raw: mne.io.BaseRaw, ch_names: Collection[str]) -> list[tuple[float, float]]:
    """List the start and the stop, in seconds, of what is annotated as bad on these channels.

    Times count from the first time point. A discontinuity is an interval of zero length.
    """
    annotations = raw.annotations
    onsets = annotations.onset - raw.first_time
    intervals = []
    for onset, duration, description, channels in zip(
        onsets, annotations.duration, annotations.description, annotations.ch_names, strict=True
    ):
        if channels and not any(name in ch_names for name in channels):
            continue
        if description.lower().startswith("bad"):
            intervals.append((onset, onset + duration))
        elif is_mne_discontinuity(description):
            # EEGLAB's marks lie halfway between two time points, so they are nudged to round
            # upwards. Their duration is that of the signal that was cut out, and is ignored.
            time = onset + 0.01 / raw.info["sfreq"]
            intervals.append((time, time))
    return intervals


def relative_annotations(raw: mne.io.BaseRaw) -> mne.Annotations:
    """Copy the annotations with onsets from the first time point, to fit any copy of the signal."""
    annotations = raw.annotations
    onsets = annotations.onset - raw.first_time
    return mne.Annotations(
        onsets, annotations.duration, annotations.description, ch_names=annotations.ch_names
    )


def annotations_for_channels(
    annotations: mne.Annotations, ch_names: Collection[str]
) -> mne.Annotations:
    """Copy the annotations, without those that concern only other channels.

    When those other channels are dropped, MNE would apply their annotations to all channels.
    """
    about_others = [
        index
        for index, channels in enumerate(annotations.ch_names)
        if channels and set(channels).isdisjoint(ch_names)
    ]
    annotations = annotations.copy()
    annotations.delete(about_others)
    return annotations


def flat_stretches(signal: Array, min_length: int) -> list[Span]:
    """Find the runs of at least `min_length` time points in which all channels are constant."""
    unchanged = (signal[:, 1:] == signal[:, :-1]).all(axis=0)
    if np.count_nonzero(unchanged) < min_length - 1:
        return []
    runs = true_runs(unchanged)
    runs[:, 1] += 1  # n unchanged steps cover n + 1 time points
    long_runs = runs[runs[:, 1] - runs[:, 0] >= min_length]
    return [(int(start), int(stop)) for start, stop in long_runs]


def find_dropouts(signal: Array, sfreq: float) -> list[Span]:
    """Find the dropouts in a signal of shape (n_channels, n_times)."""
    return flat_stretches(signal, max(4, round(_DROPOUT_SECONDS * sfreq)))


def spans_without_dropouts(
    signal: Array, spans: tuple[Span, ...], sfreq: float
) -> tuple[Span, ...]:
    """Remove the dropouts of a signal from its spans."""
    return subtract_spans(spans, find_dropouts(signal, sfreq))


def find_gaps(signal: Array, sfreq: float | None) -> list[Span]:
    """Find the gaps in a signal of shape (n_channels, n_times)."""
    return flat_stretches(signal, _min_gap_length(sfreq))


def has_gap(stack: Array, sfreq: float | None) -> bool:
    """Tell whether any signal of (n, n_channels, n_times) has a gap, without being all flat."""
    # A gap covers two successive points of this coarse grid, which rules out most signals quickly.
    grid = stack[:, :4, :: _min_gap_length(sfreq) // 2]
    unchanged = (grid[..., 1:] == grid[..., :-1]).all(axis=1)
    candidates = stack[unchanged.any(axis=1)]
    all_flat = [(0, stack.shape[-1])]
    return any(find_gaps(signal, sfreq) not in ([], all_flat) for signal in candidates)


def _min_gap_length(sfreq: float | None) -> int:
    return max(4, round(_GAP_SECONDS * sfreq)) if sfreq else 16
