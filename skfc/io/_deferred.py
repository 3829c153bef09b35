"""Recordings whose signal is computed or loaded only when it is read.

MNE reads most of its formats lazily. The classes here do the same for text exports, epochs, and
resampled or rescaled files, so that a study does not hold all its signals in memory.
"""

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

from .._inputs import relative_annotations
from .._mne_private import LazyRaw, reader_states, unlocked
from .._types import Array
from .._warnings import quietly

Loader = Callable[[], Array]  # returns a whole signal, of shape (n_channels, n_times)


class DeferredRaw(LazyRaw, mne.io.BaseRaw):
    """A Raw that calls `load()` whenever a part of its signal is read."""

    def __init__(self, info: mne.Info, n_times: int, load: Loader, file: Path | None) -> None:
        super().__init__(info, n_times, file, {"load": load})

    @staticmethod
    def _read_samples(
        state: dict[str, Any], path: Path, channels: slice | Array, start: int, out: Array
    ) -> None:
        out[:] = state["load"]()[channels, start : start + out.shape[1]]


def make_deferred(
    raw: mne.io.BaseRaw, load: Loader, file: Path | None, sfreq: float | None = None
) -> DeferredRaw:
    """Return a Raw with the channels and annotations of `raw`, whose signal `load` gives.

    `sfreq` is the sampling rate of that signal, if it is not that of `raw`.
    """
    info = raw.info.copy()
    with unlocked(info):
        info["sfreq"] = sfreq or info["sfreq"]
        info["lowpass"] = min(info["lowpass"], info["sfreq"] / 2)
        info["projs"] = []  # `load` has applied them
    for channel in info["chs"]:
        channel["cal"] = channel["range"] = 1.0
    n_times = round(raw.n_times * info["sfreq"] / raw.info["sfreq"])
    with quietly():
        return DeferredRaw(info, n_times, load, file).set_annotations(relative_annotations(raw))


def get_loader(raw: mne.io.BaseRaw) -> Loader | None:
    """Return the function that gives the signal of a `DeferredRaw`, or None for any other Raw."""
    return reader_states(raw)[0]["load"] if isinstance(raw, DeferredRaw) else None


def rescaled(raw: mne.io.BaseRaw, factor: float) -> DeferredRaw:
    """Return a Raw that gives the signal of `raw` multiplied by `factor`."""
    return make_deferred(raw, partial(_load_scaled, raw, factor), raw.filenames[0])


def _load_scaled(raw: mne.io.BaseRaw, factor: float) -> Array:
    with quietly():
        return raw.get_data() * factor


class DiskCachedSignal:
    """A loader that keeps a signal which was slow to parse in a temporary file.

    The file is removed when the loader is garbage collected. If the file is not there, as after
    unpickling on another machine or another day, the signal is parsed again with `parse`.
    """

    def __init__(self, signal: Array, parse: Loader) -> None:
        self.parse = parse
        self.file = ""
        with suppress(OSError):  # the disk may be full
            handle, name = tempfile.mkstemp(".npy", "skfc-")
            weakref.finalize(self, _remove_file, name, os.getpid())
            with open(handle, "wb") as file:
                np.save(file, signal)
            self.file = name

    def __call__(self) -> Array:
        try:
            return np.load(self.file, mmap_mode="r")
        except OSError:
            return self.parse()

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # so that the file exists as long as any copy of the Raw does


def _remove_file(name: str, owner_pid: int) -> None:
    if os.getpid() == owner_pid:  # a forked process must leave its parent's file alone
        with suppress(OSError):
            os.remove(name)


class FileFingerprint:
    """An object whose pickle changes when any of the files is modified.

    The pickle of a lazy Raw holds no samples. Without a fingerprint, `joblib.Memory` would
    return stale results after the file had changed.
    """

    def __init__(self, files: list[Path]) -> None:
        self.files = files

    def __getstate__(self) -> dict[str, Any]:
        stats = [file.stat() for file in self.files if file.exists()]
        versions = [(stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for stat in stats]
        return {"files": self.files, "seen": versions}


def attach_fingerprint(raw: mne.io.BaseRaw) -> None:
    """Make the pickle of `raw` depend on the state of its files."""
    raw._skfc_stamp = FileFingerprint([Path(file) for file in raw.filenames if file])
