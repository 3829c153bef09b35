"""Line noise: finding the mains and its harmonics, and subtracting them as drifting sinusoids.

A *line* is the frequency at which the mains, or one of its harmonics, appears in the sampled
signal. A harmonic above the Nyquist frequency appears at an alias, which can lie among the brain's
rhythms. Such an alias is removed only if it is phase-locked to the mains.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from ..._types import Array, Span
from ._bursts import AUTO_BURST_THRESHOLD, relative_amplitude
from ._frames import sample_frames

_MAINS_FREQS = (50.0, 60.0)
_FRAME_SECONDS = 4.0  # with this duration, about 0.3 Hz on each side of a line is removed with it
_MIN_SECONDS = 0.5  # in a shorter span, a line cannot be told from the bands beside it
_MAX_FRAMES = 24
_FREQ_TOLERANCE = 0.005  # the fraction by which a power grid, or an amplifier's clock, may be off
_MIN_PEAK_HEIGHT = 4.0  # as a multiple of the power on either side
_MAX_RHYTHM_FREQ = 30.0  # a narrow peak below this frequency may come from the brain
_MAX_ALIASED_ORDER = 7  # the highest harmonic that is looked for above the Nyquist frequency
_STRONG_ORDERS = range(2, 12)  # the harmonics that are strong enough to pass for a second mains


class Mains(NamedTuple):
    """The mains of a recording."""

    freqs: tuple[float, ...] = ()  # the nominal frequencies, such as 50.0, with the strongest first
    lines: tuple[float, ...] = ()  # the measured frequencies of all lines to remove


class _Peak(NamedTuple):
    """The highest point of the spectrum near one harmonic of a nominal mains frequency."""

    height: float
    freq: float  # before any aliasing
    order: int  # of the harmonic, where the fundamental is 1
    nominal: float


def spans_long_enough(spans: Sequence[Span], sfreq: float) -> list[Span]:
    """Keep the spans in which the mains can be found and removed."""
    min_length = max(_MIN_SECONDS * sfreq, 16)
    return [(start, stop) for start, stop in spans if stop - start >= min_length]


def find_mains(
    signal: Array, spans: Sequence[Span], sfreq: float, line_freq: float | None
) -> Mains:
    """Find the mains, and those of its lines that stand out in any channel.

    With ``line_freq=None``, both 50 Hz and 60 Hz are looked for. A given `line_freq` counts even
    if it does not stand out. At least one span must be long enough.
    """
    length = round(_FRAME_SECONDS * sfreq)
    frames = sample_frames(signal, spans_long_enough(spans, sfreq), length, _MAX_FRAMES)
    spectrum = _Spectrum(frames, sfreq)
    fundamentals: dict[float, float] = {}  # the measured frequency for each nominal one
    lines: list[float] = []
    for peak in sorted(_candidate_peaks(spectrum, line_freq), reverse=True):
        # A second mains has to be twice as high. Beside a strong line, the frames with bursts
        # outweigh the others, and so peaks that arise by chance are higher.
        stands_out = peak.height > spectrum.threshold * (2 if fundamentals else 1)
        if peak.nominal in fundamentals or not (stands_out or line_freq):
            continue
        fundamental = peak.freq / peak.order if stands_out else peak.nominal
        # An alias of one mains can lie where the other would: 100 Hz, sampled at 160 Hz, is at 60.
        aliases = [
            _alias(order * earlier, sfreq)
            for earlier in fundamentals.values()
            for order in _STRONG_ORDERS
        ]
        if not _is_among(_alias(peak.freq, sfreq), aliases):
            fundamentals[float(peak.nominal)] = fundamental
        for line in _lines_to_remove(spectrum, fundamental, peak.order, bool(line_freq)):
            if not _is_among(line, lines):
                lines.append(line)
    return Mains(tuple(fundamentals), tuple(lines))


def _candidate_peaks(spectrum: "_Spectrum", line_freq: float | None) -> Iterator[_Peak]:
    """Yield the peak at each possible mains frequency, and at its second and third harmonics.

    The harmonics count because an amplifier's notch filter may have left nothing else. They are
    skipped above the Nyquist frequency.
    """
    sfreq = spectrum.sfreq
    if line_freq:
        nominal_freqs = [line_freq]
    else:
        nominal_freqs = [freq for freq in _MAINS_FREQS if _alias(freq, sfreq) > _MAX_RHYTHM_FREQ]
    for nominal in nominal_freqs:
        n_below_nyquist = int(np.ceil(sfreq / 2 / nominal)) - 1
        highest_order = max(1, min(3, n_below_nyquist))
        for order in range(1, highest_order + 1):
            height, freq = spectrum.peak(order * nominal, _FREQ_TOLERANCE * order * nominal)
            yield _Peak(height, freq, order, nominal)


def _lines_to_remove(
    spectrum: "_Spectrum", fundamental: float, found_order: int, is_given: bool
) -> Iterator[float]:
    """Yield the lines of one mains, which was found by its harmonic of the order `found_order`."""
    sfreq = spectrum.sfreq
    highest_order = max(_MAX_ALIASED_ORDER, int(sfreq / 2 / fundamental))
    for order in range(1, highest_order + 1):
        harmonic = order * fundamental
        line = _alias(harmonic, sfreq)
        if line < 1:
            continue
        height, _ = spectrum.peak(harmonic, 0)
        stands_out = height > spectrum.threshold
        if order == 1 or harmonic <= sfreq / 2:
            is_mains = stands_out or is_given
        else:
            is_mains = stands_out and (
                line > _MAX_RHYTHM_FREQ or spectrum.is_phase_locked(fundamental, order)
            )
        if is_mains or order == found_order:
            yield line


def _is_among(line: float, lines: Sequence[float]) -> bool:
    return any(abs(line - other) < 0.1 for other in lines)


def _alias(freq: float, sfreq: float) -> float:
    """Return where a frequency appears once it is sampled, between 0 and the Nyquist frequency."""
    return float(abs((freq + sfreq / 2) % sfreq - sfreq / 2))


class _Spectrum:
    """The power spectrum of the frames' slopes, which have no offset and are nearly white.

    Attributes
    ----------
    slopes : ndarray of shape (n_channels, n_frames, length - 1)
        The tapered slopes, with each frame scaled to a norm of 1.
    power : ndarray of shape (n_channels, n_fft // 2 + 1)
        The mean power over frames.
    threshold : float
        The height above which a peak stands out.
    """

    def __init__(self, frames: Array, sfreq: float) -> None:
        _, n_frames, length = frames.shape
        slopes = np.diff(frames) * np.hanning(length + 1)[1:-1]
        # All frames get the same weight, or else one burst would hide the weaker lines.
        norms = np.linalg.norm(slopes, axis=2, keepdims=True)
        self.slopes = (slopes / np.where(norms > 0, norms, np.inf)).astype(np.float32)
        self.sfreq = sfreq
        self.n_fft = 2 * length
        self.power = (np.abs(fft.rfft(self.slopes, self.n_fft)) ** 2).mean(axis=1)
        # The mean power of noise has a gamma distribution. With few frames, the threshold is twice
        # the height that noise reaches with a probability of one in a million.
        height_by_chance = special.gammainccinv(n_frames, 1e-6)
        self.threshold = max(_MIN_PEAK_HEIGHT, 2 * height_by_chance / n_frames)

    def _power_at(self, bins: Array) -> Array:
        """Look up bins that may lie beyond the Nyquist frequency, at their aliases."""
        nyquist_bin = self.n_fft // 2
        return self.power[:, np.abs((bins + nyquist_bin) % self.n_fft - nyquist_bin)]

    def peak(self, freq: float, tolerance: float) -> tuple[float, float]:
        """Find the highest peak in any channel within `tolerance` of `freq`, both in Hz.

        Return its height, as a multiple of the power in the higher flank, and its frequency.
        """
        resolution = self.sfreq / self.n_fft
        centre, reach = round(freq / resolution), round(tolerance / resolution)
        bins = centre + np.arange(-reach, reach + 1)
        flank_offsets = reach + np.arange(5, 21)
        lower_flank = np.median(self._power_at(centre - flank_offsets), axis=1)
        upper_flank = np.median(self._power_at(centre + flank_offsets), axis=1)
        floor = np.maximum(lower_flank, upper_flank)
        heights = self._power_at(bins) / np.where(floor > 0, floor, np.inf)[:, None]
        channel, top = np.unravel_index(heights.argmax(), heights.shape)
        # A parabola through the logarithms of three bins places the peak between the bins.
        left, middle, right = np.log(self._power_at(bins[top] + np.arange(-1, 2))[channel] + 1e-30)
        curvature = left - 2 * middle + right
        shift = np.clip((left - right) / (2 * curvature), -1, 1) if curvature < 0 else 0
        return float(heights[channel, top]), float((bins[top] + shift) * resolution)

    def is_phase_locked(self, fundamental: float, order: int) -> bool:
        """Tell whether a harmonic is phase-locked to the fundamental over frames.

        A rhythm of the brain that happens to lie at the harmonic's alias is not.
        """
        n_frames = self.slopes.shape[1]
        if n_frames < 4:
            return False
        phase = np.angle(self._strongest_amplitudes(fundamental, 1))
        harmonic = self._strongest_amplitudes(fundamental, order)
        locked_power = np.abs(np.mean(harmonic * np.exp(-1j * order * phase))) ** 2
        total_power = np.mean(np.abs(harmonic) ** 2)
        # For noise, the locked fraction of the power follows Beta(1, n_frames - 1). It exceeds this
        # value with a probability of 0.001.
        fraction_by_chance = 1 - 1e-3 ** (1 / (n_frames - 1))
        return bool(locked_power > max(0.5, fraction_by_chance) * total_power)

    def _strongest_amplitudes(self, fundamental: float, order: int) -> Array:
        """Return a harmonic's complex amplitude in each frame of the channel that has the most."""
        exponents = -2j * np.pi * fundamental / self.sfreq * np.arange(self.slopes.shape[2])
        amplitudes = self.slopes @ np.exp(order * exponents)
        return amplitudes[np.abs(amplitudes).sum(axis=1).argmax()]


def subtract_lines(
    signal: Array, spans: Sequence[Span], sfreq: float, lines: Sequence[float]
) -> Array:
    """Return a copy of the signal without the sinusoids at the frequencies `lines`."""
    spans = spans_long_enough(spans, sfreq)
    result = _subtract_sinusoids(signal, spans, sfreq, lines, np.ones(signal.shape[1]))
    levels = relative_amplitude(result, spans, sfreq)
    if levels is None or levels.max() < AUTO_BURST_THRESHOLD:
        return result
    # A burst would ring through every frame that holds it, so the fit is repeated with less weight
    # on the bursts.
    return _subtract_sinusoids(signal, spans, sfreq, lines, _burst_weights(levels, spans, sfreq))


def _burst_weights(levels: Array, spans: Sequence[Span], sfreq: float) -> Array:
    """Give each time point a weight that falls from 1 as its level rises above twice the usual.

    The weights are smoothed, or else slow waves would leak into the lines.
    """
    weights = np.maximum(1, levels / 2) ** -2.0
    width = max(1, round(sfreq / 8))
    for start, stop in spans:
        smoothed = ndimage.minimum_filter1d(weights[start:stop], 3 * width)
        for _ in range(3):
            smoothed = ndimage.uniform_filter1d(smoothed, width)
        weights[start:stop] = smoothed
    return np.maximum(weights, 1e-8)


def _subtract_sinusoids(
    signal: Array, spans: Sequence[Span], sfreq: float, lines: Sequence[float], weights: Array
) -> Array:
    """Fit the sinusoids in tapered frames, and subtract their overlap-added sum from a copy.

    The frames overlap by at least half, and stay within each span. `weights` has one value for each
    time point.
    """
    result = signal.copy()
    fits_by_length = {}
    for start, stop in spans:
        length = min(round(_FRAME_SECONDS * sfreq), stop - start)
        taper = np.hanning(length + 2)[1:-1]
        if length not in fits_by_length:
            design = _design_matrix(length, sfreq, lines)
            fits_by_length[length] = design, _least_squares_matrix(design, taper)
        design, unweighted_fit = fits_by_length[length]
        sinusoids = design[2:]

        last_onset = stop - start - length
        n_frames = int(np.ceil(2 * last_onset / length)) + 1
        onsets = np.linspace(0, last_onset, n_frames).round().astype(int)
        taper_sum = np.zeros(stop - start)
        for onset in onsets:
            taper_sum[onset : onset + length] += taper

        for onset in onsets:
            frame = slice(start + onset, start + onset + length)
            if weights[frame].min() > 0.99:
                fit = unweighted_fit
            else:
                fit = _least_squares_matrix(design, taper * weights[frame])
            # With its first value subtracted, a flat channel gives exact zeros and stays flat.
            amplitudes = (signal[:, frame] - signal[:, frame.start, None]) @ fit
            crossfade = taper / taper_sum[onset : onset + length]
            result[:, frame] -= amplitudes @ (sinusoids * crossfade)
    return result


def _design_matrix(length: int, sfreq: float, lines: Sequence[float]) -> Array:
    """Build the regressors (n_regressors, length): an offset, a drift, and then the sinusoids."""
    ramp = np.linspace(-1, 1, length)
    angles = 2 * np.pi / sfreq * np.outer(lines, np.arange(length))
    sinusoids = np.vstack([np.cos(angles), np.sin(angles)])
    if length >= 2 * sfreq:  # over 2 s or more, amplitude and phase may change linearly
        sinusoids = np.vstack([sinusoids, sinusoids * ramp])
    return np.vstack([np.ones(length), ramp, sinusoids])


def _least_squares_matrix(design: Array, weights: Array) -> Array:
    """Return the matrix (length, n_sinusoids) that maps a frame to its fitted amplitudes."""
    weighted = design * weights
    return weighted.T @ np.linalg.pinv(weighted @ design.T, 1e-10, hermitian=True)[:, 2:]
