"""The samples of an EDF or BDF file. Each read opens the file anew, so threads share nothing."""

from collections.abc import Sequence
from itertools import pairwise
from math import gcd
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ._edf_metadata import Header, Signal

_BLOCK_BYTES = 2**22
_REACH = 16  # the slow samples on each side from which a fast one is interpolated


def integers(content: bytes, width: int) -> Array:
    """Little-endian signed integers of 2 or 3 bytes."""
    if width == 2:
        return np.frombuffer(content, "<i2")
    # Each is read with the byte before it, which the shift drops while it keeps the sign.
    return np.ndarray(len(content) // 3, "<i4", b"\x00" + content, strides=(3,)) >> 8


def is_biosemi_status(header: Header, signal: Signal) -> bool:
    return header.sample_bytes == 3 and signal.label.lower() == "status"


class Records(NamedTuple):
    """Signals in the file's units, all with `n_samples` to a record."""

    header: Header
    signals: Sequence[Signal]
    kinds: Sequence[str]
    n_samples: int
    after_pause: Sequence[int]

    def read(self, path: Path, rows: Sequence[int], start: int, out: Array) -> None:
        """Fill `out` with those signals, from sample `start`."""
        n, stop = self.n_samples, start + out.shape[1]
        first, last = start // n, -(-stop // n)
        step = max(1, _BLOCK_BYTES // self.header.record_bytes)
        pauses = [at for at in self.after_pause if first < at < last]
        for low, high in pairwise(sorted({*range(first, last, step), *pauses, last})):
            block = self._digital(path, low, high)
            begin, end = max(start, low * n), min(stop, high * n)
            for row, target in zip(rows, out[:, begin - start : end - start], strict=True):
                signal, is_trigger = self.signals[row], self.kinds[row] == "stim"
                own = block[:, signal.first : signal.first + signal.n_samples]
                if is_biosemi_status(self.header, signal):
                    # The upper byte is the amplifier's state, not a trigger.
                    target[:] = _held(own & 0xFFFF, n).ravel()[begin - low * n : end - low * n]
                    continue
                if signal.n_samples != n:
                    own = _held(own, n) if is_trigger else self._raised(path, signal, low, high)
                target[:] = own.ravel()[begin - low * n : end - low * n]
                target *= signal.gain or 1.0
                target += signal.offset
                if is_trigger:
                    np.round(target, out=target)

    def _digital(self, path: Path, first: int, last: int) -> Array:
        header = self.header
        with path.open("rb") as file:
            file.seek(header.n_bytes + first * header.record_bytes)
            content = file.read((last - first) * header.record_bytes)
        if len(content) < (last - first) * header.record_bytes:
            raise ValueError(f"{path} has been truncated since it was opened.")
        return integers(content, header.sample_bytes).reshape(last - first, -1)

    def _raised(self, path: Path, signal: Signal, first: int, last: int) -> Array:
        """A slower signal at the common rate, the same however the reads are divided."""
        from scipy.signal import firwin, resample_poly  # slow to import, and rarely needed

        margin = -(-_REACH // signal.n_samples)
        low = max([0, first - margin, *(at for at in self.after_pause if at <= first)])
        ends = (self.header.n_records, *(at for at in self.after_pause if at >= last))
        high = min(last + margin, *ends)
        slow = self._digital(path, low, high)[:, signal.first : signal.first + signal.n_samples]
        common = gcd(self.n_samples, signal.n_samples)
        up, down = self.n_samples // common, signal.n_samples // common
        taps = firwin(2 * _REACH * up + 1, 1 / up, window=("kaiser", 8.0))
        phases = np.arange(taps.size) % up
        taps /= up * np.bincount(phases, taps)[phases]  # or an offset would turn into a tone
        fast = resample_poly(slow.ravel().astype(float), up, down, window=taps, padtype="edge")
        return fast[(first - low) * self.n_samples : (last - low) * self.n_samples]


def _held(codes: Array, n: int) -> Array:
    """Trigger codes with `n` to a record. None is interpolated, and no short pulse is missed."""
    if codes.shape[1] == n:
        return codes
    return np.maximum.reduceat(codes, np.arange(n) * codes.shape[1] // n, axis=1)
