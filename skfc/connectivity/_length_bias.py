"""Warnings that links come from too little data, from unequal amounts, or from padding."""

import warnings

from .._checks import RECORDING_PREFIX, listed
from .._inputs import Batch, Recording, Source, has_gap
from .._types import Array

FEW_SEGMENTS = 10  # below this, unrelated channels have a PLV of 0.3 or more
_TOLERATED_RATIO = 1.02  # the bias on noise then differs by 2% at most


class WatchesLength:
    """For steps whose result depends on how much data it comes from.

    `fit` is remembered, because recordings may reach `transform` one at a time.
    """

    _fitted_extents: tuple[int, ...] | None = None  # older pickles have none

    def _remember_lengths(self, batch: Batch, over: str = "time") -> None:
        self._fitted_extents = _extents(batch, over)

    def _warn_if_unequal(self, batch: Batch, biased: str, over: str = "time") -> None:
        """The text holds no figures, so that it is shown once for a study and not for each row."""
        extents = _extents(batch, over)
        shortest, longest, fewest, most = zip(extents, self._fitted_extents or extents, strict=True)
        if max(longest) > _TOLERATED_RATIO * min(shortest):
            message = (
                f"The recordings or their good spans differ in length, and {biased} is biased "
                "upwards in shorter ones. Length alone can then separate groups. Put a Windower "
                "before this step, so that all links come from windows of one length."
            )
        elif max(most) > _TOLERATED_RATIO * min(fewest):
            message = (
                f"The recordings differ in their number of segments, and {biased} is biased "
                "upwards with fewer. Length alone can then separate groups. Take as many from "
                'each, with Windower(max_windows=...), or use "ppc" or "wpli2_debiased".'
            )
        else:
            return
        warnings.warn(message, stacklevel=4)


def _extents(batch: Batch, over: str) -> tuple[int, int, int, int]:
    """The shortest and the longest span, and the fewest and the most in one estimate."""
    if isinstance(batch.rows, Source):
        return batch.rows.n_times, batch.rows.n_times, 1, 1
    lengths = [int(stop - start) for row in batch.rows for start, stop in row.spans]
    counts = [len(row) for row in batch.rows] if over == "segments" else [1]
    return min(lengths), max(lengths), min(counts), max(counts)


def warn_if_few_segments(rows: list[Recording]) -> None:
    if few := [index for index, row in enumerate(rows) if len(row) < FEW_SEGMENTS]:
        warnings.warn(
            f"{RECORDING_PREFIX.get()}Sample {listed(few)} has fewer than {FEW_SEGMENTS} "
            "segments, which biases this measure upwards. Compare only equal numbers of segments, "
            'or use "ppc" or "wpli2_debiased".',
            stacklevel=5,
        )


def warn_if_gaps(signals: Array, sfreq: float | None) -> None:
    if has_gap(signals, sfreq):
        warnings.warn(
            "The signals hold stretches in which all channels are constant, such as padding or "
            "lost packets. These look like coupling between all channels. Mark them as bad. "
            "Windower(skip_flat=True) leaves out those of 0.25 s or more.",
            stacklevel=2,
        )
