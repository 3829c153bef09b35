"""All use of MNE's private attributes and functions.

MNE may change any of these in a new release. Each function here states what it relies on, so
that such a change has to be followed in this module only.
"""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from functools import partialmethod
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ._types import Array

# Info


def unlocked(info: mne.Info) -> AbstractContextManager[None]:
    """Return a context in which the protected keys of `info`, such as "sfreq", can be set.

    Relies on `Info._unlock`.
    """
    return info._unlock()


def replace_channels(info: mne.Info, channels: list[dict[str, Any]]) -> None:
    """Set `info["chs"]`, and update the channel names and the channel count to match.

    Relies on `Info._unlock` and its option `update_redundant`.
    """
    with info._unlock(update_redundant=True):
        info["chs"] = channels


# Raw


class LazyRaw(mne.io.BaseRaw):
    """Base class for a Raw whose samples are read on demand. Subclasses define `_read_samples`.

    A subclass must also list `mne.io.BaseRaw` as a base, after this class. `Raw.compute_psd` looks
    for it among the direct bases only.

    Relies on `BaseRaw._read_segment_file`, which is MNE's hook for subclasses, and on
    `BaseRaw._raw_extras`.

    Parameters
    ----------
    info : mne.Info
        The channels and the sampling rate.
    n_times : int
        The number of time points.
    path : Path or None
        The file that holds the samples.
    state : dict
        Whatever `_read_samples` needs. It is copied and pickled with the Raw.
    orig_format : str, default="double"
        MNE's name for the number format of the file.
    """

    def __init__(
        self,
        info: mne.Info,
        n_times: int,
        path: Path | None,
        state: dict[str, Any],
        orig_format: str = "double",
    ) -> None:
        super().__init__(
            info,
            last_samps=[n_times - 1],
            filenames=[path],
            raw_extras=[state],
            orig_format=orig_format,
        )

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if mne.io.BaseRaw not in cls.__bases__:
            raise TypeError(f"{cls.__name__} must have the bases (LazyRaw, mne.io.BaseRaw).")
        # MNE calls the hook with a proxy as `self`, which has none of the subclass's methods.
        cls._read_segment_file = partialmethod(_read_segment_file, cls)

    @staticmethod
    def _read_samples(
        state: dict[str, Any], path: Path, channels: slice | Array, start: int, out: Array
    ) -> None:
        """Fill `out`, of shape (n_channels, n_times), from the time point `start` onwards.

        `channels` indexes the channels that the Raw was created with. Calibrations and
        projections are applied afterwards.
        """
        raise NotImplementedError


def _read_segment_file(
    proxy: Any,
    cls: type[LazyRaw],
    data: Array,
    channels: slice | Array,
    file_index: int,
    start: int,
    stop: int,
    calibrations: Array,
    projection: Array | None,
) -> None:
    """Implement MNE's hook. If there is a projection, it already includes the calibrations."""
    state, path = proxy._raw_extras[file_index], proxy.filenames[file_index]
    if projection is None:
        cls._read_samples(state, path, channels, start, data)
        data *= calibrations
    else:
        unprojected = np.empty((projection.shape[1], stop - start))
        cls._read_samples(state, path, channels, start, unprojected)
        data[:] = projection @ unprojected


def reader_states(raw: mne.io.BaseRaw) -> list[dict[str, Any]]:
    """Return the `state` of a `LazyRaw`, or one for each part if Raws were concatenated.

    Relies on `BaseRaw._raw_extras`.
    """
    return raw._raw_extras


def file_channel_indices(raw: mne.io.BaseRaw) -> Array:
    """Return, for each channel that `raw` still has, its index in the file.

    Relies on `BaseRaw._read_picks`.
    """
    return raw._read_picks[0]


def load_without_copy(raw: mne.io.BaseRaw) -> Array:
    """Load the signal and return the array that `raw` holds, which `get_data` would copy.

    Relies on `BaseRaw._data`.
    """
    return raw.load_data()._data


def get_file_units(raw: mne.io.BaseRaw) -> dict[str, str]:
    """Return the unit that the file states for each channel. Many readers record none.

    Relies on `BaseRaw._orig_units`.
    """
    return getattr(raw, "_orig_units", None) or {}


def set_file_units(raw: mne.io.BaseRaw, units: Mapping[str, str]) -> None:
    """Record the unit that the file states for each channel, in the file's spelling.

    Relies on `BaseRaw._orig_units`. MNE's constructor would respell the units.
    """
    raw._orig_units = dict(units)


def get_calibrations(raw: mne.io.BaseRaw) -> Array:
    """Return the factor by which each channel is multiplied when it is read.

    Relies on `BaseRaw._cals`.
    """
    return raw._cals


def set_calibrations(raw: mne.io.BaseRaw, calibrations: Array) -> None:
    """Set the factor by which each channel is multiplied when it is read.

    Relies on `BaseRaw._cals`. The caller keeps `raw.info["chs"]` in agreement with it.
    """
    raw._cals = calibrations


def rescale_channels(raw: mne.io.BaseRaw, factors: Array) -> None:
    """Multiply each channel by its factor, in place and without loading the signal.

    Relies on `BaseRaw._data` and `BaseRaw._cals`.
    """
    if raw.preload:
        raw._data *= factors[:, np.newaxis]
    raw._cals = raw._cals * factors
    for channel, factor in zip(raw.info["chs"], factors, strict=True):
        channel["cal"] *= factor


# MNE's readers of single formats


def curry_raw(opened: mne.io.BaseRaw | mne.BaseEpochs) -> mne.io.BaseRaw:
    """Return the Raw that reads the file, whether `read_raw_curry` gave a Raw or Epochs.

    Relies on `BaseEpochs._raw`.
    """
    return opened._raw if isinstance(opened, mne.BaseEpochs) else opened


def set_curry_ascii(raw: mne.io.BaseRaw) -> None:
    """Make a Curry Raw read its data file as text.

    Relies on the key "is_ascii" of `RawCurry._raw_extras`.
    """
    raw._raw_extras[0]["is_ascii"] = True


def load_eeglab_fields(path: Path) -> Any:
    """Return the EEG structure of a .set file, as a dict whose keys are also attributes.

    Relies on `mne.io.eeglab.eeglab._check_load_mat`.
    """
    from mne.io.eeglab.eeglab import _check_load_mat  # slow to import

    return _check_load_mat(path, None)


def egi_states_range(raw: mne.io.BaseRaw) -> bool:
    """Return whether an EGI header gives the converter's range, from which MNE scales samples.

    Relies on the keys "bits" and "value_range" of `RawEGI._raw_extras`.
    """
    header = raw._raw_extras[0]
    return bool(header["bits"] and header["value_range"])


def fif_has_block(path: Path, kind: int) -> bool:
    """Return whether a FIF file holds a block of this kind, which is a `FIFFB_` constant.

    Relies on `fiff_open` and `dir_tree_find` of `mne._fiff`.
    """
    from mne._fiff.open import fiff_open
    from mne._fiff.tree import dir_tree_find

    file, tree, _ = fiff_open(path)
    file.close()
    return bool(dir_tree_find(tree, kind))


def gdf_channels(raw: mne.io.BaseRaw) -> tuple[int, Array]:
    """Return the number of channels in a GDF header, and the indices of those that MNE reads.

    Relies on the keys "nchan" and "sel" of `RawGDF._raw_extras`.
    """
    header = raw._raw_extras[0]
    return header["nchan"], header["sel"]


def disable_gdf_units(raw: mne.io.BaseRaw) -> None:
    """Make a GDF Raw give its samples in the file's units, without converting them to volts.

    Relies on the keys "units" and "sel" of `RawGDF._raw_extras`.
    """
    header = raw._raw_extras[0]
    header["units"] = np.ones(len(header["sel"]))


def open_mff(path: Path) -> mne.io.BaseRaw:
    """Open an EGI .mff folder. MNE's `read_raw_egi` knows the suffix in lower case only.

    Relies on `mne.io.egi.egimff.RawMff`.
    """
    from mne.io.egi.egimff import RawMff

    return RawMff(path)


def mff_epoch_starts(raw: mne.io.BaseRaw) -> Array:
    """Return the first sample of each epoch of an .mff recording.

    Relies on the key "first_samps" of `RawMff._raw_extras`.
    """
    return raw._raw_extras[0]["first_samps"]
