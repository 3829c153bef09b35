"""Annotations of a recording: discontinuities, trigger codes and named events.

Each format has different words for a discontinuity, where the recording was paused or cut. They are
listed in `skfc._inputs._discontinuities`. Readers turn them into "BAD_" annotations, which no
window or filter crosses.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import mne
import numpy as np

from .._inputs import DISCONTINUITY_PATTERN
from .._warnings import quietly

# The annotations that skfc writes.
BAD_BOUNDARY = "BAD_boundary"  # a discontinuity that the file marks
BAD_EPOCH_EDGE = "BAD_epoch_edge"  # between two epochs that were concatenated
BAD_GAP = "BAD_gap"  # a pause or lost samples


class Event(NamedTuple):
    """An occurrence of a named event, in seconds from the start of the signal."""

    name: str  # as the user spelt it
    start: float
    stop: float
    is_instant: bool  # it had no duration, so it is taken to last until the next annotation


def is_bad_or_edge(description: str) -> bool:
    """Return whether an annotation marks a bad span or a discontinuity, rather than an event."""
    return description.lower().startswith(("bad", "edge"))


def mark_discontinuities(
    raw: mne.io.BaseRaw, starts: Iterable[int] = (), words: Iterable[str] = ()
) -> None:
    """Replace the file's marks of discontinuities with "BAD_boundary" annotations, in place.

    The duration of a mark is dropped, because it is the removed time (in EEGLAB) or a placeholder
    (in BrainVision).

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    starts : iterable of int, default=()
        The first sample after each further discontinuity, for which there is no annotation.
    words : iterable of str, default=()
        Descriptions that mean a discontinuity in this file's format.
    """
    annotations, sfreq, words = raw.annotations, raw.info["sfreq"], set(words)
    descriptions = annotations.description.tolist()
    marks = [
        index
        for index, description in enumerate(descriptions)
        if description in words or DISCONTINUITY_PATTERN.fullmatch(description)
    ]
    # Several formats put the mark halfway between two samples. It belongs to the later one.
    marked_samples = np.floor((annotations.onset[marks] - raw.first_time) * sfreq + 0.55)
    samples = {int(sample) for sample in (*starts, *marked_samples) if 0 < sample < raw.n_times}

    # MNE's filters stop at "EDGE boundary", so that annotation is kept.
    replaced = [index for index in marks if not descriptions[index].startswith("EDGE")]
    if replaced:
        annotations.delete(replaced)
    if samples:
        with quietly():
            annotations.append(np.array(sorted(samples)) / sfreq + raw.first_time, 0, BAD_BOUNDARY)


def annotate_triggers(raw: mne.io.BaseRaw) -> None:
    """Add an annotation, named by its code, for each trigger that does not have one yet."""
    if "stim" not in raw.get_channel_types():
        return
    # BioSemi keeps the amplifier's state in the upper bits.
    mask = 2**16 - 1 if "Status" in raw.ch_names else None
    with quietly():
        triggers = mne.find_events(
            raw, shortest_event=1, mask=mask, initial_event=True, consecutive=True
        )
    sfreq, annotations = raw.info["sfreq"], raw.annotations
    annotated = set(zip(np.round(annotations.onset * sfreq), annotations.description, strict=True))
    new = [
        (sample / sfreq, str(code))
        for sample, _, code in triggers
        if (sample, str(code)) not in annotated
    ]
    if new:
        onsets, codes = zip(*new, strict=True)
        annotations.append(onsets, 0, codes)


def find_events(raw: mne.io.BaseRaw, names: Sequence[str]) -> list[Event]:
    """Return the annotations that have one of the names, without duplicates."""
    annotations, sfreq = raw.annotations, raw.info["sfreq"]
    onsets = annotations.onset - raw.first_time
    is_event = np.array([not is_bad_or_edge(text) for text in annotations.description], bool)
    # An event without duration lasts until the next event, or until the end of the recording.
    possible_stops = np.append(np.sort(onsets[is_event]), raw.n_times / sfreq)

    names_by_key = {_without_spaces(name): name for name in names}
    events = []
    for onset, duration, text in zip(
        onsets, annotations.duration, annotations.description, strict=True
    ):
        name = text if text in names else _match_description(text, names_by_key)
        if name is None:
            continue
        is_instant = duration * sfreq < 1.5
        if is_instant:
            following = np.searchsorted(possible_stops, onset + 1.5 / sfreq)
            stop = possible_stops[min(following, len(possible_stops) - 1)]
        else:
            stop = onset + duration
        events.append(Event(name, onset, stop, is_instant))
    return list(dict.fromkeys(events))


def _match_description(description: str, names_by_key: dict[str, str]) -> str | None:
    """Match regardless of spaces and of a marker's type, so that "S1" finds "Stimulus/S  1"."""
    key = _without_spaces(description)
    if key in names_by_key:
        return names_by_key[key]
    return names_by_key.get(key.split("/")[-1])


def _without_spaces(name: str) -> str:
    return "".join(name.split())
