"""Running fixed steps, on a whole batch or on one recording at a time."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from .._checks import RECORDING_PREFIX
from .._parallel import parallel_map
from .._types import Estimator, Rows, Signals
from ._segments import Cut, Segments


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
            if type(step) is Cut and recordings is not None:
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
