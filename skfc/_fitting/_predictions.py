"""Asking any fitted model for its scores and its decisions."""

from collections.abc import Callable
from copy import copy
from typing import Self

import numpy as np
from imblearn.ensemble import BalancedRandomForestClassifier
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import RandomForestClassifier, VotingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV

from .._cache import PIPELINES
from .._checks import listed
from .._types import Array, Estimator, Rows

_THRESHOLDS = (FixedThresholdClassifier, TunedThresholdClassifierCV)
_PICK_THE_TOP = {LogisticRegression, RandomForestClassifier, BalancedRandomForestClassifier}


def final_model(model: Estimator) -> Estimator:
    """The part of a fitted model that gives its answers."""
    if type(model) in PIPELINES:
        return final_model(model[-1])
    if type(model) is FrozenEstimator:
        return final_model(model.estimator)
    return final_model(model.best_estimator_) if "best_estimator_" in vars(model) else model


def class_scores(model: Estimator, X: Rows, classes: Array, margins: bool = False) -> Array:
    """(n, n_classes), higher for the likelier class: probabilities, else margins, else votes."""
    known = np.asarray(getattr(model, "classes_", classes))
    if not np.isin(known, classes).all():
        raise ValueError(
            f"The model knows the classes {listed(known)}, but the labels are {listed(classes)}."
        )
    by_pair = len(known) > 2 and vars(final_model(model)).get("decision_function_shape") == "ovo"
    if hasattr(model, "predict_proba") and not margins:
        own = np.asarray(model.predict_proba(X), float)
    elif hasattr(model, "decision_function") and not by_pair:
        own = np.asarray(model.decision_function(X), float)
        own = np.column_stack([-own, own]) if own.ndim == 1 else own
    else:
        own = (np.asarray(model.predict(X))[:, np.newaxis] == known).astype(float)
    if own.shape[1:] != known.shape or np.isnan(own).any():
        raise ValueError(
            f"{type(model).__name__} must give one score for each of its {len(known)} classes, "
            f"none of them NaN; it gave shape {own.shape} with {np.isnan(own).sum()} NaN."
        )
    scores = np.full((len(own), len(classes)), min(own.min(), 0.0))  # for a class it never saw
    scores[:, np.searchsorted(classes, known)] = own
    return scores


def answers(model: Estimator, inputs: Callable[[], Rows], classes: Array) -> tuple[Array, Array]:
    """The model's own predictions, and its scores. `inputs` gives a new copy of X at each call."""
    scores, final = class_scores(model, inputs(), classes), final_model(model)
    is_soft_vote = type(final) is VotingClassifier and final.voting == "soft"
    is_plain = type(model) in PIPELINES or model is final
    if is_plain and (is_soft_vote or type(final) in _PICK_THE_TOP):  # spares a second pass
        return classes[scores.argmax(axis=1)], scores
    predicted = np.asarray(model.predict(inputs()))
    if predicted.shape != (len(scores),) or not np.isin(predicted, classes).all():
        raise ValueError(
            f"{type(model).__name__} predicted {listed(np.unique(predicted), 4)}, which is not one "
            f"of the classes {listed(classes)} for each row."
        )
    return predicted, scores


def threshold_rule(model: Estimator) -> Estimator | None:
    """If the model decides by a threshold: a classifier that applies it to given scores."""
    if type(final := final_model(model)) not in _THRESHOLDS:
        return None
    rule = copy(final)
    rule.estimator_ = _GivenScores().fit(None, final.classes_)
    return rule


class _GivenScores(ClassifierMixin, BaseEstimator):
    def fit(self, X: None, y: Array) -> Self:
        self.classes_ = y
        return self

    def predict_proba(self, X: Array) -> Array:
        return X

    def decision_function(self, X: Array) -> Array:
        return X[:, 1]


def predicted_numbers(model: Estimator, X: Rows) -> Array:
    predicted = np.asarray(model.predict(X), float)
    if predicted.shape[1:] not in ((), (1,)) or not np.isfinite(predicted).all():
        raise ValueError(f"{type(model).__name__} must predict one finite number for each row.")
    return predicted.ravel()
