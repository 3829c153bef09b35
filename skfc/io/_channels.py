"""Channel labels: standardize them, match them, tell which are EEG, and find their positions.

A *label* is a channel's name as a file spells it, such as "EEG T3-REF". A *site* is an electrode
position of the 10-05 system, such as "T7". A bipolar channel has two sites.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache, lru_cache

import mne
import numpy as np

from .._types import Array

_MODERN_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_EARS_AND_MASTOIDS = {"A1", "A2", "M1", "M2"}
_MIN_ARRAY_CONTACTS = 4  # so many labels that are numbered alike make a grid, strip or shaft

# What recorders add to an electrode's name: "EEG Cz", "Cz (uV)" and "Cz-REF".
_TYPE_PREFIX = re.compile(r"^(eeg[\s._:-]*|raw_)(?=[^\s._:\d-])", re.I)
_UNIT_SUFFIX = re.compile(r"[\s_]*[(\[]\s*[uµμm]?v\s*[)\]]$|[\s_]+[uµμm]v$", re.I)
_REFERENCE_SUFFIX = re.compile(
    r"\s*[-_:/]\s*(ref\d?|le|re|ar|av|avg|car|org|[am][12]|a1\+?a2)$", re.I
)
_NUMBERED_DUPLICATE = re.compile(r"(.+)-(\d)$")  # MNE numbers the channels that share a label
_SITE_LIKE = re.compile(r"(fp|af|f|fc|ft|c|t|tp|cp|p|po|o)(\d{1,2}|z)?", re.I)
# The words of the first three lines count anywhere in a label, and the others only as whole words.
_NOT_EEG = re.compile(
    r"e[ck]g|eog|emg|resp|sao2|spo2|pleth|ppg|gsr|photic|pulse|batt|accel|gyro|magnet|marker|"
    r"airflow|nasal|cannula|therm|position|pressure|effort|oxim|cpap|heart|audio|tibial|"
    r"trigger|counter|impedance|quality|interpolat|annotation|timestamp|"
    r"(?<![a-z])(pol|aux|misc|status|stim?|trig|sync|events?|dc|hr|eda|temp|acc[xyz]?|loc|roc|"
    r"chin|thor(ax)?|abd(o|omen)?|flow|snore|co2|etco2|ibi|bursts|suppr|erg|analog|digital|other|"
    r"mot|cq|eq|pow|pm|time|date|index|samples?|packet|class|labels?|target|condition|state|group|"
    r"[lr]?leg|[lr]?arm|sum|light|h?rate|body|pos|chest|belt|mic|sound|sat|eye|imu|"
    r"subject|session|trial|epoch|id|gnd|ref|[hv]eo[lrud]?|hsi|delta|theta|alpha|beta|gamma)"
    r"(?![a-z])|^exg\d",
    re.I,
)


def standard_name(label: str) -> str:
    """Convert a channel label to its spelling in the 10-05 system.

    The prefix "EEG", a unit, a reference such as "-REF" or "-A1", and trailing periods are removed.
    The old names T3, T4, T5 and T6 become T7, T8, P7 and P8. A bipolar channel keeps both sites,
    unless the second is such a reference.

    Parameters
    ----------
    label : str
        The name of a channel, as a file spells it.

    Returns
    -------
    str
        The standard name. A label outside the 10-05 system is only trimmed: it keeps its case and
        its reference.

    See Also
    --------
    read_recording : Read a file's EEG under standard channel names.

    Examples
    --------
    >>> from skfc.io import standard_name
    >>> [standard_name(label) for label in ["Fc5.", "EEG T3-REF", "FP1-F7", "E12"]]
    ['FC5', 'T7', 'Fp1-F7', 'E12']
    """
    sites = _parse_sites(label)
    return "-".join(sites) if sites else _trim_label(label)


@cache
def _site_positions() -> dict[str, Array]:
    return mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]


@cache
def _sites_by_lower_case() -> dict[str, str]:
    return {site.lower(): site for site in _site_positions()}


def _trim_label(label: str) -> str:
    """Remove the type prefix, the unit and trailing periods."""
    without_unit = _UNIT_SUFFIX.sub("", label.strip())
    return _TYPE_PREFIX.sub("", without_unit).rstrip(". ")


@lru_cache(maxsize=4096)
def _parse_sites(label: str) -> tuple[str, ...] | None:
    """Return the one or two sites that a label names, or None if it names anything else."""
    parts = re.split(r"\s*-\s*", _REFERENCE_SUFFIX.sub("", _trim_label(label)))
    sites = [_sites_by_lower_case().get(_trim_label(part).lower(), "") for part in parts]
    if len(sites) > 2 or not all(sites):
        return None
    return tuple(_MODERN_NAMES.get(site, site) for site in sites)


def channels_named(
    name: str, labels: Iterable[str], fold_case: Callable[[str], str] = str.lower
) -> list[str]:
    """Return the labels that are spellings of `name`, such as "EEG T3-REF" for "t7"."""
    key = fold_case(standard_name(name))
    return [label for label in labels if fold_case(standard_name(label)) == key]


def find_channel(wanted: str, names: Sequence[str]) -> int:
    """Return the index of a channel, which may be given in any spelling. An exact match wins."""
    matches = [wanted] if wanted in names else channels_named(wanted, names)
    if len(matches) != 1:
        problem = "matches several channels" if matches else "is not among the channels"
        raise ValueError(f"Channel {wanted!r} {problem}: {', '.join(names)}.")
    return list(names).index(matches[0])


def looks_like_electrode(label: str) -> bool:
    """Return whether a label names a site, or is built like the name of one."""
    return bool(_parse_sites(label) or _SITE_LIKE.fullmatch(_trim_label(label)))


def is_other_signal(label: str) -> bool:
    """Return whether a label names something other than EEG, such as ECG or a marker."""
    return not _parse_sites(label) and bool(_NOT_EEG.search(_REFERENCE_SUFFIX.sub("", label)))


def eeg_names(labels: Sequence[str]) -> dict[str, str]:
    """Select the labels that stand for EEG, and map each to its standard name.

    Labels that would get the same name keep their spelling.
    """
    candidates = {
        label: spelling
        for label, spelling in _drop_duplicate_sites(labels).items()
        if spelling and not is_other_signal(spelling)
    }
    trimmed = {label: _trim_label(spelling) for label, spelling in candidates.items()}
    if any(name.upper() in ("A3", "M3") for name in trimmed.values()):
        # Some caps and shafts number their contacts A1, A2, A3 and so on. There, A1 is not an ear
        # and T3 is not the old name of T7.
        names = trimmed
    else:
        candidates = _drop_unknown_sensors(candidates)
        names = {label: standard_name(spelling) for label, spelling in candidates.items()}
        names = {label: name for label, name in names.items() if name not in _EARS_AND_MASTOIDS}
    return keep_labels_if_ambiguous(names)


def keep_labels_if_ambiguous(names: dict[str, str]) -> dict[str, str]:
    """In a map from labels to new names, undo the renamings that would give duplicate names."""
    counts = Counter(names.values())
    return {label: name if counts[name] == 1 else label for label, name in names.items()}


def _drop_duplicate_sites(labels: Sequence[str]) -> dict[str, str]:
    """Of duplicates such as "T8-P8-0" and "T8-P8-1", keep the first and map it to "T8-P8".

    Any other label is mapped to itself.
    """
    spellings = {}
    for label in labels:
        match = _NUMBERED_DUPLICATE.fullmatch(label)
        is_duplicate = match and f"{match[1]}-0" in labels and _parse_sites(match[1])
        if not match or not is_duplicate:
            spellings[label] = label
        elif match[2] == "0":
            spellings[label] = match[1]
    return spellings


def _drop_unknown_sensors(spellings: dict[str, str]) -> dict[str, str]:
    """Drop the unknown labels of a scalp recording, which are most likely other sensors."""
    electrodes = {
        label: spelling for label, spelling in spellings.items() if looks_like_electrode(spelling)
    }
    if 2 * len(electrodes) > len(spellings):
        return electrodes
    n_standard = sum(bool(_parse_sites(spelling)) for spelling in electrodes.values())
    if n_standard <= 1:
        return spellings

    # Scalp sites are a minority, so the other labels may include intracranial contacts.
    array_sizes = Counter(map(_array_name, spellings.values()))
    kept = {}
    for label, spelling in spellings.items():
        array = _array_name(spelling)
        is_contact = array is not None and array_sizes[array] >= _MIN_ARRAY_CONTACTS
        if label in electrodes or spelling.lower().startswith("eeg") or is_contact:
            kept[label] = spelling
    return kept


def _array_name(label: str) -> str | None:
    """Return the name of a numbered contact's electrode array: "G" for "G12".

    X1, X2 and so on form no array, since they are the spare inputs of clinical amplifiers.
    """
    name = _REFERENCE_SUFFIX.sub("", _trim_label(label))
    match = re.fullmatch(r"(?!x\d)(\D*)\d+", name, re.I)
    return match[1] if match else None


def standard_order(names: Sequence[str]) -> list[str]:
    """Sort channels from front to back if all are standard sites, and otherwise by name.

    Numbers within names are compared by value, so E2 comes before E10.
    """
    ranks = {site: rank for rank, site in enumerate(_site_positions())}
    if all(site in ranks for name in names for site in name.split("-")):
        return sorted(names, key=lambda name: [ranks[site] for site in name.split("-")])
    return sorted(names, key=_pad_numbers)


def _pad_numbers(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), name)


def electrode_positions(names: Sequence[str]) -> Array | None:
    """Return standard positions in metres, of shape (n_channels, 3), or None if any is unknown.

    A bipolar channel lies midway between its two sites.
    """
    positions = []
    for name in names:
        sites = _parse_sites(name)
        if not sites:
            return None
        positions.append(np.mean([_site_positions()[site] for site in sites], axis=0))
    return np.array(positions)
