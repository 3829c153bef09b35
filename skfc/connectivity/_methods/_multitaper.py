"""The tapered spectra of segments of one length."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np
from scipy.signal.windows import dpss

from ..._checks import TooShortError, check_fits_memory, check_number, listed
from ..._inputs import (
    Recording,
    is_constant,
    warn_flat,
)
from ..._parallel import parallel_map
from ..._types import Array, Band
from ...signals import check_cycles
from ._algorithm import Family, Settings, Sums
from ._segment_measures import SegmentMeasure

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


SegmentReader = Callable[[Recording, int], Iterable[Array]]  # from a row and its index to chunks

_BLOCK_VALUES = 2**15  # bins are taken in blocks whose terms stay in the cache
_SLACK = 1.01  # for lengths that were rounded to the sampling rate


class OverSegments(Family):
    has_tapers = True

    def __init__(self, settings: Settings, measure: SegmentMeasure) -> None:
        super().__init__(settings)
        self.sfreq = settings.layout.require_sfreq('over="segments"')
        if settings.bandwidth is not None:
            check_number("bandwidth", settings.bandwidth)
        self.formula, self.finish = measure, measure.finish
        if measure.of_groups:
            groups = _group_indices(settings.ch_groups, settings.layout.names)
            self.finish = partial(measure.finish, groups=groups)

    def of_rows(
        self, rows: list[Recording], read: SegmentReader, n_jobs: int | None
    ) -> tuple[Array, Array]:
        """(n_rows, n_bands, n_nodes, n_nodes), and which nodes are flat throughout each row."""
        results = parallel_map(partial(self._of_row, read), list(enumerate(rows)), n_jobs)
        networks, n_flat = map(np.stack, zip(*results, strict=True))
        advice = "it adds nothing where it is flat. Mark it as bad to leave it out."
        warn_flat(n_flat > 0, self.settings.layout.names, advice)
        self._warn_if_smeared(min(stop - start for row in rows for start, stop in row.spans))
        if self.formula.of_groups:
            return networks, np.zeros((len(rows), networks.shape[-1]), bool)
        return networks, n_flat == np.c_[[len(row) for row in rows]]

    def _warn_if_smeared(self, n_times: int) -> None:
        bandwidth = self.settings.bandwidth or default_bandwidth(n_times / self.sfreq)
        bands = [band for band in self.settings.bands if band]
        low, high = min(bands, key=lambda band: band[1] - band[0], default=(0, np.inf))
        if bandwidth > _SLACK * (high - low):
            warnings.warn(
                f"The tapers smooth the spectrum over {bandwidth:.3g} Hz, which is wider than the "
                f"band {low:g}-{high:g} Hz. Links at neighbouring frequencies will show in it. Set "
                f"a bandwidth of at most {high - low:g} Hz, or use segments of at least "
                f"{default_bandwidth(1) / (high - low):.3g} s without one.",
                stacklevel=6,
            )

    def _bins(self, n_times: int) -> list[Array]:
        of_slope, result = self.formula.of_slope, []
        for band in self.settings.bands:
            check_cycles(band, n_times, self.sfreq)
            result.append(band_bins(band, n_times, self.sfreq, with_edges=not of_slope))
            if len(result[-1]) < 1 + of_slope:
                where = f"{band[0]:g}-{band[1]:g} Hz" if band else "the spectrum"
                raise TooShortError(
                    f"Too few frequency bins lie in {where}: they are {self.sfreq / n_times:.3g} "
                    "Hz apart. Widen the band or use longer segments."
                )
        return result

    def _of_row(self, read: SegmentReader, task: tuple[int, Recording]) -> tuple[Array, Array]:
        row, recording = task
        start, stop = recording.spans[0]
        try:
            of_bands = self._bins(stop - start)
            bins = np.unique(np.concatenate(of_bands))
            tapers = Multitaper(stop - start, self.sfreq, self.settings.bandwidth, bins)
        except TooShortError as error:
            raise TooShortError(f"The segments of sample {row} are too short. {error}") from None
        sums, n_flat = self._sums(read(recording, row), tapers)
        in_bands = (tuple(part[bins.searchsorted(own)] for part in sums) for own in of_bands)
        return np.stack([self.finish(own, len(recording)).mean(axis=0) for own in in_bands]), n_flat

    def _sums(self, chunks: Iterable[Array], tapers: Multitaper) -> tuple[Sums, Array]:
        """The sums over segments at each bin, and in how many segments each channel is flat."""
        names = self.settings.layout.names
        check_fits_memory(
            64 * len(tapers.bins) * len(names) ** 2,
            f"The cross-spectra of {len(names)} channels at {len(tapers.bins):,} frequencies",
            "Use narrower bands, shorter segments or fewer channels.",
        )
        step = max(1, _BLOCK_VALUES // len(names) ** 2)
        blocks: dict[int, Sums] = {}
        n_flat = np.zeros(len(names), int)
        for segments in chunks:
            flat = is_constant(segments)
            n_flat += flat.sum(axis=0)
            segments -= segments.mean(axis=-1, keepdims=True)
            segments[flat] = 0  # or the mean's rounding would have a phase
            spectra = tapers.spectra(segments)
            for first, parts in product(range(0, len(tapers.bins), step), spectra):
                terms = self.formula.terms(*parts[:, first : first + step])
                for total, term in zip(blocks.get(first, ()), terms, strict=False):
                    total += term
                blocks.setdefault(first, terms)
        return tuple(map(np.concatenate, zip(*blocks.values(), strict=True))), n_flat


def _group_indices(groups: Any, names: Sequence[str]) -> list[Array]:
    if not isinstance(groups, Mapping) or len({*map(str, groups)}) < max(2, len(groups)):
        raise ValueError(
            "This method links groups of channels. Pass at least two, as in "
            f'ch_groups={{"front": ["F3", "F4"], "back": ["O1", "O2"]}}; got {groups!r}.'
        )
    places: dict[Any, int] = {key: at for at, name in enumerate(names) for key in (name, at)}
    result = []
    for group, members in groups.items():
        members = np.atleast_1d(np.array(members, object))
        if odd := [own for own in members if isinstance(own, bool) or own not in places]:
            raise ValueError(
                f"ch_groups[{group!r}] holds {listed(odd)}, which is neither the name nor the "
                f"index of a good channel. These are: {listed(names)}."
            )
        if not len(members):
            raise ValueError(f"ch_groups[{group!r}] is empty. Leave it out.")
        result.append(np.array([places[own] for own in members]))
    return result
