"""Fits that hold out several test sets at once."""

from itertools import combinations
from math import isqrt

import numpy as np

from .._types import Array
from ..models import Fold

_FITS_PER_FOLD = 2


def _has_pairs(test: Array, truth: Array, owner: Array) -> bool:
    return bool(np.ptp(truth[test]) and np.ptp(owner[test]))


def _meet(
    folds: list[Fold],
    blocks: list[Array],
    meetings: list[tuple[int, ...]],
    truth: Array,
    owner: Array,
) -> tuple[list[Fold], list[Array], set[int]]:
    """The fits that can train on every class, their entries' teams, and the folds in them."""
    tests = [np.concatenate([folds[index][1] for index in block]) for block in blocks]
    trains = [
        np.bincount(np.concatenate([folds[index][0] for index in block]), minlength=len(truth))
        == len(block)
        for block in blocks
    ]
    fits, teams, seen = list[Fold](), list[Array](), set[int]()
    for meeting in meetings:
        train = np.flatnonzero(np.logical_and.reduce([trains[k] for k in meeting]))
        if not np.bincount(truth[train], minlength=truth.max() + 1).all():
            continue
        test = np.concatenate([tests[k] for k in meeting])
        # The pairs within a block count in its first fit only. Afterwards it is one team.
        team = [np.full(len(tests[k]), -1 - k) if k in seen else owner[tests[k]] for k in meeting]
        fits.append((train.astype(np.int32), np.sort(test)))  # there are many of these
        teams.append(np.concatenate(team)[test.argsort()])
        seen.update(meeting)
    return fits, teams, {index for k in seen for index in blocks[k]}


Arrangement = tuple[list[Array], list[tuple[int, ...]]]  # blocks of folds; the blocks of each fit


def _grid(order: Array, holds: Array, budget: int) -> Arrangement:
    """For test sets of one class: one block of each class, in the cells of a Latin rectangle."""
    by_class = sorted((order[own[order]] for own in holds.T), key=len)
    height = min(len(by_class[0]), isqrt(budget))
    width = min(len(by_class[1]), budget // height)
    blocks = np.array_split(by_class[0], height)
    blocks += [block for own in by_class[1:] for block in np.array_split(own, width)]
    meetings = [
        (i, *(height + k * width + (j + k * i) % width for k in range(len(by_class) - 1)))
        for i in range(height)
        for j in range(width)
    ]
    return blocks, meetings


def _round_robin(order: Array, holds: Array, budget: int) -> Arrangement:
    """For mixed test sets: stratified blocks, each of which meets every other."""
    n_blocks = min(len(order), (1 + isqrt(1 + 8 * budget)) // 2)
    order = order[np.lexsort(holds[order].T)]
    blocks = [order[start::n_blocks] for start in range(n_blocks)]
    meetings = combinations(range(n_blocks), 2)
    return blocks, [
        (a, b) for a, b in meetings if holds[np.r_[blocks[a], blocks[b]]].any(axis=0).sum() > 1
    ]
