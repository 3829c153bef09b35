"""Reading the study that a command names, and working through its recordings."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from .._checks import RECORDING_PREFIX, prefix_errors_with_path
from .._memory import memory_limit
from .._parallel import parallel_map
from .._types import Signals
from .._warnings import quietly
from ..io import Study, read_study, study_files

_READ_STUDY_OPTIONS = (
    "label",
    "events",
    "select",
    "sfreq",
    "channels",
    "duration",
    "skip_unreadable",
)
_MAX_PRELOADED_BYTES = 5e8


def read_study_with_notes(table: Path, settings: dict[str, Any]) -> Study:
    """Read the study, add the warnings of reading to its notes, and print those."""
    options = {name: settings[name] for name in _READ_STUDY_OPTIONS}
    with warnings.catch_warnings(record=True) as caught:
        study = read_study(table, numeric=settings.get("regress", False), **options)
    messages = [str(warning.message) for warning in caught]
    study.notes = list(dict.fromkeys([*study.notes, *messages]))
    for note in study.notes:
        click.echo(f"Note: {note}", err=True)
    return study


def input_files(table: Path, settings: dict[str, Any]) -> dict[Path, str]:
    """Each file that the study is read from, with its role in words, for `check_outputs`."""
    return study_files(table, settings["label"], bool(settings["events"]), settings["regress"])


def report_title(table: Path) -> str:
    """The table's name and its folder's. The full path would tell too much about the user."""
    return Path(*table.absolute().parts[-2:]).as_posix()


def preload_if_small(study: Study, jobs: int) -> None:
    """Read the files now, once for all passes, if their signals take little memory."""
    n_bytes = 8 * len(study.channels) * sum(int(raw.n_times) for raw in study.recordings)
    if n_bytes <= min(_MAX_PRELOADED_BYTES, memory_limit()[0] / 4):
        list(parallel_map(_load, study.recordings, jobs, progress="Reading"))


def _load(raw: Signals) -> None:
    with quietly():
        raw.load_data()


def map_recordings(
    function: Callable[[Signals], Any], study: Study, jobs: int, progress: str
) -> list[Any]:
    """Apply a function to each recording. Its warnings and errors get the name of the file."""
    rows = list(zip(study.files, study.recordings, strict=True))
    return list(parallel_map(partial(_call_naming_file, function), rows, jobs, progress=progress))


def _call_naming_file(function: Callable[[Signals], Any], row: tuple[str, Signals]) -> Any:
    file, recording = row
    token = RECORDING_PREFIX.set(f"{file}: ")
    try:
        with prefix_errors_with_path(Path(file)):
            return function(recording)
    finally:
        RECORDING_PREFIX.reset(token)
