"""MATLAB files of any version: plain arrays, and FieldTrip's and EEGLAB's structures."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._types import Array
from .._annotations import mark_joins
from .._channel_types import retype, type_named
from .._units import judged_unit
from ._arrays import Contents, Mark, as_text, check_signal_fits
from ._calibration import excerpt, rescale
from ._mne_utils import check_loadable, end_to_end, reading
from ._multifile import aliased, beside, missing, neighbours, point_at, sibling, warn_of_rival
from ._variables import Variables, is_numeric, items_of, rate_of


def _is_eeglab(fields: Variables) -> bool:
    return {"data", "srate", "nbchan", "chanlocs"} <= fields.keys()


def _records(value: Any) -> list[Variables]:
    """An array of structs, which is loaded as one dict of lists."""
    if not isinstance(value, dict):
        return [own for own in items_of(value) if isinstance(own, dict)]
    if value and all(isinstance(own, list) for own in value.values()):
        return [dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=True)]
    return [value]


def _eeglab_signal(fields: Variables, path: Path) -> Array:
    """(n_channels, n_times, n_trials)"""
    signal, n_channels = fields["data"], int(fields["nbchan"])
    if isinstance(signal, str):
        file = path.with_name(Path(signal).name)
        if file.suffix.lower() != ".fdt" or not file.is_file():
            raise ValueError(f"its signal is in {signal}, which is no .fdt file beside it.")
        check_signal_fits(file.stat().st_size / 4)
        signal = np.fromfile(file, "<f4")
    n_trials = int(rate_of(fields.get("trials")) or 1)
    n_times = int(rate_of(fields.get("pnts")) or np.size(signal) // max(n_channels * n_trials, 1))
    fits = is_numeric(signal) and signal.size == n_channels * n_times * n_trials
    if not fits or (signal.ndim > 1 and n_channels > 1 and len(signal) != n_channels):
        raise ValueError(
            f"its data, of shape {np.shape(signal)}, are not the {n_channels} channels, "
            f"{n_times} time points and {n_trials} trials that it declares."
        )
    return signal.reshape((n_channels, n_times, n_trials), order="F")


def _eeglab(fields: Variables, path: Path) -> Contents:
    signal = _eeglab_signal(fields, path)
    n_channels, n_times, n_trials = signal.shape
    if not (sfreq := rate_of(fields["srate"])):
        raise ValueError("its srate is no sampling rate.")
    contents = Contents(list(signal.transpose(2, 0, 1)), sfreq)
    if judged_unit(signal[:, :, 0])[0] == 1e-6:  # EEGLAB's custom, which needs no warning
        contents.units = ["uV"] * n_channels
    if len(channels := _records(fields["chanlocs"])) == n_channels:
        contents.names = [as_text(own.get("labels")) for own in channels]
        contents.types = [as_text(own.get("type")) for own in channels]
    elif channels:
        contents.notes.append(f"its {len(channels)} chanlocs do not fit {n_channels} channels")
    titles: dict[int, str] = {}
    zero = -float(fields.get("xmin", 0)) * sfreq
    for event in _records(fields.get("event")):
        if not (latency := rate_of(event.get("latency"))):
            continue
        start, text = latency - 1, as_text(event.get("type"))  # latencies count from 1
        trial, within = divmod(round(start), n_times)
        if text in ("boundary", "-99"):  # the latter where types are numbers
            contents.marks.append(Mark(max(start, 0), 0, "boundary"))
        elif n_trials > 1 and abs(within - zero) < 1 and trial not in titles:
            titles[trial] = text
        else:
            contents.marks.append(Mark(start, rate_of(event.get("duration")) or 0, text))
    if n_trials > 1:
        contents.trial_names = [titles.get(trial, "trial") for trial in range(n_trials)]
    return contents


def eeglab_header(data: Path) -> Path | None:
    """The .set of the same name, else one that names this .fdt."""
    if header := sibling(data, ".set"):
        return header
    for header in neighbours(data, ".set"):
        with suppress(ValueError):
            if _data_file(header, _fields(header)) == data:
                return header
    return None


def read_eeglab(path: Path) -> mne.io.BaseRaw:
    fields = _fields(path)
    data, n_values = _data_file(path, fields), fields.nbchan * fields.pnts * fields.trials
    if data is None or fields.trials > 1:
        check_loadable(n_values)
    if data and data.stat().st_size < 4 * n_values:
        raise ValueError(f"{data.name} is truncated. Copy it again.")
    if data:
        warn_of_rival(path, data, fields.data)
    # Where the stated name is not found, MNE takes the .fdt that is named like the .set.
    parts = {"skfc-alias.set": path, "skfc-alias.fdt": data} if data else {}
    with aliased(parts) as folder, reading("EEGLAB"):
        reader = mne.read_epochs_eeglab if fields.trials > 1 else mne.io.read_raw_eeglab
        opened = reader(folder / "skfc-alias.set" if data else path)
    if fields.trials > 1:
        raw = end_to_end(opened, _locking_events(fields))
    else:
        raw = point_at(opened, data) if data else opened
    stated = zip(raw.ch_names, _column(fields.get("chanlocs"), "type"), strict=False)
    kinds = {name: type_named(word) for name, word in stated if isinstance(word, str)}
    retype(raw, {name: kind for name, kind in kinds.items() if kind})
    mark_joins(raw, words=("-99", "-99.0"))  # the boundary among numeric event types
    _mend_units(raw, path)
    return raw


def _fields(path: Path) -> Any:
    from mne.io.eeglab.eeglab import _check_load_mat  # imports slowly

    check_loadable(path.stat().st_size / 8)
    with reading("EEGLAB"):
        return _check_load_mat(path, None)


def _data_file(path: Path, fields: Any) -> Path | None:
    """None if the signal is in the .set."""
    name = fields.get("data")
    if not isinstance(name, str) or name.lower().endswith(".set"):
        return None
    if found := beside(path, path.stem + ".fdt", name):
        return found
    raise missing("data file", name)


def _column(structs: Any, key: str) -> list[Any]:
    """One field of a MATLAB struct array, which comes as a dict of lists or a list of dicts."""
    if isinstance(structs, dict):
        values = structs.get(key, [])
        return [values] if np.isscalar(values) else list(values)
    return [own.get(key) for own in structs] if isinstance(structs, list) else []


def _locking_events(fields: Any) -> list[str] | None:
    """Each epoch's event at time 0. MNE's name joins all events that fall in the epoch."""
    types, delays = (_column(fields.get("epoch"), key) for key in ("eventtype", "eventlatency"))
    if not len(types) == len(delays) == fields.trials:
        return None
    names = []
    for own, delay in zip(types, delays, strict=True):
        events = np.ravel(np.array(own, object))
        if not 0 < len(events) == np.size(delay):
            return None
        event = events[np.abs(np.ravel(delay)).argmin()]
        names.append(event if isinstance(event, str) else f"{event:.15g}")
    return names


def _mend_units(raw: mne.io.BaseRaw, path: Path) -> None:
    """EEGLAB states no unit. Microvolts are its custom, which converters do not always keep."""
    kinds = np.array(raw.get_channel_types())
    factors = np.where(kinds == "stim", 1e6, 1.0)
    if picks := np.flatnonzero(np.isin(kinds, ("eeg", "seeg", "ecog", "dbs"))).tolist():
        volts, name = judged_unit(1e6 * excerpt(raw, picks))
        if volts != 1e-6:
            factors[kinds != "stim"] = volts / 1e-6
            warnings.warn(
                f"{path}: EEGLAB states no unit. By the size of the signal, it is taken for "
                f"{name}.",
                stacklevel=2,
            )
    rescale(raw, factors)
