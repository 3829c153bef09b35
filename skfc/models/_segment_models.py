"""The final step of a RecordingClassifier or RecordingRegressor.

These models fit an estimator on the segments of all recordings, and average its output over the
segments of each recording. Their X is a list with one `Segments` for each recording.
"""

from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils.metaestimators import available_if

from .._cache import Segments, recording_indices, stack_segments, take_params
from .._fitting import (
    Fold,
    TrainingTask,
    class_scores,
    fit_weighted,
    predict_with_scores,
    regression_predictions,
    threshold_rule,
)
from .._inputs import SkfcEstimator
from .._types import Array, Column, Estimator
from ._ridge import CLOSED_FORMS, refitted_scores


def has_decision_function(model: Any) -> bool:
    """Return whether the estimator that a model wraps has a decision function."""
    estimator = getattr(model, "estimator_", model.estimator)
    return hasattr(estimator, "decision_function")


def has_probabilities(model: Any) -> bool:
    """Return whether a model can give probabilities.

    If its estimator gives neither probabilities nor margins, the fractions of votes serve.
    """
    estimator = getattr(model, "estimator_", model.estimator)
    return hasattr(estimator, "predict_proba") or not has_decision_function(model)


def _mean_by_recording(values: Array, X: list[Segments]) -> Array:
    """Average values of shape (n_segments, ...) to (n_recordings, ...), weighted by duration."""
    durations = np.concatenate([segments.durations for segments in X])
    recordings = recording_indices(X)
    starts = np.flatnonzero(np.diff(recordings, prepend=-1))
    weights = durations / np.add.reduceat(durations, starts)[recordings]
    return np.add.reduceat((values.T * weights).T, starts)


class SegmentModel(SkfcEstimator):
    """Base class of the models that fit `estimator`, in place, on the segments of recordings."""

    def __init__(self, estimator: Estimator) -> None:
        self.estimator = estimator

    def fit(
        self,
        X: list[Segments],
        y: Column,
        groups: Column = None,
        sample_weight: Column = None,
        **params: Any,
    ) -> Self:
        """Fit the estimator. Each segment gets the target, subject and weight of its recording.

        Without `groups`, each recording counts as a subject.
        """
        recordings = recording_indices(X)
        targets = np.asarray(y)[recordings]
        subjects = recordings if groups is None else np.asarray(groups)[recordings]
        weights = None if sample_weight is None else np.asarray(sample_weight, float)[recordings]
        params = take_params(params, recordings, len(X))
        fit_weighted(self.estimator, stack_segments(X), targets, subjects, weights, params)
        return self


class SegmentClassifier(ClassifierMixin, SegmentModel):
    """Classify recordings by the mean scores of their segments."""

    def fit(
        self,
        X: list[Segments],
        y: Column,
        groups: Column = None,
        sample_weight: Column = None,
        **params: Any,
    ) -> Self:
        self.classes_ = np.unique(y)
        return super().fit(X, y, groups, sample_weight, **params)

    def predict_with_scores(self, X: list[Segments]) -> tuple[Array, Array]:
        """Return each recording's class, and its mean scores of shape (n_recordings, n_classes)."""
        predicted, scores = predict_with_scores(
            self.estimator, partial(stack_segments, X), self.classes_
        )
        mean_scores = _mean_by_recording(scores, X)

        rule = threshold_rule(self.estimator)
        if rule is not None:
            if rule.response_method == "decision_function" or not has_probabilities(self):
                rule.response_method = "decision_function"
                return rule.predict(self._mean_scores(X, margins=True)), mean_scores
            rule.response_method = "predict_proba"
            return rule.predict(mean_scores), mean_scores

        # If the estimator does not predict the top score for some segment, it follows a rule that
        # skfc does not know. The segments of that recording then vote, and the scores break ties.
        is_not_top = predicted != self.classes_[scores.argmax(axis=1)]
        is_decided_by_vote = _mean_by_recording(is_not_top, X) > 0
        votes = _mean_by_recording(predicted[:, np.newaxis] == self.classes_, X)
        has_fewer_votes = votes < votes.max(axis=1, keepdims=True)
        is_outvoted = is_decided_by_vote[:, np.newaxis] & has_fewer_votes
        winners = np.where(is_outvoted, -np.inf, mean_scores).argmax(axis=1)
        return self.classes_[winners], mean_scores

    def predict(self, X: list[Segments]) -> Array:
        return self.predict_with_scores(X)[0]

    @available_if(has_probabilities)
    def predict_proba(self, X: list[Segments]) -> Array:
        return self._mean_scores(X, margins=False)

    @available_if(has_decision_function)
    def decision_function(self, X: list[Segments]) -> Array:
        scores = self._mean_scores(X, margins=True)
        return scores[:, 1] if scores.shape[1] == 2 else scores

    def _mean_scores(self, X: list[Segments], margins: bool) -> Array:
        scores = class_scores(self.estimator, stack_segments(X), self.classes_, margins)
        return _mean_by_recording(scores, X)


class SegmentRegressor(RegressorMixin, SegmentModel):
    """Predict a number for each recording as the mean prediction of its segments."""

    def predict(self, X: list[Segments]) -> Array:
        return _mean_by_recording(regression_predictions(self.estimator, stack_segments(X)), X)


def has_closed_form(task: TrainingTask) -> bool:
    """Return whether `scores_by_labelling` can take the place of fitting this task's estimator."""
    estimator = task.estimator
    if isinstance(estimator, SegmentModel):
        estimator = estimator.estimator
    return type(estimator) in CLOSED_FORMS and not task.params


def scores_by_labelling(task: TrainingTask, fold: Fold, labellings: Array) -> Array:
    """Score a fold's test rows under many labellings, at about the cost of one fit.

    `labellings` has shape (n_labellings, n_rows), and holds a numeric target or a class index for
    each row of X. The result has shape (n_labellings, n_test, n_classes or 1).
    """
    train, test = fold
    estimator, groups = task.estimator, task.groups
    X_train, X_test = task.inputs(train, train), task.inputs(test, train)
    if not isinstance(estimator, SegmentModel):
        subjects = None if groups is None else groups[train]
        return refitted_scores(type(estimator), X_train, labellings, train, subjects, X_test)

    rows = train[recording_indices(X_train)]
    subjects = rows if groups is None else groups[rows]
    scores = refitted_scores(
        type(estimator.estimator),
        stack_segments(X_train),
        labellings,
        rows,
        subjects,
        stack_segments(X_test),
    )
    return _mean_by_recording(scores.swapaxes(0, 1), X_test).swapaxes(0, 1)
