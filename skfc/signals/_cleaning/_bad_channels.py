"""Flat, clipped, noisy and bridged channels. docs/quality.md gives the reasons for the limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._types import Array, Span
from ._frames import sample_frames, slopes_of, spectra_of
from ._positions import neighbours, scalp_positions

_MOST_FRAMES = 32  # of one second each
LEAST_LENGTH = 16  # samples that make a spectrum
_EDGES = (1, 4, 8, 14, 25, 45)  # Hz; a rhythm, a blink or a seizure raises only some of these bands
_N_SLOW = 3  # bands, up to 14 Hz
_MAINS = (50, 60)

_DEAD = 1 / 20  # of the typical channel's amplitude
_DEAD_TIME = 1 / 4
_RAIL_TIME = 0.02
_OUTLYING = 5  # robust standard deviations, as in PREP
_LARGER = 2.5  # times the typical amplitude: channels that are all alike make any z large
_FAR_LARGER = 5  # muscle and differing impedance reach a few times the typical amplitude
_UNRELATED, _RELATED = 0.3, 0.6  # correlations; PREP's 0.4 is for dense caps and single windows
_DROWNED = 0.4  # for a channel that also has more fast activity, like PREP's low signal-to-noise
_POP_TIME = 0.05
_BRIDGE = 0.1  # of the typical electrical distance to the nearest channel
_SHARED = 0.2  # of a channel's activity, in a neighbour; a tenfold gain leaves about 0.1
_ALIKE = 0.4  # correlation, or a far larger neighbour would seem to share by chance
CROWD = 6  # channels needed to say how they typically relate


@dataclass(frozen=True)
class Inspection:
    """A boolean for each channel, of which at most one is true, and pairs (i, j) with i < j."""

    flat: Array
    clipped: Array
    noisy: Array
    bridged: tuple[tuple[int, int], ...] = ()

    @property
    def bad(self) -> Array:
        return self.flat | self.clipped | self.noisy


def inspect_signal(
    signal: Array,
    spans: Sequence[Span],
    sfreq: float,
    ch_names: Sequence[str] | None = None,
    positions: Array | None = None,
) -> Inspection:
    """Judge the channels of (n_channels, n_times) within the spans, whatever the unit.

    The positions, or else the names, tell which channels are neighbours.
    """
    flat, clipped, noisy = np.zeros((3, len(signal)), bool)
    if not any(stop - start > 1 for start, stop in spans):
        return Inspection(flat, clipped, noisy)
    frames = _frames_of(signal, spans, sfreq)
    highs, lows = frames.max(axis=2), frames.min(axis=2)
    if not (np.isfinite(highs).all() and np.isfinite(lows).all()):
        raise ValueError("The signal is NaN or infinite within its good spans.")
    moving = highs > lows
    if not (live := moving.any(axis=0)).any():
        return Inspection(~flat, clipped, noisy)
    if not live.all():  # padding, or a pause of the whole amplifier, is no fault of a channel
        frames, highs, lows, moving = (part[:, live] for part in (frames, highs, lows, moving))
    if frames.shape[2] < LEAST_LENGTH:
        return Inspection(~moving.any(axis=1), clipped, noisy)

    slopes = slopes_of(frames)
    spectra = spectra_of(slopes)
    freqs = _freqs_of(frames, sfreq)
    bands, fast, mains = _amplitudes(spectra, freqs)
    size = np.sqrt((bands**2).sum(axis=0))
    flat = _flat(size, moving)
    clipped = ~flat & (_at_rail(frames, highs.max(axis=1)) | _at_rail(frames, lows.min(axis=1)))
    if len(rest := np.flatnonzero(~flat & ~clipped)) < 2:
        return Inspection(flat, clipped, noisy)

    if positions is None:
        positions = scalp_positions(ch_names or [""] * len(signal))
    size, fast, mains = _median(size), _median(fast), _median(mains)
    waves = _in_bands(spectra, freqs)
    local, near = _without_common(slopes[rest]), neighbours(positions[rest])
    local_spectra = spectra_of(local)
    # A sharp discharge reaches 50 Hz too, but as no line.
    humming = _far_larger(mains[rest], size[rest]) & (mains > fast)[rest]
    common = spectra[rest[0]] - local_spectra[0]
    noisy[rest] = loud = humming | _loud(local_spectra, common, freqs, near)
    if len(rest := rest[~loud]) > 1:
        unrelated = _unrelated(waves[rest], size[rest], fast[rest])
        hiss = size[rest] < _median(size[rest]) / _FAR_LARGER  # of the amplifier alone
        flat[rest] = unrelated & hiss
        slow = local_spectra[~loud][..., freqs < _EDGES[_N_SLOW]]
        popping = _popping(local[~loud], slow, near[~loud][:, ~loud])
        noisy[rest] = (popping | unrelated) & ~flat[rest]
    good = rest[~(flat | noisy)[rest]]
    pairs = good[_bridged(waves[good])]
    return Inspection(flat, clipped, noisy, tuple((int(i), int(j)) for i, j in pairs))


def waves_of(signal: Array, spans: Sequence[Span], sfreq: float) -> Array:
    """(n_channels, n_frames, n_freqs): the spectra on which channels are compared."""
    frames = _frames_of(signal, spans, sfreq)
    return _in_bands(spectra_of(slopes_of(frames)), _freqs_of(frames, sfreq))


def _frames_of(signal: Array, spans: Sequence[Span], sfreq: float) -> Array:
    return sample_frames(signal, spans, max(round(sfreq), LEAST_LENGTH), _MOST_FRAMES)


def _freqs_of(frames: Array, sfreq: float) -> Array:
    return np.arange(1, frames.shape[2] // 2 + 1) * sfreq / frames.shape[2]


def _in_bands(spectra: Array, freqs: Array) -> Array:
    return spectra[:, :, : max(1, np.searchsorted(freqs, _EDGES[-1]))]


def _median(values: Array) -> Array:
    """The lower median over the last axis: of two channels, the quieter is the norm."""
    return np.sort(values)[..., (values.shape[-1] - 1) // 2]


def _without_common(slopes: Array) -> Array:
    """Less the median channel, which holds the reference's signal and noise but no one's fault."""
    if len(slopes) < CROWD:
        return slopes
    ranked = np.sort(slopes, axis=0)
    return slopes - (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2


def _masks(freqs: Array) -> Array:
    """The frequencies of each band, those from 25 Hz up without the mains, and the mains."""
    band = np.searchsorted(_EDGES[1:], freqs, side="right")
    mains = np.abs(freqs[:, None] - _MAINS).min(axis=1) <= 2 * freqs[0]
    bands = [band == k for k in np.unique(band[band < len(_EDGES) - 1])]
    return np.array([*bands, (freqs >= _EDGES[-2]) & ~mains, mains])


def _amplitudes(spectra: Array, freqs: Array) -> tuple[Array, Array, Array]:
    """By channel and frame: in each band, from 25 Hz up without the mains, and at the mains."""
    power = np.abs(spectra).reshape(-1, len(freqs)) ** 2
    amplitudes = np.sqrt(_masks(freqs).astype(np.float32) @ power.T).reshape(-1, *spectra.shape[:2])
    return amplitudes[:-2], amplitudes[-2], amplitudes[-1]


def _flat(size: Array, moving: Array) -> Array:
    # The norm is the lesser of the frame's and the recording's, so that neither a movement on
    # most channels nor a lull on all makes one look dead.
    usual = _median(size)
    alive = moving.mean(axis=1) > 1 - _DEAD_TIME
    if not alive.any():
        return ~alive
    rank = alive.sum() // 2
    norm = np.minimum(np.sort(usual[alive])[rank], np.sort(size[alive], axis=0)[rank])
    return (~moving | (size < _DEAD * norm)).mean(axis=1) >= _DEAD_TIME


def _at_rail(frames: Array, extremes: Array) -> Array:
    """Samples pile up at the extreme value. Coarse steps alone leave more at the next value."""
    samples = frames.reshape(len(frames), -1)
    at_extreme = samples == extremes[:, None]
    counts = at_extreme.sum(axis=1, dtype=np.int32)
    railed = counts >= max(_RAIL_TIME * samples.shape[1], 5)
    for k in np.flatnonzero(railed):
        gaps = np.abs(samples[k, ~at_extreme[k]].astype(float) - extremes[k])
        railed[k] = len(gaps) and counts[k] > 3 * np.sum(gaps == gaps.min())
    return railed


def _outlying(values: Array, times: float) -> Array:
    """Above the typical channel both by a factor and by the channels' robust spread."""
    typical = _median(values)[..., None]
    spread = 1.4826 * _median(np.abs(values - typical))[..., None]
    return values > np.maximum(times * typical, typical + _OUTLYING * spread)


def _far_larger(part: Array, size: Array) -> Array:
    """Far more of some activity than the typical channel has, and enough of it to matter."""
    return _outlying(part, _FAR_LARGER) & (part > _median(size) / 2)


def _loud(spectra: Array, common: Array, freqs: Array, near: Array) -> Array:
    """Larger in every band, or with far more fast activity, which no neighbour shares.

    A discharge in most channels becomes the common signal, so that counts as a neighbour too.
    """
    bands, fast, _ = _amplitudes(spectra, freqs)
    size, bands, fast = _median(np.sqrt((bands**2).sum(axis=0))), _median(bands), _median(fast)
    large = (bands > _LARGER * _median(bands)[:, None]).all(axis=0) & _outlying(size, _LARGER)
    # Muscle comes with many seizures, and the discharge under it would go with the channel.
    slow = np.linalg.norm(bands[:_N_SLOW], axis=0)
    rough = _far_larger(fast, size) & (fast > slow)
    masks = _masks(freqs)
    for suspects, mask in ((large, masks[:-2].any(axis=0)), (rough, masks[-2])):
        for k in np.flatnonzero(suspects):
            others = np.concatenate([spectra[near[k]], common[np.newaxis]])
            suspects[k] = not _is_shared(spectra[k][:, mask], others[..., mask])
    return large | rough


def _is_shared(activity: Array, others: Array) -> bool:
    """Whether, in most frames, one of `others` holds a fair part of (n_frames, n_values)."""
    activity, others = activity.astype(complex), others.astype(complex)
    products = (others * activity.conj()).real.sum(axis=2)
    size = np.maximum(np.linalg.norm(activity, axis=1), 1e-30)
    slopes = np.median(products / size**2, axis=1)
    sizes = np.maximum(np.linalg.norm(others, axis=2), 1e-30)
    correlations = np.median(products / size / sizes, axis=1)
    return bool(((np.abs(slopes) >= _SHARED) & (np.abs(correlations) >= _ALIKE)).any())


def _popping(slopes: Array, slow: Array, near: Array) -> Array:
    """Jumps, in several frames, that neither the channel's habit nor another channel explains."""
    jumps = np.abs(slopes).max(axis=2)
    usual = _median(jumps)
    runner_up = np.sort(jumps, axis=0)[-2]
    pops = (jumps > 4 * np.maximum(usual, _median(usual))[:, None]) & (jumps > _LARGER * runner_up)
    popping = pops.sum(axis=1) >= max(2, _POP_TIME * jumps.shape[1])
    for k in np.flatnonzero(popping):
        frames = np.flatnonzero(pops[k])
        at_jumps = slopes[:, frames, np.abs(slopes[k, frames]).argmax(axis=1), None]
        is_spike = _is_shared(at_jumps[k], at_jumps[near[k]])
        # The jumps may also be muscle, on a discharge that starts with it.
        under = slow[:, frames]
        sizes = _median(np.linalg.norm(under, axis=2))
        is_discharge = sizes[k] > _LARGER * _median(sizes) and _is_shared(under[k], under[near[k]])
        popping[k] = not (is_spike or is_discharge)
    return popping


def _products(waves: Array, scales: Array) -> Array:
    """The channels' inner products, with each frame divided by its scale."""
    rows = (waves / np.where(scales > 0, scales, np.inf)[..., None]).reshape(len(waves), -1)
    rows = np.ascontiguousarray(rows).view(np.float32)
    return rows @ rows.T / waves.shape[1]


def _unrelated(waves: Array, size: Array, fast: Array) -> Array:
    if len(waves) < CROWD:
        return np.zeros(len(waves), bool)
    correlations = np.abs(_products(waves, np.linalg.norm(waves, axis=2)))
    np.fill_diagonal(correlations, 0)
    best = correlations.max(axis=1)
    # Next to the reference a channel is small and shares little, but its spectrum is the brain's.
    near_reference = (size < _median(size) / 2) & (fast * _median(size) <= 2 * _median(fast) * size)
    limit = np.where(fast > 2 * _median(fast), _DROWNED, _UNRELATED)
    return (best < limit) & ~near_reference & (np.sort(best)[len(best) // 4] > _RELATED)


def _bridged(waves: Array) -> Array:
    """Pairs (n, 2) whose electrical distance, the variance of their difference, is next to none."""
    if len(waves) < 2:
        return np.empty((0, 2), int)
    products = _products(waves, _median(np.linalg.norm(waves, axis=2).T))
    totals = np.diag(products)[:, None] + np.diag(products)
    distances = totals - 2 * products
    np.fill_diagonal(distances, np.inf)
    close = distances < 1e-4 * totals
    if len(waves) >= CROWD:
        close |= distances < np.minimum(_BRIDGE * _median(distances.min(axis=1)), 0.01 * totals)
    return np.argwhere(np.triu(close))
