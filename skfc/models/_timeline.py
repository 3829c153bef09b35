"""Score each window of one recording, which is read in pieces so that it may be very long."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd
from sklearn.base import clone

from .._cache import Segments, concatenate_rows
from .._checks import prefix_errors_with_path
from .._fitting import class_scores, regression_predictions
from .._inputs import Recording, as_recording, relative_annotations, spans_without_dropouts
from .._memory import check_fits_memory
from .._types import Array, Estimator, Signals, Span
from .._warnings import quietly
from ..io import before_resampling
from ..segmentation import Segmenter, Windower
from ._matching import as_raw
from ._prediction_steps import PredictionSteps, find_prediction_steps

_PIECE_VALUES = 4e6  # channels times time points
_MIN_PIECE_SECONDS = 60.0
_SETTLING_SECONDS = 10.0  # read on either side of a piece, for filters to settle in


def timeline(model: Estimator, recording: Signals | str | PathLike[str]) -> pd.DataFrame:
    """Score each window of one recording separately.

    The recording is matched to the model as in `RecordingClassifier.predict`. It is read,
    resampled and cleaned a few minutes at a time, so it need not fit in memory. The exception is
    a model whose splitter is a `Segmenter`, which needs the whole recording.

    Parameters
    ----------
    model : estimator
        A fitted `RecordingClassifier` or `RecordingRegressor`, or a pipeline that ends in one or
        holds a `Windower`. It may be inside a search, a `FrozenEstimator` or a threshold
        classifier. A `RecordingClassifier` may also be inside a `CalibratedClassifierCV`.
    recording : mne.io.Raw, ndarray of shape (n_channels, n_times), or path-like
        The recording, or its file.

    Returns
    -------
    DataFrame
        One row for each window of the model's splitter outside bad spans. "onset" counts from
        the first time point, and is in seconds like "duration". A classifier has a column
        "score_<class>" for each class. It holds probabilities if the model has them, else
        margins, else 1 for the predicted class and 0 for the others. A regressor has the column
        "predicted".

    See Also
    --------
    timeline_annotations : Convert the result to MNE annotations.
    skfc.plot.timeline : Draw the result.

    Notes
    -----
    Each window is scored alone, even if the model was trained or calibrated on means over the
    windows of a recording. A decision threshold does not change the scores.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from sklearn.pipeline import make_pipeline
    >>> from skfc import ConnectivityEstimator, RecordingClassifier, Windower, datasets, timeline
    >>> study = datasets.simulate_study(n_subjects=4, duration=8)
    >>> links = make_pipeline(ConnectivityEstimator(output="edges"), LogisticRegression())
    >>> model = RecordingClassifier(Windower(2), links).fit(study.recordings, study.labels)
    >>> timeline(model, study.recordings[0])["onset"].tolist()
    [0.0, 2.0, 4.0, 6.0]
    """
    steps = find_prediction_steps(model, scores_only=True)
    if not steps.splitting or not isinstance(steps.splitting[-1], Windower | Segmenter):
        raise ValueError("A timeline needs a model whose splitter is a Windower or a Segmenter.")
    if isinstance(recording, str | PathLike):
        raw = steps.open(Path(recording))
        with prefix_errors_with_path(Path(recording)):
            return _score_raw(steps, raw)
    if not isinstance(recording, mne.io.BaseRaw) and np.ndim(recording) != 2:
        raise ValueError("timeline takes one recording: a Raw, (n_channels, n_times) or a path.")

    sfreq = as_recording(recording).source.sfreq or steps.layout.sfreq
    if not sfreq:
        sfreq = replace(steps.layout, sfreq=steps.splitting[-1].sfreq).require_sfreq("timeline")
    return _score_raw(steps, as_raw(recording, replace(steps.layout, sfreq=sfreq)))


def _score_raw(steps: PredictionSteps, raw: mne.io.BaseRaw) -> pd.DataFrame:
    """Return the table of `timeline`."""
    sfreq = steps.layout.sfreq or raw.info["sfreq"]
    tables = []
    for offset, windows in _iter_windows(steps, raw, sfreq):
        spans, scores = _score_windows(steps, windows)
        starts, stops = spans.T
        times = {"onset": (offset + starts) / sfreq, "duration": (stops - starts) / sfreq}
        tables.append(pd.DataFrame(times | scores))
    if not tables:
        raise ValueError("The recording has no good stretch as long as the model's windows.")
    return pd.concat(tables, ignore_index=True)


class _Piece(NamedTuple):
    """A part of a recording, with margins that overlap its neighbours.

    The positions are time points of the whole recording, at the model's sampling rate.
    """

    raw: mne.io.BaseRaw
    offset: int  # where `raw` starts, margin included
    start: int  # the windows that begin in range(start, stop) belong to this piece
    stop: int


def _iter_windows(
    steps: PredictionSteps, raw: mne.io.BaseRaw, sfreq: float
) -> Iterator[tuple[int, Recording]]:
    """Yield batches of windows: a piece's offset, and that piece with the windows as its spans."""
    splitter = steps.splitting[-1]
    is_windower = type(splitter) is Windower
    margin = _SETTLING_SECONDS + splitter.length if is_windower else math.inf
    next_onset = 0
    for piece, row in _preprocess_pieces(steps, _read_pieces(raw, sfreq, margin), sfreq):
        fitted = clone(splitter).fit(row)
        if not is_windower:
            yield piece.offset, fitted.transform([row])[0]
            continue

        # The windows go on from those of the last piece, as if the recording were in one piece.
        width, hop = fitted._width, fitted._hop
        earliest = max(piece.start, next_onset) - piece.offset
        end = piece.stop - piece.offset
        windows: list[Span] = []
        for start, stop in _non_flat_spans(row, sfreq) if splitter.skip_flat else row.spans:
            onsets = range(max(start, earliest), min(stop - width + 1, end), hop)
            windows += [(onset, onset + width) for onset in onsets]
        if not windows:
            continue
        next_onset = piece.offset + windows[-1][0] + hop

        batch_size = max(1, int(_PIECE_VALUES / (width * len(row.source.picks))))
        for first in range(0, len(windows), batch_size):
            yield piece.offset, replace(row, spans=tuple(windows[first : first + batch_size]))


def _preprocess_pieces(
    steps: PredictionSteps, pieces: Iterator[_Piece], sfreq: float
) -> Iterator[tuple[_Piece, Recording]]:
    """Yield each piece with its matched and cleaned signal. Skip those that are all flat or bad."""
    has_checked_shift = False
    for piece in pieces:
        raw = steps.match(piece.raw, "The recording")
        with quietly():
            raw.load_data()
        piece = piece._replace(raw=raw)  # frees the signal as it was before matching
        if not _non_flat_spans(as_recording(raw), sfreq):
            continue
        if not has_checked_shift:
            steps.warn_of_shift(raw, "The recording: ")
            has_checked_shift = True
        row = as_recording(steps.preprocess(raw)).in_memory()
        if row.spans:
            yield piece, row


def _non_flat_spans(row: Recording, sfreq: float) -> tuple[Span, ...]:
    return spans_without_dropouts(row.read(copy=False), row.spans, sfreq)


def _read_pieces(raw: mne.io.BaseRaw, sfreq: float, margin_seconds: float) -> Iterator[_Piece]:
    """Read a recording in pieces, with a margin on either side. `sfreq` is that of the model."""
    source = raw
    if raw.info["sfreq"] >= sfreq and not raw.preload:
        # A Raw that resamples its file on reading would resample all of it for each piece.
        source = before_resampling(raw)
    source_sfreq = source.info["sfreq"]
    n_channels = len(raw.ch_names)
    seconds = source.n_times / source_sfreq

    piece_seconds = _PIECE_VALUES / (n_channels * source_sfreq)
    piece_seconds = max(piece_seconds, _MIN_PIECE_SECONDS, margin_seconds)
    n_pieces = max(math.ceil(seconds / piece_seconds), 1)
    if n_pieces == 1 and not raw.preload:
        advice = "Crop it, or use a model with a Windower."
        check_fits_memory(8 * n_channels * int(source.n_times), "The recording", advice)

    # Pieces start and end at multiples of `period`, where both sampling rates have a time point.
    period = Fraction(source_sfreq / sfreq).limit_denominator(1000).denominator
    edges = np.linspace(0, math.ceil(seconds * sfreq), n_pieces + 1).astype(int).tolist()
    margin = min(margin_seconds, seconds) * sfreq
    annotations = relative_annotations(raw)
    info = source.info.copy()
    info["bads"] = list(raw.info["bads"])
    for start, stop in pairwise(edges):
        offset = max(0, math.floor((start - margin) / period) * period)
        end = math.ceil((stop + margin) / period) * period
        first = round(offset * source_sfreq / sfreq)
        last = min(round(end * source_sfreq / sfreq), source.n_times)
        yield _Piece(_read_span(source, (first, last), info, annotations), offset, start, stop)


def _read_span(
    source: mne.io.BaseRaw, span: Span, info: mne.Info, annotations: mne.Annotations
) -> mne.io.BaseRaw:
    """Read some time points into a new Raw, with the annotations that overlap them."""
    start, stop = span
    tmin, tmax = start / source.info["sfreq"], stop / source.info["sfreq"]
    ends = annotations.onset + annotations.duration
    overlapping = annotations[(annotations.onset < tmax) & (ends >= tmin)]
    overlapping.onset -= tmin
    with quietly():
        raw = mne.io.RawArray(source.get_data(start=start, stop=stop), info.copy())
        return raw.set_annotations(overlapping)


def _score_windows(steps: PredictionSteps, row: Recording) -> tuple[Array, dict[str, Array]]:
    """Score the spans of a recording that are long enough for the model's measures.

    Return those spans, of shape (n_windows, 2), and the columns of scores by name.
    """
    signal = row.read(copy=False)
    windows: list[Signals] = [row.label(signal[:, start:stop]) for start, stop in row.spans]
    if steps.pools:  # each window is a pooled recording of one segment
        windows = [replace(as_recording(window), is_split=True) for window in windows]

    spans = np.array(row.spans)
    durations = spans[:, 1] - spans[:, 0]
    segments = Segments(concatenate_rows([windows]), durations)
    for transformer in steps.transformers:
        segments = segments.map(transformer.transform)
    spans = spans[durations >= segments.durations.min()]  # `map` drops the shortest first

    if steps.classes is None:
        return spans, {"predicted": regression_predictions(steps.final_estimator, segments.values)}
    scores = class_scores(steps.final_estimator, segments.values, steps.classes)
    names = [f"score_{label}" for label in steps.classes]
    return spans, dict(zip(names, scores.T, strict=True))


def timeline_annotations(table: pd.DataFrame) -> mne.Annotations:
    """Convert a timeline to MNE annotations, for `raw.set_annotations`.

    Each run of adjoining windows whose highest score is for the same class becomes one
    annotation. Where windows overlap, two runs meet in the middle of the overlap. A model's
    decision threshold plays no part.

    Parameters
    ----------
    table : DataFrame
        The result of `timeline`.

    Returns
    -------
    mne.Annotations
        Their descriptions are "predicted/<class>". For a regressor they are "predicted/<number>",
        with four significant digits.

    See Also
    --------
    timeline : Score each window of a recording.

    Examples
    --------
    >>> import pandas as pd
    >>> from skfc import timeline_annotations
    >>> scores = {"score_a": [0.9, 0.8, 0.1], "score_b": [0.1, 0.2, 0.9]}
    >>> table = pd.DataFrame({"onset": [0, 2, 4], "duration": 2} | scores)
    >>> annotations = timeline_annotations(table)
    >>> annotations.description.tolist(), annotations.duration.tolist()
    (['predicted/a', 'predicted/b'], [4.0, 2.0])
    """
    scores = table.filter(regex="^score_")
    if scores.columns.empty:
        labels = np.array([f"{value:.4g}" for value in table["predicted"]])
    else:
        labels = np.array([column.removeprefix("score_") for column in scores.idxmax(axis=1)])
    if table.empty:
        return mne.Annotations([], [], [])

    starts, stops, adjoins_next = disjoint_windows(table)
    ends_run = ~adjoins_next | (labels[1:] != labels[:-1])
    is_first = np.concatenate([[True], ends_run])
    is_last = np.concatenate([ends_run, [True]])
    descriptions = [f"predicted/{label}" for label in labels[is_first]]
    return mne.Annotations(starts[is_first], stops[is_last] - starts[is_first], descriptions)


def disjoint_windows(table: pd.DataFrame) -> tuple[Array, Array, Array]:
    """Shorten a timeline's windows where they overlap, so that they meet halfway.

    Return their starts and stops in seconds, and whether each but the last adjoins the next.
    """
    starts = np.array(table["onset"], float)
    stops = starts + np.array(table["duration"], float)
    adjoins_next = starts[1:] <= stops[:-1] + 1e-9
    midpoints = (starts[1:] + stops[:-1])[adjoins_next] / 2
    starts[1:][adjoins_next] = midpoints
    stops[:-1][adjoins_next] = midpoints
    return starts, stops, adjoins_next
