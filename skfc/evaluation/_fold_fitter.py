"""Fitting an estimator in each fold, and predicting the rows that the fold holds out."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._cache import FeatureCache, count_rows
from .._composition import has_search
from .._fitting import (
    Fold,
    GroupCentering,
    TrainingTask,
    center_fold,
    has_numeric_target,
    is_frozen,
    needs_groups,
    predict_with_scores,
    regression_predictions,
)
from .._parallel import parallel_map, progress_bar
from .._types import Array, Estimator, Rows
from ..models import (
    RecordingClassifier,
    RecordingRegressor,
    SegmentClassifier,
    has_closed_form,
    scores_by_labelling,
)
from ..search import OptunaSearch, search_within
from ._covariates import Controls


class Prediction(NamedTuple):
    """The output of one fitted model for its test rows."""

    predicted: Array  # (n_test_rows,): classes or numbers
    scores: Array  # (n_test_rows, n_classes); for a regressor, `predicted` as one column
    best_params: dict | None = None  # if the model is a search


class FoldFitter:
    """Fits one estimator on folds of one X, with any labels.

    The estimator's stateless transformers are computed once for all calls, in `cache` if one is
    given. `groups` are for any cross-validation inside the estimator.

    Attributes
    ----------
    is_frozen : bool
        Whether the predictions are the same whatever the model is fitted on.
    has_search : bool
        Whether any part of the estimator searches for hyperparameters when it is fitted.
    is_optuna_search : bool
        Whether the estimator itself is an `OptunaSearch`. Its trials then share the cache.
    """

    def __init__(
        self,
        estimator: Estimator,
        X: Rows,
        groups: Array | None,
        n_jobs: int | None,
        params: dict[str, Any] | None = None,
        controls: Controls | None = None,
        cache: FeatureCache | None = None,
    ) -> None:
        self.estimator = estimator
        self.params = params or {}
        self.centering = controls.centering if controls else None
        self.has_covariates = bool(controls and controls.covariates)
        self.is_regressor = has_numeric_target(estimator)
        # Centring learns the means of the training rows, even for a frozen model.
        self.is_frozen = is_frozen(estimator) and self.centering is None
        self.has_search = has_search(estimator) and not is_frozen(estimator)
        self.is_optuna_search = type(estimator) is OptunaSearch

        if groups is None and any(map(needs_groups, estimator.get_params().values())):
            groups = np.arange(count_rows(X))
        self.groups = groups

        sets_n_jobs = type(estimator) in (OptunaSearch, RecordingClassifier, RecordingRegressor)
        self.n_jobs = estimator.n_jobs if sets_n_jobs and n_jobs is None else n_jobs

        self.cache = FeatureCache(X, 0, self.n_jobs, progress=True) if cache is None else cache
        if self.is_optuna_search:
            self.cache.max_bytes = max(self.cache.max_bytes, estimator.cache_bytes)

    @cached_property
    def _estimator_and_features(self) -> tuple[Estimator, Rows]:
        """The part of the estimator that must be fitted in each fold, and its input."""
        return self.cache.prepare(self.estimator, keep_names=bool(self.params))

    def _training(self, y: Array | None) -> TrainingTask:
        estimator, features = self._estimator_and_features
        return TrainingTask(estimator, features, y, self.groups, self.params)

    @property
    def has_closed_form(self) -> bool:
        """Whether `predict_many` costs about one fit a fold, however many labellings it gets."""
        return not self.is_optuna_search and has_closed_form(self._training(None))

    def predict(self, y: Array, folds: list[Fold], kind: str | None) -> list[Prediction]:
        """Fit the estimator in each fold, and return its prediction of the test rows.

        `kind` is "fold", or a kind of leave-pair-out fit. A search stores its studies under that
        name. If it is None, as for permuted labels, nothing is stored and no progress is shown.
        """
        if self.is_optuna_search:
            predictions = self._search_and_predict(y, folds, kind)
        else:
            predict_fold = partial(_fit_and_predict, self._training(y), self.centering)
            predictions = parallel_map(predict_fold, folds, self.n_jobs)
        return list(progress_bar(predictions, "Folds" if kind else None, len(folds)))

    def predict_many(self, ys: Array, folds: list[Fold]) -> list[tuple[Array, Array]]:
        """Predict as `predict` does for each labelling in `ys`, of shape (n_labellings, n_rows).

        For each fold, return the predictions, of shape (n_labellings, n_test_rows), and the
        scores, with one more axis for the classes. A predicted class is given by its number.
        """
        classes, labellings = np.unique(ys, return_inverse=True)
        if self.has_closed_form:
            return self._predict_in_closed_form(ys if self.is_regressor else labellings, folds)

        if self.is_frozen:
            by_labelling = [self.predict(ys[0], folds, None)] * len(ys)
        else:
            title = "Permutations" if len(ys) > 1 else None
            by_labelling = [self.predict(y, folds, None) for y in progress_bar(ys, title, len(ys))]

        by_fold = []
        for predictions in zip(*by_labelling, strict=True):
            predicted = np.array([prediction.predicted for prediction in predictions])
            scores = np.array([prediction.scores for prediction in predictions])
            if not self.is_regressor:
                predicted = np.searchsorted(classes, predicted)
            by_fold.append((predicted, scores))
        return by_fold

    def _predict_in_closed_form(
        self, targets: Array, folds: list[Fold]
    ) -> list[tuple[Array, Array]]:
        """Solve for all labellings with one factorisation of each training set."""
        score_fold = partial(_score_labellings, self._training(None), self.centering, targets)
        by_fold = []
        for scores in parallel_map(score_fold, folds, self.n_jobs):
            predicted = scores[..., 0] if self.is_regressor else scores.argmax(axis=-1)
            by_fold.append((predicted, scores))
        return by_fold

    def _search_and_predict(
        self, y: Array, folds: list[Fold], kind: str | None
    ) -> Iterator[Prediction]:
        """Run the search in each training set, and predict with its best candidate.

        The outer folds run one after another, so that they can share the cache. The work within
        each search is parallel.
        """
        for index, (train, test) in enumerate(folds):
            search = clone(self.estimator)
            search.study_name = nested_study_name(self.estimator, kind, index, self.has_covariates)
            search.storage = self.estimator.storage if kind else None
            best, params = search_within(
                search, self.cache, train, y, self.groups, self.params, self.centering
            )
            estimator, features = self.cache.prepare(best, keep_names=bool(params))
            training = TrainingTask(estimator, features, y, self.groups, params)
            prediction = _fit_and_predict(training, self.centering, (train, test))
            yield prediction._replace(best_params=search.best_params_)


def nested_study_name(
    search: OptunaSearch, kind: str | None, index: int, has_covariates: bool
) -> str:
    """Name the study of a search in one outer fit, such as "skfc/fold0"."""
    # An earlier release took the covariates out of the features, and used the plain names.
    prefix = "covariates-" if has_covariates else ""
    return f"{search.study_name or 'skfc'}/{prefix}{kind}{index}"


def _fit_and_predict(
    training: TrainingTask, centering: GroupCentering | None, fold: Fold
) -> Prediction:
    classes = np.unique(np.asarray(training.y))
    training, (train, test) = center_fold(training, fold, centering)
    model = training.fit(train)
    copy_test_rows = partial(training.inputs, test, train)
    best_params = vars(model).get("best_params_")
    if has_numeric_target(model):
        predicted = regression_predictions(model, copy_test_rows())
        scores = predicted[:, np.newaxis]
    elif type(model) is SegmentClassifier:
        predicted, scores = model.predict_with_scores(copy_test_rows())
    else:
        predicted, scores = predict_with_scores(model, copy_test_rows, classes)
    return Prediction(predicted, scores, best_params)


def _score_labellings(
    training: TrainingTask, centering: GroupCentering | None, targets: Array, fold: Fold
) -> Array:
    """Return one fold's scores, of shape (n_labellings, n_test_rows, n_classes)."""
    if centering is not None:
        targets = targets[:, np.concatenate(fold)]  # `center_fold` keeps these rows, in this order
    training, fold = center_fold(training, fold, centering)
    return scores_by_labelling(training, fold, targets)
