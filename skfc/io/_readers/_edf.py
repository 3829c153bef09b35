"""EDF, EDF+, BDF and BDF+, read lazily.

MNE's reader is several times slower, takes an unknown unit for volts, and ignores pauses.
"""

import warnings
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._checks import listed
from ..._inputs import annotations_about
from ..._types import Array
from ..._warnings import quietly
from .._annotations import mark_joins
from .._channel_types import excerpt, rescale, scales, type_of
from ._edf_metadata import Header, filter_edges, read_header
from ._edf_notes import Note, read_notes, signal_bytes
from ._edf_records import Records, integers, is_biosemi_status

_NEW_EPOCH = 1 << 16  # BioSemi raises this bit of Status when saving starts or resumes


class RawEdf(mne.io.BaseRaw):
    """The signals of `records`, in the file's units until they are rescaled."""

    def __init__(self, path: Path, records: Records) -> None:
        header, signals = records.header, records.signals
        sfreq = records.n_samples / header.record_seconds
        info = _info(tuple(own.label for own in signals), tuple(records.kinds), sfreq).copy()
        eeg = [own for own, kind in zip(signals, records.kinds, strict=True) if kind == "eeg"]
        with info._unlock():
            info["meas_date"] = header.start
            info["subject_info"] = {"his_id": header.patient}
            info["highpass"], info["lowpass"] = filter_edges(eeg or list(signals), sfreq)
        super().__init__(
            info,
            last_samps=[header.n_records * records.n_samples - 1],
            filenames=[path],
            raw_extras=[{"records": records}],
            orig_format="int",
        )
        self._orig_units = {own.label: own.unit for own in signals}

    def _read_segment_file(
        self, data: Array, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        records = self._raw_extras[fi]["records"]
        rows = np.arange(len(records.signals))[idx].tolist()
        block = data if mult is None else np.empty((len(rows), stop - start))
        records.read(self.filenames[fi], rows, start, block)
        if mult is None:
            data *= cals
        else:
            data[:] = mult @ block


@lru_cache(maxsize=16)
def _info(labels: tuple[str, ...], kinds: tuple[str, ...], sfreq: float) -> mne.Info:
    """Copying an Info is far quicker than making one, and a study's files share their channels."""
    with quietly():
        return mne.create_info(list(labels), sfreq, list(kinds))


def read_edf(path: Path) -> mne.io.BaseRaw:
    header = read_header(path)
    labels, units = [own.label for own in header.signals], [own.unit for own in header.signals]
    kinds = [type_of(label, unit) for label, unit in zip(labels, units, strict=True)]
    counts = [own.n_samples for own in header.signals]
    proper = [count for count, kind in zip(counts, kinds, strict=True) if kind != "stim"]
    notes, after_pause = read_notes(path, header)
    raw = RawEdf(path, Records(header, header.signals, kinds, max(proper or counts), after_pause))
    rescale(raw, scales(path, labels, kinds, units, lambda picks: excerpt(raw, picks)))
    pauses = {at * header.record_seconds for at in after_pause} | _restarts(path, header)
    if notes := notes + [Note(at, 0, "BAD_gap", ()) for at in sorted(pauses)]:
        onsets, durations, texts, channels = zip(*notes, strict=True)
        with quietly():
            raw.set_annotations(mne.Annotations(onsets, durations, texts, ch_names=channels))
        mark_joins(raw)
    if pauses:
        warnings.warn(
            f"{path}: pauses in the recording are marked as bad: {len(pauses)}.", stacklevel=2
        )
    return raw


def _restarts(path: Path, header: Header) -> set[float]:
    for signal in header.signals:
        if is_biosemi_status(header, signal):
            raised = integers(b"".join(signal_bytes(path, header, signal)), 3) & _NEW_EPOCH > 0
            samples = np.flatnonzero(raised[1:] & ~raised[:-1]) + 1
            return set((samples / signal.n_samples * header.record_seconds).tolist())
    return set()


def at_own_rate(raw: mne.io.BaseRaw, path: Path, left_out: Sequence[str]) -> mne.io.BaseRaw:
    """An EDF has the rate of its fastest channel: drop left-out ones that are faster than all kept.

    This is also where faults of single channels are told, now that it is known which matter.
    """
    if not isinstance(raw, RawEdf):
        return raw
    records: Records = raw._raw_extras[0]["records"]
    pairs = zip(raw.ch_names, raw._read_picks[0], strict=True)
    kept = {name: records.signals[row] for name, row in pairs if name not in left_out}
    fastest = max((own.n_samples for own in kept.values()), default=records.n_samples)
    seconds = records.header.record_seconds
    if unscaled := [name for name, own in kept.items() if not own.gain]:
        warnings.warn(
            f"{path}: the header gives no range for {listed(unscaled)}, so a digital step is "
            "taken for one unit.",
            stacklevel=2,
        )
    if slow := [(name, own) for name, own in kept.items() if own.n_samples < fastest]:
        rates = listed(f"{name} ({own.n_samples / seconds:g} Hz)" for name, own in slow)
        warnings.warn(
            f"{path}: some channels were recorded at a lower rate, and are interpolated to "
            f"{fastest / seconds:g} Hz: {rates}. They hold nothing above half their own rate.",
            stacklevel=2,
        )
    return _slowed(raw, records, fastest) if fastest < records.n_samples else raw


def _slowed(raw: RawEdf, records: Records, n_samples: int) -> RawEdf:
    rows = raw._read_picks[0]
    stay = [
        k
        for k, row in enumerate(rows)
        if records.signals[row].n_samples <= n_samples or records.kinds[row] == "stim"
    ]
    signals = [records.signals[row] for row in rows[stay]]
    kinds = [records.kinds[row] for row in rows[stay]]
    fewer = records._replace(signals=signals, kinds=kinds, n_samples=n_samples)
    slowed = RawEdf(raw.filenames[0], fewer)
    # The caller may have changed names, types and marks since the file was opened.
    with slowed.info._unlock(update_redundant=True):
        slowed.info["chs"] = [raw.info["chs"][k].copy() for k in stay]
    slowed._cals = raw._cals[stay]
    slowed.info["bads"] = [name for name in raw.info["bads"] if name in slowed.ch_names]
    slowed.info["line_freq"] = raw.info["line_freq"]
    with quietly():
        return slowed.set_annotations(
            annotations_about(raw.annotations, slowed.ch_names), on_missing="ignore"
        )
