"""The controls for one electrode's gain, polarity and place.

Each has views of every electrode, made without the labels. Neighbours are the channels that
correlate most, so no positions are needed.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ..._types import Array
from .._measurements import Measured, spectra_obstacle, too_short
from .._table import Obstacle
from ._base import Contrast, Control, Mark, View, mean_of, number

_LEAST_CHANNELS = 4  # to tell which one is odd
_N_NEIGHBOURS = 5
_RELATED = 0.25  # closeness to the nearest channel; with less, no channel has neighbours

_LEAST_GAIN, _LEAST_COMMON_GAIN = 1.5, 4.0  # dB; heads differ more in their overall amplitude
_FLATNESS = 0.4  # of the gain, by which a band may deviate
_ALIKE = 0.25  # likewise for a neighbour that has the same gain
_LEAST_INVERTED = 0.15  # a correlation, on either side of zero
_N_COMPONENTS = 2
_LEAST_SHIFT = 0.3  # the length of the change in an electrode's Fisher-transformed correlations
_LOCAL = 2.5  # times the change between the other electrodes
_BROADBAND = 0.7  # a correlation between the changes at low and at high frequencies
_RESHAPED = 2.0  # dB between bands: a rhythm or a muscle changes the spectrum, a shift hardly
_UNDONE = 0.5  # of the squared change, that swapping two electrodes back must remove

_UNRELATED = Obstacle("channels unrelated", "The channels hardly correlate with each other")
_WITHOUT = "check that the score holds without it (--channels)"


def of_electrodes(measured: Sequence[Measured]) -> Iterator[Control]:
    gains: list[View] = []
    polarities: list[View] = []
    places: list[View] = []
    if (obstacle := spectra_obstacle(measured, _LEAST_CHANNELS)) is None:
        names = measured[0].ch_names
        correlations = [recording.spectra.correlations for recording in measured]
        usual = np.nan_to_num(mean_of(map(_closeness, correlations)).mean(axis=0))
        # Each channel comes last among its neighbours, behind even a flat one.
        order = np.argsort(np.eye(len(names)) - usual, axis=1, kind="stable")
        neighbours = order[:, : min(_N_NEIGHBOURS, len(names) - 1)]
        levels = np.array([recording.spectra.levels for recording in measured])
        gains = list(_gains(levels, neighbours, names))
        if np.median(usual.max(axis=1)) > _RELATED:
            polarities = list(_polarities(correlations, neighbours, names))
            places = list(_places(correlations, levels, usual, names))
        else:
            obstacle = _UNRELATED
    obstacle = obstacle or too_short(1)
    yield Control(
        "electrode gain",
        gains,
        "One factor at all frequencies points to an amplifier, a contact, a place or the reference",
        "Look at the calibration, and check that the score holds at equal gains",
        obstacle,
    )
    yield Control(
        "electrode polarity",
        polarities,
        "Its inputs may be reversed in one class, which turns the phase of all its links",
        f"Look at that channel's wiring, and {_WITHOUT}",
        obstacle,
    )
    yield Control(
        "electrode place",
        places,
        "Leads may be swapped or an electrode moved, though a focal lesion can look alike",
        "Look at the montage, and check that the score holds without the named channels",
        obstacle,
    )


def _median(values: Array) -> Array:
    """Over the last axis, NaN aside."""
    ordered, counts = np.sort(values), np.isfinite(values).sum(axis=-1, keepdims=True)
    middle = np.concatenate([np.maximum(counts - 1, 0) // 2, counts // 2], axis=-1)
    return np.take_along_axis(ordered, middle, axis=-1).mean(axis=-1)


def _gains(levels: Array, neighbours: Array, names: Sequence[str]) -> Iterator[View]:
    levels = levels - mean_of(levels)
    for channel, name in enumerate(names):
        gains = levels[:, channel] - _median(levels[:, neighbours[channel]].transpose(0, 2, 1))
        yield number(
            f"Gain of {name} against its neighbours",
            _median(gains),
            "dB",
            least_difference=_LEAST_GAIN,
            mark=partial(_one_factor, levels, channel, neighbours[channel], names),
        )
    yield number(
        "Gain of all channels",
        _median(_median(levels)),
        "dB",
        least_difference=_LEAST_COMMON_GAIN,
        mark=partial(_common_factor, levels),
    )


def _one_factor(
    levels: Array, channel: int, neighbours: Array, names: Sequence[str], contrast: Contrast
) -> Mark | None:
    """The classes differ alike in every band. A neighbour has that same factor, or none.

    Activity of the brain would fade from one electrode to the next.
    """
    change = np.subtract(*contrast.means(levels))
    change -= _median(change[neighbours].T)
    gain, beside = np.median(change[channel]), np.abs(np.median(change[neighbours], axis=1))
    is_flat = np.abs(change[channel] - gain).max() <= _FLATNESS * gain
    is_alike = np.abs(change[neighbours] - gain).max(axis=1) <= _ALIKE * gain
    if not is_flat or ((beside > gain / 2) & ~is_alike).any():
        return None
    electrodes = tuple(names[k] for k in sorted([channel, *neighbours[is_alike]]))
    factor = f"{10 ** (gain / 20):.1f} times as large in {contrast.high} as in {contrast.low}"
    others = f" (and {', '.join(electrodes[1:])})" if electrodes[1:] else ""
    return Mark(f"Against its neighbours, {electrodes[0]}{others} is {factor}", electrodes)


def _common_factor(levels: Array, contrast: Contrast) -> Mark | None:
    """The classes differ alike in every band and at every electrode."""
    change = np.subtract(*contrast.means(levels))
    gain = np.nanmedian(change)
    if not np.nanmax(np.abs(change - gain)) <= _FLATNESS * gain:
        return None
    factor = f"{10 ** (gain / 20):.1f} times as large in {contrast.high} as in {contrast.low}"
    return Mark(f"All channels are {factor}")


def _polarities(
    correlations: Sequence[Array], neighbours: Array, names: Sequence[str]
) -> Iterator[View]:
    channels = np.arange(len(names))[:, None]
    near = np.array([pairs[:, channels, neighbours] for pairs in correlations], float).mean(axis=1)
    for channel, name in enumerate(names):
        # A neighbour may be opposed in all recordings, as in a bipolar montage.
        known = np.nan_to_num(near[:, channel])
        signs = np.sign(np.linalg.eigh(known.T @ known)[1][:, -1])
        values = _median(near[:, channel] * signs * (np.sign(signs.sum()) or 1))
        yield number(
            f"Correlation of {name} with its neighbours",
            values,
            least_difference=2 * _LEAST_INVERTED,
            mark=partial(_inverted, values, name),
        )


def _inverted(values: Array, name: str, contrast: Contrast) -> Mark | None:
    """The correlation keeps about its size, and changes its sign."""
    high, low = contrast.means(values)
    if not min(high, -low) > max(_LEAST_INVERTED, max(high, -low) / 2):
        return None
    sizes = f"{high:.2f} in {contrast.high} and {low:.2f} in {contrast.low}"
    return Mark(f"The correlation of {name} with its neighbours is {sizes}", (name,))


def _closeness(correlations: Array) -> Array:
    """Fisher's transform of their size, which neither gain nor polarity changes; 0 with itself."""
    closeness = np.arctanh(np.minimum(np.abs(correlations.astype(np.float32)), 0.99))
    return np.asarray(closeness * (1 - np.eye(closeness.shape[-1], dtype=np.float32)))


def _centred(pairs: Array) -> Array:
    """Less what each channel has with all others, which its noise and the reference move."""
    n_channels = pairs.shape[-1]
    sums = pairs.sum(axis=-1, keepdims=True)
    overall = sums.sum(axis=-2, keepdims=True) / (n_channels - 1)
    centred = pairs - (sums + sums.swapaxes(-1, -2) - overall) / (n_channels - 2)
    return np.asarray(centred * (1 - np.eye(n_channels, dtype=np.float32)))


def _departure(correlations: Array, usual: Array) -> Array:
    """How the channels' closeness departs from the usual pattern, at whatever strength that is."""
    closeness = _closeness(correlations)
    pattern, centred = _centred(usual), _centred(np.where(np.isnan(closeness), usual, closeness))
    strengths = (centred * pattern).sum(axis=(1, 2)) / max((pattern**2).sum(), 1e-12)
    return np.asarray(centred - strengths[:, None, None] * pattern)


def _places(
    correlations: Sequence[Array], levels: Array, usual: Array, names: Sequence[str]
) -> Iterator[View]:
    departures = np.empty((len(names), len(correlations), len(names)), np.float16)
    for row, pairs in enumerate(correlations):
        departures[:, row] = _departure(pairs, usual).mean(axis=0)
    for channel, name in enumerate(names):
        rows = departures[channel].astype(np.float32)
        # If many recordings have the electrode elsewhere, that is a main way in which they vary.
        for direction in np.linalg.eigh(rows.T @ rows)[1].T[: -_N_COMPONENTS - 1 : -1]:
            yield number(
                f"Change in how {name} correlates with the other channels",
                np.where(np.isfinite(levels[:, channel, 0]), rows @ direction, np.nan),
                least_difference=_LEAST_SHIFT,
                mark=partial(_displaced, correlations, levels, channel, names),
            )


def _displaced(
    correlations: Sequence[Array],
    levels: Array,
    channel: int,
    names: Sequence[str],
    contrast: Contrast,
) -> Mark | None:
    """Swapping two electrodes undoes the change, or it is at one electrode and in all bands."""
    sides = (contrast.is_high, ~contrast.is_high)
    high, low = (
        _centred(np.nan_to_num(mean_of(map(_closeness, correlations), side))) for side in sides
    )
    change, groups = high - low, f"{contrast.high} and {contrast.low}"
    partner, undone = _best_swap(high.mean(axis=0), low.mean(axis=0), channel)
    if undone > _UNDONE:
        first, second = (names[k] for k in sorted((channel, partner)))
        seen = f"{first} and {second} correlate with the other channels as if swapped between"
        return Mark(f"{seen} {groups}", (first, second))
    sizes = np.linalg.norm(change.mean(axis=0), axis=1)
    others = np.delete(np.delete(change.mean(axis=0), channel, 0), channel, 1)
    is_local = sizes[channel] > _LOCAL * np.sqrt((others**2).sum(axis=1).mean())
    slow, fast = change[:, channel]
    is_broadband = slow @ fast > _BROADBAND * (slow @ slow + fast @ fast) / 2
    power = np.subtract(*contrast.means(levels))
    is_same_spectrum = np.ptp(power[channel] - _median(power.T)) < _RESHAPED
    if not (sizes.argmax() == channel and is_local and is_broadband and is_same_spectrum):
        return None
    name = names[channel]
    return Mark(
        f"At low and high frequencies, {name} resembles different channels in {groups}", (name,)
    )


def _best_swap(high: Array, low: Array, channel: int) -> tuple[int, float]:
    """The partner that fits best, and the fraction of both rows' change that the swap undoes."""
    everyone = np.arange(len(high))
    counted = (everyone != channel) & (everyone[:, None] != everyone)  # by partner and column
    before = (((high[channel] - low[channel]) ** 2 + (high - low) ** 2) * counted).sum(axis=1)
    after = (((high[channel] - low) ** 2 + (high - low[channel]) ** 2) * counted).sum(axis=1)
    partner = int((before - after).argmax())
    return partner, float(1 - after[partner] / before[partner]) if before[partner] else 0.0
