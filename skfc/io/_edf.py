"""What MNE passes over in an EDF or BDF file: a missing end, and pauses between records."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np


class EdfHeader(NamedTuple):
    n_bytes: int
    n_records: int  # -1 if the recorder did not know
    record_seconds: float
    labels: list[str]
    widths: list[int]  # the bytes of each signal in one record
    may_pause: bool

    @property
    def has_mixed_rates(self) -> bool:
        pairs = zip(self.labels, self.widths, strict=True)
        return len({width for label, width in pairs if "Annotations" not in label}) > 1


def read_header(path: Path) -> EdfHeader:
    with path.open("rb") as file:
        fixed = file.read(256)
        try:
            n = int(_text(fixed[252:]))
            signals = file.read(256 * max(n, 0))
            counts = [int(_text(signals[216 * n + 8 * k :][:8])) for k in range(n)]
            n_records, seconds = int(_text(fixed[236:244])), float(_text(fixed[244:252]))
        except ValueError:
            raise ValueError("its header is truncated, or it is no EDF or BDF file.") from None
    labels = [_text(signals[16 * k :][:16]) for k in range(n)]
    widths = [count * (3 if fixed[0] == 255 else 2) for count in counts]
    return EdfHeader(256 * (n + 1), n_records, seconds, labels, widths, fixed[195:197] == b"+D")


def _text(field: bytes) -> str:
    return field.decode("latin-1").strip(" \x00")


def check_complete(path: Path, header: EdfHeader) -> None:
    expected = header.n_bytes + header.n_records * sum(header.widths)
    if (size := path.stat().st_size) < expected:
        raise ValueError(
            f"it is truncated: its header announces {expected:,} bytes, but there are {size:,}. "
            "Copy it again."
        )


def pauses(path: Path, header: EdfHeader) -> list[float]:
    """Where in the joined signal, in seconds, a record does not start as the one before ends."""
    notes = [k for k, label in enumerate(header.labels) if "Annotations" in label]
    if not (header.may_pause and notes):
        return []
    first, starts = header.n_bytes + sum(header.widths[: notes[0]]), []
    with path.open("rb") as file:
        for offset in range(first, path.stat().st_size, sum(header.widths)):
            file.seek(offset)
            stamp = re.match(rb"[+-]\d+(\.\d+)?", file.read(32))
            starts.append(float(stamp[0]) if stamp else np.nan)
    late = np.abs(np.diff(starts) - header.record_seconds) > 1e-3
    return ((np.flatnonzero(late) + 1) * header.record_seconds).tolist()
