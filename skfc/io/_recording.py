"""One file to one Raw of EEG."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import mne

from .._checks import check_fits_memory, check_number, listed, naming_file
from .._inputs import SOURCE_TYPES, USUAL_SIZES, channel_types, projected
from .._warnings import quietly
from ._annotations import annotate_triggers
from ._bids._sidecars import apply_sidecars
from ._channels import eeg_names, find_channel, standard_name
from ._readers._edf import at_own_rate
from ._readers._formats import open_file

_SCALP_TYPES = ("eeg", "csd")
_INTRACRANIAL_TYPES = ("seeg", "ecog", "dbs")


class Origin(NamedTuple):
    """The properties of a row's file. `seconds` is the row's length before any `duration`."""

    format: str | None
    sfreq: float
    seconds: float
    channels: tuple[str, ...]  # all of the file's, EEG or not, in its order
    unit: str | None
    filters: str
    day: date | None
    n_marked_bad: int


def read_recording(
    path: str | PathLike[str],
    *,
    sfreq: float | None = None,
    channels: Sequence[str] | None = None,
) -> mne.io.BaseRaw:
    """Read a file's EEG into memory, under standard channel names.

    Parameters
    ----------
    path : path
        A recording, a file of epochs or a text export, in any format of docs/files.md.
    sfreq : float, optional
        The rate in Hz of text and plain arrays. A conflict with a binary header is an error.
    channels : sequence of str, optional
        The channels to keep, in this order and in any spelling. By default, all EEG and
        intracranial ones; without those, the MEG or the sources.

    Returns
    -------
    mne.io.Raw
        Its `info["description"]` lists the channels that were left out.
    """
    raw, left_out = open_recording(Path(path), sfreq, channels)
    if left_out:
        notes = [raw.info["description"], f"Channels left out: {', '.join(left_out)}"]
        raw.info["description"] = "\n".join(filter(None, notes))
    if not raw.preload:
        way_out = "Name fewer channels, or take parts of it with read_study."
        check_fits_memory(8 * len(raw.ch_names) * int(raw.n_times), f"{path}: its signal", way_out)
    with quietly():
        return raw.load_data()


def open_recording(
    path: Path, sfreq: float | None, channels: Sequence[str] | None, triggers: bool = False
) -> tuple[mne.io.BaseRaw, list[str]]:
    """The EEG, on disk if MNE can leave it there, and the labels left out."""
    return open_with_origin(path, sfreq, channels, triggers)[:2]


def open_with_origin(
    path: Path, sfreq: float | None, channels: Sequence[str] | None, triggers: bool
) -> tuple[mne.io.BaseRaw, list[str], Origin]:
    """As `open_recording`, and what the file was like.

    With `triggers`, the codes on trigger channels become annotations first.
    """
    if sfreq is not None:
        check_number("sfreq", sfreq)
    if not path.exists():
        raise FileNotFoundError(f"{path}: there is no such file.")
    with naming_file(path):
        raw = apply_sidecars(open_file(path, sfreq), path)
        if triggers:
            annotate_triggers(raw)
        names = _brain_channels(raw, path) if channels is None else _chosen(raw, channels)
        left_out = [label for label in raw.ch_names if label not in names]
        origin = origin_of(raw, path, names)
        raw = at_own_rate(raw, path, left_out)
        if sfreq is not None and not math.isclose(sfreq, raw.info["sfreq"], rel_tol=1e-6):
            raise ValueError(
                f"its rate is {raw.info['sfreq']:g} Hz, but sfreq={sfreq:g} was given. "
                "Leave sfreq out."
            )
    with quietly():
        raw = projected(raw)  # with all channels, which the projections were made for
        if list(names) != raw.ch_names:
            raw = (raw if raw.preload or not raw.proj else raw.load_data()).pick(list(names))
        if any(label != name for label, name in names.items()):
            raw.rename_channels(names)
        if untyped := set(raw.ch_names) - set(_of_types(raw, USUAL_SIZES)):
            raw.set_channel_types(dict.fromkeys(untyped, "eeg"))
    return raw, left_out, origin._replace(sfreq=float(raw.info["sfreq"]))


def _of_types(raw: mne.io.BaseRaw, types: Collection[str]) -> list[str]:
    kinds = zip(raw.ch_names, channel_types(raw.info), strict=True)
    return [label for label, kind in kinds if kind in types]


def _brain_channels(raw: mne.io.BaseRaw, path: Path) -> dict[str, str]:
    """Each label's name. Any type but EEG was stated by the file, and is believed."""
    found = eeg_names(_of_types(raw, _SCALP_TYPES))
    found |= {label: label for label in _of_types(raw, _INTRACRANIAL_TYPES)}
    if not found:
        others = _of_types(raw, USUAL_SIZES.keys() - _SCALP_TYPES)
        if not others and ".fif" in path.name.lower():  # elsewhere "misc" is a reader's last resort
            others = _of_types(raw, SOURCE_TYPES)
        found = {label: label for label in others}
    if not found:
        raise ValueError(
            f"no channel looks like EEG ({listed(raw.ch_names)}). Name those to use with "
            "channels=... (--channels)."
        )
    taken = Counter(found.values())  # a contact may be called like a scalp site
    return {
        own: found[own] if taken[found[own]] == 1 else own for own in raw.ch_names if own in found
    }


def _chosen(raw: mne.io.BaseRaw, channels: Sequence[str]) -> dict[str, str]:
    wanted = [channels] if isinstance(channels, str) else channels
    labels = [raw.ch_names[find_channel(channel, raw.ch_names)] for channel in wanted]
    if not labels or len(set(labels)) < len(labels):
        raise ValueError(f"channels must name each channel once; got {listed(wanted)}.")
    stated = _of_types(raw, USUAL_SIZES.keys() - _SCALP_TYPES)
    known = eeg_names([own for own in raw.ch_names if own not in stated])
    known |= {label: label for label in stated}
    return {label: known.get(label) or standard_name(label) for label in labels}


def origin_of(
    raw: mne.io.BaseRaw, path: Path | None = None, names: Mapping[str, str] | None = None
) -> Origin:
    """`names` maps the labels that are kept to their standard names."""
    info, names = raw.info, names or {label: label for label in raw.ch_names}
    stated = getattr(raw, "_orig_units", None) or {}
    units = {str(stated[label]) or "blank" for label in names if label in stated}
    units = {unit.replace("\N{GREEK SMALL LETTER MU}", "µ").replace("uV", "µV") for unit in units}
    edges = [f"high-pass {info['highpass']:g} Hz"] if info["highpass"] else []
    if info["lowpass"] and info["lowpass"] < info["sfreq"] / 2:
        edges.append(f"low-pass {info['lowpass']:g} Hz")
    return Origin(
        format=path.suffix.lower() if path else None,
        sfreq=float(info["sfreq"]),
        seconds=int(raw.n_times) / info["sfreq"],
        channels=tuple(names.get(label, label) for label in raw.ch_names),
        unit=" and ".join(sorted(units)) or None,
        filters=" and ".join(edges) or "none stated",
        day=info["meas_date"].date() if info["meas_date"] else None,
        n_marked_bad=sum(label in names for label in info["bads"]),
    )
