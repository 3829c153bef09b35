"""Open the recordings of a labels table or a BIDS data set as a `Study`."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._checks import check_number
from .._mne_private import load_without_copy
from .._parallel import progress_bar
from .._types import Array
from .._warnings import quietly
from ._bids import bids_entries, is_bids_root
from ._cropping import Row, crop_to_entry, sample_range, split_by_events
from ._deferred import DiskCachedSignal, attach_fingerprint, make_deferred
from ._entries import (
    Entry,
    check_duplicates,
    extra_columns,
    find_column,
    parse_numeric_labels,
    select_entries,
)
from ._harmonize import match_channels, match_sampling_rates, match_scales
from ._labels_table import read_table
from ._recording import Origin, open_recording, open_with_origin

_MAX_LISTED_ERRORS = 10


@dataclass(repr=False, eq=False)
class Study:
    """Recordings with their labels and subjects, as `read_study` returns them.

    Attributes
    ----------
    recordings : list of mne.io.Raw
        The recordings, all with the same channels and sampling rate. Their signals stay on disk
        until they are read.
    labels : ndarray of shape (n_recordings,)
        The label of each recording: a string, or a float if the labels were read as numeric.
    subjects : ndarray of str of shape (n_recordings,)
        The subject of each recording. Pass it as ``groups`` for subject-wise cross-validation.
    files : list of str
        The file of each recording, relative to the table or to the root of the BIDS data set.
    channels_left_out : dict of str to str
        The reason why each channel was left out.
    recordings_left_out : dict of str to str
        The reason why each unreadable file was left out.
    notes : list of str
        Sentences that describe all that was left out or changed.
    table : pandas.DataFrame
        One row for each recording, with the columns "file", "label" and "subject", and all other
        columns of the labels table. A column that holds only numbers is numeric, unless the
        numbers may be names, as are 007, or 1.1 beside 1.10.
    channels : list of str
        The names of the channels.
    sfreq : float
        The sampling rate in Hz.

    See Also
    --------
    read_study : Open a study from a labels table or a BIDS data set.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> from skfc.io import Study
    >>> info = mne.create_info(["C3", "C4"], sfreq=100, ch_types="eeg")
    >>> signals = np.random.default_rng(0).normal(0, 2e-5, size=(2, 2, 500))
    >>> study = Study(
    ...     recordings=[mne.io.RawArray(signal, info, verbose=False) for signal in signals],
    ...     labels=np.array(["rest", "task"]),
    ...     subjects=np.array(["s1", "s1"]),
    ...     files=["rest.edf", "task.edf"],
    ... )
    >>> study
    2 recordings (1 rest, 1 task) of 1 subject, 2 channels at 100 Hz
    >>> study.table
           file label subject
    0  rest.edf  rest      s1
    1  task.edf  task      s1
    """

    recordings: list[mne.io.BaseRaw]
    labels: Array
    subjects: Array
    files: list[str]
    channels_left_out: dict[str, str] = field(default_factory=dict)
    recordings_left_out: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    _columns: pd.DataFrame | None = None  # the columns of `table` after the first three
    _origins: list[Origin] | None = None
    _label_column: str | None = None  # the header of the column that the labels were read from

    @cached_property
    def table(self) -> pd.DataFrame:
        """The file, label, subject and other columns of each recording."""
        table = pd.DataFrame({"file": self.files, "label": self.labels, "subject": self.subjects})
        return table if self._columns is None else table.join(self._columns)

    @property
    def channels(self) -> list[str]:
        """The names of the channels, which all recordings share."""
        return list(self.recordings[0].ch_names)

    @property
    def sfreq(self) -> float:
        """The sampling rate in Hz, which all recordings share."""
        return float(self.recordings[0].info["sfreq"])

    def __repr__(self) -> str:
        if np.asarray(self.labels).dtype.kind == "f":
            labels = f"{min(self.labels):g} to {max(self.labels):g}"
        else:
            counts = sorted(Counter(self.labels).items())
            labels = ", ".join(f"{count} {label}" for label, count in counts)
        n_subjects = len(set(self.subjects))
        subjects = "1 subject" if n_subjects == 1 else f"{n_subjects} subjects"
        return (
            f"{len(self.recordings)} recordings ({labels}) of {subjects}, "
            f"{len(self.channels)} channels at {self.sfreq:g} Hz"
        )


class MissingFileError(FileNotFoundError, ValueError):
    """A table lists a file that does not exist, which is also an error in the table."""


def read_study(
    path: str | PathLike[str] | None = None,
    *,
    label: str = "label",
    numeric: bool = False,
    events: Sequence[str | int] | None = None,
    select: Mapping[str, Any] | None = None,
    sfreq: float | None = None,
    channels: Sequence[str] | None = None,
    duration: float | None = None,
    skip_unreadable: bool = False,
    table: str | PathLike[str] | None = None,
) -> Study:
    """Open the recordings of a labels table or a BIDS data set.

    Each file is read as in `read_recording`, and the files are then made comparable. Only the
    channels that are present and good in every file are kept. All recordings are resampled to the
    lowest sampling rate among them. A file whose amplitude differs from the others' by a power of
    1,000 is taken to have a wrong unit, and is rescaled. Each such change gives a warning, and is
    listed in the study's ``notes``.

    Parameters
    ----------
    path : str or path-like, default=None
        The root of a BIDS data set, or a labels table as text or .xlsx. The table has the columns
        "file" (relative to the table) and "label". Its optional columns are "subject", and "tmin"
        and "tmax", which select a part of a file in seconds. Any other folder stands for the
        labels.csv in it.
    label : str, default="label"
        The column that holds the labels. In BIDS, this is "task", "session", or a column of the
        participants, sessions or scans tables.
    numeric : bool, default=False
        Whether to read the labels as numbers, for regression. Decimal commas are accepted.
    events : sequence of str or int, default=None
        If given, each annotation, epoch or trigger with one of these names becomes one recording
        of the study, and is labelled by that name. It cannot be combined with `label` or `numeric`.
    select : dict, default=None
        Keep only the rows whose columns have these values, as in
        ``{"task": "rest", "run": [1, 2]}``.
    sfreq : float, default=None
        The sampling rate in Hz of text and plain arrays that do not state one.
    channels : sequence of str, default=None
        The channels to keep, in this order and in any spelling. If None, they are chosen as in
        `read_recording` and put in a standard order.
    duration : float, default=None
        If given, only the first `duration` seconds of each recording are kept.
    skip_unreadable : bool, default=False
        Whether to leave out and list missing or damaged files, which otherwise raise an error.
    table : str or path-like, default=None
        Another name for `path`. Pass exactly one of the two.

    Returns
    -------
    Study
        The recordings with their labels and subjects. The signals stay on disk until they are
        read.

    See Also
    --------
    read_recording : Read a single file.
    Study : The recordings, labels and subjects of a study.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import numpy as np
    >>> from skfc import read_study
    >>> rng = np.random.default_rng(0)
    >>> rows = ["file,label,subject", "a.txt,rest,s1", "b.txt,task,s1"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for file in ["a.txt", "b.txt"]:
    ...         np.savetxt(Path(folder, file), rng.normal(0, 20, (500, 3)), header="C3 Cz C4")
    ...     _ = Path(folder, "labels.csv").write_text("\\n".join(rows))
    ...     study = read_study(folder, sfreq=250)
    >>> study
    2 recordings (1 rest, 1 task) of 1 subject, 3 channels at 250 Hz
    """
    if (path is None) == (table is None):
        raise TypeError("read_study takes one path: of a table, or of a BIDS data set.")
    source = Path(path or table or "")
    if duration is not None:
        check_number("duration", duration)
    event_names = None if events is None else _check_events(events, label)
    label_column = None if event_names else label

    table_path = find_table(source, label)
    if table_path is None:
        entries, notes = bids_entries(source, label_column, select, numeric)
        folder = source
    else:
        entries = select_entries(read_table(table_path, label_column, numeric), select)
        notes = check_duplicates(table_path, entries)
        folder = table_path.parent
    if numeric:  # before the files are opened, so that a typing error is reported at once
        if event_names:
            raise ValueError("Events label their rows by name, so they give no numeric target.")
        numbers = parse_numeric_labels(entries, source)

    study = open_study(
        entries, folder, sfreq, channels, duration, skip_unreadable, table_path, event_names
    )
    study.notes += notes
    if label_column is not None:
        study._label_column = find_column(entries, label_column, "take labels from")
    if numeric:
        study.labels = np.array([numbers[text] for text in study.labels])
    return study


def find_table(source: Path, label: str) -> Path | None:
    """Return the labels table that a path stands for, or None if it is read as a BIDS data set.

    A labels.csv in the root of a BIDS data set is used unless another `label` column is asked for.
    """
    if is_bids_root(source) and not (label == "label" and (source / "labels.csv").exists()):
        return None
    return source / "labels.csv" if source.is_dir() else source


def _check_events(events: Sequence[str | int], label: str) -> list[str]:
    """Validate the `events` argument, and return its distinct names."""
    if label != "label":
        raise ValueError("Events are the labels of their rows. Pass events or label, not both.")
    if not len(events):
        raise ValueError("events must name at least one annotation.")
    return [events] if isinstance(events, str) else list(dict.fromkeys(map(str, events)))


def open_study(
    entries: list[Entry],
    folder: Path,
    sfreq: float | None = None,
    channels: Sequence[str] | None = None,
    duration: float | None = None,
    skip_unreadable: bool = False,
    table: Path | None = None,
    events: Sequence[str] | None = None,
) -> Study:
    """Open the files of the entries, match them to each other, and crop them to the study's rows.

    File names are reported relative to `folder`, and error messages name the `table`. The other
    parameters are those of `read_study`.
    """
    triggers = any(name.isdecimal() for name in events or ())
    opened = _open_files(entries, sfreq, channels, triggers)
    if opened.errors and not (skip_unreadable and opened.raws):
        raise _combine_errors(opened.errors, table)
    unreadable = {
        _relative_name(entry.path, folder): str(error).removeprefix(f"{entry.path}: ")
        for entry, error in opened.errors.items()
    }

    # Both lists end up in `Study.notes`, but only the changes also give warnings.
    notes = []
    changes = [f"Left out {file}: {reason}" for file, reason in unreadable.items()]
    if entries[0].subject is None:
        notes.append("The table has no subject column, so each file is its own subject.")
    unused_reason = "not EEG" if channels is None else "not asked for"
    if opened.unused_channels:
        notes.append(f"Channels left out, {unused_reason}: {', '.join(opened.unused_channels)}.")

    rows = [Row(entry, opened.raws[entry.path]) for entry in entries if entry.path in opened.raws]
    if events:
        rows, event_notes = split_by_events(rows, events)
        changes += event_notes
    entries = [row.entry for row in rows]
    files = [_relative_name(entry.path, folder) for entry in entries]

    # Channels and scales are matched once for each file, however many rows it has.
    raws = {file: row.raw for file, row in zip(files, rows, strict=True)}
    lost_channels, n_orders = match_channels(raws, keep_order=channels is not None)
    if n_orders > 1:
        notes.append(f"The files have {n_orders} channel orders; matched by name.")
    changes += [f"Channel {name} is left out: {reason}." for name, reason in lost_channels.items()]
    changes += match_scales(raws)
    origins = [
        _row_origin(opened.origins[row.entry.path], row, is_rescaled=raws[file] is not row.raw)
        for file, row in zip(files, rows, strict=True)
    ]

    n_rows_by_file = Counter(files)
    recordings = [
        crop_to_entry(raws[file], entry, duration, copy=n_rows_by_file[file] > 1)
        for entry, file in zip(entries, files, strict=True)
    ]
    changes += match_sampling_rates(recordings, files)
    for raw in recordings:
        attach_fingerprint(raw)
    for change in changes:
        warnings.warn(change, stacklevel=3)

    subjects = [entry.subject or file for entry, file in zip(entries, files, strict=True)]
    return Study(
        recordings=recordings,
        labels=np.array([entry.label for entry in entries]),
        subjects=np.array(subjects),
        files=files,
        channels_left_out=dict.fromkeys(opened.unused_channels, unused_reason) | lost_channels,
        recordings_left_out=unreadable,
        notes=notes + changes,
        _columns=extra_columns(entries),
        _origins=origins,
    )


@dataclass
class _OpenedFiles:
    """The outcome of opening a study's files."""

    raws: dict[Path, mne.io.BaseRaw] = field(default_factory=dict)
    origins: dict[Path, Origin] = field(default_factory=dict)
    unused_channels: list[str] = field(default_factory=list)  # left out of at least one file
    errors: dict[Entry, Exception] = field(default_factory=dict)


def _open_files(
    entries: list[Entry], sfreq: float | None, channels: Sequence[str] | None, triggers: bool
) -> _OpenedFiles:
    """Open each file once, and collect the errors so that all can be reported together."""
    opened = _OpenedFiles()
    for entry in progress_bar(entries, "Opening files", len(entries)):
        if entry.path in opened.raws:
            continue
        try:
            raw, left_out, origin = open_with_origin(entry.path, sfreq, channels, triggers)
            if raw.preload or getattr(raw, "holds_signal", False):
                raw = _move_signal_to_disk(raw, entry.path.absolute(), sfreq, channels)
        except (ValueError, OSError) as error:
            opened.errors[entry] = error
            continue
        opened.raws[entry.path] = raw
        opened.origins[entry.path] = origin
        opened.unused_channels += [name for name in left_out if name not in opened.unused_channels]
    return opened


def _move_signal_to_disk(
    raw: mne.io.BaseRaw, path: Path, sfreq: float | None, channels: Sequence[str] | None
) -> mne.io.BaseRaw:
    """Replace a Raw that holds its signal in memory with one that reads a temporary file."""
    with quietly():
        signal = load_without_copy(raw)
    parse = partial(_read_again, path, sfreq, channels)
    return make_deferred(raw, DiskCachedSignal(signal, parse), path)


def _read_again(path: Path, sfreq: float | None, channels: Sequence[str] | None) -> Array:
    with quietly():  # the file's warnings were given when it was first read
        raw, _ = open_recording(path, sfreq, channels)
        return raw.get_data()


def _combine_errors(errors: dict[Entry, Exception], table: Path | None) -> Exception:
    """Return one exception whose message has a line for each of the first few errors."""
    lines = [
        f"{table}, line {entry.line}: {error}" if table else str(error)
        for entry, error in errors.items()
    ]
    if len(lines) > _MAX_LISTED_ERRORS:
        lines[_MAX_LISTED_ERRORS:] = [f"... and {len(lines) - _MAX_LISTED_ERRORS} more."]
    all_missing = all(isinstance(error, FileNotFoundError) for error in errors.values())
    error_type = MissingFileError if all_missing else ValueError
    return error_type("\n".join(lines))


def _row_origin(file_origin: Origin, row: Row, is_rescaled: bool) -> Origin:
    """Adapt the description of a file to one of its rows."""
    start, stop = sample_range(row.raw, row.entry)
    unit = "off by a power of 1,000" if is_rescaled else file_origin.unit
    return file_origin._replace(seconds=(stop - start) / file_origin.sfreq, unit=unit)


def _relative_name(path: Path, folder: Path) -> str:
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
