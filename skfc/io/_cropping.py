"""Rows of a study that are parts of files: between two times, or one for each event."""

from collections.abc import Sequence

import mne

from .._checks import listed
from .._inputs import good_spans
from .._warnings import quietly
from ._annotations import find_events
from ._entries import Entry

Row = tuple[Entry, mne.io.BaseRaw]  # with the whole file, until it is cropped


def bounds(entry: Entry, raw: mne.io.BaseRaw) -> tuple[int, int]:
    """The entry's first time point, and one past its last."""
    sfreq, n_times = raw.info["sfreq"], int(raw.n_times)
    start = round((entry.tmin or 0) * sfreq)
    stop = n_times if entry.tmax is None else round(entry.tmax * sfreq)
    if start < 0 or stop > n_times + 1 or min(stop, n_times) - start < 2:
        raise ValueError(
            f"{entry.path}: it lasts {n_times / sfreq:g} s, so it has no part from "
            f"{start / sfreq:g} to {stop / sfreq:g} s. Give tmin and tmax in seconds."
        )
    return start, min(stop, n_times)


def by_events(rows: list[Row], names: Sequence[str]) -> tuple[list[Row], list[str]]:
    """A row for each named event within the rows, and notes."""
    parts: list[Row] = []
    without, n_lost, n_instants = [], 0, 0
    for entry, raw in rows:
        sfreq, (first, last) = raw.info["sfreq"], bounds(entry, raw)
        spans, n_before = good_spans(raw, raw.ch_names), len(parts)
        for event in find_events(raw, names):
            start, stop = round(event.start * sfreq), round(event.stop * sfreq)
            stop = min(stop, last) if event.is_instant or stop == last + 1 else stop
            if not first <= start < last:
                continue
            if stop > last or all(min(stop, b) - max(start, a) < 2 for a, b in spans):
                n_lost += 1
                continue
            parts.append(
                (entry._replace(label=event.name, tmin=start / sfreq, tmax=stop / sfreq), raw)
            )
            n_instants += event.is_instant
        without += [entry.path.name] * (len(parts) == n_before)
    if absent := [name for name in names if all(entry.label != name for entry, _ in parts)]:
        known = sorted({text for _, raw in rows for text in raw.annotations.description})
        raise ValueError(
            f"No file has a usable event {listed(map(repr, absent))}. They have: "
            f"{listed(known, 20) or 'none'}."
        )
    notes = [f"Left out, since they hold none of the events: {listed(without)}."] * bool(without)
    if n_lost:
        notes.append(f"{n_lost} events are left out: they are marked as bad, or run past the end.")
    if n_instants:
        notes.append(f"{n_instants} events have no duration; each lasts until the next annotation.")
    return parts, notes


def cropped(
    entry: Entry, raw: mne.io.BaseRaw, duration: float | None, copy: bool
) -> mne.io.BaseRaw:
    (start, stop), sfreq = bounds(entry, raw), raw.info["sfreq"]
    if duration is not None:
        stop = min(stop, start + max(round(duration * sfreq), 2))
    raw = raw.copy() if copy else raw
    with quietly():
        return raw if stop - start == raw.n_times else raw.crop(start / sfreq, (stop - 1) / sfreq)
