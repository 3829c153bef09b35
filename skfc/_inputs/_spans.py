"""The good spans of a recording: what its annotations leave."""

from collections.abc import Collection, Sequence

import mne
import numpy as np

from .._numeric import true_runs
from .._types import Array, Span


def portable_annotations(raw: mne.io.BaseRaw) -> mne.Annotations:
    """The annotations counted from the first time point, which fits any copy of the signal."""
    notes = raw.annotations
    onsets = notes.onset - raw.first_time
    return mne.Annotations(onsets, notes.duration, notes.description, ch_names=notes.ch_names)


def annotations_about(notes: mne.Annotations, names: Collection[str]) -> mne.Annotations:
    """Without those only of other channels, which MNE would widen to all channels."""
    notes = notes.copy()
    notes.delete([k for k, own in enumerate(notes.ch_names) if own and not set(own) & set(names)])
    return notes


def bad_times(raw: mne.io.BaseRaw, used: Collection[str]) -> list[tuple[float, float]]:
    """Start and stop, in seconds, of what is bad on a used channel. A join has no length."""
    notes, times = raw.annotations, []
    for onset, duration, text, channels in zip(
        notes.onset - raw.first_time, notes.duration, notes.description, notes.ch_names, strict=True
    ):
        if channels and not any(name in used for name in channels):
            continue
        if (word := text.lower()).startswith("bad"):
            times.append((onset, onset + duration))
        elif word in ("boundary", "edge", "edge boundary") or word.startswith("new segment/"):
            # As MNE's own readers leave them. EEGLAB's lie between two time points, and their
            # duration is of what was cut out.
            at = onset + 0.01 / raw.info["sfreq"]
            times.append((at, at))
    return times


def good_spans(raw: mne.io.BaseRaw, used: Collection[str]) -> tuple[Span, ...]:
    sfreq = raw.info["sfreq"]
    bad = [(round(start * sfreq), round(stop * sfreq)) for start, stop in bad_times(raw, used)]
    return spans_between(bad, int(raw.n_times))


def spans_between(excluded: Sequence[Span], stop: int, start: int = 0) -> tuple[Span, ...]:
    """What is left of start..stop. An excluded span of no length still cuts."""
    spans = []
    for low, high in sorted(excluded):
        if start < min(low, stop):
            spans.append((start, min(low, stop)))
        start = max(start, high)
    if start < stop:
        spans.append((start, stop))
    return tuple(spans)


def without(spans: Sequence[Span], excluded: Sequence[Span]) -> tuple[Span, ...]:
    return tuple(part for start, stop in spans for part in spans_between(excluded, stop, start))


def cut_spans(spans: Sequence[Span], cuts: Sequence[int]) -> tuple[Span, ...]:
    return without(spans, [(cut, cut) for cut in cuts])


_DEAD_SECONDS = 0.25  # live EEG never holds still this long on all channels at once

_GAP_SECONDS = 0.03  # a few lost packets, yet longer than a value that is held for upsampling


def flat_stretches(signals: Array, least: int) -> list[Span]:
    """The runs of at least `least` time points in which all channels are constant."""
    still = (signals[:, 1:] == signals[:, :-1]).all(axis=0)
    if np.count_nonzero(still) < least - 1:
        return []
    edges = true_runs(still)
    edges[:, 1] += 1
    return [(int(start), int(stop)) for start, stop in edges[edges[:, 1] - edges[:, 0] >= least]]


def live_spans(signals: Array, spans: tuple[Span, ...], sfreq: float) -> tuple[Span, ...]:
    """The spans less the stretches in which the whole recording is flat."""
    return without(spans, dead_stretches(signals, sfreq))


def dead_stretches(signals: Array, sfreq: float) -> list[Span]:
    return flat_stretches(signals, max(4, round(_DEAD_SECONDS * sfreq)))


def gaps(signals: Array, sfreq: float | None) -> list[Span]:
    """Flat stretches, down to the shortest that can be told from signal."""
    return flat_stretches(signals, _least_gap(sfreq))


def has_gap(stack: Array, sfreq: float | None) -> bool:
    """Whether any of (n, n_channels, n_times) has one, and is not flat throughout."""
    grid = stack[:, :4, :: _least_gap(sfreq) // 2]  # a gap covers two of these points in a row
    suspects = stack[(grid[..., 1:] == grid[..., :-1]).all(axis=1).any(axis=1)]
    return any(gaps(row, sfreq) not in ([], [(0, stack.shape[-1])]) for row in suspects)


def _least_gap(sfreq: float | None) -> int:
    return max(4, round(_GAP_SECONDS * sfreq)) if sfreq else 16
