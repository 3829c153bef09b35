"""Read XDF files as LabRecorder writes them: one EEG stream, with markers as annotations."""

import io
import logging
import re
import struct
import threading
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree.ElementTree import Element, ParseError

import mne
import numpy as np
from defusedxml.ElementTree import fromstring

from ..._checks import format_list
from ..._memory import check_fits_memory, format_bytes
from ..._types import Array
from ..._warnings import quietly
from .._annotations import BAD_GAP
from ._arrays import (
    MEMORY_ADVICE,
    ArrayRecording,
    SampleAnnotation,
    as_text,
    check_signal_fits,
    make_raw,
)
from ._clock import estimate_timing, limit_gaps

Stream: TypeAlias = dict[str, Any]  # as pyxdf returns it

_SIGNATURE = b"XDF:"
_STREAM_HEADER_TAG, _SAMPLES_TAG = 2, 3
_SAMPLE_BYTES = {"int8": 1, "int16": 2, "int32": 4, "float32": 4, "int64": 8, "double64": 8}
_EEG_STREAM_TYPES = ("eeg", "exg", "ecog", "seeg", "ieeg")
_PYXDF_LOCK = threading.Lock()  # pyxdf reads through a buffer that all threads share


def read_xdf(path: Path, sfreq: float | None) -> mne.io.BaseRaw:
    """Read the EEG stream of an XDF file into memory. `sfreq` overrides its nominal rate."""
    notes: list[str] = []
    headers, stream_bytes, readable_bytes = _scan_chunks(path)
    unreadable_bytes = path.stat().st_size - readable_bytes
    if unreadable_bytes:
        problem = (
            f"it is truncated or damaged: its last {format_bytes(unreadable_bytes)} cannot be read"
        )
        if not stream_bytes:
            raise ValueError(f"{problem}, and no samples come before them.")
        notes.append(f"{problem}, and are left out")

    eeg_id = _choose_eeg_stream(headers, stream_bytes, notes)
    header = headers[eeg_id]
    check_signal_fits(stream_bytes[eeg_id] / _SAMPLE_BYTES[_get_field(header, "channel_format")])
    marker_ids = [stream_id for stream_id in headers if _is_marker_stream(headers[stream_id])]
    n_bytes = readable_bytes if unreadable_bytes else None
    streams = _load_streams(path, [eeg_id, *marker_ids], n_bytes, notes)
    timestamps, samples = streams[eeg_id]["time_stamps"], streams[eeg_id]["time_series"]
    if len(timestamps) < 3 or not np.isfinite(timestamps).all():
        raise ValueError(f"its stream {_stream_title(header)} has too few samples with a time.")

    sfreq, n_lost = _find_sfreq_and_losses(timestamps, header, sfreq, notes)
    # The index of each sample once the gaps are filled.
    positions = np.append(0, np.cumsum(1 + limit_gaps(np.maximum(n_lost, 0), sfreq, notes)))
    recording = ArrayRecording([_insert_gaps(samples.T, positions)], sfreq, notes=notes)
    after_reset = positions[1:][n_lost < 0]
    recording.annotations = [SampleAnnotation(position, 0, BAD_GAP) for position in after_reset]
    if len(after_reset):
        notes.append(f"steps back of its clock are marked as bad: {len(after_reset)}")

    sample_times = _remove_jitter(timestamps, n_lost)
    for stream_id in marker_ids:
        title = _stream_title(headers[stream_id])
        recording.annotations += _convert_markers(
            streams[stream_id], title, sample_times, positions, notes
        )
    _describe_channels(recording, header)
    return make_raw(path, recording)


def _get_field(element: Element, name: str) -> str:
    return (element.findtext(name) or "").strip()


def _stream_title(header: Element) -> str:
    return f"{_get_field(header, 'name')!r} ({_get_field(header, 'type') or 'no type'})"


def _is_marker_stream(header: Element) -> bool:
    has_marker_type = re.search(r"(?i)marker|event|trigger|stim", _get_field(header, "type"))
    return _get_field(header, "channel_format") == "string" or bool(has_marker_type)


def _scan_chunks(path: Path) -> tuple[dict[int, Element], Counter[int], int]:
    """Walk through a file's chunks without decoding any samples.

    Returns the header of each stream, the bytes of samples in each stream, and the position at
    which the last complete chunk ends.
    """
    size = path.stat().st_size
    headers, stream_bytes = {}, Counter[int]()
    with path.open("rb") as file:
        if file.read(len(_SIGNATURE)) != _SIGNATURE:
            raise ValueError("it does not start as an XDF file does.")
        end = file.tell()
        # A chunk starts with the width of its length, its length, a tag, and mostly a stream's id.
        while (width := file.read(1)) in (b"\x01", b"\x04", b"\x08"):
            length = int.from_bytes(file.read(width[0]), "little")
            chunk_end = file.tell() + length
            if length < 2 or chunk_end > size:
                break
            tag, stream_id = struct.unpack("<HI", file.read(6).ljust(6))
            if tag == _STREAM_HEADER_TAG:
                try:
                    headers[stream_id] = fromstring(file.read(length - 6).decode(errors="replace"))
                except ParseError as error:
                    raise ValueError(f"the header of a stream is damaged ({error}).") from error
            elif tag == _SAMPLES_TAG:
                stream_bytes[stream_id] += length
            end = file.seek(chunk_end)
    return headers, stream_bytes, end


def _choose_eeg_stream(
    headers: dict[int, Element], stream_bytes: Counter[int], notes: list[str]
) -> int:
    """Return the id of the EEG stream with the most channels, and then with the most data."""
    numeric = [
        stream_id
        for stream_id, header in headers.items()
        if stream_bytes[stream_id]
        and _get_field(header, "channel_format") in _SAMPLE_BYTES
        and not _is_marker_stream(header)
    ]
    typed_as_eeg = [stream_id for stream_id in numeric if _has_eeg_type(headers[stream_id])]
    candidates = typed_as_eeg or [
        stream_id for stream_id in numeric if _may_be_eeg(headers[stream_id])
    ]
    titles = {stream_id: _stream_title(header) for stream_id, header in headers.items()}
    if not candidates:
        contents = format_list(
            title if stream_bytes[stream_id] else f"{title}, empty"
            for stream_id, title in titles.items()
        )
        raise ValueError(f"it has no stream of EEG samples. Its streams: {contents or 'none'}.")

    def size(stream_id: int) -> tuple[int, int]:
        return int(_get_field(headers[stream_id], "channel_count")), stream_bytes[stream_id]

    chosen = max(candidates, key=size)
    others = [titles[stream_id] for stream_id in candidates if stream_id != chosen]
    if others:
        notes.append(
            f"several streams could be the EEG. The largest, {titles[chosen]}, is read, "
            f"and not {format_list(others)}"
        )
    elif not typed_as_eeg:
        notes.append(f"no stream has the type EEG, so {titles[chosen]} is read")
    return chosen


def _has_eeg_type(header: Element) -> bool:
    return _get_field(header, "type").lower() in _EEG_STREAM_TYPES


def _may_be_eeg(header: Element) -> bool:
    channel_types = header.iterfind("desc/channels/channel/type")
    return (
        _get_field(header, "type").lower() in ("", "signal", "data", "raw")
        or "eeg" in _stream_title(header).lower()
        or any(element.text == "EEG" for element in channel_types)
    )


def _load_streams(
    path: Path, stream_ids: list[int], n_bytes: int | None, notes: list[str]
) -> dict[int, Stream]:
    """Load streams with pyxdf, from the whole file or from its first `n_bytes`."""
    try:
        import pyxdf
    except ImportError as error:
        raise ValueError("XDF files need the package pyxdf: pip install pyxdf") from error

    def note_errors_and_mute(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            notes.append(f"a damaged part is skipped ({record.getMessage().rstrip('.')})")
        return False

    logger = logging.getLogger(pyxdf.load_xdf.__module__)
    check_fits_memory(n_bytes or 0, "its readable part", MEMORY_ADVICE)
    with _PYXDF_LOCK, quietly(), path.open("rb") as file:
        logger.addFilter(note_errors_and_mute)
        try:
            # Given half a chunk, pyxdf fails, or completes a sample from the one before it.
            source = file if n_bytes is None else io.BytesIO(file.read(n_bytes))
            # pyxdf's smoothing of timestamps would hide every loss of under 500 samples.
            streams, _ = pyxdf.load_xdf(source, stream_ids, dejitter_timestamps=False)
        except Exception as error:  # pyxdf raises exceptions of many types
            cause = f"{type(error).__name__}: {error}"
            raise ValueError(f"it does not follow the XDF format ({cause}).") from error
        finally:
            logger.removeFilter(note_errors_and_mute)
    return {stream["info"]["stream_id"]: stream for stream in streams}


def _find_sfreq_and_losses(
    timestamps: Array, header: Element, given: float | None, notes: list[str]
) -> tuple[float, Array]:
    """Return the sampling rate, and the number of samples lost after each sample but the last."""
    nominal = float(_get_field(header, "nominal_srate") or 0)
    timing = estimate_timing(np.diff(timestamps), given or nominal or None)
    sfreq = given or nominal or timing.sfreq
    if given and nominal and abs(given - nominal) > 1e-6 * given:
        notes.append(f"its nominal rate is {nominal:g} Hz, but the given sfreq={given:g} is used")
    if abs(timing.sfreq - sfreq) > 0.01 * sfreq:
        notes.append(
            f"its timestamps give {timing.sfreq:g} Hz, but the {'given' if given else 'nominal'} "
            f"rate of {sfreq:g} Hz is used. Pass sfreq=... to use another"
        )
    if not given and not nominal:
        notes.append(f"it has no nominal rate, so the {sfreq:g} Hz of its timestamps are used")
    return sfreq, timing.n_lost


def _insert_gaps(signals: Array, positions: Array) -> Array:
    """Move the time points of signals (n_channels, n_times) to `positions`, with NaN between."""
    n_times = positions[-1] + 1
    if n_times == len(positions):
        return signals
    check_signal_fits(len(signals) * n_times)
    with_gaps = np.full((len(signals), n_times), np.nan, np.result_type(signals, "f4"))
    with_gaps[:, positions] = signals
    return with_gaps


def _remove_jitter(timestamps: Array, n_lost: Array) -> Array:
    """Estimate when each sample was taken, by fitting a line to the timestamps between gaps."""
    times = timestamps.copy()
    for start, stop in pairwise([0, *(np.flatnonzero(n_lost) + 1), len(timestamps)]):
        if stop - start > 2:
            indices = np.arange(stop - start)
            line = np.polyfit(indices, timestamps[start:stop] - timestamps[start], 1)
            times[start:stop] = timestamps[start] + np.polyval(line, indices)
    return np.maximum.accumulate(times)


def _convert_markers(
    stream: Stream, title: str, sample_times: Array, positions: Array, notes: list[str]
) -> list[SampleAnnotation]:
    """Annotate each marker of a stream at the nearest time point of the EEG."""
    timestamps, markers = stream["time_stamps"], stream["time_series"]
    is_numeric = isinstance(markers, np.ndarray)
    if is_numeric and float(stream["info"]["nominal_srate"][0]) and len(markers):
        # On a trigger line that is sampled regularly, an event is a change to a nonzero value.
        is_onset = np.diff(markers, axis=0, prepend=0).any(axis=1) & markers.any(axis=1)
        timestamps, markers = timestamps[is_onset], markers[is_onset]

    step = (sample_times[-1] - sample_times[0]) / positions[-1]
    is_inside = (sample_times[0] - step <= timestamps) & (timestamps <= sample_times[-1] + step)
    if not is_inside.all():
        notes.append(f"markers of {title} outside the EEG are left out: {(~is_inside).sum()}")
    nearest = np.asarray(np.interp(timestamps, sample_times, positions)).round()
    annotations = []
    for position, marker, inside in zip(nearest, markers, is_inside, strict=True):
        text = "/".join(filter(None, map(as_text, marker)))
        if text and inside:
            annotations.append(SampleAnnotation(position, 0, text))
    return annotations


def _describe_channels(recording: ArrayRecording, header: Element) -> None:
    """Set the names, types and units of the channels, if the header describes all of them."""
    n_channels = len(recording.trials[0])
    channels = header.findall("desc/channels/channel") or header.findall("desc/channel")
    if len(channels) == n_channels:
        default_type = _get_field(header, "type") if _has_eeg_type(header) else ""
        recording.names = [
            _get_field(channel, "label") or _get_field(channel, "name") for channel in channels
        ]
        recording.types = [_get_field(channel, "type") or default_type for channel in channels]
        recording.units = [_get_field(channel, "unit") for channel in channels]
    elif channels:
        recording.notes.append(
            f"it describes {len(channels)} of {n_channels} channels, so none is named"
        )
