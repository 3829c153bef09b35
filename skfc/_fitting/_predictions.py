"""Get checked scores and predictions from any fitted model."""

from collections.abc import Callable
from copy import copy
from typing import Self

import numpy as np
from imblearn.ensemble import BalancedRandomForestClassifier
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import RandomForestClassifier, VotingClassifier
from sklearn.linear_model import LogisticRegression

from .._checks import format_list
from .._composition import THRESHOLD_CLASSIFIERS, final_estimator, is_pipeline
from .._types import Array, Estimator, Rows

# These always predict the class with the highest probability.
_ARGMAX_CLASSIFIERS = {LogisticRegression, RandomForestClassifier, BalancedRandomForestClassifier}


def class_scores(model: Estimator, X: Rows, classes: Array, margins: bool = False) -> Array:
    """Return scores of shape (n_rows, n_classes), which are higher for the likelier class.

    They are the model's probabilities, unless it has none or `margins` is set. The next choice is
    its decision function, and the last is 1 for the predicted class and 0 for the others. The
    columns follow `classes`, which is sorted and may hold classes that the model never saw.
    """
    model_classes = np.asarray(getattr(model, "classes_", classes))
    if not np.isin(model_classes, classes).all():
        raise ValueError(
            f"The model knows the classes {format_list(model_classes)}, but the labels are "
            f"{format_list(classes)}."
        )

    if hasattr(model, "predict_proba") and not margins:
        model_scores = np.asarray(model.predict_proba(X), float)
    elif hasattr(model, "decision_function") and not _scores_pairs(model, len(model_classes)):
        model_scores = np.asarray(model.decision_function(X), float)
        if model_scores.ndim == 1:
            model_scores = np.column_stack([-model_scores, model_scores])
    else:
        predicted = np.asarray(model.predict(X))
        model_scores = (predicted[:, np.newaxis] == model_classes).astype(float)

    n_nan = np.isnan(model_scores).sum()
    if model_scores.shape[1:] != model_classes.shape or n_nan:
        raise ValueError(
            f"{type(model).__name__} must give one score for each of its {len(model_classes)} "
            f"classes, none of them NaN; it gave shape {model_scores.shape} with {n_nan} NaN."
        )
    unseen_class_score = min(model_scores.min(), 0.0)
    scores = np.full((len(model_scores), len(classes)), unseen_class_score)
    scores[:, np.searchsorted(classes, model_classes)] = model_scores
    return scores


def _scores_pairs(model: Estimator, n_classes: int) -> bool:
    """Return whether the decision function has a column for each pair of classes."""
    return n_classes > 2 and vars(final_estimator(model)).get("decision_function_shape") == "ovo"


def predict_with_scores(
    model: Estimator, get_input: Callable[[], Rows], classes: Array
) -> tuple[Array, Array]:
    """Return a classifier's predicted classes, of shape (n_rows,), and its `class_scores`.

    `get_input` must return a new copy of X at each call, since the model may write into it.
    """
    scores = class_scores(model, get_input(), classes)
    if _predicts_top_score(model):  # saves a second pass through the model
        return classes[scores.argmax(axis=1)], scores
    predicted = np.asarray(model.predict(get_input()))
    if predicted.shape != (len(scores),) or not np.isin(predicted, classes).all():
        raise ValueError(
            f"{type(model).__name__} predicted {format_list(np.unique(predicted), 4)}, which is "
            f"not one of the classes {format_list(classes)} for each row."
        )
    return predicted, scores


def _predicts_top_score(model: Estimator) -> bool:
    """Return whether the model is known to predict the class with the highest probability."""
    final = final_estimator(model)
    if not (is_pipeline(model) or model is final):
        return False
    is_soft_vote = type(final) is VotingClassifier and final.voting == "soft"
    return is_soft_vote or type(final) in _ARGMAX_CLASSIFIERS


def threshold_rule(model: Estimator) -> Estimator | None:
    """Return a classifier that applies the model's decision threshold, or None if it has none.

    The `predict` of that classifier takes scores of shape (n_rows, 2) instead of features.
    """
    final = final_estimator(model)
    if type(final) not in THRESHOLD_CLASSIFIERS:
        return None
    rule = copy(final)
    rule.estimator_ = _ScorePassthrough().fit(None, final.classes_)
    return rule


class _ScorePassthrough(ClassifierMixin, BaseEstimator):
    """A binary classifier whose input already is its scores."""

    def fit(self, X: None, y: Array) -> Self:
        self.classes_ = y
        return self

    def predict_proba(self, X: Array) -> Array:
        return X

    def decision_function(self, X: Array) -> Array:
        return X[:, 1]


def regression_predictions(model: Estimator, X: Rows) -> Array:
    """Return a regressor's predictions as finite floats of shape (n_rows,)."""
    predicted = np.asarray(model.predict(X), float)
    if predicted.shape[1:] not in ((), (1,)) or not np.isfinite(predicted).all():
        raise ValueError(f"{type(model).__name__} must predict one finite number for each row.")
    return predicted.ravel()
