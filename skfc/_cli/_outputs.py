"""The guard that every command passes before it writes: no output may be one of its inputs."""

import os
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from urllib.parse import unquote

from .._report import check_writable

_SQLITE = re.compile(r"sqlite(?:\+\w+)?:///(?:file:)?([^?]+)")


def check_outputs(
    outputs: Iterable[Path], inputs: Mapping[Path, str], storage: str | None = None
) -> None:
    """Refuse to write over an input, or where nothing can be written.

    `outputs` are the files of --out, and `inputs` says in words what each input is. The search's
    `storage` is both.
    """
    outputs = list(outputs)
    taken = {_identity(path): (path, role) for path, role in inputs.items()}
    if journal := _storage_file(storage):
        _refuse_if_taken(journal, taken, "--storage")
        taken[_identity(journal)] = journal, "the search's --storage"
    for path in outputs:
        _refuse_if_taken(path, taken, "--out")
    for folder in dict.fromkeys(path.parent for path in outputs):
        check_writable(folder)


def _refuse_if_taken(output: Path, taken: Mapping[Hashable, tuple[Path, str]], option: str) -> None:
    if found := taken.get(_identity(output)):
        path, role = found
        alias = "" if path == output else f" ({path})"
        raise ValueError(
            f"{output}: this is {role}{alias}, and would be written over. Choose another name "
            f"for {option}."
        )
    for folder in Path(os.path.realpath(output)).parents:
        # Some recordings are folders, whose readers take whatever they find there.
        if (found := taken.get(_identity(folder))) and found[0].suffix and folder.is_dir():
            raise ValueError(
                f"{output}: this is inside {found[0]}, {found[1]}. Choose another place for "
                f"{option}."
            )


def _identity(path: Path) -> Hashable:
    """Equal for all names of one file, through links, ".." and a file system that ignores case."""
    real = os.path.realpath(path)  # also resolves new/../a, which stat finds only once new is made
    try:
        status = os.stat(real)
        if status.st_ino:  # some network drives number no files
            return status.st_dev, status.st_ino
    except OSError:
        pass
    # Whether case matters to a file that is not there yet is unknown, so assume that it does not.
    return unicodedata.normalize("NFC", real).casefold()


def _storage_file(storage: str | None) -> Path | None:
    """The journal or the SQLite file; None for a database on a server."""
    if not storage:
        return None
    if "://" not in storage:
        return Path(storage)
    found = _SQLITE.match(storage)
    return Path(unquote(found[1])) if found else None
