"""Labels inside files: annotations, and the codes on trigger channels."""

from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np

from .._warnings import quietly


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
