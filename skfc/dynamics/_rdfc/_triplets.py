"""Turn the `triplets` parameter of `RdFCPattern` into channel indices."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations, permutations
from numbers import Integral
from typing import Any

import numpy as np

from ..._checks import check_choice, format_list
from ..._types import Array
from ...io import electrode_positions, find_channel

_MAX_TRIPLETS = 500_000  # enough for all triplets of 128 channels


def resolve_triplets(
    triplets: Any, ch_names: Sequence[str], positions: Any, all_orderings: bool, n_samples: int
) -> Array:
    """Return the channel indices of the triplets, of shape (n_triplets, 3).

    `n_samples` serves only to state the size of the output when there are too many triplets.
    """
    n_channels = len(ch_names)
    if n_channels < 3:
        raise ValueError(f"rdFC needs at least 3 channels; there are {n_channels}.")
    if triplets is None:
        indices = np.arange(n_channels - 2)[:, np.newaxis] + np.arange(3)
    elif not isinstance(triplets, str):
        indices = _listed_triplets(triplets, ch_names)
    elif triplets == "all":
        indices = _all_triplets(n_channels, n_samples)
    else:
        check_choice("triplets", triplets, ("all", "near", "intermediate", "far"))
        indices = _triplets_by_distance(triplets, _check_positions(positions, ch_names))
    if all_orderings:
        orderings = list(permutations(range(3)))
        return indices[:, orderings].reshape(-1, 3)
    return indices


def used_channels(triplets: Array) -> tuple[Array, Array]:
    """Return the channels that occur in any triplet, and the triplets as indices into those."""
    channels, indices = np.unique(triplets, return_inverse=True)
    return channels, indices.reshape(-1, 3)


def _all_triplets(n_channels: int, n_samples: int) -> Array:
    n_triplets = math.comb(n_channels, 3)
    if n_triplets > _MAX_TRIPLETS:
        gigabytes = 24e-9 * n_triplets * n_samples  # three scores of eight bytes each
        raise ValueError(
            f"All triplets of {n_channels} channels are {n_triplets:,}, over the limit of "
            f"{_MAX_TRIPLETS:,}: their scores for {n_samples:,} samples would take "
            f"{gigabytes:,.2f} GB. Use triplets='near', list the triplets, or pick fewer channels."
        )
    return np.array(list(combinations(range(n_channels), 3)))


def _listed_triplets(triplets: Any, ch_names: Sequence[str]) -> Array:
    """Look up one triplet, or a list of triplets, of channel names or indices."""
    is_single_triplet = len(triplets) > 0 and isinstance(triplets[0], str | Integral)
    rows = []
    for triplet in [triplets] if is_single_triplet else triplets:
        rows.append([_channel_index(channel, ch_names) for channel in triplet])
    if not rows or any(len(row) != 3 or len(set(row)) != 3 for row in rows):
        raise ValueError(f"Each triplet must hold three different channels; got {triplets!r}.")
    return np.array(rows)


def _channel_index(channel: str | int, ch_names: Sequence[str]) -> int:
    if isinstance(channel, str):
        return find_channel(channel, ch_names)
    if not (isinstance(channel, Integral) and 0 <= int(channel) < len(ch_names)):
        raise ValueError(f"Channel {channel!r} is no name, nor an index under {len(ch_names)}.")
    return int(channel)


def _check_positions(positions: Any, ch_names: Sequence[str]) -> Array:
    """Return one position for each channel: the given ones, or those of the 10-05 system."""
    if positions is None:
        positions = electrode_positions(ch_names)
    elif isinstance(positions, Mapping):
        positions = [positions[name] for name in ch_names if name in positions]
    if np.ndim(positions) != 2 or len(positions) != len(ch_names):
        raise ValueError(
            f"Triplets by distance need the position of each channel ({format_list(ch_names)}). "
            "Use 10-05 names, or pass positions."
        )
    return np.asarray(positions, dtype=float)


def _triplets_by_distance(kind: str, positions: Array) -> Array:
    """Choose for each electrode its nearest, most intermediate or farthest triplet.

    A triplet that several electrodes choose is returned once.
    """
    # Electrodes are numbered by position, so that ties do not depend on the order of the channels.
    order = np.lexsort(positions.T)
    distances = np.linalg.norm(positions[order, np.newaxis] - positions[order], axis=-1)
    first, second = np.triu_indices(len(distances), 1)
    pair_distances = distances[first, second]
    median_distance = np.median(pair_distances)
    triplets = set()
    for electrode, to_electrode in enumerate(distances):
        # The sides of the triangle that this electrode forms with each pair, (3, n_pairs).
        sides = np.array([to_electrode[first], to_electrode[second], pair_distances])
        if kind == "near":
            cost = sides.sum(axis=0)
        elif kind == "intermediate":
            cost = np.abs(sides - median_distance).max(axis=0)
        else:
            cost = -sides.min(axis=0)
        cost[(first == electrode) | (second == electrode)] = np.inf
        best = cost.argmin()
        triplets.add(tuple(sorted((electrode, first[best], second[best]))))
    return order[np.array(sorted(triplets))]
