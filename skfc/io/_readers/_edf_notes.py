"""The annotations of EDF+, and the pauses that the clock of an EDF+D shows."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .._channel_types import decoded
from ._edf_metadata import Header, Signal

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
