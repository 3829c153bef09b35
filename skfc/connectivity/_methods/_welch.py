"""Methods on Welch spectra."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ..._checks import TooShortError
from ..._numeric import ratio
from ..._types import Array, Band
from . import _kernels
from ._algorithm import Family, Measure, Settings, Sums
from ._measures import unchanged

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


class PhaseSlope(Coherence):
    """The phase slope index, from the Welch spectra that coherence takes."""

    def __init__(self, settings: Settings) -> None:
        settings.layout.require_sfreq("The phase slope index")
        super().__init__(settings)
        for band in settings.bands:
            if band and len(self.welch.bins(band)) < 2:
                raise ValueError(
                    f"A phase slope needs two frequency bins, but {band[0]:g}-{band[1]:g} Hz holds "
                    "one. Widen the band or raise segment_length."
                )

    def networks(self, signals: Array) -> Iterable[Array]:
        spectra = self.welch.spectra(signals)
        return (_slope_of_spectra(spectra[:, self.welch.bins(own)]) for own in self.settings.bands)

    def measure(self) -> Measure:
        return replace(super().measure(), finish=_slope_of_sums)


def phase_slope(cross_spectra: Iterable[Array]) -> Array:
    """From (..., n_channels, n_channels) in one bin after another, so that two are held at once."""
    total, previous = np.zeros(()), None
    for cross in cross_spectra:
        scales = ratio(1, np.sqrt(np.diagonal(cross, axis1=-2, axis2=-1).real))
        coherency = cross * scales[..., np.newaxis] * scales[..., np.newaxis, :]
        if previous is not None:
            total = total + (previous.conj() * coherency).imag
        previous = coherency
    return (total - total.mT) / 2


def _slope_of_spectra(spectra: Array) -> Array:
    return phase_slope(own.mT @ own.conj() for own in spectra.swapaxes(0, 1))


def _slope_of_sums(sums: Sums, count: Array) -> Array:
    return phase_slope((sums[0] + 1j * sums[1]).swapaxes(0, 1))
