"""The control for a high-pass filter that no header states."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from .._types import Array
from ._measurements import Measured, spectra_obstacle, too_short
from ._negative_controls._base import Contrast, Control, Mark, number
from ._spectra import SLOW, SLOW_SECONDS

_OCTAVES = 2  # from a frequency that a filter would cut to one that it would nearly pass
_LEAST_LOSS = 4.0  # dB, in the median channel
_MOST_CHANNELS = 0.9  # must lose half as much
_GONE = 10.0  # dB
_LEAST_FALL = 1.0  # dB from the filtered spectrum's peak: raw EEG rises towards 0 Hz


def high_pass(measured: Sequence[Measured]) -> Control:
    obstacle, views = spectra_obstacle(measured, 1), []
    if obstacle is None:
        slow = np.array([recording.spectra.slow for recording in measured])
        for low in range(len(SLOW) - _OCTAVES):
            high = low + _OCTAVES
            rises = pd.DataFrame(slow[..., high] - slow[..., low]).dropna(how="all")
            view = number(
                f"Power at {SLOW[high]:g} Hz over that at {SLOW[low]:g} Hz",
                rises.median(axis=1).reindex(range(len(slow))),
                "dB",
                least_difference=_LEAST_LOSS,
                mark=partial(_roll_off, slow, low),
            )
            views.append(view)
    return Control(
        "high-pass filter",
        views,
        "A high-pass filter leaves this mark, though slow drift in one class can too",
        "Filter all recordings above the highest cut-off, and check that the score holds",
        obstacle or too_short(SLOW_SECONDS),
    )


def _roll_off(slow: Array, low: int, contrast: Contrast) -> Mark | None:
    """One class lacks this frequency and all lower ones, in nearly all channels."""
    filtered, others = contrast.means(slow)
    known = np.isfinite(filtered - others).all(axis=1)
    if not known.any():
        return None
    filtered, lacks, high = filtered[known], (others - filtered)[known], low + _OCTAVES
    losses = lacks[:, : low + 1] - lacks[:, [high]]
    loss = np.median(losses[:, low])
    is_lost = losses > loss / 2
    # Below a filter that both classes have, there is nothing left to lose.
    is_lost[:, :low] |= filtered[:, :low] < filtered[:, [high]] - _GONE
    is_everywhere = is_lost.mean(axis=0).min() >= _MOST_CHANNELS
    is_removed = np.median(lacks[:, low]) > loss / 2  # a seizure adds power instead
    fall = np.median(filtered[:, low + 1 : high + 1] - filtered[:, [low]], axis=0).max()
    if not (is_everywhere and is_removed and fall >= _LEAST_FALL):
        return None
    return Mark(
        f"Across the channels, power rolls off towards {SLOW[low]:g} Hz by {loss:.0f} dB more in "
        f"{contrast.high} than in {contrast.low}"
    )
