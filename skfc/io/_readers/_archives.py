"""A recording inside .gz or .zip, unpacked into a temporary folder and read whole."""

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

from ..._checks import check_fits_memory, listed
from ..._warnings import QUIET, quietly
from ._arrays import check_signal_fits

_WAY_OUT = "Unpack it yourself, or allow more memory."
_BLOCK = 1 << 23
_WRAP = 1 << 32
_FOLDERS = {".mff", ".ds", ".mefd"}
_MAIN_FILES = {".edf", ".bdf", ".gdf", ".vhdr", ".ahdr", ".set", ".fif", ".cnt", ".nxe", ".sqd"}
_MAIN_FILES |= {".con", ".cdt", ".nedf", ".lay", ".ns3", ".raw", ".egi", ".rec"}
# Recordings when alone; beside another, its parts or its notes.
_PARTS = {".eeg", ".dat", ".data", ".bin"}
_TEXT = {".csv", ".tsv", ".tab", ".txt", ".asc"}
_JUNK = re.compile(r"(?i)(^|/)(__MACOSX/|\.[^./]|(readme|licen[cs]e|changes)[^/]*$)")
_SIDECAR = re.compile(r"(?i)(^|_)(events|channels|electrodes|scans|participants)\.tsv$")


def read_archive(
    path: Path,
    sfreq: float | None,
    open_file: Callable[[Path, float | None], mne.io.BaseRaw],
    suffixes: Collection[str],
) -> mne.io.BaseRaw:
    """Read the one recording inside with `open_file`, which has readers for `suffixes`."""
    with TemporaryDirectory(prefix="skfc-") as temporary:
        folder = Path(temporary).resolve()
        try:
            if path.suffix.lower() == ".zip":
                inner = _unzip(path, folder / path.stem, suffixes)
            else:
                inner = _gunzip(path, folder)
        except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise ValueError(f"it is truncated or damaged ({error}).") from error
        with _naming_archive(path, inner, folder):
            return _detached(open_file(inner, sfreq), path)


def _check_start(path: Path, magic: bytes, kind: str) -> None:
    with path.open("rb") as file:
        if file.read(len(magic)) != magic:
            raise ValueError(f"it is no {kind} file, despite its name.")


def _gunzip(path: Path, folder: Path) -> Path:
    _check_start(path, b"\x1f\x8b", "gzip")
    inner = folder / (f"{path.stem}.xdf" if path.suffix.lower() == ".xdfz" else path.stem)
    if inner.suffix.lower() in ("", ".tar"):
        raise ValueError("its name shows no format, as that of rest.edf.gz does. Unpack it.")
    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(max(size - 4, 0))
        declared = int.from_bytes(file.read(), "little")
    with path.open("rb") as file, gzip.open(file) as source, inner.open("wb") as target:
        while block := source.read(_BLOCK):
            target.write(block)
            share = file.tell() / size
            # The last bytes are the size modulo 4 GB, or anything at all if the file was cut
            # short. So they count only when what is unpacked so far bears them out.
            expected = target.tell() / share
            whole = declared + _WRAP * max(round((expected - declared) / _WRAP), 0)
            if expected / 2 <= whole <= expected * 2:
                check_fits_memory(whole, "unpacked, it", _WAY_OUT)
            check_fits_memory(target.tell(), f"unpacked, its first {share:.0%} alone", _WAY_OUT)
    return inner


def _unzip(path: Path, folder: Path, suffixes: Collection[str]) -> Path:
    _check_start(path, b"PK", "zip")
    with zipfile.ZipFile(path) as archive:
        members = {}
        for member in archive.infolist():
            name = PurePosixPath(member.filename.replace("\\", "/"))
            if name.is_absolute() or ".." in name.parts or re.match(r"\w:", str(name)):
                raise ValueError(f"its member {member.filename} points outside the archive.")
            if not member.filename.endswith(("/", "\\")) and not _JUNK.search(str(name)):
                member.filename = str(name)
                members[name] = member
        recording = _recording(path, list(members), suffixes)
        if any(member.flag_bits & 1 for member in members.values()):
            raise ValueError("it needs a password. Unpack it yourself.")
        # zipfile gives no more of a member than it declares, and makes no links.
        check_fits_memory(sum(own.file_size for own in members.values()), "unpacked, it", _WAY_OUT)
        try:
            archive.extractall(folder, members.values())
        except NotImplementedError as error:
            raise ValueError(f"Python cannot unpack it ({error}). Unpack it yourself.") from error
    return folder / recording


def _format(name: PurePosixPath) -> str:
    return PurePosixPath(name.name.lower().removesuffix(".gz")).suffix


def _recording(path: Path, names: list[PurePosixPath], suffixes: Collection[str]) -> PurePosixPath:
    if Path(path.stem).suffix.lower() in _FOLDERS and any(len(own.parts) == 1 for own in names):
        return PurePosixPath()  # the folder's contents, zipped without the folder
    folders = {up for name in names for up in name.parents if up.suffix.lower() in _FOLDERS}
    loose = [name for name in names if folders.isdisjoint(name.parents)]
    main = (_MAIN_FILES | set(suffixes)) - _PARTS - _TEXT - {".zip", ".vmrk", ".fdt", ".info"}
    found = [*folders, *(name for name in loose if _format(name) in main)]
    found = [name for name in found if not _continues_fif(name, found)]
    stems = {name.with_suffix("") for name in found}
    rest = [n for n in loose if n.with_suffix("") not in stems and not _SIDECAR.search(n.name)]
    parts, texts = ([n for n in rest if _format(n) in kind] for kind in (_PARTS, _TEXT))
    found = found or parts or texts
    if not found:
        raise ValueError(f"it holds no recording of a known format: {listed(names) or 'nothing'}.")
    if len(found) > 1:
        raise ValueError(
            f"it holds several recordings: {listed(sorted(found))}. Unpack it, and name one."
        )
    if unread := [name for name in texts if name not in found]:
        warnings.warn(f"{path}: {found[0]} is read, and not {listed(unread)}.", stacklevel=2)
    return found[0]


def _continues_fif(name: PurePosixPath, names: list[PurePosixPath]) -> bool:
    """A long FIF goes on in rest-1.fif, or in BIDS in split-02."""
    first = re.sub(r"split-\d+(?=.*\.fif$)", "split-01", re.sub(r"-\d+(?=\.fif$)", "", name.name))
    return first != name.name and name.with_name(first) in names


@contextmanager
def _naming_archive(path: Path, inner: Path, folder: Path) -> Iterator[None]:
    """Put the archive's name in place of temporary ones, in errors and warnings."""

    def renamed(message: object) -> str:
        text = str(message).replace(str(inner), str(path))
        return text.replace(str(folder / path.stem), str(path)).replace(str(folder), str(path))

    try:
        if QUIET.get():  # perhaps on a thread, which must change no shared setting
            yield
            return
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    except (ValueError, OSError) as error:
        raise ValueError(renamed(error)) from error
    for warning in caught:
        warnings.warn(renamed(warning.message), warning.category, stacklevel=2)


def _detached(raw: mne.io.BaseRaw, path: Path) -> mne.io.BaseRaw:
    """The same recording in memory, with no trace of the files that it came from."""
    if not raw.preload:
        check_signal_fits(len(raw.ch_names) * int(raw.n_times))
    annotations = raw.annotations.copy()
    if annotations.orig_time is None:  # setting them adds the first time again
        annotations.onset -= raw.first_time
    with quietly():
        whole = mne.io.RawArray(raw.load_data()._data, raw.info, raw.first_samp)
        whole.set_annotations(annotations)
    whole.filenames = [path.absolute()]
    return whole
