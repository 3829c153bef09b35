"""Persyst: a layout (.lay) and interleaved integers (.dat).

MNE's reader prints, changes labels, needs a date, and passes over the table of sample times.
"""

from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._types import Array
from ..._warnings import quietly
from .._annotations import mark_joins
from .._encoding import decoded
from ._multifile import beside, missing, neighbours, sibling, warn_of_rival

_DTYPES = {"0": "<i2", "7": "<i4"}
_SHORTEST_PAUSE = 0.5  # seconds; smaller steps in the sample times correct the clock's drift


class RawPersyst(mne.io.BaseRaw):
    def _read_segment_file(
        self, data: Array, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        frame, skip = (self._raw_extras[fi][key] for key in ("frame", "skip"))
        offset = skip + start * frame.itemsize
        block = np.fromfile(self.filenames[fi], frame, stop - start, offset=offset).T[idx]
        data[:] = block * cals if mult is None else mult @ block


def persyst_layout(data: Path) -> Path | None:
    """The layout of the same name, else one that names this file."""
    owners = (own for own in neighbours(data, ".lay") if _data_file(own, _sections(own)) == data)
    return sibling(data, ".lay") or next(owners, None)


def persyst_data(layout: Path) -> Path | None:
    return _data_file(layout, _sections(layout))


def read_persyst(path: Path) -> mne.io.BaseRaw:
    sections = _sections(path)
    stated = _entries(sections, "fileinfo")
    if stated.get("filetype", "interleaved").lower() != "interleaved":
        raise ValueError(f"Persyst's FileType {stated['filetype']} is not supported.")
    try:
        sfreq, microvolts = float(stated["samplingrate"]), float(stated["calibration"])
        frame = np.dtype((_DTYPES[stated["datatype"]], (int(stated["waveformcount"]),)))
    except KeyError as error:
        raise ValueError(f"this Persyst layout lacks or has an unknown entry: {error}.") from None
    if not (data := _data_file(path, sections)):
        raise missing("data file", stated.get("file", path.stem + ".dat"))
    warn_of_rival(path, data, stated.get("file", ""))
    skip = int(stated.get("headerlength") or 0)
    if (n_times := (data.stat().st_size - skip) // frame.itemsize) < 1:
        raise ValueError(f"{data.name} is truncated. Copy it again.")
    mapped = (line.rpartition("=") for line in sections.get("channelmap", []))
    labels = {int(number): label.strip() for label, _, number in mapped}
    with quietly():
        names = [labels.get(k + 1, f"Ch{k + 1}") for k in range(frame.shape[0])]
        info = mne.create_info(names, sfreq, "eeg")
        for channel in info["chs"]:
            channel["cal"] = microvolts * 1e-6
        info.set_meas_date(_start(_entries(sections, "patient")))
        extras = [{"frame": frame, "skip": skip}]
        raw = RawPersyst(info, last_samps=[n_times - 1], filenames=[data], raw_extras=extras)
        rows = [line.split(",", 4) for line in sections.get("comments", []) if line.count(",") > 3]
        onsets, durations = ([float(row[k]) for row in rows] for k in (0, 1))
        raw.set_annotations(mne.Annotations(onsets, durations, [row[4] for row in rows]))
    times = _entries(sections, "sampletimes").items()
    leads = sorted((int(at), float(time) - int(at) / sfreq) for at, time in times)
    steps = ((at, abs(lead - before)) for (_, before), (at, lead) in pairwise(leads))
    mark_joins(raw, [at for at, step in steps if step > _SHORTEST_PAUSE])
    return raw


def _sections(path: Path) -> dict[str, list[str]]:
    sections: dict[str, list[str]] = {}
    lines: list[str] = []
    for line in filter(None, map(str.strip, decoded(path.read_bytes()).split("\n"))):
        if line.startswith("[") and line.endswith("]"):
            lines = sections.setdefault(line[1:-1].lower(), [])
        else:
            lines.append(line)
    return sections


def _entries(sections: dict[str, list[str]], name: str) -> dict[str, str]:
    pairs = (line.partition("=") for line in sections.get(name, []))
    return {key.strip().lower(): value.strip() for key, _, value in pairs}


def _data_file(path: Path, sections: dict[str, list[str]]) -> Path | None:
    return beside(path, path.stem + ".dat", _entries(sections, "fileinfo").get("file", ""))


def _start(patient: dict[str, str]) -> datetime | None:
    text = f"{patient.get('testdate')} {patient.get('testtime')}"
    for date in ("%m/%d/%Y", "%d-%m-%Y", "%Y.%m.%d"):
        with suppress(ValueError):
            return datetime.strptime(text, f"{date} %H:%M:%S").replace(tzinfo=UTC)
    return None
