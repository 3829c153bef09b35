"""Magnitude-squared coherence by Welch's method."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from ..._checks import TooShortError
from ..._types import Array, Band
from . import _kernels
from ._algorithm import Family, Settings
from ._measures import Measure, Sums, unchanged

_MOST_CROSS_VALUES = 2**17  # bins are taken in groups, or many channels would fill memory


class Welch:
    """Demeaned Hann segments that overlap by half, as in `scipy.signal.coherence`."""

    def __init__(self, segment_length: float, sfreq: float) -> None:
        self.sfreq = sfreq
        self.frame = round(segment_length * sfreq)
        if self.frame < 4:
            raise ValueError(
                f"segment_length={segment_length:g} s is under 4 time points at {sfreq:g} Hz. "
                "Use longer segments."
            )
        self.hop = self.frame - self.frame // 2
        self.taper = np.hanning(self.frame + 1)[:-1]

    def bins(self, band: Band | None) -> Array:
        frequencies = np.fft.rfftfreq(self.frame, 1 / self.sfreq)
        low, high = band or (0, np.inf)
        bins = np.flatnonzero((frequencies >= low - 1e-9) & (frequencies <= high + 1e-9))
        if not len(bins):
            raise ValueError(
                f"No frequency bin lies in {low:g}-{high:g} Hz: they are {frequencies[1]:.3g} Hz "
                "apart. Widen the band or raise segment_length."
            )
        return bins

    def check_length(self, n_times: int) -> None:
        if n_times < self.frame + self.hop:
            raise TooShortError(
                f"Coherence needs two Welch segments, {(self.frame + self.hop) / self.sfreq:.3g} s,"
                f" but there are {n_times / self.sfreq:.3g} s. Use longer samples or a shorter "
                "segment_length."
            )

    def spectra(self, signals: Array) -> Array:
        """(n, n_channels, n_times) -> (n, n_bins, n_segments, n_channels)."""
        segments = _kernels.tapered_segments(
            np.require(signals, float, ["C", "W"]), self.taper, self.hop
        )
        return np.fft.rfft(segments).transpose(0, 3, 2, 1)

    def coherence(self, spectra: Array, band: Band | None) -> Array:
        """The mean over the band's bins."""
        bins = self.bins(band)
        step = max(1, _MOST_CROSS_VALUES // (len(spectra) * spectra.shape[-1] ** 2))
        total = sum(
            _kernels.summed_coherence(*_cross_spectra(spectra[:, bins[first : first + step]]))
            for first in range(0, len(bins), step)
        )
        return np.minimum(total / len(bins), 1)

    def measure(self, band: Band | None) -> Measure:
        """The same as sums that add up, for a window that grows."""
        sums = partial(self._sums, bins=self.bins(band))
        return Measure(unchanged, sums, _mean_coherence, self.frame, self.hop)

    def _sums(self, signals: Array, bins: Array) -> Sums:
        return _cross_spectra(self.spectra(signals)[:, bins])


class Coherence(Family):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.welch = Welch(settings.segment_length, settings.layout.require_sfreq("Coherence"))
        for band in settings.bands:
            self.welch.bins(band)

    def networks(self, signals: Array) -> Iterable[Array]:
        spectra = self.welch.spectra(signals)
        return (self.welch.coherence(spectra, band) for band in self.settings.bands)

    def check_length(self, n_times: int) -> None:
        self.welch.check_length(n_times)

    def least_duration(self) -> float:
        return (self.welch.frame + self.welch.hop) / self.welch.sfreq

    def measure(self) -> Measure:
        return self.welch.measure(self.settings.bands[0])


def _cross_spectra(spectra: Array) -> Sums:
    real, imag = np.ascontiguousarray(spectra.real), np.ascontiguousarray(spectra.imag)
    return tuple(_kernels.cross_spectra(real, imag))


def _mean_coherence(sums: Sums, count: Array) -> Array:
    return np.minimum(_kernels.summed_coherence(*sums) / sums[0].shape[1], 1)
