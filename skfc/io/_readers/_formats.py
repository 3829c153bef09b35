"""Which reader takes which file.

A reader maps a path and the user's `sfreq` to a Raw of all the file's channels, in SI units, with
the types that the file states and a "BAD_" annotation at each pause, cut and gap. It raises
ValueError for what it cannot read, and warns, naming the file, of what it had to judge.
"""

from collections.abc import Callable
from pathlib import Path

import mne

from .._channels import eeg_names
from ._archives import read_archive
from ._detect import open_binary
from ._edf import at_own_rate
from ._matlab import read_matlab
from ._numpy import read_numpy
from ._text._reader import read_export
from ._xdf import read_xdf

Reader = Callable[[Path, float | None], mne.io.BaseRaw]


def _read_packed(path: Path, sfreq: float | None) -> mne.io.BaseRaw:
    if path.name.lower().endswith(".fif.gz"):  # MNE reads it lazily, and finds its further parts
        return open_binary(path)
    return read_archive(path, sfreq, _open_unpacked, READERS)


def _open_unpacked(path: Path, sfreq: float | None) -> mne.io.BaseRaw:
    """The file is soon gone, so an EDF of several rates must be set to that of its EEG now."""
    raw = open_file(path, sfreq)
    eeg = eeg_names(raw.ch_names) or raw.ch_names
    return at_own_rate(raw, path, [label for label in raw.ch_names if label not in eeg])


READERS: dict[str, Reader] = {
    ".gz": _read_packed,
    ".mat": read_matlab,
    ".npy": read_numpy,
    ".npz": read_numpy,
    ".xdf": read_xdf,
    ".xdfz": _read_packed,
    ".zip": _read_packed,
    ".asc": read_export,
    ".avr": read_export,
    ".csv": read_export,
    ".easy": read_export,
    ".m00": read_export,
    ".mul": read_export,
    ".tab": read_export,
    ".tsv": read_export,
    ".txt": read_export,
}


def open_file(path: Path, sfreq: float | None) -> mne.io.BaseRaw:
    if reader := READERS.get(path.suffix.lower()):
        return reader(path, sfreq)
    return open_binary(path)
