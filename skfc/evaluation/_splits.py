"""Subject-wise outer folds: how they are checked, how often drawn, and whether they are sites."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import chi2

from .._numeric import crossed
from .._types import Array
from ..models import Fold, make_folds, shared_subjects, subject_folds

# The variance between draws of the folds falls about as the square of the number of subjects.
_SUBJECTS_FOR_ONE_DRAW = 80
_MOST_DRAWS = 10


class Plan(NamedTuple):
    """What `evaluate` was asked for."""

    y: Array
    groups: Array
    cv: Any
    n_repeats: int = 1
    may_add_draws: bool = False  # beyond the repeats, if the study is small
    seed: int = 0
    n_permutations: int = 0
    by_rows: bool = False  # see `subject_folds`


def check_subjects(groups: Array) -> None:
    if len(np.unique(groups)) < 2:
        raise ValueError(
            "All rows are of one subject, so no subject can be held out. To score within that "
            "person, leave out one run or session at a time: pass the runs as groups "
            "(--leave-out run)."
        )


def check_classes(y: Array, groups: Array) -> None:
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


def outer_rounds(
    cv: Any, y: Array, groups: Array, seed: int, by_rows: bool = False, stratify: bool = True
) -> list[list[Fold]]:
    """The folds of `cv`, checked, in rounds that each test every row once."""
    if cv is None or isinstance(cv, Integral):
        folds = subject_folds(
            y, groups, 5 if cv is None else int(cv), seed, stratify, by_rows=by_rows
        )
    else:
        folds = make_folds(cv, y, groups, seed, stratify)
    if shared := shared_subjects(folds, groups):
        raise ValueError(
            f"cv puts subject {shared} in both the training and the test set. Pass a number of "
            "folds, or a splitter that uses groups."
        )
    rounds: list[list[Fold]] = [[]]
    tested = np.zeros(len(y), int)
    for train, test in folds:
        if stratify and len(absent := np.setdiff1d(y, y[train])):
            raise ValueError(f"A fold has no '{absent[0]}' to train on. Use stratified folds.")
        if tested.min() == len(rounds):
            rounds.append([])
        rounds[-1].append((train, test))
        tested[test] += 1
    if (tested != len(rounds)).any():
        raise ValueError("cv must test every row once (or once a repeat), as K-fold splitters do.")
    return rounds


def draws_needed(cv: Any, groups: Array, n_effective: float, n_strata: int = 1) -> int:
    """How often to draw the folds, so that the mean score hardly depends on the seed."""
    n_folds = 5 if cv is None else cv
    if not isinstance(n_folds, Integral) or int(n_folds) >= len(np.unique(groups)):
        return 1
    # Only subjects of one stratum are compared, so more strata leave fewer pairs in a draw.
    needed = (_SUBJECTS_FOR_ONE_DRAW / max(n_effective, 1)) ** 2 * (1 + n_strata) / 2
    return int(np.clip(np.ceil(needed - 1e-9), 1, _MOST_DRAWS))


def dealt_rounds(
    cv: int | None, truth: Array | None, owner: Array, seed: int, count: int
) -> list[list[Fold]]:
    """Draws of a number of folds, stratified if there are classes (`truth`).

    Subjects with the same classes are shuffled, and dealt out in turn. These draws do not follow
    on from `seed` as repeats do, or neighbouring seeds would share nearly all of them.
    """
    if not count:
        return []
    truth = np.zeros_like(owner) if truth is None else truth
    has_class = np.zeros((truth.max() + 1, owner.max() + 1), bool)
    has_class[truth, owner] = True
    rng, n_folds, rounds = np.random.default_rng([seed, 1]), int(cv or 5), []
    for _ in range(count):
        place = np.lexsort([rng.random(owner.max() + 1), *has_class]).argsort()
        tested = place[owner] % n_folds == np.arange(n_folds)[:, np.newaxis]
        if all(np.isin(truth, truth[~test]).all() for test in tested):
            rounds.append([(np.flatnonzero(~test), np.flatnonzero(test)) for test in tested])
    return rounds


def held_out_sites(cv: Any, rounds: list[list[Fold]], targets: Array, owner: Array) -> Array | None:
    """Each row's test set, if the user's test sets differ in their labels as sites do.

    Whatever else sets two sites apart then passes for an effect, or for its opposite, in all
    their subjects at once. `targets` has a column for each class, or one of numbers.
    """
    if cv is None or isinstance(cv, Integral) or len(rounds) > 1:
        return None
    site = np.empty(len(owner), int)
    for index, (_, test) in enumerate(rounds[0]):
        site[test] = index
    visits = crossed(site, owner)
    n_sites, n_visits = site.max() + 1, visits.max() + 1
    if n_visits == n_sites:
        return None
    weights = 1 / np.bincount(visits)[visits]
    sizes = np.bincount(site, weights)
    means = np.transpose([np.bincount(site, weights * column) / sizes for column in targets.T])
    within = weights @ (targets - means[site]) ** 2
    total = weights @ (targets - np.average(targets, 0, weights)) ** 2
    mixing, n_free = within.sum() / total.sum(), max(targets.shape[1] - 1, 1)
    p_value = chi2.sf((n_visits - 1) * n_free * (1 - mixing), (n_sites - 1) * n_free)
    return site if mixing < 1e-9 or p_value < 0.05 else None


def is_nested(inner: Array, outer: Array) -> bool:
    """Whether all rows with one value of `inner` have one value of `outer`."""
    return bool(crossed(inner, outer).max() == crossed(inner).max())


def tested_together(folds: list[Fold], owner: Array) -> Array:
    """A number for each subject, equal for those that every fold treats alike."""
    strata = np.zeros(owner.max() + 1, int)
    for train, test in folds:
        role = np.zeros_like(strata)
        role[owner[train]], role[owner[test]] = 1, 2
        strata = np.unique(3 * strata + role, return_inverse=True)[1]
    return strata
