"""The first step of a RecordingClassifier or RecordingRegressor, which cuts each recording."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import mne
import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags

from .._cache import (
    RecordingSplitter,
    Segments,
    concatenate_rows,
    copy_rows,
    is_stateless,
    label_like,
)
from .._checks import RECORDING_PREFIX
from .._composition import flatten_pipeline
from .._inputs import (
    Recording,
    RowwiseTransformer,
    SkfcEstimator,
    as_batch,
    as_recording,
    as_source,
    labelled,
    labels_of,
)
from .._types import Estimator, Signals
from .._warnings import quietly
from ..segmentation import Windower
from ..signals import MIN_GOOD_SECONDS, Cleaner, CleaningRecord, read_cleaning_record


class Cut(RecordingSplitter, SkfcEstimator):
    """Cut a batch of one recording into its `Segments`, with the channel order of `fit`.

    A clone of the splitter is fitted on each recording, so nothing is learnt across recordings.

    Parameters
    ----------
    splitter : Windower, Segmenter, or a pipeline that ends in one
        Turns one recording into segments.
    pool : bool, default=False
        Whether to return the segments as a single row. The next step, if it is one of skfc's,
        then averages over them.

    Attributes
    ----------
    splitter_ : estimator
        An unfitted clone of `splitter`, whose windows `fit_window_length` may have shortened.
    layout_ : Layout
        The channels and sampling rate of the recordings.
    layout_out_ : Layout
        Those of the segments, which differ if a new reference changes the channels.
    """

    def __init__(self, splitter: Estimator, pool: bool = False) -> None:
        self.splitter = splitter
        self.pool = pool

    def fit_window_length(
        self, recordings: Sequence[Signals], prefixes: Sequence[str], earlier: Sequence[Estimator]
    ) -> None:
        """Shorten the windows of all recordings to fit the shortest recording, if need be.

        Features reveal the length of a window. If only short recordings had short windows, a
        model could learn the length of a recording.
        """
        self.splitter_ = clone(self.splitter)
        windower = _shortening_windower(self.splitter_)
        steps = [*earlier, *_splitter_steps(self.splitter_)]
        stated_sfreqs = (step.sfreq for step in steps if getattr(step, "sfreq", None) is not None)
        batch = as_batch(
            recordings, next(stated_sfreqs, None), with_bads=_interpolates_bads(steps[0])
        )
        sfreq = batch.layout.sfreq
        if windower is None or sfreq is None:
            return

        longest_spans = batch.longest_spans()
        windower._check_seconds()
        # A Cleaner that marks artefacts shortens the good spans, but leaves MIN_GOOD_SECONDS.
        cleaning_steps = _steps_up_to_last_rejection(steps)
        if cleaning_steps and windower.length > MIN_GOOD_SECONDS:
            longest_spans = [_longest_span_after(cleaning_steps, row, sfreq) for row in recordings]

        seconds = np.array(longest_spans) / sfreq
        shortest = seconds.min()
        if shortest >= windower.length - 0.5 / sfreq:
            return
        if seconds.max() > shortest:
            warnings.warn(
                f"{prefixes[int(seconds.argmin())]}its longest good stretch lasts {shortest:.3g} "
                f"s. The windows of all recordings are shortened from {windower.length:g} s to "
                "that, so that their length tells a model nothing. To keep them, leave it out.",
                stacklevel=2,
            )
        overlap = windower.overlap * shortest / windower.length
        windower.set_params(length=shortest, overlap=overlap)

    def fit_transform(self, X: Signals) -> Segments:
        """Learn the channels of the recording and of its segments, and return those segments."""
        with_bads = _interpolates_bads(_splitter_steps(self.splitter)[0])
        self.layout_ = as_batch(X, with_bads=with_bads).layout
        segments, splitter, cleaning = self._split(X[0])

        self.layout_out_ = replace(self.layout_, with_bads=False)
        names = labels_of(segments[0]).ch_names
        if names and set(names) != set(self.layout_.names):
            self.layout_out_ = replace(self.layout_out_, n_channels=len(names), ch_names=names)
        return self._collect(segments, splitter, cleaning)

    def transform(self, X: Signals) -> Segments:
        """Return the segments of the one recording in X."""
        return self._collect(*self._split(X[0]))

    def _split(self, recording: Signals) -> tuple[Signals, Estimator, CleaningRecord | None]:
        """Return a recording's segments, the splitter fitted on it, and its cleaning record."""
        recording = self._load(recording)
        splitter = clone(self.splitter_)
        cleaning = None
        if type(splitter) is Pipeline and len(splitter) > 1 and type(splitter[0]) is Cleaner:
            # The record is on the cleaned recording, and would be lost in its segments.
            recording = splitter[0].fit_transform(recording)
            cleaning = read_cleaning_record(recording)
            splitter = splitter[1:]
        if hasattr(splitter, "fit_transform"):
            segments = splitter.fit_transform(recording)
        else:
            segments = splitter.fit(recording, None).transform(recording)
        return segments, splitter, cleaning

    def _load(self, recording: Signals) -> Signals:
        """Return the recording in the form that the splitter gets it."""
        if not is_stateless(self.splitter):  # an unknown splitter may write into its input
            recording = copy_rows(recording)
        if isinstance(recording, mne.io.BaseRaw):
            if type(self.splitter) is Windower:
                return as_recording(recording).in_memory()  # quicker than a copy of the Raw
            if not recording.preload:
                with quietly():
                    return recording.copy().load_data()  # so that the file is read only once
        elif isinstance(recording, mne.BaseEpochs):
            return as_recording(recording, self.layout_.with_bads)
        elif isinstance(recording, np.ndarray) and labels_of(recording).sfreq is None:
            return _label_with_sfreq(recording, self.layout_.sfreq)
        return recording

    def _collect(
        self, segments: Signals, splitter: Estimator, cleaning: CleaningRecord | None
    ) -> Segments:
        """Put the channels in the fitted order, and pack the segments with their durations."""
        if labels_of(segments[0]).ch_names not in (None, self.layout_out_.ch_names):
            aligned = as_batch(segments, fitted=self.layout_out_).recordings()
            segments = concatenate_rows([[row[0]] for row in aligned])
        durations = np.array([np.shape(segment)[-1] for segment in segments])

        windower = _shortening_windower(splitter)
        if windower is not None and durations[0] < windower._width:
            warnings.warn(
                f"{RECORDING_PREFIX.get()}it holds windows of only "
                f"{durations[0] / windower.sfreq_:.3g} s, not {windower.length:.3g} s. A model may "
                "react to that alone. Leave it out, or use shorter windows.",
                stacklevel=2,
            )
        if self.pool:
            return Segments([_pool_segments(segments)], durations.sum(keepdims=True), cleaning)
        return Segments(segments, durations, cleaning)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Older pickles have no `layout_out_`, since their segments had the recording's channels.
        defaults = {"layout_out_": state["layout_"]} if "layout_" in state else {}
        super().__setstate__(defaults | state)

    def __sklearn_tags__(self) -> Tags:
        return RowwiseTransformer().__sklearn_tags__()


def _splitter_steps(splitter: Estimator) -> list[Estimator]:
    """List a splitter's steps in order to read their settings."""
    return flatten_pipeline(splitter, subclasses=True)


def _shortening_windower(splitter: Estimator) -> Windower | None:
    """Return the Windower that a splitter ends in, if it shortens its windows to fit."""
    last = _splitter_steps(splitter)[-1]
    return last if isinstance(last, Windower) and last.keep_short else None


def _interpolates_bads(step: Estimator) -> bool:
    return isinstance(step, Cleaner) and step.bad_channels is not None


def _steps_up_to_last_rejection(steps: list[Estimator]) -> list[Estimator]:
    """Return the steps up to and including the last Cleaner that marks artefacts, if any."""
    n_steps = 0
    for position, step in enumerate(steps):
        if isinstance(step, Cleaner) and step.reject:
            n_steps = position + 1
    return steps[:n_steps]


def _longest_span_after(steps: Sequence[Estimator], recording: Signals, sfreq: float) -> int:
    """Return the length, in time points, of the longest good span that the steps leave."""
    if isinstance(recording, np.ndarray):
        recording = _label_with_sfreq(recording, sfreq)
    batch = [copy_rows(recording)]
    for step in steps:
        batch = clone(step).fit_transform(batch)
    return as_batch(batch).longest_spans()[0]


def _label_with_sfreq(signal: Signals, sfreq: float | None) -> Signals:
    """Label an array of shape (n_channels, n_times) with a sampling rate."""
    return labelled(signal, labels_of(signal)._replace(n_axes=2, sfreq=sfreq))


def _pool_segments(segments: Signals) -> Recording:
    """Combine segments into one row, over whose segments the next step takes the mean."""
    if isinstance(segments, np.ndarray):
        return replace(as_recording(segments), is_split=True)
    lengths = [np.shape(segment)[-1] for segment in segments]
    edges = np.cumsum([0, *lengths]).tolist()
    signal = label_like(np.hstack([np.asarray(segment) for segment in segments]), segments[0])
    return Recording(as_source(signal), tuple(pairwise(edges)), is_split=True)
