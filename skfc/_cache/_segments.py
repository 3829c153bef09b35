"""One recording as its segments, on their way through the steps of a classifier."""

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
from ..signals import Cleaning
from ._rows import concatenate


@dataclass(frozen=True)
class Segments:
    """The segments of one recording, or what later steps made of them."""

    values: Rows
    durations: Array
    cleaning: Cleaning | None = None  # what a `Cleaner` did to the recording

    def mean(self) -> Array:
        return np.average(np.asarray(self.values), 0, self.durations)

    def map(self, step: Callable[[Rows], Rows]) -> "Segments":
        """Apply a step, to all but the segments that are too short for it."""
        values, durations = self.values, self.durations
        while True:
            try:
                result = Segments(step(values), durations, self.cleaning)
                break
            except TooShortError:
                longer = durations > durations.min()
                if not longer.any():
                    raise
                values, durations = list(compress(values, longer)), durations[longer]
        if n_lost := len(self.durations) - len(durations):
            warnings.warn(
                f"{RECORDING_PREFIX.get()}{n_lost} segments are too short for this measure, and "
                "are left out.",
                stacklevel=2,
            )
        return result


class RecordingSplitter:
    """A step that turns one recording into its `Segments`."""


def values_of(X: list[Segments]) -> Rows:
    return concatenate([segments.values for segments in X])


def owners(X: list[Segments]) -> Array:
    return np.repeat(np.arange(len(X)), [len(segments.durations) for segments in X])


def run_fixed(
    steps: Sequence[Estimator],
    inputs: Sequence[Rows],
    recordings: Sequence[Signals] | None,
    *,
    fit: bool,
    n_jobs: int | None = None,
    n_kept: int = 1,
    progress: str | None = None,
) -> Iterator[list[Rows]]:
    """For each input, the outputs of the last `n_kept` steps. `fit` uses the first input alone.

    There is one input, the whole batch; or, where `recordings` is given, one for each of them.
    """
    prefixes = (
        [""] if recordings is None else [*map(recording_prefix, range(len(inputs)), recordings)]
    )
    tasks = list(zip(prefixes, inputs, strict=True))
    if fit:
        for n, step in enumerate(steps):
            if isinstance(step, RecordingSplitter) and recordings is not None:
                step.agree_on_length(recordings, prefixes, steps[:n])
        yield _run_steps(steps, True, n_kept, tasks.pop(0))
    yield from parallel_map(
        partial(_run_steps, steps, False, n_kept), tasks, n_jobs, progress=progress
    )


def by_recording(
    steps: Sequence[Estimator],
    recordings: Sequence[Signals],
    *,
    fit: bool,
    n_jobs: int | None,
    progress: str | None = None,
) -> list[Segments]:
    """What steps that hold a `Cut` make of each recording."""
    inputs = [[recording] for recording in recordings]
    outputs = run_fixed(steps, inputs, recordings, fit=fit, n_jobs=n_jobs, progress=progress)
    return [last for (last,) in outputs]


def recording_prefix(index: int, recording: Signals) -> str:
    file = next(iter(getattr(recording, "filenames", ())), None)
    return f"Recording {index} ({Path(file).name}): " if file else f"Recording {index}: "


def _run_steps(
    steps: Sequence[Estimator], fit: bool, n_kept: int, task: tuple[str, Rows]
) -> list[Rows]:
    prefix, values = task
    outputs: list[Rows] = []
    token = RECORDING_PREFIX.set(prefix)
    try:
        for step in steps:
            apply = step.fit_transform if fit else step.transform
            values = values.map(apply) if isinstance(values, Segments) else apply(values)
            outputs = [*outputs, values][-n_kept:]
    except ValueError as error:
        if not prefix:
            raise
        raise ValueError(f"{prefix}{error}") from error
    finally:
        RECORDING_PREFIX.reset(token)
    return outputs
