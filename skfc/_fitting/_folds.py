"""Folds that keep subjects whole."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut, StratifiedGroupKFold, check_cv

from .._checks import check_count, listed
from .._types import Array

Fold = tuple[Array, Array]


def subject_folds(
    y: Array | None,
    groups: Array,
    n_folds: int,
    seed: int | None,
    stratify: bool = True,
    *,
    by_rows: bool = False,
) -> list[Fold]:
    """Folds of whole subjects, stratified by class; shuffled unless `seed` is None.

    Shuffled folds balance each class's subjects: to balance its rows leaves no choice when
    subjects differ in size. Unshuffled folds, and those `by_rows`, balance rows, and must not
    change, because stored searches are keyed by them.
    """
    check_count("cv", n_folds, least=2)
    n_subjects = len(np.unique(groups))
    if n_subjects < n_folds:
        raise ValueError(
            f"{n_subjects} subjects are too few for {n_folds} folds. Use cv={n_subjects} "
            f"(--cv {n_subjects}) or fewer."
        )
    # scikit-learn cannot stratify when every class has fewer rows than there are folds.
    if stratify and y is not None and np.unique(y, return_counts=True)[1].max() >= n_folds:
        splitter = StratifiedGroupKFold(n_folds, shuffle=seed is not None, random_state=seed)
        owner, label = (np.unique(own, return_inverse=True)[1] for own in (groups, y))
        counted = np.c_[owner, label]
        if seed is not None and not by_rows:
            # Copies, since scikit-learn wants as many rows in a class as there are folds.
            counted = np.unique(counted, axis=0).repeat(n_folds, axis=0)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The least populated class")
            splits = list(splitter.split(counted, counted[:, 1], counted[:, 0]))
        tested = [np.isin(owner, counted[test, 0]) for _, test in splits if len(test)]
        return [(np.flatnonzero(~own), np.flatnonzero(own)) for own in tested]
    splitter = GroupKFold(n_folds, shuffle=seed is not None, random_state=seed)
    return list(splitter.split(groups, y, groups))


def make_folds(cv: Any, y: Any, groups: Array, seed: int | None, stratify: bool) -> list[Fold]:
    """From a number, "loso", a scikit-learn splitter or a list of (train, test)."""
    if isinstance(cv, str):
        if cv != "loso":
            raise ValueError(f"cv must be a number, 'loso' or a splitter; got {cv!r}.")
        cv = LeaveOneGroupOut()
    if cv is None or isinstance(cv, Integral):
        return subject_folds(y, groups, 5 if cv is None else int(cv), seed, stratify)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The groups parameter is ignored")
        rows = np.arange(len(groups))
        return [(rows[train], rows[test]) for train, test in check_cv(cv).split(rows, y, groups)]


def shared_subjects(folds: list[Fold], groups: Array) -> str:
    """The subjects on both sides of some fold, in words; empty if there are none."""
    shared = [np.intersect1d(groups[train], groups[test]) for train, test in folds]
    return listed(np.unique(np.concatenate(shared)), 4)


def inner_folds(cv: Any, y: Any, groups: Array, stratify: bool) -> list[Fold]:
    """The folds of `cv` or, if they would split a subject, as many that do not."""
    cv = min(5, len(np.unique(groups))) if cv is None else cv
    folds = make_folds(cv, y, groups, None, stratify)
    if shared := shared_subjects(folds, groups):
        warnings.warn(
            f"The inner cv={cv!r} splits subject {shared}; folds of whole subjects are used.",
            stacklevel=2,
        )
        return subject_folds(y, groups, min(len(folds), len(np.unique(groups))), None, stratify)
    return folds
