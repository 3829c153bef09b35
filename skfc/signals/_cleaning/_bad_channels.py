"""Detection of flat, clipped, noisy and bridged channels.

A recording is judged on at most 32 frames of one second, whatever its unit, offset and drift. A
channel's *amplitude* is that from 1 to 45 Hz, and the *typical* value of anything is that of the
median channel. *Fast* activity is that from 25 Hz up, without the mains. Most channels must be
good for the comparisons to work.

A discharge of the brain spreads over the scalp, and the fault of an electrode does not. Large, fast
or sudden activity therefore makes a channel noisy only if no neighbour shares it.

Two limits follow the PREP pipeline (Bigdely-Shamlo et al. 2015, doi:10.3389/fninf.2015.00016).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._numeric import MAD_TO_STD
from ..._types import Array, Span
from ._frames import frame_slopes, sample_frames, spectra_from_slopes
from ._positions import neighbour_matrix, scalp_positions

MIN_FRAME_LENGTH = 16  # the time points that a spectrum needs
MIN_CHANNELS_TO_COMPARE = 6  # fewer do not show how channels typically relate to each other
_MAX_FRAMES = 32
_BAND_EDGES = (1, 4, 8, 14, 25, 45)  # a rhythm, a blink or a seizure raises only some bands
_N_SLOW_BANDS = 3  # up to 14 Hz
_MAINS_FREQS = (50, 60)

# Amplitudes, as multiples of the typical one
_FLAT_RATIO = 1 / 20  # a neighbour of the reference electrode is small, but not this small
_LARGE_RATIO = 2.5  # needed besides the z-score, which is high for any channel if all are alike
_VERY_LARGE_RATIO = 5  # muscle and differences in impedance reach a few times the typical value
_OUTLIER_Z = 5  # a robust z-score, as in PREP

# Fractions of the time
_FLAT_FRACTION = 1 / 4
_CLIPPED_FRACTION = 0.02
_POP_FRACTION = 0.05

# A channel's best correlation with another. PREP's limit of 0.4 is for dense caps and single
# windows, and is kept only for a channel that also has more fast activity than is typical.
_UNRELATED_CORRELATION = 0.3
_UNRELATED_CORRELATION_IF_FAST = 0.4
_RELATED_CORRELATION = 0.6  # three quarters of the channels must reach this for the test to apply

# A neighbour shares a channel's activity if it passes both of these limits.
_SHARED_FRACTION = 0.2  # of the activity; a channel with a tenfold gain shares only about 0.1
_SHARED_CORRELATION = 0.4  # without this, a far larger neighbour would seem to share by chance

_BRIDGE_RATIO = 0.1  # of the typical electrical distance from a channel to the nearest other one


@dataclass(frozen=True)
class ChannelQuality:
    """The faults of a recording's channels.

    Attributes
    ----------
    flat, clipped, noisy : ndarray of bool of shape (n_channels,)
        Which channels have each fault. A channel has at most one of the three.
    bridged : tuple of (int, int)
        The pairs (i, j), with i < j, of otherwise good channels that carry the same signal.
    """

    flat: Array
    clipped: Array
    noisy: Array
    bridged: tuple[tuple[int, int], ...] = ()

    @property
    def bad(self) -> Array:
        """Which channels are flat, clipped or noisy."""
        return self.flat | self.clipped | self.noisy


def assess_channels(
    signal: Array,
    spans: Sequence[Span],
    sfreq: float,
    ch_names: Sequence[str] | None = None,
    positions: Array | None = None,
) -> ChannelQuality:
    """Find the faulty channels of a signal of shape (n_channels, n_times), within its spans.

    The `positions`, or else the 10-05 `ch_names`, tell which channels are neighbours. Without
    either, every channel counts as a neighbour of every other.
    """
    flat, clipped, noisy = np.zeros((3, len(signal)), bool)
    if not any(stop - start > 1 for start, stop in spans):
        return ChannelQuality(flat, clipped, noisy)
    frames = _one_second_frames(signal, spans, sfreq)
    highs, lows = frames.max(axis=2), frames.min(axis=2)
    if not (np.isfinite(highs).all() and np.isfinite(lows).all()):
        raise ValueError("The signal is NaN or infinite within its good spans.")
    varies = highs > lows  # (n_channels, n_frames)
    has_signal = varies.any(axis=0)
    if not has_signal.any():
        return ChannelQuality(~flat, clipped, noisy)
    if not has_signal.all():  # padding, or a pause of the whole amplifier, is no channel's fault
        frames, varies = frames[:, has_signal], varies[:, has_signal]
        highs, lows = highs[:, has_signal], lows[:, has_signal]
    if frames.shape[2] < MIN_FRAME_LENGTH:
        return ChannelQuality(~varies.any(axis=1), clipped, noisy)

    activity = _Activity(frame_slopes(frames), _frame_freqs(frames, sfreq))
    flat = _find_flat(activity.frame_amplitude, varies)
    at_upper_rail = _find_clipped(frames, highs.max(axis=1))
    at_lower_rail = _find_clipped(frames, lows.min(axis=1))
    clipped = ~flat & (at_upper_rail | at_lower_rail)
    remaining = np.flatnonzero(~flat & ~clipped)
    if len(remaining) < 2:
        return ChannelQuality(flat, clipped, noisy)

    if positions is None:
        positions = scalp_positions(ch_names or [""] * len(signal))
    noisy[remaining], flat[remaining] = _find_noisy(activity, remaining, positions)
    good = remaining[~(flat | noisy)[remaining]]
    pairs = good[_find_bridged(activity.eeg_spectra[good])]
    return ChannelQuality(flat, clipped, noisy, tuple((int(i), int(j)) for i, j in pairs))


def sample_eeg_spectra(signal: Array, spans: Sequence[Span], sfreq: float) -> Array:
    """Compute the spectra on which channels are compared: (n_channels, n_frames, n_freqs)."""
    frames = _one_second_frames(signal, spans, sfreq)
    return _crop_to_eeg(spectra_from_slopes(frame_slopes(frames)), _frame_freqs(frames, sfreq))


class _Activity:
    """The spectra and the amplitudes of all channels in a sample of frames.

    Attributes
    ----------
    slopes : ndarray of shape (n_channels, n_frames, length - 1)
        The slopes of the frames.
    freqs : ndarray of shape (n_freqs,)
        The frequencies of `spectra`.
    spectra, eeg_spectra : ndarray of shape (n_channels, n_frames, n)
        The complex spectra, in full and below 45 Hz.
    frame_amplitude : ndarray of shape (n_channels, n_frames)
        The amplitude of each frame.
    amplitude, fast, mains : ndarray of shape (n_channels,)
        The median over frames of the amplitude, of the fast activity, and of that at the mains.
    bands : ndarray of shape (n_bands, n_channels)
        The median over frames of the amplitude in each band.
    """

    def __init__(self, slopes: Array, freqs: Array) -> None:
        self.slopes = slopes
        self.freqs = freqs
        self.spectra = spectra_from_slopes(slopes)
        self.eeg_spectra = _crop_to_eeg(self.spectra, freqs)

        band_masks, fast_mask, mains_mask = _frequency_masks(freqs)
        masks = np.array([*band_masks, fast_mask, mains_mask], np.float32)
        power = np.abs(self.spectra).reshape(-1, len(freqs)) ** 2
        amplitudes = np.sqrt(masks @ power.T).reshape(-1, *slopes.shape[:2])
        in_bands, fast, mains = amplitudes[:-2], amplitudes[-2], amplitudes[-1]

        self.frame_amplitude = np.sqrt((in_bands**2).sum(axis=0))
        self.amplitude = _lower_median(self.frame_amplitude)
        self.bands = _lower_median(in_bands)
        self.fast = _lower_median(fast)
        self.mains = _lower_median(mains)


def _one_second_frames(signal: Array, spans: Sequence[Span], sfreq: float) -> Array:
    return sample_frames(signal, spans, max(round(sfreq), MIN_FRAME_LENGTH), _MAX_FRAMES)


def _frame_freqs(frames: Array, sfreq: float) -> Array:
    length = frames.shape[2]
    return np.arange(1, length // 2 + 1) * sfreq / length


def _crop_to_eeg(spectra: Array, freqs: Array) -> Array:
    """Keep the frequencies below 45 Hz, or at least the first one."""
    return spectra[:, :, : max(1, np.searchsorted(freqs, _BAND_EDGES[-1]))]


def _frequency_masks(freqs: Array) -> tuple[list[Array], Array, Array]:
    """Return masks of the frequencies in each band that has any, in fast activity, and at mains."""
    n_bands = len(_BAND_EDGES) - 1
    band_of_freq = np.searchsorted(_BAND_EDGES[1:], freqs, side="right")
    bands = [band_of_freq == band for band in np.unique(band_of_freq[band_of_freq < n_bands])]
    resolution = freqs[0]
    mains = np.abs(freqs[:, None] - _MAINS_FREQS).min(axis=1) <= 2 * resolution
    fast = (freqs >= _BAND_EDGES[-2]) & ~mains
    return bands, fast, mains


def _lower_median(values: Array) -> Array:
    """Take the lower median over the last axis. Of two channels, the smaller is then typical."""
    return np.sort(values)[..., (values.shape[-1] - 1) // 2]


def _find_flat(frame_amplitude: Array, varies: Array) -> Array:
    """Find the channels that are constant or tiny in at least a quarter of the frames."""
    mostly_varies = varies.mean(axis=1) > 1 - _FLAT_FRACTION
    if not mostly_varies.any():
        return ~mostly_varies
    amplitudes = frame_amplitude[mostly_varies]
    middle = len(amplitudes) // 2
    typical_overall = np.sort(_lower_median(amplitudes))[middle]
    typical_in_frame = np.sort(amplitudes, axis=0)[middle]
    # With the lesser of the two, neither a movement on most channels nor a lull on all of them
    # makes a channel look dead.
    is_tiny = frame_amplitude < _FLAT_RATIO * np.minimum(typical_overall, typical_in_frame)
    return (~varies | is_tiny).mean(axis=1) >= _FLAT_FRACTION


def _find_clipped(frames: Array, extremes: Array) -> Array:
    """Find the channels whose values pile up at their extreme, which is the amplifier's rail."""
    values = frames.reshape(len(frames), -1)
    at_extreme = values == extremes[:, None]
    counts = at_extreme.sum(axis=1, dtype=np.int32)
    clipped = counts >= max(_CLIPPED_FRACTION * values.shape[1], 5)
    for channel in np.flatnonzero(clipped):
        # Coarse quantisation also repeats the extreme, but it repeats the next value more often.
        other_values = values[channel, ~at_extreme[channel]].astype(float)
        distances = np.abs(other_values - extremes[channel])
        clipped[channel] = len(distances) and (
            counts[channel] > 3 * np.sum(distances == distances.min())
        )
    return clipped


def _find_noisy(activity: _Activity, channels: Array, positions: Array) -> tuple[Array, Array]:
    """Compare the given channels with each other, and return two masks over them.

    The first marks the noisy channels. The second marks those that hold only the amplifier's faint
    noise, and so count as flat.
    """
    neighbours = neighbour_matrix(positions[channels])
    local = _Activity(_subtract_median_channel(activity.slopes[channels]), activity.freqs)
    common_spectra = activity.spectra[channels[0]] - local.spectra[0]

    # A sharp discharge also reaches 50 Hz, but is no larger there than at other high frequencies.
    mains = activity.mains[channels]
    has_mains = _is_very_large(mains, activity.amplitude[channels])
    has_mains &= mains > activity.fast[channels]
    noisy = has_mains | _find_large(local, common_spectra, neighbours)
    dead = np.zeros(len(channels), bool)

    # The remaining tests are among the channels that have passed so far.
    passed = np.flatnonzero(~noisy)
    if len(passed) > 1:
        rows = channels[passed]
        amplitude = activity.amplitude[rows]
        unrelated = _find_unrelated(activity.eeg_spectra[rows], amplitude, activity.fast[rows])
        dead[passed] = unrelated & (amplitude < _lower_median(amplitude) / _VERY_LARGE_RATIO)
        slow_spectra = local.spectra[passed][..., activity.freqs < _BAND_EDGES[_N_SLOW_BANDS]]
        popping = _find_popping(local.slopes[passed], slow_spectra, neighbours[passed][:, passed])
        noisy[passed] = (popping | unrelated) & ~dead[passed]
    return noisy, dead


def _subtract_median_channel(slopes: Array) -> Array:
    """Subtract the median over channels, if there are enough of them.

    The median holds the signal and the noise of the reference, which make all channels look alike,
    but it holds no single channel's fault.
    """
    n_channels = len(slopes)
    if n_channels < MIN_CHANNELS_TO_COMPARE:
        return slopes
    ranked = np.sort(slopes, axis=0)
    return slopes - (ranked[n_channels // 2] + ranked[(n_channels - 1) // 2]) / 2


def _is_outlier(values: Array, ratio: float) -> Array:
    """Tell which channels exceed the typical value both by this ratio and by their z-score."""
    typical = _lower_median(values)[..., None]
    robust_std = MAD_TO_STD * _lower_median(np.abs(values - typical))[..., None]
    return values > np.maximum(ratio * typical, typical + _OUTLIER_Z * robust_std)


def _is_very_large(component: Array, amplitude: Array) -> Array:
    """Tell which channels have far more of some activity than is typical, and enough to matter."""
    return _is_outlier(component, _VERY_LARGE_RATIO) & (component > _lower_median(amplitude) / 2)


def _find_large(local: _Activity, common_spectra: Array, neighbours: Array) -> Array:
    """Find the channels that are large in every band, or that have far more fast activity.

    `local` is the activity without the median channel, whose spectra are `common_spectra`. A
    discharge in most channels ends up in that median, so it counts as one more neighbour.
    """
    above_typical = local.bands > _LARGE_RATIO * _lower_median(local.bands)[:, None]
    is_large = above_typical.all(axis=0) & _is_outlier(local.amplitude, _LARGE_RATIO)
    # Muscle activity comes with many seizures. A channel with even more slow activity is spared,
    # or else the discharge beneath the muscle would be removed with it.
    slow = np.linalg.norm(local.bands[:_N_SLOW_BANDS], axis=0)
    is_fast = _is_very_large(local.fast, local.amplitude) & (local.fast > slow)

    band_masks, fast_mask, _ = _frequency_masks(local.freqs)
    for suspects, mask in ((is_large, np.any(band_masks, axis=0)), (is_fast, fast_mask)):
        for channel in np.flatnonzero(suspects):
            nearby = np.concatenate([local.spectra[neighbours[channel]], common_spectra[None]])
            suspects[channel] = not _is_shared(local.spectra[channel][:, mask], nearby[..., mask])
    return is_large | is_fast


def _is_shared(values: Array, others: Array) -> bool:
    """Tell whether, in most frames, any other channel holds a fair part of one channel's activity.

    `values` has the shape (n_frames, n_values), and `others` (n_others, n_frames, n_values).
    """
    values, others = values.astype(complex), others.astype(complex)
    products = (others * values.conj()).real.sum(axis=2)
    norms = np.maximum(np.linalg.norm(values, axis=1), 1e-30)
    other_norms = np.maximum(np.linalg.norm(others, axis=2), 1e-30)
    fractions = np.abs(np.median(products / norms**2, axis=1))  # regression coefficients
    correlations = np.abs(np.median(products / norms / other_norms, axis=1))
    return bool(((fractions >= _SHARED_FRACTION) & (correlations >= _SHARED_CORRELATION)).any())


def _find_popping(slopes: Array, slow_spectra: Array, neighbours: Array) -> Array:
    """Find the channels that jump in several frames, far more than usual and than any other."""
    jumps = np.abs(slopes).max(axis=2)  # (n_channels, n_frames)
    usual = _lower_median(jumps)
    usual = np.maximum(usual, _lower_median(usual))
    second_largest = np.sort(jumps, axis=0)[-2]
    pops = (jumps > 4 * usual[:, None]) & (jumps > _LARGE_RATIO * second_largest)
    popping = pops.sum(axis=1) >= max(2, _POP_FRACTION * jumps.shape[1])
    for channel in np.flatnonzero(popping):
        frames, nearby = np.flatnonzero(pops[channel]), neighbours[channel]
        # A jump that a neighbour shares is an epileptic spike.
        jump_times = np.abs(slopes[channel, frames]).argmax(axis=1)
        at_jumps = slopes[:, frames, jump_times, None]
        is_spike = _is_shared(at_jumps[channel], at_jumps[nearby])
        # The jumps may also be muscle activity, on a slow discharge that comes with it.
        slow = slow_spectra[:, frames]
        slow_amplitude = _lower_median(np.linalg.norm(slow, axis=2))
        has_large_slow = slow_amplitude[channel] > _LARGE_RATIO * _lower_median(slow_amplitude)
        is_discharge = has_large_slow and _is_shared(slow[channel], slow[nearby])
        popping[channel] = not (is_spike or is_discharge)
    return popping


def _inner_products(spectra: Array, scales: Array) -> Array:
    """Average the channels' inner products over frames, with each frame divided by its scale."""
    scaled = spectra / np.where(scales > 0, scales, np.inf)[..., None]
    # As pairs of floats, complex rows give the real part of their inner product.
    rows = np.ascontiguousarray(scaled.reshape(len(spectra), -1)).view(np.float32)
    return rows @ rows.T / spectra.shape[1]


def _find_unrelated(spectra: Array, amplitude: Array, fast: Array) -> Array:
    """Find the channels that correlate with no other, while most channels do."""
    if len(spectra) < MIN_CHANNELS_TO_COMPARE:
        return np.zeros(len(spectra), bool)
    correlations = np.abs(_inner_products(spectra, np.linalg.norm(spectra, axis=2)))
    np.fill_diagonal(correlations, 0)
    best = correlations.max(axis=1)
    most_are_related = np.sort(best)[len(best) // 4] > _RELATED_CORRELATION

    # Next to the reference electrode a channel is small and shares little with the others, but it
    # has the brain's usual proportion of fast activity.
    typical_amplitude, typical_fast = _lower_median(amplitude), _lower_median(fast)
    has_usual_spectrum = fast * typical_amplitude <= 2 * typical_fast * amplitude
    is_near_reference = (amplitude < typical_amplitude / 2) & has_usual_spectrum
    limit = np.where(
        fast > 2 * typical_fast, _UNRELATED_CORRELATION_IF_FAST, _UNRELATED_CORRELATION
    )
    return (best < limit) & ~is_near_reference & most_are_related


def _find_bridged(spectra: Array) -> Array:
    """Find the pairs of channels, (n_pairs, 2), with almost no electrical distance between them.

    The electrical distance of two channels is the variance of their difference.
    """
    if len(spectra) < 2:
        return np.empty((0, 2), int)
    typical_in_frame = _lower_median(np.linalg.norm(spectra, axis=2).T)
    products = _inner_products(spectra, typical_in_frame)
    summed_variances = np.diag(products)[:, None] + np.diag(products)
    distances = summed_variances - 2 * products
    np.fill_diagonal(distances, np.inf)
    is_bridged = distances < 1e-4 * summed_variances
    if len(spectra) >= MIN_CHANNELS_TO_COMPARE:
        typical_nearest = _lower_median(distances.min(axis=1))
        is_bridged |= distances < np.minimum(
            _BRIDGE_RATIO * typical_nearest, 0.01 * summed_variances
        )
    return np.argwhere(np.triu(is_bridged))
