"""Leave-pair-out fits, for folds that hold too few pairs of rows for the AUC.

Such a fit holds out the test sets of several folds at once, and trains on the rows that all of
those folds train on. There are two kinds, whose names are part of the names of stored studies:

- A "merged" fit gives pairs to a fold that has none, by holding it out with another fold.
- "joint" fits replace the folds altogether, as when one subject is left out at a time. The folds
  are divided into *blocks*, and each fit holds out a combination of blocks. There are at most two
  such fits a fold. With two classes they cover every pair once.
"""

from itertools import combinations
from math import isqrt
from typing import NamedTuple

import numpy as np

from .._fitting import Fold
from .._types import Array

_JOINT_FITS_PER_FOLD = 2


class JointFits(NamedTuple):
    """Fits that each hold out a combination of blocks."""

    fits: list[Fold]
    exclusion_groups: list[Array]  # for the test rows of each fit, as in `ComparisonSet`
    used_folds: set[int]  # the folds that some fit holds out


class _Blocks(NamedTuple):
    """A division of the folds into blocks, and the blocks to hold out together."""

    folds: list[Array]  # for each block, the numbers of its folds
    combinations: list[tuple[int, ...]]  # for each fit, the numbers of its blocks


def has_pairs(test: Array, labels: Array, subjects: Array) -> bool:
    """Tell whether the rows of a test set are of more than one class and more than one subject."""
    return bool(np.ptp(labels[test]) and np.ptp(subjects[test]))


def merged_fits(
    folds: list[Fold], fold_has_pairs: Array, labels: Array, subjects: Array
) -> tuple[list[Fold], list[int]]:
    """Merge each fold that has no pair with the smallest test set that gives it some.

    The merged training set must still hold every class. Return the merged fits, and the numbers
    of the folds that are in none of them.
    """
    # Each fit is keyed by the numbers of the folds that it holds out.
    fits: dict[tuple[int, ...], Fold] = {(index,): fold for index, fold in enumerate(folds)}

    def n_tested_subjects(key: tuple[int, ...]) -> int:
        _, test = fits[key]
        return len(np.unique(subjects[test]))

    for unpaired in np.flatnonzero(~fold_has_pairs).tolist():
        if (unpaired,) not in fits:  # it has been merged with an earlier fold
            continue
        for partner in sorted(fits, key=n_tested_subjects):
            train = np.intersect1d(folds[unpaired][0], fits[partner][0])
            test = np.union1d(folds[unpaired][1], fits[partner][1])
            if has_pairs(test, labels, subjects) and np.isin(labels, labels[train]).all():
                del fits[(unpaired,)], fits[partner]
                fits[(*partner, unpaired)] = train, test
                break
    merged = [fit for key, fit in fits.items() if len(key) > 1]
    unmerged_folds = [key[0] for key in fits if len(key) == 1]
    return merged, unmerged_folds


def joint_fits(
    folds: list[Fold], tests_class: Array, labels: Array, subjects: Array, seed: int
) -> JointFits:
    """Divide the folds into random blocks, and hold out combinations of blocks that mix classes.

    `tests_class`, of shape (n_folds, n_classes), tells which classes each test set holds.
    """
    order = np.random.default_rng(seed).permutation(len(folds))
    max_fits = _JOINT_FITS_PER_FOLD * len(folds)
    if (tests_class.sum(axis=1) == 1).all():
        blocks = _one_block_of_each_class(order, tests_class, max_fits)
    else:
        blocks = _all_pairs_of_blocks(order, tests_class, max_fits)
    return _hold_out_blocks(folds, blocks, labels, subjects)


def label_free_joint_fits(folds: list[Fold], subjects: Array, seed: int) -> JointFits:
    """Make joint fits without using any label, as if every test set held all classes."""
    tests_class = np.ones((len(folds), 2), bool)
    return joint_fits(folds, tests_class, np.zeros_like(subjects), subjects, seed)


def _one_block_of_each_class(order: Array, tests_class: Array, max_fits: int) -> _Blocks:
    """Arrange test sets that each hold one class, so that a fit holds out a block of each class.

    The fits are the cells of a Latin rectangle. The class with the fewest folds has a block for
    each row of it, and every other class has a block for each column.
    """
    folds_by_class = [order[is_tested[order]] for is_tested in tests_class.T]
    rarest, *others = sorted(folds_by_class, key=len)
    height = min(len(rarest), isqrt(max_fits))
    width = min(len(others[0]), max_fits // height)
    blocks = np.array_split(rarest, height)
    for class_folds in others:
        blocks += np.array_split(class_folds, width)

    held_out_together = []
    for row in range(height):
        for column in range(width):
            # The blocks of the k-th other class start at height + k * width. They are shifted by
            # k in each row, so that they meet different blocks of the remaining classes.
            partners = [height + k * width + (column + k * row) % width for k in range(len(others))]
            held_out_together.append((row, *partners))
    return _Blocks(blocks, held_out_together)


def _all_pairs_of_blocks(order: Array, tests_class: Array, max_fits: int) -> _Blocks:
    """Arrange test sets that mix classes in stratified blocks, and hold out any two of those."""
    n_blocks = min(len(order), (1 + isqrt(1 + 8 * max_fits)) // 2)  # n (n - 1) / 2 <= max_fits
    order = order[np.lexsort(tests_class[order].T)]
    blocks = [order[start::n_blocks] for start in range(n_blocks)]

    held_out_together: list[tuple[int, ...]] = []
    for first, second in combinations(range(n_blocks), 2):
        held_out_folds = np.concatenate([blocks[first], blocks[second]])
        if tests_class[held_out_folds].any(axis=0).sum() > 1:
            held_out_together.append((first, second))
    return _Blocks(blocks, held_out_together)


def _hold_out_blocks(
    folds: list[Fold], blocks: _Blocks, labels: Array, subjects: Array
) -> JointFits:
    """Make a fit of each combination of blocks, unless its training set would lack a class."""
    block_tests, block_train_masks = [], []
    for block_folds in blocks.folds:
        trains, tests = zip(*(folds[index] for index in block_folds), strict=True)
        times_trained_on = np.bincount(np.concatenate(trains), minlength=len(labels))
        block_train_masks.append(times_trained_on == len(block_folds))
        block_tests.append(np.concatenate(tests))

    fits: list[Fold] = []
    exclusion_groups = []
    used_blocks: set[int] = set()
    for combination in blocks.combinations:
        train_masks = [block_train_masks[block] for block in combination]
        train = np.flatnonzero(np.logical_and.reduce(train_masks))
        if not np.bincount(labels[train], minlength=labels.max() + 1).all():
            continue
        test = np.concatenate([block_tests[block] for block in combination])
        # The pairs within a block count in its first fit only. In later fits the whole block is
        # one exclusion group, with a negative number that no subject has.
        groups = []
        for block in combination:
            if block in used_blocks:
                groups.append(np.full(len(block_tests[block]), -1 - block))
            else:
                groups.append(subjects[block_tests[block]])
        fits.append((train.astype(np.int32), np.sort(test)))  # int32, since there are many fits
        exclusion_groups.append(np.concatenate(groups)[test.argsort()])
        used_blocks.update(combination)
    used_folds = {index for block in used_blocks for index in blocks.folds[block]}
    return JointFits(fits, exclusion_groups, used_folds)
