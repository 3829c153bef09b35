"""A model's scores over the time of one recording, which is read in pieces."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from os import PathLike
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from sklearn.base import clone

from .._cache import Segments, concatenate
from .._checks import check_fits_memory, naming_file
from .._fitting import class_scores, predicted_numbers
from .._inputs import Recording, as_recording, live_spans, portable_annotations
from .._types import Array, Estimator, Signals, Span
from .._warnings import quietly
from ..io import before_resampling
from ..segmentation import Segmenter, Windower
from ._matching import as_raw
from ._prediction_steps import Intake, intake_of

_PIECE_VALUES = 4e6  # channels times time points
_LEAST_PIECE = 60.0  # seconds
_MARGIN = 10.0  # seconds on either side of a piece, for filters to settle in


def timeline(model: Estimator, recording: Signals | str | PathLike[str]) -> pd.DataFrame:
    """Score each window of one recording on its own.

    The recording is matched to the model as in `predict`. It is read, resampled and cleaned a few
    minutes at a time, unless the model's splitter is a `Segmenter`, which needs all of it.

    Parameters
    ----------
    model : fitted RecordingClassifier or RecordingRegressor
        Or a search over one, or a pipeline that ends in one or holds a `Windower`.
    recording : mne.io.Raw, array (n_channels, n_times) or path

    Returns
    -------
    DataFrame
        One row for each window of the model's splitter outside bad spans: "onset" from the first
        time point and "duration", in seconds, and "score_<class>" for each class (probabilities,
        else margins, else votes). A regressor has "predicted" instead.

    Examples
    --------
    >>> from skfc import datasets, make_classifier
    >>> study = datasets.simulate_study(n_subjects=6, duration=20)
    >>> model = make_classifier("fast").fit(study.recordings, study.labels)
    >>> timeline(model, study.recordings[0]).onset.tolist()
    [0.0, 10.0]
    """
    intake = intake_of(model)
    if not intake.splitting or not isinstance(intake.splitting[-1], Windower | Segmenter):
        raise ValueError("A timeline needs a model whose splitter is a Windower or a Segmenter.")
    if isinstance(recording, str | PathLike):
        raw = intake.open(Path(recording))
        with naming_file(Path(recording)):
            return _timeline(intake, raw)
    if not isinstance(recording, mne.io.BaseRaw) and np.ndim(recording) != 2:
        raise ValueError("timeline takes one recording: a Raw, (n_channels, n_times) or a path.")
    layout = intake.layout
    stated = as_recording(recording).source.sfreq or layout.sfreq
    rate = stated or replace(layout, sfreq=intake.splitting[-1].sfreq).require_sfreq("timeline")
    return _timeline(intake, as_raw(recording, replace(layout, sfreq=rate)))


def _timeline(intake: Intake, raw: mne.io.BaseRaw) -> pd.DataFrame:
    sfreq = intake.layout.sfreq or raw.info["sfreq"]
    tables = []
    for offset, row in _split(intake, raw, sfreq):
        spans, scores = _scores(intake, row)
        times = {"onset": (offset + spans[:, 0]) / sfreq, "duration": np.diff(spans)[:, 0] / sfreq}
        tables.append(pd.DataFrame(times | scores))
    if not tables:
        raise ValueError("The recording has no good stretch as long as the model's windows.")
    return pd.concat(tables, ignore_index=True)


def _split(intake: Intake, raw: mne.io.BaseRaw, sfreq: float) -> Iterator[tuple[int, Recording]]:
    """Each piece's first time point, and the piece with its windows as spans."""
    splitter = intake.splitting[-1]
    is_windower = type(splitter) is Windower
    reach = _MARGIN + splitter.length if is_windower else math.inf
    resume, is_first = 0, True
    for offset, (first, last), piece in _pieces(raw, sfreq, reach):
        piece = intake.match(piece, "The recording")
        with quietly():
            piece.load_data()
        if not _live(as_recording(piece), sfreq):
            continue
        if is_first:
            intake.warn_if_unfamiliar(piece, "The recording: ")
            is_first = False
        row = as_recording(intake.prepare(piece)).in_memory()
        if not row.spans:
            continue
        fitted = clone(splitter).fit(row)
        if not is_windower:
            yield offset, fitted.transform([row])[0]
            continue
        # Windows go on from where the last piece left off, as if there had been no cut.
        width, hop = fitted._width, fitted._hop
        earliest = max(first, resume) - offset
        windows = tuple(
            (onset, onset + width)
            for start, stop in (_live(row, sfreq) if splitter.skip_flat else row.spans)
            for onset in range(max(start, earliest), min(stop - width + 1, last - offset), hop)
        )
        if windows:
            resume = offset + windows[-1][0] + hop
            n_at_once = max(1, int(_PIECE_VALUES / (width * len(row.source.picks))))
            for at in range(0, len(windows), n_at_once):
                yield offset, replace(row, spans=windows[at : at + n_at_once])


def _live(row: Recording, sfreq: float) -> tuple[Span, ...]:
    return live_spans(row.read(copy=False), row.spans, sfreq)


def _pieces(
    raw: mne.io.BaseRaw, sfreq: float, reach: float
) -> Iterator[tuple[int, Span, mne.io.BaseRaw]]:
    """Pieces that extend `reach` seconds beyond their own share of the recording.

    Each comes after where it starts and that share, both in time points at `sfreq`.
    """
    stored = before_resampling(raw)  # which would otherwise be resampled whole for each piece
    stored = stored if raw.info["sfreq"] >= sfreq and not raw.preload else raw
    rate, n_channels = stored.info["sfreq"], len(raw.ch_names)
    seconds = stored.n_times / rate
    n_pieces = math.ceil(seconds / max(_PIECE_VALUES / (n_channels * rate), _LEAST_PIECE, reach))
    if n_pieces <= 1 and not raw.preload:
        way_out = "Crop it, or use a model with a Windower."
        check_fits_memory(8 * n_channels * int(stored.n_times), "The recording", way_out)
    unit = Fraction(rate / sfreq).limit_denominator(1000).denominator  # both rates meet this often
    edges = np.linspace(0, math.ceil(seconds * sfreq), max(n_pieces, 1) + 1).astype(int).tolist()
    notes, margin = portable_annotations(raw), min(reach, seconds) * sfreq
    info = stored.info.copy()
    info["bads"] = list(raw.info["bads"])
    for first, last in pairwise(edges):
        offset = max(0, math.floor((first - margin) / unit) * unit)
        start = round(offset * rate / sfreq)
        stop = min(round(math.ceil((last + margin) / unit) * unit * rate / sfreq), stored.n_times)
        own = notes[(notes.onset < stop / rate) & (notes.onset + notes.duration >= start / rate)]
        own.onset -= start / rate
        with quietly():
            piece = mne.io.RawArray(stored.get_data(start=start, stop=stop), info.copy())
            piece.set_annotations(own)
        yield offset, (first, last), piece


def _scores(intake: Intake, row: Recording) -> tuple[Array, dict[str, Array]]:
    """The spans that are long enough for the model's measures, and their scores by column."""
    spans, signal = np.array(row.spans), row.read(copy=False)
    durations = np.diff(spans)[:, 0]
    windows: list[Signals] = [row.label(signal[:, start:stop]) for start, stop in row.spans]
    if intake.pools:
        windows = [replace(as_recording(window), is_split=True) for window in windows]
    segments = Segments(concatenate([windows]), durations)
    for step in intake.features:
        segments = segments.map(step.transform)
    spans = spans[durations >= segments.durations.min()]
    if (classes := intake.classes) is None:
        return spans, {"predicted": predicted_numbers(intake.learner, segments.values)}
    scores = class_scores(intake.learner, segments.values, classes)
    return spans, {f"score_{name}": own for name, own in zip(classes, scores.T, strict=True)}


def timeline_annotations(table: pd.DataFrame) -> mne.Annotations:
    """A timeline as MNE annotations, for `raw.set_annotations`.

    Each run of windows with the same top score becomes one, described as "predicted/<class>".
    Where windows overlap, runs meet halfway. A regressor gets "predicted/<number>".

    Parameters
    ----------
    table : DataFrame
        From `timeline`.

    Examples
    --------
    >>> scores = {"score_a": [0.9, 0.8, 0.1], "score_b": [0.1, 0.2, 0.9]}
    >>> notes = timeline_annotations(pd.DataFrame({"onset": [0, 2, 4], "duration": 2} | scores))
    >>> notes.description.tolist(), notes.duration.tolist()
    (['predicted/a', 'predicted/b'], [4.0, 2.0])
    """
    scores = table.filter(regex="^score_")
    if scores.columns.empty:
        names = np.array([f"{value:.4g}" for value in table["predicted"]])
    else:
        names = np.array([name.removeprefix("score_") for name in scores.idxmax(axis=1)])
    if table.empty:
        return mne.Annotations([], [], [])
    starts = np.array(table["onset"], float)
    stops = starts + np.array(table["duration"], float)
    touches = starts[1:] <= stops[:-1] + 1e-9
    starts[1:][touches] = stops[:-1][touches] = (starts[1:] + stops[:-1])[touches] / 2
    breaks = ~touches | (names[1:] != names[:-1])
    firsts, lasts = np.r_[True, breaks], np.r_[breaks, True]
    texts = [f"predicted/{name}" for name in names[firsts]]
    return mne.Annotations(starts[firsts], stops[lasts] - starts[firsts], texts)
