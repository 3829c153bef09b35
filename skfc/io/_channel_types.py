"""What binary files state of their channels, types and units, and how they spell text."""

import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import mne
import numpy as np

from .._checks import listed
from .._types import Array
from .._warnings import quietly
from ._channels import is_other_signal, looks_like_electrode
from ._units import judged_unit, volts_in

_ELECTRODES = ("eeg", "seeg", "ecog", "dbs")
# The signal types of EDF+, and the channel types of BIDS, which EEGLAB also uses.
_TYPES = {kind: kind for kind in (*_ELECTRODES, "ecg", "eog", "emg", "resp", "bio", "stim", "gsr")}
_TYPES |= {"ekg": "ecg", "heog": "eog", "veog": "eog", "temp": "temperature", "sao2": "bio"}
_TYPES |= dict.fromkeys(("trig", "trigger", "status"), "stim")
_TYPES |= dict.fromkeys(("misc", "erg", "mcg", "light", "sound", "event", "audio", "ppg"), "misc")
_TYPES |= dict.fromkeys(("pupil", "eyegaze", "sysclock", "adc", "dac", "other", "fid"), "misc")
_OTHER_QUANTITY = re.compile(
    r"%|bpm|hz|(deg ?|°)[cf]?|mmhg|cm ?h2o|m?bar|m?g|m/s.*|m?l(/.*)?|k?ohms?|[uµm]?s|[fp]t(/.*)?",
    re.I,
)
_MOST_JUDGED = 2**16  # samples


def decoded(text: bytes) -> str:
    try:
        return text.decode("utf-8-sig")
    except UnicodeDecodeError:
        return text.decode("latin-1")


def type_named(word: str) -> str | None:
    """MNE's name for a channel type as a file spells it."""
    return _TYPES.get(word.strip().lower())


def type_of(label: str, unit: str) -> str:
    """The type that an EDF+ label such as "ECG V5" states; EEG unless it or the unit denies it."""
    if label.lower() in ("status", "trigger", "sti 014"):
        return "stim"
    word, space, _ = label.partition(" ")
    kind = type_named(word)
    # "ADC 1" and the like are no types of EDF+, and "Temp L" in volts is over a temporal lobe.
    if kind and space and word.lower() != "adc" and not (kind == "temperature" and volts_in(unit)):
        return kind
    return "misc" if _OTHER_QUANTITY.fullmatch(unit) and not looks_like_electrode(label) else "eeg"


def scales(
    path: Path,
    labels: Sequence[str],
    kinds: Sequence[str],
    units: Sequence[str],
    sample: Callable[[list[int]], Array],
) -> Array:
    """The volts in each channel's unit. `sample` gives channels as stored, to judge them by size.

    A channel that is no EEG and has no voltage for a unit keeps its numbers.
    """
    known = {unit: volts_in(unit) for unit in set(units)}
    volts = np.array([known[unit] or 1.0 for unit in units])
    volts[[kind == "stim" for kind in kinds]] = 1.0
    for unit in sorted(unit for unit in known if known[unit] is None):
        group = [k for k, own in enumerate(units) if own == unit and kinds[k] in _ELECTRODES]
        likely = [k for k in group if not is_other_signal(labels[k])]
        if judges := [k for k in group if looks_like_electrode(labels[k])] or likely:
            volts[group], name = judged_unit(sample(judges))
            fault = f"{unit!r}, which is no known voltage" if unit else "blank"
            warnings.warn(
                f"{path}: the unit of {listed([labels[k] for k in judges], 3)} is {fault}. "
                f"By the size of the signal, it is taken for {name}.",
                stacklevel=2,
            )
    return volts


def excerpt(raw: mne.io.BaseRaw, picks: Sequence[int]) -> Array:
    """The middle of a signal, enough to tell its size."""
    start = max(0, (raw.n_times - _MOST_JUDGED) // 2)
    with quietly():
        return raw.get_data(list(picks), start, min(start + _MOST_JUDGED, raw.n_times))


def rescale(raw: mne.io.BaseRaw, factors: Array) -> None:
    """Multiply each channel, without loading it."""
    if raw.preload:
        raw._data *= factors[:, np.newaxis]
    raw._cals = raw._cals * factors
    for channel, factor in zip(raw.info["chs"], factors, strict=True):
        channel["cal"] *= factor


def retype(raw: mne.io.BaseRaw, kinds: dict[str, str]) -> None:
    if kinds:
        with quietly():
            raw.set_channel_types(kinds, on_unit_change="ignore")
