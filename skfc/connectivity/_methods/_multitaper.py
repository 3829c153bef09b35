"""The tapered spectra of segments of one length."""

from functools import lru_cache

import numpy as np
from scipy.signal.windows import dpss

from ..._checks import TooShortError
from ..._types import Array, Band

_DEFAULT_HALF_BANDWIDTH = 4.0  # in bins. This and the next two are MNE's defaults
_LEAST_CONCENTRATION = 0.9
_LEAST_CYCLES_WITHOUT_BAND = 5
# Up to here one matrix product for the wanted bins is quicker than an FFT for all.
_MOST_DIRECT_BINS, _MOST_DIRECT_VALUES = 80, 2**21


def default_bandwidth(seconds: float) -> float:
    """In Hz, for segments of that length."""
    return 2 * _DEFAULT_HALF_BANDWIDTH / seconds


def band_bins(band: Band | None, n_times: int, sfreq: float, with_edges: bool = True) -> Array:
    """Those that mne-connectivity takes."""
    frequencies = np.fft.rfftfreq(n_times, 1 / sfreq)
    low, high = band or (_LEAST_CYCLES_WITHOUT_BAND / (n_times / sfreq), np.inf)
    if with_edges:
        return np.flatnonzero((frequencies >= low) & (frequencies <= high))
    return np.flatnonzero((frequencies > low) & (frequencies < high))


class Multitaper:
    """Scaled so that the sum over tapers of x conj(y) is the cross-spectral density."""

    def __init__(self, n_times: int, sfreq: float, bandwidth: float | None, bins: Array) -> None:
        half = _DEFAULT_HALF_BANDWIDTH if bandwidth is None else bandwidth * n_times / (2 * sfreq)
        if bandwidth is not None and bandwidth >= sfreq:
            raise ValueError(f"bandwidth={bandwidth:g} Hz must be below the rate, {sfreq:g} Hz.")
        if not 0.5 <= half < n_times / 2:
            raise TooShortError(
                f"Segments of {n_times / sfreq:.3g} s hold no tapers of bandwidth "
                f"{2 * half * sfreq / n_times:.3g} Hz. Use longer segments, or a bandwidth of at "
                f"least {sfreq / n_times:.3g} Hz."
            )
        self.tapers, self.bins = _tapers(n_times, half), bins
        self.scales = np.sqrt(np.where(2 * bins % n_times, 2, 1) / sfreq)  # one-sided
        self.basis = None
        if len(bins) <= _MOST_DIRECT_BINS and self.tapers.size * len(bins) <= _MOST_DIRECT_VALUES:
            turns = np.exp(-2j * np.pi * np.arange(n_times) / n_times)
            waves = turns[np.outer(bins, np.arange(n_times)) % n_times] * self.scales[:, np.newaxis]
            parts = np.stack([waves.real, waves.imag])[:, :, np.newaxis]
            self.basis = (parts * self.tapers).reshape(-1, n_times)

    def spectra(self, segments: Array) -> Array:
        """Demeaned (n, n_channels, n_times) -> (n, real and imag, n_bins, n_tapers, n_channels)."""
        n, n_channels, n_times = segments.shape
        shape = (2, len(self.bins), len(self.tapers))
        if self.basis is not None:
            parts = self.basis @ segments.reshape(-1, n_times).T
            return np.moveaxis(parts.reshape(*shape, n, n_channels), 3, 0)
        parts = np.empty((n, *shape, n_channels))
        for index, taper in enumerate(self.tapers):
            own = (np.fft.rfft(segments * taper)[..., self.bins] * self.scales).mT
            parts[:, 0, :, index], parts[:, 1, :, index] = own.real, own.imag
        return parts


@lru_cache(maxsize=8)
def _tapers(n_times: int, half_bandwidth: float) -> Array:
    """Slepian tapers, weighted by the share of their energy that lies within the bandwidth."""
    tapers, shares = dpss(
        n_times, half_bandwidth, int(2 * half_bandwidth), sym=False, return_ratios=True
    )
    kept = (shares > _LEAST_CONCENTRATION) | (shares == shares.max())
    return tapers[kept] * np.sqrt(shares[kept] / shares[kept].sum())[:, np.newaxis]
