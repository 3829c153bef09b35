"""Translate the words that file formats use for channel types into MNE's channel types."""

import re

import mne

from .._warnings import quietly
from ._channels import is_other_signal, looks_like_electrode
from ._units import volts_in

SCALP_TYPES = ("eeg", "csd")
INTRACRANIAL_TYPES = ("seeg", "ecog", "dbs")
ELECTRODE_TYPES = ("eeg", *INTRACRANIAL_TYPES)  # potentials of the brain
VOLTAGE_TYPES = (*ELECTRODE_TYPES, "eog", "ecg", "emg")
MEG_TYPES = ("mag", "grad")

# The signal types of EDF+ and the channel types of BIDS, which EEGLAB also uses.
_COMMON_WORDS = {
    **{word: word for word in (*VOLTAGE_TYPES, "resp", "bio", "stim", "gsr")},
    "ekg": "ecg",
    "heog": "eog",
    "veog": "eog",
    "temp": "temperature",
    "sao2": "bio",
    **dict.fromkeys(("trig", "trigger", "status"), "stim"),
    **dict.fromkeys(("misc", "erg", "mcg", "light", "sound", "event", "audio", "ppg"), "misc"),
    **dict.fromkeys(("pupil", "eyegaze", "sysclock", "adc", "dac", "other", "fid"), "misc"),
}
# A BIDS channels.tsv has a fixed vocabulary, so only these of the common words count there.
_BIDS_WORDS = {
    word.upper(): _COMMON_WORDS[word]
    for word in (*VOLTAGE_TYPES, "resp", "gsr", "heog", "veog", "temp", "trig")
}
# XDF, FieldTrip and plain arrays have further words.
_ARRAY_WORDS = {
    **_COMMON_WORDS,
    **dict.fromkeys(("", "unknown", "exg", "signal", "data"), "eeg"),
    **dict.fromkeys(("ieeg", "lfp"), "seeg"),
    **dict.fromkeys(("trg", "marker", "markers"), "stim"),
    **dict.fromkeys(("meg", "megmag", "meggrad"), "mag"),
    "megplanar": "grad",
}
_UNIT_OF_OTHER_QUANTITY = re.compile(
    r"%|bpm|hz|(deg ?|°)[cf]?|mmhg|cm ?h2o|m?bar|m?g|m/s.*|m?l(/.*)?|k?ohms?|[uµm]?s|[fp]t(/.*)?",
    re.I,
)


def type_from_word(word: str) -> str | None:
    """Return the channel type for a word such as "EKG", or None if the word is unknown."""
    return _COMMON_WORDS.get(word.strip().lower())


def type_from_bids(word: str) -> str:
    """Return the channel type for a word in a BIDS channels.tsv. Unknown words give "misc"."""
    return _BIDS_WORDS.get(word.upper(), "misc")


def type_from_array_metadata(word: str, label: str) -> str:
    """Return the channel type for a word in an XDF, MATLAB or NumPy file.

    If the word is unknown, the channel's label decides.
    """
    is_eeg = looks_like_electrode(label) and not is_other_signal(word)
    return _ARRAY_WORDS.get(word.strip().lower(), "eeg" if is_eeg else "misc")


def type_from_edf_label(label: str, unit: str) -> str:
    """Return the channel type that an EDF+ label such as "ECG V5" states.

    A channel is EEG unless its label or its unit says otherwise.
    """
    if label.lower() in ("status", "trigger", "sti 014"):
        return "stim"
    word, space, _ = label.partition(" ")
    # In "ADC 1" the first word is not a type of EDF+.
    stated = type_from_word(word) if space and word.lower() != "adc" else None
    # "Temp L" in volts is an electrode over a temporal lobe.
    is_temporal_lobe = stated == "temperature" and volts_in(unit)
    if stated and not is_temporal_lobe:
        return stated
    if _UNIT_OF_OTHER_QUANTITY.fullmatch(unit) and not looks_like_electrode(label):
        return "misc"
    return "eeg"


def set_types(raw: mne.io.BaseRaw, types: dict[str, str]) -> None:
    """Set the types of some channels in place, without MNE's warnings about changed units."""
    if types:
        with quietly():
            raw.set_channel_types(types, on_unit_change="ignore")
