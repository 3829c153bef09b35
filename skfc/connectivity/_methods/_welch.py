"""Methods over time that use Welch's spectra: coherence, phase slope index and cross-spectrum."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ..._checks import TooShortError
from ..._types import Array, Band
from .._coherency import to_coherency
from . import _kernels
from ._algorithm import Algorithm, Settings, Sums, SumsOverTime

# Frequency bins are taken in blocks of this many cross-spectral values, or many channels would
# fill the memory.
_BLOCK_VALUES = 2**17


class Welch:
    """Demeaned Hann segments that overlap by half, as in `scipy.signal.coherence`.

    `frame` is the number of time points in a segment, and `hop` that between the starts of two.
    Pickles of the first release hold instances of this class.
    """

    def __init__(self, segment_length: float, sfreq: float) -> None:
        self.sfreq = sfreq
        self.frame = round(segment_length * sfreq)
        if self.frame < 4:
            raise ValueError(
                f"segment_length={segment_length:g} s is under 4 time points at {sfreq:g} Hz. "
                "Use longer segments."
            )
        self.hop = _half_overlap_hop(self.frame)
        self.taper = _periodic_hann(self.frame)

    def bins(self, band: Band | None) -> Array:
        """Return the indices of the frequency bins in a band, including those on its edges."""
        frequencies = np.fft.rfftfreq(self.frame, 1 / self.sfreq)
        low, high = band or (0, np.inf)
        bins = np.flatnonzero((frequencies >= low - 1e-9) & (frequencies <= high + 1e-9))
        if not len(bins):
            raise ValueError(
                f"No frequency bin lies in {low:g}-{high:g} Hz: they are {frequencies[1]:.3g} Hz "
                "apart. Widen the band or raise segment_length."
            )
        return bins

    def spectra(self, signals: Array) -> Array:
        """Return the segments' spectra, of shape (n_samples, n_bins, n_segments, n_channels)."""
        return _segment_spectra(signals, self.taper).transpose(0, 3, 2, 1)


def _periodic_hann(n_times: int) -> Array:
    return np.hanning(n_times + 1)[:-1]


def _half_overlap_hop(n_times: int) -> int:
    return n_times - n_times // 2


def _segment_spectra(signals: Array, taper: Array) -> Array:
    """Transform half-overlapping segments, giving (n_samples, n_channels, n_segments, n_bins)."""
    signals = np.require(signals, float, ["C", "W"])  # any other array would compile anew
    return np.fft.rfft(_kernels.tapered_segments(signals, taper, _half_overlap_hop(len(taper))))


def _welch(settings: Settings) -> Welch:
    return Welch(settings.segment_length, settings.layout.require_sfreq("Coherence"))


class Coherence(Algorithm):
    """Magnitude-squared coherence, averaged over the frequency bins of each band."""

    def check_settings(self, settings: Settings) -> None:
        welch = _welch(settings)
        for band in settings.bands:
            welch.bins(band)

    def check_length(self, n_times: int, settings: Settings) -> None:
        welch = _welch(settings)
        if n_times < welch.frame + welch.hop:
            raise TooShortError(
                f"Coherence needs two Welch segments, {self.min_duration(settings):.3g} s, but "
                f"there are {n_times / welch.sfreq:.3g} s. Use longer samples or a shorter "
                "segment_length."
            )

    def min_duration(self, settings: Settings) -> float:
        welch = _welch(settings)
        return (welch.frame + welch.hop) / welch.sfreq

    def over_time(self, signals: Array, settings: Settings) -> Iterable[Array]:
        welch = _welch(settings)
        spectra = welch.spectra(signals)
        return (self._band_networks(spectra, welch.bins(band)) for band in settings.bands)

    def _band_networks(self, spectra: Array, bins: Array) -> Array:
        n_samples, n_channels = len(spectra), spectra.shape[-1]
        block_size = max(1, _BLOCK_VALUES // (n_samples * n_channels**2))
        total = np.zeros(())
        for first in range(0, len(bins), block_size):
            block = spectra[:, bins[first : first + block_size]]
            total = total + _kernels.summed_coherence(*_cross_spectra(block))
        return np.minimum(total / len(bins), 1)

    def as_sums(self, settings: Settings) -> SumsOverTime:
        welch = _welch(settings)
        sums = partial(_band_cross_spectra, welch=welch, bins=welch.bins(settings.bands[0]))
        return SumsOverTime(sums, _coherence_from_sums, frame=welch.frame, hop=welch.hop)


def _cross_spectra(spectra: Array) -> Sums:
    """Sum the cross-spectra over segments, as a real and an imaginary part.

    Each part has the shape (n_samples, n_bins, n_channels, n_channels).
    """
    real, imag = np.ascontiguousarray(spectra.real), np.ascontiguousarray(spectra.imag)
    return tuple(_kernels.cross_spectra(real, imag))


def _band_cross_spectra(signals: Array, welch: Welch, bins: Array) -> Sums:
    return _cross_spectra(welch.spectra(signals)[:, bins])


def _coherence_from_sums(sums: Sums, count: Array) -> Array:
    real, imag = sums
    n_bins = real.shape[1]
    return np.minimum(_kernels.summed_coherence(real, imag) / n_bins, 1)


class PhaseSlopeIndex(Coherence):
    """The phase slope index, from the same spectra as coherence."""

    def check_settings(self, settings: Settings) -> None:
        settings.layout.require_sfreq("The phase slope index")
        super().check_settings(settings)
        welch = _welch(settings)
        for band in settings.bands:
            if band and len(welch.bins(band)) < 2:
                raise ValueError(
                    f"A phase slope needs two frequency bins, but {band[0]:g}-{band[1]:g} Hz holds "
                    "one. Widen the band or raise segment_length."
                )

    def _band_networks(self, spectra: Array, bins: Array) -> Array:
        by_bin = spectra[:, bins].swapaxes(0, 1)
        return _phase_slope(bin_spectra.mT @ bin_spectra.conj() for bin_spectra in by_bin)

    def as_sums(self, settings: Settings) -> SumsOverTime:
        return replace(super().as_sums(settings), formula=_phase_slope_from_sums)


def _phase_slope(cross_spectra: Iterable[Array]) -> Array:
    """Compute the phase slope index from each bin's (n_samples, n_channels, n_channels).

    The bins come one after another, so that no more than two are in memory at once.
    """
    total, previous = np.zeros(()), None
    for cross_spectrum in cross_spectra:
        coherency = to_coherency(cross_spectrum)
        if previous is not None:
            total = total + (previous.conj() * coherency).imag
        previous = coherency
    return (total - total.mT) / 2


def _phase_slope_from_sums(sums: Sums, count: Array) -> Array:
    real, imag = sums
    return _phase_slope((real + 1j * imag).swapaxes(0, 1))


class CrossSpectrum(Algorithm):
    """The Hermitian covariance in each band, from one Fourier transform for all bands."""

    def check_settings(self, settings: Settings) -> None:
        settings.layout.require_sfreq("The cross-spectrum")

    def over_time(self, signals: Array, settings: Settings) -> Iterable[Array]:
        sfreq = settings.layout.require_sfreq("The cross-spectrum")
        frames = ShortTimeSpectra(signals, settings.segment_length, sfreq)
        return frames.covariances(settings.bands).swapaxes(0, 1)


class ShortTimeSpectra:
    """The spectra of demeaned Hann frames that overlap by half.

    `spectra` has the shape (n_samples, n_channels, n_frames, n_bins), and its squared modulus is
    the power in each bin. Unlike `Welch`, this refuses nothing: a signal that is shorter than a
    frame is one frame, and a band may cover only part of a bin.
    """

    def __init__(self, signals: Array, frame_seconds: float, sfreq: float) -> None:
        self.sfreq = sfreq
        self.frame = min(max(round(frame_seconds * sfreq), 4), signals.shape[-1])
        taper = _periodic_hann(self.frame)
        taper *= np.sqrt(2 / self.frame / (taper @ taper))
        self.spectra = _segment_spectra(signals, taper)

    def band_fractions(self, band: Band | None) -> tuple[slice, Array]:
        """Return the bins that reach into a band, and the fraction of each that lies within it."""
        return _band_fractions(self.frame, self.sfreq, band)

    def covariances(self, bands: Sequence[Band | None]) -> Array:
        """Return the Hermitian covariances, of shape (n_samples, n_bands, n_channels, n_channels).

        The diagonal is each channel's variance in the band.
        """
        n_samples, n_channels, n_frames, _ = self.spectra.shape
        covariances = np.empty((n_samples, len(bands), n_channels, n_channels), complex)
        for index, band in enumerate(bands):
            bins, fractions = self.band_fractions(band)
            weighted = self.spectra[..., bins] * np.sqrt(fractions / n_frames)
            weighted = weighted.reshape(n_samples, n_channels, -1)
            np.matmul(weighted, weighted.conj().mT, out=covariances[:, index])
        return covariances


@lru_cache(maxsize=256)
def _band_fractions(frame: int, sfreq: float, band: Band | None) -> tuple[slice, Array]:
    low, high = np.array(band or (0, sfreq / 2)) * frame / sfreq  # in bins
    bins = np.arange(frame // 2 + 1)
    fractions = np.minimum(bins + 0.5, high) - np.maximum(bins - 0.5, low)
    overlapping = np.flatnonzero(fractions > 1e-9)
    in_band = slice(overlapping[0], overlapping[-1] + 1)
    return in_band, fractions[in_band]
