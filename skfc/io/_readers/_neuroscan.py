"""Read Neuroscan's continuous files (.cnt).

The header does not say whether a sample has 2 or 4 bytes, so that is inferred here for MNE.
"""

import struct
from pathlib import Path
from typing import BinaryIO

import mne
import numpy as np

from .._annotations import mark_discontinuities
from ._mne_utils import mne_reading

# A file has a setup, a header for each channel, the samples, and a table of events.
_SETUP_BYTES = 900
_CHANNEL_HEADER_BYTES = 75
_TABLE_HEADER_BYTES = 9
_DC_RESET, _DISCONTINUITY = 0xB, 0xE  # in the upper half of an event's fourth byte


def read_neuroscan(path: Path) -> mne.io.BaseRaw:
    """Read a Neuroscan .cnt file lazily."""
    size = path.stat().st_size
    with path.open("rb") as file:
        setup = file.read(_SETUP_BYTES).ljust(_SETUP_BYTES, b"\x00")
        (n_channels,) = struct.unpack_from("<H", setup, 370)
        (stated_n_times,) = struct.unpack_from("<i", setup, 864)
        (table_start,) = struct.unpack_from("<I", setup, 886)
        data_start = _SETUP_BYTES + _CHANNEL_HEADER_BYTES * n_channels
        if not (n_channels and data_start < table_start <= size - _TABLE_HEADER_BYTES):
            raise ValueError("it is truncated: its table of events is missing. Copy it again.")

        channel_bytes = (table_start - data_start) // n_channels
        if channel_bytes in (2 * stated_n_times, 4 * stated_n_times):
            sample_bytes = channel_bytes // stated_n_times
        else:
            file.seek(data_start)
            excerpt = file.read(n_channels * min(channel_bytes // 4, 8192) * 4)
            sample_bytes = _guess_sample_bytes(excerpt, n_channels)
        starts = _read_discontinuities(file, table_start, data_start, sample_bytes * n_channels)

    # Some files have spare bytes before their events. In others the stated length is meaningless.
    is_length_plausible = 0.9 * channel_bytes <= stated_n_times * sample_bytes <= channel_bytes
    with mne_reading("Neuroscan"):
        raw = mne.io.read_raw_cnt(
            path,
            data_format=f"int{8 * sample_bytes}",
            recompute_n_samples=size < 2e9 and not is_length_plausible,
        )
    mark_discontinuities(raw, starts)
    return raw


def _guess_sample_bytes(content: bytes, n_channels: int) -> int:
    """Return 4 if the signal is far smoother, relative to the range, as 4-byte integers, else 2."""
    roughness = {}
    for n_bytes in (2, 4):
        samples = np.frombuffer(content, f"<i{n_bytes}").reshape(-1, n_channels).astype(float)
        roughness[n_bytes] = np.abs(np.diff(samples, axis=0)).sum() / 256**n_bytes
    return 4 if roughness[4] < roughness[2] / 100 else 2


def _read_discontinuities(
    file: BinaryIO, table_start: int, data_start: int, frame_bytes: int
) -> list[int]:
    """Return the samples at which the table of events has a DC reset or a discontinuity.

    `frame_bytes` is the size of one time point of all channels.
    """
    file.seek(table_start)
    table_type, n_bytes, _ = struct.unpack("<Bii", file.read(_TABLE_HEADER_BYTES))
    events = file.read(max(n_bytes, 0))
    event_bytes = 8 if table_type == 1 else 19
    samples = []
    for offset in range(0, len(events) - 7, event_bytes):
        flags, position = struct.unpack_from("<3xBI", events, offset)
        if flags >> 4 in (_DC_RESET, _DISCONTINUITY):
            # A table of type 3 counts samples, and the others count bytes.
            samples.append(position if table_type == 3 else (position - data_start) // frame_bytes)
    return samples
