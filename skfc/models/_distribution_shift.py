"""Whether a new recording is like the training ones in unit and reference.

A change of reference adds one signal to all channels. So it leaves their differences from their
mean as they are, and shows in how the channels, and that mean, compare with those differences.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import mne
import numpy as np
from scipy import special

from .._inputs import Layout, as_recording
from .._types import Array, Signals
from .._warnings import quietly

_N_STRETCHES = 20  # of a second each
_TAIL = 1e-3
# How far a value must lie beyond all training ones, in powers of ten of amplitude.
_SIZE_MARGIN, _COMMON_MARGIN, _SHAPE_MARGIN = 1.3, 0.3, 0.1


class Traits(NamedTuple):
    """Powers of ten of amplitude."""

    size: float  # of a typical channel
    common: float  # of the channels' mean, over that of their differences from it
    shape: Array  # of each channel, over that of its difference from the mean


@dataclass(frozen=True)
class Familiar:
    """What the training recordings were like, taken together."""

    sizes: tuple[float, float]
    commons: tuple[float, float]
    shape: Array
    shape_limit: float

    def doubts(self, new: Traits, check_reference: bool) -> list[str]:
        found = []
        if (excess := new.size - np.clip(new.size, *self.sizes)) and abs(excess) > _SIZE_MARGIN:
            way = "larger" if excess > 0 else "smaller"
            found.append(
                f"its amplitude is {10 ** abs(excess):,.0f} times {way} than that of any training "
                "recording. Check its unit"
            )
        is_odd = not self.commons[0] <= new.common <= self.commons[1]
        if check_reference and (is_odd or _distance(new.shape, self.shape) > self.shape_limit):
            found.append(
                "what its channels have in common is unlike any training recording. Check that "
                "it has the same reference, and no broken channel"
            )
        return found


def familiar(recordings: Sequence[Signals], layout: Layout) -> Familiar | None:
    return summarised([own for recording in recordings if (own := traits(recording, layout))])


def summarised(rows: Sequence[Traits]) -> Familiar | None:
    if len(rows) < 2:
        return None
    sizes, commons, shapes = map(np.array, zip(*rows, strict=True))
    with quietly():  # a channel may be bad in all
        shape = np.nanmean(shapes, axis=0)
    # A training recording has drawn the mean towards itself, which a new one has not.
    distances = np.array([_distance(own, shape) for own in shapes]) * len(rows) / (len(rows) - 1)
    return Familiar(
        (float(sizes.min()), float(sizes.max())),
        _limits(commons, _COMMON_MARGIN),
        shape,
        _limits(distances, _SHAPE_MARGIN)[1],
    )


def _limits(values: Array, margin: float) -> tuple[float, float]:
    """A prediction interval, which is wide for few values, and at least `margin` beyond all."""
    n = len(values)
    reach = special.stdtrit(n - 1, 1 - _TAIL) * values.std(ddof=1) * np.sqrt(1 + 1 / n)
    low, high = values.mean() - reach, values.mean() + reach
    return float(min(low, values.min() - margin)), float(max(high, values.max() + margin))


def _distance(shape: Array, other: Array) -> float:
    gaps = (shape - other)[np.isfinite(shape - other)]
    return float(np.sqrt(np.mean(gaps**2))) if gaps.size else 0.0


def traits(recording: Signals, layout: Layout) -> Traits | None:
    """From a few seconds of the longest good stretch; None if nothing moves there."""
    row = as_recording(recording)
    source, (start, stop) = row.source, max(row.spans, key=lambda span: span[1] - span[0])
    width = min(max(8, round(layout.sfreq or 256)), stop - start)
    n_times = min(_N_STRETCHES, (stop - start) // width) * width
    start += (stop - start - n_times) // 2
    if isinstance(raw := source.holder, mne.io.BaseRaw) and not raw.info["projs"]:
        with quietly():
            signal = raw.get_data(source.picks, start, start + n_times)
        signal = signal if source.scales is None else signal * source.scales
    else:
        signal = row.read(copy=False)[:, start : start + n_times]
    stretches = np.asarray(signal).reshape(len(signal), -1, width)
    with np.errstate(all="ignore"):
        spreads = stretches.std(axis=2)
        is_live = np.isfinite(spreads).all(axis=0) & (np.median(spreads, axis=0) > 0)
    if not is_live.any():
        return None
    stretches, spreads = stretches[:, is_live], spreads[:, is_live]
    size, mean = np.median(spreads), stretches.mean(axis=0)
    least = 1e-3 * size  # of a channel that is the reference, or the mean of an average reference
    rests = np.maximum((stretches - mean).std(axis=2), least)
    common = np.maximum(mean.std(axis=1), least) / np.median(rests, axis=0)
    shape = np.log10(np.median(np.maximum(spreads / rests, 0.1), axis=1))
    if source.ch_names and layout.ch_names:
        by_name = dict(zip(source.ch_names, shape, strict=True))
        shape = np.array([by_name.get(name, np.nan) for name in layout.ch_names])
    return Traits(float(np.log10(size)), float(np.log10(np.median(common))), shape)


def warn_if_unfamiliar(
    known: Familiar | None, recording: Signals, layout: Layout, check_reference: bool, prefix: str
) -> None:
    if known and (new := traits(recording, layout)):
        for doubt in known.doubts(new, check_reference):
            warnings.warn(f"{prefix}{doubt}: the prediction may mean nothing.", stacklevel=2)
