"""What the EEG adds: a model of the covariates, without and with the EEG model's output.

The output for the training rows is the held-out one, from the folds of the same repeat.
"""

from functools import partial

import numpy as np
from sklearn.linear_model import Ridge

from .._numeric import ratio
from .._types import Array
from ..models import Fold
from ._covariates import Covariates
from ._deconfounding import Residuals, class_model
from ._fitting import Answer

_EEG_SCALE = 3  # so that the penalty hardly shrinks the EEG's weight
_RIDGE_PENALTY = 4  # a logistic regression's, since its rows have a quarter of the information


class Stack:
    """The two models, for one table of covariates."""

    def __init__(self, covariates: Covariates) -> None:
        self._basis = covariates.basis()
        # Each term also takes some of the EEG's own information, so there are few.
        self._residuals = Residuals(covariates, subjects_per_term=10)
        self._rows_per_subject = len(covariates.owner) / (covariates.owner.max() + 1)

    def predict(self, y: Array, held_out: Array, fit: Fold, scores: Array) -> tuple[Answer, Answer]:
        """For the test rows of one fit, without and with the EEG.

        `held_out` has the EEG model's scores for all rows, and `scores` this fit's.
        """
        (train, test), is_numeric = fit, scores.shape[1] == 1
        predict = partial(_numbers if is_numeric else _classes, y[train], self._rows_per_subject)
        alone, _ = predict(self._basis[train], self._basis[test])
        eeg = held_out.copy()
        eeg[test] = scores
        # Less the covariates' part, or the EEG would gain by merely measuring them.
        eeg = self._residuals.of((eeg if is_numeric else _evidence(eeg)).T).T
        inputs = np.hstack([_EEG_SCALE * ratio(eeg, eeg.std(axis=0)), self._basis])
        both, coefficients = predict(inputs[train], inputs[test])
        # Held-out scores lean against the labels where there is nothing to learn. That is no gain.
        return alone, both if np.trace(coefficients) > 0 else alone


def _classes(y: Array, rows_per_subject: float, X: Array, new: Array) -> tuple[Answer, Array]:
    model = class_model().set_params(C=1 / rows_per_subject, class_weight="balanced").fit(X, y)
    probabilities = model.predict_proba(new)
    return Answer(model.classes_[probabilities.argmax(axis=1)], probabilities), model.coef_


def _numbers(y: Array, rows_per_subject: float, X: Array, new: Array) -> tuple[Answer, Array]:
    model = Ridge(_RIDGE_PENALTY * rows_per_subject).fit(X, y)
    predicted = model.predict(new)
    return Answer(predicted, predicted[:, np.newaxis]), model.coef_[np.newaxis]


def _evidence(scores: Array) -> Array:
    """Logits, from probabilities or margins: one column for two classes, else one for each."""
    are_probabilities = (scores >= 0).all() and np.allclose(scores.sum(axis=1), 1)
    logits = np.log(scores + 1e-3) if are_probabilities else scores
    logits = logits - logits.mean(axis=1, keepdims=True)
    return logits[:, 1:] if logits.shape[1] == 2 else logits
