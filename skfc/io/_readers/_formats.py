"""The tables of readers, and the choice of a reader for a file.

A reader is a function that takes a path and returns an `mne.io.Raw`. Those in `READERS_WITH_SFREQ`
also take the user's sampling rate, which may be None. A reader must:

- give all the file's channels, in SI units and with the types that the file states;
- put an annotation that starts with "BAD_" at each pause, cut and gap;
- raise a ValueError for what it cannot read (the caller puts the file's name before the message);
- warn, naming the file, of anything that it had to guess;
- print nothing, and so call MNE inside `skfc._warnings.quietly`.

The least that a reader can be is::

    def read_example(path):
        ch_names, sfreq, volts = ...  # parsed from the file; volts is (n_channels, n_times)
        with quietly():
            return mne.io.RawArray(volts, mne.create_info(ch_names, sfreq, "eeg"))

To add a format, copy the nearest example into a new module, and enter it in one table:

======================================  ====================  ==================================
The format                              Table                 Example
======================================  ====================  ==================================
may lack a sampling rate                `READERS_WITH_SFREQ`  `_numpy.read_numpy`
has a header, and a suffix to itself    `_BY_SUFFIX`          `_persyst.read_persyst`
has a header, and is told by its start  `_BY_CONTENT`         `_mne_formats.read_bci2000`
is a folder                             `_FOLDER_READERS`     `_mne_formats.read_mff`
is a device's text export               `_text._devices`      `_text._devices._describe_unicorn`
======================================  ====================  ==================================

Then name it in `_KNOWN_FORMATS` and in the docstring of `read_recording`. If a recording consists
of several files, list their suffixes in `skfc.io._input_files._SUFFIX_FAMILIES`. To be found in a
zip file, a binary format needs its suffix in `_archives._MAIN_SUFFIXES`, and a folder in
`_multifile.FOLDER_SUFFIXES`.
"""

import re
from collections.abc import Callable
from pathlib import Path

import mne

from .._annotations import mark_discontinuities
from .._channels import eeg_names
from ._archives import read_archive
from ._brainvision import find_brainvision_header, read_brainvision
from ._curry import read_curry
from ._edf import choose_edf_sfreq, read_edf
from ._edf_metadata import is_edf
from ._eeglab import find_eeglab_header, read_eeglab
from ._matlab import read_matlab
from ._mne_formats import (
    read_ant,
    read_bci2000,
    read_egi,
    read_fif,
    read_gdf,
    read_mff,
    read_nicolet,
    read_nihon_kohden,
    read_with_mne,
)
from ._multifile import FOLDER_SUFFIXES, find_sibling, missing_part_error
from ._neuroscan import read_neuroscan
from ._numpy import read_numpy
from ._persyst import find_persyst_layout, read_persyst
from ._text import read_export
from ._xdf import read_xdf

Reader = Callable[[Path, float | None], mne.io.BaseRaw]  # also takes the user's `sfreq`
BinaryReader = Callable[[Path], mne.io.BaseRaw]  # for a format whose header has the sampling rate


def _read_compressed(path: Path, sfreq: float | None) -> mne.io.BaseRaw:
    if path.name.lower().endswith(".fif.gz"):  # MNE reads it lazily, and finds its further splits
        return open_binary(path)
    return read_archive(path, sfreq, _open_unpacked, READERS_WITH_SFREQ)


def _open_unpacked(path: Path, sfreq: float | None) -> mne.io.BaseRaw:
    raw = open_file(path, sfreq)
    # The file will soon be deleted, so an EDF must get the sampling rate of its EEG now.
    eeg = eeg_names(raw.ch_names) or raw.ch_names
    return choose_edf_sfreq(raw, path, [label for label in raw.ch_names if label not in eeg])


READERS_WITH_SFREQ: dict[str, Reader] = {
    ".gz": _read_compressed,
    ".mat": read_matlab,
    ".npy": read_numpy,
    ".npz": read_numpy,
    ".xdf": read_xdf,
    ".xdfz": _read_compressed,
    ".zip": _read_compressed,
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
_BY_SUFFIX: dict[str, BinaryReader] = {
    ".set": read_eeglab,
    ".lay": read_persyst,
    ".head": read_nicolet,
    **dict.fromkeys((".vhdr", ".ahdr"), read_brainvision),
    **dict.fromkeys((".cdt", ".dpa", ".dpo", ".dap", ".rs3", ".cef", ".ceo"), read_curry),
    **dict.fromkeys((".nedf", ".con", ".sqd", ".nxe", ".ns3", ".snirf"), read_with_mne),
}
# A pattern for the start of a file, and the suffixes under which it counts (all, if none is given).
# EDF and BDF are told by `is_edf`.
_BY_CONTENT: list[tuple[bytes, tuple[str, ...], BinaryReader]] = [
    (rb"GDF \d\.\d", (), read_gdf),
    (rb"\x00\x00\x00\x64\x00\x00\x00\x1f", (), read_fif),
    (rb"\x1f\x8b", (".fif.gz",), read_fif),
    (rb"(EEG-\d{4}|QI-403A|DAE-2100)\w? +V\d", (".eeg",), read_nihon_kohden),
    (rb"RIFF|RF64", (".cnt",), read_ant),
    (rb"Version \d", (".cnt",), read_neuroscan),
    (rb"\x00\x00\x00[\x02-\x07]", (".raw", ".egi"), read_egi),
    (rb"BCI2000V|HeaderLen", (".dat",), read_bci2000),
]
_FOLDER_READERS: dict[str, BinaryReader] = {
    **dict.fromkeys(FOLDER_SUFFIXES, read_with_mne),
    ".mff": read_mff,
}
_KNOWN_FORMATS = (
    "EDF, BDF, GDF, BrainVision, EEGLAB, FIF, Neuroscan and ANT .cnt, EGI .raw and .mff, Nihon "
    "Kohden, Persyst, Nicolet .data, Curry, BCI2000, .nedf, CTF, KIT, XDF, .mat, .npy, .npz and "
    "text (.csv, .tsv, .txt)"
)


def open_file(path: Path, sfreq: float | None) -> mne.io.BaseRaw:
    """Open a recording in any known format, with all its channels."""
    reader = READERS_WITH_SFREQ.get(path.suffix.lower())
    return reader(path, sfreq) if reader else open_binary(path)


def open_binary(path: Path) -> mne.io.BaseRaw:
    """Open a recording in the format of an amplifier or an EEG program, given any of its files."""
    reader, main_file = _identify(path)
    raw = reader(main_file)
    if len(raw.annotations):
        mark_discontinuities(raw)
    return raw


def _identify(path: Path) -> tuple[BinaryReader, Path]:
    """Return the reader for a file, and the file of the recording that this reader takes."""
    suffix = path.suffix.lower()
    if path.is_dir():
        if suffix not in _FOLDER_READERS:
            raise ValueError("it is a folder, not a recording. Name a file in it.")
        return _FOLDER_READERS[suffix], path
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix], path

    with path.open("rb") as file:
        head = file.read(256)
    if is_edf(head):
        return read_edf, path
    for pattern, suffixes, reader in _BY_CONTENT:
        if re.match(pattern, head) and (not suffixes or path.name.lower().endswith(suffixes)):
            return reader, path
    if identified := _identify_by_neighbours(path):
        return identified

    # Some programs do not write the bytes that identify the format.
    if suffix == ".cnt" and not head[:12].strip(b"\x00") and len(head) == 256:
        return read_neuroscan, path
    if suffix in (".edf", ".bdf") and head[:1] in (b"0", b"\xff"):
        return read_edf, path

    if not head or (suffix == ".fif" and len(head) < 8):
        raise ValueError("it is empty or truncated. Copy it again.")
    hint = ""
    if suffix in (".eeg", ".dat", ".data"):
        hint = " If it has a header file (.vhdr, .lay, .dap, .head), put that in the same folder."
    raise ValueError(f"its format is unknown.{hint} skfc reads {_KNOWN_FORMATS}.")


def _identify_by_neighbours(part: Path) -> tuple[BinaryReader, Path] | None:
    """Identify a file that has no header, such as an .fdt, from the files around it."""
    suffix = part.suffix.lower()
    if reader := _FOLDER_READERS.get(part.parent.suffix.lower()):
        return reader, part.parent
    if suffix == ".fdt":
        if header := find_eeglab_header(part):
            return read_eeglab, header
        raise missing_part_error("header", part.stem + ".set")
    if suffix == ".dat" and find_sibling(part, ".dap"):
        return read_curry, part
    if suffix == ".dat" and (header := find_persyst_layout(part)):
        return read_persyst, header
    if suffix in (".eeg", ".dat", ".seg", ".vmrk", ".amrk"):
        if header := find_brainvision_header(part):
            return read_brainvision, header
        if suffix.endswith("mrk"):
            raise missing_part_error("header", part.stem + ".vhdr")
    if suffix == ".data" and find_sibling(part, ".head"):
        return read_nicolet, part
    if suffix in (".pnt", ".log", ".21e") and (data_file := find_sibling(part, ".eeg")):
        return _identify(data_file)  # Nihon Kohden
    if suffix == ".bin" and find_sibling(part, ".txt", ".json"):  # Artemis 123, and FIL's OPMs
        return read_with_mne, part
    return None
