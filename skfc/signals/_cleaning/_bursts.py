"""Short stretches that are far larger than the rest of their recording."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._inputs import without
from ..._numeric import true_runs
from ..._types import Array, Span

ROOM_SECONDS = 10.0  # a good stretch this long is always left: the ready-made models' window
AUTO_LIMIT = 5.0  # times the usual amplitude, as the root mean square over channels
_FRAME_SECONDS = 0.25
_LEAST_FRAMES = 16
_LASTING_SECONDS = 5.0  # what goes on for longer may be a seizure, or another state
_GAP_SECONDS = 1.0


class Bursts(NamedTuple):
    short: list[Span]
    lasting: list[Span]
    levels: Array


def loudness(signal: Array, spans: Sequence[Span], sfreq: float) -> Array | None:
    """For each time point, how many times larger than usual; None if too short to say."""
    width = max(8, round(_FRAME_SECONDS * sfreq))
    spans = [(start, stop) for start, stop in spans if stop - start >= width]
    if sum((stop - start) // width for start, stop in spans) < _LEAST_FRAMES:
        return None
    # Frames share a time point, so that no jump falls between two.
    onsets = [np.r_[start : stop - width : width - 1, stop - width] for start, stop in spans]
    sizes = np.stack([_sizes(channel, np.concatenate(onsets), width) for channel in signal], axis=1)
    usual = np.median(sizes, axis=2)
    usual = np.maximum(usual, np.median(usual, axis=1, keepdims=True) / 2)
    relative = sizes / np.where(usual > 0, usual, np.inf)[..., None]
    by_frame = np.sqrt((relative**2).mean(axis=1)).max(axis=0)
    levels = np.zeros(signal.shape[1])
    for onset, level in zip(np.concatenate(onsets), by_frame, strict=True):
        levels[onset : onset + width] = np.maximum(levels[onset : onset + width], level)
    return levels


def find_bursts(signal: Array, spans: Sequence[Span], sfreq: float, limit: float) -> Bursts | None:
    """None if the spans are too short to say what is usual."""
    if (levels := loudness(signal, spans, sfreq)) is None:
        return None
    bursts, margin = Bursts([], [], levels), round(_FRAME_SECONDS * sfreq / 2)
    for start, stop in spans:
        for event in _events(levels, (start, stop), sfreq, limit):
            short = [event]
            if _lasts(event, sfreq):  # what towers over it in turn is still a burst
                over = _events(levels, event, sfreq, limit, np.median(levels[slice(*event)]))
                short = [own for own in over if not _lasts(own, sfreq)]
                bursts.lasting.extend(without([event], short))
            bursts.short.extend((max(start, a - margin), min(stop, b + margin)) for a, b in short)
    return bursts


def _events(levels: Array, span: Span, sfreq: float, limit: float, usual: float = 1) -> list[Span]:
    """All that is raised around each peak, so that a rhythm that waxes and wanes is one event."""
    raised = true_runs(levels[slice(*span)] > usual * np.sqrt(limit)) + span[0]
    merged = _merged(raised.tolist(), _GAP_SECONDS * sfreq)
    return [event for event in merged if levels[slice(*event)].max() > usual * limit]


def _lasts(event: Span, sfreq: float) -> bool:
    return event[1] - event[0] > _LASTING_SECONDS * sfreq


def _sizes(channel: Array, onsets: Array, width: int) -> Array:
    """(2, n_frames): the amplitude, which shows movement, and the slopes', for muscle."""
    frames = np.lib.stride_tricks.sliding_window_view(channel, width)[onsets]
    return np.array([frames.std(axis=1), np.diff(frames).std(axis=1)])


def _merged(runs: Sequence[Sequence[int]], gap: float) -> list[Span]:
    merged: list[Span] = []
    for start, stop in runs:
        if merged and start - merged[-1][1] <= gap:
            start = merged.pop()[0]
        merged.append((start, stop))
    return merged


def leave_room(
    bursts: Bursts, spans: Sequence[Span], sfreq: float
) -> tuple[list[Span], list[Span]]:
    """The bursts to mark, and those to leave in so that the calmest long stretch stays whole."""
    room = min(int(np.ceil(ROOM_SECONDS * sfreq)), max(stop - start for start, stop in spans))
    if any(stop - start >= room for start, stop in without(spans, bursts.short)):
        return bursts.short, []
    costs = np.zeros(len(bursts.levels) + 1)
    for start, stop in bursts.short:
        costs[start + 1 : stop + 1] = 1 + np.log1p(bursts.levels[start:stop])
    costs = np.cumsum(costs)
    onsets = np.concatenate([np.arange(start, stop - room + 1) for start, stop in spans])
    low = onsets[np.argmin((costs[onsets + room] - costs[onsets]).round(3))]
    kept = [(start, stop) for start, stop in bursts.short if start < low + room and stop > low]
    return [burst for burst in bursts.short if burst not in kept], kept


def damp(signal: Array, bursts: Sequence[Span], calm: Sequence[Span]) -> None:
    """Shrink each channel of each burst to its usual size, about the line between its ends."""
    for start, stop in bursts:
        width = stop - start
        onsets = [onset for low, high in calm for onset in range(low, high - width + 1, width)]
        others = [signal[:, onset : onset + width] for onset in onsets[:: len(onsets) // 32 + 1]]
        others = others or [signal[:, low:high] for low, high in calm]
        if not others:
            continue
        usual = np.median([_about_line(other).std(axis=1) for other in others], axis=0)
        waves = _about_line(signal[:, start:stop])
        sizes = waves.std(axis=1)
        kept = np.divide(usual, sizes, out=np.ones_like(sizes), where=sizes > usual)
        signal[:, start:stop] -= (1 - kept[:, None]) * waves


def _about_line(part: Array) -> Array:
    return part - np.linspace(part[:, 0], part[:, -1], part.shape[1], axis=1)
