"""Helpers for calling MNE's readers: keep them silent, and explain their failures."""

import io
import logging
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout

import mne
import numpy as np

from ..._memory import check_fits_memory
from ..._warnings import QUIET, quietly
from .._annotations import BAD_EPOCH_EDGE

_STDOUT_LOCK = threading.Lock()


@contextmanager
def mne_reading(format_name: str) -> Iterator[None]:
    """Silence one of MNE's readers, and turn its failures into a ValueError with the cause."""
    with _capture_mne_warnings() as caught:
        try:
            yield
        except (MemoryError, PermissionError):
            raise
        except Exception as error:  # MNE's readers raise exceptions of many types
            if not _warned_of_truncation(caught):
                raise ValueError(_explain_failure(error, format_name)) from error
    if _warned_of_truncation(caught):
        raise ValueError("it is truncated. Copy it again.")


def _warned_of_truncation(caught: list[warnings.WarningMessage]) -> bool:
    return any("Invalid tag" in str(warning.message) for warning in caught)


def _explain_failure(error: Exception, format_name: str) -> str:
    text = " ".join(str(error).split()).rstrip(".: ")
    package = error.name if isinstance(error, ImportError) else None
    if advice := re.search(r"pip install (\S+)", text):
        package = advice[1]
    if package:
        return (
            f"{format_name} files need the package {package}. Install it: pip install -U {package}"
        )
    if isinstance(error, FileNotFoundError):
        return f"a part of this {format_name} recording is missing ({text})."
    if isinstance(error, NotImplementedError):
        return f"this kind of {format_name} file is not supported ({text or 'by MNE'})."
    return (
        f"it cannot be read as {format_name}: it is truncated, or a variant that MNE does not know "
        f"({type(error).__name__}: {text})."
    )


@contextmanager
def _capture_mne_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect MNE's warnings, and keep them out of its log, which goes to standard output."""
    if QUIET.get():
        # The file is being read again, perhaps on a thread, which must change no shared setting.
        yield []
        return
    logger = logging.getLogger("mne")
    reject_all = logging.Filter("nothing")  # it passes only a logger of that name
    logger.addFilter(reject_all)
    try:
        with (
            mne.use_log_level("warning"),
            warnings.catch_warnings(record=True, action="always") as caught,
        ):
            yield caught
    finally:
        logger.removeFilter(reject_all)


@contextmanager
def suppress_stdout() -> Iterator[None]:
    """Discard what is printed by the other packages that MNE's readers call."""
    # The lock keeps threads from restoring each other's stream.
    with _STDOUT_LOCK, redirect_stdout(io.StringIO()):
        yield


def check_loadable(n_values: float) -> None:
    """Raise a ValueError if a signal that cannot be read lazily does not fit in memory."""
    check_fits_memory(8 * n_values, "its signal, which is read whole,", "Export it as EDF or FIF.")


def check_last_sample(raw: mne.io.BaseRaw) -> None:
    """Read the last sample, because MNE notices a truncated file only when it reads the end."""
    raw.get_data(start=raw.n_times - 1)


def concatenate_epochs(
    epochs: mne.BaseEpochs, names: Sequence[str] | None = None
) -> mne.io.BaseRaw:
    """Concatenate epochs into a Raw, with a discontinuity marked between each two.

    Each epoch is annotated with its entry in `names`, or by default with the name of its event.
    """
    check_loadable(len(epochs.events) * len(epochs.ch_names) * len(epochs.times))
    with mne_reading("epochs"):
        signals = np.hstack(epochs.get_data(copy=False))
    if names is None:
        names_by_code = {code: name for name, code in epochs.event_id.items()}
        names = [names_by_code.get(code, str(code)) for code in epochs.events[:, 2]]
    duration = len(epochs.times) / epochs.info["sfreq"]
    onsets = np.arange(len(names)) * duration
    with quietly():
        annotations = mne.Annotations(onsets, duration, list(names))
        annotations.append(onsets[1:], 0, BAD_EPOCH_EDGE)
        return mne.io.RawArray(signals, epochs.info).set_annotations(annotations)
