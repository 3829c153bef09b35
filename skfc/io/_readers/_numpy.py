"""NumPy's .npy and .npz, which are never unpickled."""

import math
import zipfile
import zlib
from pathlib import Path
from typing import IO

import mne
import numpy as np
from numpy.lib import format as npy

from ._arrays import assemble, check_signal_fits
from ._variables import Variables, find_contents


def read_numpy(path: Path, sfreq: float | None) -> mne.io.BaseRaw:
    with path.open("rb") as file:
        start = file.read(len(npy.MAGIC_PREFIX))
    notes: list[str] = []
    if start == npy.MAGIC_PREFIX:
        variables = _single(path)
    elif start.startswith(b"PK"):
        try:
            variables = _several(path, notes)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise ValueError(f"it is truncated or damaged ({error}).") from error
    else:
        raise ValueError("it was not written by numpy.save or numpy.savez. Pickles are not opened.")
    for name, array in variables.items():
        if array.dtype.names:  # a record array: one field a channel
            variables[name] = {field: array[field] for field in array.dtype.names}
    try:
        contents = find_contents(variables, sfreq, is_matlab=False)
    except ValueError as error:
        raise ValueError(" ".join([str(error), *(f"Also, {note}." for note in notes)])) from error
    contents.notes += notes
    return assemble(path, contents)


def _header(file: IO[bytes]) -> tuple[int, np.dtype]:
    """The number of values that an array declares, and their type."""
    is_first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
    return math.prod(shape), dtype


def _as_floats(count: int, dtype: np.dtype) -> float:
    return count * max(len(dtype.names or "1"), dtype.itemsize / 8)


def _pickled(what: str) -> str:
    return (
        f"{what} holds Python objects, which are never unpickled because that can run code. Save "
        "plain arrays, as in numpy.savez(file, data=..., sfreq=..., ch_names=[...])"
    )


def _single(path: Path) -> Variables:
    with path.open("rb") as file:
        count, dtype = _header(file)
        present = path.stat().st_size - file.tell()
    if dtype.hasobject:
        raise ValueError(f"{_pickled('it')}.")
    check_signal_fits(_as_floats(count, dtype))
    if present < count * dtype.itemsize:
        raise ValueError("it is truncated. Copy it again.")
    return {"array": np.load(path, mmap_mode="r" if count else None, allow_pickle=False)}


def _several(path: Path, notes: list[str]) -> Variables:
    with zipfile.ZipFile(path) as archive:
        plain, n_values = [], 0.0
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(name) as file:
                count, dtype = _header(file)
            if dtype.hasobject:
                notes.append(_pickled(f"{name[:-4]} is left out: it"))
            else:
                plain.append(name)
                n_values += _as_floats(count, dtype)
        check_signal_fits(n_values)
        variables = {}
        for name in plain:
            with archive.open(name) as file:
                variables[name[:-4]] = npy.read_array(file, allow_pickle=False)
    return variables
