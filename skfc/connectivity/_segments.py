"""The segments of a row."""

from dataclasses import replace

import mne
import numpy as np

from .._checks import TooShortError, check_number
from .._inputs import Batch, Recording, as_recording, only_column, signals_from
from .._types import Signals


def as_rows_of_segments(X: Signals) -> Signals:
    """One Epochs is one row. So is each 3-D array in a list."""
    X = only_column(X)
    if isinstance(X, mne.BaseEpochs):
        return [X]
    if getattr(X, "ndim", None) == 3:
        raise ValueError(
            'With over="segments" a 3-D array may be the epochs of one recording or a batch of '
            "recordings. Pass [X] for one network over its epochs, or list(X) for one network a "
            "recording. Give a Windower a list of recordings, and RecordingClassifier pool=True."
        )
    if isinstance(X, list | tuple) or getattr(X, "ndim", None) in (1, 4):
        return [_as_split(row) if _is_epochs(row) else row for row in X]
    return X


def _as_split(epochs: Signals) -> Recording:
    return replace(as_recording(signals_from(epochs)), is_split=True)


def _is_epochs(row: Signals) -> bool:
    """A 3-D array, or what a cleaner made of an Epochs: equal spans on one grid."""
    if not isinstance(row, Recording):
        return getattr(row, "ndim", None) == 3
    lengths, n_times = {stop - start for start, stop in row.spans}, row.source.n_times
    if len(lengths) != 1 or n_times in lengths:
        return False
    return not (np.append(row.spans, n_times) % lengths.pop()).any()


def in_segments(batch: Batch, seconds: float) -> list[Recording]:
    check_number("segment_length", seconds)
    sfreq = batch.layout.require_sfreq('over="segments"')
    return [_segmented(row, own, seconds, sfreq) for row, own in enumerate(batch.recordings())]


def _segmented(row: int, recording: Recording, seconds: float, sfreq: float) -> Recording:
    """With spans of one length. A continuous recording is cut, within its good spans."""
    advice = "Pass an Epochs of several epochs as one row, or use shorter windows."
    if not (recording.is_split or isinstance(recording.source.holder, mne.BaseEpochs)):
        width = max(2, round(seconds * sfreq))
        starts = (at for a, b in recording.spans for at in range(a, b - width + 1, width))
        recording = replace(recording, spans=tuple((at, at + width) for at in starts))
        advice = "Use longer recordings or a shorter segment_length."
    if len(recording) < 2:
        raise TooShortError(
            f'over="segments" needs at least 2 segments, but sample {row} has '
            f"{len(recording)}. {advice}"
        )
    if len(lengths := {stop - start for start, stop in recording.spans}) > 1:
        raise ValueError(
            f"The segments of sample {row} last from {min(lengths) / sfreq:.3g} to "
            f'{max(lengths) / sfreq:.3g} s, but over="segments" needs one length. Put a '
            "Windower before this step."
        )
    return recording
