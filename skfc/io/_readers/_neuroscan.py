"""Neuroscan's continuous files (.cnt), whose header does not say how wide a sample is."""

import struct
from pathlib import Path
from typing import BinaryIO

import mne
import numpy as np

from .._annotations import mark_joins
from ._mne_utils import reading

_DC_RESET, _DISCONTINUITY = 0xB, 0xE  # in the upper half of an event's fourth byte


def read_neuroscan(path: Path) -> mne.io.BaseRaw:
    size = path.stat().st_size
    with path.open("rb") as file:
        setup = file.read(900).ljust(900, b"\x00")
        (n_channels,) = struct.unpack_from("<H", setup, 370)
        (stated,) = struct.unpack_from("<i", setup, 864)
        (table,) = struct.unpack_from("<I", setup, 886)
        start = 900 + 75 * n_channels
        if not (n_channels and start < table <= size - 9):
            raise ValueError("it is truncated: its table of events is missing. Copy it again.")
        per_channel = (table - start) // n_channels
        if per_channel in (2 * stated, 4 * stated):
            width = per_channel // stated
        else:
            file.seek(start)
            width = _width(file.read(n_channels * min(per_channel // 4, 8192) * 4), n_channels)
        joins = _joins(file, table, start, width * n_channels)
    # Some files have bytes to spare before their events; in others the stated length is junk.
    recount = size < 2e9 and not 0.9 * per_channel <= stated * width <= per_channel
    with reading("Neuroscan"):
        raw = mne.io.read_raw_cnt(path, data_format=f"int{8 * width}", recompute_n_samples=recount)
    mark_joins(raw, joins)
    return raw


def _width(content: bytes, n_channels: int) -> int:
    """4 if the steps are a far smaller share of the range when read so, else 2."""
    steps = {}
    for width in (2, 4):
        samples = np.frombuffer(content, f"<i{width}").reshape(-1, n_channels).astype(float)
        steps[width] = np.abs(np.diff(samples, axis=0)).sum() / 256**width
    return 4 if steps[4] < steps[2] / 100 else 2


def _joins(file: BinaryIO, table: int, start: int, frame_bytes: int) -> list[int]:
    file.seek(table)
    kind, n_bytes, _ = struct.unpack("<Bii", file.read(9))
    events, size = file.read(max(n_bytes, 0)), 8 if kind == 1 else 19
    rows = (struct.unpack_from("<3xBI", events, at) for at in range(0, len(events) - 7, size))
    places = [place for flags, place in rows if flags >> 4 in (_DC_RESET, _DISCONTINUITY)]
    return places if kind == 3 else [(place - start) // frame_bytes for place in places]
