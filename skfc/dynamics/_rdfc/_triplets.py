"""Choosing triplets of channels."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations, permutations
from numbers import Integral
from typing import Any

import numpy as np

from ..._checks import check_choice, listed
from ..._types import Array
from ...io import electrode_positions, find_channel

_MOST_TRIPLETS = 500_000  # all of 128 channels fit


def resolve_triplets(
    triplets: Any, names: Sequence[str], positions: Any, all_orderings: bool, n_samples: int
) -> Array:
    """(n_triplets, 3) channel indices."""
    n = len(names)
    if n < 3:
        raise ValueError(f"rdFC needs at least 3 channels; there are {n}.")
    if triplets is None:
        chosen = np.arange(n - 2)[:, np.newaxis] + np.arange(3)
    elif not isinstance(triplets, str):
        chosen = _listed_triplets(triplets, names)
    elif triplets == "all":
        if (count := math.comb(n, 3)) > _MOST_TRIPLETS:
            raise ValueError(
                f"All triplets of {n} channels are {count:,}, over the limit of {_MOST_TRIPLETS:,}:"
                f" their scores for {n_samples:,} samples would take "
                f"{24e-9 * count * n_samples:,.2f} GB. Use triplets='near', list the triplets, or "
                "pick fewer channels."
            )
        chosen = np.array(list(combinations(range(n), 3)))
    else:
        check_choice("triplets", triplets, ("all", "near", "intermediate", "far"))
        chosen = _by_distance(triplets, _positions(positions, names))
    return chosen[:, list(permutations(range(3)))].reshape(-1, 3) if all_orderings else chosen


def _listed_triplets(triplets: Any, names: Sequence[str]) -> Array:
    def index(channel: str | int) -> int:
        if isinstance(channel, str):
            return find_channel(channel, names)
        if not (isinstance(channel, Integral) and 0 <= int(channel) < len(names)):
            raise ValueError(f"Channel {channel!r} is no name, nor an index under {len(names)}.")
        return int(channel)

    is_one = len(triplets) and isinstance(triplets[0], str | Integral)
    rows = [[index(channel) for channel in own] for own in ([triplets] if is_one else triplets)]
    if not rows or any(len(row) != 3 or len(set(row)) != 3 for row in rows):
        raise ValueError(f"Each triplet must hold three different channels; got {triplets!r}.")
    return np.array(rows)


def _positions(positions: Any, names: Sequence[str]) -> Array:
    if positions is None:
        positions = electrode_positions(names)
    elif isinstance(positions, Mapping):
        positions = [positions[name] for name in names if name in positions]
    if np.ndim(positions) != 2 or len(positions) != len(names):
        raise ValueError(
            f"Triplets by distance need the position of each channel ({listed(names)}). Use "
            "10-05 names, or pass positions."
        )
    return np.asarray(positions, dtype=float)


def _by_distance(kind: str, positions: Array) -> Array:
    """Each electrode's best triplet, without repeats."""
    order = np.lexsort(positions.T)  # by place, so that the channels' order does not matter
    sides = np.linalg.norm(positions[order, np.newaxis] - positions[order], axis=-1)
    first, second = np.triu_indices(len(sides), 1)
    typical, chosen = np.median(sides[first, second]), set()
    for node, own in enumerate(sides):
        triangles = np.array([own[first], own[second], sides[first, second]])
        cost = {
            "near": triangles.sum(axis=0),
            "intermediate": np.abs(triangles - typical).max(axis=0),
            "far": -triangles.min(axis=0),
        }[kind]
        best = np.where((first == node) | (second == node), np.inf, cost).argmin()
        chosen.add(tuple(sorted((node, first[best], second[best]))))
    return order[np.array(sorted(chosen))]
