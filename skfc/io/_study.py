"""A labels table or a BIDS data set to recordings that match in channels and rate."""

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
from .._parallel import progress_bar
from .._types import Array
from .._warnings import quietly
from ._bids._dataset import bids_entries, is_bids_root
from ._cropping import Row, bounds, by_events, cropped
from ._deferred import Spilled, deferred, stamp
from ._entries import (
    Entry,
    check_repeats,
    find_column,
    label_numbers,
    other_columns,
    select_entries,
)
from ._harmonize import match_channels, match_rates, match_scales
from ._labels_table import read_table
from ._recording import Origin, open_recording, open_with_origin


@dataclass(repr=False, eq=False)
class Study:
    """Recordings with their labels and subjects, as `read_study` returns them.

    Attributes
    ----------
    recordings : list of mne.io.Raw
        Alike in channels and rate. Signals stay on disk until read.
    labels, subjects : array of str
        Labels are floats if they were read as numeric.
    files : list of str
        Relative to the table.
    table : DataFrame
        One row a recording: "file", "label", "subject" and every other column. Those that hold
        only numbers are numeric, unless they may be names: 007, or 1.1 beside 1.10.
    channels_left_out, recordings_left_out : dict
        The reason, by channel and by file.
    notes : list of str
        All that was left out or changed, in words.
    """

    recordings: list[mne.io.BaseRaw]
    labels: Array
    subjects: Array
    files: list[str]
    channels_left_out: dict[str, str] = field(default_factory=dict)
    recordings_left_out: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    _columns: pd.DataFrame | None = None
    _origins: list[Origin] | None = None
    _label_column: str | None = None  # the header that the labels were read from

    @cached_property
    def table(self) -> pd.DataFrame:
        table = pd.DataFrame({"file": self.files, "label": self.labels, "subject": self.subjects})
        return table if self._columns is None else table.join(self._columns)

    @property
    def channels(self) -> list[str]:
        return list(self.recordings[0].ch_names)

    @property
    def sfreq(self) -> float:
        return float(self.recordings[0].info["sfreq"])

    def __repr__(self) -> str:
        classes = ", ".join(f"{n} {label}" for label, n in sorted(Counter(self.labels).items()))
        if np.asarray(self.labels).dtype.kind == "f":
            classes = f"{min(self.labels):g} to {max(self.labels):g}"
        n_subjects = len(set(self.subjects))
        return (
            f"{len(self.recordings)} recordings ({classes}) of {n_subjects} "
            f"subject{'s' * (n_subjects != 1)}, "
            f"{len(self.channels)} channels at {self.sfreq:g} Hz"
        )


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
    """Open the recordings of a table or a BIDS data set, on their common channels and lowest rate.

    Parameters
    ----------
    path : path
        A BIDS root, or a table in text or .xlsx with the columns "file" (relative to the table),
        "label" and, optionally, "subject", "tmin" and "tmax". A folder stands for its labels.csv.
    label : str
        The column that holds the labels. In BIDS, one of participants.tsv, "task" or "session".
    numeric : bool
        Read the labels as numbers, for regression. Decimal commas work.
    events : sequence of str, optional
        Make a row of each annotation, epoch or trigger with one of these names, labelled by it.
    select : dict, optional
        Keep the rows whose columns have these values, as in {"task": "rest", "run": [1, 2]}.
    sfreq, channels
        As in `read_recording`.
    duration : float, optional
        Keep only the first seconds of each recording.
    skip_unreadable : bool
        Leave out and list missing or damaged files, which are otherwise an error.
    table : path, optional
        Another name for `path`.
    """
    if (path is None) == (table is None):
        raise TypeError("read_study takes one path: of a table, or of a BIDS data set.")
    source = Path(path or table or "")
    if duration is not None:
        check_number("duration", duration)
    names = None if events is None else _event_names(events, label)
    column = None if names else label
    if (listing := table_of(source, label)) is None:
        (entries, notes), folder = bids_entries(source, column, select, numeric), source
    else:
        entries = select_entries(read_table(listing, column, numeric), select)
        notes, folder = check_repeats(listing, entries), listing.parent
    if numeric:  # now, so that a slip is named before any long work
        if names:
            raise ValueError("Events label their rows by name, so they give no numeric target.")
        numbers = label_numbers(entries, source)
    study = open_study(entries, folder, sfreq, channels, duration, skip_unreadable, listing, names)
    study.notes += notes
    if column is not None:
        study._label_column = find_column(entries, column, "take labels from")
    if numeric:
        study.labels = np.array([numbers[text] for text in study.labels])
    return study


def table_of(source: Path, label: str) -> Path | None:
    """The labels table that a path stands for; None if it is read as a BIDS data set."""
    if is_bids_root(source) and not (label == "label" and (source / "labels.csv").exists()):
        return None
    return source / "labels.csv" if source.is_dir() else source


def _event_names(events: Sequence[str | int], label: str) -> list[str]:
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
    triggers = any(name.isdecimal() for name in events or ())
    raws, origins, unused, faults = _open_files(entries, sfreq, channels, triggers)
    if faults and not (skip_unreadable and raws):
        raise _all_faults(faults, table)
    reason = "not EEG" if channels is None else "not asked for"
    unread = {
        _relative(entry.path, folder): str(error).removeprefix(f"{entry.path}: ")
        for entry, error in faults.items()
    }
    notes = []
    if entries[0].subject is None:
        notes.append("The table has no subject column, so each file is its own subject.")
    if unused:
        notes.append(f"Channels left out, {reason}: {', '.join(unused)}.")
    changes = [f"Left out {file}: {why}" for file, why in unread.items()]

    rows: list[Row] = [(entry, raws[entry.path]) for entry in entries if entry.path in raws]
    if events:
        rows, remarks = by_events(rows, events)
        changes += remarks
    files = [_relative(entry.path, folder) for entry, _ in rows]
    whole = {file: raw for file, (_, raw) in zip(files, rows, strict=True)}
    lost, n_orders = match_channels(whole, keep_order=channels is not None)
    if n_orders > 1:
        notes.append(f"The files have {n_orders} channel orders; matched by name.")
    changes += [f"Channel {name} is left out: {why}." for name, why in lost.items()]
    changes += match_scales(whole)
    before = [
        _row_origin(origins[entry.path], entry, raw, is_rescaled=whole[file] is not raw)
        for file, (entry, raw) in zip(files, rows, strict=True)
    ]
    entries, n_parts = [entry for entry, _ in rows], Counter(files)
    recordings = [
        cropped(entry, whole[file], duration, copy=n_parts[file] > 1)
        for entry, file in zip(entries, files, strict=True)
    ]
    changes += match_rates(recordings, files)
    for raw in recordings:
        stamp(raw)
    for change in changes:
        warnings.warn(change, stacklevel=3)

    labels = np.array([entry.label for entry in entries])
    subjects = np.array([e.subject or file for e, file in zip(entries, files, strict=True)])
    left_out = dict.fromkeys(unused, reason) | lost
    columns = _without_own(other_columns(entries), entries)
    notes += changes
    return Study(recordings, labels, subjects, files, left_out, unread, notes, columns, before)


def _row_origin(origin: Origin, entry: Entry, raw: mne.io.BaseRaw, is_rescaled: bool) -> Origin:
    start, stop = bounds(entry, raw)
    unit = "off by a power of 1,000" if is_rescaled else origin.unit
    return origin._replace(seconds=(stop - start) / origin.sfreq, unit=unit)


def _without_own(columns: pd.DataFrame, entries: list[Entry]) -> pd.DataFrame:
    """A column "label" that is not the study's label keeps its values under another name."""
    if any(dict(entry.cells).get("label", entry.label) != entry.label for entry in entries):
        columns = columns.rename(columns={"label": "table_label"})
    return columns.drop(columns=["file", "label", "subject"], errors="ignore")


def _open_files(
    entries: list[Entry], sfreq: float | None, channels: Sequence[str] | None, triggers: bool
) -> tuple[dict[Path, mne.io.BaseRaw], dict[Path, Origin], list[str], dict[Entry, Exception]]:
    """Each file once. Also returns their origins, the channels left out, and what went wrong."""
    raws, origins, unused = {}, {}, []
    faults: dict[Entry, Exception] = {}
    for entry in progress_bar(entries, "Opening files", len(entries)):
        try:
            if entry.path not in raws:
                raw, left_out, origin = open_with_origin(entry.path, sfreq, channels, triggers)
                if raw.preload or getattr(raw, "holds_signal", False):
                    with quietly():
                        raw.load_data()
                    path = entry.path.absolute()
                    parse = partial(_read_again, path, sfreq, channels)
                    raw = deferred(raw, Spilled(raw._data, parse), path)
                raws[entry.path], origins[entry.path] = raw, origin
                unused += left_out
        except (ValueError, OSError) as error:
            faults[entry] = error
    return raws, origins, list(dict.fromkeys(unused)), faults


def _all_faults(faults: dict[Entry, Exception], table: Path | None) -> Exception:
    lines = [
        (f"{table}, line {entry.line}: " if table else "") + str(error)
        for entry, error in faults.items()
    ]
    missing = all(isinstance(error, FileNotFoundError) for error in faults.values())
    more = [f"... and {len(lines) - 10} more."] if len(lines) > 10 else []
    return (MissingFileError if missing else ValueError)("\n".join(lines[:10] + more))


def _read_again(path: Path, sfreq: float | None, channels: Sequence[str] | None) -> Array:
    with quietly():  # the file's warnings were given the first time
        return open_recording(path, sfreq, channels)[0].get_data()


class MissingFileError(FileNotFoundError, ValueError):
    """A table lists a file that is not there: a missing file, and a fault in the table."""


def _relative(path: Path, folder: Path) -> str:
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
