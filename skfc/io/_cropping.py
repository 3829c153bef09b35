"""Rows of a study that are parts of a file: between two times, or one for each event."""

from collections.abc import Sequence
from typing import NamedTuple

import mne

from .._checks import format_list
from .._inputs import good_spans
from .._warnings import quietly
from ._annotations import find_events
from ._entries import Entry

_MIN_LENGTH = 2  # time points


class Row(NamedTuple):
    """A row of a study before it is cropped."""

    entry: Entry
    raw: mne.io.BaseRaw  # the whole file, which other rows may share


def sample_range(raw: mne.io.BaseRaw, entry: Entry) -> tuple[int, int]:
    """Return the first time point of the entry's part of a file, and one past its last."""
    sfreq, n_times = raw.info["sfreq"], int(raw.n_times)
    start = round((entry.tmin or 0) * sfreq)
    stop = n_times if entry.tmax is None else round(entry.tmax * sfreq)
    # Rounding may put the end one sample too far.
    if start < 0 or stop > n_times + 1 or min(stop, n_times) - start < _MIN_LENGTH:
        raise ValueError(
            f"{entry.path}: it lasts {n_times / sfreq:g} s, so it has no part from "
            f"{start / sfreq:g} to {stop / sfreq:g} s. Give tmin and tmax in seconds."
        )
    return start, min(stop, n_times)


def crop_to_entry(
    raw: mne.io.BaseRaw, entry: Entry, duration: float | None, copy: bool
) -> mne.io.BaseRaw:
    """Crop a file to the entry's part, and to at most `duration` seconds."""
    sfreq = raw.info["sfreq"]
    start, stop = sample_range(raw, entry)
    if duration is not None:
        stop = min(stop, start + max(round(duration * sfreq), _MIN_LENGTH))
    if copy:
        raw = raw.copy()
    if stop - start == raw.n_times:
        return raw
    with quietly():
        return raw.crop(start / sfreq, (stop - 1) / sfreq)


def split_by_events(rows: list[Row], names: Sequence[str]) -> tuple[list[Row], list[str]]:
    """Replace each row with one row for each of the named events that start in it.

    Returns the new rows, which are labelled by their events, and notes on what was left out.
    """
    event_rows: list[Row] = []
    files_without_events = []
    n_unusable = n_instants = 0
    for entry, raw in rows:
        sfreq = raw.info["sfreq"]
        row_start, row_stop = sample_range(raw, entry)
        spans = good_spans(raw, raw.ch_names)
        n_rows_before = len(event_rows)
        for event in find_events(raw, names):
            start, stop = round(event.start * sfreq), round(event.stop * sfreq)
            if not row_start <= start < row_stop:
                continue
            if event.is_instant or stop == row_stop + 1:
                stop = min(stop, row_stop)
            if stop > row_stop or not _overlaps_any(start, stop, spans):
                n_unusable += 1
                continue
            event_entry = entry._replace(label=event.name, tmin=start / sfreq, tmax=stop / sfreq)
            event_rows.append(Row(event_entry, raw))
            n_instants += event.is_instant
        if len(event_rows) == n_rows_before:
            files_without_events.append(entry.path.name)
    _check_all_found(names, event_rows, rows)

    notes = []
    if files_without_events:
        notes.append(
            f"Left out, since they hold none of the events: {format_list(files_without_events)}."
        )
    if n_unusable:
        notes.append(
            f"{n_unusable} events are left out: they are marked as bad, or run past the end."
        )
    if n_instants:
        notes.append(f"{n_instants} events have no duration; each lasts until the next annotation.")
    return event_rows, notes


def _overlaps_any(start: int, stop: int, spans: Sequence[tuple[int, int]]) -> bool:
    return any(
        min(stop, span_stop) - max(start, span_start) >= _MIN_LENGTH
        for span_start, span_stop in spans
    )


def _check_all_found(names: Sequence[str], event_rows: list[Row], file_rows: list[Row]) -> None:
    """Raise a ValueError that lists the files' annotations if an event has no row."""
    found = {row.entry.label for row in event_rows}
    absent = [name for name in names if name not in found]
    if absent:
        available = sorted({text for row in file_rows for text in row.raw.annotations.description})
        raise ValueError(
            f"No file has a usable event {format_list(map(repr, absent))}. They have: "
            f"{format_list(available, 20) or 'none'}."
        )
