"""The channels that `Cleaner` works on: a recording's, and its reference if the file omits that."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import mne
import numpy as np

from ..._checks import listed
from ..._inputs import Recording, channel_types
from ..._types import Array
from ..._warnings import quietly
from ...io import electrode_positions, find_channel, standard_name, standard_order
from ._positions import _CHAINS, _RADIUS, LEAST_PLACED, _identity, position_among, scalp_positions

Reference = str | Sequence[str] | None


@lru_cache(maxsize=16)
def _laplacian(positions: bytes) -> Array:
    with quietly():
        sphere = (0.0, 0.0, 0.0, _RADIUS)
        return mne.preprocessing.compute_current_source_density(
            _identity(positions), sphere
        ).get_data()


def reference_matrix(
    reference: Reference, names: Sequence[str], positions: Array
) -> tuple[Array | None, list[str]]:
    """From the channels to those under the reference, and the latter's names."""
    identity = np.eye(len(names))
    if reference is None:
        return None, list(names)
    if len(names) < 2:
        raise ValueError(f"reference={reference!r} needs two channels or more.")
    wanted = [reference] if isinstance(reference, str) else reference
    if not np.iterable(wanted) or not len(wanted) or not all(isinstance(n, str) for n in wanted):
        raise ValueError(f"{_CHOICES}; got {reference!r}.")
    if list(wanted) == ["average"]:
        return identity - 1 / len(names), list(names)
    if list(wanted) == ["laplacian"]:
        unplaced = [name for name, own in zip(names, positions, strict=True) if np.isnan(own[0])]
        if unplaced or len(names) < LEAST_PLACED:
            fault = f"{listed(unplaced)} have none" if unplaced else f"there are {len(names)}"
            raise ValueError(
                f"reference='laplacian' needs the positions of {LEAST_PLACED} or more scalp "
                f"electrodes, and {fault}. Set a montage, use 10-05 names, or take 'average'."
            )
        return _laplacian(positions.tobytes()), list(names)
    if list(wanted) == ["bipolar"]:
        pairs = _bipolar_pairs(names)
        matrix = np.array([identity[names.index(a)] - identity[names.index(b)] for a, b in pairs])
        return matrix, [f"{standard_name(a)}-{standard_name(b)}" for a, b in pairs]
    rows = reference_rows(reference, names)
    kept = [row for row in range(len(names)) if [row] != rows]  # against itself it would be flat
    return (identity - identity[rows].mean(axis=0))[kept], [names[row] for row in kept]


def reference_rows(reference: Reference, names: Sequence[str]) -> list[int]:
    """The channels that a reference names, if any."""
    wanted = [reference] if isinstance(reference, str) else reference
    if wanted is None or list(wanted) in (["average"], ["laplacian"], ["bipolar"]):
        return []
    try:
        return sorted({find_channel(name, names) for name in wanted})
    except ValueError as error:
        raise ValueError(
            f"{_CHOICES}. {error} If the file omits the electrode that it was recorded against, "
            "name that as recording_reference."
        ) from None


def is_laplacian(reference: Reference) -> bool:
    return np.atleast_1d(np.array(reference, object)).tolist() == ["laplacian"]


_CHOICES = "reference must be None, 'average', 'laplacian', 'bipolar', or channel names"


def _bipolar_pairs(names: Sequence[str]) -> list[tuple[str, str]]:
    """The double banana, over any missing site; else successive contacts of each array."""
    sites = {standard_name(name): name for name in names}
    if all("-" in site for site in sites):
        raise ValueError(f"reference='bipolar': {listed(names)} seem to be bipolar already.")
    chains = [[sites[site] for site in chain if site in sites] for chain in _CHAINS]
    if sum(len(chain[1:]) for chain in chains) < 2:
        ordered = standard_order(names)
        arrays: dict[str, list[str]] = {}
        for name in ordered:
            arrays.setdefault(re.sub(r"\d+", "", name), []).append(name)
        is_scalp = electrode_positions(names) is not None
        chains = [ordered] if is_scalp or len(arrays) == len(names) else list(arrays.values())
    return list(dict.fromkeys(pair for chain in chains for pair in pairwise(chain)))


_ON_SCALP = ("eeg", "csd")
_POTENTIALS = ("eeg", "seeg", "ecog", "dbs")


@dataclass(frozen=True)
class Channels:
    names: tuple[str, ...]
    kind: str  # MNE's channel type
    positions: Array  # about the head's centre; NaN where unknown
    recording_reference: int | None = None
    added_at: Array | None = None  # the place in the montage of the last channel, if it is added

    @property
    def share_a_reference(self) -> bool:
        is_bipolar = all("-" in standard_name(name) for name in self.names)
        return self.kind in _POTENTIALS and not is_bipolar

    def under(self, reference: Reference) -> tuple[Array | None, list[str]]:
        """From these channels to those under the reference, and the latter's names."""
        if self.kind == "csd" and reference is not None:
            if is_laplacian(reference):
                return None, list(self.names)
            raise ValueError(_free_of_reference("reference", reference))
        if self.kind != "eeg" and is_laplacian(reference):
            raise ValueError(
                f"reference='laplacian' is for scalp EEG, but the channels are of type "
                f"{self.kind!r}. Take another reference, or correct their type."
            )
        return reference_matrix(reference, self.names, self.positions)


def channels_of(
    recording: Recording, names: tuple[str, ...], recording_reference: str | None
) -> Channels:
    kind, stated = _kind_and_montage(recording)
    row = added_at = None
    if recording_reference is not None:
        if kind == "csd":
            raise ValueError(_free_of_reference("recording_reference", recording_reference))
        if standard_name(recording_reference).lower() in (standard_name(n).lower() for n in names):
            row = find_channel(recording_reference, names)
        else:
            row, added_at = len(names), position_among(recording_reference, names, stated)
            names, stated = (*names, recording_reference), np.vstack([stated, added_at])
    positions = scalp_positions(names, stated) if kind in _ON_SCALP else np.nan * stated
    return Channels(names, kind, positions, row, added_at)


def _kind_and_montage(recording: Recording) -> tuple[str, Array]:
    source = recording.source
    if (info := getattr(source.holder, "info", None)) is None:
        return "eeg", np.full((len(source.picks), 3), np.nan)
    kinds = set(np.array(channel_types(info))[source.picks].tolist())
    if len(kinds) > 1:
        raise ValueError(
            f"Cleaner compares channels, so they must be of one type; got {listed(sorted(kinds))}. "
            "Pick one, as in raw.pick('eeg')."
        )
    return kinds.pop(), np.array([info["chs"][pick]["loc"][:3] for pick in source.picks])


def _free_of_reference(parameter: str, value: Reference) -> str:
    return (
        f"The recording is a current source density already, which has no reference; got "
        f"{parameter}={value!r}. Use {parameter}=None, or pass the original potentials."
    )
