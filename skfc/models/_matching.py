"""Bringing a new recording to the channels and the rate that a model was fitted on."""

import math
from itertools import pairwise

import mne
import numpy as np
import pandas as pd

from .._cache import PIPELINES
from .._checks import listed
from .._inputs import Layout, Recording, as_recording, as_source, only_column, projected
from .._types import Estimator, Signals
from .._warnings import quietly
from ..io import resampled, standard_name
from ..signals import Cleaner


def steps_of(estimator: Estimator) -> list[Estimator]:
    if type(estimator) in PIPELINES:
        return [inner for _, step in estimator.steps for inner in steps_of(step)]
    return [] if estimator is None or isinstance(estimator, str) else [estimator]


def cleaners(steps: list[Estimator]) -> list[Estimator]:
    return [step for step in steps if isinstance(step, Cleaner)]


def matched_rows(X: Signals, layout: Layout) -> Signals:
    """A batch with each row `matched`. What is no batch is left for the usual checks to name."""
    rows = only_column(X)
    if isinstance(rows, mne.BaseEpochs):
        source = as_source(rows, layout.with_bads)
        if _fits(source, layout):
            return X
        with quietly():
            rows = [source.holder[index] for index in range(source.n_samples)]
    elif isinstance(rows, np.ndarray):
        if rows.ndim != (1 if rows.dtype == object else 3):
            return X
    elif not isinstance(rows, list | tuple | pd.Series):
        return X
    return [matched(row, layout, f"Sample {index}") for index, row in enumerate(rows)]


def matched(recording: Signals, layout: Layout, who: str) -> Signals:
    """The layout's channels, in its order and spelling, at its rate. The input is not changed.

    `who` starts the messages.
    """
    is_array = isinstance(recording, np.ndarray) and recording.ndim == 2
    if not (is_array or isinstance(recording, mne.io.BaseRaw | mne.BaseEpochs | Recording)):
        return recording
    source = as_recording(recording, layout.with_bads).source
    if _fits(source, layout) or (
        source.ch_names is None and len(source.picks) != len(layout.names)
    ):
        return recording
    if source.sfreq and layout.sfreq and _is_below(source.sfreq, layout.sfreq):
        raise ValueError(
            f"{who} has sfreq={source.sfreq:g} Hz, but the model was fitted at {layout.sfreq:g} Hz "
            "and may rely on frequencies that it lacks. Fit a model at the lower rate."
        )
    raw = as_raw(recording, layout)
    if layout.ch_names and source.ch_names not in (None, layout.ch_names):
        raw = _with_channels(raw, layout.ch_names, layout.with_bads, who)
    if layout.sfreq and _is_below(layout.sfreq, raw.info["sfreq"]):
        raw = resampled(projected(raw), layout.sfreq)
    return raw


def _is_below(rate: float, other: float) -> bool:
    return rate < other and not math.isclose(rate, other, rel_tol=1e-6)


def _fits(source: Signals, layout: Layout) -> bool:
    """What either does not state is taken to agree."""
    if source.ch_names and layout.ch_names and source.ch_names != layout.ch_names:
        return False
    rate, fitted = source.sfreq, layout.sfreq
    return not (rate and fitted) or math.isclose(rate, fitted, rel_tol=1e-6)


def as_raw(recording: Signals, layout: Layout) -> mne.io.BaseRaw:
    """Any one recording as a Raw. The layout supplies what an array does not state."""
    if isinstance(recording, mne.io.BaseRaw):
        return recording
    row = as_recording(recording)
    with quietly():
        if isinstance(holder := row.source.holder, mne.BaseEpochs):  # with its bad channels
            holder = projected(holder)
            info, signal = holder.info.copy(), np.hstack(holder.get_data())
        else:
            signal = row.read(copy=False)
            if row.source.ch_names is None and len(signal) != layout.n_channels:
                raise ValueError(
                    f"The array has {len(signal)} channels, but the model {layout.n_channels}. "
                    "Pass the model's, in its order, as (n_channels, n_times)."
                )
            # Where neither states a rate, nothing that follows uses it.
            sfreq = row.source.sfreq or layout.sfreq or 1.0
            info = mne.create_info(list(row.source.ch_names or layout.names), sfreq, "eeg")
        raw = mne.io.RawArray(np.asarray(signal), info)
        gaps = [(stop, start) for (_, stop), (start, _) in pairwise(row.spans)]
        ends = [(0, row.spans[0][0]), (row.spans[-1][1], raw.n_times)] if row.spans else []
        times = np.reshape(gaps + [end for end in ends if end[0] < end[1]], (-1, 2)) / info["sfreq"]
        return raw.set_annotations(mne.Annotations(times[:, 0], np.diff(times)[:, 0], "BAD_gap"))


def _with_channels(
    raw: mne.io.BaseRaw, wanted: tuple[str, ...], mends_bad: bool, who: str
) -> mne.io.BaseRaw:
    labels = _labels(raw.ch_names, wanted, who)
    if not mends_bad and (bad := [label for label in labels if label in raw.info["bads"]]):
        raise ValueError(
            f"{who} has channel {listed(bad)} marked bad, but the model needs it. Interpolate it, "
            "or fit a model with a Cleaner (--clean), which does."
        )
    with quietly():
        own = projected(raw)  # with all channels, which the projections were made for
        own = raw.copy() if own is raw else own
        own = (own.load_data() if own.proj else own).pick(labels)
        return own.rename_channels(dict(zip(labels, wanted, strict=True)))


def _labels(names: list[str], wanted: tuple[str, ...], who: str) -> list[str]:
    """The recording's label for each wanted channel. None serves two."""
    free, labels, missing = [name for name in names if name not in wanted], [], []
    for name in wanted:
        if name in names:
            labels.append(name)
        elif len(alike := [label for label in free if _is_spelling(name, label)]) == 1:
            labels.append(free.pop(free.index(alike[0])))
        elif alike:
            raise ValueError(f"{who} has several channels that may be {name}: {listed(alike)}.")
        else:
            missing.append(name)
    if missing:
        others = f" Its other channels are {listed(free)}." if free else ""
        raise ValueError(
            f"{who} lacks {len(missing)} of the model's channels: {listed(missing, 64)}.{others}"
        )
    return labels


def _is_spelling(name: str, label: str) -> bool:
    return standard_name(name).lower() == standard_name(label).lower()
