"""The outer splits: subject-wise folds, how often they are drawn, and whether they are sites.

A repeat is a list of folds that together test every row once. The repeats that the user asked for
are *listed* in the table of predictions. The score of a small study depends much on the draw of
the folds, so by default it also gets *unlisted* repeats, which count only in the scores.
"""

from collections.abc import Callable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import chi2

from .._fitting import Fold, make_folds, shared_subjects, subject_folds
from .._numeric import combination_codes
from .._types import Array

_DEFAULT_N_FOLDS = 5
# The variance between draws of the folds falls about as the square of the number of subjects.
_SUBJECTS_FOR_ONE_REPEAT = 80
_MAX_REPEATS = 10


class Plan(NamedTuple):
    """The checked arguments of `evaluate` that decide the splits and the permutations."""

    y: Array
    groups: Array
    cv: Any
    n_repeats: int = 1
    may_add_repeats: bool = False  # whether a small study gets unlisted repeats
    seed: int = 0
    n_permutations: int = 0
    draw_folds: Callable[..., list[Fold]] = subject_folds  # used if cv is a number


def encode(values: Array) -> Array:
    """Number the distinct values from 0, in sorted order."""
    return np.unique(values, return_inverse=True)[1]


def is_nested(inner: Array, outer: Array) -> bool:
    """Tell whether rows that have the same value of `inner` have the same value of `outer`."""
    return bool(combination_codes(inner, outer).max() == combination_codes(inner).max())


def check_subjects(groups: Array) -> None:
    """Refuse a study of one subject."""
    if len(np.unique(groups)) < 2:
        raise ValueError(
            "All rows are of one subject, so no subject can be held out. To score within that "
            "person, leave out one run or session at a time: pass the runs as groups "
            "(--leave-out run)."
        )


def check_classes(y: Array, groups: Array) -> None:
    """Refuse a study that lacks two classes with two subjects each."""
    classes = np.unique(y)
    if len(classes) < 2:
        raise ValueError(
            f"There is only one class, '{classes[0]}'. Classification needs at least two."
        )
    check_subjects(groups)
    for label in classes:
        if len(np.unique(groups[y == label])) < 2:
            raise ValueError(
                f"Class '{label}' has only one subject, so it cannot be both trained and tested "
                "on. Add subjects, or remove the class."
            )


def _n_folds(cv: Any) -> int | None:
    """Return the number of folds if skfc draws them, and None if `cv` sets the test sets."""
    if cv is None:
        return _DEFAULT_N_FOLDS
    return int(cv) if isinstance(cv, Integral) else None


def listed_repeats(plan: Plan, stratify: bool) -> list[list[Fold]]:
    """Draw and check the repeats that the user asked for. Repeat k has the seed `seed + k`."""
    y, groups, n_folds = plan.y, plan.groups, _n_folds(plan.cv)
    repeats = []
    for seed in range(plan.seed, plan.seed + plan.n_repeats):
        if n_folds is None:
            folds = make_folds(plan.cv, y, groups, seed, stratify)
        else:
            folds = plan.draw_folds(y, groups, n_folds, seed, stratify)
        _check_folds(folds, y, groups, stratify)
        repeats += _split_into_repeats(folds, len(y))
    return repeats


def _check_folds(folds: list[Fold], y: Array, groups: Array, has_classes: bool) -> None:
    """Refuse folds that split a subject, or that leave a class out of a training set."""
    if shared := shared_subjects(folds, groups):
        raise ValueError(
            f"cv puts subject {shared} in both the training and the test set. Pass a number of "
            "folds, or a splitter that uses groups."
        )
    if has_classes:
        for train, _ in folds:
            absent = np.setdiff1d(y, y[train])
            if len(absent):
                raise ValueError(f"A fold has no '{absent[0]}' to train on. Use stratified folds.")


def _split_into_repeats(folds: list[Fold], n_rows: int) -> list[list[Fold]]:
    """Start a new repeat whenever every row has been tested, as for a `RepeatedKFold`."""
    repeats: list[list[Fold]] = [[]]
    times_tested = np.zeros(n_rows, int)
    for train, test in folds:
        if times_tested.min() == len(repeats):
            repeats.append([])
        repeats[-1].append((train, test))
        times_tested[test] += 1
        if times_tested.max() > len(repeats):
            break  # a row is tested again before the others have had their turn
    if (times_tested != len(repeats)).any():
        raise ValueError("cv must test every row once (or once a repeat), as K-fold splitters do.")
    return repeats


def repeats_needed(plan: Plan, n_effective_subjects: float, n_strata: int = 1) -> int:
    """Return how often to draw the folds, so that the mean score hardly depends on the seed.

    For n subjects that is (80 / n)², rounded up and at most 10. It is 1 if every draw would give
    the same folds.
    """
    n_folds = _n_folds(plan.cv)
    if n_folds is None or n_folds >= len(np.unique(plan.groups)):
        return 1
    needed = (_SUBJECTS_FOR_ONE_REPEAT / max(n_effective_subjects, 1)) ** 2
    # Only subjects of one stratum are compared, so more strata leave fewer pairs in a repeat.
    needed = needed * (1 + n_strata) / 2
    return int(np.clip(np.ceil(needed - 1e-9), 1, _MAX_REPEATS))


def random_repeats(
    n_folds: int | None, labels: Array | None, subjects: Array, seed: int, n_repeats: int
) -> list[list[Fold]]:
    """Draw up to `n_repeats` repeats of subject-wise folds, stratified if there are `labels`.

    Subjects with the same classes are shuffled, and then assigned to the folds in turn. A repeat
    is dropped if one of its training sets lacks a class. The seeds do not count up from `seed`
    as those of listed repeats do, or neighbouring seeds would share nearly all their repeats.
    """
    if not n_repeats:
        return []
    n_folds, n_subjects = int(n_folds or _DEFAULT_N_FOLDS), subjects.max() + 1
    if labels is None:
        labels = np.zeros_like(subjects)
    has_class = np.zeros((labels.max() + 1, n_subjects), bool)
    has_class[labels, subjects] = True

    rng = np.random.default_rng([seed, 1])
    repeats = []
    for _ in range(n_repeats):
        order = np.lexsort([rng.random(n_subjects), *has_class])  # by classes, then at random
        fold_of_subject = order.argsort() % n_folds
        test_masks = [fold_of_subject[subjects] == fold for fold in range(n_folds)]
        if all(np.isin(labels, labels[~mask]).all() for mask in test_masks):
            repeats.append([(np.flatnonzero(~mask), np.flatnonzero(mask)) for mask in test_masks])
    return repeats


def tested_rows(folds: list[Fold]) -> Array:
    """Concatenate the test rows of the folds."""
    return np.concatenate([test for _, test in folds])


def fold_numbers(folds: list[Fold]) -> Array:
    """Return the number of the fold for each item of `tested_rows(folds)`."""
    return np.repeat(np.arange(len(folds)), [len(test) for _, test in folds])


def held_out_sites(
    cv: Any, repeats: list[list[Fold]], targets: Array, subjects: Array
) -> Array | None:
    """Number each row's test set if the user's test sets differ in their labels, as sites do.

    Whatever else sets two such sites apart passes for an effect, or for its opposite, in all
    their subjects at once. The sites, not the subjects, are then the independent units. Test
    sets count as sites if the labels do not vary within them, or if a chi-squared test finds
    that they differ at the 5% level. Otherwise the result is None.

    `targets` has an indicator column for each class, or one column of numbers.
    """
    if _n_folds(cv) is not None or len(repeats) > 1:
        return None
    sites = np.empty(len(subjects), int)
    for index, (_, test) in enumerate(repeats[0]):
        sites[test] = index
    visits = combination_codes(sites, subjects)  # a visit is all rows of one subject at one site
    n_sites, n_visits = sites.max() + 1, visits.max() + 1
    if n_visits == n_sites:
        return None

    weights = 1 / np.bincount(visits)[visits]  # each visit counts once
    site_sizes = np.bincount(sites, weights)
    site_means = np.transpose(
        [np.bincount(sites, weights * column) / site_sizes for column in targets.T]
    )
    squares_within = weights @ (targets - site_means[sites]) ** 2
    squares_total = weights @ (targets - np.average(targets, 0, weights)) ** 2
    fraction_within = squares_within.sum() / squares_total.sum()

    n_free_columns = max(targets.shape[1] - 1, 1)
    statistic = (n_visits - 1) * n_free_columns * (1 - fraction_within)
    p_value = chi2.sf(statistic, (n_sites - 1) * n_free_columns)
    return sites if fraction_within < 1e-9 or p_value < 0.05 else None


def split_strata(folds: list[Fold], subjects: Array) -> Array:
    """Number the subjects so that those whom every fold treats alike have the same number."""
    strata = np.zeros(subjects.max() + 1, int)
    for train, test in folds:
        role = np.zeros_like(strata)  # 0 for a subject that the fold does not use
        role[subjects[train]] = 1
        role[subjects[test]] = 2
        strata = encode(3 * strata + role)
    return strata
