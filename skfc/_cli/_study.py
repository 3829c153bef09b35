"""A study, from the options of a command."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from .._checks import RECORDING_PREFIX, naming_file
from .._memory import memory_limit
from .._parallel import parallel_map
from .._types import Signals
from .._warnings import quietly
from ..io import Study, read_study, study_files

_READING = ("label", "events", "select", "sfreq", "channels", "duration", "skip_unreadable")
_MOST_HELD_BYTES = 5e8


def read(table: Path, settings: dict[str, Any]) -> Study:
    """Read the study, and print its notes."""
    options = {name: settings[name] for name in _READING}
    with warnings.catch_warnings(record=True) as caught:
        study = read_study(table, numeric=settings.get("regress", False), **options)
    study.notes = list(dict.fromkeys([*study.notes, *(str(own.message) for own in caught)]))
    for note in study.notes:
        click.echo(f"Note: {note}", err=True)
    return study


def files_of(table: Path, settings: dict[str, Any]) -> dict[Path, str]:
    """The study's files, for `check_outputs`."""
    return study_files(table, settings["label"], bool(settings["events"]), settings["regress"])


def title_of(table: Path) -> str:
    return Path(*table.absolute().parts[-2:]).as_posix()


def hold_if_small(study: Study, jobs: int) -> None:
    """Read the files now, once for all passes, if their signals take little memory."""
    n_bytes = 8 * len(study.channels) * sum(int(raw.n_times) for raw in study.recordings)
    if n_bytes <= min(_MOST_HELD_BYTES, memory_limit()[0] / 4):
        list(parallel_map(_load, study.recordings, jobs, progress="Reading"))


def _load(raw: Signals) -> None:
    with quietly():
        raw.load_data()


def each_recording(
    function: Callable[[Signals], Any], study: Study, jobs: int, progress: str
) -> list[Any]:
    """The function's result for each recording. Its warnings and errors name the file."""
    rows = list(zip(study.files, study.recordings, strict=True))
    return list(parallel_map(partial(_named, function), rows, jobs, progress=progress))


def _named(function: Callable[[Signals], Any], row: tuple[str, Signals]) -> Any:
    file, recording = row
    token = RECORDING_PREFIX.set(f"{file}: ")
    try:
        with naming_file(Path(file)):
            return function(recording)
    finally:
        RECORDING_PREFIX.reset(token)
