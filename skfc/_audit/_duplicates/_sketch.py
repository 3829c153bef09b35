"""What is kept of a recording in order to recognise it: how its power changes, and landmarks."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._types import Array, Span

HOPS = 8  # frames that start within one window of half a second
CYCLES = np.arange(4, 11)  # in a window: 8 to 20 Hz, which common filters leave alone
STEP = 4  # frames over which a change of power is taken
BITS = 128
CLIP_SECONDS = 10  # a shorter recording has too few peaks, so every half frame is a landmark
_LONG_PATCH, _SHORT_PATCH = 20, 9  # points, two frames apart, that a code describes
_FLAT = 1e-5  # of the usual power


class Sketch(NamedTuple):
    """About 20 kB a minute, whatever the channels and the rate."""

    changes: Array  # (2 views, n_bands, n_frames) int8, of log power; 0 where there is no signal
    frames: Array  # (n_landmarks,) where each landmark's patch starts, with a fraction
    codes: Array  # (n_landmarks, 2) uint64; like patches differ in few bits
    sfreq: float


def hop_of(sfreq: float) -> int:
    """Time points from one frame to the next; the least keeps all bands below Nyquist."""
    return max(3, int(sfreq / (2 * HOPS)))


@cache
def _wavelets(window: int) -> Array:
    phase = 2 * np.pi * np.arange(window) / window
    waves = (1 - np.cos(phase)) * np.exp(-1j * CYCLES[:, None] * phase)
    waves -= np.roll(waves, 1, axis=1)  # so that strong slow waves do not leak in
    return np.concatenate([waves.real, waves.imag]).astype(np.float32)


def spectra(signal: Array, spans: Sequence[Span], hop: int) -> Array:
    """Short-time spectra, (HOPS, real and imaginary, n_bands, n_channels, n_windows).

    Frame `HOPS * w + h` is at `[h, ..., w]`. The windows of one `h` lie end to end, so they are
    multiplied where they are. Frames that reach past a span are meaningless.
    """
    window = HOPS * hop
    n_channels, n_windows = len(signal), -(-signal.shape[1] // window)
    size = n_channels * n_windows * window
    flat = np.zeros(size + window, np.float32)
    rows = flat[:size].reshape(n_channels, -1)
    with np.errstate(invalid="ignore"):
        for start, stop in spans:  # offsets go before the precision does
            np.subtract(signal[:, start:stop], signal[:, start, None], out=rows[:, start:stop])
    peaks = np.maximum(rows.max(axis=1), -rows.min(axis=1))
    rows[~np.isfinite(peaks)] = 0
    rows /= peaks[np.isfinite(peaks)].max(initial=0) or 1
    out = np.empty((HOPS, 2 * len(CYCLES), n_channels * n_windows), np.float32)
    for h in range(HOPS):
        windows = flat[h * hop : h * hop + size].reshape(-1, window)
        np.matmul(_wavelets(window), windows.T, out=out[h])
    return out.reshape(HOPS, 2, len(CYCLES), n_channels, n_windows)


def _views(parts: Array) -> Iterator[Array]:
    """As recorded, which survives a gain by channel; then against the average, in place."""
    yield parts
    n_channels = parts.shape[3]
    if n_channels > 1:
        parts -= np.full((1, n_channels), 1 / n_channels, np.float32) @ parts
    yield parts


def _pooled_power(parts: Array, inside: Array) -> Array:
    """Power by band and frame, to which all channels add alike, in whatever order."""
    power = np.einsum("hpbcw,hpbcw->hbcw", parts, parts)
    counted = inside.reshape(-1, HOPS).T.astype(np.float32)
    some = slice(None, None, 4 if counted.sum() > 100 else 1)
    level = (np.sqrt(power[some]) @ counted[some, None, :, None]).sum(axis=0)[..., 0]
    level = (level / max(counted[some].sum(), 1)) ** 2
    is_live = level > max(1e-10 * level.max(), 1e-30)
    weights = np.divide(1 / parts.shape[3], level, out=np.zeros_like(level), where=is_live)
    return (weights[:, None] @ power)[:, :, 0].transpose(1, 2, 0).reshape(len(CYCLES), -1)


@cache
def _planes(n_points: int) -> Array:
    """A code's bits say on which side of each of these a patch lies."""
    planes = np.random.default_rng(0).standard_normal((len(CYCLES), n_points, BITS))
    planes -= 0.6 * planes.mean(axis=0)  # all artefacts look alike in what the bands share
    return planes.reshape(-1, BITS).astype(np.float32)


def _peaks(curve: Array) -> Array:
    slope = np.diff(curve)
    at = np.flatnonzero((slope[:-1] > 0) & (slope[1:] < 0))
    return at + 0.5 + slope[at] / (slope[at] - slope[at + 1])


def _landmarks(change: Array, live: Array, frames: Array, n_points: int) -> tuple[Array, Array]:
    """Those of `frames` at which a whole patch starts, and the patches' codes."""
    frames = frames[frames < len(live) - 2 * n_points + 1]
    points = frames.astype(int)[:, None] + 2 * np.arange(n_points)
    is_whole = live[points].all(axis=1)
    frames, points = frames[is_whole], points[is_whole]
    late = (frames % 1).astype(np.float32)[:, None]
    patches = change.take(points, axis=1) * (1 - late) + change.take(points + 1, axis=1) * late
    planes = _planes(n_points)
    sides = patches.transpose(1, 0, 2).reshape(-1, len(planes)) @ planes > 0
    return frames, np.packbits(sides, axis=1).view(np.uint64)


def sketch(signal: Array, spans: Sequence[Span], sfreq: float) -> Sketch:
    """Summarise the good `spans` of one recording, (n_channels, n_times), for `find_copies`."""
    hop = hop_of(sfreq)
    spans = [(start, stop) for start, stop in spans if stop - start >= (HOPS + STEP) * hop]
    if not spans:
        nothing = np.zeros((2, len(CYCLES), 0), np.int8)
        return Sketch(nothing, np.zeros(0, np.float32), np.zeros((0, 2), np.uint64), sfreq)
    parts = spectra(signal, spans, hop)
    inside = np.zeros(HOPS * parts.shape[-1], bool)
    for start, stop in spans:
        inside[-(-start // hop) : stop // hop - HOPS + 1] = True
    is_clip = inside.sum() * hop < (CLIP_SECONDS - 1) * sfreq
    changes, found = [], []
    for view in _views(parts):
        power = _pooled_power(view, inside)
        live = inside & (power.min(axis=0) > _FLAT)
        live = live[STEP:] & live[:-STEP]
        level = np.log(np.maximum(power, _FLAT))
        change = (level[:, STEP:] - level[:, :-STEP]) * live
        found.append(_landmarks(change, live, _peaks(change.sum(axis=0)), _LONG_PATCH))
        if is_clip:
            everywhere = (np.flatnonzero(live)[:, None] + [0, 0.5]).ravel()
            found.append(_landmarks(change, live, everywhere, _SHORT_PATCH))
        usual = np.abs(change).sum() / max(len(CYCLES) * int(live.sum()), 1)
        changes.append(np.rint(change * (24 / (usual or 1))).clip(-127, 127).astype(np.int8))
    frames, codes = map(np.concatenate, zip(*found, strict=True))
    return Sketch(np.stack(changes), frames.astype(np.float32), codes, sfreq)
