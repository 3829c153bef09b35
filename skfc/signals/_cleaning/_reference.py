"""Re-referencing, as a matrix on the channels.

The *recording reference* is the electrode that the signals were recorded against. It is flat in the
file, or is missing from it. Its true value is zero, so a new reference is exact only if that
electrode is among the channels.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import mne
import numpy as np

from ..._checks import format_list
from ..._inputs import Recording, channel_types
from ..._types import Array
from ..._warnings import quietly
from ...io import (
    ELECTRODE_TYPES,
    SCALP_TYPES,
    electrode_positions,
    find_channel,
    standard_name,
    standard_order,
)
from ._positions import (
    DOUBLE_BANANA,
    HEAD_RADIUS,
    MIN_PLACED_ELECTRODES,
    identity_raw,
    position_in_montage,
    scalp_positions,
)

Reference = str | Sequence[str] | None

_VALID_REFERENCES = "reference must be None, 'average', 'laplacian', 'bipolar', or channel names"


@dataclass(frozen=True)
class Channels:
    """The channels that `Cleaner` works on: a recording's, and its reference if the file omits it.

    Attributes
    ----------
    names : tuple of str
        The channel names. An added reference comes last.
    ch_type : str
        MNE's type of all the channels.
    positions : ndarray of shape (n_channels, 3)
        The positions relative to the centre of the head, with NaN where they are unknown.
    recording_reference : int or None
        The index of the recording reference, if the user named it.
    added_position : ndarray of shape (3,) or None
        The position of the added reference in the recording's montage, which may be NaN. It is
        None if no channel was added.
    """

    names: tuple[str, ...]
    ch_type: str
    positions: Array
    recording_reference: int | None = None
    added_position: Array | None = None

    @property
    def have_common_reference(self) -> bool:
        """Whether the channels are potentials against one reference, rather than bipolar."""
        return self.ch_type in ELECTRODE_TYPES and not _are_bipolar(self.names)


def describe_channels(
    recording: Recording, names: tuple[str, ...], recording_reference: str | None
) -> Channels:
    """Describe a recording's channels, and add the named recording reference if it is missing."""
    ch_type, montage = _type_and_montage(recording)
    reference_row = added_position = None
    if recording_reference is not None:
        if ch_type == "csd":
            raise _already_csd_error("recording_reference", recording_reference)
        sites = [standard_name(name).lower() for name in names]
        if standard_name(recording_reference).lower() in sites:
            reference_row = find_channel(recording_reference, names)
        else:
            reference_row = len(names)
            added_position = position_in_montage(recording_reference, names, montage)
            names = (*names, recording_reference)
            montage = np.vstack([montage, added_position])
    if ch_type in SCALP_TYPES:
        positions = scalp_positions(names, montage)
    else:
        positions = np.full(montage.shape, np.nan)
    return Channels(names, ch_type, positions, reference_row, added_position)


def _type_and_montage(recording: Recording) -> tuple[str, Array]:
    """Return the one channel type and the stated positions. An array is EEG without positions."""
    source = recording.source
    info = getattr(source.holder, "info", None)
    if info is None:
        return "eeg", np.full((len(source.picks), 3), np.nan)
    all_types = channel_types(info)
    types = {all_types[pick] for pick in source.picks}
    if len(types) > 1:
        raise ValueError(
            "Cleaner compares channels, so they must be of one type; got "
            f"{format_list(sorted(types))}. Pick one, as in raw.pick('eeg')."
        )
    return types.pop(), np.array([info["chs"][pick]["loc"][:3] for pick in source.picks])


def reference_matrix(reference: Reference, channels: Channels) -> tuple[Array | None, list[str]]:
    """Build the matrix that takes the channels to a new reference.

    Returns
    -------
    matrix : ndarray of shape (n_new_channels, n_channels) or None
        The matrix, or None if the signals stay as they are.
    names : list of str
        The names of the new channels.
    """
    names = channels.names
    if reference is None or (channels.ch_type == "csd" and is_laplacian(reference)):
        return None, list(names)
    _check_reference(reference, channels)
    identity = np.eye(len(names))
    words = _as_list(reference)
    if words == ["average"]:
        return identity - 1 / len(names), list(names)
    if words == ["laplacian"]:
        _check_positions_for_laplacian(channels)
        return _laplacian_matrix(channels.positions.tobytes()), list(names)
    if words == ["bipolar"]:
        pairs = _bipolar_pairs(names)
        matrix = np.array([identity[names.index(a)] - identity[names.index(b)] for a, b in pairs])
        return matrix, [f"{standard_name(a)}-{standard_name(b)}" for a, b in pairs]
    rows = reference_rows(reference, names)
    matrix = identity - identity[rows].mean(axis=0)
    # A single reference channel would be flat against itself, so it is left out.
    kept = [row for row in range(len(names)) if [row] != rows]
    return matrix[kept], [names[row] for row in kept]


def reference_rows(reference: Reference, names: Sequence[str]) -> list[int]:
    """Return the indices of the channels that a reference names, which may be none."""
    if reference is None:
        return []
    words = _as_list(reference)
    if words in (["average"], ["laplacian"], ["bipolar"]):
        return []
    try:
        return sorted({find_channel(name, names) for name in words})
    except ValueError as error:
        raise ValueError(
            f"{_VALID_REFERENCES}. {error} If the file omits the electrode that it was recorded "
            "against, name that as recording_reference."
        ) from None


def is_laplacian(reference: Reference) -> bool:
    """Tell whether the reference is "laplacian", alone or in a list. It may still be unchecked."""
    return np.atleast_1d(np.array(reference, object)).tolist() == ["laplacian"]


def _as_list(reference: str | Sequence[str]) -> list[str]:
    return [reference] if isinstance(reference, str) else list(reference)


def _check_reference(reference: str | Sequence[str], channels: Channels) -> None:
    """Refuse a reference that is malformed, or that does not suit these channels."""
    if channels.ch_type == "csd":
        raise _already_csd_error("reference", reference)
    if channels.ch_type != "eeg" and is_laplacian(reference):
        raise ValueError(
            f"reference='laplacian' is for scalp EEG, but the channels are of type "
            f"{channels.ch_type!r}. Take another reference, or correct their type."
        )
    if len(channels.names) < 2:
        raise ValueError(f"reference={reference!r} needs two channels or more.")
    words = [reference] if isinstance(reference, str) else reference
    if not (np.iterable(words) and len(words) and all(isinstance(word, str) for word in words)):
        raise ValueError(f"{_VALID_REFERENCES}; got {reference!r}.")


def _already_csd_error(parameter: str, value: Reference) -> ValueError:
    return ValueError(
        f"The recording is a current source density already, which has no reference; got "
        f"{parameter}={value!r}. Use {parameter}=None, or pass the original potentials."
    )


def _check_positions_for_laplacian(channels: Channels) -> None:
    names = channels.names
    unplaced = [names[row] for row in np.flatnonzero(np.isnan(channels.positions[:, 0]))]
    if unplaced or len(names) < MIN_PLACED_ELECTRODES:
        fault = f"{format_list(unplaced)} have none" if unplaced else f"there are {len(names)}"
        raise ValueError(
            f"reference='laplacian' needs the positions of {MIN_PLACED_ELECTRODES} or more scalp "
            f"electrodes, and {fault}. Set a montage, use 10-05 names, or take 'average'."
        )


@lru_cache(maxsize=16)
def _laplacian_matrix(position_bytes: bytes) -> Array:
    with quietly():
        sphere = (0.0, 0.0, 0.0, HEAD_RADIUS)
        raw = identity_raw(position_bytes)
        return mne.preprocessing.compute_current_source_density(raw, sphere).get_data()


def _are_bipolar(names: Sequence[str]) -> bool:
    return all("-" in standard_name(name) for name in names)


def _bipolar_pairs(names: Sequence[str]) -> list[tuple[str, str]]:
    """Pair the channels along the double banana, stepping over any missing site.

    If that gives fewer than two pairs, successive contacts are paired instead.
    """
    if _are_bipolar(names):
        raise ValueError(f"reference='bipolar': {format_list(names)} seem to be bipolar already.")
    name_at_site = {standard_name(name): name for name in names}
    chains = []
    for sites in DOUBLE_BANANA:
        chains.append([name_at_site[site] for site in sites if site in name_at_site])
    pairs = [pair for chain in chains for pair in pairwise(chain)]
    if len(pairs) < 2:
        pairs = [pair for chain in _contact_chains(names) for pair in pairwise(chain)]
    return list(dict.fromkeys(pairs))


def _contact_chains(names: Sequence[str]) -> list[list[str]]:
    """Group contacts such as "LA1" and "LA2" by their shaft or strip, each in order.

    Scalp channels, and channels whose names all differ in their letters, form a single chain.
    """
    ordered = standard_order(names)
    contacts_by_shaft: dict[str, list[str]] = {}
    for name in ordered:
        contacts_by_shaft.setdefault(re.sub(r"\d+", "", name), []).append(name)
    is_scalp = electrode_positions(names) is not None
    if is_scalp or len(contacts_by_shaft) == len(names):
        return [ordered]
    return list(contacts_by_shaft.values())
