"""Convert the channels of a lazily read file to volts, without loading the whole signal."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np

from ..._checks import format_list
from ..._mne_private import rescale_channels
from ..._types import Array
from ..._warnings import quietly
from .._channel_types import ELECTRODE_TYPES
from .._channels import is_other_signal, looks_like_electrode
from .._units import guess_unit, volts_in

_EXCERPT_LENGTH = 2**16  # time points


def convert_to_volts(
    raw: mne.io.BaseRaw,
    path: Path,
    labels: Sequence[str],
    types: Sequence[str],
    units: Sequence[str],
) -> None:
    """Rescale a Raw in place from the units that its file states for each channel.

    If the unit of an electrode is blank or unknown, it is guessed from the amplitude, with a
    warning. Any other channel whose unit is not a voltage keeps its values, as do triggers.
    """
    volts_by_unit = {unit: volts_in(unit) for unit in set(units)}
    factors = np.array([volts_by_unit[unit] or 1.0 for unit in units])
    factors[[ch_type == "stim" for ch_type in types]] = 1.0

    unknown_units = sorted(unit for unit, volts in volts_by_unit.items() if volts is None)
    for unit in unknown_units:
        channels = [
            k for k in range(len(units)) if units[k] == unit and types[k] in ELECTRODE_TYPES
        ]
        # The guess rests on the channels that are most surely EEG.
        eeg = [k for k in channels if looks_like_electrode(labels[k])]
        eeg = eeg or [k for k in channels if not is_other_signal(labels[k])]
        if eeg:
            factors[channels], unit_name = guess_unit(read_excerpt(raw, eeg))
            problem = f"{unit!r}, which is no known voltage" if unit else "blank"
            warnings.warn(
                f"{path}: the unit of {format_list([labels[k] for k in eeg], 3)} is {problem}. "
                f"By the size of the signal, it is taken for {unit_name}.",
                stacklevel=2,
            )
    rescale_channels(raw, factors)


def read_excerpt(raw: mne.io.BaseRaw, picks: Sequence[int]) -> Array:
    """Read enough of the middle of a recording to estimate its amplitude."""
    start = max(0, (raw.n_times - _EXCERPT_LENGTH) // 2)
    with quietly():
        return raw.get_data(list(picks), start, min(start + _EXCERPT_LENGTH, raw.n_times))
