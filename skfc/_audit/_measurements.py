"""All that the audit needs of a recording's signal, from one reading."""

from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np

from .._inputs import as_recording, live_spans, without
from .._numeric import true_runs
from .._types import Array, Signals, Span
from ..io import before_resampling
from ..signals import Inspection, inspect_signal
from ._duplicates._search import Sketch, sketch
from ._spectra import LEAST_SFREQ, Setup, Spectra, measure_setup, measure_spectra
from ._table import Obstacle

LOW_SAMPLING_RATE = Obstacle(
    "sampling rate too low",
    "The sampling rate is too low to show it",
    "Audit the original files if these were downsampled",
)
UNMATCHED = Obstacle(
    "recordings not matched",
    "The recordings differ in their channels, in those marked bad, or in their sampling rate",
    "Match them, as read_study does",
)


class Measured(NamedTuple):
    setup: Setup
    bad_share: float  # of the time
    ch_names: tuple[str, ...]
    inspection: Inspection
    sketch: Sketch
    spectra: Spectra

    @property
    def n_bad(self) -> int:
        return int(self.inspection.bad.sum())

    @property
    def layout(self) -> tuple[tuple[str, ...], float]:
        """Equal in recordings that can be compared. A study built by hand need not be matched."""
        return self.ch_names, self.sketch.sfreq


class _Read(NamedTuple):
    signal: Array
    spans: tuple[Span, ...]
    sfreq: float
    ch_names: tuple[str, ...]
    bad_share: float


def read(signals: Signals) -> _Read:
    """The signal, and its spans that are neither marked as bad, nor flat, nor missing."""
    recording = as_recording(signals)
    signal, good, sfreq = recording.read(copy=False), recording.spans, recording.source.sfreq
    if sfreq is None:
        raise ValueError("The audit needs recordings that know their rate, such as mne.io.Raw.")
    if not np.isfinite(signal.sum()):
        known = np.isfinite(signal)
        missing = np.asarray(~known[known.any(axis=1)].all(axis=0))
        good = without(good, [(int(start), int(stop)) for start, stop in true_runs(missing)])
        signal = np.where(known, signal, 0)
    spans = live_spans(signal, good, sfreq)
    padding = spans[0][0] - good[0][0] + good[-1][1] - spans[-1][1] if spans else 0
    share = 1 - sum(stop - start for start, stop in spans) / (signal.shape[1] - padding)
    names = recording.source.ch_names or tuple(map(str, range(len(signal))))
    return _Read(signal, spans, sfreq, names, round(share, 3))


def measure(signals: Signals) -> Measured:
    matched = original = read(signals)
    # Resampling hides the noise floor and clipping; copies are compared at the study's rate.
    if isinstance(signals, mne.io.BaseRaw) and (file := before_resampling(signals)) is not signals:
        original = read(file)
    return Measured(
        measure_setup(original.signal, original.spans, original.sfreq),
        original.bad_share,
        original.ch_names,
        inspect_signal(original.signal, original.spans, original.sfreq, original.ch_names),
        sketch(matched.signal, matched.spans, matched.sfreq),
        measure_spectra(matched.signal, matched.spans, matched.sfreq),
    )


def too_short(seconds: int) -> Obstacle:
    return Obstacle(
        "recordings too short",
        f"It needs {seconds} s of good signal in one piece",
        "Audit the recordings before they are cut",
    )


def too_few_channels(least: int) -> Obstacle:
    return Obstacle("too few channels", f"It needs {least} channels or more")


def spectra_obstacle(measured: Sequence[Measured], least_channels: int) -> Obstacle | None:
    """What keeps the recordings' `spectra` from being compared channel by channel."""
    if len({recording.layout for recording in measured}) > 1:
        return UNMATCHED
    if len(measured[0].ch_names) < least_channels:
        return too_few_channels(least_channels)
    if measured[0].sketch.sfreq < LEAST_SFREQ:
        return LOW_SAMPLING_RATE
    if not any(np.isfinite(recording.spectra.levels).any() for recording in measured):
        return too_short(1)
    return None
