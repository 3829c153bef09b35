"""Formats for which MNE's reader needs only a little help."""

import warnings
from pathlib import Path

import mne
import numpy as np

from ..._warnings import quietly
from .._annotations import mark_joins
from .._channel_types import retype, type_of
from .._encoding import decoded
from ._calibration import excerpt, rescale, scales
from ._mne_utils import check_loadable, end_to_end, no_prints, reading
from ._multifile import aliased, missing, point_at, sibling

# The ISO/IEEE 11073 codes of volts and their prefixes, and of "dimensionless".
_GDF_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV", 512: ""}
_GDF_NEW_SEGMENT = str(0x7FFE)


def read_fif(path: Path) -> mne.io.BaseRaw:
    from mne._fiff.open import fiff_open
    from mne._fiff.tree import dir_tree_find

    fiff = mne.io.constants.FIFF
    with reading("FIF"):
        try:
            opened = mne.io.read_raw_fif(path, allow_maxshield="yes")
            opened.get_data(start=opened.n_times - 1)  # a missing end shows only here
        except ValueError:
            file, tree, _ = fiff_open(path)
            file.close()
            if dir_tree_find(tree, fiff.FIFFB_RAW_DATA):
                raise
            has_epochs = dir_tree_find(tree, fiff.FIFFB_MNE_EPOCHS)
            opened = mne.read_epochs(path, preload=False) if has_epochs else None
    if opened is None:
        raise ValueError("this FIF file holds neither a continuous recording nor epochs.")
    if opened.info.get("maxshield"):
        warnings.warn(
            f"{path}: it was recorded with active shielding, so its MEG is distorted until it is "
            "Maxwell filtered.",
            stacklevel=2,
        )
    return end_to_end(opened) if isinstance(opened, mne.BaseEpochs) else opened


def read_gdf(path: Path) -> mne.io.BaseRaw:
    with aliased({"a.gdf": path}) as folder, reading("GDF"):
        raw = point_at(mne.io.read_raw_gdf(folder / "a.gdf"), path)
        raw.get_data(start=raw.n_times - 1)
    extras = raw._raw_extras[0]
    n = extras["nchan"]
    with path.open("rb") as file:
        version = float(file.read(8)[4:])
        file.seek(256 + 96 * n)
        block = file.read(8 * n)
    width = 8 if version < 1.9 else 6
    units = [decoded(block[width * k :][:width]).strip(" \x00") for k in range(n)]
    if width == 6:  # a code has replaced the text
        codes = np.frombuffer(block[6 * n :], "<u2").tolist()
        units = [_GDF_UNITS.get(code) or unit for code, unit in zip(codes, units, strict=True)]
    units = [units[k] for k in extras["sel"]]
    extras["units"] = np.ones(len(units))  # MNE knows only some
    kinds = [type_of(name, unit) for name, unit in zip(raw.ch_names, units, strict=True)]
    retype(raw, dict(zip(raw.ch_names, kinds, strict=True)))
    rescale(raw, scales(path, raw.ch_names, kinds, units, lambda picks: excerpt(raw, picks)))
    raw._orig_units = dict(zip(raw.ch_names, units, strict=True))
    mark_joins(raw, words=[_GDF_NEW_SEGMENT])
    return raw


def read_egi(path: Path) -> mne.io.BaseRaw:
    """Net Station's simple binary."""
    with reading("EGI"):
        raw = mne.io.read_raw_egi(path)
        raw.get_data(start=raw.n_times - 1)
    stated = raw._raw_extras[0]
    if stated["bits"] and stated["value_range"]:  # the range is in µV, which MNE takes for volts
        rescale(raw, np.where(np.array(raw.get_channel_types()) == "stim", 1.0, 1e-6))
    mark_joins(raw, words=["epoc"])
    return raw


def read_mff(path: Path) -> mne.io.BaseRaw:
    from mne.io.egi.egimff import RawMff  # `read_raw_egi` knows the suffix in lower case only

    with no_prints(), reading("EGI .mff"):
        raw = RawMff(path)
    # MNE fills the time between epochs with zeros, and marks it from half a sample too early.
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    notes.onset[notes.description == "BAD_ACQ_SKIP"] += 0.5 / sfreq
    mark_joins(raw, raw._raw_extras[0]["first_samps"])
    return raw


def read_nihon(path: Path) -> mne.io.BaseRaw:
    parts = {f"a{suffix}": sibling(path, suffix) for suffix in (".PNT", ".LOG", ".21E")}
    with aliased(parts | {"a.EEG": path}) as folder, reading("Nihon Kohden"):
        raw = point_at(mne.io.read_raw_nihon(folder / "a.EEG", encoding="latin-1"), path)
    texts = set(raw.annotations.description.tolist())
    with quietly():
        raw.annotations.rename({text: decoded(text.encode("latin-1")) for text in texts})
    # MNE misplaces a read that starts within one block and ends in another.
    if is_in_blocks := "EDGE boundary" in texts:
        check_loadable(len(raw.ch_names) * raw.n_times)
    with reading("Nihon Kohden"):
        raw.load_data() if is_in_blocks else raw.get_data(start=raw.n_times - 1)
    return raw


def read_nicolet(path: Path) -> mne.io.BaseRaw:
    data, header = sibling(path, ".data"), sibling(path, ".head")
    if not data:
        raise missing("data file", path.stem + ".data")
    with aliased({"a.data": data, "a.head": header}) as folder, reading("Nicolet"):
        raw = point_at(mne.io.read_raw_nicolet(folder / "a.data", ch_type="eeg"), data)
        raw.get_data(start=raw.n_times - 1)
    return raw


def read_ant(path: Path) -> mne.io.BaseRaw:
    with no_prints(), reading("ANT Neuro"):
        return mne.io.read_raw_ant(path)


def read_bci2000(path: Path) -> mne.io.BaseRaw:
    check_loadable(path.stat().st_size / 2)
    with reading("BCI2000"):
        return mne.io.read_raw_bci2k(path, preload=True)


def read_other(path: Path) -> mne.io.BaseRaw:
    """By MNE's choice of reader."""
    with no_prints(), reading(path.suffix.lower()):
        raw = mne.io.read_raw(path)
        raw.get_data(start=raw.n_times - 1)
    return raw
