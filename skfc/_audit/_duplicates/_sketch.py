"""Reduce a recording to a small sketch by which its duplicates can be recognised.

Power is measured in seven bands, in windows of half a second. A *frame* is one such window, and
the *hop* is the number of samples from one frame to the next. A *patch* is a short run of changes
of power. A *landmark* is a frame at which a patch is taken and hashed to a binary *code*.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._types import Array, Span

HOPS_PER_WINDOW = 8
FRAMES_PER_SECOND = 2 * HOPS_PER_WINDOW
# The bands, in cycles per window. That is 8 to 20 Hz, which common filters leave alone.
BAND_CYCLES = np.arange(4, 11)
N_BANDS = len(BAND_CYCLES)
_CHANGE_FRAMES = 4  # a change of power is the difference between frames that are this far apart
HOPS_PER_CHANGE = HOPS_PER_WINDOW + _CHANGE_FRAMES  # the length of signal that one change covers
# All artefacts look alike in what the bands have in common, so this fraction of it is removed.
COMMON_REMOVED = 0.6

_CODE_BITS = 128
_CLIP_SECONDS = 10  # a shorter recording has too few peaks, so every half frame is a landmark
_PATCH_POINTS = 20  # the points of a patch are two frames apart
_CLIP_PATCH_POINTS = 9
_FLAT_POWER = 1e-5  # as a fraction of the usual power


class Sketch(NamedTuple):
    """A summary of one recording. It takes about 20 kB a minute, with any number of channels.

    Attributes
    ----------
    changes : int8 ndarray of shape (2, n_bands, n_frames)
        The changes of log power, as recorded and against the average reference. They are 0 where
        there is no signal.
    landmarks : float32 ndarray of shape (n_landmarks,)
        The frame at which each landmark's patch starts. It may have a fractional part.
    codes : uint64 ndarray of shape (n_landmarks, 2)
        The code of each landmark. The codes of similar patches differ in few bits.
    sfreq : float
        The sampling rate of the recording.
    """

    changes: Array
    landmarks: Array
    codes: Array
    sfreq: float


def make_sketch(signal: Array, spans: Sequence[Span], sfreq: float) -> Sketch:
    """Summarise the good `spans` of one signal, (n_channels, n_times), for `find_duplicates`."""
    hop = hop_length(sfreq)
    spans = [(start, stop) for start, stop in spans if stop - start >= HOPS_PER_CHANGE * hop]
    if not spans:
        return Sketch(
            changes=np.zeros((2, N_BANDS, 0), np.int8),
            landmarks=np.zeros(0, np.float32),
            codes=np.zeros((0, 2), np.uint64),
            sfreq=sfreq,
        )
    spectra = short_time_spectra(signal, spans, hop)
    in_span = np.zeros(HOPS_PER_WINDOW * spectra.shape[-1], bool)
    for start, stop in spans:
        in_span[_ceil_divide(start, hop) : stop // hop - HOPS_PER_WINDOW + 1] = True
    is_clip = in_span.sum() * hop < (_CLIP_SECONDS - 1) * sfreq

    changes, encoded = [], []
    for referenced in _in_both_references(spectra):
        change, is_live = _power_changes(referenced, in_span)
        changes.append(_quantise(change, is_live))
        sharpest_rises = _local_maxima(change.sum(axis=0))
        encoded.append(_encode_patches(change, is_live, sharpest_rises, _PATCH_POINTS))
        if is_clip:
            half_frames = (np.flatnonzero(is_live)[:, None] + [0, 0.5]).ravel()
            encoded.append(_encode_patches(change, is_live, half_frames, _CLIP_PATCH_POINTS))
    landmarks, codes = map(np.concatenate, zip(*encoded, strict=True))
    return Sketch(np.stack(changes), landmarks.astype(np.float32), codes, sfreq)


def hop_length(sfreq: float) -> int:
    """Return the samples between frames. Three or more keep all bands below the Nyquist limit."""
    return max(3, int(sfreq / FRAMES_PER_SECOND))


def short_time_spectra(signal: Array, spans: Sequence[Span], hop: int) -> Array:
    """Return the spectrum of each frame, (HOPS_PER_WINDOW, 2, n_bands, n_channels, n_windows).

    The second axis holds the real and the imaginary part. Frame ``HOPS_PER_WINDOW * w + h`` is at
    ``[h, ..., w]``. The windows of one `h` lie end to end in memory, so they are multiplied
    without a copy. The frames that reach beyond a span are meaningless.
    """
    window_length = HOPS_PER_WINDOW * hop
    n_channels, n_windows = len(signal), _ceil_divide(signal.shape[1], window_length)
    n_values = n_channels * n_windows * window_length
    buffer = np.zeros(n_values + window_length, np.float32)
    channels = buffer[:n_values].reshape(n_channels, -1)
    with np.errstate(invalid="ignore"):
        for start, stop in spans:
            # The offset is removed before the values are rounded to float32.
            np.subtract(signal[:, start:stop], signal[:, start, None], out=channels[:, start:stop])
    peaks = np.maximum(channels.max(axis=1), -channels.min(axis=1))
    channels[~np.isfinite(peaks)] = 0
    channels /= peaks[np.isfinite(peaks)].max(initial=0) or 1

    spectra = np.empty((HOPS_PER_WINDOW, 2 * N_BANDS, n_channels * n_windows), np.float32)
    for h in range(HOPS_PER_WINDOW):
        windows = buffer[h * hop : h * hop + n_values].reshape(-1, window_length)
        np.matmul(_wavelets(window_length), windows.T, out=spectra[h])
    return spectra.reshape(HOPS_PER_WINDOW, 2, N_BANDS, n_channels, n_windows)


def _ceil_divide(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)


@cache
def _wavelets(window_length: int) -> Array:
    """Return each band's tapered wave, real parts first, (2 * n_bands, window_length)."""
    phase = 2 * np.pi * np.arange(window_length) / window_length
    waves = (1 - np.cos(phase)) * np.exp(-1j * BAND_CYCLES[:, None] * phase)
    waves -= np.roll(waves, 1, axis=1)  # a difference keeps strong slow waves from leaking in
    return np.concatenate([waves.real, waves.imag]).astype(np.float32)


def _in_both_references(spectra: Array) -> Iterator[Array]:
    """Yield the spectra as recorded, and then against the average reference, changed in place.

    The first survives a different gain for each channel, and the second a new reference.
    """
    yield spectra
    n_channels = spectra.shape[3]
    if n_channels > 1:
        spectra -= np.full((1, n_channels), 1 / n_channels, np.float32) @ spectra
    yield spectra


def _power_changes(spectra: Array, in_span: Array) -> tuple[Array, Array]:
    """Return the changes of log power, (n_bands, n_frames), and which frames have a signal."""
    power = _pooled_power(spectra, in_span)
    has_power = in_span & (power.min(axis=0) > _FLAT_POWER)
    is_live = has_power[_CHANGE_FRAMES:] & has_power[:-_CHANGE_FRAMES]
    log_power = np.log(np.maximum(power, _FLAT_POWER))
    change = log_power[:, _CHANGE_FRAMES:] - log_power[:, :-_CHANGE_FRAMES]
    return change * is_live, is_live


def _pooled_power(spectra: Array, in_span: Array) -> Array:
    """Return the mean power of the channels, (n_bands, n_frames).

    Each channel is divided by its usual power, so neither its gain nor its position matters.
    """
    n_channels = spectra.shape[3]
    power = np.einsum("hpbcw,hpbcw->hbcw", spectra, spectra)
    is_counted = in_span.reshape(-1, HOPS_PER_WINDOW).T.astype(np.float32)
    # In all but short recordings, every fourth frame is enough to tell the usual power.
    subset = slice(None, None, 4 if is_counted.sum() > 100 else 1)
    amplitude_sums = (np.sqrt(power[subset]) @ is_counted[subset, None, :, None]).sum(axis=0)
    usual = (amplitude_sums[..., 0] / max(is_counted[subset].sum(), 1)) ** 2
    is_live = usual > max(1e-10 * usual.max(), 1e-30)
    weights = np.divide(1 / n_channels, usual, out=np.zeros_like(usual), where=is_live)
    pooled = (weights[:, None] @ power)[:, :, 0]
    return pooled.transpose(1, 2, 0).reshape(N_BANDS, -1)


def _quantise(change: Array, is_live: Array) -> Array:
    """Round the changes of power to int8, scaled so that their mean size is 24."""
    mean_size = np.abs(change).sum() / max(N_BANDS * int(is_live.sum()), 1)
    return np.rint(change * (24 / (mean_size or 1))).clip(-127, 127).astype(np.int8)


def _local_maxima(curve: Array) -> Array:
    """Return the positions of a curve's peaks, interpolated between its points."""
    slope = np.diff(curve)
    before = np.flatnonzero((slope[:-1] > 0) & (slope[1:] < 0))
    return before + 0.5 + slope[before] / (slope[before] - slope[before + 1])


def _encode_patches(
    change: Array, is_live: Array, frames: Array, n_points: int
) -> tuple[Array, Array]:
    """Return those of `frames` at which a whole patch starts, and the codes of those patches."""
    frames = frames[frames < len(is_live) - 2 * n_points + 1]
    points = frames.astype(int)[:, None] + 2 * np.arange(n_points)
    is_whole = is_live[points].all(axis=1)
    frames, points = frames[is_whole], points[is_whole]

    fraction = (frames % 1).astype(np.float32)[:, None]
    earlier, later = change.take(points, axis=1), change.take(points + 1, axis=1)
    patches = earlier * (1 - fraction) + later * fraction
    hyperplanes = _random_hyperplanes(n_points)
    bits = patches.transpose(1, 0, 2).reshape(-1, len(hyperplanes)) @ hyperplanes > 0
    return frames, np.packbits(bits, axis=1).view(np.uint64)


@cache
def _random_hyperplanes(n_points: int) -> Array:
    """Return the normals of random hyperplanes, (n_bands * n_points, n_bits).

    Each bit of a code says on which side of one hyperplane the patch lies.
    """
    normals = np.random.default_rng(0).standard_normal((N_BANDS, n_points, _CODE_BITS))
    normals -= COMMON_REMOVED * normals.mean(axis=0)
    return normals.reshape(-1, _CODE_BITS).astype(np.float32)
