"""The file names of BIDS, its rule of inheritance, and its TSV and JSON files."""

import csv
import io
import json
import os
from pathlib import Path
from typing import Any

from ..._checks import prefix_errors_with_path
from .._encoding import clean_cell, read_text

DATATYPES = ("eeg", "ieeg", "meg")
_MISSING_VALUES = ("n/a", "N/A", "NaN", "nan")


def parse_entities(name: str) -> dict[str, str]:
    """Return the key-value pairs of a file name, such as {"sub": "01", "task": "rest"}."""
    return dict(part.split("-", 1) for part in name.split("_")[:-1] if "-" in part)


def name_ending(name: str) -> str:
    """Return what follows the entities of a file name, such as "eeg.edf"."""
    return name.rpartition("_")[2]


def bids_suffix(name: str) -> str:
    """Return the ending of a file name without its extension, such as "eeg"."""
    return name_ending(name).partition(".")[0]


def folders_from_root(path: Path) -> list[Path]:
    """Return the folders from the data set's root down to that of a recording.

    The list is empty if the recording is not in a BIDS layout.
    """
    if not path.name.startswith("sub-") or bids_suffix(path.name) not in DATATYPES:
        return []
    # Links are not followed, because DataLad keeps the content of each file elsewhere.
    parents = list(Path(os.path.abspath(path)).parents)
    if len(parents) < 3 or parents[0].name not in DATATYPES:
        return []
    subject_level = 2 if parents[1].name.startswith("ses-") else 1
    if not parents[subject_level].name.startswith("sub-"):
        return []
    root_level = subject_level + 1
    return parents[root_level::-1]


def find_inherited(path: Path, endings: list[str]) -> dict[str, list[Path]]:
    """For each ending, find the sidecars that apply to a recording, the most general first."""
    recording_entities = _comparable_entities(path.name)
    sidecars: dict[str, list[Path]] = {ending: [] for ending in endings}
    for folder in folders_from_root(path):
        names = [name for name in os.listdir(folder) if name_ending(name) in sidecars]
        for name in sorted(names, key=lambda name: (name.count("_"), name)):
            entities = _comparable_entities(name)
            is_well_formed = len(entities) == name.count("_")
            if is_well_formed and entities.items() <= recording_entities.items():
                sidecars[name_ending(name)].append(folder / name)
    return sidecars


def _comparable_entities(name: str) -> dict[str, str]:
    """Return the entities without the leading zeros of indices, so that run-01 equals run-1."""
    return {
        key: value.lstrip("0") if key in ("run", "split") else value
        for key, value in parse_entities(name).items()
    }


def read_tsv(path: Path) -> list[dict[str, str]]:
    """Read a table as one dict for each row. Missing values, such as "n/a", become ""."""
    with prefix_errors_with_path(path):
        text = read_text(path)
        try:
            lines = list(csv.reader(io.StringIO(text), delimiter="\t", strict=True))
        except csv.Error:  # a stray quotation mark, which must not swallow the lines below it
            lines = [line.split("\t") for line in text.split("\n")]
        rows = [
            (number, [clean_cell(cell) for cell in cells])
            for number, cells in enumerate(lines, 1)
            if any(cells)
        ]
        header = rows[0][1] if rows else []
        for number, cells in rows:
            if any(cells[len(header) :]):
                raise ValueError(f"line {number} has more cells than the header.")
    return [_row_as_dict(header, cells) for _, cells in rows[1:]]


def _row_as_dict(header: list[str], cells: list[str]) -> dict[str, str]:
    padded = cells + [""] * len(header)
    return {
        name: "" if cell in _MISSING_VALUES else cell
        for name, cell in zip(header, padded, strict=False)
        if name
    }


def read_json(path: Path) -> dict[str, Any]:
    """Read a JSON sidecar. An empty file gives an empty dict."""
    with prefix_errors_with_path(path):
        content = json.loads(read_text(path).strip() or "{}")
        if not isinstance(content, dict):
            raise ValueError("it holds no JSON object.")
    return content
