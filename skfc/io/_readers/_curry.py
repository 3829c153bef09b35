"""Curry: data (.cdt or .dat) beside parameters, labels and events."""

import re
from pathlib import Path

import mne

from ._calibration import excerpt, rescale, scales
from ._mne_utils import check_loadable, end_to_end, no_prints, reading
from ._multifile import aliased, beside, missing, point_at

_HEADERS = {".cdt": (".cdt.dpa", ".cdt.dpo"), ".dat": (".dap",)}
_OTHER_PARTS = (".cdt.cef", ".cdt.ceo", ".rs3", ".cef", ".ceo")


def read_curry(path: Path) -> mne.io.BaseRaw:
    stem = re.sub(r"(?i)\.cdt$", "", path.stem)
    data = path if path.suffix.lower() in _HEADERS else beside(path, stem + ".cdt", stem + ".dat")
    if not data:
        raise missing("data file", f"{stem}.cdt or {stem}.dat")
    name, headers = "a" + data.suffix.lower(), _HEADERS[data.suffix.lower()]
    if not (header := beside(path, *(stem + suffix for suffix in headers))):
        raise missing("header", stem + headers[0])
    stated = header.read_bytes()
    if re.search(rb"(DataSampOrder|DATA_SAMP_ORDER)\s*=\s*CHAN", stated):
        raise ValueError("Curry files in channel order are not supported. Save it multiplexed.")
    check_loadable(data.stat().st_size / 4)  # curryreader loads it all to tell its header
    parts = {f"a{suffix}": beside(path, stem + suffix) for suffix in (*headers, *_OTHER_PARTS)}
    with aliased(parts | {name: data}) as folder, no_prints(), reading("Curry"):
        opened = mne.io.read_raw_curry(folder / name)
        raw = point_at(opened._raw if isinstance(opened, mne.BaseEpochs) else opened, data)
        # MNE looks for this under another key, and would read the text as floats.
        if re.search(rb"(DataFormat|DATA_FORMAT)\s*=\s*ASCII", stated):
            raw._raw_extras[0]["is_ascii"] = True
        raw.get_data(start=raw.n_times - 1)
    # MNE scales "uV" and "fT", and takes any other unit for volts.
    pairs = zip(raw.ch_names, raw._cals, strict=True)
    units = [raw._orig_units[label] if cal == 1 else "V" for label, cal in pairs]
    kinds = raw.get_channel_types()
    rescale(raw, scales(path, raw.ch_names, kinds, units, lambda k: excerpt(raw, k)))
    return raw if raw is opened else end_to_end(opened)
