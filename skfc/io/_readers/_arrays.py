"""Bare arrays, and what their file says of them, to a Raw."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from ..._checks import check_fits_memory, listed
from ..._numeric import true_runs
from ..._types import Array
from ..._warnings import quietly
from .._annotations import mark_joins
from .._channel_types import type_named
from .._channels import is_other_signal, looks_like_electrode
from .._units import judged_unit, volts_in

SPLIT_IT = "Save shorter parts or fewer channels, or allow more memory."

_ELECTRODES = ("eeg", "seeg", "ecog", "dbs")
_IN_VOLTS = (*_ELECTRODES, "eog", "ecg", "emg")
# Words of XDF and FieldTrip, beyond those that all formats share.
_TYPES = dict.fromkeys(["", "unknown", "exg", "signal", "data"], "eeg")
_TYPES |= dict.fromkeys(["ieeg", "lfp"], "seeg")
_TYPES |= dict.fromkeys(["trg", "marker", "markers"], "stim")
_TYPES |= {"meg": "mag", "megmag": "mag", "meggrad": "mag", "megplanar": "grad"}
_MAGNETIC_UNITS = {"fT": 1e-15, "pT": 1e-12, "T/cm": 1e2, "fT/cm": 1e-13, "fT/mm": 1e-12}


class Mark(NamedTuple):
    start: float  # in time points
    length: float
    text: str


@dataclass
class Contents:
    """What a file holds. Names, types and units are one a channel, or none at all."""

    trials: Sequence[Array]  # each (n_channels, n_times); a continuous recording is one
    sfreq: float
    names: Sequence[str] = ()
    types: Sequence[str] = ()
    units: Sequence[str] = ()
    trial_names: Sequence[str] = ()
    marks: list[Mark] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def check_signal_fits(n_values: float) -> None:
    check_fits_memory(8 * n_values, "its signal", SPLIT_IT)


def as_text(value: object) -> str:
    """A label as its author would write it: 3, not 3.0."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    return "" if value is None or not np.size(np.asarray(value, object)) else str(value).strip()


def assemble(path: Path, contents: Contents) -> mne.io.RawArray:
    """Lay the trials end to end in volts, and mark trials, joins and missing values."""
    trials, sfreq, notes = contents.trials, contents.sfreq, contents.notes
    if not (n_values := sum(trial.size for trial in trials)):
        raise ValueError("it holds no samples.")
    check_signal_fits(n_values)
    edges = np.cumsum([0, *(trial.shape[1] for trial in trials)])
    signals = np.empty((len(trials[0]), edges[-1]))
    np.concatenate(trials, axis=1, out=signals)
    blank = [""] * len(signals)
    names = _unique(contents.names or blank, notes)
    types = list(map(_channel_type, contents.types or blank, names))
    for index, signal in enumerate(signals):
        if types[index] in _ELECTRODES and (fault := _why_no_signal(signal)):
            types[index] = "misc"
            notes.append(f"{names[index]} {fault}, so it is not taken for EEG")
    is_eeg = np.isin(types, _ELECTRODES) & [not is_other_signal(name) for name in names]
    gaps = _fill(signals, is_eeg | np.isin(types, ["mag", "grad"]))
    _scale(signals, contents.units or blank, types, is_eeg, notes)

    marks = [*contents.marks, *(Mark(edge, 0, "BAD_epoch_edge") for edge in edges[1:-1])]
    titles = contents.trial_names or ["trial"] * len(trials) * (len(trials) > 1)
    marks += map(Mark, edges, np.diff(edges), titles)
    if len(gaps):
        marks += [Mark(start, stop - start, "BAD_gap") for start, stop in gaps]
        seconds = np.diff(gaps).sum() / sfreq
        notes.append(f"gaps are marked as bad: {len(gaps)}, {seconds:.3g} s in all")
    with quietly():
        raw = mne.io.RawArray(signals, mne.create_info(names, sfreq, types))
        if marks:
            starts, lengths, texts = zip(*marks, strict=True)
            times = np.array([starts, lengths]) / sfreq
            raw.set_annotations(mne.Annotations(times[0], times[1], texts))
            mark_joins(raw)
    for note in notes:
        warnings.warn(f"{path}: {note}.", stacklevel=2)
    return raw


def _unique(labels: Sequence[str], notes: list[str]) -> list[str]:
    names = [label.strip() or f"ch{index + 1}" for index, label in enumerate(labels)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        notes.append(f"channels that share a name are numbered: {listed(repeated)}")
    # As MNE numbers them.
    return [
        f"{name}-{names[:index].count(name)}" if name in repeated else name
        for index, name in enumerate(names)
    ]


def _channel_type(stated: str, name: str) -> str:
    """MNE's word for a type. Where the file's word means nothing here, the name decides."""
    is_eeg = looks_like_electrode(name) and not is_other_signal(stated)
    return type_named(stated) or _TYPES.get(stated.strip().lower(), "eeg" if is_eeg else "misc")


def _why_no_signal(signal: Array) -> str | None:
    if not np.isfinite(signal).any():
        return "holds no number"
    if len(signal) > 64 and (signal[1:] > signal[:-1]).all():
        return "only rises, like a clock"
    return None


def _scale(
    signals: Array, units: Sequence[str], types: list[str], is_eeg: Array, notes: list[str]
) -> None:
    factors = np.array([volts_in(unit) or _MAGNETIC_UNITS.get(unit, np.nan) for unit in units])
    unstated = np.isnan(factors) & np.isin(types, _IN_VOLTS)
    if unstated.any():
        judged = unstated & is_eeg if (unstated & is_eeg).any() else unstated
        factors[unstated], name = judged_unit(signals if judged.all() else signals[judged])
        if (unstated & is_eeg).any():
            unknown = sorted({repr(unit) for unit in compress(units, judged) if unit})
            fault = f"the unit {listed(unknown)} is unknown" if unknown else "it states no unit"
            notes.append(f"{fault}; by its size, the signal is taken to be in {name}")
    signals *= np.nan_to_num(factors, nan=1.0)[:, np.newaxis]


def _fill(signals: Array, matters: Array) -> Array:
    """Bridge what is no number, in place; the spans in which a channel that matters had none."""
    lost = np.zeros(signals.shape[1], bool)
    for signal, counts in zip(signals, matters, strict=True):
        if (absent := ~np.isfinite(signal)).all():
            signal[:] = 0
        elif absent.any():
            known = np.flatnonzero(~absent)
            signal[absent] = np.interp(np.flatnonzero(absent), known, signal[known])
            lost |= absent & counts
    return true_runs(lost)
