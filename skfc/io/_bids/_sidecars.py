"""What the sidecars of a BIDS recording say of it."""

import math
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from ..._checks import listed
from ..._warnings import quietly
from .._channels import standard_name
from .._readers._calibration import rescale
from .._readers._edf import RawEdf
from .._units import volts_in
from ._files import ending, folders_above, inherited, read_json, read_tsv

# Any other type is "misc". MEG sensors keep the finer types of their own files.
_TYPES = {
    name.upper(): name for name in ("eeg", "ecog", "seeg", "dbs", "eog", "ecg", "emg", "resp")
}
_TYPES |= {"VEOG": "eog", "HEOG": "eog", "TRIG": "stim", "GSR": "gsr", "TEMP": "temperature"}
_ELECTRODES = ("eeg", "ecog", "seeg", "dbs")
_JOINS = ("boundary", "new segment", "new segment/")


class _Event(NamedTuple):
    onset: float
    duration: float
    name: str
    channels: tuple[str, ...]


def apply_sidecars(raw: mne.io.BaseRaw, path: Path) -> mne.io.BaseRaw:
    """Give `raw`, in place, its sidecars' channel types, bad channels, line frequency and events.

    A file that is not in a BIDS layout is left as it is.
    """
    if not (found := sidecars_of(path)):
        return raw
    settings = next(iter(found))
    # JSON files add up, whereas the nearest table replaces those above it.
    _apply_settings(raw, path, {k: v for f in found[settings] for k, v in read_json(f).items()})
    if found["channels.tsv"]:
        _apply_channels(raw, found["channels.tsv"][-1])
    if found["events.tsv"]:
        _apply_events(raw, found["events.tsv"][-1])
    return raw


def sidecars_of(path: Path) -> dict[str, list[Path]]:
    """A recording's JSON files, channels.tsv and events.tsv; nothing outside a BIDS layout."""
    if not folders_above(path):
        return {}
    settings = ending(path.name).partition(".")[0] + ".json"
    return inherited(path, [settings, "channels.tsv", "events.tsv"])


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _apply_settings(raw: mne.io.BaseRaw, path: Path, settings: dict[str, Any]) -> None:
    if 0 < (line_freq := _number(settings.get("PowerLineFrequency"))) < math.inf:
        raw.info["line_freq"] = line_freq
    stated, sfreq = _number(settings.get("SamplingFrequency")), raw.info["sfreq"]
    if abs(stated - sfreq) > 1e-3 * sfreq:
        warnings.warn(
            f"{path}: its sidecar's SamplingFrequency is {stated:g} Hz, but the file's own rate, "
            f"which is used, is {sfreq:g} Hz.",
            stacklevel=2,
        )


def _apply_channels(raw: mne.io.BaseRaw, table: Path) -> None:
    rows = read_tsv(table)
    if rows and "name" not in rows[0]:
        raise ValueError(f"{table.name} has no column 'name'. Separate columns by tabs.")
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    described = {row["name"]: row for row in rows if row["name"] in kinds}
    unknown = []
    for row in rows:
        if row["name"] not in kinds:
            name = standard_name(row["name"]).casefold()
            alike = [n for n in kinds if n not in described and standard_name(n).casefold() == name]
            if len(alike) == 1:
                described[alike[0]] = row
            else:
                unknown.append(row["name"] + " (bad)" * (row.get("status", "").lower() == "bad"))
    if unknown:
        warnings.warn(
            f"{table}: the recording has no channel {listed(unknown)}, so these rows are not used.",
            stacklevel=2,
        )
    bads, retyped = set(raw.info["bads"]), {}
    projected = {name for proj in raw.info["projs"] for name in proj["data"]["col_names"]}
    for name, row in described.items():
        status, stated = row.get("status", "").lower(), row.get("type", "").upper()
        if status == "bad":
            bads.add(name)
        elif status == "good":
            bads.discard(name)
        fixed = kinds[name] in ("mag", "grad", "ref_meg", "chpi", "stim")
        if not stated or stated.startswith("MEG") or fixed:
            continue
        kind = _TYPES.get(stated, "misc")
        if kind == kinds[name] or (kind, kinds[name]) == ("eeg", "csd"):
            continue
        if name in projected:  # MNE cannot retype it, and this keeps it out of the projection
            bads.add(name)
        else:
            retyped[name] = kind
    if retyped:
        with quietly():
            raw.set_channel_types(retyped, on_unit_change="ignore")
    raw.info["bads"] = [name for name in raw.ch_names if name in bads]
    if isinstance(raw, RawEdf):  # the other formats of BIDS always state or imply a unit
        _apply_units(raw, table, {name: row.get("units", "") for name, row in described.items()})


def _apply_units(raw: RawEdf, table: Path, units: dict[str, str]) -> None:
    """Where the file states no unit, the table's outranks the one judged by size."""
    factors, changed = np.ones(len(raw.ch_names)), []
    for index, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True)):
        if kind in _ELECTRODES and not volts_in(raw._orig_units.get(name, "")):
            judged = raw.info["chs"][index]["cal"]  # the volts in the file's unit
            volts = volts_in(units.get(name, ""))
            if volts and not math.isclose(volts, judged, rel_tol=1e-3):
                factors[index] = volts / judged
                changed.append(f"{name} ({units[name]})")
    if changed:
        rescale(raw, factors)
        warnings.warn(
            f"{table}: its units are used, not those that the signal's size suggests: "
            f"{listed(changed, 3)}.",
            stacklevel=2,
        )


def _events(raw: mne.io.BaseRaw, table: Path) -> list[_Event]:
    """The table's events that touch the recording, in seconds from its first sample."""
    sfreq, events, lost = raw.info["sfreq"], [], 0
    end = raw.n_times / sfreq
    for row in read_tsv(table):
        if "onset" not in row:
            raise ValueError(f"{table.name} has no column 'onset'. Separate columns by tabs.")
        name = row.get("trial_type") or row.get("value") or "n/a"
        onset, duration = _number(row["onset"]), _number(row.get("duration") or 0)
        if row["onset"] and not (math.isfinite(onset) and 0 <= duration < math.inf):
            raise ValueError(
                f"{table.name} has the onset {row['onset']!r} and the duration "
                f"{row.get('duration')!r}, which are not both seconds."
            )
        if name.lower() in _JOINS or row.get("value", "").lower() in _JOINS:
            # EEGLAB puts it between two samples, and its duration is that of what was cut out.
            if 0.75 < onset * sfreq < raw.n_times - 0.75:
                events.append(
                    _Event(math.ceil(onset * sfreq - 0.25) / sfreq, 0, "BAD_boundary", ())
                )
        elif onset <= end and onset + duration >= 0:
            channels = tuple(row.get("channel", "").replace(",", " ").split())
            channels = channels if set(channels) <= set(raw.ch_names) else ()
            start = max(onset, 0)
            events.append(_Event(start, min(duration + onset - start, end - start), name, channels))
        else:
            lost += 1
    if lost:
        warnings.warn(
            f"{table}: events without an onset or outside the recording are left out: {lost}.",
            stacklevel=2,
        )
    return events


def _is_mark(name: str) -> bool:
    return name.lower().startswith(("bad", "edge"))


def _apply_events(raw: mne.io.BaseRaw, table: Path) -> None:
    """Add the events. They replace the file's own of their names, but never a bad span or join."""
    events, own = _events(raw, table), raw.annotations
    sample = 1.01 / raw.info["sfreq"]
    names = [str(name) for name in own.description]
    marks = [
        (name, onset - raw.first_time, duration)
        for name, onset, duration in zip(names, own.onset, own.duration, strict=True)
        if _is_mark(name)
    ]

    def is_marked(event: _Event) -> bool:
        return any(
            (name == event.name or event.name == "BAD_boundary")
            and abs(onset - event.onset) <= sample
            and abs(duration - event.duration) <= sample
            for name, onset, duration in marks
        )

    if any(name == "BAD_gap" and not duration for name, _, duration in marks):
        # The reader took pauses out and moved the file's events to match, so those are right.
        events = [event for event in events if event.name not in names]
        if events:
            warnings.warn(
                f"{table}: the recording has pauses, and onsets are taken not to count them.",
                stacklevel=2,
            )
    events = [event for event in events if not (_is_mark(event.name) and is_marked(event))]
    if not events:
        return
    given = {event.name for event in events}
    # BrainVision puts a marker's kind before its name: "Comment/T1".
    replaced = [
        not _is_mark(name) and (name in given or name.partition("/")[2] in given) for name in names
    ]
    own.delete(np.flatnonzero(replaced))
    onsets, durations, descriptions, channels = zip(*events, strict=True)
    own.append(np.add(onsets, raw.first_time), durations, descriptions, ch_names=channels)
