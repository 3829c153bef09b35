"""The names and small files of BIDS."""

import csv
import io
import json
import os
import re
from pathlib import Path
from typing import Any

from ..._checks import naming_file
from .._encoding import clean_cell, read_text

DATATYPES = ("eeg", "ieeg", "meg")


def entities(name: str) -> dict[str, str]:
    """The key-value pairs of a file's name: {"sub": "01", "task": "rest"}."""
    return dict(part.split("-", 1) for part in name.split("_")[:-1] if "-" in part)


def ending(name: str) -> str:
    """What follows them: "eeg.edf"."""
    return name.rpartition("_")[2]


def folders_above(path: Path) -> list[Path]:
    """The folders from the data set's root down to the recording's; none if it is not in BIDS."""
    if not path.name.startswith("sub-") or ending(path.name).partition(".")[0] not in DATATYPES:
        return []
    # Links are not followed: DataLad keeps each file's content elsewhere.
    above = list(Path(os.path.abspath(path)).parents)
    if len(above) < 3 or above[0].name not in DATATYPES:
        return []
    subject = 2 if above[1].name.startswith("ses-") else 1
    return above[subject + 1 :: -1] if above[subject].name.startswith("sub-") else []


def inherited(path: Path, endings: list[str]) -> dict[str, list[Path]]:
    """For each ending, the sidecars that apply to a recording, the most general first."""
    own = {key: _unpadded(key, value) for key, value in entities(path.name).items()}
    found: dict[str, list[Path]] = {end: [] for end in endings}
    for folder in folders_above(path):
        names = [name for name in os.listdir(folder) if ending(name) in found]
        for name in sorted(names, key=lambda name: (name.count("_"), name)):
            pairs = entities(name)
            well_formed = len(pairs) == name.count("_")
            if well_formed and all(own.get(k) == _unpadded(k, v) for k, v in pairs.items()):
                found[ending(name)].append(folder / name)
    return found


def _unpadded(key: str, value: str) -> str:
    return value.lstrip("0") if key in ("run", "split") else value


def read_tsv(path: Path) -> list[dict[str, str]]:
    """A table's rows, with "n/a" as blank."""
    with naming_file(path):
        reader = csv.reader(io.StringIO(read_text(path)), delimiter="\t", strict=True)
        try:
            lines = list(reader)
        except csv.Error:  # a stray quotation mark, which must not swallow the lines below
            lines = [line.split("\t") for line in read_text(path).split("\n")]
        rows = [(n, [*map(clean_cell, cells)]) for n, cells in enumerate(lines, 1) if any(cells)]
        header = rows[0][1] if rows else []
        for line, cells in rows:
            if any(cells[len(header) :]):
                raise ValueError(f"line {line} has more cells than the header.")
    return [
        {
            name: "" if re.fullmatch("n/a|N/A|NaN|nan", cell) else cell
            for name, cell in zip(header, cells + [""] * len(header), strict=False)
            if name
        }
        for _, cells in rows[1:]
    ]


def read_json(path: Path) -> dict[str, Any]:
    with naming_file(path):
        content = json.loads(read_text(path).strip() or "{}")
        if not isinstance(content, dict):
            raise ValueError("it holds no JSON object.")
    return content
