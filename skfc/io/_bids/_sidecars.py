"""Apply the sidecars of a BIDS recording: its JSON files, channels.tsv and events.tsv."""

import math
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from ..._checks import format_list
from ..._inputs import DISCONTINUITY_WORDS
from ..._mne_private import get_file_units, rescale_channels
from .._annotations import BAD_BOUNDARY, BAD_GAP, is_bad_or_edge
from .._channel_types import ELECTRODE_TYPES, MEG_TYPES, set_types, type_from_bids
from .._channels import channels_named
from .._numbers import float_or_nan
from .._readers import RawEdf
from .._units import volts_in
from ._files import bids_suffix, find_inherited, folders_from_root, read_json, read_tsv

# A sidecar never changes these types. MEG files know their sensors better than BIDS does.
_FIXED_TYPES = (*MEG_TYPES, "ref_meg", "chpi", "stim")


class _Annotation(NamedTuple):
    onset: float  # in seconds from the first sample
    duration: float
    name: str
    channels: tuple[str, ...] = ()


def find_sidecars(path: Path) -> dict[str, list[Path]]:
    """Find a recording's JSON files, channels.tsv and events.tsv, each the most general first.

    The keys are the endings of the names. Outside a BIDS layout, the result is empty.
    """
    if not folders_from_root(path):
        return {}
    return find_inherited(path, [f"{bids_suffix(path.name)}.json", "channels.tsv", "events.tsv"])


def apply_sidecars(raw: mne.io.BaseRaw, path: Path) -> mne.io.BaseRaw:
    """Set the channel types, bad channels, line frequency and events of `raw`, in place.

    A file that is not in a BIDS layout is left as it is.
    """
    sidecars = find_sidecars(path)
    if not sidecars:
        return raw
    json_files, channel_tables, event_tables = sidecars.values()
    # JSON files are merged, whereas the nearest table replaces those above it.
    metadata: dict[str, Any] = {}
    for file in json_files:
        metadata |= read_json(file)
    _apply_metadata(raw, path, metadata)
    if channel_tables:
        _apply_channels(raw, channel_tables[-1])
    if event_tables:
        _apply_events(raw, event_tables[-1])
    return raw


def _apply_metadata(raw: mne.io.BaseRaw, path: Path, metadata: dict[str, Any]) -> None:
    line_freq = float_or_nan(metadata.get("PowerLineFrequency"))
    if 0 < line_freq < math.inf:
        raw.info["line_freq"] = line_freq
    stated_sfreq, sfreq = float_or_nan(metadata.get("SamplingFrequency")), raw.info["sfreq"]
    if abs(stated_sfreq - sfreq) > 1e-3 * sfreq:
        warnings.warn(
            f"{path}: its sidecar's SamplingFrequency is {stated_sfreq:g} Hz, but the file's "
            f"sampling rate, which is used, is {sfreq:g} Hz.",
            stacklevel=2,
        )


# channels.tsv


def _apply_channels(raw: mne.io.BaseRaw, table: Path) -> None:
    """Apply the status, the type and, for EDF, the unit of each channel."""
    rows = _read_channel_rows(table, raw.ch_names)
    current_types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    in_projections = {name for proj in raw.info["projs"] for name in proj["data"]["col_names"]}
    bads, new_types = set(raw.info["bads"]), {}
    for name, row in rows.items():
        status = row.get("status", "").lower()
        if status == "bad":
            bads.add(name)
        elif status == "good":
            bads.discard(name)

        new_type = _changed_type(row.get("type", ""), current_types[name])
        if new_type and name in in_projections:
            bads.add(name)  # MNE cannot change its type, and this keeps it out of the projection
        elif new_type:
            new_types[name] = new_type
    set_types(raw, new_types)
    raw.info["bads"] = [name for name in raw.ch_names if name in bads]
    if isinstance(raw, RawEdf):  # the other formats of BIDS always state or imply a unit
        _apply_units(raw, table, {name: row.get("units", "") for name, row in rows.items()})


def _read_channel_rows(table: Path, labels: list[str]) -> dict[str, dict[str, str]]:
    """Map the recording's channels to their rows, by exact name or else by standard name."""
    rows = read_tsv(table)
    if rows and "name" not in rows[0]:
        raise ValueError(f"{table.name} has no column 'name'. Separate columns by tabs.")
    rows_by_label = {row["name"]: row for row in rows if row["name"] in labels}
    unknown = []
    for row in rows:
        if row["name"] in labels:
            continue
        unmatched = [label for label in labels if label not in rows_by_label]
        matches = channels_named(row["name"], unmatched, fold_case=str.casefold)
        if len(matches) == 1:
            rows_by_label[matches[0]] = row
        elif row.get("status", "").lower() == "bad":
            unknown.append(f"{row['name']} (bad)")
        else:
            unknown.append(row["name"])
    if unknown:
        warnings.warn(
            f"{table}: the recording has no channel {format_list(unknown)}, so these rows are not "
            "used.",
            stacklevel=2,
        )
    return rows_by_label


def _changed_type(word: str, current_type: str) -> str | None:
    """Return the type that the table gives a channel, or None if the current type stays."""
    if not word or word.upper().startswith("MEG") or current_type in _FIXED_TYPES:
        return None
    new_type = type_from_bids(word)
    if new_type == current_type or (new_type == "eeg" and current_type == "csd"):
        return None
    return new_type


def _apply_units(raw: RawEdf, table: Path, units: dict[str, str]) -> None:
    """Where the file states no unit, replace the guessed unit with that of the table."""
    file_units = get_file_units(raw)
    factors, changed = np.ones(len(raw.ch_names)), []
    for index, ch_type in enumerate(raw.get_channel_types()):
        name = raw.ch_names[index]
        if ch_type not in ELECTRODE_TYPES or volts_in(file_units.get(name, "")):
            continue
        guessed_volts = raw.info["chs"][index]["cal"]
        volts = volts_in(units.get(name, ""))
        if volts and not math.isclose(volts, guessed_volts, rel_tol=1e-3):
            factors[index] = volts / guessed_volts
            changed.append(f"{name} ({units[name]})")
    if changed:
        rescale_channels(raw, factors)
        warnings.warn(
            f"{table}: its units are used, not those that the signal's size suggests: "
            f"{format_list(changed, 3)}.",
            stacklevel=2,
        )


# events.tsv


def _apply_events(raw: mne.io.BaseRaw, table: Path) -> None:
    """Add the table's events as annotations.

    They replace the file's annotations of the same names, except for bad spans and discontinuities.
    """
    events = _read_events(raw, table)
    annotations = raw.annotations
    names = [str(name) for name in annotations.description]
    bad_spans = [
        _Annotation(onset - raw.first_time, duration, name)
        for name, onset, duration in zip(
            names, annotations.onset, annotations.duration, strict=True
        )
        if is_bad_or_edge(name)
    ]
    if any(span.name == BAD_GAP and not span.duration for span in bad_spans):
        # The reader removed pauses and moved the file's events to match, so those are right.
        events = [event for event in events if event.name not in names]
        if events:
            warnings.warn(
                f"{table}: the recording has pauses, and onsets are taken not to count them.",
                stacklevel=2,
            )
    one_sample = 1.01 / raw.info["sfreq"]
    events = [event for event in events if not _is_already_marked(event, bad_spans, one_sample)]
    if not events:
        return

    event_names = {event.name for event in events}
    # BrainVision puts a marker's type before its name, as in "Comment/T1".
    is_replaced = [
        not is_bad_or_edge(name) and (name in event_names or name.partition("/")[2] in event_names)
        for name in names
    ]
    annotations.delete(np.flatnonzero(is_replaced))
    onsets, durations, descriptions, channels = zip(*events, strict=True)
    annotations.append(np.add(onsets, raw.first_time), durations, descriptions, ch_names=channels)


def _is_already_marked(event: _Annotation, bad_spans: list[_Annotation], tolerance: float) -> bool:
    """Return whether an event is a bad span or a discontinuity that the file also marks."""
    return is_bad_or_edge(event.name) and any(
        event.name in (span.name, BAD_BOUNDARY)
        and abs(span.onset - event.onset) <= tolerance
        and abs(span.duration - event.duration) <= tolerance
        for span in bad_spans
    )


def _read_events(raw: mne.io.BaseRaw, table: Path) -> list[_Annotation]:
    """Read the events that overlap the recording, and clip them to it."""
    sfreq = raw.info["sfreq"]
    end = raw.n_times / sfreq
    boundary_words = DISCONTINUITY_WORDS["bids"]
    events, n_outside = [], 0
    for row in read_tsv(table):
        onset, duration = _parse_event_times(row, table)
        name = row.get("trial_type") or row.get("value") or "n/a"
        if name.lower() in boundary_words or row.get("value", "").lower() in boundary_words:
            # EEGLAB puts a boundary between two samples, with the duration of what was cut out.
            if 0.75 < onset * sfreq < raw.n_times - 0.75:
                next_sample = math.ceil(onset * sfreq - 0.25)
                events.append(_Annotation(next_sample / sfreq, 0, BAD_BOUNDARY))
        elif onset <= end and onset + duration >= 0:
            channels = tuple(row.get("channel", "").replace(",", " ").split())
            if not set(channels) <= set(raw.ch_names):
                channels = ()
            start = max(onset, 0)
            length = min(duration + onset - start, end - start)
            events.append(_Annotation(start, length, name, channels))
        else:
            n_outside += 1
    if n_outside:
        warnings.warn(
            f"{table}: events without an onset or outside the recording are left out: {n_outside}.",
            stacklevel=2,
        )
    return events


def _parse_event_times(row: dict[str, str], table: Path) -> tuple[float, float]:
    """Return the onset and the duration. A missing onset is NaN, and a missing duration is 0."""
    if "onset" not in row:
        raise ValueError(f"{table.name} has no column 'onset'. Separate columns by tabs.")
    onset, duration = float_or_nan(row["onset"]), float_or_nan(row.get("duration") or 0)
    if row["onset"] and not (math.isfinite(onset) and 0 <= duration < math.inf):
        raise ValueError(
            f"{table.name} has the onset {row['onset']!r} and the duration "
            f"{row.get('duration')!r}, which are not both seconds."
        )
    return onset, duration
