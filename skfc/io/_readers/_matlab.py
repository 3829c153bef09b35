"""MATLAB files of any version: plain arrays, and FieldTrip's and EEGLAB's structures."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy.io
from pymatreader import read_mat

from ..._checks import check_fits_memory, listed
from ..._warnings import quietly
from ._arrays import SPLIT_IT, Contents, assemble
from ._eeglab import _eeglab, _is_eeglab
from ._variables import Variables, find_contents, is_numeric, rate_of, texts_of

_HEADER_BYTES = 128
_COMPRESSED = 15  # the type of a version 5 element that holds another, deflated
_NUMERIC_CLASSES = range(6, 16)  # from double to uint64


def read_matlab(path: Path, sfreq: float | None) -> mne.io.BaseRaw:
    variables = _load(path)
    known = dict(_structures(variables, ""))
    if len(known) > 1:
        raise ValueError(
            f"it holds several recordings: {listed(known)}. Save each in a file of its own."
        )
    if not known:
        return assemble(path, find_contents(variables, sfreq, is_matlab=True))
    [fields] = known.values()
    return assemble(path, _eeglab(fields, path) if _is_eeglab(fields) else _fieldtrip(fields))


def _load(path: Path) -> Variables:
    try:
        with path.open("rb") as file:
            version = scipy.io.matlab.matfile_version(file)[0]
    except (ValueError, IndexError, scipy.io.matlab.MatReadError) as error:
        raise ValueError(
            "it is no binary MATLAB file. Save it with -v7, or if it is text, name it .txt."
        ) from error
    try:
        with quietly():
            n_bytes = [_bytes_in_v4, _bytes_in_v5, _bytes_in_hdf5][version](path)
    except ImportError as error:
        raise ValueError("MATLAB 7.3 files need the package h5py: pip install h5py") from error
    except Exception as error:  # SciPy and HDF5 raise all kinds
        raise ValueError(f"it is truncated or damaged ({error}).") from error
    check_fits_memory(n_bytes, "its variables", SPLIT_IT)
    try:
        with quietly():
            variables = read_mat(path, ignore_fields=["cfg", "#subsystem#"])
    except MemoryError as error:
        raise ValueError(f"its variables do not fit in memory. {SPLIT_IT}") from error
    except zlib.error as error:
        raise ValueError(f"it is damaged ({error}).") from error
    except Exception as error:
        raise ValueError(
            f"its variables cannot be read ({type(error).__name__}: {error}). Save only arrays, "
            "cells and structs in it."
        ) from error
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _bytes_in_v4(path: Path) -> int:
    return path.stat().st_size  # it has no compression


def _bytes_in_v5(path: Path) -> int:
    """Each variable declares its length, structs too, so only its start need be unpacked."""
    total, at, size = 0, _HEADER_BYTES, path.stat().st_size
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
        while at + 8 <= size:
            file.seek(at)
            start = file.read(4096)
            kind, length = struct.unpack_from(f"{order}II", start)
            if (at := at + 8 + length) > size:
                raise EOFError("its last variable is incomplete")
            if kind == _COMPRESSED:
                start = zlib.decompressobj().decompress(start[8:], 256)
            # Its own tag, the tag and two words of its flags, then the tag and words of its shape.
            words = np.frombuffer(start, f"{order}u4", len(start) // 4).tolist()
            is_numbers = len(words) > 9 and words[4] & 0xFF in _NUMERIC_CLASSES
            total += max(words[1], 8 * math.prod(words[8 : 8 + words[7] // 4]) if is_numbers else 0)
    return total


def _bytes_in_hdf5(path: Path) -> int:
    import h5py

    sizes: list[int] = []
    with h5py.File(path, "r") as file:
        file.visititems(lambda _, item: sizes.append(8 * (getattr(item, "size", 0) or 0)))
    return sum(sizes)


def _structures(value: Any, name: str) -> Iterator[tuple[str, Variables]]:
    """FieldTrip's raw structures and EEGLAB's data sets, wherever they lie."""
    if isinstance(value, list):
        for index, inner in enumerate(value):
            yield from _structures(inner, f"{name}{{{index + 1}}}")
    elif isinstance(value, dict):
        is_fieldtrip = {"trial", "time", "label"} <= value.keys() and "dimord" not in value
        if not (is_fieldtrip or _is_eeglab(value)):
            for key, inner in value.items():
                yield from _structures(inner, f"{name}.{key}".lstrip("."))
        elif _is_struct_array(value["label" if is_fieldtrip else "srate"], is_fieldtrip):
            count = len(value["label" if is_fieldtrip else "srate"])
            yield from ((f"{name}({index + 1})", value) for index in range(count))
        else:
            yield name, value


def _is_struct_array(field: Any, is_cell: bool) -> bool:
    """A field of an array of structs is loaded as a list, with one item a struct."""
    return (
        isinstance(field, list) and len(field) > 1 and (not is_cell or isinstance(field[0], list))
    )


def _fieldtrip(fields: Variables) -> Contents:
    names = texts_of(fields["label"])
    cells, times = (
        own if isinstance(own, list) else [own] for own in (fields["trial"], fields["time"])
    )
    trials = [np.asarray(cell) for cell in cells]
    for number, trial in enumerate(trials, 1):
        if not is_numeric(trial) or trial.ndim > 2 or len(np.atleast_2d(trial)) != len(names):
            raise ValueError(
                f"trial {number}, of shape {trial.shape}, is not one row of real numbers for each "
                f"of its {len(names)} labels."
            )
    sfreq = rate_of(fields.get("fsample"))
    if not sfreq:  # the field is optional, and the header's Fs is from before any resampling
        time = max((np.ravel(own) for own in times), key=len)
        if len(time) < 2 or not time[-1] > time[0]:
            raise ValueError("it has no fsample, and its time does not increase.")
        sfreq = float(f"{(len(time) - 1) / (time[-1] - time[0]):.7g}")
    contents = Contents([np.atleast_2d(trial) for trial in trials], sfreq, names)
    # The header describes the file on disk, whose channels may since have been picked.
    header = fields["hdr"] if isinstance(fields.get("hdr"), dict) else {}

    def stated(key: str) -> list[str]:
        known = dict(zip(texts_of(header.get("label")), texts_of(header.get(key)), strict=False))
        known |= dict(zip(names, texts_of(fields.get(key)), strict=False))
        return [known.get(name, "") for name in names]

    contents.types, contents.units = stated("chantype"), stated("chanunit")
    codes = texts_of(fields.get("trialinfo"))
    if codes and len(codes) % len(trials) == 0 and not isinstance(fields["trialinfo"], dict):
        contents.trial_names = codes[:: len(codes) // len(trials)]  # the first column
    elif codes:
        contents.notes.append("its trialinfo is not one row of numbers a trial, and is not used")
    return contents
