"""XDF, as LabRecorder writes it: one EEG stream, with the marker streams as annotations."""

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

from ..._checks import check_fits_memory, listed
from ..._memory import in_units
from ..._types import Array
from ..._warnings import quietly
from ._arrays import SPLIT_IT, Contents, Mark, as_text, assemble, check_signal_fits
from ._clock import timing

Stream: TypeAlias = dict[str, Any]  # as pyxdf gives it

_MAGIC = b"XDF:"
_STREAM_HEADER, _SAMPLES = 2, 3
_WIDTHS = {"int8": 1, "int16": 2, "int32": 4, "float32": 4, "int64": 8, "double64": 8}
_BRAIN_TYPES = ("eeg", "exg", "ecog", "seeg", "ieeg")
_LONGEST_FILL = 600  # seconds; a longer gap is shortened to this
_PARSER = threading.Lock()  # pyxdf reads through a buffer that all threads share


def read_xdf(path: Path, sfreq: float | None) -> mne.io.BaseRaw:
    notes: list[str] = []
    headers, sizes, end = _survey(path)
    if lost := path.stat().st_size - end:
        fault = f"it is truncated or damaged: its last {in_units(lost)} cannot be read"
        if not sizes:
            raise ValueError(f"{fault}, and no samples come before them.")
        notes.append(f"{fault}, and are left out")
    chosen = _eeg_stream(headers, sizes, notes)
    header = headers[chosen]
    check_signal_fits(sizes[chosen] / _WIDTHS[_field(header, "channel_format")])
    markers = [key for key, own in headers.items() if key != chosen and _is_markers(own)]
    streams = _parse(path, [chosen, *markers], end if lost else None, notes)
    stamps, values = streams[chosen]["time_stamps"], streams[chosen]["time_series"]
    if len(stamps) < 3 or not np.isfinite(stamps).all():
        raise ValueError(f"its stream {_title(header)} has too few samples with a time.")

    sfreq, missing = _rate_and_gaps(stamps, _nominal_rate(header), sfreq, notes)
    longest = round(_LONGEST_FILL * sfreq)
    if (missing > longest).any():
        notes.append(f"gaps of over {_LONGEST_FILL} s are shortened to that, so later times shift")
    places = np.append(0, np.cumsum(1 + np.clip(missing, 0, longest)))
    signals = values.T
    if places[-1] >= len(places):
        check_signal_fits(len(signals) * (places[-1] + 1))
        signals = np.full((len(signals), places[-1] + 1), np.nan, np.result_type(values, "f4"))
        signals[:, places] = values.T

    contents = Contents([signals], sfreq, notes=notes)
    contents.marks = [Mark(at, 0, "BAD_gap") for at in places[1:][missing < 0]]
    if contents.marks:
        notes.append(f"steps back of its clock are marked as bad: {len(contents.marks)}")
    clock = _without_jitter(stamps, missing)
    for key in markers:
        contents.marks += _marks(streams[key], _title(headers[key]), clock, places, notes)
    channels = header.findall("desc/channels/channel") or header.findall("desc/channel")
    if len(channels) == len(signals):
        contents.names = [_field(own, "label") or _field(own, "name") for own in channels]
        kind = _field(header, "type") if _field(header, "type").lower() in _BRAIN_TYPES else ""
        contents.types = [_field(own, "type") or kind for own in channels]
        contents.units = [_field(own, "unit") for own in channels]
    elif channels:
        notes.append(f"it describes {len(channels)} of {len(signals)} channels, so none is named")
    return assemble(path, contents)


def _field(element: Element, name: str) -> str:
    return (element.findtext(name) or "").strip()


def _title(header: Element) -> str:
    return f"{_field(header, 'name')!r} ({_field(header, 'type') or 'no type'})"


def _nominal_rate(header: Element) -> float:
    return float(_field(header, "nominal_srate") or 0)


def _is_markers(header: Element) -> bool:
    is_events = re.search(r"(?i)marker|event|trigger|stim", _field(header, "type"))
    return _field(header, "channel_format") == "string" or bool(is_events)


def _survey(path: Path) -> tuple[dict[int, Element], Counter[int], int]:
    """Each stream's header and bytes of samples, and where the last whole chunk ends."""
    headers, sizes, size = {}, Counter[int](), path.stat().st_size
    with path.open("rb") as file:
        if file.read(len(_MAGIC)) != _MAGIC:
            raise ValueError("it does not start as an XDF file does.")
        end = file.tell()
        # A chunk: the width of its length, its length, a tag, and for most tags a stream's number.
        while (width := file.read(1)) in (b"\1", b"\4", b"\10"):
            length = int.from_bytes(file.read(width[0]), "little")
            if length < 2 or (stop := file.tell() + length) > size:
                break
            tag, key = struct.unpack("<HI", file.read(6).ljust(6))
            if tag == _STREAM_HEADER:
                try:
                    headers[key] = fromstring(file.read(length - 6).decode(errors="replace"))
                except ParseError as error:
                    raise ValueError(f"the header of a stream is damaged ({error}).") from error
            elif tag == _SAMPLES:
                sizes[key] += length
            end = file.seek(stop)
    return headers, sizes, end


def _eeg_stream(headers: dict[int, Element], sizes: Counter[int], notes: list[str]) -> int:
    numeric = {
        key: own
        for key, own in headers.items()
        if sizes[key] and _field(own, "channel_format") in _WIDTHS and not _is_markers(own)
    }
    kinds = {key: _field(own, "type").lower() for key, own in numeric.items()}
    typed = [key for key in numeric if kinds[key] in _BRAIN_TYPES]
    candidates = typed or [
        key
        for key, own in numeric.items()
        if kinds[key] in ("", "signal", "data", "raw")
        or "eeg" in _title(own).lower()
        or any(kind.text == "EEG" for kind in own.iterfind("desc/channels/channel/type"))
    ]
    if not candidates:
        held = listed(_title(own) + ", empty" * (not sizes[key]) for key, own in headers.items())
        raise ValueError(f"it has no stream of EEG samples. Its streams: {held or 'none'}.")
    chosen = max(
        candidates, key=lambda key: (int(_field(headers[key], "channel_count")), sizes[key])
    )
    if others := [_title(headers[key]) for key in candidates if key != chosen]:
        notes.append(
            f"several streams could be the EEG. The largest, {_title(headers[chosen])}, is read, "
            f"and not {listed(others)}"
        )
    elif not typed:
        notes.append(f"no stream has the type EEG, so {_title(headers[chosen])} is read")
    return chosen


def _parse(path: Path, keys: list[int], end: int | None, notes: list[str]) -> dict[int, Stream]:
    try:
        import pyxdf
    except ImportError as error:
        raise ValueError("XDF files need the package pyxdf: pip install pyxdf") from error

    def keep_errors(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            notes.append(f"a damaged part is skipped ({record.getMessage().rstrip('.')})")
        return False

    log = logging.getLogger(pyxdf.load_xdf.__module__)
    check_fits_memory(end or 0, "its readable part", SPLIT_IT)
    with _PARSER, quietly(), path.open("rb") as file:
        log.addFilter(keep_errors)
        try:
            # Given half a chunk, pyxdf fails, or completes a sample from the one before.
            source = file if end is None else io.BytesIO(file.read(end))
            # Its own smoothing of timestamps would hide every loss of under 500 samples.
            streams, _ = pyxdf.load_xdf(source, keys, dejitter_timestamps=False)
        except Exception as error:  # it raises all kinds
            cause = f"{type(error).__name__}: {error}"
            raise ValueError(f"it does not follow the XDF format ({cause}).") from error
        finally:
            log.removeFilter(keep_errors)
    return {stream["info"]["stream_id"]: stream for stream in streams}


def _rate_and_gaps(
    stamps: Array, nominal: float, given: float | None, notes: list[str]
) -> tuple[float, Array]:
    clock = timing(np.diff(stamps), given or nominal or None)
    sfreq = given or nominal or clock.sfreq
    if given and nominal and abs(given - nominal) > 1e-6 * given:
        notes.append(f"its nominal rate is {nominal:g} Hz, but the given sfreq={given:g} is used")
    if abs(clock.sfreq - sfreq) > 0.01 * sfreq:
        notes.append(
            f"its timestamps give {clock.sfreq:g} Hz, but the {'given' if given else 'nominal'} "
            f"rate of {sfreq:g} Hz is used. Pass sfreq=... to use another"
        )
    if not given and not nominal:
        notes.append(f"it has no nominal rate, so the {sfreq:g} Hz of its timestamps are used")
    return sfreq, clock.missing


def _without_jitter(stamps: Array, missing: Array) -> Array:
    """When each sample was taken: a straight line through the timestamps between gaps."""
    clock = stamps.copy()
    for start, stop in pairwise([0, *(np.flatnonzero(missing) + 1), len(stamps)]):
        if stop - start > 2:
            rows = np.arange(stop - start)
            line = np.polyfit(rows, stamps[start:stop] - stamps[start], 1)
            clock[start:stop] = stamps[start] + np.polyval(line, rows)
    return np.maximum.accumulate(clock)


def _marks(stream: Stream, title: str, clock: Array, places: Array, notes: list[str]) -> list[Mark]:
    stamps, rows = stream["time_stamps"], stream["time_series"]
    if isinstance(rows, np.ndarray) and float(stream["info"]["nominal_srate"][0]) and len(rows):
        # A sampled trigger line: an event is a change to a value other than 0.
        starts = np.diff(rows, axis=0, prepend=0).any(axis=1) & rows.any(axis=1)
        stamps, rows = stamps[starts], rows[starts]
    step = (clock[-1] - clock[0]) / places[-1]
    inside = (clock[0] - step <= stamps) & (stamps <= clock[-1] + step)
    if not inside.all():
        notes.append(f"markers of {title} outside the EEG are left out: {(~inside).sum()}")
    texts = ("/".join(filter(None, map(as_text, row))) for row in rows)
    nearest = np.asarray(np.interp(stamps, clock, places)).round()
    marks = zip(nearest, texts, inside, strict=True)
    return [Mark(at, 0, text) for at, text, is_inside in marks if text and is_inside]
