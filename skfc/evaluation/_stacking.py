"""What the EEG adds: a model of the covariates, without and with the EEG model's output.

The output for the training rows is the held-out one, from the folds of the same repeat.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.linear_model import Ridge

from .._numeric import ratio
from .._types import Array
from ..models import Fold
from ._overlap import class_model
from ._runner import Answer

_EEG_SCALE = 3  # so that the penalty hardly shrinks the EEG's weight
_RIDGE_PENALTY = 4  # a logistic regression's, since its rows have a quarter of the information


def without_and_with_eeg(
    basis: Array, y: Array, held_out: Array, n_subjects: int, fit: Fold, scores: Array
) -> tuple[Answer, Answer]:
    """Both models' predictions for the test rows of one fit.

    `held_out` has the EEG model's scores for all rows, and `scores` this fit's for its test rows.
    """
    (train, test), is_numeric = fit, scores.shape[1] == 1
    predict: Callable[[Array, Array], tuple[Answer, Array]] = partial(
        _numbers if is_numeric else _classes, y[train], len(y) / n_subjects
    )
    alone, _ = predict(basis[train], basis[test])
    eeg = np.vstack([held_out[train], scores])
    eeg = eeg if is_numeric else _evidence(eeg)
    eeg = _EEG_SCALE * ratio(eeg - eeg[: len(train)].mean(axis=0), eeg[: len(train)].std(axis=0))
    inputs = np.hstack([eeg, basis[np.r_[train, test]]])
    both, coefficients = predict(inputs[: len(train)], inputs[len(train) :])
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
