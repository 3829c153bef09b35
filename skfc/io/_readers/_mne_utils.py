"""Calls to MNE's readers: kept silent, and with their failures told apart."""

import io
import logging
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout

import mne
import numpy as np

from ..._checks import check_fits_memory
from ..._warnings import QUIET, quietly

_STDOUT = threading.Lock()


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Around MNE's reading of a file that is known to be of this format."""
    with _mne_warnings() as caught:
        try:
            yield
        except (MemoryError, PermissionError):
            raise
        except Exception as error:  # MNE's readers raise all kinds
            if not _was_cut(caught):
                raise ValueError(_explained(error, kind)) from error
    if _was_cut(caught):
        raise ValueError("it is truncated. Copy it again.")


def _was_cut(caught: list[warnings.WarningMessage]) -> bool:
    return any("Invalid tag" in str(warning.message) for warning in caught)


def _explained(error: Exception, kind: str) -> str:
    text = " ".join(str(error).split()).rstrip(".: ")
    wanted = re.search(r"pip install (\S+)", text)
    if package := wanted[1] if wanted else isinstance(error, ImportError) and error.name:
        return f"{kind} files need the package {package}. Install it: pip install -U {package}"
    if isinstance(error, FileNotFoundError):
        return f"a part of this {kind} recording is missing ({text})."
    if isinstance(error, NotImplementedError):
        return f"this kind of {kind} file is not supported ({text or 'by MNE'})."
    return (
        f"it cannot be read as {kind}: it is truncated, or a variant that MNE does not know "
        f"({type(error).__name__}: {text})."
    )


@contextmanager
def _mne_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect MNE's warnings, and keep them out of its log, which is standard output."""
    if QUIET.get():  # a second reading, perhaps on a thread, which must change no shared setting
        yield []
        return
    log, mute = logging.getLogger("mne"), logging.Filter("nothing")
    log.addFilter(mute)
    try:
        with (
            mne.use_log_level("warning"),
            warnings.catch_warnings(record=True, action="always") as caught,
        ):
            yield caught
    finally:
        log.removeFilter(mute)


@contextmanager
def no_prints() -> Iterator[None]:
    """For readers in other packages. The lock keeps threads from restoring each other's stream."""
    with _STDOUT, redirect_stdout(io.StringIO()):
        yield


def check_loadable(n_values: float) -> None:
    check_fits_memory(8 * n_values, "its signal, which is read whole,", "Export it as EDF or FIF.")


def end_to_end(epochs: mne.BaseEpochs, names: Sequence[str] | None = None) -> mne.io.BaseRaw:
    """A mark of no length at each join, and over each epoch the name of its event."""
    check_loadable(len(epochs.events) * len(epochs.ch_names) * len(epochs.times))
    with reading("epochs"):
        signals = np.hstack(epochs.get_data(copy=False))
    if names is None:
        known = {code: name for name, code in epochs.event_id.items()}
        names = [known.get(code, str(code)) for code in epochs.events[:, 2]]
    seconds = len(epochs.times) / epochs.info["sfreq"]
    onsets = np.arange(len(names)) * seconds
    with quietly():
        notes = mne.Annotations(onsets, seconds, list(names))
        notes.append(onsets[1:], 0, "BAD_epoch_edge")
        return mne.io.RawArray(signals, epochs.info).set_annotations(notes)
