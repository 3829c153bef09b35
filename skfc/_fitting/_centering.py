"""Subtract each subject's or site's mean from the features of a fold, for `center_by`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from sklearn.base import clone

from .._cache import (
    Segments,
    concatenate_rows,
    count_rows,
    is_segmented,
    recording_indices,
    stack_segments,
    take_params,
    take_rows,
)
from .._composition import is_pipeline, is_placeholder, is_sampler
from .._types import Array, Estimator, Rows
from ._fit import TrainingTask, fit_by_subject
from ._folds import Fold


@dataclass(frozen=True)
class GroupCentering:
    """Centre features within groups such as subjects or sites, without looking at the labels.

    If a group occurs in the training set, its training mean is subtracted from all its rows. A
    group that occurs only in the test set has its test mean subtracted. The overall mean of the
    training set is then added back.

    Attributes
    ----------
    keys : ndarray of shape (n_rows,)
        The group of each row of X, numbered from 0.
    """

    keys: Array

    def apply(self, table: Rows, rows: Array, n_train: int) -> Rows:
        """Return a centred copy of a table whose first `n_train` rows are the training set.

        `rows` gives the row of X behind each row of the table. All segments of a recording have
        the same one.
        """
        if isinstance(table, pd.DataFrame):
            values = self.apply(table.to_numpy(float), rows, n_train)
            return pd.DataFrame(values, index=table.index, columns=table.columns, copy=False)
        table = np.asarray(table)
        if table.dtype.names:  # one table for each member of a vote
            result = np.empty_like(table)
            for name in table.dtype.names:
                result[name] = self.apply(table[name], rows, n_train)
            return result

        # A recording counts once, however many segments it has, or its length would show.
        weights = 1 / np.bincount(rows)[rows]
        overall_mean = np.average(table[:n_train], axis=0, weights=weights[:n_train])
        return table - self._group_means(table, rows, weights, n_train) + overall_mean

    def _group_means(self, table: Array, rows: Array, weights: Array, n_train: int) -> Array:
        """Return the weighted mean of each row's group, in the shape of the table."""
        _, groups = np.unique(self.keys[rows], return_inverse=True)
        positions = np.arange(len(rows))
        is_in_new_group = ~np.isin(groups, groups[:n_train])
        weights = np.where((positions < n_train) | is_in_new_group, weights, 0.0)
        fractions = weights / np.bincount(groups, weights)[groups]
        averaging: Any = csr_array((fractions, (groups, positions)))  # (n_groups, n_table_rows)
        return (averaging @ table)[groups]


def center_fold(
    task: TrainingTask, fold: Fold, centering: GroupCentering | None
) -> tuple[TrainingTask, Fold]:
    """Centre the features of one fold, at the first step where they are a table.

    Any steps before that point are fitted on the training rows. The returned task holds the rest
    of the estimator and only the fold's rows, training rows first. The returned fold gives their
    new positions. Without `centering`, the task and the fold are returned unchanged.
    """
    if centering is None:
        return task, fold
    train, test = fold
    X_train, X_test = task.inputs(train, train), task.inputs(test, train)

    if is_segmented(task.X):
        recordings = X_train + X_test
        inner, table = _center_features(
            task,
            task.estimator.estimator,  # what the model of segments wraps
            centering,
            inputs=(stack_segments(X_train), stack_segments(X_test)),
            rows=(train[recording_indices(X_train)], test[recording_indices(X_test)]),
        )
        estimator = type(task.estimator)(inner)
        X = _regroup_by_recording(table, recordings)
    else:
        estimator, X = _center_features(task, task.estimator, centering, (X_train, X_test), fold)

    rows = np.concatenate(fold)
    y, groups = task.targets_and_groups(rows)
    params = take_params(task.params, rows, count_rows(task.X))
    new_fold = np.arange(len(train)), np.arange(len(train), len(rows))
    return TrainingTask(estimator, X, y, groups, params), new_fold


def _center_features(
    task: TrainingTask,
    estimator: Estimator,
    centering: GroupCentering,
    inputs: tuple[Rows, Rows],
    rows: Fold,
) -> tuple[Estimator, Rows]:
    """Run a pipeline's first steps until they give a table, and centre that table.

    `inputs` are the training and test inputs, and `rows` the row of X behind each of their rows.
    Return the remaining steps, and the centred table with the training rows first.
    """
    X_train, X_test = inputs
    n_train = len(rows[0])
    while not _is_numeric_table(X_train):
        if not is_pipeline(estimator) or len(estimator) < 2 or is_sampler(estimator[0]):
            raise ValueError(
                "center_by centres a table of features, but skfc cannot get at one inside "
                f"{type(estimator).__name__}. Use a Pipeline whose first steps make the table."
            )
        step, estimator = estimator[0], estimator[1:]
        if is_placeholder(step):
            continue
        y, groups = task.targets_and_groups(rows[0])
        X_copy = take_rows(X_train, np.arange(n_train))
        step = fit_by_subject(clone(step), X_copy, y, groups, {})
        X_train, X_test = step.transform(X_train), step.transform(X_test)
    table = concatenate_rows([X_train, X_test])
    return estimator, centering.apply(table, np.concatenate(rows), n_train)


def _regroup_by_recording(table: Rows, recordings: list[Segments]) -> list[Segments]:
    """Deal the rows of a table back to the recordings whose segments they came from."""
    regrouped, start = [], 0
    for segments in recordings:
        stop = start + len(segments.durations)
        regrouped.append(Segments(take_rows(table, np.arange(start, stop)), segments.durations))
        start = stop
    return regrouped


def _is_numeric_table(X: Rows) -> bool:
    if isinstance(X, pd.DataFrame):
        return all(dtype.kind in "biuf" for dtype in set(X.dtypes))
    if isinstance(X, np.ndarray) and X.dtype.names:  # one table for each member of a vote
        return True
    is_array_like = isinstance(X, np.ndarray) or (isinstance(X, list) and np.ndim(X[0]) == 1)
    return is_array_like and np.ndim(X) == 2 and np.asarray(X).dtype.kind in "biuf"
