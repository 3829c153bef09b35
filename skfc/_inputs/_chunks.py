"""Running a measure over a batch in chunks, so that memory does not grow with its size."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import NamedTuple

import mne
import numpy as np

from .._checks import RECORDING_PREFIX, TooShortError, listed
from .._parallel import parallel_map
from .._types import Array, Span
from ._batch import Batch, check_values, is_constant
from ._recording import Recording, Source

_CHUNK_VALUES = 2**17  # a chunk and its temporaries stay in the processor's cache
_CHUNKS_A_READ = 4  # enough to hide the cost of picking epochs
_CHUNKS_A_TASK = 16  # enough work to hide the cost of handing it to a worker


class Chunk(NamedTuple):
    data: Array  # (n, n_channels, n_times), float64; may be the user's own, so never written
    flat: Array  # (n, n_channels), which channels are constant
    rows: Sequence[int]  # the row of the batch that each of the n comes from


Compute = Callable[[Chunk], Array]


class _Outcome(NamedTuple):
    values: Array
    flat: Array  # (n_rows, n_channels)
    n_skipped: int = 0


def chunk_size(n_channels: int, n_times: int) -> int:
    return max(1, _CHUNK_VALUES // (n_channels * max(n_times, n_channels)))


def map_rows(compute: Compute, batch: Batch, n_jobs: int | None, on_flat: str | None) -> Array:
    """One result a row; for a row of several spans, their duration-weighted mean.

    `on_flat` ends the warning about flat channels; None gives no warning.
    """
    names = batch.layout.names
    outcomes = parallel_map(partial(_run, compute, names), _tasks(batch), n_jobs)
    result = np.empty(0)
    flat = np.zeros((len(batch), len(names)), bool)
    filled = n_skipped = 0
    for outcome in outcomes:
        if not filled:
            result = np.empty((len(batch), *outcome.values.shape[1:]), outcome.values.dtype)
        rows = slice(filled, filled + len(outcome.values))
        result[rows], flat[rows] = outcome.values, outcome.flat
        filled, n_skipped = rows.stop, n_skipped + outcome.n_skipped
    if on_flat:
        warn_flat(flat, names, on_flat)
    if n_skipped:
        warnings.warn(
            f"{n_skipped} segments are too short for this measure, and are left out of their "
            "recordings' means.",
            stacklevel=3,
        )
    return result


def check_finite(batch: Batch) -> None:
    """Check now what is in memory; files are checked when they are read."""
    for row, item in _tasks(batch):
        if isinstance(item, Source):
            if item.in_memory:
                check_values(
                    item.read(copy=False), range(row, row + item.n_samples), batch.layout.names
                )
        elif item.source.in_memory and item.source.n_samples > 1:
            for _ in read_spans(item, row, batch.layout.names):
                pass
        elif item.source.in_memory:
            read_checked(item, row, batch.layout.names)


def read_checked(recording: Recording, row: int, names: Sequence[str]) -> Array:
    """The recording's signal, finite within its spans. Do not write to it."""
    data = recording.read(copy=False)
    for start, stop in recording.spans:
        check_values(data[np.newaxis, :, start:stop], [row], names)
    return data


def read_spans(recording: Recording, row: int, names: Sequence[str]) -> Iterator[Array]:
    """Finite copies of the spans, in chunks of one length. Epochs are read a few at a time."""
    source = _as_view(recording.source)
    step = (1 if source.in_memory else _CHUNKS_A_READ) * chunk_size(len(names), source.n_times)
    width = step * source.n_times
    for block, group in groupby(sorted(recording.spans), key=lambda span: span[0] // width):
        spans = [(start - block * width, stop - block * width) for start, stop in group]
        n_epochs = -(-max(stop for _, stop in spans) // source.n_times)
        part = replace(recording, source=source.rows(block * step, block * step + n_epochs))
        for stack in _stacks(part.read(copy=False), spans):
            check_values(stack, [row] * len(stack), names)
            yield stack


def _as_view(source: Source) -> Source:
    """Loaded Epochs as their array, if that needs no change: MNE is slow to pick epochs."""
    holder = source.holder
    if not (isinstance(holder, mne.BaseEpochs) and holder.preload and source.scales is None):
        return source
    if not all(projection["active"] for projection in holder.info["projs"]):
        return source
    return replace(source, holder=holder.get_data(copy=False))


def flat_in_spans(signal: Array, spans: Sequence[Span]) -> Array:
    """Which channels are constant within every span."""
    return np.all([is_constant(signal[:, start:stop]) for start, stop in spans], axis=0)


def warn_flat(flat: Array, names: Sequence[str], consequence: str, first_row: int = 0) -> None:
    """Name the flat channels and their samples; `flat` is (n_rows, n_channels)."""
    if flat.any():
        warnings.warn(
            f"{RECORDING_PREFIX.get()}Flat channel {listed(np.array(names)[flat.any(axis=0)])} "
            f"in sample {listed(first_row + np.flatnonzero(flat.any(axis=1)))}: {consequence}",
            stacklevel=4,
        )


def _tasks(batch: Batch) -> list[tuple[int, Source | Recording]]:
    if not isinstance(batch.rows, Source):
        return list(enumerate(batch.rows))
    step = _CHUNKS_A_TASK * chunk_size(batch.layout.n_channels, batch.rows.n_times)
    return [(row, batch.rows.rows(row, row + step)) for row in range(0, len(batch), step)]


def _run(compute: Compute, names: Sequence[str], task: tuple[int, Source | Recording]) -> _Outcome:
    first, item = task
    if isinstance(item, Recording):
        return _mean_over_spans(compute, names, first, item)
    block, step = item.read(copy=False), chunk_size(len(names), item.n_times)
    values, flats = [], []
    for start in range(0, len(block), step):
        data = block[start : start + step]
        rows = range(first + start, first + start + len(data))
        check_values(data, rows, names)
        flats.append(is_constant(data))
        try:
            values.append(compute(Chunk(data, flats[-1], rows)))
        except TooShortError as error:
            raise TooShortError(f"Sample {rows[0]} is too short. {error}") from None
    return _Outcome(np.concatenate(values), np.concatenate(flats))


def _mean_over_spans(
    compute: Compute, names: Sequence[str], row: int, recording: Recording
) -> _Outcome:
    total, duration, n_skipped = np.zeros(()), 0, 0
    any_flat = np.zeros(len(names), bool)
    too_short = None
    longest = max(stop - start for start, stop in recording.spans)
    for stack in _segments_of(recording):
        rows = [row] * len(stack)
        check_values(stack, rows, names)
        flat = is_constant(stack)
        try:
            values = compute(Chunk(stack, flat, rows))
        except TooShortError as error:
            too_short, n_skipped = error, n_skipped + len(stack)
            continue
        weight = stack.shape[-1] / longest  # 1 for a lone span, which so passes unrounded
        total, duration = total + weight * values.sum(axis=0), duration + weight * len(stack)
        any_flat |= flat.any(axis=0)
    if not duration:
        raise TooShortError(f"Sample {row} is too short. {too_short}")
    return _Outcome((total / duration)[np.newaxis], any_flat[np.newaxis], n_skipped)


def _segments_of(recording: Recording) -> Iterator[Array]:
    """Epochs and windows that are stacked already need no copy."""
    source = recording.source
    lengths = [stop - start for start, stop in recording.spans]
    if source.n_samples == 1 or lengths != [source.n_times] * source.n_samples:
        return _stacks(recording.read(copy=False), recording.spans)
    block, step = source.read(copy=False), chunk_size(len(source.picks), source.n_times)
    return (block[start : start + step] for start in range(0, len(block), step))


def _stacks(data: Array, spans: Sequence[Span]) -> Iterator[Array]:
    """Copies of the spans, in chunks that have the same length, the longest last."""
    by_length = sorted((stop - start, start) for start, stop in spans)
    for length, group in groupby(by_length, key=lambda pair: pair[0]):
        starts, step = [start for _, start in group], chunk_size(len(data), length)
        for first in range(0, len(starts), step):
            yield np.stack([data[:, at : at + length] for at in starts[first : first + step]])
