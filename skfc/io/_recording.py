"""Read one file as a Raw that holds its EEG under standard channel names."""

import math
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import mne

from .._checks import check_number, format_list, prefix_errors_with_path
from .._inputs import SOURCE_SPACE_TYPES, TYPICAL_AMPLITUDES, apply_projections, channel_types
from .._memory import check_fits_memory
from .._mne_private import get_file_units
from .._warnings import quietly
from ._annotations import annotate_triggers
from ._bids import apply_sidecars
from ._channel_types import INTRACRANIAL_TYPES, SCALP_TYPES
from ._channels import eeg_names, find_channel, keep_labels_if_ambiguous, standard_name
from ._readers import choose_edf_sfreq, open_file

_DATA_TYPES = TYPICAL_AMPLITUDES.keys()  # all the channel types that skfc can analyse
_NON_SCALP_TYPES = _DATA_TYPES - SCALP_TYPES


class Origin(NamedTuple):
    """The properties of a recording's file, before it was matched to the others of its study."""

    format: str | None  # the file's suffix
    sfreq: float
    seconds: float  # the length of the study's row, before `duration` shortens it
    channels: tuple[str, ...]  # all of the file's channels, EEG or not, in its order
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

    The signal is not filtered and keeps its reference. Pending projections are applied. Pauses,
    cuts and lost samples get annotations that start with ``BAD_``. Whatever has to be guessed, such
    as an unknown unit, is reported in a warning or in ``info["description"]``.

    Parameters
    ----------
    path : str or path-like
        A recording, a file of epochs or a text export. Epochs are concatenated. The formats are
        EDF, BDF, GDF, BrainVision, EEGLAB, FIF, Neuroscan and ANT .cnt, EGI, Nihon Kohden, Persyst,
        Nicolet, Curry, BCI2000, .nedf, CTF, KIT, XDF, .mat, .npy, .npz, and text such as .csv. The
        file may be packed as .gz or .zip. In a BIDS data set, its sidecars are applied.
    sfreq : float, default=None
        The sampling rate in Hz. It is needed for text and plain arrays that do not state one. If it
        conflicts with the header of a format such as EDF, an error is raised.
    channels : sequence of str, default=None
        The channels to keep, in this order and in any spelling. If None, all EEG and intracranial
        channels are kept. A file without those gives its MEG or fNIRS channels, or else the source
        time courses of a FIF file.

    Returns
    -------
    mne.io.Raw
        The loaded recording, in SI units. Its ``info["description"]`` lists the channels that were
        left out.

    See Also
    --------
    read_study : Open all the recordings of a labels table or a BIDS data set.
    standard_name : Convert a channel label to its spelling in the 10-05 system.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import numpy as np
    >>> from skfc import read_recording
    >>> microvolts = np.random.default_rng(0).normal(0, 20, size=(500, 3))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "rest.csv")
    ...     np.savetxt(path, microvolts, delimiter=",", header="FP1,T3,ECG", comments="")
    ...     raw = read_recording(path, sfreq=250)
    >>> raw.ch_names
    ['Fp1', 'T7']
    >>> raw.get_data().shape
    (2, 500)
    """
    raw, left_out = open_recording(Path(path), sfreq, channels)
    if left_out:
        lines = [raw.info["description"], f"Channels left out: {', '.join(left_out)}"]
        raw.info["description"] = "\n".join(filter(None, lines))
    if not raw.preload:
        advice = "Name fewer channels, or take parts of it with read_study."
        check_fits_memory(8 * len(raw.ch_names) * int(raw.n_times), f"{path}: its signal", advice)
    with quietly():
        return raw.load_data()


def open_recording(
    path: Path, sfreq: float | None, channels: Sequence[str] | None, triggers: bool = False
) -> tuple[mne.io.BaseRaw, list[str]]:
    """Open a file as `read_recording` does, but leave the signal on disk if the format allows.

    Returns the Raw and the labels of the channels that were left out. With `triggers`, the codes
    on trigger channels become annotations before those channels are dropped.
    """
    raw, left_out, _ = open_with_origin(path, sfreq, channels, triggers)
    return raw, left_out


def open_with_origin(
    path: Path, sfreq: float | None, channels: Sequence[str] | None, triggers: bool
) -> tuple[mne.io.BaseRaw, list[str], Origin]:
    """Open a file as `open_recording` does, and also return the file's properties."""
    if sfreq is not None:
        check_number("sfreq", sfreq)
    if not path.exists():
        raise FileNotFoundError(f"{path}: there is no such file.")
    with prefix_errors_with_path(path):
        raw = apply_sidecars(open_file(path, sfreq), path)
        if triggers:
            annotate_triggers(raw)
        names = (
            _default_channels(raw, path) if channels is None else _requested_channels(raw, channels)
        )
        left_out = [label for label in raw.ch_names if label not in names]
        origin = origin_of(raw, path, names)
        raw = choose_edf_sfreq(raw, path, left_out)
        if sfreq is not None and not math.isclose(sfreq, raw.info["sfreq"], rel_tol=1e-6):
            raise ValueError(
                f"its sampling rate is {raw.info['sfreq']:g} Hz, but sfreq={sfreq:g} was given. "
                "Leave sfreq out."
            )
    with quietly():
        raw = _pick_and_rename(raw, names)
    return raw, left_out, origin._replace(sfreq=float(raw.info["sfreq"]))


def _labels_of_types(raw: mne.io.BaseRaw, types: Collection[str]) -> list[str]:
    typed_labels = zip(raw.ch_names, channel_types(raw.info), strict=True)
    return [label for label, ch_type in typed_labels if ch_type in types]


def _default_channels(raw: mne.io.BaseRaw, path: Path) -> dict[str, str]:
    """Choose the channels that record the brain, and map each label to its new name.

    Most formats call every channel EEG, so those channels are judged by their labels. Any other
    type was stated by the file and is trusted.
    """
    names = eeg_names(_labels_of_types(raw, SCALP_TYPES))
    names |= {label: label for label in _labels_of_types(raw, INTRACRANIAL_TYPES)}
    if not names:
        labels = _labels_of_types(raw, _NON_SCALP_TYPES)
        # FIF stores sources as "misc". In other formats that type only means "unknown".
        if not labels and ".fif" in path.name.lower():
            labels = _labels_of_types(raw, SOURCE_SPACE_TYPES)
        names = {label: label for label in labels}
    if not names:
        raise ValueError(
            f"no channel looks like EEG ({format_list(raw.ch_names)}). Name those to use with "
            "channels=... (--channels)."
        )
    in_file_order = {label: names[label] for label in raw.ch_names if label in names}
    # An intracranial contact may be named like a scalp site.
    return keep_labels_if_ambiguous(in_file_order)


def _requested_channels(raw: mne.io.BaseRaw, channels: Sequence[str]) -> dict[str, str]:
    """Find the channels that the user named, and map each label to its new name."""
    wanted = [channels] if isinstance(channels, str) else channels
    labels = [raw.ch_names[find_channel(channel, raw.ch_names)] for channel in wanted]
    if not labels or len(set(labels)) < len(labels):
        raise ValueError(f"channels must name each channel once; got {format_list(wanted)}.")
    non_scalp = _labels_of_types(raw, _NON_SCALP_TYPES)
    names = eeg_names([label for label in raw.ch_names if label not in non_scalp])
    names |= {label: label for label in non_scalp}
    return {label: names.get(label) or standard_name(label) for label in labels}


def _pick_and_rename(raw: mne.io.BaseRaw, names: dict[str, str]) -> mne.io.BaseRaw:
    """Keep the channels that are keys of `names`, in that order and under their new names."""
    raw = apply_projections(raw)  # first, because the projections were made for all channels
    if list(names) != raw.ch_names:
        if raw.proj and not raw.preload:
            raw.load_data()
        raw.pick(list(names))
    if any(label != name for label, name in names.items()):
        raw.rename_channels(names)
    # Later steps would ignore a channel of any other type.
    other_channels = set(raw.ch_names) - set(_labels_of_types(raw, _DATA_TYPES))
    if other_channels:
        raw.set_channel_types(dict.fromkeys(other_channels, "eeg"))
    return raw


def origin_of(
    raw: mne.io.BaseRaw, path: Path | None = None, names: Mapping[str, str] | None = None
) -> Origin:
    """Describe a recording. `names` maps the labels that will be kept to their standard names."""
    info = raw.info
    names = names or {label: label for label in raw.ch_names}
    return Origin(
        format=path.suffix.lower() if path else None,
        sfreq=float(info["sfreq"]),
        seconds=int(raw.n_times) / info["sfreq"],
        channels=tuple(names.get(label, label) for label in raw.ch_names),
        unit=_describe_units(raw, names),
        filters=_describe_filters(info),
        day=info["meas_date"].date() if info["meas_date"] else None,
        n_marked_bad=sum(label in names for label in info["bads"]),
    )


def _describe_units(raw: mne.io.BaseRaw, labels: Collection[str]) -> str | None:
    file_units = get_file_units(raw)
    units = {str(file_units[label]) or "blank" for label in labels if label in file_units}
    units = {unit.replace("\N{GREEK SMALL LETTER MU}", "µ").replace("uV", "µV") for unit in units}
    return " and ".join(sorted(units)) or None


def _describe_filters(info: mne.Info) -> str:
    filters = []
    if info["highpass"]:
        filters.append(f"high-pass {info['highpass']:g} Hz")
    if info["lowpass"] and info["lowpass"] < info["sfreq"] / 2:
        filters.append(f"low-pass {info['lowpass']:g} Hz")
    return " and ".join(filters) or "none stated"
