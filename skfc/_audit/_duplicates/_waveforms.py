"""Decide from their waveforms whether two stretches of signal are duplicates.

A stretch is an array (n_channels, n_times). `hop` is the number of samples between two frames of
its sketch, which fixes the bands that are compared.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.signal.windows import tukey

from ..._types import Array
from ._sketch import BAND_CYCLES, HOPS_PER_WINDOW, N_BANDS, short_time_spectra

_MIN_COHERENCE = 0.85  # of the median channel with its best partner
# A spectrum consists of lines if its median is below this fraction of its local mean. For noise
# that fraction is 0.69 or more, and for pure lines it is 0.
_LINE_SPECTRUM_RATIO = 0.15
_MAX_AUTOCORRELATION = 0.75  # a stretch with more is periodic
_MAX_FIRST_COMPONENT = 0.9995  # fraction of the variance; with more, all channels hold one wave
# If less than this fraction of a channel's amplitude is in the bands, it has leaked in.
_LEAKAGE = 3e-5


def waveform_delay(first: Array, second: Array, hop: int) -> float | None:
    """Return the samples by which `second` lags, or None unless it holds most channels of `first`.

    The stretches must agree at most moments, which shared pulses do not bring about. They must
    also agree at most frequencies, which shared rhythms do not bring about.
    """
    coherency = _partner_coherency(_spectra_by_frame(first, hop), _spectra_by_frame(second, hop))
    if coherency is None:
        return None
    if _partner_coherency(_spectra_by_bin(first, hop), _spectra_by_bin(second, hop)) is None:
        return None
    # A delay turns the phase by the same angle from each band to the next.
    phase_step = np.angle((coherency[1:] * coherency[:-1].conj()).sum())
    return float(phase_step / (2 * np.pi) * HOPS_PER_WINDOW * hop)


def _spectra_by_frame(stretch: Array, hop: int) -> Array:
    """Return the complex spectrum of every other frame, (n_bands, n_channels, n_frames)."""
    n_channels, n_times = stretch.shape
    parts = short_time_spectra(stretch, [(0, n_times)], hop)
    spectra = (parts[:, 0] + 1j * parts[:, 1]).transpose(1, 2, 3, 0)
    n_whole_frames = n_times // hop - HOPS_PER_WINDOW + 1
    return spectra.reshape(N_BANDS, n_channels, -1)[..., :n_whole_frames:2]


def _spectra_by_bin(stretch: Array, hop: int) -> Array:
    """Return the spectrum of the whole stretch, cut into bands, (n_bands, n_channels, n_bins)."""
    n_times, window_length = stretch.shape[1], HOPS_PER_WINDOW * hop
    is_finite = np.isfinite(stretch).all(axis=1, keepdims=True)
    stretch = np.where(is_finite, stretch, 0).astype(float)
    spectra = fft.rfft((stretch - stretch.mean(axis=1, keepdims=True)) * tukey(n_times, 1))
    first_bins = ((BAND_CYCLES - 0.5) * n_times / window_length).astype(int)
    bins = first_bins[:, None] + np.arange(n_times // window_length)
    return np.asarray(spectra[:, bins].transpose(1, 0, 2))


def _partner_coherency(first: Array, second: Array) -> Array | None:
    """Return the coherency of each channel of `first` with its best partner in `second`.

    Both are spectra (n_bands, n_channels, n), and the result is (n_bands, n_live_channels). It is
    None unless most channels have a close partner, as recorded or against the average reference.
    """
    for is_average_reference in (False, True):
        if is_average_reference:
            first = first - first.mean(axis=1, keepdims=True)
            second = second - second.mean(axis=1, keepdims=True)
        coherency = _equalise(first) @ _equalise(second).conj().transpose(0, 2, 1)
        coherence = np.abs(coherency).mean(axis=0)
        channels = np.flatnonzero(coherence.any(axis=1))
        partners = coherence[channels].argmax(axis=1)
        if len(channels) and np.median(coherence[channels, partners]) > _MIN_COHERENCE:
            return np.asarray(coherency[:, channels, partners])
    return None


def _equalise(spectra: Array) -> Array:
    """Scale spectra so that all channels count alike, and so do all frames or frequency bins."""
    for axis in (2, 1, 2):
        norms = np.linalg.norm(spectra, axis=axis, keepdims=True)
        is_live = norms > 1e-6 * norms.max()
        spectra = spectra * np.divide(1, norms, out=np.zeros_like(norms), where=is_live)
    return spectra


def is_artificial(stretch: Array, hop: int) -> bool:
    """Return whether a signal generator could have made this stretch twice.

    That is so if it is flat, has a line spectrum, is one wave on all channels, or is periodic.
    """
    window_length, n_times = HOPS_PER_WINDOW * hop, stretch.shape[1]
    stretch = stretch[np.isfinite(stretch).all(axis=1)].astype(float)
    stretch -= stretch[:, :1].copy()
    centred = stretch - stretch.mean(axis=1, keepdims=True)
    spectra, _ = _unit_spectra(centred, window_length, taper_fraction=1, n_fft=n_times)
    n_live = len(spectra)
    if n_live == 0:
        return True

    power = (np.abs(spectra) ** 2).sum(axis=0)
    local_mean = uniform_filter1d(power, 2 * n_times // window_length + 1)
    if np.mean(power > _LINE_SPECTRUM_RATIO * local_mean) < 0.5:
        return True

    variance_fractions = np.linalg.eigvalsh((spectra @ spectra.conj().T).real) / n_live
    if n_live > 1 and variance_fractions[-1] > _MAX_FIRST_COMPONENT:
        return True
    return _peak_autocorrelation(stretch, window_length) > _MAX_AUTOCORRELATION


def _unit_spectra(
    stretch: Array, window_length: int, taper_fraction: float, n_fft: int
) -> tuple[Array, slice]:
    """Return each channel's spectrum at 8 to 20 Hz, scaled to unit norm, and the slice of its bins.

    The channels that have no signal at those frequencies are left out.
    """
    first_bin = BAND_CYCLES[0] * n_fft // window_length
    last_bin = BAND_CYCLES[-1] * n_fft // window_length
    bins = slice(first_bin, last_bin + 1)
    spectra = fft.rfft(stretch * tukey(stretch.shape[1], taper_fraction), n_fft)
    norms = np.linalg.norm(spectra[:, bins], axis=1)
    is_live = norms > _LEAKAGE * np.linalg.norm(spectra, axis=1)
    return spectra[is_live, bins] / norms[is_live, None], bins


def _peak_autocorrelation(stretch: Array, window_length: int) -> float:
    """Return the highest correlation of a stretch with a shifted version of itself.

    It is normalised by the parts that overlap, so that even two periods show a repetition.
    """
    n_times = stretch.shape[1]
    n_fft = fft.next_fast_len(2 * n_times, real=True)
    taper_fraction = window_length / n_times / 2
    spectra, bins = _unit_spectra(np.diff(stretch), window_length, taper_fraction, n_fft)
    max_lag = min(n_times - 3 * window_length // 2, 2 * n_times // 3)
    lags = np.arange(window_length // 2, max_lag)
    if len(lags) == 0 or len(spectra) == 0:
        return 0.0

    # Whiten the spectra, or a strong alpha rhythm would count as periodic.
    power = (np.abs(spectra) ** 2).sum(axis=0)
    smooth_power = uniform_filter1d(power, 2 * n_fft // window_length)
    whitened = np.zeros((len(spectra), bins.stop), complex)
    whitened[:, bins] = spectra / np.sqrt(np.maximum(smooth_power, 1e-9 * smooth_power.max()))

    autocovariance = fft.irfft((np.abs(whitened) ** 2).sum(axis=0), n_fft)[lags]
    energy = np.cumsum((fft.irfft(whitened, n_fft)[:, :n_times] ** 2).sum(axis=0))
    head_energy, tail_energy = energy[n_times - lags], energy[-1] - energy[lags]
    norms = np.sqrt(np.maximum(head_energy * tail_energy, 0.05 * energy[-1] ** 2))
    return float((autocovariance / norms).max())
