"""Learning from the segments of recordings, and answering once for each recording."""

from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils.metaestimators import available_if

from .._cache import (
    Segments,
    owners,
    take_params,
    values_of,
)
from .._fitting import (
    Fold,
    Training,
    answers,
    class_scores,
    fit_weighted,
    predicted_numbers,
    threshold_rule,
)
from .._inputs import Base
from .._types import Array, Column, Estimator
from ._ridge import CLOSED_FORMS, refitted_scores


def has_margins(self: Any) -> bool:
    return hasattr(getattr(self, "estimator_", self.estimator), "decision_function")


def has_shares(self: Any) -> bool:
    inner = getattr(self, "estimator_", self.estimator)
    return hasattr(inner, "predict_proba") or not has_margins(self)


def _means(values: Array, X: list[Segments]) -> Array:
    """The duration-weighted mean over each recording's segments."""
    durations = np.concatenate([segments.durations for segments in X])
    starts = np.flatnonzero(np.diff(owner := owners(X), prepend=-1))
    shares = durations / np.add.reduceat(durations, starts)[owner]
    return np.add.reduceat((values.T * shares).T, starts)


class SegmentModel(Base):
    """The learner of a model of recordings. Each row of X is a recording's `Segments`."""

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
        owner = owners(X)
        subjects = owner if groups is None else np.asarray(groups)[owner]
        weights = None if sample_weight is None else np.asarray(sample_weight, float)[owner]
        params = take_params(params, owner, len(X))
        fit_weighted(self.estimator, values_of(X), np.asarray(y)[owner], subjects, weights, params)
        return self


class SegmentClassifier(ClassifierMixin, SegmentModel):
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

    def answers(self, X: list[Segments]) -> tuple[Array, Array]:
        """Each recording's class and scores, from one pass."""
        predicted, scores = answers(self.estimator, partial(values_of, X), self.classes_)
        means = _means(scores, X)
        if rule := threshold_rule(self.estimator):
            by_margin = rule.response_method == "decision_function" or not has_shares(self)
            rule.response_method = "decision_function" if by_margin else "predict_proba"
            return rule.predict(self._scores(X, True) if by_margin else means), means
        has_own_rule = _means(predicted != self.classes_[scores.argmax(axis=1)], X) > 0
        votes = _means(predicted[:, np.newaxis] == self.classes_, X)
        outvoted = has_own_rule[:, np.newaxis] & (votes < votes.max(axis=1, keepdims=True))
        return self.classes_[np.where(outvoted, -np.inf, means).argmax(axis=1)], means

    def _scores(self, X: list[Segments], margins: bool) -> Array:
        return _means(class_scores(self.estimator, values_of(X), self.classes_, margins), X)

    def predict(self, X: list[Segments]) -> Array:
        return self.answers(X)[0]

    @available_if(has_shares)
    def predict_proba(self, X: list[Segments]) -> Array:
        return self._scores(X, False)

    @available_if(has_margins)
    def decision_function(self, X: list[Segments]) -> Array:
        scores = self._scores(X, True)
        return scores[:, 1] if scores.shape[1] == 2 else scores


class SegmentRegressor(RegressorMixin, SegmentModel):
    def predict(self, X: list[Segments]) -> Array:
        return _means(predicted_numbers(self.estimator, values_of(X)), X)


def has_closed_form(training: Training) -> bool:
    """Whether `scores_by_labelling` serves this learner."""
    learner = training.learner
    learner = learner.estimator if isinstance(learner, SegmentModel) else learner
    return type(learner) in CLOSED_FORMS and not training.params


def scores_by_labelling(training: Training, fold: Fold, codes: Array) -> Array:
    """(n_labellings, n_test, n_classes), for many labellings at once.

    Each row of `codes` has the target, or the class by number, of all rows of X.
    """
    (train, test), learner, groups = fold, training.learner, training.groups
    X, new = training.inputs(train, train), training.inputs(test, train)
    if not isinstance(learner, SegmentModel):
        return refitted_scores(
            type(learner), X, codes, train, None if groups is None else groups[train], new
        )
    rows = train[owners(X)]
    subjects = rows if groups is None else groups[rows]
    scores = refitted_scores(
        type(learner.estimator), values_of(X), codes, rows, subjects, values_of(new)
    )
    return _means(scores.swapaxes(0, 1), new).swapaxes(0, 1)
