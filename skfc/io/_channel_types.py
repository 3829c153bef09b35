"""What binary files state of their channels, types and units, and how they spell text."""

import re

import mne

from .._warnings import quietly
from ._channels import looks_like_electrode
from ._units import volts_in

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


def retype(raw: mne.io.BaseRaw, kinds: dict[str, str]) -> None:
    if kinds:
        with quietly():
            raw.set_channel_types(kinds, on_unit_change="ignore")
