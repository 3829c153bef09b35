"""Hermitian covariances in many bands from one transform, by Welch's method."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from ..._types import Array, Band
from . import _kernels
from ._algorithm import Family, Settings


class Frames:
    """The spectra of demeaned Hann frames that overlap by half, in power per frequency bin.

    Signals shorter than a frame are one frame.
    """

    def __init__(self, signals: Array, seconds: float, sfreq: float) -> None:
        width = min(max(round(seconds * sfreq), 4), signals.shape[-1])
        taper = np.hanning(width + 1)[:-1]
        taper *= np.sqrt(2 / width / (taper @ taper))
        signals = np.require(signals, float, ["C", "W"])
        self.width, self.sfreq = width, sfreq
        # (n, n_channels, n_frames, n_bins)
        self.spectra = np.fft.rfft(_kernels.tapered_segments(signals, taper, width - width // 2))

    def shares(self, band: Band | None) -> tuple[slice, Array]:
        """The bins that reach into the band, and how much of each lies within it."""
        return _shares(self.width, self.sfreq, band)

    def covariances(self, bands: Sequence[Band | None]) -> Array:
        """(n, n_bands, n_channels, n_channels): the diagonal is the variance in the band."""
        n, n_channels, n_frames, _ = self.spectra.shape
        result = np.empty((n, len(bands), n_channels, n_channels), complex)
        for index, band in enumerate(bands):
            bins, shares = self.shares(band)
            own = (self.spectra[..., bins] * np.sqrt(shares / n_frames)).reshape(n, n_channels, -1)
            np.matmul(own, own.conj().mT, out=result[:, index])
        return result


class CrossSpectrum(Family):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.sfreq = settings.layout.require_sfreq("The cross-spectrum")

    def networks(self, signals: Array) -> Iterable[Array]:
        frames = Frames(signals, self.settings.segment_length, self.sfreq)
        return frames.covariances(self.settings.bands).swapaxes(0, 1)


@lru_cache(maxsize=256)
def _shares(width: int, sfreq: float, band: Band | None) -> tuple[slice, Array]:
    low, high = np.array(band or (0, sfreq / 2)) * width / sfreq
    bins = np.arange(width // 2 + 1)
    shares = np.minimum(bins + 0.5, high) - np.maximum(bins - 0.5, low)
    first, *_, last = np.flatnonzero(shares > 1e-9)[[0, -1]]
    return slice(first, last + 1), shares[first : last + 1]
