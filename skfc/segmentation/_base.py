"""The base class of `Windower` and `Segmenter`."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from .._inputs import Batch, Recording, SignalPreprocessor, attach_index, is_one_recording
from .._types import Column, Signals, Span


class Splitter(SignalPreprocessor):
    """A transformer that cuts recordings into segments.

    A subclass checks its parameters in `_prepare`, and chooses the segments in `_segment_spans`.
    """

    def fit(self, X: Signals, y: Column = None) -> Self:
        """Check the parameters, and store the channel names and the sampling rate.

        Parameters
        ----------
        X : mne.io.Raw, array-like of shape (n_channels, n_times), or a batch of them
            One recording, or a batch: a list of recordings, a 3-D array or an mne.Epochs.
        y : None, default=None
            Ignored.

        Returns
        -------
        object
            The fitted transformer.
        """
        if isinstance(X, np.ndarray) and X.ndim == 2 and X.shape[0] > X.shape[1]:
            warnings.warn(
                f"X is read as {X.shape[0]} channels of {X.shape[1]} time points. If its rows are "
                "time points, pass X.T.",
                stacklevel=2,
            )
        return super().fit(X, y)

    def transform(self, X: Signals) -> Signals:
        """Cut one recording, or each recording of a batch, into segments.

        Parameters
        ----------
        X : mne.io.Raw, array-like of shape (n_channels, n_times), or a batch of them
            One recording, or a batch: a list of recordings, a 3-D array or an mne.Epochs.

        Returns
        -------
        ndarray or list
            One recording gives a batch of its segments: an array of shape (n_windows, n_channels,
            n_times) from a `Windower`, and a list of arrays from a `Segmenter`. A batch keeps one
            row for each recording. That row is a sequence of segments, over which the next
            transformer of skfc takes the duration-weighted mean.
        """
        batch = self._batch(X)
        return self._split_output(X, batch, self._segment_spans(batch))

    def _segment_spans(self, batch: Batch) -> Sequence[Sequence[Span]]:
        """Return the (start, stop) of each recording's segments, in time points."""
        raise NotImplementedError

    def _read_segments(self, recording: Recording) -> Signals:
        """Return the signals of a split recording, as a batch of its segments."""
        return list(recording)

    def _split_output(self, X: Signals, batch: Batch, spans: Sequence[Sequence[Span]]) -> Signals:
        """Build the output of `transform` from the segment spans of each recording."""
        recordings = [
            replace(recording, spans=tuple(segment_spans), is_split=True)
            for recording, segment_spans in zip(batch.recordings(), spans, strict=True)
        ]
        if is_one_recording(X):
            return self._read_segments(recordings[0])
        return attach_index(recordings, X, self)
