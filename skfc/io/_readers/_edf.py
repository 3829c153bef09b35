"""EDF, EDF+, BDF and BDF+, read lazily.

MNE's reader is several times slower, takes an unknown unit for volts, and ignores pauses.
"""

import warnings
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from math import gcd
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from ..._checks import listed
from ..._inputs import annotations_about
from ..._types import Array
from ..._warnings import quietly
from .._annotations import mark_joins
from .._channel_types import type_of
from ._calibration import excerpt, rescale, scales
from ._edf_metadata import Header, Note, Signal, filter_edges, read_header, read_notes, signal_bytes

_NEW_EPOCH = 1 << 16  # BioSemi raises this bit of Status when saving starts or resumes


class Records(NamedTuple):
    """Signals in the file's units, all with `n_samples` to a record."""

    header: Header
    signals: Sequence[Signal]
    kinds: Sequence[str]
    n_samples: int
    after_pause: Sequence[int]

    def read(self, path: Path, rows: Sequence[int], start: int, out: Array) -> None:
        """Fill `out` with those signals, from sample `start`."""
        n, stop = self.n_samples, start + out.shape[1]
        first, last = start // n, -(-stop // n)
        step = max(1, _BLOCK_BYTES // self.header.record_bytes)
        pauses = [at for at in self.after_pause if first < at < last]
        for low, high in pairwise(sorted({*range(first, last, step), *pauses, last})):
            block = self._digital(path, low, high)
            begin, end = max(start, low * n), min(stop, high * n)
            for row, target in zip(rows, out[:, begin - start : end - start], strict=True):
                signal, is_trigger = self.signals[row], self.kinds[row] == "stim"
                own = block[:, signal.first : signal.first + signal.n_samples]
                if is_biosemi_status(self.header, signal):
                    # The upper byte is the amplifier's state, not a trigger.
                    target[:] = _held(own & 0xFFFF, n).ravel()[begin - low * n : end - low * n]
                    continue
                if signal.n_samples != n:
                    own = _held(own, n) if is_trigger else self._raised(path, signal, low, high)
                target[:] = own.ravel()[begin - low * n : end - low * n]
                target *= signal.gain or 1.0
                target += signal.offset
                if is_trigger:
                    np.round(target, out=target)

    def _digital(self, path: Path, first: int, last: int) -> Array:
        header = self.header
        with path.open("rb") as file:
            file.seek(header.n_bytes + first * header.record_bytes)
            content = file.read((last - first) * header.record_bytes)
        if len(content) < (last - first) * header.record_bytes:
            raise ValueError(f"{path} has been truncated since it was opened.")
        return integers(content, header.sample_bytes).reshape(last - first, -1)

    def _raised(self, path: Path, signal: Signal, first: int, last: int) -> Array:
        """A slower signal at the common rate, the same however the reads are divided."""
        from scipy.signal import firwin, resample_poly  # slow to import, and rarely needed

        margin = -(-_REACH // signal.n_samples)
        low = max([0, first - margin, *(at for at in self.after_pause if at <= first)])
        ends = (self.header.n_records, *(at for at in self.after_pause if at >= last))
        high = min(last + margin, *ends)
        slow = self._digital(path, low, high)[:, signal.first : signal.first + signal.n_samples]
        common = gcd(self.n_samples, signal.n_samples)
        up, down = self.n_samples // common, signal.n_samples // common
        taps = firwin(2 * _REACH * up + 1, 1 / up, window=("kaiser", 8.0))
        phases = np.arange(taps.size) % up
        taps /= up * np.bincount(phases, taps)[phases]  # or an offset would turn into a tone
        fast = resample_poly(slow.ravel().astype(float), up, down, window=taps, padtype="edge")
        return fast[(first - low) * self.n_samples : (last - low) * self.n_samples]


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


_BLOCK_BYTES = 2**22
_REACH = 16  # the slow samples on each side from which a fast one is interpolated


def integers(content: bytes, width: int) -> Array:
    """Little-endian signed integers of 2 or 3 bytes."""
    if width == 2:
        return np.frombuffer(content, "<i2")
    # Each is read with the byte before it, which the shift drops while it keeps the sign.
    return np.ndarray(len(content) // 3, "<i4", b"\x00" + content, strides=(3,)) >> 8


def is_biosemi_status(header: Header, signal: Signal) -> bool:
    return header.sample_bytes == 3 and signal.label.lower() == "status"


def _held(codes: Array, n: int) -> Array:
    """Trigger codes with `n` to a record. None is interpolated, and no short pulse is missed."""
    if codes.shape[1] == n:
        return codes
    return np.maximum.reduceat(codes, np.arange(n) * codes.shape[1] // n, axis=1)
