"""Run stateless transformers on a whole batch, or on one recording at a time.

If one of the transformers is a `RecordingSplitter`, each recording passes through all of them
before the next is read. Only the features of a study, not its signals, are then in memory
together. The output for a recording is a `Segments`.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from .._checks import RECORDING_PREFIX, TooShortError
from .._parallel import parallel_map
from .._types import Array, Estimator, Rows, Signals
from ..signals import CleaningRecord
from ._rows import concatenate_rows


@dataclass(frozen=True)
class Segments:
    """The segments of one recording, or the features that later steps computed from them.

    Attributes
    ----------
    values : array, DataFrame or list of length n_segments
        One row for each segment.
    durations : ndarray of shape (n_segments,)
        The number of time points in each segment.
    cleaning : CleaningRecord or None
        What a `Cleaner` at the start of the splitter did to the recording.
    """

    values: Rows
    durations: Array
    cleaning: CleaningRecord | None = None

    def mean(self) -> Array:
        """Average the values over the segments, weighted by duration."""
        return np.average(np.asarray(self.values), axis=0, weights=self.durations)

    def map(self, transform: Callable[[Rows], Rows]) -> "Segments":
        """Transform the values. Segments that are too short are dropped, with a warning."""
        values, durations = self.values, self.durations
        while True:
            try:
                result = Segments(transform(values), durations, self.cleaning)
                break
            except TooShortError:
                is_longer = durations > durations.min()
                if not is_longer.any():
                    raise
                values, durations = list(compress(values, is_longer)), durations[is_longer]
        if n_dropped := len(self.durations) - len(durations):
            warnings.warn(
                f"{RECORDING_PREFIX.get()}{n_dropped} segments are too short for this measure, and "
                "are left out.",
                stacklevel=2,
            )
        return result


def is_segmented(X: Rows) -> bool:
    """Return whether X is a list with one `Segments` for each recording."""
    return isinstance(X, list) and len(X) > 0 and isinstance(X[0], Segments)


def stack_segments(X: list[Segments]) -> Rows:
    """Concatenate the segments of all recordings into a new batch with one row a segment."""
    return concatenate_rows([segments.values for segments in X])


def recording_indices(X: list[Segments]) -> Array:
    """Return, for each row of `stack_segments(X)`, the position of its recording in X."""
    counts = [len(segments.durations) for segments in X]
    return np.repeat(np.arange(len(X)), counts)


class RecordingSplitter:
    """Mixin for a step that takes a batch of one recording and returns its `Segments`."""

    def fit_window_length(
        self, recordings: Sequence[Signals], prefixes: Sequence[str], earlier: Sequence[Estimator]
    ) -> None:
        """Look at all recordings, before the step is fitted on the first of them.

        `prefixes` name the recordings in messages. `earlier` are the steps that the recordings
        will pass before this one.
        """
        raise NotImplementedError


def has_splitter(steps: Sequence[Estimator]) -> bool:
    """Return whether the steps must run on one recording at a time."""
    return any(isinstance(step, RecordingSplitter) for step in steps)


def recording_prefix(index: int, recording: Signals) -> str:
    """Return the start of a message about a recording, such as "Recording 3 (a.edf): "."""
    file = next(iter(getattr(recording, "filenames", ())), None)
    return f"Recording {index} ({Path(file).name}): " if file else f"Recording {index}: "


def transform_recordings(
    steps: Sequence[Estimator],
    recordings: Sequence[Signals],
    *,
    fit: bool,
    n_jobs: int | None,
    progress: str | None = None,
) -> list[Segments]:
    """Pass each recording through steps of which one is a `RecordingSplitter`."""
    inputs = [[recording] for recording in recordings]
    results = run_transformers(steps, inputs, recordings, fit=fit, n_jobs=n_jobs, progress=progress)
    return [outputs[-1] for outputs in results]


def run_transformers(
    steps: Sequence[Estimator],
    inputs: Sequence[Rows],
    recordings: Sequence[Signals] | None,
    *,
    fit: bool,
    n_jobs: int | None = None,
    n_outputs: int = 1,
    progress: str | None = None,
) -> Iterator[list[Rows]]:
    """Yield, for each input, the outputs of the last `n_outputs` steps.

    If `recordings` is None, the only input is the whole batch. Otherwise there is one input for
    each recording: a list of that recording alone, or what earlier steps made of it. With `fit`,
    the steps are fitted on the first input, which is enough since they are stateless.
    """
    if recordings is None:
        prefixes = [""]
    else:
        prefixes = [recording_prefix(index, row) for index, row in enumerate(recordings)]
    tasks = list(zip(prefixes, inputs, strict=True))

    if fit:
        for position, step in enumerate(steps):
            if isinstance(step, RecordingSplitter) and recordings is not None:
                step.fit_window_length(recordings, prefixes, steps[:position])
        yield _run_task(steps, tasks.pop(0), fit=True, n_outputs=n_outputs)
    transform = partial(_run_task, steps, fit=False, n_outputs=n_outputs)
    yield from parallel_map(transform, tasks, n_jobs, progress=progress)


def _run_task(
    steps: Sequence[Estimator], task: tuple[str, Rows], *, fit: bool, n_outputs: int
) -> list[Rows]:
    """Run the steps on a (prefix, input) pair. The prefix starts any error or warning."""
    prefix, values = task
    outputs: list[Rows] = []
    token = RECORDING_PREFIX.set(prefix)
    try:
        for step in steps:
            transform = step.fit_transform if fit else step.transform
            values = values.map(transform) if isinstance(values, Segments) else transform(values)
            outputs.append(values)
            del outputs[:-n_outputs]  # frees the signals as early as possible
    except ValueError as error:
        if not prefix:
            raise
        raise ValueError(f"{prefix}{error}") from error
    finally:
        RECORDING_PREFIX.reset(token)
    return outputs
