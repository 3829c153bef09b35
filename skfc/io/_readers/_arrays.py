"""Make a Raw from bare arrays and their metadata, for the MATLAB, NumPy and XDF readers."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from ..._checks import format_list
from ..._memory import check_fits_memory
from ..._numeric import true_runs
from ..._types import Array
from ..._warnings import quietly
from .._annotations import BAD_EPOCH_EDGE, BAD_GAP, mark_discontinuities
from .._channel_types import ELECTRODE_TYPES, MEG_TYPES, VOLTAGE_TYPES, type_from_array_metadata
from .._channels import is_other_signal
from .._units import guess_unit, volts_in

MEMORY_ADVICE = "Save shorter parts or fewer channels, or allow more memory."
# The factors that convert to T and T/m.
_MAGNETIC_UNITS = {"fT": 1e-15, "pT": 1e-12, "T/cm": 1e2, "fT/cm": 1e-13, "fT/mm": 1e-12}


class SampleAnnotation(NamedTuple):
    """An annotation whose start and length are in time points."""

    start: float
    length: float
    text: str


@dataclass
class ArrayRecording:
    """What a file of arrays holds.

    `names`, `types` and `units` are in the file's words. Each has one item for each channel, or is
    empty. `notes` are sentences without a period, which `make_raw` turns into warnings.
    """

    trials: Sequence[Array]  # each (n_channels, n_times); a continuous recording is one trial
    sfreq: float
    names: Sequence[str] = ()
    types: Sequence[str] = ()
    units: Sequence[str] = ()
    trial_names: Sequence[str] = ()
    annotations: list[SampleAnnotation] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def check_signal_fits(n_values: float) -> None:
    """Raise a ValueError if so many values do not fit in memory as float64."""
    check_fits_memory(8 * n_values, "its signal", MEMORY_ADVICE)


def as_text(value: object) -> str:
    """Convert a label to the text that its author would write, such as "3" for 3.0."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    is_empty = value is None or not np.size(np.asarray(value, object))
    return "" if is_empty else str(value).strip()


def make_raw(path: Path, recording: ArrayRecording) -> mne.io.RawArray:
    """Concatenate the trials into a Raw in SI units, and warn of the recording's notes.

    Trials, the discontinuities between them and missing values are annotated.
    """
    trials, sfreq, notes = recording.trials, recording.sfreq, recording.notes
    n_values = sum(trial.size for trial in trials)
    if not n_values:
        raise ValueError("it holds no samples.")
    check_signal_fits(n_values)
    edges = np.cumsum([0, *(trial.shape[1] for trial in trials)])
    signals = np.empty((len(trials[0]), edges[-1]))
    np.concatenate(trials, axis=1, out=signals)

    blank = [""] * len(signals)
    names = _unique_names(recording.names or blank, notes)
    types = list(map(type_from_array_metadata, recording.types or blank, names))
    for index, signal in enumerate(signals):
        if types[index] in ELECTRODE_TYPES and (reason := _reason_not_eeg(signal)):
            types[index] = "misc"
            notes.append(f"{names[index]} {reason}, so it is not taken for EEG")
    is_eeg = np.isin(types, ELECTRODE_TYPES) & [not is_other_signal(name) for name in names]
    gaps = _interpolate_missing(signals, is_eeg | np.isin(types, MEG_TYPES))
    _convert_to_si(signals, recording.units or blank, types, is_eeg, notes)

    annotations = recording.annotations + _annotate_trials(edges, recording.trial_names)
    if len(gaps):
        annotations += [SampleAnnotation(start, stop - start, BAD_GAP) for start, stop in gaps]
        seconds = np.diff(gaps).sum() / sfreq
        notes.append(f"gaps are marked as bad: {len(gaps)}, {seconds:.3g} s in all")
    with quietly():
        raw = mne.io.RawArray(signals, mne.create_info(names, sfreq, types))
        if annotations:
            starts, lengths, texts = zip(*annotations, strict=True)
            onsets, durations = np.array([starts, lengths]) / sfreq
            raw.set_annotations(mne.Annotations(onsets, durations, texts))
            mark_discontinuities(raw)
    for note in notes:
        warnings.warn(f"{path}: {note}.", stacklevel=2)
    return raw


def _unique_names(labels: Sequence[str], notes: list[str]) -> list[str]:
    """Name blank channels by their position, and number duplicates as MNE does."""
    names = [label.strip() or f"ch{index + 1}" for index, label in enumerate(labels)]
    duplicates = [name for name, count in Counter(names).items() if count > 1]
    if duplicates:
        notes.append(f"channels that share a name are numbered: {format_list(duplicates)}")
    return [
        f"{name}-{names[:index].count(name)}" if name in duplicates else name
        for index, name in enumerate(names)
    ]


def _reason_not_eeg(signal: Array) -> str | None:
    if not np.isfinite(signal).any():
        return "holds no number"
    if len(signal) > 64 and (signal[1:] > signal[:-1]).all():
        return "only rises, like a clock"
    return None


def _interpolate_missing(signals: Array, is_brain: Array) -> Array:
    """Replace NaN and infinite values in place, by linear interpolation.

    Returns the spans, of shape (n_spans, 2), in which a channel that `is_brain` had such values.
    """
    is_gap = np.zeros(signals.shape[1], bool)
    for signal, marks_gaps in zip(signals, is_brain, strict=True):
        is_missing = ~np.isfinite(signal)
        if is_missing.all():
            signal[:] = 0
        elif is_missing.any():
            known = np.flatnonzero(~is_missing)
            signal[is_missing] = np.interp(np.flatnonzero(is_missing), known, signal[known])
            if marks_gaps:
                is_gap |= is_missing
    return true_runs(is_gap)


def _convert_to_si(
    signals: Array, units: Sequence[str], types: list[str], is_eeg: Array, notes: list[str]
) -> None:
    """Rescale the signals in place. Voltages in no known unit share one that is guessed."""
    factors = np.array([volts_in(unit) or _MAGNETIC_UNITS.get(unit, np.nan) for unit in units])
    is_unknown = np.isnan(factors) & np.isin(types, VOLTAGE_TYPES)
    if is_unknown.any():
        concerns_eeg = (is_unknown & is_eeg).any()
        is_measured = is_unknown & is_eeg if concerns_eeg else is_unknown
        measured = signals if is_measured.all() else signals[is_measured]  # indexing copies
        factors[is_unknown], unit_name = guess_unit(measured)
        if concerns_eeg:
            spellings = sorted({repr(unit) for unit in compress(units, is_measured) if unit})
            problem = (
                f"the unit {format_list(spellings)} is unknown"
                if spellings
                else "it states no unit"
            )
            notes.append(f"{problem}; by its size, the signal is taken to be in {unit_name}")
    signals *= np.nan_to_num(factors, nan=1.0)[:, np.newaxis]


def _annotate_trials(edges: Array, names: Sequence[str]) -> list[SampleAnnotation]:
    """Annotate the discontinuities between trials, and each trial with its name."""
    n_trials = len(edges) - 1
    if not names and n_trials > 1:
        names = ["trial"] * n_trials
    discontinuities = [SampleAnnotation(edge, 0, BAD_EPOCH_EDGE) for edge in edges[1:-1]]
    return discontinuities + list(map(SampleAnnotation, edges, np.diff(edges), names))
