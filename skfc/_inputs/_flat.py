"""Stretches in which a signal does not move: padding, drop-outs, railed amplifiers."""

import numpy as np

from .._numeric import true_runs
from .._types import Array, Span
from ._spans import without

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
