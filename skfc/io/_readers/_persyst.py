"""Read Persyst recordings: a layout (.lay) and interleaved integers (.dat).

MNE's reader is not used, because it prints, changes labels, needs a date, and ignores the table
of sample times.
"""

from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._mne_private import LazyRaw
from ..._types import Array
from ..._warnings import quietly
from .._annotations import mark_discontinuities
from .._encoding import decode_header_text
from .._units import MICROVOLT
from ._multifile import (
    find_beside,
    find_sibling,
    list_neighbours,
    missing_part_error,
    warn_if_header_names_other,
)

Sections = dict[str, list[str]]  # the lines of a layout, by the lower-case name of their section

_DTYPES = {"0": "<i2", "7": "<i4"}
_SHORTEST_PAUSE = 0.5  # seconds; smaller steps in the sample times correct the clock's drift


class RawPersyst(LazyRaw, mne.io.BaseRaw):
    """A Raw that reads a Persyst data file on demand.

    In its state, "frame" is the dtype of one time point of all channels, and "skip" is the number
    of bytes before the first.
    """

    @staticmethod
    def _read_samples(
        state: dict[str, Any], path: Path, channels: slice | Array, start: int, out: Array
    ) -> None:
        frame = state["frame"]
        offset = state["skip"] + start * frame.itemsize
        out[:] = np.fromfile(path, frame, out.shape[1], offset=offset).T[channels]


def read_persyst(layout: Path) -> mne.io.BaseRaw:
    """Read a Persyst recording lazily, given its layout."""
    sections = _read_sections(layout)
    settings = _parse_settings(sections, "fileinfo")
    if settings.get("filetype", "interleaved").lower() != "interleaved":
        raise ValueError(f"Persyst's FileType {settings['filetype']} is not supported.")
    try:
        sfreq = float(settings["samplingrate"])
        microvolts_per_step = float(settings["calibration"])
        dtype = _DTYPES[settings["datatype"]]
        n_channels = int(settings["waveformcount"])
    except KeyError as error:
        raise ValueError(f"this Persyst layout lacks or has an unknown entry: {error}.") from None
    frame = np.dtype((dtype, (n_channels,)))

    data_file = _find_data_file(layout, sections)
    if not data_file:
        raise missing_part_error("data file", settings.get("file", layout.stem + ".dat"))
    warn_if_header_names_other(layout, data_file, settings.get("file", ""))
    header_bytes = int(settings.get("headerlength") or 0)
    n_times = (data_file.stat().st_size - header_bytes) // frame.itemsize
    if n_times < 1:
        raise ValueError(f"{data_file.name} is truncated. Copy it again.")

    with quietly():
        info = mne.create_info(_parse_labels(sections, n_channels), sfreq, "eeg")
        for channel in info["chs"]:
            channel["cal"] = microvolts_per_step * MICROVOLT
        info.set_meas_date(_parse_start_time(sections))
        raw = RawPersyst(info, n_times, data_file, {"frame": frame, "skip": header_bytes})
        raw.set_annotations(_parse_comments(sections))
    mark_discontinuities(raw, _find_pauses(sections, sfreq))
    return raw


def find_persyst_layout(data_file: Path) -> Path | None:
    """Find the layout that is named like a data file, or else one that names the data file."""
    if layout := find_sibling(data_file, ".lay"):
        return layout
    for layout in list_neighbours(data_file, ".lay"):
        if find_persyst_data(layout) == data_file:
            return layout
    return None


def find_persyst_data(layout: Path) -> Path | None:
    """Find the data file that is read with a layout."""
    return _find_data_file(layout, _read_sections(layout))


def _find_data_file(layout: Path, sections: Sections) -> Path | None:
    stated_name = _parse_settings(sections, "fileinfo").get("file", "")
    return find_beside(layout, layout.stem + ".dat", stated_name)


def _read_sections(layout: Path) -> Sections:
    sections: Sections = {}
    current_section: list[str] = []
    for line in map(str.strip, decode_header_text(layout.read_bytes()).split("\n")):
        if line.startswith("[") and line.endswith("]"):
            current_section = sections.setdefault(line[1:-1].lower(), [])
        elif line:
            current_section.append(line)
    return sections


def _parse_settings(sections: Sections, name: str) -> dict[str, str]:
    """Parse a section of "key=value" lines, with the keys in lower case."""
    pairs = (line.partition("=") for line in sections.get(name, []))
    return {key.strip().lower(): value.strip() for key, _, value in pairs}


def _parse_labels(sections: Sections, n_channels: int) -> list[str]:
    pairs = (line.rpartition("=") for line in sections.get("channelmap", []))
    labels = {int(number): label.strip() for label, _, number in pairs}
    return [labels.get(number, f"Ch{number}") for number in range(1, n_channels + 1)]


def _parse_start_time(sections: Sections) -> datetime | None:
    patient = _parse_settings(sections, "patient")
    text = f"{patient.get('testdate')} {patient.get('testtime')}"
    for date_format in ("%m/%d/%Y", "%d-%m-%Y", "%Y.%m.%d"):
        with suppress(ValueError):
            return datetime.strptime(text, f"{date_format} %H:%M:%S").replace(tzinfo=UTC)
    return None


def _parse_comments(sections: Sections) -> mne.Annotations:
    """Parse lines of an onset, a duration, two unused fields, and a text that may hold commas."""
    rows = [line.split(",", 4) for line in sections.get("comments", []) if line.count(",") > 3]
    return mne.Annotations(
        onset=[float(row[0]) for row in rows],
        duration=[float(row[1]) for row in rows],
        description=[row[4] for row in rows],
    )


def _find_pauses(sections: Sections, sfreq: float) -> list[int]:
    """Return the samples at which the clock in the table of sample times jumps."""
    clock_offsets = sorted(
        (int(sample), float(time) - int(sample) / sfreq)
        for sample, time in _parse_settings(sections, "sampletimes").items()
    )
    return [
        sample
        for (_, previous_offset), (sample, offset) in pairwise(clock_offsets)
        if abs(offset - previous_offset) > _SHORTEST_PAUSE
    ]
