"""A bounded sample of short frames from a recording, and their spectra."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..._types import Array, Span


def sample_frames(signal: Array, spans: Sequence[Span], length: int, most: int) -> Array:
    """(n_channels, n_frames, length), spread over the spans; shorter if few spans are so long."""
    starts, stops = np.array(spans).T
    sizes = np.sort(stops - starts)
    length = min(length, sizes[np.searchsorted(np.cumsum(sizes), sizes.sum() / 2)])
    onsets = np.concatenate([np.arange(start, stop - length + 1, length) for start, stop in spans])
    if len(onsets) > most:
        # One from each of `most` equal parts, at an uneven place: a task's rhythm cannot hide.
        edges = np.arange(most + 1) * len(onsets) // most
        within = np.arange(most) * (np.sqrt(5) - 1) / 2 % 1
        onsets = onsets[edges[:-1] + (within * np.diff(edges)).astype(int)]
    return np.stack([signal[:, onset : onset + length] for onset in onsets], axis=1)


def slopes_of(frames: Array) -> Array:
    """Changes from sample to sample, free of offset, drift and unit, so single precision does."""
    slopes = np.diff(frames.astype(float, copy=False))
    slopes -= ((frames[..., -1] - frames[..., 0].astype(float)) / slopes.shape[-1])[..., None]
    sizes = np.abs(slopes[..., slopes.shape[-1] // 2]).ravel()
    unit = np.median(sizes) or np.abs(slopes).max() or 1
    slopes /= unit
    return np.clip(slopes, -1e12, 1e12, out=slopes).astype(np.float32)


def spectra_of(slopes: Array) -> Array:
    """The frames' own spectra from one cycle a frame up, tapered while still nearly white."""
    length = slopes.shape[-1] + 1
    taper = np.hanning(length + 1)[1:-1].astype(np.float32)
    gain = 2 * np.sin(np.pi * np.arange(1, length // 2 + 1) / length)
    return fft.rfft(slopes * taper, length)[..., 1:] / gain.astype(np.float32)
