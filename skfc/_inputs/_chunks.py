"""Running a measure over a batch in chunks, so that memory does not grow with the batch."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import NamedTuple

import mne
import numpy as np

from .._checks import RECORDING_PREFIX, TooShortError, format_list
from .._parallel import parallel_map
from .._types import Array, Span
from ._batch import Batch, check_finite_values, is_constant
from ._recording import Recording, Source

_CHUNK_VALUES = 2**17  # a chunk of this size and its temporaries stay in the processor's cache
_CHUNKS_PER_READ = 4  # enough to hide the time that MNE takes to select epochs
_CHUNKS_PER_TASK = 16  # enough work to hide the cost of handing it to a worker


class Chunk(NamedTuple):
    """Signals of equal length that a measure processes at once.

    Attributes
    ----------
    data : ndarray of shape (n, n_channels, n_times)
        Finite float64 signals. This may be the user's array, so it must not be written to.
    flat : ndarray of bool of shape (n, n_channels)
        Which channels are constant.
    rows : sequence of int of length n
        The row of the batch that each signal comes from.
    """

    data: Array
    flat: Array
    rows: Sequence[int]


ChunkMeasure = Callable[[Chunk], Array]  # returns one result for each signal of the chunk
# The work of one worker: the index of its first row, and a block of rows or a single recording.
_Task = tuple[int, Source | Recording]


class _TaskResult(NamedTuple):
    values: Array  # (n_rows, ...)
    flat: Array  # (n_rows, n_channels)
    n_skipped: int = 0  # the segments that were too short for the measure


def chunk_size(n_channels: int, n_times: int) -> int:
    """Return how many signals of this shape, or their networks if larger, make up a chunk."""
    return max(1, _CHUNK_VALUES // (n_channels * max(n_times, n_channels)))


def map_rows(compute: ChunkMeasure, batch: Batch, n_jobs: int | None, on_flat: str | None) -> Array:
    """Compute a measure for each row of a batch.

    Parameters
    ----------
    compute : callable
        Takes a `Chunk` of n signals and returns an array of shape (n, ...). It raises
        `TooShortError` if the signals are too short. Such segments are skipped with a warning,
        unless their row has no longer one.
    batch : Batch
        The signals.
    n_jobs : int or None
        The number of workers.
    on_flat : str or None
        The end of the warning about flat channels, which says what happens to them. With None,
        there is no warning.

    Returns
    -------
    ndarray of shape (n_rows, ...)
        The results. That of a row with several spans is their duration-weighted mean.
    """
    names = batch.layout.names
    task_results = parallel_map(partial(_run_task, compute, names), _make_tasks(batch), n_jobs)
    result = np.empty(0)
    flat = np.zeros((len(batch), len(names)), bool)
    n_done = n_skipped = 0
    for task_result in task_results:
        values = task_result.values
        if not n_done:  # only the first result tells the shape and the dtype
            result = np.empty((len(batch), *values.shape[1:]), values.dtype)
        rows = slice(n_done, n_done + len(values))
        result[rows] = values
        flat[rows] = task_result.flat
        n_done = rows.stop
        n_skipped += task_result.n_skipped
    if on_flat:
        warn_flat(flat, names, on_flat)
    if n_skipped:
        warnings.warn(
            f"{n_skipped} segments are too short for this measure, and are left out of their "
            "recordings' means.",
            stacklevel=3,
        )
    return result


def _make_tasks(batch: Batch) -> list[_Task]:
    if not isinstance(batch.rows, Source):
        return list(enumerate(batch.rows))
    n_rows = _CHUNKS_PER_TASK * chunk_size(batch.layout.n_channels, batch.rows.n_times)
    return [(row, batch.rows.rows(row, row + n_rows)) for row in range(0, len(batch), n_rows)]


def _run_task(compute: ChunkMeasure, names: Sequence[str], task: _Task) -> _TaskResult:
    first_row, signals = task
    if isinstance(signals, Recording):
        return _mean_over_spans(compute, names, first_row, signals)
    block = signals.read(copy=False)
    step = chunk_size(len(names), signals.n_times)
    values, flats = [], []
    for start in range(0, len(block), step):
        data = block[start : start + step]
        rows = range(first_row + start, first_row + start + len(data))
        check_finite_values(data, rows, names)
        flat = is_constant(data)
        flats.append(flat)
        try:
            values.append(compute(Chunk(data, flat, rows)))
        except TooShortError as error:
            raise TooShortError(f"Sample {rows[0]} is too short. {error}") from None
    return _TaskResult(np.concatenate(values), np.concatenate(flats))


def _mean_over_spans(
    compute: ChunkMeasure, names: Sequence[str], row: int, recording: Recording
) -> _TaskResult:
    """Compute the duration-weighted mean of a measure over the spans that are long enough."""
    weighted_sum, total_weight = np.zeros(()), 0
    any_flat = np.zeros(len(names), bool)
    n_skipped, last_error = 0, None
    longest = max(stop - start for start, stop in recording.spans)
    for stack in _span_chunks(recording):
        rows = [row] * len(stack)
        check_finite_values(stack, rows, names)
        flat = is_constant(stack)
        try:
            values = compute(Chunk(stack, flat, rows))
        except TooShortError as error:
            last_error = error
            n_skipped += len(stack)
            continue
        # The weight of a single span is exactly 1, so its result passes without rounding.
        weight = stack.shape[-1] / longest
        weighted_sum = weighted_sum + weight * values.sum(axis=0)
        total_weight += weight * len(stack)
        any_flat |= flat.any(axis=0)
    if not total_weight:
        raise TooShortError(f"Sample {row} is too short. {last_error}")
    mean = weighted_sum / total_weight
    return _TaskResult(mean[np.newaxis], any_flat[np.newaxis], n_skipped)


def _span_chunks(recording: Recording) -> Iterator[Array]:
    """Yield the spans of a recording in arrays of shape (n, n_channels, n_times)."""
    source = recording.source
    lengths = [stop - start for start, stop in recording.spans]
    if source.n_samples == 1 or lengths != [source.n_times] * source.n_samples:
        return _stack_spans(recording.read(copy=False), recording.spans)
    # The spans are the source's epochs or windows, which are stacked already and need no copy.
    block = source.read(copy=False)
    step = chunk_size(len(source.picks), source.n_times)
    return (block[start : start + step] for start in range(0, len(block), step))


def _stack_spans(signal: Array, spans: Sequence[Span]) -> Iterator[Array]:
    """Yield copies of the spans in chunks of equal length, from the shortest to the longest."""
    by_length = sorted((stop - start, start) for start, stop in spans)
    for length, group in groupby(by_length, key=lambda pair: pair[0]):
        starts = [start for _, start in group]
        step = chunk_size(len(signal), length)
        for first in range(0, len(starts), step):
            chunk_starts = starts[first : first + step]
            yield np.stack([signal[:, start : start + length] for start in chunk_starts])


def check_finite_batch(batch: Batch) -> None:
    """Refuse NaN and infinity in signals that are in memory. Files are checked when read."""
    names = batch.layout.names
    for row, signals in _make_tasks(batch):
        if isinstance(signals, Source):
            if signals.in_memory:
                rows = range(row, row + signals.n_samples)
                check_finite_values(signals.read(copy=False), rows, names)
        elif signals.source.in_memory:
            if signals.source.n_samples > 1:
                # Reading epochs a few at a time avoids copying all of them end to end.
                for _ in read_spans(signals, row, names):
                    pass
            else:
                read_checked(signals, row, names)


def read_checked(recording: Recording, row: int, names: Sequence[str]) -> Array:
    """Read a recording as (n_channels, n_times), and refuse NaN and infinity within its spans.

    The result may be the user's array, and must not be written to. `row` and `names` serve the
    error message.
    """
    signal = recording.read(copy=False)
    for start, stop in recording.spans:
        check_finite_values(signal[np.newaxis, :, start:stop], [row], names)
    return signal


def read_spans(recording: Recording, row: int, names: Sequence[str]) -> Iterator[Array]:
    """Yield checked copies of the spans, in arrays of shape (n, n_channels, n_times).

    Epochs are read a block at a time, so they need not all fit in memory.
    """
    source = _unwrap_loaded_epochs(recording.source)
    n_chunks = 1 if source.in_memory else _CHUNKS_PER_READ
    epochs_per_block = n_chunks * chunk_size(len(names), source.n_times)
    block_length = epochs_per_block * source.n_times
    for block, group in groupby(sorted(recording.spans), key=lambda span: span[0] // block_length):
        offset = block * block_length
        spans = [(start - offset, stop - offset) for start, stop in group]
        first_epoch = block * epochs_per_block
        n_epochs = math.ceil(max(stop for _, stop in spans) / source.n_times)
        part = replace(recording, source=source.rows(first_epoch, first_epoch + n_epochs))
        for stack in _stack_spans(part.read(copy=False), spans):
            check_finite_values(stack, [row] * len(stack), names)
            yield stack


def _unwrap_loaded_epochs(source: Source) -> Source:
    """Replace loaded Epochs by their array, since MNE is slow to select epochs.

    Epochs that still need scaling or a projection are left as they are.
    """
    holder = source.holder
    if not (isinstance(holder, mne.BaseEpochs) and holder.preload and source.scales is None):
        return source
    if not all(projection["active"] for projection in holder.info["projs"]):
        return source
    return replace(source, holder=holder.get_data(copy=False))


def flat_in_spans(signal: Array, spans: Sequence[Span]) -> Array:
    """Tell which channels of (n_channels, n_times) are constant within every span."""
    return np.all([is_constant(signal[:, start:stop]) for start, stop in spans], axis=0)


def warn_flat(flat: Array, names: Sequence[str], consequence: str, first_row: int = 0) -> None:
    """Warn of any flat channels, given as a mask (n_rows, n_channels), and name their rows."""
    if not flat.any():
        return
    channels = format_list(np.array(names)[flat.any(axis=0)])
    rows = format_list(first_row + np.flatnonzero(flat.any(axis=1)))
    warnings.warn(
        f"{RECORDING_PREFIX.get()}Flat channel {channels} in sample {rows}: {consequence}",
        stacklevel=4,
    )
