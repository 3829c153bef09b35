"""Match a new recording to the channels and the sampling rate that a model was fitted on."""

import math
from itertools import pairwise

import mne
import numpy as np
import pandas as pd

from .._checks import format_list
from .._inputs import (
    Layout,
    Recording,
    apply_projections,
    as_recording,
    as_source,
    unwrap_object_column,
)
from .._types import Estimator, Signals, Span
from .._warnings import quietly
from ..io import channels_named, resampled
from ..signals import Cleaner

_SFREQ_TOLERANCE = 1e-6  # relative


def find_cleaners(steps: list[Estimator]) -> list[Estimator]:
    """Return the steps that are a `Cleaner`."""
    return [step for step in steps if isinstance(step, Cleaner)]


def match_batch(X: Signals, layout: Layout) -> Signals:
    """Apply `match_recording` to each row of X.

    Anything that is not a batch of recordings is returned as it is, for the usual checks to refuse.
    """
    rows = unwrap_object_column(X)
    if isinstance(rows, mne.BaseEpochs):
        source = as_source(rows, layout.with_bads)
        if _agrees_with(source, layout):
            return X
        with quietly():
            rows = [source.holder[index] for index in range(source.n_samples)]
    elif isinstance(rows, np.ndarray):
        batch_ndim = 1 if rows.dtype == object else 3
        if rows.ndim != batch_ndim:
            return X
    elif not isinstance(rows, list | tuple | pd.Series):
        return X
    return [match_recording(row, layout, f"Sample {index}") for index, row in enumerate(rows)]


def match_recording(recording: Signals, layout: Layout, name: str) -> Signals:
    """Return the recording with the layout's channels, order, spelling and sampling rate.

    The input is never changed. `name` is what error messages call the recording. Input of another
    type, or with the wrong number of unnamed channels, is left for the usual checks to refuse.
    """
    is_array = isinstance(recording, np.ndarray) and recording.ndim == 2
    if not (is_array or isinstance(recording, mne.io.BaseRaw | mne.BaseEpochs | Recording)):
        return recording
    source = as_recording(recording, layout.with_bads).source
    cannot_match = source.ch_names is None and len(source.picks) != len(layout.names)
    if cannot_match or _agrees_with(source, layout):
        return recording
    if source.sfreq and layout.sfreq and _is_lower(source.sfreq, layout.sfreq):
        raise ValueError(
            f"{name} has sfreq={source.sfreq:g} Hz, but the model was fitted at {layout.sfreq:g} "
            "Hz and may rely on frequencies that it lacks. Fit a model at the lower sampling rate."
        )

    raw = as_raw(recording, layout)
    if layout.ch_names and source.ch_names not in (None, layout.ch_names):
        raw = _pick_channels(raw, layout.ch_names, layout.with_bads, name)
    if layout.sfreq and _is_lower(layout.sfreq, raw.info["sfreq"]):
        raw = resampled(apply_projections(raw), layout.sfreq)
    return raw


def _is_lower(sfreq: float, other: float) -> bool:
    return sfreq < other and not math.isclose(sfreq, other, rel_tol=_SFREQ_TOLERANCE)


def _agrees_with(source: Signals, layout: Layout) -> bool:
    """Compare the channel names and the sampling rates, as far as both sides state them."""
    if source.ch_names and layout.ch_names and source.ch_names != layout.ch_names:
        return False
    if source.sfreq and layout.sfreq:
        return math.isclose(source.sfreq, layout.sfreq, rel_tol=_SFREQ_TOLERANCE)
    return True


def as_raw(recording: Signals, layout: Layout) -> mne.io.BaseRaw:
    """Convert one recording to a Raw. The layout supplies the names and sampling rate it lacks."""
    if isinstance(recording, mne.io.BaseRaw):
        return recording
    row = as_recording(recording)
    source = row.source
    with quietly():
        if isinstance(source.holder, mne.BaseEpochs):  # read directly, to keep its bad channels
            epochs = apply_projections(source.holder)
            info, signal = epochs.info.copy(), np.hstack(epochs.get_data())
        else:
            signal = row.read(copy=False)
            if source.ch_names is None and len(signal) != layout.n_channels:
                raise ValueError(
                    f"The array has {len(signal)} channels, but the model {layout.n_channels}. "
                    "Pass the model's, in its order, as (n_channels, n_times)."
                )
            # If neither states a sampling rate, no later step uses it.
            sfreq = source.sfreq or layout.sfreq or 1.0
            info = mne.create_info(list(source.ch_names or layout.names), sfreq, "eeg")
        raw = mne.io.RawArray(np.asarray(signal), info)
        return raw.set_annotations(_annotate_gaps(row.spans, raw.n_times, info["sfreq"]))


def _annotate_gaps(spans: tuple[Span, ...], n_times: int, sfreq: float) -> mne.Annotations:
    """Mark the time outside the spans as bad. Spans that touch get a mark of zero length."""
    gaps = [(stop, start) for (_, stop), (start, _) in pairwise(spans)]
    if spans:
        ends = [(0, spans[0][0]), (spans[-1][1], n_times)]
        gaps += [(start, stop) for start, stop in ends if start < stop]
    onsets, offsets = np.reshape(gaps, (-1, 2)).T / sfreq
    return mne.Annotations(onsets, offsets - onsets, "BAD_gap")


def _pick_channels(
    raw: mne.io.BaseRaw, wanted: tuple[str, ...], allow_bads: bool, name: str
) -> mne.io.BaseRaw:
    """Return a copy of the Raw with only the wanted channels, in their order and spelling."""
    labels = _find_labels(raw.ch_names, wanted, name)
    bads = [label for label in labels if label in raw.info["bads"]]
    if bads and not allow_bads:
        raise ValueError(
            f"{name} has channel {format_list(bads)} marked bad, but the model needs it. "
            "Interpolate it, or fit a model with a Cleaner (--clean), which does."
        )
    with quietly():
        # Projections are made for all channels, so they are applied before any is dropped.
        picked = apply_projections(raw)
        if picked is raw:
            picked = raw.copy()
        if picked.proj:
            picked.load_data()
        picked.pick(labels)
        return picked.rename_channels(dict(zip(labels, wanted, strict=True)))


def _find_labels(labels: list[str], wanted: tuple[str, ...], name: str) -> list[str]:
    """Return the recording's label for each wanted channel. No label is used twice."""
    unused = [label for label in labels if label not in wanted]
    found, missing = [], []
    for channel in wanted:
        if channel in labels:
            found.append(channel)
            continue
        candidates = channels_named(channel, unused)
        if len(candidates) > 1:
            raise ValueError(
                f"{name} has several channels that may be {channel}: {format_list(candidates)}."
            )
        if candidates:
            found.append(candidates[0])
            unused.remove(candidates[0])
        else:
            missing.append(channel)
    if missing:
        others = f" Its other channels are {format_list(unused)}." if unused else ""
        raise ValueError(
            f"{name} lacks {len(missing)} of the model's channels: "
            f"{format_list(missing, 64)}.{others}"
        )
    return found
