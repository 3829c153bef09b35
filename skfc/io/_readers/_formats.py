"""Which reader takes which file.

A reader maps a path and the user's `sfreq` to a Raw of all the file's channels, in SI units, with
the types that the file states and a "BAD_" annotation at each pause, cut and gap. It raises
ValueError for what it cannot read, and warns, naming the file, of what it had to judge.
"""

import re
from collections.abc import Callable
from pathlib import Path

import mne

from .._annotations import mark_joins
from .._channels import eeg_names
from ._archives import read_archive
from ._brainvision import brainvision_header, read_brainvision
from ._curry import read_curry
from ._edf import at_own_rate, read_edf
from ._edf_metadata import is_edf
from ._eeglab import eeglab_header, read_eeglab
from ._matlab import read_matlab
from ._mne_formats import (
    read_ant,
    read_bci2000,
    read_egi,
    read_fif,
    read_gdf,
    read_mff,
    read_nicolet,
    read_nihon,
    read_other,
)
from ._multifile import missing, sibling
from ._neuroscan import read_neuroscan
from ._numpy import read_numpy
from ._persyst import persyst_layout, read_persyst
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


_Reader = Callable[[Path], mne.io.BaseRaw]

_KNOWN = (
    "EDF, BDF, GDF, BrainVision, EEGLAB, FIF, Neuroscan and ANT .cnt, EGI .raw and .mff, Nihon "
    "Kohden, Persyst, Nicolet .data, Curry, BCI2000, .nedf, CTF, KIT, XDF, .mat, .npy, .npz and "
    "text (.csv, .tsv, .txt)"
)
_FOLDERS: dict[str, _Reader] = {
    ".mff": read_mff,
    ".ds": read_other,
    ".mefd": read_other,
}
_BY_SUFFIX: dict[str, _Reader] = {
    ".set": read_eeglab,
    ".lay": read_persyst,
    ".head": read_nicolet,
    **dict.fromkeys((".vhdr", ".ahdr"), read_brainvision),
    **dict.fromkeys((".cdt", ".dpa", ".dpo", ".dap", ".rs3", ".cef", ".ceo"), read_curry),
    **dict.fromkeys((".nedf", ".con", ".sqd", ".nxe", ".ns3", ".snirf"), read_other),
}
# How a file starts, and the suffixes under which that is proof enough (any, if there are none).
_BY_CONTENT: list[tuple[bytes, tuple[str, ...], _Reader]] = [
    (rb"GDF \d\.\d", (), read_gdf),
    (rb"\x00\x00\x00\x64\x00\x00\x00\x1f", (), read_fif),
    (rb"\x1f\x8b", (".fif.gz",), read_fif),
    (rb"(EEG-\d{4}|QI-403A|DAE-2100)\w? +V\d", (".eeg",), read_nihon),
    (rb"RIFF|RF64", (".cnt",), read_ant),
    (rb"Version \d", (".cnt",), read_neuroscan),
    (rb"\x00\x00\x00[\x02-\x07]", (".raw", ".egi"), read_egi),
    (rb"BCI2000V|HeaderLen", (".dat",), read_bci2000),
]


def open_binary(path: Path) -> mne.io.BaseRaw:
    reader, main_file = _identified(path)
    raw = reader(main_file)
    if len(raw.annotations):
        mark_joins(raw)
    return raw


def _identified(path: Path) -> tuple[_Reader, Path]:
    """The reader, and the part of the recording that it takes."""
    suffix = path.suffix.lower()
    if path.is_dir():
        if suffix not in _FOLDERS:
            raise ValueError("it is a folder, not a recording. Name a file in it.")
        return _FOLDERS[suffix], path
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix], path
    with path.open("rb") as file:
        head = file.read(256)
    if is_edf(head):
        return read_edf, path
    for start, suffixes, reader in _BY_CONTENT:
        if re.match(start, head) and path.name.lower().endswith(suffixes or ""):
            return reader, path
    if found := _whole_of(path, suffix):
        return found
    # Some programs leave the first bytes out.
    if suffix == ".cnt" and not head[:12].strip(b"\x00") and len(head) == 256:
        return read_neuroscan, path
    if suffix in (".edf", ".bdf") and head[:1] in (b"0", b"\xff"):
        return read_edf, path
    if not head or (suffix == ".fif" and len(head) < 8):
        raise ValueError("it is empty or truncated. Copy it again.")
    hint = ""
    if suffix in (".eeg", ".dat", ".data"):
        hint = " If it has a header file (.vhdr, .lay, .dap, .head), put that in the same folder."
    raise ValueError(f"its format is unknown.{hint} skfc reads {_KNOWN}.")


def _whole_of(part: Path, suffix: str) -> tuple[_Reader, Path] | None:
    """The recording to which a file without a header of its own belongs."""
    if reader := _FOLDERS.get(part.parent.suffix.lower()):
        return reader, part.parent
    if suffix == ".fdt":
        if header := eeglab_header(part):
            return read_eeglab, header
        raise missing("header", part.stem + ".set")
    if suffix == ".dat" and sibling(part, ".dap"):
        return read_curry, part
    if suffix == ".dat" and (header := persyst_layout(part)):
        return read_persyst, header
    if suffix in (".eeg", ".dat", ".seg", ".vmrk", ".amrk"):
        if header := brainvision_header(part):
            return read_brainvision, header
        if suffix.endswith("mrk"):
            raise missing("header", part.stem + ".vhdr")
    if suffix == ".data" and sibling(part, ".head"):
        return read_nicolet, part
    if suffix in (".pnt", ".log", ".21e") and (data := sibling(part, ".eeg")):
        return _identified(data)
    if suffix == ".bin" and (sibling(part, ".txt", ".json")):  # Artemis 123, and FIL's OPMs
        return read_other, part
    return None
