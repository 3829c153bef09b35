"""Recordings that are several files, which users rename and copy between systems."""

import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

import mne


def beside(path: Path, *names: str) -> Path | None:
    """The first of the names that is a file in the same folder, in any case."""
    for name in (PureWindowsPath(name.strip()).name for name in names):
        if (exact := path.parent / name).is_file():
            return exact
        for other in sorted(path.parent.iterdir()):
            if other.name.lower() == name.lower() and other.is_file():
                return other
    return None


def sibling(path: Path, *suffixes: str) -> Path | None:
    return beside(path, *(path.stem + suffix for suffix in suffixes))


def neighbours(path: Path, *suffixes: str) -> list[Path]:
    """The folder's files with one of the suffixes, less the "._" shadows that macOS leaves."""
    found = (own for own in path.parent.iterdir() if own.suffix.lower() in suffixes)
    return sorted(own for own in found if own.is_file() and not own.name.startswith("._"))


def warn_of_rival(header: Path, used: Path, stated: str) -> None:
    """A renamed copy of a header still names the original's data, which may lie beside it."""
    if (rival := beside(header, stated)) and rival != used:
        warnings.warn(
            f"{header}: it names {rival.name}, but {used.name} is read, which is named like it.",
            stacklevel=2,
        )


def missing(what: str, name: str) -> ValueError:
    return ValueError(f"its {what}, {name}, is missing. Put it in the same folder.")


@contextmanager
def aliased(parts: Mapping[str, Path | None]) -> Iterator[Path]:
    """A folder in which the parts have the names that MNE looks for. See `point_at`."""
    with TemporaryDirectory() as folder:
        for name, part in parts.items():
            if part:
                try:
                    Path(folder, name).symlink_to(part.absolute())
                except OSError:  # Windows allows links only to some users
                    shutil.copyfile(part, Path(folder, name))
        yield Path(folder)


def point_at(raw: mne.io.BaseRaw, data_file: Path) -> mne.io.BaseRaw:
    """Make a Raw that was opened under an alias read from the real file."""
    raw.filenames = [data_file.absolute()]
    return raw
