"""Whether two stretches of signal are one, judged by their waveforms."""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.signal.windows import tukey

from ..._types import Array
from ._sketch import CYCLES, HOPS, spectra

_COHERENT = 0.85
_LINES = 0.15  # a spectrum's median over its local mean: 0.69 or more for noise, 0 for lines
_PERIODIC = 0.75
_LEAKAGE = 3e-5  # of a channel's amplitude: less within the band comes from outside it
_ONE_SOURCE = 0.9995  # share of the variance


def _band(stretch: Array, window: int, taper: float, n_fft: int) -> tuple[Array, slice]:
    """The spectra of 8 to 20 Hz at unit length, of channels that have any; and where they lie."""
    band = slice(CYCLES[0] * n_fft // window, CYCLES[-1] * n_fft // window + 1)
    waves = fft.rfft(stretch * tukey(stretch.shape[1], taper), n_fft)
    sizes = np.linalg.norm(waves[:, band], axis=1)
    is_live = sizes > _LEAKAGE * np.linalg.norm(waves, axis=1)
    return waves[is_live, band] / sizes[is_live, None], band


def _likeness_to_itself(stretch: Array, window: int) -> float:
    """The highest correlation with itself at another time, which shows even two periods."""
    n_times = stretch.shape[1]
    n_fft = fft.next_fast_len(2 * n_times, real=True)
    waves, band = _band(np.diff(stretch), window, window / n_times / 2, n_fft)
    lags = np.arange(window // 2, min(n_times - 3 * window // 2, 2 * n_times // 3))
    if not (len(lags) and len(waves)):
        return 0.0
    smooth = uniform_filter1d((np.abs(waves) ** 2).sum(axis=0), 2 * n_fft // window)
    white = np.zeros((len(waves), band.stop), complex)  # or a strong alpha rhythm would count
    white[:, band] = waves / np.sqrt(np.maximum(smooth, 1e-9 * smooth.max()))
    products = fft.irfft((np.abs(white) ** 2).sum(axis=0), n_fft)[lags]
    energy = np.cumsum((fft.irfft(white, n_fft)[:, :n_times] ** 2).sum(axis=0))
    overlaps = energy[n_times - lags] * (energy[-1] - energy[lags])
    return float((products / np.sqrt(np.maximum(overlaps, 0.05 * energy[-1] ** 2))).max())


def is_artificial(stretch: Array, hop: int) -> bool:
    """Whether a generator could have made it twice: it is periodic, or one wave on all channels."""
    window, n_times = HOPS * hop, stretch.shape[1]
    stretch = stretch[np.isfinite(stretch).all(axis=1)].astype(float)
    stretch -= stretch[:, :1].copy()
    waves, _ = _band(stretch - stretch.mean(axis=1, keepdims=True), window, 1, n_times)
    if not len(waves):
        return True
    power = (np.abs(waves) ** 2).sum(axis=0)
    if np.mean(power > _LINES * uniform_filter1d(power, 2 * n_times // window + 1)) < 0.5:
        return True
    shares = np.linalg.eigvalsh((waves @ waves.conj().T).real) / len(waves)
    if len(waves) > 1 and shares[-1] > _ONE_SOURCE:
        return True
    return _likeness_to_itself(stretch, window) > _PERIODIC


def _frames(stretch: Array, hop: int) -> Array:
    """Complex spectra, (n_bands, n_channels, n_frames)."""
    n_times = stretch.shape[1]
    parts = spectra(stretch, [(0, n_times)], hop)
    waves = (parts[:, 0] + 1j * parts[:, 1]).transpose(1, 2, 3, 0)
    return waves.reshape(len(CYCLES), len(stretch), -1)[..., : n_times // hop - HOPS + 1 : 2]


def _unit(waves: Array, axis: int) -> Array:
    sizes = np.linalg.norm(waves, axis=axis, keepdims=True)
    return waves * np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 1e-6 * sizes.max())


def _bins(stretch: Array, hop: int) -> Array:
    """The spectrum of the whole stretch, cut into bands: (n_bands, n_channels, n_bins)."""
    n_times, window = stretch.shape[1], HOPS * hop
    stretch = np.where(np.isfinite(stretch).all(axis=1, keepdims=True), stretch, 0).astype(float)
    waves = fft.rfft((stretch - stretch.mean(axis=1, keepdims=True)) * tukey(n_times, 1))
    starts = ((CYCLES - 0.5) * n_times / window).astype(int)
    return np.asarray(waves[:, starts[:, None] + np.arange(n_times // window)].transpose(1, 0, 2))


def _levelled(waves: Array) -> Array:
    """All channels count alike, and so do all places on the last axis."""
    return _unit(_unit(_unit(waves, 2), 1), 2)


def _coherency(ours: Array, theirs: Array) -> Array | None:
    """By band and channel, with each channel's best partner; None unless most have a close one."""
    for _ in range(2):
        coherency = _levelled(ours) @ _levelled(theirs).conj().transpose(0, 2, 1)
        coherence = np.abs(coherency).mean(axis=0)
        live = np.flatnonzero(coherence.any(axis=1))
        partners = coherence[live].argmax(axis=1)
        if len(live) and np.median(coherence[live, partners]) > _COHERENT:
            return np.asarray(coherency[:, live, partners])
        ours, theirs = (waves - waves.mean(axis=1, keepdims=True) for waves in (ours, theirs))
    return None


def delay(first: Array, second: Array, hop: int) -> float | None:
    """Time points by which `second` is late, or None unless most channels of `first` are in it.

    They must agree at most moments, which shared pulses do not bring about, and at most
    frequencies, which shared rhythms do not.
    """
    paired = _coherency(_frames(first, hop), _frames(second, hop))
    if paired is None or _coherency(_bins(first, hop), _bins(second, hop)) is None:
        return None
    turn = np.angle((paired[1:] * paired[:-1].conj()).sum())  # from band to band
    return float(turn / (2 * np.pi) * HOPS * hop)
