"""Keeping subjects whole in the cross-validation inside an estimator.

Each `cv` in it is replaced by explicit folds, which reach their place whether metadata routing is
on or off, and each part that takes `groups` is passed them. That takes knowing which rows each part
will be fitted on, and so the exact types of the wrappers around it. Under any other, a warning says
where subjects may be split.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from sklearn import calibration, compose, ensemble, feature_selection, model_selection
from sklearn.base import is_regressor
from sklearn.frozen import FrozenEstimator
from sklearn.multiclass import OneVsRestClassifier, OutputCodeClassifier
from sklearn.pipeline import FeatureUnion
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import has_fit_parameter

from .._cache import PIPELINES, describe, n_rows
from .._inputs import Base
from .._types import Array, Column, Estimator, Rows
from ._folds import Fold, inner_folds, subject_folds
from ._passing_groups import start_passing_groups, stop_passing_groups

# They fit their parts on all their rows in order, and if they have a `cv`, on its training rows.
KNOWN_WRAPPERS = {
    *PIPELINES,
    FeatureUnion,
    OneVsRestClassifier,
    OutputCodeClassifier,
    calibration.CalibratedClassifierCV,
    compose.ColumnTransformer,
    compose.TransformedTargetRegressor,
    ensemble.AdaBoostClassifier,
    ensemble.StackingClassifier,
    ensemble.StackingRegressor,
    ensemble.VotingClassifier,
    ensemble.VotingRegressor,
    feature_selection.RFE,
    feature_selection.RFECV,
    feature_selection.SelectFromModel,
    feature_selection.SequentialFeatureSelector,
    model_selection.FixedThresholdClassifier,
    model_selection.GridSearchCV,
    model_selection.RandomizedSearchCV,
    model_selection.TunedThresholdClassifierCV,
}
_RANDOM_SPLITS = ("early_stopping", "probability")  # settings that hold out random rows
_AUTO_STOPPING_ROWS = 10_000  # above which histogram gradient boosting stops early by default
_GRIDS = ("param_grid", "param_distributions")
_UNFORESEEN = "it was given rows that skfc did not foresee"

RowSets = list[Array] | str  # each set of rows that a part may be fitted on, or why that is unknown


def needs_groups(cv: Any) -> bool:
    return hasattr(cv, "split") and bool(get_routing_for_object(cv).consumes("split", ["groups"]))


def takes_groups(estimator: Estimator) -> bool:
    # On the class, since wrappers forward attributes and a frozen model is never fitted.
    return hasattr(type(estimator), "fit") and has_fit_parameter(type(estimator), "groups")


@contextmanager
def subject_wise(estimator: Estimator, y: Array | None, groups: Array) -> Iterator[None]:
    """Within the block, a fit of the estimator keeps subjects whole. Nothing of them stays."""
    subjects = _Subjects(estimator, y, groups)
    try:
        subjects.keep_whole(estimator, [np.arange(len(groups))])
        yield
    finally:
        subjects.undo()


@dataclass
class _Subjects:
    whole: Estimator  # if it takes `groups`, the caller passes them
    y: Array | None
    groups: Array
    _replaced: list[tuple[Estimator, Any]] = field(default_factory=list)  # with the user's `cv`
    _is_passing_groups: bool = False

    def keep_whole(self, estimator: Estimator, row_sets: RowSets, is_stored: bool = False) -> None:
        """Set every `cv` within the estimator, and pass `groups` to each part that takes them.

        `is_stored` says that it lies within a stored search, whose fingerprint must not change.
        """
        if isinstance(estimator, FrozenEstimator):
            return
        settings, name = estimator.get_params(deep=False), type(estimator).__name__
        is_skfc = isinstance(estimator, Base)
        if takes_groups(estimator):
            if is_skfc and estimator is not self.whole and settings.get("storage") is not None:
                is_stored = True
            else:
                self._pass_groups(estimator, row_sets, is_stored)
                if is_skfc and not (is_stored and "cv" in settings):
                    return  # it sees to its own parts
        for why in _other_splits(estimator, len(self.groups)):
            self._warn(name, why)
        if _has_cv(estimator):
            row_sets = self._set_folds(estimator, settings["cv"], row_sets)
        if type(estimator) not in KNOWN_WRAPPERS:
            row_sets = f"skfc cannot tell which rows {name} gives it"
        for setting, value in settings.items():
            row_sets_here = f"it is a candidate in {name}'s grid" if setting in _GRIDS else row_sets
            for part in _estimators(value):
                self.keep_whole(part, row_sets_here, is_stored)
                if hasattr(part, "fit_resample"):
                    row_sets_here = "it follows a sampler (put the sampler inside it)"

    def undo(self) -> None:
        """In the fitted copies too, or a later fit of one would use these subjects."""
        if not (self._replaced or self._is_passing_groups):
            return
        originals = {(type(part), describe(_cv(part))): cv for part, cv in self._replaced}
        for part in _fitted_parts(self.whole, set()):
            stop_passing_groups(part)
            if isinstance(folds := vars(part).get("cv"), list | FoldsByLabels):
                part.cv = originals.get((type(part), describe(folds)), folds)
        for part, cv in reversed(self._replaced):
            part.set_params(cv=cv)

    def _pass_groups(self, estimator: Estimator, row_sets: RowSets, is_stored: bool) -> None:
        if estimator is self.whole or (is_stored and _has_cv(estimator)):
            return
        if is_stored:
            row_sets = "a search with `storage` inside a wrapper does not pass it `groups`"
        alike = row_sets if isinstance(row_sets, str) else self._alike(row_sets)
        name = type(estimator).__name__ if _splits_rows(estimator, len(self.groups)) else None
        if not isinstance(alike, str):
            known = [(self._pattern(same[0]), blocks) for same, blocks in alike]
            start_passing_groups(estimator, _GroupsByLabels(known, name))
            self._is_passing_groups = True
        elif name:
            self._warn(name, alike)

    def _set_folds(self, estimator: Estimator, cv: Any, row_sets: RowSets) -> RowSets:
        """Returns the rows that the estimator will fit its own parts on."""
        if self._are_all_apart() and not needs_groups(cv):
            return "its rows are drawn by another `cv`"
        alike = row_sets if isinstance(row_sets, str) else self._alike(row_sets)
        if isinstance(alike, str):
            self._warn(type(estimator).__name__, alike)
            return alike
        known, inner = [], [rows for same, _ in alike for rows in same]
        for same, blocks in alike:
            folds = self._folds(estimator, cv, same[0], blocks)
            known.append((self._pattern(same[0]), folds))
            inner += [rows[train] for rows in same for train, _ in folds]
        estimator.set_params(cv=known[0][1] if len(row_sets) == 1 else FoldsByLabels(known))
        self._replaced.append((estimator, cv))
        return inner

    def _alike(self, row_sets: list[Array]) -> list[tuple[list[Array], Array]] | str:
        """The sets of rows with the same labels, and blocks that hold whole subjects in each."""
        by_labels = defaultdict(list)
        for rows in row_sets:
            by_labels[len(rows), self._pattern(rows).tobytes()].append(rows)
        alike = []
        for same in by_labels.values():
            blocks = _joined([self.groups[rows] for rows in same])
            if 2 * len(np.unique(blocks)) < len(np.unique(self.groups[same[0]])):
                return "its training sets cannot be told apart"
            alike.append((same, blocks))
        return alike

    def _folds(self, estimator: Estimator, cv: Any, rows: Array, blocks: Array) -> list[Fold]:
        y = None if self.y is None else self.y[rows]
        has_classes = y is not None and type_of_target(y) in ("binary", "multiclass")
        stratify = has_classes and not is_regressor(estimator)
        if isinstance(cv, float):  # one split, which holds out this share
            n_folds = min(max(2, round(1 / min(cv, 1 - cv))), len(np.unique(blocks)))
            train, test = subject_folds(y, blocks, n_folds, None, stratify)[0]
            return [(train, test) if cv <= 0.5 else (test, train)]
        return inner_folds(cv, y, blocks, stratify)

    def _pattern(self, rows: Array) -> Array:
        return _pattern(None if self.y is None else self.y[rows], len(rows))

    def _are_all_apart(self) -> bool:
        return len(pd.unique(self.groups)) == len(self.groups)

    def _warn(self, name: str, why: str) -> None:
        if not self._are_all_apart():
            _warn_of_split(name, why)


class FoldsByLabels:
    """A splitter for a part that is fitted on several known sets of rows.

    It tells them apart by their number and the pattern of their labels, which is all that the
    steps in between leave unchanged.
    """

    def __init__(self, known: list[tuple[Array, list[Fold]]]) -> None:
        self.known = known

    def get_n_splits(self, X: Rows = None, y: Column = None, groups: Column = None) -> int:
        return len(self.known[0][1] if X is None else self._folds(X, y))

    def split(self, X: Rows, y: Column = None, groups: Column = None) -> Iterator[Fold]:
        return iter(self._folds(X, y))

    def _folds(self, X: Rows, y: Column) -> list[Fold]:
        seen = _pattern(y, n_rows(X))
        if (folds := _look_up(self.known, seen)) is not None:
            return folds
        _warn_of_split("an inner estimator", _UNFORESEEN)
        splitter = model_selection.check_cv(max(2, self.get_n_splits()), y, classifier=True)
        return list(splitter.split(seen, y))

    def __repr__(self) -> str:
        return "<folds of whole subjects>"


@dataclass(frozen=True)
class _GroupsByLabels:
    """The subjects of a part's rows, found as `FoldsByLabels` finds its folds."""

    known: list[tuple[Array, Array]]
    name: str | None  # of the part, if it has a use for them

    def __call__(self, X: Rows, y: Column) -> Array | None:
        groups = _look_up(self.known, _pattern(y, n_rows(X)))
        if groups is None and self.name:
            _warn_of_split(self.name, _UNFORESEEN)
        return None if groups is None else groups.copy()


def _look_up(known: list[tuple[Array, Any]], seen: Array) -> Any:
    """The value for the one known pattern of labels that fits, or None."""
    sized = [(pattern, value) for pattern, value in known if len(pattern) == len(seen)]
    matches = [value for pattern, value in sized if np.array_equal(pattern, seen)]
    # One class against the rest merges the others.
    matches = matches or [
        value
        for pattern, value in sized
        if len({*zip(pattern, seen, strict=True)}) == pattern.max() + 1
    ]
    return matches[0] if len(matches) == 1 else None


def _warn_of_split(name: str, why: str) -> None:
    warnings.warn(
        f"The inner folds of {name} may put a subject on both sides, because {why}. That can "
        "mislead its own choices, but not the score on held-out subjects.",
        stacklevel=2,
    )


def _pattern(y: Column, n: int) -> Array:
    """Labels numbered by first appearance, so that any encoding of them gives the same."""
    is_column = np.shape(y) in ((n,), (n, 1))
    return pd.factorize(np.ravel(y))[0] if is_column else np.zeros(n, int)


def _joined(subjects: list[Array]) -> Array:
    """Blocks of row positions that hold whole subjects under each of several listings."""
    if len(subjects) == 1:
        return subjects[0]
    n = len(subjects[0])
    firsts = [np.unique(own, return_index=True, return_inverse=True) for own in subjects]
    ends = np.tile(np.arange(n), len(subjects)), np.hstack([at[own] for _, at, own in firsts])
    return connected_components(coo_array((np.ones(len(ends[0])), ends), (n, n)), False)[1]


def _estimators(value: Any) -> Iterator[Estimator]:
    """The estimators in a parameter's value, in order."""
    if hasattr(value, "get_params") and not isinstance(value, type):
        yield value
    elif isinstance(value, list | tuple | Mapping):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _estimators(item)


def all_estimators(value: Any) -> Iterator[Estimator]:
    """The estimators in a value, and those in their parameters, at any depth."""
    for estimator in _estimators(value):
        yield estimator
        yield from all_estimators(estimator.get_params(deep=False))


def _fitted_parts(value: Any, seen: set[int]) -> Iterator[Estimator]:
    """The estimators in a fitted model: those in its parameters, and the copies that it made."""
    if id(value) in seen or isinstance(value, type | FrozenEstimator):
        return
    seen.add(id(value))
    children: Iterable[Any] = ()
    if isinstance(value, Mapping):
        children = value.values()
    elif isinstance(value, list | tuple):
        children = value
    elif hasattr(value, "get_params") and hasattr(value, "__dict__"):
        yield value
        children = vars(value).values()
    elif type(value).__module__.startswith("sklearn."):  # scorers and calibrators hold estimators
        children = getattr(value, "__dict__", {}).values()
    for child in list(children):
        yield from _fitted_parts(child, seen)


def _cv(estimator: Estimator) -> Any:
    return estimator.get_params(deep=False).get("cv", "prefit")


def _has_cv(estimator: Estimator) -> bool:
    cv = _cv(estimator)
    return not (isinstance(cv, str) and cv == "prefit")


def _other_splits(estimator: Estimator, n_samples: int) -> Iterator[str]:
    """How the estimator holds out rows in ways that skfc cannot set."""
    settings = estimator.get_params(deep=False)
    for setting, value in settings.items():
        is_on = setting in _RANDOM_SPLITS and isinstance(value, bool | np.bool_) and value
        if setting == "early_stopping" and value == "auto":
            is_on = n_samples > _AUTO_STOPPING_ROWS
        elif setting == "n_iter_no_change" and "early_stopping" not in settings:
            is_on = value is not None and "validation_fraction" in settings
        if is_on:
            yield f"it draws its own for {setting}={value!r}"
        elif setting != "cv" and hasattr(value, "get_n_splits"):
            yield f"its splitter is in `{setting}`, not in `cv`"
        elif setting in _GRIDS:
            yield from _splits_in_grid(estimator, value)


def _splits_in_grid(search: Estimator, grids: Any) -> Iterator[str]:
    parts = search.get_params()
    for grid in [grids] if isinstance(grids, Mapping) else grids:
        for path, values in grid.items():
            holder, _, setting = f"estimator__{path}".rpartition("__")
            is_on = not isinstance(values, list | tuple | np.ndarray) or any(
                isinstance(value, Integral | np.bool_) and value for value in values
            )
            stops = setting == "n_iter_no_change" and f"{holder}__early_stopping" not in parts
            if setting == "cv" or (is_on and (setting in _RANDOM_SPLITS or stops)):
                yield f"its grid sets `{setting}`"


def _splits_rows(estimator: Estimator, n_samples: int) -> bool:
    """Whether an estimator that takes `groups` has a use for them."""
    parts = list(all_estimators(estimator.get_params(deep=False)))
    if not (parts and isinstance(estimator, Base)) or _has_cv(estimator):
        return True
    return any(
        takes_groups(part) or _has_cv(part) or any(_other_splits(part, n_samples)) for part in parts
    )
