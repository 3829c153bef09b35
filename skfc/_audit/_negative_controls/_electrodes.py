"""Negative controls for the gain, the polarity and the place of single electrodes.

Each control has variables for every electrode, which are made without the labels. Brain activity
can change them too, so each has a function that tells a fault by the shape of the difference.

An electrode's neighbours are the channels that correlate most with it, so no positions are needed.
Throughout, `levels` is the power in dB, (n_recordings, n_channels, n_bands). `correlations` holds
an array (2, n_channels, n_channels) for each recording, for low and for high frequencies.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ..._types import Array
from .._measurements import MeasuredStudy, spectra_obstacle, too_short
from .._table import Obstacle
from ._base import Contrast, Control, Fault, Variable, nanmean, numeric_variable

_MIN_CHANNELS = 4  # to tell which channel is the odd one
_N_NEIGHBOURS = 5
_MIN_CLOSENESS = 0.25  # of the median channel to its nearest; with less, there are no neighbours

_MIN_GAIN = 1.5  # dB
_MIN_COMMON_GAIN = 4.0  # dB; it is higher because heads differ in their overall amplitude
_BAND_TOLERANCE = 0.4  # the fraction of a gain by which a band may deviate from it
_NEIGHBOUR_TOLERANCE = 0.25  # likewise, for a neighbour to count as having the same gain

_MIN_INVERTED_CORRELATION = 0.15  # on either side of zero

_N_COMPONENTS = 2  # principal components of the change in an electrode's closeness to the others
_MIN_SHIFT = 0.3  # the Euclidean length of that change
_MIN_LOCALITY = 2.5  # its ratio to the change among the other electrodes
_MIN_BAND_AGREEMENT = 0.7  # the correlation between that change at low and at high frequencies
# In dB between bands. A rhythm or a muscle reshapes the spectrum, and a moved electrode hardly.
_MAX_SPECTRAL_CHANGE = 2.0
_MIN_UNDONE_FRACTION = 0.5  # of the squared change, that swapping two electrodes back must remove

_UNRELATED = Obstacle("channels unrelated", "The channels hardly correlate with each other")


def electrode_controls(measured: MeasuredStudy) -> Iterator[Control]:
    """Yield the controls "electrode gain", "electrode polarity" and "electrode place"."""
    recordings = measured.recordings
    gains: list[Variable] = []
    polarities: list[Variable] = []
    places: list[Variable] = []
    obstacle = spectra_obstacle(recordings, _MIN_CHANNELS)
    if obstacle is None:
        names = recordings[0].ch_names
        levels = np.array([recording.spectra.levels for recording in recordings])
        correlations = [recording.spectra.correlations for recording in recordings]
        usual_closeness = np.nan_to_num(nanmean(map(_closeness, correlations)).mean(axis=0))
        neighbours = _nearest_neighbours(usual_closeness)
        gains = list(_gain_variables(levels, neighbours, names))
        if np.median(usual_closeness.max(axis=1)) > _MIN_CLOSENESS:
            polarities = list(_polarity_variables(correlations, neighbours, names))
            places = list(_place_variables(correlations, levels, usual_closeness, names))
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
        "Look at that channel's wiring, and check that the score holds without it (--channels)",
        obstacle,
    )
    yield Control(
        "electrode place",
        places,
        "Leads may be swapped or an electrode moved, though a focal lesion can look alike",
        "Look at the montage, and check that the score holds without the named channels",
        obstacle,
    )


def _closeness(correlations: Array) -> Array:
    """Return Fisher's transform of the absolute correlations, with zeros on the diagonal.

    Neither the gain nor the polarity of a channel changes it.
    """
    closeness = np.arctanh(np.minimum(np.abs(correlations.astype(np.float32)), 0.99))
    return np.asarray(closeness * (1 - np.eye(closeness.shape[-1], dtype=np.float32)))


def _nearest_neighbours(closeness: Array) -> Array:
    """Return the indices of the channels that are closest to each, (n_channels, n_neighbours)."""
    n_channels = len(closeness)
    # The identity sorts each channel itself last, behind even a flat channel.
    order = np.argsort(np.eye(n_channels) - closeness, axis=1, kind="stable")
    return order[:, : min(_N_NEIGHBOURS, n_channels - 1)]


def _nanmedian(values: Array) -> Array:
    """Return the median over the last axis, ignoring NaN. If all are NaN, it does not warn."""
    counts = np.isfinite(values).sum(axis=-1, keepdims=True)
    middle = np.concatenate([np.maximum(counts - 1, 0) // 2, counts // 2], axis=-1)
    return np.take_along_axis(np.sort(values), middle, axis=-1).mean(axis=-1)


# Gain


def _gain_variables(levels: Array, neighbours: Array, names: Sequence[str]) -> Iterator[Variable]:
    """Yield each channel's power relative to its neighbours, and then that of all channels."""
    levels = levels - nanmean(levels)
    for channel, name in enumerate(names):
        neighbour_levels = _nanmedian(levels[:, neighbours[channel]].transpose(0, 2, 1))
        yield numeric_variable(
            f"Gain of {name} against its neighbours",
            _nanmedian(levels[:, channel] - neighbour_levels),
            "dB",
            min_difference=_MIN_GAIN,
            find_fault=partial(_find_channel_gain, levels, channel, neighbours[channel], names),
        )
    yield numeric_variable(
        "Gain of all channels",
        _nanmedian(_nanmedian(levels)),
        "dB",
        min_difference=_MIN_COMMON_GAIN,
        find_fault=partial(_find_common_gain, levels),
    )


def _find_channel_gain(
    levels: Array, channel: int, neighbours: Array, names: Sequence[str], contrast: Contrast
) -> Fault | None:
    """Find that the groups differ at one channel by the same factor in every band.

    Each neighbour must have either that same factor or none. Brain activity would instead fade
    from one electrode to the next.
    """
    change = np.subtract(*contrast.means(levels))
    change -= _nanmedian(change[neighbours].T)
    gain = np.median(change[channel])
    is_same_in_all_bands = np.abs(change[channel] - gain).max() <= _BAND_TOLERANCE * gain
    is_affected = np.abs(np.median(change[neighbours], axis=1)) > gain / 2
    has_same_gain = np.abs(change[neighbours] - gain).max(axis=1) <= _NEIGHBOUR_TOLERANCE * gain
    if not is_same_in_all_bands or (is_affected & ~has_same_gain).any():
        return None
    electrodes = tuple(names[index] for index in sorted([channel, *neighbours[has_same_gain]]))
    first, *others = electrodes
    named = f"{first} (and {', '.join(others)})" if others else first
    return Fault(f"Against its neighbours, {named} is {_describe_gain(gain, contrast)}", electrodes)


def _find_common_gain(levels: Array, contrast: Contrast) -> Fault | None:
    """Find that the groups differ by the same factor in every band and at every channel."""
    change = np.subtract(*contrast.means(levels))
    gain = np.nanmedian(change)
    is_uniform = np.nanmax(np.abs(change - gain)) <= _BAND_TOLERANCE * gain
    return Fault(f"All channels are {_describe_gain(gain, contrast)}") if is_uniform else None


def _describe_gain(decibels: float, contrast: Contrast) -> str:
    return f"{10 ** (decibels / 20):.1f} times as large in {contrast.high} as in {contrast.low}"


# Polarity


def _polarity_variables(
    correlations: Sequence[Array], neighbours: Array, names: Sequence[str]
) -> Iterator[Variable]:
    """Yield each channel's median correlation with its neighbours."""
    channels = np.arange(len(names))[:, None]
    by_band = np.array([matrices[:, channels, neighbours] for matrices in correlations], float)
    with_neighbours = by_band.mean(axis=1)  # (n_recordings, n_channels, n_neighbours)
    for channel, name in enumerate(names):
        # A neighbour may have the opposite sign in all recordings, as in a bipolar montage. The
        # first principal component tells which neighbours to flip. The majority keep their sign.
        filled = np.nan_to_num(with_neighbours[:, channel])
        _, eigenvectors = np.linalg.eigh(filled.T @ filled)
        signs = np.sign(eigenvectors[:, -1])
        majority_sign = np.sign(signs.sum()) or 1
        values = _nanmedian(with_neighbours[:, channel] * signs * majority_sign)
        yield numeric_variable(
            f"Correlation of {name} with its neighbours",
            values,
            min_difference=2 * _MIN_INVERTED_CORRELATION,
            find_fault=partial(_find_inversion, values, name),
        )


def _find_inversion(values: Array, name: str, contrast: Contrast) -> Fault | None:
    """Find that a correlation changes its sign between the groups, and keeps about its size."""
    high, low = contrast.means(values)
    smaller, larger = min(high, -low), max(high, -low)
    if not smaller > max(_MIN_INVERTED_CORRELATION, larger / 2):
        return None
    by_group = f"{high:.2f} in {contrast.high} and {low:.2f} in {contrast.low}"
    return Fault(f"The correlation of {name} with its neighbours is {by_group}", (name,))


# Place


def _place_variables(
    correlations: Sequence[Array], levels: Array, usual_closeness: Array, names: Sequence[str]
) -> Iterator[Variable]:
    """Yield the main ways in which each channel's closeness to the others varies in the study."""
    n_channels, n_recordings = len(names), len(correlations)
    residuals = np.empty((n_channels, n_recordings, n_channels), np.float16)
    for row, matrices in enumerate(correlations):
        residuals[:, row] = _residual_closeness(matrices, usual_closeness).mean(axis=0)
    for channel, name in enumerate(names):
        profiles = residuals[channel].astype(np.float32)
        is_measured = np.isfinite(levels[:, channel, 0])
        # If many recordings have the electrode elsewhere, that is a principal component.
        _, eigenvectors = np.linalg.eigh(profiles.T @ profiles)
        strongest_first = eigenvectors.T[::-1]
        for component in strongest_first[:_N_COMPONENTS]:
            yield numeric_variable(
                f"Change in how {name} correlates with the other channels",
                np.where(is_measured, profiles @ component, np.nan),
                min_difference=_MIN_SHIFT,
                find_fault=partial(_find_displacement, correlations, levels, channel, names),
            )


def _double_centre(closeness: Array) -> Array:
    """Remove each channel's closeness to all others, which its noise and the reference change."""
    n_channels = closeness.shape[-1]
    row_sums = closeness.sum(axis=-1, keepdims=True)
    overall = row_sums.sum(axis=-2, keepdims=True) / (n_channels - 1)
    centred = closeness - (row_sums + row_sums.swapaxes(-1, -2) - overall) / (n_channels - 2)
    return np.asarray(centred * (1 - np.eye(n_channels, dtype=np.float32)))


def _residual_closeness(correlations: Array, usual_closeness: Array) -> Array:
    """Return what remains of one recording's closeness once the usual pattern is regressed out."""
    closeness = _closeness(correlations)
    centred = _double_centre(np.where(np.isnan(closeness), usual_closeness, closeness))
    pattern = _double_centre(usual_closeness)
    slopes = (centred * pattern).sum(axis=(1, 2)) / max((pattern**2).sum(), 1e-12)
    return np.asarray(centred - slopes[:, None, None] * pattern)


def _mean_closeness(correlations: Sequence[Array], is_chosen: Array) -> Array:
    """Return the centred mean closeness of the chosen recordings, (2, n_channels, n_channels)."""
    return _double_centre(np.nan_to_num(nanmean(map(_closeness, correlations), is_chosen)))


def _find_displacement(
    correlations: Sequence[Array],
    levels: Array,
    channel: int,
    names: Sequence[str],
    contrast: Contrast,
) -> Fault | None:
    """Find that in one group a channel was swapped with another, or its electrode was moved."""
    high = _mean_closeness(correlations, contrast.is_high)
    low = _mean_closeness(correlations, ~contrast.is_high)
    groups = f"{contrast.high} and {contrast.low}"

    partner, undone_fraction = _best_swap(high.mean(axis=0), low.mean(axis=0), channel)
    if undone_fraction > _MIN_UNDONE_FRACTION:
        first, second = (names[index] for index in sorted((channel, partner)))
        return Fault(
            f"{first} and {second} correlate with the other channels "
            f"as if swapped between {groups}",
            (first, second),
        )

    level_change = np.subtract(*contrast.means(levels))
    if not _looks_moved(high - low, level_change, channel):
        return None
    name = names[channel]
    return Fault(
        f"At low and high frequencies, {name} resembles different channels in {groups}", (name,)
    )


def _best_swap(high: Array, low: Array, channel: int) -> tuple[int, float]:
    """Find the channel whose swap with `channel` makes two matrices of closeness most alike.

    Returns that partner, and the fraction of the two rows' squared change that the swap undoes.
    """
    indices = np.arange(len(high))
    # For each partner, the columns of the two swapped channels are left out.
    is_counted = (indices != channel) & (indices[:, None] != indices)
    unswapped = (high[channel] - low[channel]) ** 2 + (high - low) ** 2
    swapped = (high[channel] - low) ** 2 + (high - low[channel]) ** 2
    before, after = (unswapped * is_counted).sum(axis=1), (swapped * is_counted).sum(axis=1)
    partner = int((before - after).argmax())
    undone_fraction = float(1 - after[partner] / before[partner]) if before[partner] else 0.0
    return partner, undone_fraction


def _looks_moved(closeness_change: Array, level_change: Array, channel: int) -> bool:
    """Return whether only this channel's closeness changes, in both bands, but not its spectrum."""
    mean_change = closeness_change.mean(axis=0)
    shifts = np.linalg.norm(mean_change, axis=1)
    among_others = np.delete(np.delete(mean_change, channel, 0), channel, 1)
    usual_shift = np.sqrt((among_others**2).sum(axis=1).mean())
    is_local = shifts.argmax() == channel and shifts[channel] > _MIN_LOCALITY * usual_shift

    slow, fast = closeness_change[:, channel]
    is_broadband = slow @ fast > _MIN_BAND_AGREEMENT * (slow @ slow + fast @ fast) / 2

    spectral_change = np.ptp(level_change[channel] - _nanmedian(level_change.T))
    return bool(is_local and is_broadband and spectral_change < _MAX_SPECTRAL_CHANGE)
