"""Make the cross-validation inside an estimator subject-wise.

For the length of one fit, each `cv` parameter in the estimator is replaced by explicit
subject-wise folds, which work whether metadata routing is on or off. Each inner estimator whose
`fit` takes `groups` is passed them.

Both need to know which rows an inner estimator will be fitted on. That is known only if all
wrappers around it are in `KNOWN_WRAPPERS`. Under any other wrapper, a warning says that subjects
may be split.

An inner estimator may be fitted several times, on the training sets of a `cv` further out. It then
recognises the current training set by its label pattern: the labels in order, numbered by first
appearance. The steps in between may change everything else.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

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

from .._cache import count_rows, describe
from .._composition import (
    PIPELINES,
    estimators_in,
    is_sampler,
    nested_estimators,
    nested_fitted_estimators,
)
from .._inputs import SkfcEstimator
from .._types import Array, Column, Estimator, Rows
from ._folds import Fold, inner_folds, subject_folds
from ._passing_groups import start_passing_groups, stop_passing_groups

# These fit their inner estimators on all their rows in order and, if they have a `cv`, on the
# training rows of its folds.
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
_RANDOM_SPLIT_PARAMETERS = ("early_stopping", "probability")  # they hold out random rows
_AUTO_STOPPING_ROWS = 10_000  # above this, histogram gradient boosting stops early by default
# The search spaces of scikit-learn and skfc, whose candidates can be read.
_GRID_PARAMETERS = ("param_grid", "param_distributions")
_UNFORESEEN_ROWS = "it was given rows that skfc did not foresee"

# Each set of rows that an estimator may be fitted on. If these are unknown, a string gives the
# reason instead, in words that follow "because" in a warning.
TrainingSets = list[Array] | str


def needs_groups(cv: Any) -> bool:
    """Return whether `cv` is a splitter, such as GroupKFold, whose `split` requires groups."""
    return hasattr(cv, "split") and bool(get_routing_for_object(cv).consumes("split", ["groups"]))


def takes_groups(estimator: Estimator) -> bool:
    """Return whether the estimator's `fit` has a parameter `groups`."""
    # Ask the class, since wrappers forward attributes and a frozen model is never fitted.
    return hasattr(type(estimator), "fit") and has_fit_parameter(type(estimator), "groups")


@contextmanager
def subject_wise(estimator: Estimator, y: Array | None, groups: Array) -> Iterator[None]:
    """Within this block, any cross-validation inside the estimator's `fit` is subject-wise.

    Afterwards the estimator has its parameters back, and holds no trace of the subjects. If the
    estimator itself takes `groups`, the caller must pass them to `fit`.
    """
    setup = _SubjectWiseSetup(estimator, y, groups)
    try:
        setup.configure(estimator, [np.arange(len(groups))])
        yield
    finally:
        setup.restore()


class _PatternMatch(NamedTuple):
    """Training sets that an inner estimator cannot tell apart, since their labels are the same."""

    pattern: Array
    training_sets: list[Array]
    # A group for each position, such that each subject of each set lies within one group.
    groups: Array


class _SubjectWiseSetup:
    """The temporary changes that `subject_wise` makes to the estimators within `root`."""

    def __init__(self, root: Estimator, y: Array | None, groups: Array) -> None:
        self.root = root
        self.y = y
        self.groups = groups
        self._original_cvs: list[tuple[Estimator, Any]] = []
        self._is_passing_groups = False

    def configure(
        self, estimator: Estimator, training_sets: TrainingSets, in_stored_search: bool = False
    ) -> None:
        """Set the folds of an estimator and pass it `groups`, then do so for those inside it.

        A search with `storage` is identified by a fingerprint of its estimator. Passing `groups`
        would change that, so within such a search only the folds are set.
        """
        if isinstance(estimator, FrozenEstimator):
            return
        params = estimator.get_params(deep=False)
        name = type(estimator).__name__

        if takes_groups(estimator):
            is_skfc = isinstance(estimator, SkfcEstimator)
            if is_skfc and estimator is not self.root and params.get("storage") is not None:
                in_stored_search = True
            else:
                self._pass_groups(estimator, training_sets, in_stored_search)
                needs_explicit_folds = in_stored_search and "cv" in params
                if is_skfc and not needs_explicit_folds:
                    return  # skfc's estimators make their inner estimators subject-wise themselves

        for reason in _uncontrolled_splits(estimator, len(self.groups)):
            self._warn(name, reason)
        if _has_cv(estimator):
            training_sets = self._set_folds(estimator, params["cv"], training_sets)
        if type(estimator) not in KNOWN_WRAPPERS:
            training_sets = f"skfc cannot tell which rows {name} gives it"

        for parameter, value in params.items():
            inner_sets = training_sets
            if parameter in _GRID_PARAMETERS:
                inner_sets = f"it is a candidate in {name}'s grid"
            for inner in estimators_in(value):
                self.configure(inner, inner_sets, in_stored_search)
                if is_sampler(inner):
                    inner_sets = "it follows a sampler (put the sampler inside it)"

    def restore(self) -> None:
        """Undo all changes, also in fitted clones. Refitting one would use these subjects."""
        if not (self._original_cvs or self._is_passing_groups):
            return
        # A clone is recognised by its type and by the folds that it was given.
        originals = {
            (type(estimator), describe(_get_cv(estimator))): cv
            for estimator, cv in self._original_cvs
        }
        for estimator in nested_fitted_estimators(self.root):
            stop_passing_groups(estimator)
            folds = vars(estimator).get("cv")
            if isinstance(folds, list | FoldsByLabels):
                estimator.cv = originals.get((type(estimator), describe(folds)), folds)
        for estimator, cv in reversed(self._original_cvs):
            estimator.set_params(cv=cv)

    def _pass_groups(
        self, estimator: Estimator, training_sets: TrainingSets, in_stored_search: bool
    ) -> None:
        """Arrange for an inner estimator to get `groups`, or warn if it needs them and cannot."""
        if estimator is self.root or (in_stored_search and _has_cv(estimator)):
            return
        if in_stored_search:
            training_sets = "a search with `storage` inside a wrapper does not pass it `groups`"
        matches = self._match_patterns(training_sets)
        name = type(estimator).__name__ if _uses_groups(estimator, len(self.groups)) else None
        if isinstance(matches, str):
            if name:
                self._warn(name, matches)
            return
        known = [(match.pattern, match.groups) for match in matches]
        start_passing_groups(estimator, _GroupsByLabels(known, name))
        self._is_passing_groups = True

    def _set_folds(
        self, estimator: Estimator, cv: Any, training_sets: TrainingSets
    ) -> TrainingSets:
        """Replace the estimator's `cv`, and return the training sets of the estimators in it."""
        if self._has_one_row_per_subject() and not needs_groups(cv):
            return "its rows are drawn by another `cv`"
        matches = self._match_patterns(training_sets)
        if isinstance(matches, str):
            self._warn(type(estimator).__name__, matches)
            return matches

        # The inner estimators are fitted on each whole set, and on each fold's training rows.
        inner_sets = [rows for match in matches for rows in match.training_sets]
        known = []
        for match in matches:
            folds = self._make_folds(estimator, cv, match)
            known.append((match.pattern, folds))
            for rows in match.training_sets:
                inner_sets += [rows[train] for train, _ in folds]

        is_fitted_once = len(training_sets) == 1
        estimator.set_params(cv=folds if is_fitted_once else FoldsByLabels(known))
        self._original_cvs.append((estimator, cv))
        return inner_sets

    def _match_patterns(self, training_sets: TrainingSets) -> list[_PatternMatch] | str:
        """Group the training sets by their label pattern, or return why that does not help."""
        if isinstance(training_sets, str):
            return training_sets
        sets_by_pattern = defaultdict(list)
        for rows in training_sets:
            sets_by_pattern[self._pattern_of(rows).tobytes()].append(rows)

        matches = []
        for sets in sets_by_pattern.values():
            groups = _merge_groups([self.groups[rows] for rows in sets])
            n_subjects = len(np.unique(self.groups[sets[0]]))
            if 2 * len(np.unique(groups)) < n_subjects:  # too few groups are left for folds
                return "its training sets cannot be told apart"
            matches.append(_PatternMatch(self._pattern_of(sets[0]), sets, groups))
        return matches

    def _make_folds(self, estimator: Estimator, cv: Any, match: _PatternMatch) -> list[Fold]:
        """Make folds like those of `cv` that are subject-wise in each of the matching sets."""
        y = None if self.y is None else self.y[match.training_sets[0]]
        has_classes = y is not None and type_of_target(y) in ("binary", "multiclass")
        stratify = has_classes and not is_regressor(estimator)
        if not isinstance(cv, float):
            return inner_folds(cv, y, match.groups, stratify)

        # A float asks for one split, which holds out that fraction of the rows.
        smaller_fraction = min(cv, 1 - cv)
        n_folds = min(max(2, round(1 / smaller_fraction)), len(np.unique(match.groups)))
        larger, smaller = subject_folds(y, match.groups, n_folds, None, stratify)[0]
        return [(larger, smaller) if cv <= 0.5 else (smaller, larger)]

    def _pattern_of(self, rows: Array) -> Array:
        return _label_pattern(None if self.y is None else self.y[rows], len(rows))

    def _has_one_row_per_subject(self) -> bool:
        return len(pd.unique(self.groups)) == len(self.groups)

    def _warn(self, name: str, reason: str) -> None:
        if not self._has_one_row_per_subject():
            _warn_of_split_subjects(name, reason)


class FoldsByLabels:
    """A splitter for an inner estimator that is fitted on several known training sets.

    Parameters
    ----------
    known : list of (ndarray, list of Fold)
        The label pattern of each training set, and the folds to use for it.
    """

    def __init__(self, known: list[tuple[Array, list[Fold]]]) -> None:
        self.known = known

    def get_n_splits(self, X: Rows = None, y: Column = None, groups: Column = None) -> int:
        folds = self.known[0][1] if X is None else self._find_folds(X, y)
        return len(folds)

    def split(self, X: Rows, y: Column = None, groups: Column = None) -> Iterator[Fold]:
        return iter(self._find_folds(X, y))

    def _find_folds(self, X: Rows, y: Column) -> list[Fold]:
        """Return the folds for these labels. Unknown labels get ordinary folds and a warning."""
        pattern = _label_pattern(y, count_rows(X))
        folds = _look_up_pattern(self.known, pattern)
        if folds is not None:
            return folds
        _warn_of_split_subjects("an inner estimator", _UNFORESEEN_ROWS)
        splitter = model_selection.check_cv(max(2, self.get_n_splits()), y, classifier=True)
        return list(splitter.split(pattern, y))

    def __repr__(self) -> str:
        return "<folds of whole subjects>"


@dataclass(frozen=True)
class _GroupsByLabels:
    """Find the subjects of an inner estimator's rows, as `FoldsByLabels` finds their folds."""

    known: list[tuple[Array, Array]]  # the label pattern of each training set, and its groups
    name: str | None  # of the estimator for a warning, or None if it can do without groups

    def __call__(self, X: Rows, y: Column) -> Array | None:
        groups = _look_up_pattern(self.known, _label_pattern(y, count_rows(X)))
        if groups is not None:
            return groups.copy()
        if self.name:
            _warn_of_split_subjects(self.name, _UNFORESEEN_ROWS)
        return None


def _label_pattern(y: Column, n_rows: int) -> Array:
    """Number the labels by first appearance, so that any encoding of them gives the same array.

    If y is not a single column, the pattern is all zeros and tells only the number of rows.
    """
    is_column = np.shape(y) in ((n_rows,), (n_rows, 1))
    return pd.factorize(np.ravel(y))[0] if is_column else np.zeros(n_rows, int)


def _look_up_pattern(known: list[tuple[Array, Any]], pattern: Array) -> Any:
    """Return the value of the one known label pattern that matches, or else None."""
    candidates = [(other, value) for other, value in known if len(other) == len(pattern)]
    matches = [value for other, value in candidates if np.array_equal(other, pattern)]
    if not matches:  # a one-vs-rest classifier has merged all classes but one
        matches = [value for other, value in candidates if _merges_classes_of(pattern, other)]
    return matches[0] if len(matches) == 1 else None


def _merges_classes_of(merged: Array, original: Array) -> bool:
    """Return whether each class of the `original` pattern has a single label in `merged`."""
    label_pairs = set(zip(original, merged, strict=True))
    return len(label_pairs) == original.max() + 1


def _merge_groups(groupings: list[Array]) -> Array:
    """Return the finest grouping of row positions that splits no group of any given grouping."""
    if len(groupings) == 1:
        return groupings[0]
    # Link each position to the first position of its group, and take the connected components.
    n_rows = len(groupings[0])
    first_positions = []
    for groups in groupings:
        _, firsts, group_of_row = np.unique(groups, return_index=True, return_inverse=True)
        first_positions.append(firsts[group_of_row])
    sources = np.tile(np.arange(n_rows), len(groupings))
    targets = np.hstack(first_positions)
    links = coo_array((np.ones(len(sources)), (sources, targets)), shape=(n_rows, n_rows))
    _, components = connected_components(links, directed=False)
    return components


def _warn_of_split_subjects(name: str, reason: str) -> None:
    warnings.warn(
        f"The inner folds of {name} may put a subject on both sides, because {reason}. That can "
        "mislead its own choices, but not the score on held-out subjects.",
        stacklevel=2,
    )


def _get_cv(estimator: Estimator) -> Any:
    """Return the `cv` parameter. Having none is the same as "prefit": no rows are held out."""
    return estimator.get_params(deep=False).get("cv", "prefit")


def _has_cv(estimator: Estimator) -> bool:
    cv = _get_cv(estimator)
    return not (isinstance(cv, str) and cv == "prefit")


def _uncontrolled_splits(estimator: Estimator, n_rows: int) -> Iterator[str]:
    """Yield a reason for each way in which the estimator holds out rows that skfc cannot set."""
    params = estimator.get_params(deep=False)
    for parameter, value in params.items():
        if _holds_out_random_rows(parameter, params, n_rows):
            yield f"it draws its own for {parameter}={value!r}"
        elif parameter != "cv" and hasattr(value, "get_n_splits"):
            yield f"its splitter is in `{parameter}`, not in `cv`"
        elif parameter in _GRID_PARAMETERS:
            yield from _uncontrolled_splits_in_grid(estimator, value)


def _holds_out_random_rows(parameter: str, params: dict[str, Any], n_rows: int) -> bool:
    """Return whether one of an estimator's parameters makes it draw a validation set."""
    value = params[parameter]
    if parameter == "early_stopping" and value == "auto":
        return n_rows > _AUTO_STOPPING_ROWS
    if parameter == "n_iter_no_change" and "early_stopping" not in params:  # gradient boosting
        return value is not None and "validation_fraction" in params
    is_true = isinstance(value, bool | np.bool_) and bool(value)
    return parameter in _RANDOM_SPLIT_PARAMETERS and is_true


def _uncontrolled_splits_in_grid(search: Estimator, grids: Any) -> Iterator[str]:
    """Yield a reason for each entry of a grid that sets `cv` or may switch on a random split."""
    search_params = search.get_params()
    if isinstance(grids, Mapping):
        grids = [grids]
    for grid in grids:
        for path, values in grid.items():
            step_path, _, parameter = f"estimator__{path}".rpartition("__")
            has_stopping_switch = f"{step_path}__early_stopping" in search_params
            is_switch = parameter in _RANDOM_SPLIT_PARAMETERS or (
                parameter == "n_iter_no_change" and not has_stopping_switch
            )
            if parameter == "cv" or (is_switch and _may_switch_on(values)):
                yield f"its grid sets `{parameter}`"


def _may_switch_on(values: Any) -> bool:
    """Return whether a grid's values include True or a count above zero, or are a distribution."""
    if not isinstance(values, list | tuple | np.ndarray):
        return True
    return any(isinstance(value, Integral | np.bool_) and value for value in values)


def _uses_groups(estimator: Estimator, n_rows: int) -> bool:
    """Return whether an estimator that takes `groups` may split subjects without them.

    Only a wrapper of skfc's is known not to, if neither it nor anything in it holds out rows.
    """
    inner_estimators = list(nested_estimators(estimator.get_params(deep=False)))
    is_skfc_wrapper = isinstance(estimator, SkfcEstimator) and len(inner_estimators) > 0
    if not is_skfc_wrapper or _has_cv(estimator):
        return True
    return any(
        takes_groups(inner) or _has_cv(inner) or any(_uncontrolled_splits(inner, n_rows))
        for inner in inner_estimators
    )
