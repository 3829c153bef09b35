"""Marks of pauses and cuts, turned into the annotations that end a span."""

import re
from collections.abc import Iterable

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
