"""Read MATLAB files of any version: plain arrays, and the structures of FieldTrip and EEGLAB."""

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

from ..._checks import format_list
from ..._memory import check_fits_memory
from ..._warnings import quietly
from ._arrays import MEMORY_ADVICE, ArrayRecording, make_raw
from ._eeglab import convert_eeglab_struct, is_eeglab_struct
from ._variables import Variables, as_positive_number, as_texts, find_recording, is_numeric_array

# Constants of the version 5 format.
_HEADER_BYTES = 128
_COMPRESSED = 15  # the type of an element that holds another element, deflated
_NUMERIC_CLASSES = range(6, 16)  # from double to uint64


def read_matlab(path: Path, sfreq: float | None) -> mne.io.BaseRaw:
    """Read a .mat file into memory. `sfreq` applies to plain arrays only."""
    variables = _load_variables(path)
    structs = dict(_find_recording_structs(variables, ""))
    if len(structs) > 1:
        raise ValueError(
            f"it holds several recordings: {format_list(structs)}. Save each in a separate file."
        )
    if not structs:
        return make_raw(path, find_recording(variables, sfreq, is_matlab=True))
    [fields] = structs.values()
    if is_eeglab_struct(fields):
        return make_raw(path, convert_eeglab_struct(fields, path))
    return make_raw(path, _convert_fieldtrip_struct(fields))


# Loading


def _load_variables(path: Path) -> Variables:
    check_fits_memory(_estimate_loaded_bytes(path), "its variables", MEMORY_ADVICE)
    try:
        with quietly():
            variables = read_mat(path, ignore_fields=["cfg", "#subsystem#"])
    except MemoryError as error:
        raise ValueError(f"its variables do not fit in memory. {MEMORY_ADVICE}") from error
    except zlib.error as error:
        raise ValueError(f"it is damaged ({error}).") from error
    except Exception as error:
        raise ValueError(
            f"its variables cannot be read ({type(error).__name__}: {error}). Save only arrays, "
            "cells and structs in it."
        ) from error
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _estimate_loaded_bytes(path: Path) -> int:
    """Estimate the memory that a file's variables need, without loading them."""
    try:
        with path.open("rb") as file:
            major_version = scipy.io.matlab.matfile_version(file)[0]
    except (ValueError, IndexError, scipy.io.matlab.MatReadError) as error:
        raise ValueError(
            "it is no binary MATLAB file. Save it with -v7, or if it is text, name it .txt."
        ) from error
    if major_version == 0:  # version 4, which has no compression
        return path.stat().st_size
    try:
        with quietly():
            return _bytes_in_v5(path) if major_version == 1 else _bytes_in_hdf5(path)
    except ImportError as error:
        raise ValueError("MATLAB 7.3 files need the package h5py: pip install h5py") from error
    except Exception as error:  # SciPy and HDF5 raise exceptions of many types
        raise ValueError(f"it is truncated or damaged ({error}).") from error


def _bytes_in_v5(path: Path) -> int:
    """Add up the sizes that the variables declare. Only the start of each has to be unpacked."""
    size = path.stat().st_size
    total, position = 0, _HEADER_BYTES
    with path.open("rb") as file:
        byte_order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
        while position + 8 <= size:
            file.seek(position)
            head = file.read(4096)
            element_type, length = struct.unpack_from(f"{byte_order}II", head)
            position += 8 + length
            if position > size:
                raise EOFError("its last variable is incomplete")
            if element_type == _COMPRESSED:
                head = zlib.decompressobj().decompress(head[8:], 256)

            # Words 0-1 are the variable's type and size, 2-5 its flags with their tag, and 6-7 the
            # tag of its shape, which follows.
            words = np.frombuffer(head, f"{byte_order}u4", len(head) // 4).tolist()
            n_bytes = words[1]
            if len(words) > 9 and (words[4] & 0xFF) in _NUMERIC_CLASSES:
                shape = words[8 : 8 + words[7] // 4]
                n_bytes = max(n_bytes, 8 * math.prod(shape))
            total += n_bytes
    return total


def _bytes_in_hdf5(path: Path) -> int:
    import h5py

    sizes: list[int] = []
    with h5py.File(path, "r") as file:
        file.visititems(lambda _, item: sizes.append(8 * (getattr(item, "size", 0) or 0)))
    return sum(sizes)


def _find_recording_structs(value: Any, name: str) -> Iterator[tuple[str, Variables]]:
    """Yield the name and the fields of each FieldTrip or EEGLAB recording, at any depth."""
    if isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from _find_recording_structs(item, f"{name}{{{number}}}")
    elif isinstance(value, dict):
        if _is_fieldtrip_struct(value) or is_eeglab_struct(value):
            n_structs = _count_structs(value)
            if n_structs == 1:
                yield name, value
            else:
                yield from ((f"{name}({index + 1})", value) for index in range(n_structs))
        else:
            for key, item in value.items():
                yield from _find_recording_structs(item, f"{name}.{key}".lstrip("."))


def _count_structs(fields: Variables) -> int:
    """Count the recordings in a struct array, whose every field is loaded as a list of values."""
    is_fieldtrip = _is_fieldtrip_struct(fields)
    values = fields["label" if is_fieldtrip else "srate"]
    if not isinstance(values, list) or len(values) < 2:
        return 1
    if is_fieldtrip and not isinstance(values[0], list):  # the labels of a single recording
        return 1
    return len(values)


# FieldTrip


def _is_fieldtrip_struct(fields: Variables) -> bool:
    """Return whether a struct is FieldTrip's raw data. Its other data types have a dimord."""
    return {"trial", "time", "label"} <= fields.keys() and "dimord" not in fields


def _convert_fieldtrip_struct(fields: Variables) -> ArrayRecording:
    names = as_texts(fields["label"])
    trials = [np.asarray(cell) for cell in _as_cells(fields["trial"])]
    for number, trial in enumerate(trials, 1):
        if not is_numeric_array(trial) or trial.ndim > 2 or len(np.atleast_2d(trial)) != len(names):
            raise ValueError(
                f"trial {number}, of shape {trial.shape}, is not one row of real numbers for each "
                f"of its {len(names)} labels."
            )
    recording = ArrayRecording(
        trials=[np.atleast_2d(trial) for trial in trials],
        sfreq=_fieldtrip_sfreq(fields),
        names=names,
        types=_fieldtrip_channel_property(fields, "chantype", names),
        units=_fieldtrip_channel_property(fields, "chanunit", names),
    )
    codes = as_texts(fields.get("trialinfo"))
    if codes and len(codes) % len(trials) == 0 and not isinstance(fields["trialinfo"], dict):
        n_columns = len(codes) // len(trials)
        recording.trial_names = codes[::n_columns]  # the first column
    elif codes:
        recording.notes.append("its trialinfo is not one row of numbers a trial, and is not used")
    return recording


def _as_cells(value: Any) -> list[Any]:
    """Return a cell array as a list. One with a single cell is loaded as that cell's content."""
    return value if isinstance(value, list) else [value]


def _fieldtrip_sfreq(fields: Variables) -> float:
    """Return `fsample`, which is optional, or else the sampling rate of the longest time axis.

    The header's `Fs` is not used, because it dates from before any resampling.
    """
    if sfreq := as_positive_number(fields.get("fsample")):
        return sfreq
    times = max((np.ravel(cell) for cell in _as_cells(fields["time"])), key=len)
    if len(times) < 2 or not times[-1] > times[0]:
        raise ValueError("it has no fsample, and its time does not increase.")
    sfreq = (len(times) - 1) / (times[-1] - times[0])
    return float(f"{sfreq:.7g}")


def _fieldtrip_channel_property(fields: Variables, key: str, names: list[str]) -> list[str]:
    """Return a property of each channel, from the struct or else from its header."""
    # The header describes the original file, from which channels may since have been selected.
    header = fields["hdr"] if isinstance(fields.get("hdr"), dict) else {}
    by_name = dict(zip(as_texts(header.get("label")), as_texts(header.get(key)), strict=False))
    by_name |= dict(zip(names, as_texts(fields.get(key)), strict=False))
    return [by_name.get(name, "") for name in names]
