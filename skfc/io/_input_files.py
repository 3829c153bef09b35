"""List every file that a study or a recording consists of, so that no output overwrites one.

No signal is read.
"""

import os
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from ._bids import bids_files, find_sidecars
from ._labels_table import read_table
from ._readers import (
    FOLDER_SUFFIXES,
    find_brainvision_header,
    find_brainvision_parts,
    find_persyst_data,
    find_persyst_layout,
)
from ._study import find_table

_BRAINVISION_SUFFIXES = {".vhdr", ".ahdr", ".vmrk", ".amrk", ".eeg", ".dat", ".seg"}
# For each format, the suffixes of the files that share a recording's stem.
_SUFFIX_FAMILIES = (
    _BRAINVISION_SUFFIXES,
    {".set", ".fdt", ".dat"},  # EEGLAB
    {".lay", ".dat"},  # Persyst
    {".cdt", ".dat", ".dap", ".dpa", ".dpo", ".rs3", ".cef", ".ceo"},  # Curry
    {".data", ".head"},  # Nicolet
    {".eeg", ".pnt", ".log", ".21e"},  # Nihon Kohden
    {".cnt", ".evt", ".seg", ".trg"},  # Neuroscan and ANT
)
# These belong together in one direction only: a text export does not need a .bin of its name.
_METADATA_SUFFIXES = {
    ".bin": {".txt", ".json"},
    **{suffix: {".info"} for suffix in (".easy", ".csv", ".tsv", ".tab", ".txt", ".asc")},
}
# An EEGLAB header may name any data file and is slow to read, so all candidates are listed.
_SUFFIX_UNDER_ANY_STEM = {".set": ".fdt", ".mat": ".fdt", ".fdt": ".set"}
_ANY_STEM = "*"


def study_files(
    source: Path, label: str = "label", has_events: bool = False, numeric: bool = False
) -> dict[Path, str]:
    """Map each file of a study to a description, such as "a recording".

    All rows count, whether or not they are selected or readable.
    """
    table = find_table(source, label)
    if table is None:
        recordings, tables = bids_files(source)
        return recording_files(recordings) | dict.fromkeys(tables, "a part of the BIDS data set")
    with warnings.catch_warnings(action="ignore"):  # `read_study` gives these warnings
        entries = read_table(table, None if has_events else label, numeric)
    return recording_files(entry.path for entry in entries) | {table: "the study's table"}


def recording_files(paths: Iterable[Path]) -> dict[Path, str]:
    """Map the recordings, their companion files and their BIDS sidecars to descriptions."""
    recordings = dict.fromkeys(paths, "a recording")
    files = {
        companion: f"a part of the recording {path.name}"
        for path, companion in _find_companions(recordings)
    }
    for path in filter(os.path.exists, recordings):
        for sidecars in find_sidecars(path).values():
            files |= dict.fromkeys(sidecars, f"a sidecar of {path.name}")
    return files | recordings


def _find_companions(recordings: Iterable[Path]) -> Iterator[tuple[Path, Path]]:
    """Pair each recording with each of its headers, marker files, data files and further splits.

    Where a reader has a choice of files, all are listed. A file that is found by its name is
    paired only with the first recording that it fits.
    """
    index_folder = cache(_index_folder)
    for recording in recordings:
        suffix = _suffix(recording)
        companion_suffixes = set(_METADATA_SUFFIXES.get(suffix, ()))
        for family in _SUFFIX_FAMILIES:
            if suffix in family:
                companion_suffixes |= family
        keys = [(_shared_stem(recording), other) for other in companion_suffixes | {suffix}]
        if suffix in _SUFFIX_UNDER_ANY_STEM:
            keys.append((_ANY_STEM, _SUFFIX_UNDER_ANY_STEM[suffix]))

        companions: list[Path | None] = []
        with suppress(OSError, ValueError):  # the reader will report a missing or damaged file
            if companion_suffixes or suffix == ".fif" or suffix in _SUFFIX_UNDER_ANY_STEM:
                unclaimed = index_folder(recording.parent)
                for key in keys:
                    companions += unclaimed.pop(key, [])
            companions += _referenced_files(recording)
        yield from ((recording, companion) for companion in companions if companion)


def _index_folder(folder: Path) -> dict[tuple[str, str], list[Path]]:
    """Group a folder's files by stem and suffix, and under `_ANY_STEM` by suffix alone."""
    files: dict[tuple[str, str], list[Path]] = {}
    for name in os.listdir(folder):
        path = folder / name
        for stem in (_shared_stem(path), _ANY_STEM):
            files.setdefault((stem, _suffix(path)), []).append(path)
    return files


def _suffix(path: Path) -> str:
    return ".fif" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def _shared_stem(path: Path) -> str:
    """Return the stem that all files of a recording share: "a" for a.cdt.dpa and for a-1.fif."""
    stem = path.stem.lower().removesuffix(".cdt")
    return re.sub(r"_split-\d+|(-\d+)?(\.fif)?$", "", stem) if _suffix(path) == ".fif" else stem


def _referenced_files(path: Path) -> Iterator[Path | None]:
    """Yield the files that a header names, and the contents of a recording that is a folder."""
    for folder in (path, path.parent):
        if folder.suffix.lower() in FOLDER_SUFFIXES and folder.is_dir():
            yield from (folder, *folder.rglob("*"))
    suffix = path.suffix.lower()
    if suffix in (".vhdr", ".ahdr"):
        yield from find_brainvision_parts(path)
    elif suffix == ".lay":
        yield find_persyst_data(path)
    elif suffix in _BRAINVISION_SUFFIXES:
        if header := find_brainvision_header(path):
            yield from (header, *find_brainvision_parts(header))
        if suffix == ".dat":
            yield find_persyst_layout(path)
