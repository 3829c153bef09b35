"""Which binary format a file is, told by its content and by the files beside it."""

import re
from collections.abc import Callable
from pathlib import Path

import mne

from .._annotations import mark_joins
from ._brainvision import brainvision_header, read_brainvision
from ._curry import read_curry
from ._edf import read_edf
from ._edf_metadata import is_edf
from ._eeglab import eeglab_header, read_eeglab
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
from ._persyst import persyst_layout, read_persyst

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
