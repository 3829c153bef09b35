"""Read EDF, EDF+, BDF and BDF+ files lazily.

MNE's reader is not used, because it is several times slower, takes an unknown unit for volts, and
ignores pauses.
"""

import warnings
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from math import ceil, gcd
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from ..._checks import format_list
from ..._inputs import annotations_for_channels
from ..._mne_private import (
    LazyRaw,
    file_channel_indices,
    get_calibrations,
    reader_states,
    replace_channels,
    set_calibrations,
    set_file_units,
    unlocked,
)
from ..._types import Array
from ..._warnings import quietly
from .._annotations import BAD_GAP, mark_discontinuities
from .._channel_types import type_from_edf_label
from ._calibration import convert_to_volts
from ._edf_metadata import (
    EdfAnnotation,
    EdfHeader,
    EdfSignal,
    parse_passband,
    read_annotations,
    read_header,
    read_signal_bytes,
)

_BLOCK_BYTES = 2**22  # so much of the file is read at a time
_FILTER_HALF_LENGTH = 16  # a sample is interpolated from so many slower samples on each side
# The bits of BioSemi's Status channel. The upper byte is the amplifier's state.
_TRIGGER_BITS = 0xFFFF
_NEW_EPOCH_BIT = 1 << 16  # it rises when saving starts or resumes


class EdfRecords(NamedTuple):
    """Reads some signals from the data records, in the file's units and at one sampling rate.

    Each read opens the file anew, so threads share nothing.
    """

    header: EdfHeader
    signals: Sequence[EdfSignal]
    types: Sequence[str]
    n_samples: int  # in one record; slower signals are upsampled to this
    after_pause: Sequence[int]  # the records that follow a pause

    def read(self, path: Path, picks: Sequence[int], start: int, out: Array) -> None:
        """Fill `out`, of shape (n_picks, n_times), with signals from sample `start` onwards."""
        stop = start + out.shape[1]
        for first, last in self._split_into_blocks(start, stop):
            records = self._read_digital(path, first, last)
            block_start, block_stop = first * self.n_samples, last * self.n_samples
            used_start, used_stop = max(start, block_start), min(stop, block_stop)
            in_block = slice(used_start - block_start, used_stop - block_start)
            in_out = slice(used_start - start, used_stop - start)

            for pick, target in zip(picks, out[:, in_out], strict=True):
                signal, is_trigger = self.signals[pick], self.types[pick] == "stim"
                digital = records[:, signal.first : signal.first + signal.n_samples]
                if _is_biosemi_status(self.header, signal):
                    codes = _resample_triggers(digital & _TRIGGER_BITS, self.n_samples)
                    target[:] = codes.ravel()[in_block]
                    continue
                if is_trigger:
                    digital = _resample_triggers(digital, self.n_samples)
                elif signal.n_samples != self.n_samples:
                    digital = self._read_upsampled(path, signal, first, last)
                target[:] = digital.ravel()[in_block]
                target *= signal.gain or 1.0
                target += signal.offset
                if is_trigger:
                    np.round(target, out=target)

    def _split_into_blocks(self, start: int, stop: int) -> list[tuple[int, int]]:
        """Cover a range of samples with ranges of records, each small and free of pauses."""
        first, last = start // self.n_samples, ceil(stop / self.n_samples)
        records_per_block = max(1, _BLOCK_BYTES // self.header.record_bytes)
        pauses = [record for record in self.after_pause if first < record < last]
        return list(pairwise(sorted({*range(first, last, records_per_block), *pauses, last})))

    def _read_digital(self, path: Path, first: int, last: int) -> Array:
        """Read the records from `first` up to but excluding `last`, as one row of integers each."""
        header = self.header
        n_bytes = (last - first) * header.record_bytes
        with path.open("rb") as file:
            file.seek(header.n_bytes + first * header.record_bytes)
            content = file.read(n_bytes)
        if len(content) < n_bytes:
            raise ValueError(f"{path} has been truncated since it was opened.")
        return _decode_integers(content, header.sample_bytes).reshape(last - first, -1)

    def _read_upsampled(self, path: Path, signal: EdfSignal, first: int, last: int) -> Array:
        """Read records of a slower signal, and interpolate it to the common sampling rate.

        A margin is read on both sides, up to the nearest pause. Thus the result does not depend
        on how a read is divided into blocks.
        """
        from scipy.signal import firwin, resample_poly  # slow to import, and rarely needed

        margin = ceil(_FILTER_HALF_LENGTH / signal.n_samples)
        pauses_before = [record for record in self.after_pause if record <= first]
        pauses_after = [record for record in self.after_pause if record >= last]
        padded_first = max(first - margin, 0, *pauses_before)
        padded_last = min(last + margin, self.header.n_records, *pauses_after)
        records = self._read_digital(path, padded_first, padded_last)
        slow = records[:, signal.first : signal.first + signal.n_samples].ravel().astype(float)

        divisor = gcd(self.n_samples, signal.n_samples)
        up, down = self.n_samples // divisor, signal.n_samples // divisor
        taps = firwin(2 * _FILTER_HALF_LENGTH * up + 1, 1 / up, window=("kaiser", 8.0))
        # Each phase of the filter must have the same gain, or an offset would turn into a tone.
        phases = np.arange(taps.size) % up
        taps /= up * np.bincount(phases, taps)[phases]
        fast = resample_poly(slow, up, down, window=taps, padtype="edge")
        start = (first - padded_first) * self.n_samples
        return fast[start : start + (last - first) * self.n_samples]


class RawEdf(LazyRaw, mne.io.BaseRaw):
    """A Raw that reads `records` on demand. It is in the file's units until it is rescaled."""

    def __init__(self, path: Path, records: EdfRecords) -> None:
        header, signals = records.header, records.signals
        sfreq = records.n_samples / header.record_seconds
        labels = tuple(signal.label for signal in signals)
        info = _cached_info(labels, tuple(records.types), sfreq).copy()
        eeg = [
            signal
            for signal, ch_type in zip(signals, records.types, strict=True)
            if ch_type == "eeg"
        ]
        with unlocked(info):
            info["meas_date"] = header.start
            info["subject_info"] = {"his_id": header.patient}
            info["highpass"], info["lowpass"] = parse_passband(eeg or list(signals), sfreq)
        n_times = header.n_records * records.n_samples
        super().__init__(info, n_times, path, {"records": records}, orig_format="int")
        set_file_units(self, {signal.label: signal.unit for signal in signals})

    @staticmethod
    def _read_samples(
        state: dict[str, Any], path: Path, channels: slice | Array, start: int, out: Array
    ) -> None:
        records = state["records"]
        picks = np.arange(len(records.signals))[channels].tolist()
        records.read(path, picks, start, out)


@lru_cache(maxsize=16)
def _cached_info(labels: tuple[str, ...], types: tuple[str, ...], sfreq: float) -> mne.Info:
    """Create an Info for callers to copy, which is far quicker than making one for each file."""
    with quietly():
        return mne.create_info(list(labels), sfreq, list(types))


def read_edf(path: Path) -> mne.io.BaseRaw:
    """Read an EDF or BDF file lazily, at the sampling rate of its fastest channel.

    Trigger channels do not count towards that rate. See also `choose_edf_sfreq`.
    """
    header = read_header(path)
    signals = header.signals
    types = [type_from_edf_label(signal.label, signal.unit) for signal in signals]
    without_triggers = [
        signal for signal, ch_type in zip(signals, types, strict=True) if ch_type != "stim"
    ]
    n_samples = max(signal.n_samples for signal in without_triggers or signals)
    annotations, after_pause = read_annotations(path, header)
    raw = RawEdf(path, EdfRecords(header, signals, types, n_samples, after_pause))
    labels, units = [signal.label for signal in signals], [signal.unit for signal in signals]
    convert_to_volts(raw, path, labels, types, units)

    pauses = {record * header.record_seconds for record in after_pause}
    pauses |= _find_biosemi_restarts(path, header)
    annotations += [EdfAnnotation(onset, 0, BAD_GAP) for onset in sorted(pauses)]
    if annotations:
        onsets, durations, texts, channels = zip(*annotations, strict=True)
        with quietly():
            raw.set_annotations(mne.Annotations(onsets, durations, texts, ch_names=channels))
        mark_discontinuities(raw)
    if pauses:
        warnings.warn(
            f"{path}: pauses in the recording are marked as bad: {len(pauses)}.", stacklevel=2
        )
    return raw


def choose_edf_sfreq(raw: mne.io.BaseRaw, path: Path, left_out: Sequence[str]) -> mne.io.BaseRaw:
    """Lower the sampling rate of an EDF to that of the fastest channel that is not left out.

    Faster channels are dropped. A Raw of any other format is returned as it is. Warnings about
    single channels are given here, because only now is it known which channels matter.
    """
    if not isinstance(raw, RawEdf):
        return raw
    records: EdfRecords = reader_states(raw)[0]["records"]
    kept = {
        name: records.signals[index]
        for name, index in zip(raw.ch_names, file_channel_indices(raw), strict=True)
        if name not in left_out
    }
    n_samples = max((signal.n_samples for signal in kept.values()), default=records.n_samples)

    uncalibrated = [name for name, signal in kept.items() if not signal.gain]
    if uncalibrated:
        warnings.warn(
            f"{path}: the header gives no range for {format_list(uncalibrated)}, so a digital step "
            "is taken for one unit.",
            stacklevel=2,
        )
    seconds = records.header.record_seconds
    slower = [
        f"{name} ({signal.n_samples / seconds:g} Hz)"
        for name, signal in kept.items()
        if signal.n_samples < n_samples
    ]
    if slower:
        warnings.warn(
            f"{path}: some channels were recorded at a lower sampling rate, and are interpolated "
            f"to {n_samples / seconds:g} Hz: {format_list(slower)}. They hold nothing above half "
            "their original sampling rate.",
            stacklevel=2,
        )
    return _drop_faster_channels(raw, records, n_samples) if n_samples < records.n_samples else raw


def _drop_faster_channels(raw: RawEdf, records: EdfRecords, n_samples: int) -> RawEdf:
    """Return a Raw with `n_samples` in a record. Faster channels are dropped, except triggers."""
    file_indices = file_channel_indices(raw)
    picks = [
        pick
        for pick, index in enumerate(file_indices)
        if records.signals[index].n_samples <= n_samples or records.types[index] == "stim"
    ]
    slower_records = records._replace(
        signals=[records.signals[index] for index in file_indices[picks]],
        types=[records.types[index] for index in file_indices[picks]],
        n_samples=n_samples,
    )
    slower = RawEdf(raw.filenames[0], slower_records)

    # Names, types, units and annotations may have changed since the file was opened.
    replace_channels(slower.info, [raw.info["chs"][pick].copy() for pick in picks])
    set_calibrations(slower, get_calibrations(raw)[picks])
    slower.info["bads"] = [name for name in raw.info["bads"] if name in slower.ch_names]
    slower.info["line_freq"] = raw.info["line_freq"]
    with quietly():
        annotations = annotations_for_channels(raw.annotations, slower.ch_names)
        return slower.set_annotations(annotations, on_missing="ignore")


def _decode_integers(content: bytes, sample_bytes: int) -> Array:
    """Decode little-endian signed integers of 2 or 3 bytes."""
    if sample_bytes == 2:
        return np.frombuffer(content, "<i2")
    # Each integer is read together with the byte before it. The shift drops that byte and keeps
    # the sign.
    return np.ndarray(len(content) // 3, "<i4", b"\x00" + content, strides=(3,)) >> 8


def _resample_triggers(codes: Array, n_samples: int) -> Array:
    """Resample trigger codes from (n_records, any number) to (n_records, n_samples).

    Codes are repeated or their maximum is taken, so none is interpolated and no pulse is missed.
    """
    if codes.shape[1] == n_samples:
        return codes
    return np.maximum.reduceat(codes, np.arange(n_samples) * codes.shape[1] // n_samples, axis=1)


def _is_biosemi_status(header: EdfHeader, signal: EdfSignal) -> bool:
    return header.sample_bytes == 3 and signal.label.lower() == "status"


def _find_biosemi_restarts(path: Path, header: EdfHeader) -> set[float]:
    """Return the times in seconds at which BioSemi's Status channel shows that saving resumed."""
    for signal in header.signals:
        if _is_biosemi_status(header, signal):
            status = _decode_integers(b"".join(read_signal_bytes(path, header, signal)), 3)
            is_set = (status & _NEW_EPOCH_BIT) > 0
            rises = np.flatnonzero(is_set[1:] & ~is_set[:-1]) + 1
            return set((rises / signal.n_samples * header.record_seconds).tolist())
    return set()
