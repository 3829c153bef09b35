"""Every file that a study or a recording is made of, so that none is written over."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path

from ._bids._dataset import bids_files
from ._bids._sidecars import sidecars_of
from ._labels_table import read_table
from ._readers._companions import companions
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
