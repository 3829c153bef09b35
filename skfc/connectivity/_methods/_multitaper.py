"""Connectivity over segments, from the multitaper spectrum of each segment.

The tapers and the frequency bins are chosen as in mne-connectivity.
"""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.signal.windows import dpss

from ..._checks import TooShortError, check_number, format_list
from ..._inputs import Recording, is_constant
from ..._memory import check_fits_memory
from ..._types import Array, Band
from ...signals import check_cycles
from ._algorithm import Algorithm, Settings, Sums

# These three are MNE's defaults.
_DEFAULT_HALF_BANDWIDTH = 4.0  # in frequency bins
_MIN_CONCENTRATION = 0.9  # the fraction of a taper's energy that must lie within the bandwidth
_MIN_CYCLES_WITHOUT_BAND = 5  # in a segment, at the lowest frequency of bands=None

# Up to these sizes, one matrix product for the wanted bins is quicker than an FFT for all bins.
_MAX_DIRECT_BINS = 80
_MAX_DIRECT_VALUES = 2**21
_BLOCK_VALUES = 2**15  # bins are summed in blocks, whose terms stay in the processor's cache
_BANDWIDTH_TOLERANCE = 1.01  # allows for segment lengths that were rounded to whole time points


@dataclass(frozen=True)
class SumsOverSegments(Algorithm):
    """A formula on sums over segments, applied at each frequency and averaged over the band.

    Attributes
    ----------
    terms : callable
        Maps the real and the imaginary part of one segment's spectra, each (n_bins, n_tapers,
        n_channels), to the arrays that are summed.
    formula : callable
        Maps the sums in one band and the number of segments to networks, which are then averaged
        over their first axis.
    links_groups : bool
        Whether the formula also takes `groups`, the channel indices of each of `ch_groups`.
    is_slope : bool
        Whether the formula compares neighbouring bins. It then needs two or more, and only gets
        those that lie strictly within the band.
    """

    terms: Callable[[Array, Array], Sums]
    formula: Callable[..., Array]
    links_groups: bool = False
    is_slope: bool = False

    has_tapers = True

    def check_settings(self, settings: Settings) -> None:
        _sfreq(settings)
        if settings.bandwidth is not None:
            check_number("bandwidth", settings.bandwidth)
        if self.links_groups:
            _group_indices(settings.ch_groups, settings.layout.names)

    def over_segments(
        self, chunks: Iterable[Array], n_segments: int, n_times: int, settings: Settings
    ) -> tuple[Array, Array]:
        sfreq = _sfreq(settings)
        bins_by_band = [self._band_bins(band, n_times, sfreq) for band in settings.bands]
        all_bins = np.unique(np.concatenate(bins_by_band))
        multitaper = Multitaper(n_times, sfreq, settings.bandwidth, all_bins)
        sums, n_flat = self._sum_terms(chunks, multitaper, settings.layout.n_channels)

        formula = self.formula
        if self.links_groups:
            groups = _group_indices(settings.ch_groups, settings.layout.names)
            formula = partial(formula, groups=groups)
        networks = []
        for bins in bins_by_band:
            positions = all_bins.searchsorted(bins)
            band_sums = tuple(total[positions] for total in sums)
            networks.append(formula(band_sums, n_segments).mean(axis=0))
        return np.stack(networks), n_flat

    def _band_bins(self, band: Band | None, n_times: int, sfreq: float) -> Array:
        """Return the indices of a band's frequency bins, or raise if there are too few."""
        check_cycles(band, n_times, sfreq)
        frequencies = np.fft.rfftfreq(n_times, 1 / sfreq)
        low, high = band or (_MIN_CYCLES_WITHOUT_BAND / (n_times / sfreq), np.inf)
        if self.is_slope:
            bins, n_needed = np.flatnonzero((frequencies > low) & (frequencies < high)), 2
        else:
            bins, n_needed = np.flatnonzero((frequencies >= low) & (frequencies <= high)), 1
        if len(bins) < n_needed:
            where = f"{low:g}-{high:g} Hz" if band else "the spectrum"
            raise TooShortError(
                f"Too few frequency bins lie in {where}: they are {sfreq / n_times:.3g} "
                "Hz apart. Widen the band or use longer segments."
            )
        return bins

    def _sum_terms(
        self, chunks: Iterable[Array], multitaper: "Multitaper", n_channels: int
    ) -> tuple[Sums, Array]:
        """Sum the terms at each bin, and count the segments in which each channel is flat."""
        n_bins = len(multitaper.bins)
        check_fits_memory(
            64 * n_bins * n_channels**2,
            f"The cross-spectra of {n_channels} channels at {n_bins:,} frequencies",
            "Use narrower bands, shorter segments or fewer channels.",
        )
        block_size = max(1, _BLOCK_VALUES // n_channels**2)
        block_sums: dict[int, Sums] = {}  # by the position of the block's first bin
        n_flat = np.zeros(n_channels, int)
        for segments in chunks:
            is_flat = is_constant(segments)
            n_flat += is_flat.sum(axis=0)
            segments -= segments.mean(axis=-1, keepdims=True)
            segments[is_flat] = 0  # or the rounding error of the mean would have a phase
            spectra = multitaper.spectra(segments)
            for first in range(0, n_bins, block_size):
                for real, imag in spectra[:, :, first : first + block_size]:
                    terms = self.terms(real, imag)
                    if first not in block_sums:
                        block_sums[first] = terms
                        continue
                    for total, term in zip(block_sums[first], terms, strict=True):
                        total += term
        sums = tuple(np.concatenate(blocks) for blocks in zip(*block_sums.values(), strict=True))
        return sums, n_flat


def _sfreq(settings: Settings) -> float:
    return settings.layout.require_sfreq('over="segments"')


def _group_indices(groups: Any, ch_names: Sequence[str]) -> list[Array]:
    """Check the parameter `ch_groups`, and return the channel indices of each group."""
    # Groups are named by `str(key)`, so no two keys may read the same.
    if not isinstance(groups, Mapping) or len(set(map(str, groups))) < max(2, len(groups)):
        raise ValueError(
            "This method links groups of channels. Pass at least two, as in "
            f'ch_groups={{"front": ["F3", "F4"], "back": ["O1", "O2"]}}; got {groups!r}.'
        )
    index_of: dict[Any, int] = {}
    for index, name in enumerate(ch_names):
        index_of[name] = index_of[index] = index
    indices = []
    for group, members in groups.items():
        members = np.atleast_1d(np.array(members, object))
        # True and False would pass for the indices 1 and 0.
        unknown = [key for key in members if isinstance(key, bool) or key not in index_of]
        if unknown:
            raise ValueError(
                f"ch_groups[{group!r}] holds {format_list(unknown)}, which is neither the name nor "
                f"the index of a good channel. These are: {format_list(ch_names)}."
            )
        if not len(members):
            raise ValueError(f"ch_groups[{group!r}] is empty. Leave it out.")
        indices.append(np.array([index_of[key] for key in members]))
    return indices


class Multitaper:
    """The tapered Fourier transform of segments of one length, at chosen frequency bins.

    The spectra are scaled so that the sum over tapers of x conj(y) is the one-sided cross-spectral
    density.
    """

    def __init__(self, n_times: int, sfreq: float, bandwidth: float | None, bins: Array) -> None:
        if bandwidth is None:
            half_bandwidth = _DEFAULT_HALF_BANDWIDTH
        elif bandwidth < sfreq:
            half_bandwidth = bandwidth * n_times / (2 * sfreq)
        else:
            raise ValueError(
                f"bandwidth={bandwidth:g} Hz must be below the sampling rate, {sfreq:g} Hz."
            )
        if not 0.5 <= half_bandwidth < n_times / 2:
            raise TooShortError(
                f"Segments of {n_times / sfreq:.3g} s hold no tapers of bandwidth "
                f"{2 * half_bandwidth * sfreq / n_times:.3g} Hz. Use longer segments, or a "
                f"bandwidth of at least {sfreq / n_times:.3g} Hz."
            )
        self.tapers = _slepian_tapers(n_times, half_bandwidth)
        self.bins = bins
        # Every bin but those at 0 Hz and at the Nyquist frequency also stands for a negative one.
        n_sides = np.where(2 * bins % n_times, 2, 1)
        self.scales = np.sqrt(n_sides / sfreq)
        is_small = (
            len(bins) <= _MAX_DIRECT_BINS and self.tapers.size * len(bins) <= _MAX_DIRECT_VALUES
        )
        self.basis = self._fourier_basis(n_times) if is_small else None

    def _fourier_basis(self, n_times: int) -> Array:
        """Return the tapered cosines and sines, of shape (2 n_bins n_tapers, n_times)."""
        times = np.arange(n_times)
        roots_of_unity = np.exp(-2j * np.pi * times / n_times)
        waves = roots_of_unity[np.outer(self.bins, times) % n_times] * self.scales[:, np.newaxis]
        parts = np.stack([waves.real, waves.imag])[:, :, np.newaxis]
        return (parts * self.tapers).reshape(-1, n_times)

    def spectra(self, segments: Array) -> Array:
        """Transform demeaned segments of shape (n_segments, n_channels, n_times).

        The result has the shape (n_segments, 2, n_bins, n_tapers, n_channels). Its second axis
        holds the real and the imaginary part.
        """
        n_segments, n_channels, n_times = segments.shape
        shape = (2, len(self.bins), len(self.tapers))
        if self.basis is not None:
            parts = self.basis @ segments.reshape(-1, n_times).T
            return np.moveaxis(parts.reshape(*shape, n_segments, n_channels), 3, 0)
        parts = np.empty((n_segments, *shape, n_channels))
        for index, taper in enumerate(self.tapers):
            spectrum = (np.fft.rfft(segments * taper)[..., self.bins] * self.scales).mT
            parts[:, 0, :, index] = spectrum.real
            parts[:, 1, :, index] = spectrum.imag
        return parts


@lru_cache(maxsize=8)
def _slepian_tapers(n_times: int, half_bandwidth: float) -> Array:
    """Return (n_tapers, n_times), weighted by the fraction of their energy within the bandwidth."""
    tapers, concentrations = dpss(
        n_times, half_bandwidth, int(2 * half_bandwidth), sym=False, return_ratios=True
    )
    kept = (concentrations > _MIN_CONCENTRATION) | (concentrations == concentrations.max())
    weights = np.sqrt(concentrations[kept] / concentrations[kept].sum())
    return tapers[kept] * weights[:, np.newaxis]


def default_bandwidth(seconds: float) -> float:
    """Return the full bandwidth in Hz that bandwidth=None gives for segments of this length."""
    return 2 * _DEFAULT_HALF_BANDWIDTH / seconds


def warn_if_bandwidth_exceeds_band(recordings: list[Recording], settings: Settings) -> None:
    """Warn if the tapers of the shortest segments smooth over more than the narrowest band."""
    bands = [band for band in settings.bands if band]
    if not bands:
        return
    low, high = min(bands, key=lambda band: band[1] - band[0])
    n_times = min(stop - start for recording in recordings for start, stop in recording.spans)
    bandwidth = settings.bandwidth or default_bandwidth(n_times / _sfreq(settings))
    if bandwidth > _BANDWIDTH_TOLERANCE * (high - low):
        warnings.warn(
            f"The tapers smooth the spectrum over {bandwidth:.3g} Hz, which is wider than the "
            f"band {low:g}-{high:g} Hz. Links at neighbouring frequencies will show in it. Set "
            f"a bandwidth of at most {high - low:g} Hz, or use segments of at least "
            f"{default_bandwidth(1) / (high - low):.3g} s without one.",
            stacklevel=5,
        )
