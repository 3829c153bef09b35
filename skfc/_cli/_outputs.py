"""The check, made before any command writes, that no output would replace one of its inputs."""

import os
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from urllib.parse import unquote

from .._atomic import check_writable

_SQLITE = re.compile(r"sqlite(?:\+\w+)?:///(?:file:)?([^?]+)")


def check_outputs(
    outputs: Iterable[Path], inputs: Mapping[Path, str], storage: str | None = None
) -> None:
    """Refuse to write over an input, or where nothing can be written.

    `outputs` are the files of --out, and `inputs` says in words what each input is. The search's
    `storage` is both.
    """
    outputs = list(outputs)
    in_use = {_file_identity(path): (path, role) for path, role in inputs.items()}
    if journal := _storage_file(storage):
        _refuse_if_in_use(journal, in_use, "--storage")
        in_use[_file_identity(journal)] = journal, "the search's --storage"
    for path in outputs:
        _refuse_if_in_use(path, in_use, "--out")
    for folder in dict.fromkeys(path.parent for path in outputs):
        check_writable(folder)


def _refuse_if_in_use(
    output: Path, in_use: Mapping[Hashable, tuple[Path, str]], option: str
) -> None:
    path, role = in_use.get(_file_identity(output), (None, ""))
    if path is not None:
        alias = "" if path == output else f" ({path})"
        raise ValueError(
            f"{output}: this is {role}{alias}, and would be written over. Choose another name "
            f"for {option}."
        )
    for folder in Path(os.path.realpath(output)).parents:
        path, role = in_use.get(_file_identity(folder), (None, ""))
        # Some recordings are folders with a suffix, whose readers take whatever they find there.
        if path is not None and path.suffix and folder.is_dir():
            raise ValueError(
                f"{output}: this is inside {path}, {role}. Choose another place for {option}."
            )


def _file_identity(path: Path) -> Hashable:
    """A key that is equal for all paths to one file, despite links, ".." and letter case."""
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
    match = _SQLITE.match(storage)
    return Path(unquote(match[1])) if match else None
