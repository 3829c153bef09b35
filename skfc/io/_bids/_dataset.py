"""A BIDS data set to the rows of a study."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from ..._checks import listed, naming_file
from .._entries import Entry, Selection, check_spelling, find_column, select_entries
from .._spreadsheet import is_error
from ._files import DATATYPES, ending, entities, read_tsv

_ALWAYS = {"subject": "sub", "session": "ses", "task": "task", "run": "run", "acquisition": "acq"}
_IF_PRESENT = {"processing": "proc", "recording": "recording", "description": "desc"}


def is_bids_root(path: Path) -> bool:
    return path.is_dir() and (
        (path / "dataset_description.json").is_file() or any(_data_folders(path))
    )


def bids_entries(
    root: Path, label: str | None = "label", select: Selection = None, numeric: bool = False
) -> tuple[list[Entry], list[str]]:
    """An entry for each chosen recording, and notes on what was left out or is mixed."""
    paths, notes = _recordings(root)
    if not paths:
        raise ValueError(
            f"{root}: it holds no EEG, iEEG or MEG recording. {' '.join(notes)}".strip()
        )
    rows = list(_described(root, paths))
    columns = list(dict.fromkeys(name for row in rows for name in row))
    entries = [
        Entry(0, path, "", row["subject"], cells=tuple((c, row.get(c, "")) for c in columns))
        for path, row in zip(paths, rows, strict=True)
    ]
    with naming_file(root):
        entries = select_entries(entries, select)
        column = None
        if label is not None:
            column = find_column(entries, label, "take labels from (label=..., --label)")
            entries = _labelled(entries, column, notes)
        check_spelling(entries, numeric)
    for name in ("task", "datatype", "processing"):
        values = sorted({dict(entry.cells).get(name) or "none" for entry in entries})
        if len(values) > 1 and name != column:
            notes.append(
                f"The recordings differ in {name} ({listed(values)}), which is not their label. "
                f"Choose with select={{{name!r}: ...}} (--select {name}=...)."
            )
    return entries, notes


def bids_files(root: Path) -> tuple[list[Path], list[Path]]:
    """All recordings, and the files that describe the data set and its subjects."""
    tables = [root / "dataset_description.json", root / "participants.tsv"]
    for pattern in ("*_sessions.tsv", "*_scans.tsv", "ses-*/*_scans.tsv"):
        tables += root.glob(f"sub-*/{pattern}")
    return _recordings(root)[0], [*tables, root / "participants.json"]


def _data_folders(root: Path) -> Iterator[Path]:
    for subject in sorted(root.glob("sub-*")):
        for folder in (subject, *sorted(subject.glob("ses-*"))):
            yield from (folder / kind for kind in DATATYPES if (folder / kind).is_dir())


def _recordings(root: Path) -> tuple[list[Path], list[str]]:
    """One file for each recording, and a note on those that have only sidecars or parts."""
    from mne_bids.config import ALLOWED_DATATYPE_EXTENSIONS, ALLOWED_INPUT_EXTENSIONS

    paths, lacking = [], []
    for folder in _data_folders(root):
        # BIDS's own formats come first. A 4D recording is a folder without an extension.
        formats = [*ALLOWED_DATATYPE_EXTENSIONS[folder.name], *ALLOWED_INPUT_EXTENSIONS, ""]
        stems: dict[str, list[Path]] = {}
        for path in sorted(folder.glob("sub-*")):
            if ending(path.name).partition(".")[0] == folder.name and _is_of_a_person(path):
                stems.setdefault(_stem(path.name), []).append(path)
        for stem, files in stems.items():
            usable = [file for suffix in formats for file in files if file.suffix == suffix]
            usable = [f for f in usable if int(entities(f.name).get("split", "1")) <= 1]
            if usable:
                paths.append(usable[0])
            elif not any(_inherits(other, stem) for other in stems):
                lacking.append(stem)
    note = f"Left out, for want of a data file in a format of BIDS: {listed(lacking)}."
    return paths, [note] if lacking else []


def _is_of_a_person(path: Path) -> bool:
    named = entities(path.name)
    of_the_room = named.get("task") == "noise" or named.get("acq") in ("calibration", "crosstalk")
    return named.get("sub") != "emptyroom" and not (of_the_room and path.parent.name == "meg")


def _stem(name: str) -> str:
    """What all of a recording's files and splits share."""
    return re.sub(r"_split-\d+", "", name).partition(".")[0]


def _inherits(stem: str, general: str) -> bool:
    return entities(general).items() < entities(stem).items()


def _described(root: Path, paths: list[Path]) -> Iterator[dict[str, str]]:
    """Each recording's entities, and its rows of the participants, sessions and scans tables."""

    @cache
    def table(path: Path, key: str) -> dict[str, list[dict[str, str]]]:
        by_key: dict[str, list[dict[str, str]]] = {}
        for row in read_tsv(path) if path.exists() else []:
            if key not in row:
                raise ValueError(f"{path}: it has no column {key!r}. Separate columns by tabs.")
            name = _stem(row[key].replace("\\", "/").rstrip("/").rpartition("/")[2])
            by_key.setdefault(re.sub("^(sub|ses)-", "", name), []).append(row)
        return by_key

    for path in paths:
        named = entities(path.name)
        subject, *_ = path.relative_to(root).parts
        level = path.parent.parent  # the subject's folder, or the session's
        if subject != f"sub-{named.get('sub')}":
            raise ValueError(f"{path}: its name and its folder disagree on the subject.")
        if level.name != subject:
            named.setdefault("ses", level.name.removeprefix("ses-"))
        own = {"file": path.relative_to(root).as_posix()}
        own |= {column: named.get(key, "") for column, key in _ALWAYS.items()}
        own |= {column: named[key] for column, key in _IF_PRESENT.items() if key in named}
        own["datatype"] = path.parent.name
        scans = level / f"{'_'.join(level.relative_to(root).parts)}_scans.tsv"
        cells: dict[str, str] = {}
        for source, key, value in (
            (root / "participants.tsv", "participant_id", own["subject"]),
            (root / subject / f"{subject}_sessions.tsv", "session_id", own["session"]),
            (scans, "filename", _stem(path.name).removeprefix("sub-")),
        ):
            row = _only_row(source, table(source, key).get(value, []), own["session"])
            cells |= {name: cell or cells.get(name, "") for name, cell in row.items()}
        yield own | cells | {name: cell for name, cell in own.items() if cell}


def _only_row(source: Path, rows: list[dict[str, str]], session: str) -> dict[str, str]:
    if source.name == "participants.tsv" and session:  # some have a row for each session
        rows = [r for r in rows if r.get("session_id", "").removeprefix("ses-") in ("", session)]
    if not source.name.endswith("_scans.tsv") and any(row != rows[0] for row in rows):
        raise ValueError(
            f"{source}: {next(iter(rows[0].values()))} has rows that differ. Keep one."
        )
    return {name: cell for name, cell in rows[0].items() if name != "filename"} if rows else {}


def _labelled(entries: list[Entry], column: str, notes: list[str]) -> list[Entry]:
    entries = [entry._replace(label=dict(entry.cells)[column]) for entry in entries]
    for entry in entries:
        if is_error(entry.label):
            raise ValueError(f"the {column} of sub-{entry.subject} is the error {entry.label}.")
    kept = [entry for entry in entries if entry.label]
    if not kept:
        raise ValueError(f"no recording has any {column}.")
    subjects = {entry.subject for entry in kept}
    if names := dict.fromkeys(
        entry.path.name if entry.subject in subjects else f"sub-{entry.subject}"
        for entry in entries
        if not entry.label
    ):
        notes.append(f"Left out, since their {column} is n/a or missing: {', '.join(names)}.")
    return kept
