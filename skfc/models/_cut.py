"""The step of a RecordingClassifier that cuts a recording into segments."""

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

from .._cache import RecordingSplitter, Segments, _relabel, concatenate, is_fixed, own_copy
from .._checks import RECORDING_PREFIX
from .._inputs import Base, Recording, Step, as_batch, as_recording, as_source, labelled, labels_of
from .._types import Estimator, Signals
from .._warnings import quietly
from ..segmentation import Windower
from ..signals import ROOM_SECONDS, Cleaner, Cleaning, cleaning_of


class Cut(RecordingSplitter, Base):
    """The step from a batch of one recording to its `Segments`, in the channel order of `fit`."""

    def __init__(self, splitter: Estimator, pool: bool = False) -> None:
        self.splitter = splitter
        self.pool = pool

    def __sklearn_tags__(self) -> Tags:
        return Step().__sklearn_tags__()

    def agree_on_length(
        self,
        recordings: Sequence[Signals],
        prefixes: Sequence[str],
        earlier: Sequence[Estimator] = (),
    ) -> None:
        """Shorten all windows if some recording's must be: features reveal a window's length.

        `earlier` are the steps that the recordings pass before this one.
        """
        self.splitter_ = clone(self.splitter)
        windower = _yielding_windower(self.splitter_)
        steps = [*earlier, *_steps(self.splitter_)]
        rate = next((step.sfreq for step in steps if _has_rate(step)), None)
        batch = as_batch(recordings, rate, with_bads=_restores_bads(steps[0]))
        if not windower or batch.layout.sfreq is None:
            return
        longest = batch.longest_spans()
        windower._check_seconds()
        marking = [
            n for n, step in enumerate(steps, 1) if isinstance(step, Cleaner) and step.reject
        ]
        if marking and windower.length > ROOM_SECONDS:  # its marks leave room for shorter ones
            longest = [
                _longest_after(steps[: marking[-1]], row, batch.layout.sfreq) for row in recordings
            ]
        lasting = np.array(longest) / batch.layout.sfreq
        if (shortest := lasting.min()) < windower.length - 0.5 / batch.layout.sfreq:
            if lasting.max() > shortest:
                prefix = prefixes[int(lasting.argmin())]
                warnings.warn(
                    f"{prefix}its longest good stretch lasts {shortest:.3g} s. "
                    f"The windows of all recordings are shortened from {windower.length:g} s to "
                    "that, so that their length tells a model nothing. To keep them, leave it out.",
                    stacklevel=2,
                )
            overlap = windower.overlap * shortest / windower.length
            windower.set_params(length=shortest, overlap=overlap)

    def fit_transform(self, X: Signals) -> Segments:
        self.layout_ = as_batch(X, with_bads=_restores_bads(_steps(self.splitter)[0])).layout
        segments, splitter, cleaning = self._split(X)
        names = labels_of(segments[0]).ch_names
        # A new reference may give the segments other channels than the recordings have.
        self.layout_out_ = replace(self.layout_, with_bads=False)
        if names and set(names) != set(self.layout_.names):
            self.layout_out_ = replace(self.layout_out_, n_channels=len(names), ch_names=names)
        return self._collect(segments, splitter, cleaning)

    def transform(self, X: Signals) -> Segments:
        return self._collect(*self._split(X))

    def __setstate__(self, state: dict[str, Any]) -> None:
        released = {"layout_out_": state["layout_"]} if "layout_" in state else {}
        super().__setstate__(released | state)

    def _split(self, X: Signals) -> tuple[Signals, Estimator, Cleaning | None]:
        recording = X[0] if is_fixed(self.splitter) else own_copy(X[0])
        if type(self.splitter) is Windower and isinstance(recording, mne.io.BaseRaw):
            recording = as_recording(recording).in_memory()  # quicker than a copy of the Raw
        elif isinstance(recording, mne.BaseEpochs):
            recording = as_recording(recording, self.layout_.with_bads)
        elif isinstance(recording, mne.io.BaseRaw) and not recording.preload:
            with quietly():
                recording = recording.copy().load_data()  # read the file only once
        elif isinstance(recording, np.ndarray) and labels_of(recording).sfreq is None:
            labels = labels_of(recording)._replace(n_axes=2, sfreq=self.layout_.sfreq)
            recording = labelled(recording, labels)
        splitter = clone(self.splitter_)
        cleaning = None
        if type(splitter) is Pipeline and len(splitter) > 1 and type(splitter[0]) is Cleaner:
            recording, splitter = splitter[0].fit_transform(recording), splitter[1:]
            cleaning = cleaning_of(recording)
        if hasattr(splitter, "fit_transform"):
            segments = splitter.fit_transform(recording)
        else:
            segments = splitter.fit(recording, None).transform(recording)
        return segments, splitter, cleaning

    def _collect(
        self, segments: Signals, splitter: Estimator, cleaning: Cleaning | None
    ) -> Segments:
        if labels_of(segments[0]).ch_names not in (None, self.layout_out_.ch_names):
            aligned = [row[0] for row in as_batch(segments, fitted=self.layout_out_).recordings()]
            segments = concatenate([[segment] for segment in aligned])
        durations = np.array([np.shape(segment)[-1] for segment in segments])
        if (windower := _yielding_windower(splitter)) and durations[0] < windower._width:
            warnings.warn(
                f"{RECORDING_PREFIX.get()}it holds windows of only "
                f"{durations[0] / windower.sfreq_:.3g} s, not {windower.length:.3g} s. A model may "
                "react to that alone. Leave it out, or use shorter windows.",
                stacklevel=2,
            )
        if self.pool:
            return Segments([_as_one_row(segments)], durations.sum(keepdims=True), cleaning)
        return Segments(segments, durations, cleaning)


def _steps(splitter: Estimator) -> list[Estimator]:
    if not isinstance(splitter, Pipeline):
        return [splitter]
    steps = (step for _, step in splitter.steps if step not in (None, "passthrough"))
    return [inner for step in steps for inner in _steps(step)]


def _has_rate(step: Estimator) -> bool:
    return getattr(step, "sfreq", None) is not None


def _restores_bads(step: Estimator) -> bool:
    return isinstance(step, Cleaner) and step.bad_channels is not None


def _longest_after(steps: Sequence[Estimator], recording: Signals, sfreq: float | None) -> int:
    if isinstance(recording, np.ndarray):
        recording = labelled(recording, labels_of(recording)._replace(n_axes=2, sfreq=sfreq))
    rows = [own_copy(recording)]
    for step in steps:
        rows = clone(step).fit_transform(rows)
    return as_batch(rows).longest_spans()[0]


def _as_one_row(segments: Signals) -> Recording:
    """The next step takes the mean over such a row's segments."""
    if isinstance(segments, np.ndarray):
        return replace(as_recording(segments), is_split=True)
    ends = np.cumsum([0, *(np.shape(segment)[-1] for segment in segments)]).tolist()
    joined = _relabel(np.hstack([*map(np.asarray, segments)]), segments[0])
    return Recording(as_source(joined), tuple(pairwise(ends)), is_split=True)


def _yielding_windower(splitter: Estimator) -> Windower | None:
    """The `Windower` that a splitter ends in, if that shortens its windows to fit."""
    last = _steps(splitter)[-1]
    return last if isinstance(last, Windower) and last.keep_short else None
