"""A Raw whose signal is made only when it is read."""

import os
import tempfile
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np

from .._inputs import portable_annotations
from .._types import Array
from .._warnings import quietly


class DeferredRaw(mne.io.BaseRaw):
    """A Raw over `load()`, which gives all of (n_channels, n_times).

    MNE reads its own formats lazily. This does the same for text, epochs and resampled files.
    """

    def __init__(
        self, info: mne.Info, n_times: int, load: Callable[[], Array], file: Path | None
    ) -> None:
        super().__init__(
            info,
            last_samps=[n_times - 1],
            filenames=[file],
            raw_extras=[{"load": load}],
        )

    def _read_segment_file(
        self, data: Array, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        block = self._raw_extras[fi]["load"]()[idx, start:stop]
        data[:] = block * cals if mult is None else mult @ block


def deferred(
    raw: mne.io.BaseRaw, load: Callable[[], Array], file: Path | None, sfreq: float | None = None
) -> DeferredRaw:
    """A Raw like `raw`, perhaps at another rate, whose whole signal `load` gives."""
    info = raw.info.copy()
    with info._unlock():
        info["sfreq"] = sfreq or info["sfreq"]
        info["lowpass"] = min(info["lowpass"], info["sfreq"] / 2)
        info["projs"] = []  # `load` has applied them
    for channel in info["chs"]:
        channel["cal"] = channel["range"] = 1.0
    n_times = round(raw.n_times * info["sfreq"] / raw.info["sfreq"])
    with quietly():
        return DeferredRaw(info, n_times, load, file).set_annotations(portable_annotations(raw))


def rescaled(raw: mne.io.BaseRaw, factor: float) -> DeferredRaw:
    return deferred(raw, partial(_scale, raw, factor), raw.filenames[0])


def _scale(raw: mne.io.BaseRaw, factor: float) -> Array:
    with quietly():
        return raw.get_data() * factor


class Spilled:
    """A signal that was costly to parse, in a temporary file for as long as something needs it.

    Where that file is out of reach, as on another machine or another day, it is parsed again.
    """

    def __init__(self, signal: Array, parse: Callable[[], Array]) -> None:
        self.parse, self.file = parse, ""
        with suppress(OSError):  # no room
            handle, name = tempfile.mkstemp(".npy", "skfc-")
            weakref.finalize(self, _remove, name, os.getpid())
            with open(handle, "wb") as file:
                np.save(file, signal)
            self.file = name

    def __call__(self) -> Array:
        try:
            return np.load(self.file, mmap_mode="r")
        except OSError:
            return self.parse()

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # so that the file lasts as long as any copy of the Raw


def _remove(name: str, owner: int) -> None:
    if os.getpid() == owner:  # not a fork of it
        with suppress(OSError):
            os.remove(name)


class FileStamp:
    """Makes a lazy Raw's pickle, and so `joblib.Memory`'s key, change when its files do."""

    def __init__(self, files: list[Path]) -> None:
        self.files = files

    def __getstate__(self) -> dict[str, Any]:
        states = [file.stat() for file in self.files if file.exists()]
        seen = [(state.st_size, state.st_mtime_ns, state.st_ctime_ns) for state in states]
        return {"files": self.files, "seen": seen}


def stamp(raw: mne.io.BaseRaw) -> None:
    raw._skfc_stamp = FileStamp([Path(file) for file in raw.filenames if file])
