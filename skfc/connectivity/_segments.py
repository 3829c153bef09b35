"""The input of over="segments": each row of X becomes a recording of equally long segments."""

from dataclasses import replace

import mne
import numpy as np

from .._checks import TooShortError, check_number
from .._inputs import Batch, Recording, as_recording, signals_from_container, unwrap_object_column
from .._types import Signals


def as_rows_of_segments(X: Signals) -> Signals:
    """Arrange X so that a set of epochs counts as one row.

    A set of epochs is an `mne.Epochs`, or a 3-D array in a list.
    """
    X = unwrap_object_column(X)
    if isinstance(X, mne.BaseEpochs):
        return [X]
    ndim = getattr(X, "ndim", None)
    if ndim == 3:
        raise ValueError(
            'With over="segments" a 3-D array may be the epochs of one recording or a batch of '
            "recordings. Pass [X] for one network over its epochs, or list(X) for one network a "
            "recording. Give a Windower a list of recordings, and RecordingClassifier pool=True."
        )
    if isinstance(X, list | tuple) or ndim in (1, 4):
        return [_epochs_as_recording(row) if _is_epochs(row) else row for row in X]
    return X


def _epochs_as_recording(epochs: Signals) -> Recording:
    return replace(as_recording(signals_from_container(epochs)), is_split=True)


def _is_epochs(row: Signals) -> bool:
    """Tell whether a row is a 3-D array, or a recording that a cleaner made from an Epochs.

    The spans of such a recording have one length, and start at multiples of that length.
    """
    if not isinstance(row, Recording):
        return getattr(row, "ndim", None) == 3
    lengths = {stop - start for start, stop in row.spans}
    n_times = row.source.n_times
    if len(lengths) != 1 or n_times in lengths:
        return False
    boundaries = np.append(row.spans, n_times)
    return not (boundaries % lengths.pop()).any()


def split_into_segments(batch: Batch, segment_length: float) -> Batch:
    """Return a batch in which the spans of each row are two or more segments of one length.

    Epochs and windows are kept as they are. A continuous recording is cut, within its good spans,
    into segments of `segment_length` seconds.
    """
    check_number("segment_length", segment_length)
    sfreq = batch.layout.require_sfreq('over="segments"')
    rows = [
        _split_recording(recording, row, segment_length, sfreq)
        for row, recording in enumerate(batch.recordings())
    ]
    return replace(batch, rows=rows)


def _split_recording(
    recording: Recording, row: int, segment_length: float, sfreq: float
) -> Recording:
    if recording.is_split or isinstance(recording.source.holder, mne.BaseEpochs):
        advice = "Pass an Epochs of several epochs as one row, or use shorter windows."
    else:
        advice = "Use longer recordings or a shorter segment_length."
        width = max(2, round(segment_length * sfreq))
        segments = tuple(
            (start, start + width)
            for span_start, span_stop in recording.spans
            for start in range(span_start, span_stop - width + 1, width)
        )
        recording = replace(recording, spans=segments)
    if len(recording) < 2:
        raise TooShortError(
            f'over="segments" needs at least 2 segments, but sample {row} has '
            f"{len(recording)}. {advice}"
        )
    lengths = {stop - start for start, stop in recording.spans}
    if len(lengths) > 1:
        raise ValueError(
            f"The segments of sample {row} last from {min(lengths) / sfreq:.3g} to "
            f'{max(lengths) / sfreq:.3g} s, but over="segments" needs one length. Put a '
            "Windower before this step."
        )
    return recording
