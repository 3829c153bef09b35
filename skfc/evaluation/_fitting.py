"""Fitting an estimator in each fold."""

import warnings
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._cache import FeatureStore, n_rows
from .._parallel import parallel_map, progress_bar
from .._types import Array, Estimator, Rows
from ..models import (
    Adjustment,
    Fold,
    RecordingClassifier,
    RecordingRegressor,
    SegmentClassifier,
    Training,
    adjusted,
    answers,
    has_closed_form,
    has_search,
    is_frozen,
    needs_groups,
    predicted_numbers,
    predicts_numbers,
    scores_by_labelling,
)
from ..search import OptunaSearch, began_in_format_1, search_within, study_attributes
from ._covariates import Controls


class Answer(NamedTuple):
    """What one fold's model says of its test rows."""

    predicted: Array
    scores: Array  # (n_rows, n_classes)
    best_params: dict | None = None  # of a search


class Runner:
    """Predicts held-out rows of one X. Fixed steps are computed once for all calls."""

    def __init__(
        self,
        estimator: Estimator,
        X: Rows,
        groups: Array | None,
        n_jobs: int | None,
        params: dict[str, Any] | None = None,
        controls: Controls | None = None,
    ) -> None:
        self.adjustment = controls.adjustment if controls else None
        self.has_covariates = bool(controls and controls.covariates)
        self.is_numeric = predicts_numbers(estimator)
        # Centring learns the training rows' means, even for a frozen model.
        self.is_frozen = is_frozen(estimator) and self.adjustment is None
        self.has_search = has_search(estimator) and not is_frozen(estimator)
        self.estimator, self.groups, self.params = estimator, groups, params or {}
        self.is_search = type(estimator) is OptunaSearch
        is_own = type(estimator) in (OptunaSearch, RecordingClassifier, RecordingRegressor)
        self.n_jobs = estimator.n_jobs if is_own and n_jobs is None else n_jobs
        # The command line passes a store as X, so that its report finds the features there.
        self.store = X if isinstance(X, FeatureStore) else FeatureStore(X, 0, self.n_jobs, True)
        if self.is_search:
            self.store.max_bytes = max(self.store.max_bytes, estimator.cache_bytes)
        self.resumes_release = self.is_search and began_in_format_1(
            estimator.storage, self._study_name("fold", 0)
        )
        if self.is_search and self.has_covariates:
            self._warn_of_older_studies()
        if groups is None and (
            self.resumes_release or any(map(needs_groups, estimator.get_params().values()))
        ):
            self.groups = np.arange(n_rows(self.store.X))

    @cached_property
    def _prepared(self) -> tuple[Estimator, Rows]:
        return self.store.prepare(self.estimator, keep_names=bool(self.params))

    @property
    def has_closed_form(self) -> bool:
        """Whether `predict_many` costs about one fit a fold, however many labellings it gets."""
        return not self.is_search and has_closed_form(
            Training(*self._prepared, None, self.groups, self.params)
        )

    def _study_name(self, name: str | None, index: int) -> str:
        # Under the plain names, a release stored scores of features less the covariates' fit.
        kind = "covariates-" if self.has_covariates else ""
        return f"{self.estimator.study_name or 'skfc'}/{kind}{name}{index}"

    def _warn_of_older_studies(self) -> None:
        storage, name = self.estimator.storage, self._study_name("fold", 0)
        plain = f"{self.estimator.study_name or 'skfc'}/fold0"
        if study_attributes(storage, plain) and not study_attributes(storage, name):
            warnings.warn(
                f"The stored study {plain!r} was run without covariates, or by an skfc that took "
                f"them out of the features. It is kept, and this search starts anew as {name!r}.",
                stacklevel=4,
            )

    def predict(self, y: Array, folds: list[Fold], name: str | None) -> list[Answer]:
        """An answer for the test rows of each fold.

        `name` is that of the folds in a search's storage. Without one, as for permuted labels,
        nothing is stored and no progress shows.
        """
        if self.is_search:
            results = self._searched(y, folds, name)
        else:
            training = Training(*self._prepared, y, self.groups, self.params)
            results = parallel_map(
                partial(_predict_fold, training, self.adjustment), folds, self.n_jobs
            )
        return list(progress_bar(results, name and "Folds", len(folds)))

    def predict_many(self, ys: Array, folds: list[Fold]) -> list[tuple[Array, Array]]:
        """For each fold, the predictions and the scores under each row of `ys`.

        Classes are predicted by their number.
        """
        classes, codes = np.unique(ys, return_inverse=True)
        if self.has_closed_form:
            training = Training(*self._prepared, None, self.groups, self.params)
            targets = ys if self.is_numeric else codes
            at_once = partial(_score_labellings, training, self.adjustment, targets)
            return [
                (scores[..., 0] if self.is_numeric else scores.argmax(axis=-1), scores)
                for scores in parallel_map(at_once, folds, self.n_jobs)
            ]
        if self.is_frozen:
            by_labelling = [self.predict(ys[0], folds, None)] * len(ys)
        else:
            labellings = progress_bar(ys, "Permutations" if len(ys) > 1 else None, len(ys))
            by_labelling = [self.predict(y, folds, None) for y in labellings]
        results = []
        for fold in zip(*by_labelling, strict=True):
            predicted = np.array([own.predicted for own in fold])
            predicted = predicted if self.is_numeric else np.searchsorted(classes, predicted)
            results.append((predicted, np.array([own.scores for own in fold])))
        return results

    def _searched(self, y: Array, folds: list[Fold], name: str | None) -> Iterator[Answer]:
        """Outer folds go one by one, so that they share the store; the work within is parallel."""
        for index, fold in enumerate(folds):
            search = clone(self.estimator)
            search.study_name = self._study_name(name, index)
            search.storage = self.estimator.storage if name else None
            best, params = search_within(
                search, self.store, fold[0], y, self.groups, self.params, self.adjustment
            )
            training = Training(*self.store.prepare(best, bool(params)), y, self.groups, params)
            yield _predict_fold(training, self.adjustment, fold)._replace(
                best_params=search.best_params_
            )


def _score_labellings(
    training: Training, adjustment: Adjustment | None, codes: Array, fold: Fold
) -> Array:
    codes = codes if adjustment is None else codes[:, np.concatenate(fold)]
    return scores_by_labelling(*adjusted(training, fold, adjustment), codes)


def _predict_fold(training: Training, adjustment: Adjustment | None, fold: Fold) -> Answer:
    classes = np.unique(np.asarray(training.y))
    training, (train, test) = adjusted(training, fold, adjustment)
    model, inputs = training.fit(train), partial(training.inputs, test, train)
    if predicts_numbers(model):
        predicted = predicted_numbers(model, inputs())
        return Answer(predicted, predicted[:, np.newaxis], vars(model).get("best_params_"))
    if type(model) is SegmentClassifier:
        return Answer(*model.answers(inputs()))
    return Answer(*answers(model, inputs, classes), vars(model).get("best_params_"))
