"""List the recordings of a BIDS data set as the entries of a study."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from ..._checks import format_list, prefix_errors_with_path
from .._entries import Entry, Selection, check_spelling, find_column, select_entries
from .._spreadsheet import is_error_value
from ._files import DATATYPES, bids_suffix, parse_entities, read_tsv

Cells = dict[str, str]  # the text of one row, by column

# The columns that come from a file's name, with their entities. Optional columns exist only if
# some recording has the entity.
_ENTITY_COLUMNS = {
    "subject": "sub",
    "session": "ses",
    "task": "task",
    "run": "run",
    "acquisition": "acq",
}
_OPTIONAL_ENTITY_COLUMNS = {"processing": "proc", "recording": "recording", "description": "desc"}


def is_bids_root(path: Path) -> bool:
    """Return whether a folder has a dataset_description.json or a subject's data folder."""
    if not path.is_dir():
        return False
    return (path / "dataset_description.json").is_file() or any(_data_folders(path))


def bids_entries(
    root: Path, label: str | None = "label", select: Selection = None, numeric: bool = False
) -> tuple[list[Entry], list[str]]:
    """Return an entry for each selected recording, and notes on what was left out or is mixed.

    `label` and `numeric` are as in `read_table`.
    """
    paths, notes = _find_recordings(root)
    if not paths:
        raise ValueError(
            f"{root}: it holds no EEG, iEEG or MEG recording. {' '.join(notes)}".strip()
        )
    rows = list(_describe_recordings(root, paths))
    header = list(dict.fromkeys(column for row in rows for column in row))
    entries = []
    for path, row in zip(paths, rows, strict=True):
        cells = tuple((column, row.get(column, "")) for column in header)
        entries.append(Entry(line=0, path=path, label="", subject=row["subject"], cells=cells))

    label_column = None
    with prefix_errors_with_path(root):
        entries = select_entries(entries, select)
        if label is not None:
            label_column = find_column(entries, label, "take labels from (label=..., --label)")
            entries = _assign_labels(entries, label_column, notes)
        check_spelling(entries, numeric)

    for column in ("task", "datatype", "processing"):
        values = sorted({entry.cell(column) or "none" for entry in entries})
        if len(values) > 1 and column != label_column:
            notes.append(
                f"The recordings differ in {column} ({format_list(values)}), which is not their "
                f"label. Choose with select={{{column!r}: ...}} (--select {column}=...)."
            )
    return entries, notes


def bids_files(root: Path) -> tuple[list[Path], list[Path]]:
    """Return all recordings, and the files that describe the data set and its subjects."""
    tables = [root / "dataset_description.json", root / "participants.tsv"]
    for pattern in ("*_sessions.tsv", "*_scans.tsv", "ses-*/*_scans.tsv"):
        tables += root.glob(f"sub-*/{pattern}")
    recordings, _ = _find_recordings(root)
    return recordings, [*tables, root / "participants.json"]


def _data_folders(root: Path) -> Iterator[Path]:
    """Yield the eeg, ieeg and meg folders of all subjects and sessions."""
    for subject in sorted(root.glob("sub-*")):
        for folder in (subject, *sorted(subject.glob("ses-*"))):
            for datatype in DATATYPES:
                if (folder / datatype).is_dir():
                    yield folder / datatype


def _find_recordings(root: Path) -> tuple[list[Path], list[str]]:
    """Return one file for each recording, and a note on those that have no data file."""
    from mne_bids.config import ALLOWED_DATATYPE_EXTENSIONS, ALLOWED_INPUT_EXTENSIONS

    paths, without_data = [], []
    for folder in _data_folders(root):
        # The formats that BIDS allows come first. A 4D recording is a folder without an extension.
        extensions = [*ALLOWED_DATATYPE_EXTENSIONS[folder.name], *ALLOWED_INPUT_EXTENSIONS, ""]
        files_by_stem: dict[str, list[Path]] = {}
        for path in sorted(folder.glob("sub-*")):
            if bids_suffix(path.name) == folder.name and _is_of_a_person(path):
                files_by_stem.setdefault(_shared_stem(path.name), []).append(path)
        for stem, files in files_by_stem.items():
            data_files = [
                file
                for extension in extensions
                for file in files
                if file.suffix == extension and _is_first_split(file)
            ]
            if data_files:
                paths.append(data_files[0])
            elif not any(_inherits_from(other, stem) for other in files_by_stem):
                without_data.append(stem)
    if not without_data:
        return paths, []
    return paths, [
        f"Left out, for want of a data file in a format of BIDS: {format_list(without_data)}."
    ]


def _is_of_a_person(path: Path) -> bool:
    """Return False for empty-room recordings and for the calibration files of MEG."""
    entities = parse_entities(path.name)
    if entities.get("sub") == "emptyroom":
        return False
    is_noise = entities.get("task") == "noise"
    is_calibration = entities.get("acq") in ("calibration", "crosstalk")
    return not (path.parent.name == "meg" and (is_noise or is_calibration))


def _is_first_split(path: Path) -> bool:
    return int(parse_entities(path.name).get("split", "1")) <= 1


def _shared_stem(name: str) -> str:
    """Return the part of a file name that all of a recording's files and splits share."""
    return re.sub(r"_split-\d+", "", name).partition(".")[0]


def _inherits_from(stem: str, general_stem: str) -> bool:
    """Return whether a sidecar named `general_stem` has fewer entities, and applies to `stem`."""
    return parse_entities(general_stem).items() < parse_entities(stem).items()


def _describe_recordings(root: Path, paths: list[Path]) -> Iterator[Cells]:
    """Yield each recording's entities and its rows of the participants, sessions and scans tables.

    Where several of these fill a column, the file's name wins, and then the most specific table.
    """
    index_table = cache(_index_table)
    for path in paths:
        from_name = _cells_from_name(root, path)
        subject = f"sub-{from_name['subject']}"
        scans_folder = path.parent.parent  # the subject's folder, or the session's
        scans_name = "_".join(scans_folder.relative_to(root).parts) + "_scans.tsv"
        lookups = (
            (root / "participants.tsv", "participant_id", from_name["subject"]),
            (root / subject / f"{subject}_sessions.tsv", "session_id", from_name["session"]),
            (scans_folder / scans_name, "filename", _shared_stem(path.name).removeprefix("sub-")),
        )
        cells = dict(from_name)
        for table, key_column, key in lookups:
            rows = index_table(table, key_column).get(key, [])
            for column, cell in _single_row(table, rows, from_name["session"]).items():
                cells[column] = from_name.get(column) or cell or cells.get(column, "")
        yield cells


def _cells_from_name(root: Path, path: Path) -> Cells:
    """Return the columns that a recording's name and folders give."""
    entities = parse_entities(path.name)
    subject_folder = path.relative_to(root).parts[0]
    if subject_folder != f"sub-{entities.get('sub')}":
        raise ValueError(f"{path}: its name and its folder disagree on the subject.")
    session_folder = path.parent.parent.name
    if session_folder != subject_folder:
        entities.setdefault("ses", session_folder.removeprefix("ses-"))

    cells = {"file": path.relative_to(root).as_posix()}
    for column, entity in _ENTITY_COLUMNS.items():
        cells[column] = entities.get(entity, "")
    for column, entity in _OPTIONAL_ENTITY_COLUMNS.items():
        if entity in entities:
            cells[column] = entities[entity]
    cells["datatype"] = path.parent.name
    return cells


def _index_table(table: Path, key_column: str) -> dict[str, list[Cells]]:
    """Group the rows of a table, if it exists, by subject, session or file.

    The keys lack folders, extensions, splits, and a leading "sub-" or "ses-".
    """
    rows_by_key: dict[str, list[Cells]] = {}
    for row in read_tsv(table) if table.exists() else []:
        if key_column not in row:
            raise ValueError(f"{table}: it has no column {key_column!r}. Separate columns by tabs.")
        name = row[key_column].replace("\\", "/").rstrip("/").rpartition("/")[2]
        key = re.sub("^(sub|ses)-", "", _shared_stem(name))
        rows_by_key.setdefault(key, []).append(row)
    return rows_by_key


def _single_row(table: Path, rows: list[Cells], session: str) -> Cells:
    """Reduce the rows that a table has for one recording to one row, which may be empty."""
    if table.name == "participants.tsv" and session:  # some have a row for each session
        rows = [
            row for row in rows if row.get("session_id", "").removeprefix("ses-") in ("", session)
        ]
    if not rows:
        return {}
    # A scans table may have a row for each file of a recording.
    if not table.name.endswith("_scans.tsv") and any(row != rows[0] for row in rows):
        first_cell = next(iter(rows[0].values()))
        raise ValueError(f"{table}: {first_cell} has rows that differ. Keep one.")
    return {column: cell for column, cell in rows[0].items() if column != "filename"}


def _assign_labels(entries: list[Entry], column: str, notes: list[str]) -> list[Entry]:
    """Label the entries from a column. Those with a blank cell are dropped and named in `notes`."""
    entries = [entry._replace(label=entry.cell(column)) for entry in entries]
    for entry in entries:
        if is_error_value(entry.label):
            raise ValueError(f"the {column} of sub-{entry.subject} is the error {entry.label}.")
    labelled = [entry for entry in entries if entry.label]
    if not labelled:
        raise ValueError(f"no recording has any {column}.")

    # A subject who is left out altogether is named once, and not by each file.
    kept_subjects = {entry.subject for entry in labelled}
    left_out = dict.fromkeys(
        entry.path.name if entry.subject in kept_subjects else f"sub-{entry.subject}"
        for entry in entries
        if not entry.label
    )
    if left_out:
        notes.append(f"Left out, since their {column} is n/a or missing: {', '.join(left_out)}.")
    return labelled
