"""Marks of pauses and cuts, turned into the annotations that end a span."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import mne
import numpy as np

from .._warnings import quietly

# EEGLAB, MNE, BrainVision and ANT. Converters carry these words into every other format.
_JOIN = re.compile(
    r"(comment/)?((bad |edge )?boundary|(new segment|dc correction)(/.*)?"
    r"|amplifier (dis|re)connected)",
    re.I,
)


def mark_joins(raw: mne.io.BaseRaw, starts: Iterable[int] = (), words: Iterable[str] = ()) -> None:
    """Put "BAD_boundary" at `starts`, the first samples after joins, and for each mark of one.

    `words` are descriptions that mean a join in this format only. A mark's duration is dropped:
    it is removed time (EEGLAB) or a placeholder (BrainVision).
    """
    notes, sfreq, words = raw.annotations, raw.info["sfreq"], set(words)
    texts = notes.description.tolist()
    marks = [k for k, text in enumerate(texts) if text in words or _JOIN.fullmatch(text)]
    # Several formats put the mark halfway between two samples; it belongs to the later one.
    marked = np.floor((notes.onset[marks] - raw.first_time) * sfreq + 0.55)
    joins = sorted({int(at) for at in (*starts, *marked) if 0 < at < raw.n_times})
    # MNE's own filters stop at "EDGE boundary", so that stays.
    if replaced := [k for k in marks if not texts[k].startswith("EDGE")]:
        notes.delete(replaced)
    if joins:
        with quietly():
            notes.append(np.array(joins) / sfreq + raw.first_time, 0, "BAD_boundary")


class Event(NamedTuple):
    name: str  # as the user spelt it
    start: float
    stop: float
    is_instant: bool  # it had no duration, so it was taken to last until the next


def annotate_triggers(raw: mne.io.BaseRaw) -> None:
    """Add an annotation, named by its code, for each trigger that none stands for yet."""
    if "stim" not in raw.get_channel_types():
        return
    # BioSemi keeps the amplifier's state in the upper bits.
    mask = 2**16 - 1 if "Status" in raw.ch_names else None
    with quietly():
        found = mne.find_events(
            raw, shortest_event=1, mask=mask, initial_event=True, consecutive=True
        )
    sfreq, notes = raw.info["sfreq"], raw.annotations
    known = set(zip(np.round(notes.onset * sfreq), notes.description, strict=True))
    new = [(at / sfreq, str(code)) for at, _, code in found if (at, str(code)) not in known]
    if new:
        onsets, codes = zip(*new, strict=True)
        notes.append(onsets, 0, codes)


def find_events(raw: mne.io.BaseRaw, names: Sequence[str]) -> list[Event]:
    """The annotations that have one of the names, with times from the start of the signal."""
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    onsets = notes.onset - raw.first_time
    wanted = {_key(name): name for name in names}
    is_mark = np.array(
        [text.lower().startswith(("bad", "edge")) for text in notes.description], bool
    )
    starts = np.append(np.sort(onsets[~is_mark]), raw.n_times / sfreq)
    events = []
    for onset, duration, text in zip(onsets, notes.duration, notes.description, strict=True):
        # "Stimulus/S  1" goes by "S1" too.
        name = (
            text if text in names else wanted.get(_key(text), wanted.get(_key(text.split("/")[-1])))
        )
        if name is not None:
            is_instant = duration * sfreq < 1.5
            following = starts[min(np.searchsorted(starts, onset + 1.5 / sfreq), len(starts) - 1)]
            events.append(
                Event(name, onset, following if is_instant else onset + duration, is_instant)
            )
    return list(dict.fromkeys(events))


def _key(name: str) -> str:
    return "".join(name.split())
