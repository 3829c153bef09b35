"""Every file that a study or a recording is made of, so that none is written over."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from ._bids._dataset import bids_files
from ._bids._sidecars import sidecars_of
from ._labels_table import read_table
from ._readers._brainvision import brainvision_header, brainvision_parts
from ._readers._persyst import persyst_data, persyst_layout
from ._study import table_of


def study_files(
    source: Path, label: str = "label", has_events: bool = False, numeric: bool = False
) -> dict[Path, str]:
    """What each file is, in words. Rows count whether or not they are selected or readable."""
    if (table := table_of(source, label)) is None:
        recordings, tables = bids_files(source)
        return recording_files(recordings) | dict.fromkeys(tables, "a part of the BIDS data set")
    with warnings.catch_warnings(action="ignore"):  # `read_study` gives them
        entries = read_table(table, None if has_events else label, numeric)
    return recording_files(entry.path for entry in entries) | {table: "the study's table"}


def recording_files(paths: Iterable[Path]) -> dict[Path, str]:
    """The recordings with their companion files and BIDS sidecars, and what each is."""
    recordings = dict.fromkeys(paths, "a recording")
    files = {part: f"a part of the recording {path.name}" for path, part in companions(recordings)}
    for path in filter(os.path.exists, recordings):
        for sidecars in sidecars_of(path).values():
            files |= dict.fromkeys(sidecars, f"a sidecar of {path.name}")
    return files | recordings


FOLDER_FORMATS = (".mff", ".ds", ".mefd")
# The suffixes of one recording's files, which share a stem.
_FAMILIES = (
    {".vhdr", ".ahdr", ".vmrk", ".amrk", ".eeg", ".dat", ".seg"},
    {".set", ".fdt", ".dat"},
    {".lay", ".dat"},
    {".cdt", ".dat", ".dap", ".dpa", ".dpo", ".rs3", ".cef", ".ceo"},
    {".data", ".head"},
    {".eeg", ".pnt", ".log", ".21e"},
    {".cnt", ".evt", ".seg", ".trg"},
)
# These hold only one way: a text export has no need of a .bin that is named like it.
_NOTES = {".bin": {".txt", ".json"}}
_NOTES |= {suffix: {".info"} for suffix in (".easy", ".csv", ".tsv", ".tab", ".txt", ".asc")}
# EEGLAB's header may name any data file, and takes long to read.
_ANY_STEM = {".set": ".fdt", ".mat": ".fdt", ".fdt": ".set"}


def companions(recordings: Iterable[Path]) -> Iterator[tuple[Path, Path]]:
    """Each recording with each of its headers, markers, data files and further splits.

    Where a reader has a choice, all candidates are given, with the first recording that has them.
    """

    @cache
    def listing(folder: Path) -> dict[tuple[str, str], list[Path]]:
        """A folder's files by stem and suffix; under the stem "*", by suffix alone."""
        files: dict[tuple[str, str], list[Path]] = {}
        for path in (folder / name for name in os.listdir(folder)):
            for stem in (_stem(path), "*"):
                files.setdefault((stem, _suffix(path)), []).append(path)
        return files

    for recording in recordings:
        suffix = _suffix(recording)
        suffixes = _NOTES.get(suffix, set()).union(*(f for f in _FAMILIES if suffix in f))
        wanted = [(_stem(recording), other) for other in suffixes | {suffix}]
        wanted += [("*", _ANY_STEM[suffix])] if suffix in _ANY_STEM else []
        found: list[Path | None] = []
        with suppress(OSError, ValueError):  # the reader reports a missing or damaged file
            if suffixes or suffix in (".fif", *_ANY_STEM):
                unclaimed = listing(recording.parent)
                found += [path for key in wanted for path in unclaimed.pop(key, [])]
            found += _stated(recording)
        yield from ((recording, path) for path in found if path)


def _suffix(path: Path) -> str:
    return ".fif" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def _stem(path: Path) -> str:
    """What a recording's files share: Curry has a.cdt.dpa, and a long FIF goes on in a-1.fif."""
    stem = path.stem.lower().removesuffix(".cdt")
    return re.sub(r"_split-\d+|(-\d+)?(\.fif)?$", "", stem) if _suffix(path) == ".fif" else stem


def _stated(path: Path) -> Iterator[Path | None]:
    """The files that a header names, whatever they are called, or that a folder format holds."""
    for folder in (path, path.parent):
        if folder.suffix.lower() in FOLDER_FORMATS and folder.is_dir():
            yield from (folder, *folder.rglob("*"))
    suffix = path.suffix.lower()
    if suffix in (".vhdr", ".ahdr"):
        yield from brainvision_parts(path)
    elif suffix == ".lay":
        yield persyst_data(path)
    elif suffix in _FAMILIES[0]:
        if header := brainvision_header(path):
            yield from (header, *brainvision_parts(header))
        if suffix == ".dat":
            yield persyst_layout(path)
