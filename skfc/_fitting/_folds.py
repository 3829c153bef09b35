"""Folds for subject-wise cross-validation, in which no subject is both trained and tested on."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut, StratifiedGroupKFold, check_cv

from .._checks import check_count, format_list
from .._types import Array

Fold = tuple[Array, Array]  # the positions of the training rows, and of the test rows


def subject_folds(
    y: Array | None,
    groups: Array,
    n_folds: int,
    seed: int | None,
    stratify: bool = True,
    *,
    by_rows: bool = False,
) -> list[Fold]:
    """Make subject-wise folds, which are shuffled unless `seed` is None.

    Shuffled stratified folds balance the number of subjects in each class. Balancing the number
    of rows would leave nothing to shuffle when subjects differ in size. Unshuffled folds, and
    those made with `by_rows`, do balance rows. They must not change, because stored searches are
    identified by their folds.
    """
    check_count("cv", n_folds, minimum=2)
    n_subjects = len(np.unique(groups))
    if n_subjects < n_folds:
        raise ValueError(
            f"{n_subjects} subjects are too few for {n_folds} folds. Use cv={n_subjects} "
            f"(--cv {n_subjects}) or fewer."
        )
    if stratify and y is not None:
        _, class_sizes = np.unique(y, return_counts=True)
        # scikit-learn cannot stratify when every class has fewer rows than there are folds.
        if class_sizes.max() >= n_folds:
            return _stratified_folds(y, groups, n_folds, seed, by_rows)
    splitter = GroupKFold(n_folds, shuffle=seed is not None, random_state=seed)
    return list(splitter.split(groups, y, groups))


def _stratified_folds(
    y: Array, groups: Array, n_folds: int, seed: int | None, by_rows: bool
) -> list[Fold]:
    """Make the stratified folds of `subject_folds`. Folds without test rows are left out."""
    _, subjects = np.unique(groups, return_inverse=True)
    _, labels = np.unique(y, return_inverse=True)
    pairs = np.column_stack([subjects, labels])
    if seed is not None and not by_rows:
        # Count each subject once in each of its classes. The pairs are then repeated, since
        # scikit-learn wants as many rows in a class as there are folds.
        pairs = np.unique(pairs, axis=0).repeat(n_folds, axis=0)

    splitter = StratifiedGroupKFold(n_folds, shuffle=seed is not None, random_state=seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")
        splits = list(splitter.split(pairs, y=pairs[:, 1], groups=pairs[:, 0]))

    folds = []
    for _, test_pairs in splits:
        if len(test_pairs):
            is_test = np.isin(subjects, pairs[test_pairs, 0])
            folds.append((np.flatnonzero(~is_test), np.flatnonzero(is_test)))
    return folds


def make_folds(cv: Any, y: Any, groups: Array, seed: int | None, stratify: bool) -> list[Fold]:
    """Turn a user's `cv` into folds.

    It may be None (five folds), a number, "loso", a scikit-learn splitter, or a list of
    (train, test). The folds of the last two are used as they are, even if they split a subject.
    """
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
    """List, for a message, the subjects on both sides of some fold. Return "" if there are none."""
    shared = [np.intersect1d(groups[train], groups[test]) for train, test in folds]
    return format_list(np.unique(np.concatenate(shared)), 4)


def inner_folds(cv: Any, y: Any, groups: Array, stratify: bool) -> list[Fold]:
    """Make the unshuffled folds of a cross-validation inside an estimator.

    If those of `cv` would split a subject, as many subject-wise folds are used, with a warning.
    """
    n_subjects = len(np.unique(groups))
    if cv is None:
        cv = min(5, n_subjects)
    folds = make_folds(cv, y, groups, None, stratify)
    if shared := shared_subjects(folds, groups):
        warnings.warn(
            f"The inner cv={cv!r} splits subject {shared}; subject-wise folds are used.",
            stacklevel=2,
        )
        return subject_folds(y, groups, min(len(folds), n_subjects), None, stratify)
    return folds
