"""Folds and permutations that keep subjects whole."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier
from sklearn.ensemble import VotingClassifier
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut, StratifiedGroupKFold, check_cv
from sklearn.pipeline import Pipeline

from .._checks import check_count, listed
from .._types import Array

Fold = tuple[Array, Array]


def check_classes(y: Array, groups: Array) -> None:
    classes = np.unique(y)
    if len(classes) < 2:
        raise ValueError(
            f"There is only one class, '{classes[0]}'. Classification needs at least two."
        )
    for label in classes:
        if len(np.unique(groups[y == label])) < 2:
            raise ValueError(
                f"Class '{label}' has only one subject, so it cannot be both trained and tested "
                "on. Add subjects, or remove the class."
            )


def subject_folds(
    y: Array | None, groups: Array, n_folds: int, seed: int | None, stratify: bool = True
) -> list[Fold]:
    """Folds of whole subjects, stratified by class; shuffled unless `seed` is None."""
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
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The least populated class")
            folds = list(splitter.split(groups, y, groups))
        return [fold for fold in folds if len(fold[1])]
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


def fit_by_subject(estimator: Any, X: Any, y: Array, groups: Array | None) -> Any:
    """Fit so that any cross-validation inside the estimator keeps subjects whole."""
    if groups is None:
        return estimator.fit(X, y)
    if getattr(estimator, "_takes_groups", False):
        return estimator.fit(X, y, groups=groups)
    _pin_folds(estimator, y, groups)
    return estimator.fit(X, y)


def _pin_folds(estimator: Any, y: Array, groups: Array | None) -> None:
    # Explicit row numbers reach an inner search whether metadata routing is on or off.
    if isinstance(estimator, Pipeline | VotingClassifier):
        for _, step in estimator.steps if isinstance(estimator, Pipeline) else estimator.estimators:
            _pin_folds(step, y, groups)
            groups = None if hasattr(step, "fit_resample") else groups
    elif getattr(estimator, "cv", "prefit") == "prefit":
        return
    elif groups is None:
        warnings.warn(
            f"{type(estimator).__name__} follows a sampler, so its folds cannot keep subjects "
            "whole. Put the sampler inside it.",
            stacklevel=2,
        )
    else:
        stratify = is_classifier(estimator) or (y is not None and y.dtype.kind != "f")
        estimator.set_params(cv=inner_folds(estimator.cv, y, groups, stratify))


def outer_rounds(cv: Any, y: Array, groups: Array, seed: int) -> list[list[Fold]]:
    """The folds of `cv`, checked, in rounds that each test every row once."""
    folds = make_folds(cv, y, groups, seed, stratify=True)
    if shared := shared_subjects(folds, groups):
        raise ValueError(
            f"cv puts subject {shared} in both the training and the test set. Pass a number of "
            "folds, or a splitter that uses groups."
        )
    rounds: list[list[Fold]] = [[]]
    tested = np.zeros(len(y), int)
    for train, test in folds:
        if len(absent := np.setdiff1d(y, y[train])):
            raise ValueError(f"A fold has no '{absent[0]}' to train on. Use stratified folds.")
        if tested.min() == len(rounds):
            rounds.append([])
        rounds[-1].append((train, test))
        tested[test] += 1
    if (tested != len(rounds)).any():
        raise ValueError("cv must test every row once (or once a repeat), as K-fold splitters do.")
    return rounds


def permuted_labels(y: Array, groups: Array, rng: np.random.Generator) -> Array:
    """Labels under the null hypothesis, moved in the blocks in which they were given.

    Subjects with one class exchange theirs. A subject with several exchanges its own, all rows
    of a class together, since those rows are seldom independent.
    """
    result, single = y.copy(), []
    for rows in pd.Series(groups).groupby(groups).indices.values():
        classes, codes = np.unique(y[rows], return_inverse=True)
        if len(classes) == 1:
            single.append(rows)
        else:
            result[rows] = rng.permutation(classes)[codes]
    for rows, other in zip(single, rng.permutation(len(single)), strict=True):
        result[rows] = y[single[other][0]]
    return result
