"""The channels that `Cleaner` works on: a recording's, and its reference if the file omits that."""

from dataclasses import dataclass

import numpy as np

from ..._checks import listed
from ..._inputs import Recording, channel_types
from ..._types import Array
from ...io import find_channel, standard_name
from ._positions import Reference, is_laplacian, position_among, reference_matrix, scalp_positions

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
