"""What `Windower` and `Segmenter` share: from spans to segments."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from .._inputs import Batch, Recording, SignalToSignal, is_one_recording, with_index
from .._types import Column, Signals, Span


class Splitter(SignalToSignal):
    """Subclasses supply `_prepare` and `_spans`."""

    def fit(self, X: Signals, y: Column = None) -> Self:
        """Check the parameters, and note the channels and the rate."""
        if isinstance(X, np.ndarray) and X.ndim == 2 and X.shape[0] > X.shape[1]:
            warnings.warn(
                f"X is read as {X.shape[0]} channels of {X.shape[1]} time points. If its rows are "
                "time points, pass X.T.",
                stacklevel=2,
            )
        return super().fit(X, y)

    def _spans(self, batch: Batch) -> Sequence[Sequence[Span]]:
        """The segments of each row."""
        raise NotImplementedError

    def _segments(self, recording: Recording) -> Signals:
        return list(recording)

    def _split(self, X: Signals, batch: Batch, spans: Sequence[Sequence[Span]]) -> Signals:
        rows = [
            replace(recording, spans=tuple(own), is_split=True)
            for recording, own in zip(batch.recordings(), spans, strict=True)
        ]
        return self._segments(rows[0]) if is_one_recording(X) else with_index(rows, X, self)

    def transform(self, X: Signals) -> Signals:
        """Split one recording into a batch of segments, or each recording of a batch.

        A batch keeps one row a recording. Each row is a sequence of segments, over which the
        next step of skfc takes the duration-weighted mean.
        """
        batch = self._batch(X)
        return self._split(X, batch, self._spans(batch))
