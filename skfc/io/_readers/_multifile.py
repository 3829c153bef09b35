"""Find the parts of a recording that consists of several files.

Users rename such files and copy them between systems, so a part may be in another case, or
may no longer have the name that its header states.
"""

import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

import mne

FOLDER_SUFFIXES = (".mff", ".ds", ".mefd")  # of the formats in which a recording is a folder


def find_beside(path: Path, *names: str) -> Path | None:
    """Return the first of the names that is a file in the folder of `path`, in any case.

    Folders within a name are ignored, since they are those of the machine that recorded it.
    """
    for name in names:
        file_name = PureWindowsPath(name.strip()).name
        if (path.parent / file_name).is_file():
            return path.parent / file_name
        for other in sorted(path.parent.iterdir()):
            if other.name.lower() == file_name.lower() and other.is_file():
                return other
    return None


def find_sibling(path: Path, *suffixes: str) -> Path | None:
    """Return the first file that has the stem of `path` and one of the suffixes, in any case."""
    return find_beside(path, *(path.stem + suffix for suffix in suffixes))


def list_neighbours(path: Path, *suffixes: str) -> list[Path]:
    """List the folder's files that have one of the suffixes, except for macOS's "._" files."""
    return sorted(
        file
        for file in path.parent.iterdir()
        if file.suffix.lower() in suffixes and file.is_file() and not file.name.startswith("._")
    )


def warn_if_header_names_other(header: Path, data_file: Path, stated_name: str) -> None:
    """Warn if the data file that a header names exists, but another one is read.

    This happens when a recording was copied and renamed, and the original is in the same folder.
    """
    stated_file = find_beside(header, stated_name)
    if stated_file and stated_file != data_file:
        warnings.warn(
            f"{header}: it names {stated_file.name}, but {data_file.name} is read, which is named "
            "like it.",
            stacklevel=2,
        )


def missing_part_error(role: str, name: str) -> ValueError:
    """Return the error for a missing part, whose `role` is "header" or "data file"."""
    return ValueError(f"its {role}, {name}, is missing. Put it in the same folder.")


@contextmanager
def alias_folder(parts: Mapping[str, Path | None]) -> Iterator[Path]:
    """Yield a temporary folder in which each part has the name that MNE looks for.

    Parts that are None are skipped. Call `set_data_file` on a Raw that was opened in this folder.
    """
    with TemporaryDirectory() as folder:
        for alias, part in parts.items():
            if part:
                try:
                    Path(folder, alias).symlink_to(part.absolute())
                except OSError:  # Windows allows only some users to make links
                    shutil.copyfile(part, Path(folder, alias))
        yield Path(folder)


def set_data_file(raw: mne.io.BaseRaw, data_file: Path) -> mne.io.BaseRaw:
    """Make a Raw that was opened under an alias read from the real file, and return it."""
    raw.filenames = [data_file.absolute()]
    return raw
