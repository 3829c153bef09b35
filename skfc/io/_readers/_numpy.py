"""Read NumPy's .npy and .npz files. Arrays of objects are never unpickled."""

import math
import zipfile
import zlib
from pathlib import Path
from typing import IO

import mne
import numpy as np
from numpy.lib import format as npy_format

from ._arrays import check_signal_fits, make_raw
from ._variables import Variables, find_recording

_HOLDS_OBJECTS = (
    "it holds Python objects, which are never unpickled because that can run code. Save "
    "plain arrays, as in numpy.savez(file, data=..., sfreq=..., ch_names=[...])"
)


def read_numpy(path: Path, sfreq: float | None) -> mne.io.BaseRaw:
    """Read a .npy or .npz file into memory. `sfreq` overrides a sampling rate in the file."""
    with path.open("rb") as file:
        signature = file.read(len(npy_format.MAGIC_PREFIX))
    notes: list[str] = []
    if signature == npy_format.MAGIC_PREFIX:
        variables = _load_npy(path)
    elif signature.startswith(b"PK"):
        try:
            variables = _load_npz(path, notes)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise ValueError(f"it is truncated or damaged ({error}).") from error
    else:
        raise ValueError("it was not written by numpy.save or numpy.savez. Pickles are not opened.")
    for name, array in variables.items():
        if array.dtype.names:  # a record array, with one field for each channel
            variables[name] = {field: array[field] for field in array.dtype.names}

    try:
        recording = find_recording(variables, sfreq, is_matlab=False)
    except ValueError as error:  # the signal may be one of the arrays that were left out
        raise ValueError(" ".join([str(error), *(f"Also, {note}." for note in notes)])) from error
    recording.notes += notes
    return make_raw(path, recording)


def _load_npy(path: Path) -> Variables:
    with path.open("rb") as file:
        n_items, dtype = _read_header(file)
        data_bytes = path.stat().st_size - file.tell()
    if dtype.hasobject:
        raise ValueError(f"{_HOLDS_OBJECTS}.")
    check_signal_fits(_size_in_floats(n_items, dtype))
    if data_bytes < n_items * dtype.itemsize:
        raise ValueError("it is truncated. Copy it again.")
    return {"array": np.load(path, mmap_mode="r" if n_items else None, allow_pickle=False)}


def _load_npz(path: Path, notes: list[str]) -> Variables:
    """Load all plain arrays, after checking that they fit in memory. Note those of objects."""
    with zipfile.ZipFile(path) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        plain_names, n_floats = [], 0.0
        for name in names:
            with archive.open(f"{name}.npy") as file:
                n_items, dtype = _read_header(file)
            if dtype.hasobject:
                notes.append(f"{name} is left out: {_HOLDS_OBJECTS}")
            else:
                plain_names.append(name)
                n_floats += _size_in_floats(n_items, dtype)
        check_signal_fits(n_floats)

        variables = {}
        for name in plain_names:
            with archive.open(f"{name}.npy") as file:
                variables[name] = npy_format.read_array(file, allow_pickle=False)
    return variables


def _read_header(file: IO[bytes]) -> tuple[int, np.dtype]:
    """Return the number of items that an array declares, and their dtype."""
    if npy_format.read_magic(file) == (1, 0):
        shape, _, dtype = npy_format.read_array_header_1_0(file)
    else:
        shape, _, dtype = npy_format.read_array_header_2_0(file)
    return math.prod(shape), dtype


def _size_in_floats(n_items: int, dtype: np.dtype) -> float:
    """Return the memory that an array will need, as a number of float64 values."""
    n_fields = len(dtype.names) if dtype.names else 1
    return n_items * max(n_fields, dtype.itemsize / 8)
