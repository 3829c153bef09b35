"""Read a recording inside a .gz or .zip file, by unpacking it into a temporary folder."""

import gzip
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import mne

from ..._checks import format_list
from ..._memory import check_fits_memory
from ..._mne_private import load_without_copy
from ..._warnings import QUIET, quietly
from ._arrays import check_signal_fits
from ._multifile import FOLDER_SUFFIXES

_MEMORY_ADVICE = "Unpack it yourself, or allow more memory."
_BLOCK_BYTES = 1 << 23
_GZIP_SIZE_MODULUS = 1 << 32

# The suffixes by which the recording is found among the members of a zip file.
_MAIN_SUFFIXES = {".edf", ".bdf", ".gdf", ".vhdr", ".ahdr", ".set", ".fif", ".cnt", ".nxe", ".sqd"}
_MAIN_SUFFIXES |= {".con", ".cdt", ".nedf", ".lay", ".ns3", ".raw", ".egi", ".rec"}
# These are recordings when they are alone. Beside another recording, they are its data or notes.
_DATA_SUFFIXES = {".eeg", ".dat", ".data", ".bin"}
_TEXT_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".asc"}
_IGNORED_MEMBER = re.compile(r"(?i)(^|/)(__MACOSX/|\.[^./]|(readme|licen[cs]e|changes)[^/]*$)")
_BIDS_TABLE = re.compile(r"(?i)(^|_)(events|channels|electrodes|scans|participants)\.tsv$")


def read_archive(
    path: Path,
    sfreq: float | None,
    open_file: Callable[[Path, float | None], mne.io.BaseRaw],
    suffixes: Collection[str],
) -> mne.io.BaseRaw:
    """Read the one recording in an archive into memory.

    `open_file` opens the unpacked recording. `suffixes` are those that it can read besides the
    binary formats.
    """
    with TemporaryDirectory(prefix="skfc-") as temporary:
        folder = Path(temporary).resolve()
        try:
            if path.suffix.lower() == ".zip":
                unpacked = _unzip(path, folder / path.stem, suffixes)
            else:
                unpacked = _gunzip(path, folder)
        except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise ValueError(f"it is truncated or damaged ({error}).") from error
        with _naming_archive(path, unpacked, folder):
            return _detach_from_files(open_file(unpacked, sfreq), path)


def _check_signature(path: Path, signature: bytes, format_name: str) -> None:
    with path.open("rb") as file:
        if file.read(len(signature)) != signature:
            raise ValueError(f"it is no {format_name} file, despite its name.")


def _gunzip(path: Path, folder: Path) -> Path:
    """Unpack a gzip file, and stop as soon as it is clear that it will not fit in memory."""
    _check_signature(path, b"\x1f\x8b", "gzip")
    unpacked = folder / (f"{path.stem}.xdf" if path.suffix.lower() == ".xdfz" else path.stem)
    if unpacked.suffix.lower() in ("", ".tar"):
        raise ValueError("its name shows no format, as that of rest.edf.gz does. Unpack it.")
    packed_size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(max(packed_size - 4, 0))
        trailer = int.from_bytes(file.read(), "little")

    with path.open("rb") as file, gzip.open(file) as source, unpacked.open("wb") as target:
        while block := source.read(_BLOCK_BYTES):
            target.write(block)
            fraction = file.tell() / packed_size
            # The trailer is the unpacked size modulo 4 GB, or anything at all if the file is
            # truncated. So it counts only if it agrees with what has been unpacked so far.
            extrapolated_size = target.tell() / fraction
            n_wraps = max(round((extrapolated_size - trailer) / _GZIP_SIZE_MODULUS), 0)
            declared_size = trailer + _GZIP_SIZE_MODULUS * n_wraps
            if extrapolated_size / 2 <= declared_size <= extrapolated_size * 2:
                check_fits_memory(declared_size, "unpacked, it", _MEMORY_ADVICE)
            so_far = f"unpacked, its first {fraction:.0%} alone"
            check_fits_memory(target.tell(), so_far, _MEMORY_ADVICE)
    return unpacked


def _unzip(path: Path, folder: Path, suffixes: Collection[str]) -> Path:
    """Unpack a zip file into `folder`, and return the path of its recording."""
    _check_signature(path, b"PK", "zip")
    with zipfile.ZipFile(path) as archive:
        members = _list_members(archive)
        recording = _choose_recording(path, list(members), suffixes)
        if any(member.flag_bits & 1 for member in members.values()):
            raise ValueError("it needs a password. Unpack it yourself.")
        # zipfile extracts no more of a member than its declared size, and makes no links.
        n_bytes = sum(member.file_size for member in members.values())
        check_fits_memory(n_bytes, "unpacked, it", _MEMORY_ADVICE)
        try:
            archive.extractall(folder, members.values())
        except NotImplementedError as error:
            raise ValueError(f"Python cannot unpack it ({error}). Unpack it yourself.") from error
    return folder / recording


def _list_members(archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """Return the files that are worth unpacking, with forward slashes in their names."""
    members = {}
    for member in archive.infolist():
        name = PurePosixPath(member.filename.replace("\\", "/"))
        if name.is_absolute() or ".." in name.parts or re.match(r"\w:", str(name)):
            raise ValueError(f"its member {member.filename} points outside the archive.")
        is_folder = member.filename.endswith(("/", "\\"))
        if not is_folder and not _IGNORED_MEMBER.search(str(name)):
            member.filename = str(name)
            members[name] = member
    return members


def _choose_recording(
    path: Path, names: list[PurePosixPath], suffixes: Collection[str]
) -> PurePosixPath:
    """Return the member, or the folder of members, that is the archive's one recording."""
    is_named_as_folder = Path(path.stem).suffix.lower() in FOLDER_SUFFIXES
    if is_named_as_folder and any(len(name.parts) == 1 for name in names):
        return PurePosixPath()  # the contents of the folder were zipped without the folder

    parents = {parent for name in names for parent in name.parents}
    folders = {parent for parent in parents if parent.suffix.lower() in FOLDER_SUFFIXES}
    files = [name for name in names if folders.isdisjoint(name.parents)]
    main_suffixes = (_MAIN_SUFFIXES | set(suffixes)) - _DATA_SUFFIXES - _TEXT_SUFFIXES - {".zip"}
    main = [*folders, *(name for name in files if _format_suffix(name) in main_suffixes)]
    main = [name for name in main if not _is_later_fif_split(name, main)]

    main_stems = {name.with_suffix("") for name in main}
    unrelated = [
        name
        for name in files
        if name.with_suffix("") not in main_stems and not _BIDS_TABLE.search(name.name)
    ]
    data_files = [name for name in unrelated if _format_suffix(name) in _DATA_SUFFIXES]
    text_files = [name for name in unrelated if _format_suffix(name) in _TEXT_SUFFIXES]
    recordings = main or data_files or text_files
    if not recordings:
        raise ValueError(
            f"it holds no recording of a known format: {format_list(names) or 'nothing'}."
        )
    if len(recordings) > 1:
        raise ValueError(
            f"it holds several recordings: {format_list(sorted(recordings))}. Unpack it, and name "
            "one."
        )
    unread = [name for name in text_files if name not in recordings]
    if unread:
        warnings.warn(
            f"{path}: {recordings[0]} is read, and not {format_list(unread)}.", stacklevel=2
        )
    return recordings[0]


def _format_suffix(name: PurePosixPath) -> str:
    """Return the suffix that tells a member's format, which is ".edf" for rest.EDF.gz."""
    return PurePosixPath(name.name.lower().removesuffix(".gz")).suffix


def _is_later_fif_split(name: PurePosixPath, names: list[PurePosixPath]) -> bool:
    """Return whether a file continues another, as rest-1.fif does, or split-02 in BIDS."""
    first_name = re.sub(r"-\d+(?=\.fif$)", "", name.name)
    first_name = re.sub(r"split-\d+(?=.*\.fif$)", "split-01", first_name)
    return first_name != name.name and name.with_name(first_name) in names


@contextmanager
def _naming_archive(path: Path, unpacked: Path, folder: Path) -> Iterator[None]:
    """Replace temporary paths with the archive's path in errors and warnings."""

    def replace_paths(message: object) -> str:
        text = str(message)
        for temporary in (unpacked, folder / path.stem, folder):
            text = text.replace(str(temporary), str(path))
        return text

    try:
        if QUIET.get():  # perhaps on a thread, which must change no shared setting
            yield
            return
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    except (ValueError, OSError) as error:
        raise ValueError(replace_paths(error)) from error
    for warning in caught:
        warnings.warn(replace_paths(warning.message), warning.category, stacklevel=2)


def _detach_from_files(raw: mne.io.BaseRaw, path: Path) -> mne.io.BaseRaw:
    """Return the same recording in memory, with no reference to the temporary files."""
    if not raw.preload:
        check_signal_fits(len(raw.ch_names) * int(raw.n_times))
    annotations = raw.annotations.copy()
    if annotations.orig_time is None:  # `set_annotations` will add the first time again
        annotations.onset -= raw.first_time
    with quietly():
        detached = mne.io.RawArray(load_without_copy(raw), raw.info, raw.first_samp)
        detached.set_annotations(annotations)
    detached.filenames = [path.absolute()]
    return detached
