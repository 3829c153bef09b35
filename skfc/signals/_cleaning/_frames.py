"""A sample of short frames from a recording, and their spectra.

Recordings are judged on a limited number of frames, so that a long one takes no more time than a
short one. The *slopes* of a frame are its differences from one time point to the next. They have
no offset, and in EEG their spectrum is nearly white.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..._types import Array, Span


def sample_frames(signal: Array, spans: Sequence[Span], length: int, max_frames: int) -> Array:
    """Take frames that are spread over the spans, as an array (n_channels, n_frames, length).

    If most of the time lies in spans that are shorter than `length`, the frames are shortened.
    """
    starts, stops = np.array(spans).T
    span_lengths = np.sort(stops - starts)
    halfway = np.searchsorted(np.cumsum(span_lengths), span_lengths.sum() / 2)
    length = min(length, span_lengths[halfway])
    onsets = np.concatenate([np.arange(start, stop - length + 1, length) for start, stop in spans])
    if len(onsets) > max_frames:
        # One frame is taken from each of `max_frames` equal parts. Its place within the part steps
        # by the golden ratio, so that the frames cannot keep missing a phase of a periodic task.
        edges = np.arange(max_frames + 1) * len(onsets) // max_frames
        place_in_part = np.arange(max_frames) * (np.sqrt(5) - 1) / 2 % 1
        onsets = onsets[edges[:-1] + (place_in_part * np.diff(edges)).astype(int)]
    return np.stack([signal[:, onset : onset + length] for onset in onsets], axis=1)


def frame_slopes(frames: Array) -> Array:
    """Compute the slopes (n_channels, n_frames, length - 1), without linear drift and unit.

    With offset, drift and unit removed, float32 is precise enough for the result.
    """
    slopes = np.diff(frames.astype(float, copy=False))
    n_slopes = slopes.shape[-1]
    drift = (frames[..., -1] - frames[..., 0].astype(float)) / n_slopes
    slopes -= drift[..., None]
    middle_slopes = np.abs(slopes[..., n_slopes // 2]).ravel()
    unit = np.median(middle_slopes) or np.abs(slopes).max() or 1
    slopes /= unit
    return np.clip(slopes, -1e12, 1e12, out=slopes).astype(np.float32)


def spectra_from_slopes(slopes: Array) -> Array:
    """Compute the complex spectra of the frames themselves, from one cycle per frame upwards.

    The taper is applied to the slopes, where slow waves are small and so leak little. The gain of
    the differencing is then divided out. The result has the shape (n_channels, n_frames, n_freqs).
    """
    length = slopes.shape[-1] + 1
    taper = np.hanning(length + 1)[1:-1].astype(np.float32)
    gain = 2 * np.sin(np.pi * np.arange(1, length // 2 + 1) / length)
    return fft.rfft(slopes * taper, length)[..., 1:] / gain.astype(np.float32)
