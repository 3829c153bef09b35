"""What binary files state of their channels, types and units, and how they spell text."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import mne
import numpy as np

from ..._checks import listed
from ..._types import Array
from ..._warnings import quietly
from .._channel_types import _ELECTRODES
from .._channels import is_other_signal, looks_like_electrode
from .._units import judged_unit, volts_in

_MOST_JUDGED = 2**16  # samples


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
