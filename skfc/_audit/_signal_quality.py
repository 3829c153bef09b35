"""Remarks on the quality of the signals. They are never flagged."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from .._checks import format_list
from .._numeric import MAD_TO_STD
from ._measurements import MeasuredStudy, Measurements, too_few_channels
from ._table import Obstacle, Row, format_detail

# For each fault that a `ChannelQuality` records: why it matters, and what to do.
_CHANNEL_FAULTS = {
    "flat": ("They carry no signal", "Leave them out or interpolate them"),
    "clipped": ("The amplifier was at its limit, which distorts phases", "Look at them"),
    "noisy": ("Their links show the noise and not the brain", "Leave them out or interpolate them"),
    "bridged": (
        "Gel may join these electrodes, which fakes a strong link",
        "Leave one of each out",
    ),
}
_OUTLIER_STDS = 5.0  # robust standard deviations from the median recording
_MIN_STD = 2.0  # dB, so that a tiny difference is no outlier even in a very uniform study
_MIN_RECORDINGS = 6  # to tell what is usual


def check_signal_quality(measured: MeasuredStudy) -> Iterator[Row]:
    """Yield a row for each fault that a channel can have, and one for unusual recordings."""
    recordings, names = measured.recordings, _short_names(measured.names)
    is_single_channel = all(len(recording.ch_names) == 1 for recording in recordings)
    for fault, (consequence, advice) in _CHANNEL_FAULTS.items():
        check = f"{fault} channels"
        if is_single_channel and fault in ("noisy", "bridged"):
            yield too_few_channels(2).to_row(check, "quality")
            continue
        cases = {}
        for name, recording in zip(names, recordings, strict=True):
            if channels := _faulty_channels(recording, fault):
                cases[name] = channels
        yield _remark_row(check, cases, len(names), check.capitalize(), consequence, advice)

    check = "unusual recordings"
    cases = _unusual_recordings(recordings, names)
    if cases or len(names) >= _MIN_RECORDINGS:
        title, consequence = "Signals unlike the rest", "A few such can sway a small study"
        yield _remark_row(check, cases, len(names), title, consequence, "Look at them")
    else:
        observation = f"It needs {_MIN_RECORDINGS} recordings or more"
        yield Obstacle("too few recordings", observation).to_row(check, "quality")


def quality_notes(measured: MeasuredStudy) -> dict[str, str]:
    """Return all remarks on each recording that has any, by its name. The rows give only a few."""
    unusual = _unusual_recordings(measured.recordings, measured.names)
    notes = {}
    for name, recording in zip(measured.names, measured.recordings, strict=True):
        remarks = []
        for fault in _CHANNEL_FAULTS:
            if channels := _faulty_channels(recording, fault):
                remarks.append(f"{fault}: {', '.join(channels)}")
        notes[name] = "; ".join(remarks + unusual.get(name, []))
    return {name: note for name, note in notes.items() if note}


def _short_names(names: list[str]) -> list[str]:
    """Drop the folders from the recordings' names, unless two names would then be equal."""
    short_names = [name.rpartition("/")[2] for name in names]
    return short_names if len(set(short_names)) == len(short_names) else names


def _remark_row(
    check: str,
    cases: dict[str, list[str]],
    n_recordings: int,
    title: str,
    consequence: str,
    advice: str,
) -> Row:
    """Return a row that counts the recordings in `cases`, and quotes the two worst.

    `cases` lists what was found in each recording. `title` says in the plural what that is.
    """
    worst_first = sorted(cases, key=lambda name: -len(cases[name]))
    if cases:
        examples = format_list(
            (f"{name} ({format_list(cases[name], 3)})" for name in worst_first), 2
        )
        observation = f"{title} are in {len(cases)} of {n_recordings} recordings: {examples}"
        detail = format_detail(observation, consequence, advice)
    else:
        detail = "None was found."
    involved = "; ".join(worst_first)
    return Row(check, False, detail, "quality", len(cases), "recordings", involved=involved)


def _faulty_channels(recording: Measurements, fault: str) -> list[str]:
    """Name the channels, or the pairs of channels, that have one of `_CHANNEL_FAULTS`."""
    names = recording.ch_names
    if fault == "bridged":
        return [f"{names[i]} with {names[j]}" for i, j in recording.channel_quality.bridged]
    return [names[index] for index in np.flatnonzero(getattr(recording.channel_quality, fault))]


def _unusual_recordings(
    recordings: Sequence[Measurements], names: Sequence[str]
) -> dict[str, list[str]]:
    """Describe the recordings that are outliers in amplitude or noise, or that are mostly bad."""
    noise = pd.DataFrame([recording.noise for recording in recordings])
    levels_by_quantity = {"amplitude": 20 * np.log10(noise.amplitude), "noise": noise.floor}
    cases: dict[str, list[str]] = {}
    for quantity, levels in levels_by_quantity.items():
        for row, decibels in _outliers(levels).items():
            ratio = 10 ** (decibels / 20)
            factor = f"{ratio:.2g}" if decibels < 20 else f"{ratio:.0f}"
            cases.setdefault(names[row], []).append(f"{factor} times the usual {quantity}")
    for name, recording in zip(names, recordings, strict=True):
        if recording.bad_fraction > 0.5:
            cases.setdefault(name, []).append(f"{recording.bad_fraction:.0%} bad or flat")
    return cases


def _outliers(levels: pd.Series) -> dict[int, float]:
    """Return by row how far each outlier lies from the median level, in dB."""
    if levels.count() < _MIN_RECORDINGS:
        return {}
    deviations = (levels - levels.median()).dropna()
    robust_std = max(MAD_TO_STD * deviations.abs().median(), _MIN_STD)
    return dict(deviations[deviations.abs() > _OUTLIER_STDS * robust_std].items())
