"""Taking each subject's or site's mean out of the features, within a fold."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from sklearn.base import clone

from .._cache import PIPELINES, Segments, concatenate, n_rows, owners, take, take_params, values_of
from .._types import Array, Rows
from ._fit import Training, fit_by_subject
from ._folds import Fold


def is_table(X: Rows) -> bool:
    if isinstance(X, pd.DataFrame):
        return all(kind.kind in "biuf" for kind in set(X.dtypes))
    if isinstance(X, np.ndarray) and X.dtype.names:  # a table for each member of a vote
        return True
    is_rows = isinstance(X, np.ndarray) or (isinstance(X, list) and np.ndim(X[0]) == 1)
    return is_rows and np.ndim(X) == 2 and np.asarray(X).dtype.kind in "biuf"


@dataclass(frozen=True)
class Adjustment:
    """Centres within keys. It sees no label, and keeps the training rows' overall mean."""

    keys: Array  # numbered from 0

    def apply(self, table: Rows, rows: Array, n_train: int) -> Rows:
        """A new table. `rows` has the row of X of each of its rows; those that train come first."""
        if isinstance(table, pd.DataFrame):
            values = self.apply(table.to_numpy(float), rows, n_train)
            return pd.DataFrame(values, table.index, table.columns, copy=False)
        table = np.asarray(table)
        if table.dtype.names:
            result = np.empty_like(table)
            for name in table.dtype.names:
                result[name] = self.apply(table[name], rows, n_train)
            return result
        # A recording counts once, however many segments it has, or its length would show.
        weights = 1 / np.bincount(rows)[rows]
        level = np.average(table[:n_train], 0, weights[:n_train])
        return self._centred(table, rows, weights, n_train) + level

    def _centred(self, values: Array, rows: Array, weights: Array, n_train: int) -> Array:
        """A key that the training rows have gets their mean; a new one that of its own rows."""
        keys = np.unique(self.keys[rows], return_inverse=True)[1]
        counts = np.arange(len(rows)) < n_train
        weights = weights * (counts | ~np.isin(keys, keys[:n_train]))
        shares: Any = csr_array(
            (weights / np.bincount(keys, weights)[keys], (keys, np.arange(len(keys))))
        )
        return values - (shares @ values)[keys]


def adjusted(
    training: Training, fold: Fold, adjustment: Adjustment | None
) -> tuple[Training, Fold]:
    """The fold's rows alone, adjusted where they first are a table, and the fold within them."""
    if adjustment is None:
        return training, fold
    is_segmented, rows = (
        isinstance(training.X, list) and isinstance(training.X[0], Segments),
        np.concatenate(fold),
    )
    learner = training.learner.estimator if is_segmented else training.learner
    inputs = sides = [training.inputs(side, fold[0]) for side in fold]
    origins = list(fold)
    if is_segmented:
        sides, origins = (
            [*map(values_of, inputs)],
            [s[owners(own)] for s, own in zip(fold, inputs, strict=True)],
        )
    while not is_table(sides[0]):
        if (
            type(learner) not in PIPELINES
            or len(learner) < 2
            or hasattr(learner[0], "fit_resample")
        ):
            raise ValueError(
                "center_by centres a table of features, but skfc cannot get at one "
                f"inside {type(learner).__name__}. Use a Pipeline whose first steps make the table."
            )
        step, learner = learner[0], learner[1:]
        if step not in (None, "passthrough"):
            y, groups = (
                None if own is None else own[origins[0]] for own in (training.y, training.groups)
            )
            step = fit_by_subject(
                clone(step), take(sides[0], np.arange(len(origins[0]))), y, groups, {}
            )
            sides = [step.transform(side) for side in sides]
    X = adjustment.apply(concatenate(sides), np.concatenate(origins), len(origins[0]))
    if is_segmented:
        durations = [segments.durations for side in inputs for segments in side]
        places = np.split(np.arange(len(X)), np.cumsum([*map(len, durations)])[:-1])
        X = [Segments(take(X, at), own) for at, own in zip(places, durations, strict=True)]
        learner = type(training.learner)(learner)
    y, groups = (None if own is None else own[rows] for own in (training.y, training.groups))
    params = take_params(training.params, rows, n_rows(training.X))
    within = np.arange(len(fold[0])), np.arange(len(fold[0]), len(rows))
    return Training(learner, X, y, groups, params), within
