"""Warnings that links are biased by too little data, by unequal amounts of it, or by padding."""

import warnings
from typing import TypeAlias

from .._checks import RECORDING_PREFIX, format_list
from .._inputs import Batch, Recording, Source, has_gap
from .._types import Array

FEW_SEGMENTS = 10  # with fewer segments, unrelated channels have a PLV of 0.3 or more
_TOLERATED_RATIO = 1.02  # between two lengths; their bias on noise then differs by 2% at most

# The time points in the shortest and the longest span, then the fewest and the most segments that
# go into one estimate. It is a plain tuple because model files store it.
_Extents: TypeAlias = tuple[int, int, int, int]


class LengthBiasMixin:
    """Mixin for transformers whose result depends on the amount of data that it comes from.

    The lengths seen in `fit` are stored, because recordings may reach `transform` one at a time.
    """

    _fitted_extents: _Extents | None = None  # None in pickles of the first release

    def _store_lengths(self, batch: Batch, over: str = "time") -> None:
        self._fitted_extents = _extents(batch, over)

    def _warn_if_lengths_differ(self, batch: Batch, quantity: str, over: str = "time") -> None:
        """Warn if the rows differ in length, from each other or from those seen in `fit`.

        `quantity` names what is biased. The message holds no figures, so that Python shows it once
        for a study and not once for each row.
        """
        extents = _extents(batch, over)
        # Each of the four is a pair: the value in this batch, and that in `fit`.
        shortest, longest, fewest, most = zip(extents, self._fitted_extents or extents, strict=True)
        if max(longest) > _TOLERATED_RATIO * min(shortest):
            message = (
                f"The recordings or their good spans differ in length, and {quantity} is biased "
                "upwards in shorter ones. Length alone can then separate groups. Put a Windower "
                "before this step, so that all links come from windows of one length."
            )
        elif max(most) > _TOLERATED_RATIO * min(fewest):
            message = (
                f"The recordings differ in their number of segments, and {quantity} is biased "
                "upwards with fewer. Length alone can then separate groups. Take as many from "
                'each, with Windower(max_windows=...), or use "ppc" or "wpli2_debiased".'
            )
        else:
            return
        warnings.warn(message, stacklevel=4)


def _extents(batch: Batch, over: str) -> _Extents:
    if isinstance(batch.rows, Source):
        return batch.rows.n_times, batch.rows.n_times, 1, 1
    lengths = [int(stop - start) for row in batch.rows for start, stop in row.spans]
    counts = [len(row) for row in batch.rows] if over == "segments" else [1]
    return min(lengths), max(lengths), min(counts), max(counts)


def warn_if_few_segments(recordings: list[Recording]) -> None:
    """Name the rows that have fewer than `FEW_SEGMENTS` segments."""
    rows = [row for row, recording in enumerate(recordings) if len(recording) < FEW_SEGMENTS]
    if rows:
        warnings.warn(
            f"{RECORDING_PREFIX.get()}Sample {format_list(rows)} has fewer than {FEW_SEGMENTS} "
            "segments, which biases this measure upwards. Compare only equal numbers of segments, "
            'or use "ppc" or "wpli2_debiased".',
            stacklevel=5,
        )


def warn_if_gaps(signals: Array, sfreq: float | None) -> None:
    """Warn of stretches of (n_samples, n_channels, n_times) in which all channels are constant."""
    if has_gap(signals, sfreq):
        warnings.warn(
            "The signals hold stretches in which all channels are constant, such as padding or "
            "lost packets. These look like coupling between all channels. Mark them as bad. "
            "Windower(skip_flat=True) leaves out those of 0.25 s or more.",
            stacklevel=2,
        )
