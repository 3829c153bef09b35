"""Networks whose expectation runs over the segments of a row."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import mne
import numpy as np

from ..._checks import TooShortError, check_fits_memory, check_number, listed
from ..._inputs import (
    Batch,
    Recording,
    as_recording,
    is_constant,
    only_column,
    signals_from,
    warn_flat,
)
from ..._parallel import parallel_map
from ..._types import Array, Signals
from ...signals import check_cycles
from ._algorithm import Family, Settings
from ._measures import Sums
from ._multitaper import Multitaper, band_bins, default_bandwidth
from ._segment_measures import SegmentMeasure

SegmentReader = Callable[[Recording, int], Iterable[Array]]  # from a row and its index to chunks

_BLOCK_VALUES = 2**15  # bins are taken in blocks whose terms stay in the cache
_SLACK = 1.01  # for lengths that were rounded to the sampling rate


def as_rows_of_segments(X: Signals) -> Signals:
    """One Epochs is one row. So is each 3-D array in a list."""
    X = only_column(X)
    if isinstance(X, mne.BaseEpochs):
        return [X]
    if getattr(X, "ndim", None) == 3:
        raise ValueError(
            'With over="segments" a 3-D array may be the epochs of one recording or a batch of '
            "recordings. Pass [X] for one network over its epochs, or list(X) for one network a "
            "recording. Give a Windower a list of recordings, and RecordingClassifier pool=True."
        )
    if isinstance(X, list | tuple) or getattr(X, "ndim", None) in (1, 4):
        return [_as_split(row) if _is_epochs(row) else row for row in X]
    return X


def _as_split(epochs: Signals) -> Recording:
    return replace(as_recording(signals_from(epochs)), is_split=True)


def _is_epochs(row: Signals) -> bool:
    """A 3-D array, or what a cleaner made of an Epochs: equal spans on one grid."""
    if not isinstance(row, Recording):
        return getattr(row, "ndim", None) == 3
    lengths, n_times = {stop - start for start, stop in row.spans}, row.source.n_times
    if len(lengths) != 1 or n_times in lengths:
        return False
    return not (np.append(row.spans, n_times) % lengths.pop()).any()


def in_segments(batch: Batch, seconds: float) -> list[Recording]:
    check_number("segment_length", seconds)
    sfreq = batch.layout.require_sfreq('over="segments"')
    return [_segmented(row, own, seconds, sfreq) for row, own in enumerate(batch.recordings())]


def _segmented(row: int, recording: Recording, seconds: float, sfreq: float) -> Recording:
    """With spans of one length. A continuous recording is cut, within its good spans."""
    advice = "Pass an Epochs of several epochs as one row, or use shorter windows."
    if not (recording.is_split or isinstance(recording.source.holder, mne.BaseEpochs)):
        width = max(2, round(seconds * sfreq))
        starts = (at for a, b in recording.spans for at in range(a, b - width + 1, width))
        recording = replace(recording, spans=tuple((at, at + width) for at in starts))
        advice = "Use longer recordings or a shorter segment_length."
    if len(recording) < 2:
        raise TooShortError(
            f'over="segments" needs at least 2 segments, but sample {row} has '
            f"{len(recording)}. {advice}"
        )
    if len(lengths := {stop - start for start, stop in recording.spans}) > 1:
        raise ValueError(
            f"The segments of sample {row} last from {min(lengths) / sfreq:.3g} to "
            f'{max(lengths) / sfreq:.3g} s, but over="segments" needs one length. Put a '
            "Windower before this step."
        )
    return recording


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
