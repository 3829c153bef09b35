"""Read EEGLAB data sets, continuous or in epochs, whose signal may be in a separate .fdt file.

A data set comes in two ways. A .set file is read with MNE, so a continuous signal in an .fdt stays
on disk. An EEG structure among the variables of a .mat file is already loaded, and is converted
here. EEGLAB states no unit in either. Microvolts are its convention, which converters do not
always follow, so the amplitude is checked.
"""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._inputs import DISCONTINUITY_WORDS
from ..._mne_private import load_eeglab_fields, rescale_channels
from ..._types import Array
from .._annotations import mark_discontinuities
from .._channel_types import ELECTRODE_TYPES, set_types, type_from_word
from .._units import MICROVOLT, guess_unit
from ._arrays import ArrayRecording, SampleAnnotation, as_text, check_signal_fits
from ._calibration import read_excerpt
from ._mne_utils import check_loadable, concatenate_epochs, mne_reading
from ._multifile import (
    alias_folder,
    find_beside,
    find_sibling,
    list_neighbours,
    missing_part_error,
    set_data_file,
    warn_if_header_names_other,
)
from ._variables import Variables, as_list, as_positive_number, is_numeric_array

_FDT_DTYPE = np.dtype("<f4")

# A .set file


def read_eeglab(path: Path) -> mne.io.BaseRaw:
    """Read an EEGLAB .set file. Epochs are concatenated."""
    fields = _load_fields(path)
    data_file = _find_data_file(path, fields)
    has_epochs = fields.trials > 1
    n_values = fields.nbchan * fields.pnts * fields.trials
    if data_file is None or has_epochs:
        check_loadable(n_values)
    parts = {}
    if data_file:
        if data_file.stat().st_size < _FDT_DTYPE.itemsize * n_values:
            raise ValueError(f"{data_file.name} is truncated. Copy it again.")
        warn_if_header_names_other(path, data_file, fields.data)
        # If the stated name is not found, MNE takes the .fdt that is named like the .set.
        parts = {"skfc-alias.set": path, "skfc-alias.fdt": data_file}

    with alias_folder(parts) as folder, mne_reading("EEGLAB"):
        read = mne.read_epochs_eeglab if has_epochs else mne.io.read_raw_eeglab
        opened = read(folder / "skfc-alias.set" if data_file else path)
    if has_epochs:
        raw = concatenate_epochs(opened, _time_locking_events(fields))
    else:
        raw = set_data_file(opened, data_file) if data_file else opened

    types = {}
    for name, word in zip(
        raw.ch_names, _struct_field(fields.get("chanlocs"), "type"), strict=False
    ):
        if isinstance(word, str) and (ch_type := type_from_word(word)):
            types[name] = ch_type
    set_types(raw, types)
    mark_discontinuities(raw, words=DISCONTINUITY_WORDS["eeglab .set"])
    _correct_units(raw, path)
    return raw


def find_eeglab_header(data_file: Path) -> Path | None:
    """Find the .set that is named like an .fdt file, or else one that names the .fdt file."""
    if header := find_sibling(data_file, ".set"):
        return header
    for header in list_neighbours(data_file, ".set"):
        with suppress(ValueError):
            if _find_data_file(header, _load_fields(header)) == data_file:
                return header
    return None


def _load_fields(path: Path) -> Any:
    check_loadable(path.stat().st_size / 8)
    with mne_reading("EEGLAB"):
        return load_eeglab_fields(path)


def _find_data_file(path: Path, fields: Any) -> Path | None:
    """Return the file that holds the signal, or None if the signal is in the .set itself."""
    name = fields.get("data")
    if not isinstance(name, str) or name.lower().endswith(".set"):
        return None
    data_file = find_beside(path, path.stem + ".fdt", name)
    if not data_file:
        raise missing_part_error("data file", name)
    return data_file


def _struct_field(structs: Any, key: str) -> list[Any]:
    """Return one field of a struct array, which MNE loads as a dict of lists or a list of dicts."""
    if isinstance(structs, dict):
        values = structs.get(key, [])
        return [values] if np.isscalar(values) else list(values)
    return [struct.get(key) for struct in structs] if isinstance(structs, list) else []


def _time_locking_events(fields: Any) -> list[str] | None:
    """Return the name of each epoch's event nearest to time 0, or None if any is unknown.

    MNE would name an epoch by all the events that fall within it.
    """
    types_by_epoch = _struct_field(fields.get("epoch"), "eventtype")
    latencies_by_epoch = _struct_field(fields.get("epoch"), "eventlatency")
    if not len(types_by_epoch) == len(latencies_by_epoch) == fields.trials:
        return None
    names = []
    for types, latencies in zip(types_by_epoch, latencies_by_epoch, strict=True):
        events = np.ravel(np.array(types, object))
        if not len(events) or len(events) != np.size(latencies):
            return None
        event = events[np.abs(np.ravel(latencies)).argmin()]
        names.append(event if isinstance(event, str) else f"{event:.15g}")
    return names


def _correct_units(raw: mne.io.BaseRaw, path: Path) -> None:
    """Undo MNE's conversion from microvolts for triggers, and for a signal in another unit."""
    types = np.array(raw.get_channel_types())
    factors = np.where(types == "stim", 1e6, 1.0)
    electrodes = np.flatnonzero(np.isin(types, ELECTRODE_TYPES)).tolist()
    if electrodes:
        volts, unit_name = guess_unit(1e6 * read_excerpt(raw, electrodes))
        if volts != MICROVOLT:
            factors[types != "stim"] = volts / MICROVOLT
            warnings.warn(
                f"{path}: EEGLAB states no unit. By the size of the signal, it is taken for "
                f"{unit_name}.",
                stacklevel=2,
            )
    rescale_channels(raw, factors)


# An EEG structure in a .mat file


def is_eeglab_struct(fields: Variables) -> bool:
    """Return whether a MATLAB struct is an EEGLAB data set."""
    return {"data", "srate", "nbchan", "chanlocs"} <= fields.keys()


def convert_eeglab_struct(fields: Variables, path: Path) -> ArrayRecording:
    """Convert an EEGLAB data set that was loaded from the .mat file at `path`."""
    signal = _load_signal(fields, path)
    n_channels = len(signal)
    sfreq = as_positive_number(fields["srate"])
    if not sfreq:
        raise ValueError("its srate is no sampling rate.")
    recording = ArrayRecording(list(signal.transpose(2, 0, 1)), sfreq)
    volts, _ = guess_unit(signal[:, :, 0])
    if volts == MICROVOLT:  # the convention, which needs no warning
        recording.units = ["uV"] * n_channels

    channels = _struct_rows(fields["chanlocs"])
    if len(channels) == n_channels:
        recording.names = [as_text(channel.get("labels")) for channel in channels]
        recording.types = [as_text(channel.get("type")) for channel in channels]
    elif channels:
        recording.notes.append(f"its {len(channels)} chanlocs do not fit {n_channels} channels")
    _add_events(recording, fields)
    return recording


def _load_signal(fields: Variables, path: Path) -> Array:
    """Return the signal, of shape (n_channels, n_times, n_trials), in the file's unit."""
    signal, n_channels = fields["data"], int(fields["nbchan"])
    if isinstance(signal, str):
        data_file = path.with_name(Path(signal).name)
        if data_file.suffix.lower() != ".fdt" or not data_file.is_file():
            raise ValueError(f"its signal is in {signal}, which is no .fdt file beside it.")
        check_signal_fits(data_file.stat().st_size / _FDT_DTYPE.itemsize)
        signal = np.fromfile(data_file, _FDT_DTYPE)

    n_trials = int(as_positive_number(fields.get("trials")) or 1)
    stated_n_times = as_positive_number(fields.get("pnts"))
    n_times = int(stated_n_times or np.size(signal) // max(n_channels * n_trials, 1))
    has_right_size = is_numeric_array(signal) and signal.size == n_channels * n_times * n_trials
    if not has_right_size or (signal.ndim > 1 and n_channels > 1 and len(signal) != n_channels):
        raise ValueError(
            f"its data, of shape {np.shape(signal)}, are not the {n_channels} channels, "
            f"{n_times} time points and {n_trials} trials that it declares."
        )
    return signal.reshape((n_channels, n_times, n_trials), order="F")


def _struct_rows(structs: Any) -> list[Variables]:
    """Return a dict for each struct of an array, which pymatreader loads as a dict of lists."""
    if not isinstance(structs, dict):
        return [struct for struct in as_list(structs) if isinstance(struct, dict)]
    if structs and all(isinstance(values, list) for values in structs.values()):
        rows = zip(*structs.values(), strict=True)
        return [dict(zip(structs, row, strict=True)) for row in rows]
    return [structs]


def _add_events(recording: ArrayRecording, fields: Variables) -> None:
    """Name each epoch by its first event at time 0, and add all other events as annotations."""
    n_trials, n_times = len(recording.trials), recording.trials[0].shape[1]
    time_zero = -float(fields.get("xmin", 0)) * recording.sfreq  # in samples, within an epoch
    trial_names: dict[int, str] = {}
    for event in _struct_rows(fields.get("event")):
        latency = as_positive_number(event.get("latency"))
        if not latency:
            continue
        start, text = latency - 1, as_text(event.get("type"))  # latencies count from 1
        trial, sample = divmod(round(start), n_times)
        if text in DISCONTINUITY_WORDS["eeglab .mat"]:
            recording.annotations.append(SampleAnnotation(max(start, 0), 0, "boundary"))
        elif n_trials > 1 and abs(sample - time_zero) < 1 and trial not in trial_names:
            trial_names[trial] = text
        else:
            length = as_positive_number(event.get("duration")) or 0
            recording.annotations.append(SampleAnnotation(start, length, text))
    if n_trials > 1:
        recording.trial_names = [trial_names.get(trial, "trial") for trial in range(n_trials)]
