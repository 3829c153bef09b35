"""Formats for which MNE's reader needs only small corrections.

These are ANT Neuro, BCI2000, EGI, FIF, GDF, Nicolet and Nihon Kohden.
"""

import warnings
from pathlib import Path

import mne
import numpy as np

from ..._inputs import DISCONTINUITY_WORDS
from ..._mne_private import (
    disable_gdf_units,
    egi_states_range,
    fif_has_block,
    gdf_channels,
    mff_epoch_starts,
    open_mff,
    rescale_channels,
    set_file_units,
)
from ..._warnings import quietly
from .._annotations import mark_discontinuities
from .._channel_types import set_types, type_from_edf_label
from .._encoding import decode_header_text
from .._units import MICROVOLT
from ._calibration import convert_to_volts
from ._mne_utils import (
    check_last_sample,
    check_loadable,
    concatenate_epochs,
    mne_reading,
    suppress_stdout,
)
from ._multifile import alias_folder, find_sibling, missing_part_error, set_data_file

# The ISO/IEEE 11073 codes for volts with their prefixes, and for "dimensionless".
_GDF_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV", 512: ""}


def read_with_mne(path: Path) -> mne.io.BaseRaw:
    """Read a file with the reader that MNE chooses for its suffix."""
    with suppress_stdout(), mne_reading(path.suffix.lower()):
        raw = mne.io.read_raw(path)
        check_last_sample(raw)
    return raw


def read_ant(path: Path) -> mne.io.BaseRaw:
    """Read an ANT Neuro .cnt file."""
    with suppress_stdout(), mne_reading("ANT Neuro"):
        return mne.io.read_raw_ant(path)


def read_bci2000(path: Path) -> mne.io.BaseRaw:
    """Read a BCI2000 .dat file into memory."""
    check_loadable(path.stat().st_size / 2)
    with mne_reading("BCI2000"):
        return mne.io.read_raw_bci2k(path, preload=True)


def read_egi(path: Path) -> mne.io.BaseRaw:
    """Read the simple binary format of EGI's Net Station."""
    with mne_reading("EGI"):
        raw = mne.io.read_raw_egi(path)
        check_last_sample(raw)
    if egi_states_range(raw):  # the range is in µV, but MNE takes it for volts
        is_trigger = np.array(raw.get_channel_types()) == "stim"
        rescale_channels(raw, np.where(is_trigger, 1.0, MICROVOLT))
    mark_discontinuities(raw, words=DISCONTINUITY_WORDS["egi"])
    return raw


def read_mff(path: Path) -> mne.io.BaseRaw:
    """Read an EGI .mff folder."""
    with suppress_stdout(), mne_reading("EGI .mff"):
        raw = open_mff(path)
    # MNE fills the time between epochs with zeros, and starts its mark half a sample too early.
    annotations = raw.annotations
    annotations.onset[annotations.description == "BAD_ACQ_SKIP"] += 0.5 / raw.info["sfreq"]
    mark_discontinuities(raw, mff_epoch_starts(raw))
    return raw


def read_fif(path: Path) -> mne.io.BaseRaw:
    """Read a FIF file that holds a continuous recording or epochs."""
    fiff = mne.io.constants.FIFF
    with mne_reading("FIF"):
        try:
            opened = mne.io.read_raw_fif(path, allow_maxshield="yes")
            check_last_sample(opened)
        except ValueError:
            if fif_has_block(path, fiff.FIFFB_RAW_DATA):
                raise
            has_epochs = fif_has_block(path, fiff.FIFFB_MNE_EPOCHS)
            opened = mne.read_epochs(path, preload=False) if has_epochs else None
    if opened is None:
        raise ValueError("this FIF file holds neither a continuous recording nor epochs.")
    if opened.info.get("maxshield"):
        warnings.warn(
            f"{path}: it was recorded with active shielding, so its MEG is distorted until it is "
            "Maxwell filtered.",
            stacklevel=2,
        )
    return concatenate_epochs(opened) if isinstance(opened, mne.BaseEpochs) else opened


def read_gdf(path: Path) -> mne.io.BaseRaw:
    """Read a GDF file. Its units are converted here, because MNE knows only some of them."""
    with alias_folder({"a.gdf": path}) as folder, mne_reading("GDF"):
        raw = set_data_file(mne.io.read_raw_gdf(folder / "a.gdf"), path)
        check_last_sample(raw)
    n_channels, picks = gdf_channels(raw)
    all_units = _read_gdf_units(path, n_channels)
    units = [all_units[index] for index in picks]
    disable_gdf_units(raw)
    types = list(map(type_from_edf_label, raw.ch_names, units))
    set_types(raw, dict(zip(raw.ch_names, types, strict=True)))
    convert_to_volts(raw, path, raw.ch_names, types, units)
    set_file_units(raw, dict(zip(raw.ch_names, units, strict=True)))
    mark_discontinuities(raw, words=DISCONTINUITY_WORDS["gdf"])
    return raw


def _read_gdf_units(path: Path, n_channels: int) -> list[str]:
    """Read the unit of each channel from a GDF header."""
    with path.open("rb") as file:
        version = float(file.read(8)[4:])
        file.seek(256 + 96 * n_channels)  # past the fixed header, the labels and the transducers
        block = file.read(8 * n_channels)
    # Version 1 has 8 bytes of text. Version 2 has 6 bytes, and a code that supersedes them.
    has_codes = version >= 1.9
    width = 6 if has_codes else 8
    fields = [block[width * k : width * (k + 1)] for k in range(n_channels)]
    units = [decode_header_text(field).strip(" \x00") for field in fields]
    if has_codes:
        codes = np.frombuffer(block[width * n_channels :], "<u2").tolist()
        units = [_GDF_UNITS.get(code) or unit for code, unit in zip(codes, units, strict=True)]
    return units


def read_nicolet(path: Path) -> mne.io.BaseRaw:
    """Read a Nicolet recording, given its .data or its .head file."""
    data_file, header = find_sibling(path, ".data"), find_sibling(path, ".head")
    if not data_file:
        raise missing_part_error("data file", path.stem + ".data")
    with alias_folder({"a.data": data_file, "a.head": header}) as folder, mne_reading("Nicolet"):
        raw = set_data_file(mne.io.read_raw_nicolet(folder / "a.data", ch_type="eeg"), data_file)
        check_last_sample(raw)
    return raw


def read_nihon_kohden(path: Path) -> mne.io.BaseRaw:
    """Read a Nihon Kohden .eeg file, with its patient, log and electrode files if they exist."""
    parts = {f"a{suffix}": find_sibling(path, suffix) for suffix in (".PNT", ".LOG", ".21E")}
    with alias_folder(parts | {"a.EEG": path}) as folder, mne_reading("Nihon Kohden"):
        raw = set_data_file(mne.io.read_raw_nihon(folder / "a.EEG", encoding="latin-1"), path)
    # Latin-1 keeps all bytes, so that the descriptions which are UTF-8 can be decoded again.
    descriptions = set(raw.annotations.description.tolist())
    with quietly():
        raw.annotations.rename(
            {text: decode_header_text(text.encode("latin-1")) for text in descriptions}
        )

    # MNE misplaces a read that starts within one block of the file and ends in another.
    has_several_blocks = "EDGE boundary" in descriptions
    if has_several_blocks:
        check_loadable(len(raw.ch_names) * raw.n_times)
    with mne_reading("Nihon Kohden"):
        if has_several_blocks:
            raw.load_data()
        else:
            check_last_sample(raw)
    return raw
