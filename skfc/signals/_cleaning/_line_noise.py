"""Finding the mains and its harmonics, and subtracting them as slowly changing sinusoids."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from ..._types import Array, Span
from ._bursts import AUTO_LIMIT, loudness
from ._frames import sample_frames

_GRIDS = (50.0, 60.0)
_SECONDS = 4.0  # of a frame; about 0.3 Hz on each side of a line goes with it
_LEAST_SECONDS = 0.5  # in less, a line cannot be told from the bands beside it
_MOST_FRAMES = 24
_DRIFT = 0.005  # how far a grid, or an amplifier's clock, is off
_PEAK = 4.0  # times the power on either side
_ABOVE_RHYTHMS = 30.0  # Hz; a narrow peak under this may be the brain's
_LAST_ALIAS = 7  # harmonic
_ALIASED = range(2, 12)  # the harmonics that are strong enough to pass for a second mains


class Mains(NamedTuple):
    """The nominal frequencies, the strongest first, and where their lines lie once sampled."""

    freqs: tuple[float, ...] = ()
    lines: tuple[float, ...] = ()


def can_find_mains(spans: Sequence[Span], sfreq: float) -> bool:
    return any(stop - start >= max(_LEAST_SECONDS * sfreq, 16) for start, stop in spans)


def find_mains(signal: Array, spans: Sequence[Span], sfreq: float, known: float | None) -> Mains:
    """The lines that stand out in any channel. A `known` frequency counts even if it does not."""
    spans = [span for span in spans if can_find_mains([span], sfreq)]
    spectrum = _Spectrum(sample_frames(signal, spans, round(_SECONDS * sfreq), _MOST_FRAMES), sfreq)
    grids = [known] if known else [grid for grid in _GRIDS if _fold(grid, sfreq) > _ABOVE_RHYTHMS]
    # An amplifier's own notch may have left only harmonics.
    peaks = [
        (*spectrum.peak(k * grid, _DRIFT * k * grid), k, grid)
        for grid in grids
        for k in range(1, max(2, min(4, int(np.ceil(sfreq / 2 / grid)))))
    ]
    bases: dict[float, float] = {}
    lines: list[float] = []
    for height, at, order, grid in sorted(peaks, reverse=True):
        # Beside a strong line, bursts outweigh the other frames, and chance peaks are higher.
        stands_out = height > spectrum.limit * (2 if bases else 1)
        if grid in bases or not (stands_out or known):
            continue
        # An alias can lie where the other mains would: 100 Hz at 60, if sampled at 160.
        aliases = [_fold(k * base, sfreq) for base in bases.values() for k in _ALIASED]
        base = at / order if stands_out else grid
        if not _is_among(_fold(at, sfreq), aliases):
            bases[float(grid)] = base
        for line in _lines(spectrum, base, order, bool(known)):
            if not _is_among(line, lines):
                lines.append(line)
    return Mains(tuple(bases), tuple(lines))


def _lines(spectrum: "_Spectrum", base: float, order: int, is_known: bool) -> Iterator[float]:
    """Those of one mains, which was found by its harmonic of that order."""
    sfreq = spectrum.sfreq
    for k in range(1, max(_LAST_ALIAS, int(sfreq / 2 / base)) + 1):
        if (line := _fold(k * base, sfreq)) < 1:
            continue
        stands_out = spectrum.peak(k * base, 0)[0] > spectrum.limit
        if k == 1 or k * base <= sfreq / 2:
            is_mains = stands_out or is_known
        else:
            is_mains = stands_out and (line > _ABOVE_RHYTHMS or spectrum.is_locked(base, k))
        if is_mains or k == order:
            yield line


def _is_among(line: float, lines: Sequence[float]) -> bool:
    return any(abs(line - other) < 0.1 for other in lines)


def _fold(freq: float, sfreq: float) -> float:
    """Where a frequency appears once it is sampled."""
    return float(abs((freq + sfreq / 2) % sfreq - sfreq / 2))


class _Spectrum:
    """Of the frames' slopes, which have no offset and are nearly white."""

    def __init__(self, frames: Array, sfreq: float) -> None:
        slopes = np.diff(frames) * np.hanning(frames.shape[2] + 1)[1:-1]
        # Frames count alike, or a burst would hide the weaker lines.
        sizes = np.linalg.norm(slopes, axis=2, keepdims=True)
        self.slopes = (slopes / np.where(sizes > 0, sizes, np.inf)).astype(np.float32)
        self.sfreq, self.n_fft = sfreq, 2 * frames.shape[2]
        self.power = (np.abs(fft.rfft(self.slopes, self.n_fft)) ** 2).mean(axis=1)
        n_frames = frames.shape[1]
        self.limit = max(_PEAK, 2 * special.gammainccinv(n_frames, 1e-6) / n_frames)

    def _at(self, bins: Array) -> Array:
        return self.power[:, np.abs((bins + self.n_fft // 2) % self.n_fft - self.n_fft // 2)]

    def peak(self, freq: float, within: float) -> tuple[float, float]:
        """The height over both flanks, in the channel where it is greatest, and the frequency."""
        step = self.sfreq / self.n_fft
        centre, reach = round(freq / step), round(within / step)
        near, flank = centre + np.arange(-reach, reach + 1), reach + np.arange(5, 21)
        floor = np.maximum(*(np.median(self._at(centre + s * flank), axis=1) for s in (-1, 1)))
        heights = self._at(near) / np.where(floor > 0, floor, np.inf)[:, None]
        channel, top = np.unravel_index(heights.argmax(), heights.shape)
        left, middle, right = np.log(self._at(near[top] + np.arange(-1, 2))[channel] + 1e-30)
        bend = left - 2 * middle + right
        shift = np.clip((left - right) / (2 * bend), -1, 1) if bend < 0 else 0
        return float(heights[channel, top]), float((near[top] + shift) * step)

    def is_locked(self, base: float, order: int) -> bool:
        """Whether a harmonic keeps step with the fundamental over frames, as no rhythm does."""
        if (n_frames := self.slopes.shape[1]) < 4:
            return False
        turns = -2j * np.pi * base / self.sfreq * np.arange(self.slopes.shape[2])
        first, own = (self.slopes @ np.exp(k * turns) for k in (1, order))
        phase = np.angle(first[np.abs(first).sum(axis=1).argmax()])
        own = own[np.abs(own).sum(axis=1).argmax()]
        locked = np.abs(np.mean(own * np.exp(-1j * order * phase))) ** 2
        by_chance = 1 - 1e-3 ** (1 / (n_frames - 1))  # the share is Beta(1, n - 1)
        return bool(locked > max(0.5, by_chance) * np.mean(np.abs(own) ** 2))


def without_lines(
    signal: Array, spans: Sequence[Span], sfreq: float, lines: Sequence[float]
) -> Array:
    """Less sinusoids that are fitted in overlapping frames, which stay within each span."""
    spans = [span for span in spans if can_find_mains([span], sfreq)]
    result = _less_sinusoids(signal, spans, sfreq, lines, np.ones(signal.shape[1]))
    levels = loudness(result, spans, sfreq)
    if levels is None or levels.max() < AUTO_LIMIT:
        return result
    # A burst would ring through every frame that holds it, so the fit is redone trusting it less.
    # The trust changes smoothly, or slow waves would leak into the lines.
    trust, width = np.maximum(1, levels / 2) ** -2.0, max(1, round(sfreq / 8))
    for own in (trust[start:stop] for start, stop in spans):
        own[:] = ndimage.minimum_filter1d(own, 3 * width)
        for _ in range(3):
            own[:] = ndimage.uniform_filter1d(own, width)
    return _less_sinusoids(signal, spans, sfreq, lines, np.maximum(trust, 1e-8))


def _less_sinusoids(
    signal: Array, spans: Sequence[Span], sfreq: float, lines: Sequence[float], trust: Array
) -> Array:
    result, designs = signal.copy(), {}
    for start, stop in spans:
        length = min(round(_SECONDS * sfreq), stop - start)
        taper = np.hanning(length + 2)[1:-1]
        if length not in designs:
            design = _design(length, sfreq, lines)
            designs[length] = design, _fit(design, taper)
        design, usual_fit = designs[length]
        last = stop - start - length
        onsets = np.linspace(0, last, int(np.ceil(2 * last / length)) + 1).round().astype(int)
        total = np.zeros(stop - start)
        for onset in onsets:
            total[onset : onset + length] += taper
        for onset in onsets:
            frame = slice(start + onset, start + onset + length)
            fit = usual_fit if trust[frame].min() > 0.99 else _fit(design, taper * trust[frame])
            amplitudes = (signal[:, frame] - signal[:, frame.start, None]) @ fit  # flat stays flat
            result[:, frame] -= amplitudes @ (design[2:] * (taper / total[onset : onset + length]))
    return result


def _design(length: int, sfreq: float, lines: Sequence[float]) -> Array:
    """An offset, a drift, and the lines' waves."""
    ramp = np.linspace(-1, 1, length)
    angles = 2 * np.pi / sfreq * np.outer(lines, np.arange(length))
    waves = np.vstack([np.cos(angles), np.sin(angles)])
    if length >= 2 * sfreq:  # amplitude and phase may drift
        waves = np.vstack([waves, waves * ramp])
    return np.vstack([np.ones(length), ramp, waves])


def _fit(design: Array, weights: Array) -> Array:
    """Weighted least squares, from a frame to the amplitudes of the waves."""
    weighted = design * weights
    return weighted.T @ np.linalg.pinv(weighted @ design.T, 1e-10, hermitian=True)[:, 2:]
