"""Read Curry recordings: data (.cdt or .dat) beside files of parameters, labels and events."""

import re
from pathlib import Path

import mne

from ..._mne_private import curry_raw, get_calibrations, get_file_units, set_curry_ascii
from ._calibration import convert_to_volts
from ._mne_utils import (
    check_last_sample,
    check_loadable,
    concatenate_epochs,
    mne_reading,
    suppress_stdout,
)
from ._multifile import alias_folder, find_beside, missing_part_error, set_data_file

_HEADER_SUFFIXES = {".cdt": (".cdt.dpa", ".cdt.dpo"), ".dat": (".dap",)}  # by that of the data
_OTHER_SUFFIXES = (".cdt.cef", ".cdt.ceo", ".rs3", ".cef", ".ceo")


def read_curry(path: Path) -> mne.io.BaseRaw:
    """Read a Curry recording, continuous or in epochs, given any of its files."""
    stem = re.sub(r"(?i)\.cdt$", "", path.stem)
    is_data_file = path.suffix.lower() in _HEADER_SUFFIXES
    data_file = path if is_data_file else find_beside(path, stem + ".cdt", stem + ".dat")
    if not data_file:
        raise missing_part_error("data file", f"{stem}.cdt or {stem}.dat")
    header_suffixes = _HEADER_SUFFIXES[data_file.suffix.lower()]
    header_file = find_beside(path, *(stem + suffix for suffix in header_suffixes))
    if not header_file:
        raise missing_part_error("header", stem + header_suffixes[0])
    header = header_file.read_bytes()
    if re.search(rb"(DataSampOrder|DATA_SAMP_ORDER)\s*=\s*CHAN", header):
        raise ValueError("Curry files in channel order are not supported. Save it multiplexed.")
    check_loadable(data_file.stat().st_size / 4)  # curryreader loads it all to read the header

    suffixes = (*header_suffixes, *_OTHER_SUFFIXES)
    parts = {f"a{suffix}": find_beside(path, stem + suffix) for suffix in suffixes}
    data_alias = f"a{data_file.suffix.lower()}"
    parts[data_alias] = data_file
    with alias_folder(parts) as folder, suppress_stdout(), mne_reading("Curry"):
        opened = mne.io.read_raw_curry(folder / data_alias)
        raw = set_data_file(curry_raw(opened), data_file)
        # MNE looks for this setting under another key, and would read the text as binary floats.
        if re.search(rb"(DataFormat|DATA_FORMAT)\s*=\s*ASCII", header):
            set_curry_ascii(raw)
        check_last_sample(raw)

    # MNE has converted "uV" and "fT", and has taken any other unit for volts.
    file_units = get_file_units(raw)
    units = [
        file_units[label] if calibration == 1 else "V"
        for label, calibration in zip(raw.ch_names, get_calibrations(raw), strict=True)
    ]
    convert_to_volts(raw, path, raw.ch_names, raw.get_channel_types(), units)
    return raw if raw is opened else concatenate_epochs(opened)
