"""Atomic writes: after an error or an interruption, the earlier files are as they were."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

_STAGING_PREFIX = ".skfc-"


def check_writable(folder: Path) -> None:
    """Create the folder and try to write in it, so that a command fails before its long work."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(
            f"{folder}: results cannot be written there ({error.strerror})."
        ) from error


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Open a binary file that takes the place of `path` when the block ends without an error."""
    # Beside the target, since a rename is atomic only within one file system.
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=_STAGING_PREFIX) as staging:
        staged = Path(staging, "new")
        with staged.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(staged, path)


def replace_files(folder: Path, contents: Mapping[str, str | bytes]) -> None:
    """Write several files, given by name, so that either all of them are replaced or none is."""
    with tempfile.TemporaryDirectory(dir=folder, prefix=_STAGING_PREFIX) as staging_name:
        staging = Path(staging_name)
        for name, content in contents.items():
            (staging / name).write_bytes(_encode(name, content))
            if (folder / name).exists():
                shutil.copy2(folder / name, staging / f"{name}.old")
        try:
            for name in contents:
                os.replace(staging / name, folder / name)
        except BaseException:
            already_replaced = [name for name in contents if not (staging / name).exists()]
            for name in already_replaced:
                _restore(folder / name, backup=staging / f"{name}.old")
            raise


def _encode(name: str, content: str | bytes) -> bytes:
    if isinstance(content, bytes):
        return content
    # Excel reads a CSV file as UTF-8 only if it has a byte order mark. Plain ASCII needs none.
    needs_mark = name.endswith(".csv") and not content.isascii()
    return content.encode("utf-8-sig" if needs_mark else "utf-8")


def _restore(path: Path, backup: Path) -> None:
    if backup.exists():
        os.replace(backup, path)
    else:
        path.unlink()
