"""Warnings that links come from too little data, or from unequal amounts."""

import warnings
from typing import NamedTuple

from .._checks import RECORDING_PREFIX, listed
from .._inputs import Batch, Recording, Source

FEW_SEGMENTS = 10  # below this, unrelated channels have a PLV of 0.3 or more
_TOLERATED_RATIO = 1.02  # the bias on noise then differs by 2% at most


class Extents(NamedTuple):
    """The least and the most data that went into one estimate."""

    shortest: int  # time points in a sample, good span or segment
    longest: int
    fewest: int = 1  # segments, where the estimate runs over them
    most: int = 1


def extents_of(batch: Batch, over: str) -> Extents:
    """With over="segments", the batch must be cut into its segments."""
    if isinstance(batch.rows, Source):
        return Extents(batch.rows.n_times, batch.rows.n_times)
    lengths = [stop - start for row in batch.rows for start, stop in row.spans]
    counts = [len(row) for row in batch.rows] if over == "segments" else [1]
    return Extents(min(lengths), max(lengths), min(counts), max(counts))


def warn_if_unequal(method: str, length_bias: str, *seen: Extents) -> None:
    """The text holds no figures, so that it is shown once for a study and not for each row."""
    if length_bias == "none":
        return
    shortest, longest, fewest, most = zip(*seen, strict=True)
    raised = method if length_bias == "value" else f"the absolute value of {method}"
    if max(longest) > _TOLERATED_RATIO * min(shortest):
        message = (
            f"The recordings or their good spans differ in length, and {raised} is biased upwards "
            "in shorter ones. Length alone can then separate groups. Put a Windower before this "
            "step, so that all links come from windows of one length."
        )
    elif max(most) > _TOLERATED_RATIO * min(fewest):
        message = (
            f"The recordings differ in their number of segments, and {raised} is biased upwards "
            "with fewer. Length alone can then separate groups. Take as many from each, with "
            'Windower(max_windows=...), or use "ppc" or "wpli2_debiased".'
        )
    else:
        return
    warnings.warn(message, stacklevel=4)


def warn_if_few_segments(rows: list[Recording]) -> None:
    if few := [index for index, row in enumerate(rows) if len(row) < FEW_SEGMENTS]:
        warnings.warn(
            f"{RECORDING_PREFIX.get()}Sample {listed(few)} has fewer than {FEW_SEGMENTS} "
            "segments, which biases this measure upwards. Compare only equal numbers of segments, "
            'or use "ppc" or "wpli2_debiased".',
            stacklevel=5,
        )
