"""The header of an EDF or BDF file (Kemp et al. 1992; Kemp and Olivan 2003)."""

import re
from collections import Counter
from collections.abc import Collection
from datetime import UTC, datetime
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .._encoding import decoded

# Each field is given for all signals before the next field starts.
_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_CLOCK = (168, 171, 174, 176, 179, 182)  # where the parts of dd.mm.yyhh.mm.ss start
_VERSION = re.compile(rb"0[ \x00]{7}|\xffBIOSEMI")


class Signal(NamedTuple):
    label: str
    unit: str
    gain: float  # units in a digital step; 0 if the ranges do not say
    offset: float
    filters: str
    n_samples: int  # in a record
    first: int  # the place of the first of them in the record


class Header(NamedTuple):
    n_bytes: int
    n_records: int
    record_seconds: float
    record_bytes: int
    sample_bytes: int
    may_pause: bool
    start: datetime | None
    patient: str
    signals: list[Signal]
    note_signals: list[Signal]


def is_edf(head: bytes) -> bool:
    return bool(_VERSION.match(head) and re.fullmatch(rb" *\d+[ \x00]*", head[252:256]))


def read_header(path: Path) -> Header:
    size = path.stat().st_size
    with path.open("rb") as file:
        fixed = file.read(256)
        try:
            n = int(_text(fixed[252:]))
            n_records, seconds = int(_text(fixed[236:244])), _number(fixed[244:252])
            signals = _signals(file.read(256 * max(n, 0)), n)
        except ValueError:
            raise ValueError("its EDF header is truncated or damaged. Copy it again.") from None
    notes = [own for own in signals if own.label in ("EDF Annotations", "BDF Annotations")]
    proper = _numbered([own for own in signals if own.n_samples and own not in notes])
    if not proper:
        raise ValueError("it holds annotations only, and no signal.")
    if not 0 < seconds < float("inf"):
        raise ValueError(f"its header gives no rate: a record is said to last {seconds:g} s.")
    n_bytes, width = 256 * (n + 1), 3 if fixed[0] == 255 else 2
    record_bytes = width * sum(own.n_samples for own in signals)
    if size < (expected := n_bytes + max(n_records, 1) * record_bytes):
        raise ValueError(
            f"it is truncated: its header announces {expected:,} bytes, but there are {size:,}. "
            "Copy it again."
        )
    # A recorder that is not stopped leaves the count at -1, or too low.
    n_records = (size - n_bytes) // record_bytes
    may_pause, patient = fixed[195:197] == b"+D", _text(fixed[8:88]).partition(" ")[0]
    layout = n_bytes, n_records, seconds, record_bytes, width
    return Header(*layout, may_pause, _start(fixed), patient, proper, notes)


def filter_edges(signals: list[Signal], sfreq: float) -> tuple[float, float]:
    """The band in Hz that all signals' prefiltering, such as "HP:0.1Hz LP:75Hz", lets through."""
    text = " ".join({own.filters for own in signals}).replace(",", ".")
    found = re.findall(r"([HL])P: *(\d*\.?\d+) *(k?)(s?)", text, re.I)
    edges = [(side.upper(), float(hz) * (1000 if k else 1)) for side, hz, k, s in found if not s]
    high = max((hz for side, hz in edges if side == "H"), default=0.0)
    low = min([sfreq / 2, *(hz for side, hz in edges if side == "L" and hz)])
    return (high, low) if high < low else (0.0, sfreq / 2)


def _signals(block: bytes, n: int) -> list[Signal]:
    if n < 1 or len(block) < 256 * n:
        raise ValueError
    starts = accumulate((n * width for width in _FIELD_BYTES), initial=0)
    fields = [
        [block[at : at + width] for at in range(start, start + n * width, width)]
        for start, width in zip(starts, _FIELD_BYTES, strict=False)
    ]
    signals, first = [], 0
    for label, _, unit, *ranges, filters, samples, _ in zip(*fields, strict=True):
        low, high, digital_low, digital_high = map(_number, ranges)
        gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else 0.0
        offset, count = low - gain * digital_low if gain else 0.0, int(_number(samples))
        if count < 0:
            raise ValueError
        signals.append(
            Signal(_text(label), _text(unit), gain, offset, _text(filters), count, first)
        )
        first += count
    return signals


def _numbered(signals: list[Signal]) -> list[Signal]:
    """Signals that share a label get "-0", "-1", ..., as in MNE."""
    taken = Counter(own.label for own in signals)
    named = []
    for own in signals:
        if taken[own.label] > 1:
            names = (f"{own.label}-{k}" for k in range(2 * len(signals)))
            own = own._replace(label=next(name for name in names if not taken[name]))
            taken[own.label] = 1
        named.append(own)
    return named


def _start(fixed: bytes) -> datetime | None:
    try:
        day, month, year, hour, minute, second = (int(fixed[at : at + 2]) for at in _CLOCK)
        in_full = re.match(rb"Startdate \d\d-\w{3}-(\d{4})", fixed[88:168])
        year = int(in_full[1]) if in_full else year + (2000 if year < 85 else 1900)
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    except ValueError:
        return None


def _text(field: bytes) -> str:
    field = field.partition(b"\x00")[0].strip()
    return field.decode() if field.isascii() else decoded(field)


def _number(field: bytes) -> float:
    return float(field.partition(b"\x00")[0].replace(b",", b"."))


# An onset, perhaps a duration, and texts that each end in byte 20.
_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d*\.?\d*))?\x14([^\x00]*)")
_RECORD_START = re.compile(rb"([+-]\d+\.?\d*)\x14\x14")


class Note(NamedTuple):
    onset: float
    duration: float
    text: str
    channels: tuple[str, ...]


def signal_bytes(path: Path, header: Header, signal: Signal) -> list[bytes]:
    """One signal's part of every record."""
    first, parts = header.n_bytes + signal.first * header.sample_bytes, []
    with path.open("rb", buffering=0) as file:
        for record in range(header.n_records):
            file.seek(first + record * header.record_bytes)
            parts.append(file.read(signal.n_samples * header.sample_bytes))
    return parts


def read_notes(path: Path, header: Header) -> tuple[list[Note], list[int]]:
    """The annotations in the time of the joined signal, and the records that follow a pause."""
    if not header.note_signals:
        return [], []
    parts = [part for own in header.note_signals for part in signal_bytes(path, header, own)]
    starts = np.full(header.n_records, np.nan)
    for record in range(header.n_records):
        if stamp := _RECORD_START.match(parts[record]):
            starts[record], parts[record] = float(stamp[1]), parts[record][stamp.end() :]
            # Texts may follow the stamp; Nihon Kohden starts a new list there without a zero byte.
            if parts[record][:1] != b"\x00" and not _LIST.match(parts[record]):
                parts[record] = stamp[1] + b"\x14" + parts[record]
    firsts, clock = _stretches(starts, header)
    notes = _parsed(b"\x00".join(parts), {own.label for own in header.signals})
    if not notes:
        return [], firsts[1:].tolist()
    times = np.array([(note.onset, note.onset + note.duration) for note in notes])
    # A time within a pause goes to the join.
    stretch = np.maximum(np.searchsorted(np.maximum.accumulate(clock), times, "right") - 1, 0)
    edges = np.append(firsts * header.record_seconds, np.inf)
    joined = np.minimum(times - clock[stretch] + edges[stretch], edges[stretch + 1])
    moved = [
        note._replace(onset=start, duration=max(stop - start, 0) if note.duration else 0)
        for note, (start, stop) in zip(notes, joined.tolist(), strict=True)
    ]
    return moved, firsts[1:].tolist()


def _stretches(starts: Array, header: Header) -> tuple[Array, Array]:
    """The first record of each stretch without a pause, and the file's clock there."""
    stamped = np.flatnonzero(np.isfinite(starts))
    if not stamped.size:
        return np.zeros(1, int), np.zeros(1)
    lead = starts[stamped] - stamped * header.record_seconds
    half_sample = 0.5 * header.record_seconds / max(own.n_samples for own in header.signals)
    jumps = header.may_pause & (np.abs(np.diff(lead)) > max(half_sample, 1e-3))
    firsts = stamped[1:][jumps]
    return np.append(0, firsts), np.append(lead[0], starts[firsts])


def _parsed(lists: bytes, labels: Collection[str]) -> list[Note]:
    notes: list[Note] = []
    of_channels: dict[tuple[float, float, str], int] = {}
    for onset, duration, texts in _LIST.findall(lists):
        times = float(onset), float(duration.rstrip(b".") or 0)
        for text in map(decoded, filter(None, texts.split(b"\x14"))):
            # "text@@label" ties an annotation to a channel, in EDFbrowser and MNE.
            bare, tie, label = text.rpartition("@@")
            if not (tie and label in labels):
                notes.append(Note(*times, text, ()))
            elif (at := of_channels.setdefault((*times, bare), len(notes))) < len(notes):
                notes[at] = notes[at]._replace(channels=(*notes[at].channels, label))
            else:
                notes.append(Note(*times, bare, (label,)))
    return notes
