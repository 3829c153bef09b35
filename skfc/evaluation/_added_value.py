"""What the EEG adds: a model of the covariates, without and with the EEG model's output.

The second model is stacked on the EEG model. For its training rows it gets that model's held-out
output, from the folds of the same repeat.
"""

import numpy as np
from sklearn.linear_model import Ridge

from .._fitting import Fold
from .._numeric import safe_divide
from .._types import Array
from ._covariates import Covariates
from ._deconfounding import Residualizer, logistic_regression
from ._fold_fitter import Prediction

_EEG_SCALE = 3  # so large that the penalty hardly shrinks the EEG's coefficient
# This matches the logistic regression's penalty of 1, whose rows have a quarter of the information.
_RIDGE_PENALTY = 4


class CovariateModels:
    """Predicts `y` from the covariates alone, and from the covariates and the EEG model's output.

    Classes are predicted by logistic regression, and numbers by ridge regression.
    """

    def __init__(self, covariates: Covariates, y: Array) -> None:
        self._y = y
        self._covariate_terms = covariates.design_matrix()
        # Each term also removes some of the EEG's information, so there are few terms.
        self._residualizer = Residualizer(covariates, subjects_per_term=10)
        self._rows_per_subject = len(covariates.subjects) / covariates.n_subjects

    def predict(
        self, fits: list[Fold], eeg_predictions: list[Prediction], held_out_scores: Array
    ) -> tuple[list[Prediction], list[Prediction]]:
        """Predict the test rows of each fit of one repeat, first without and then with the EEG.

        `eeg_predictions` has the EEG model's prediction for each fit. `held_out_scores`, of shape
        (n_rows, n_scores), has its scores for all rows from the folds.
        """
        is_regression = held_out_scores.shape[1] == 1
        fit_and_predict = self._regress if is_regression else self._classify
        without_eeg, with_eeg = [], []
        for (train, test), eeg_prediction in zip(fits, eeg_predictions, strict=True):
            alone, _ = fit_and_predict(self._covariate_terms, train, test)

            scores = held_out_scores.copy()
            scores[test] = eeg_prediction.scores
            eeg_terms = self._eeg_terms(scores if is_regression else _logits(scores))
            all_terms = np.hstack([eeg_terms, self._covariate_terms])
            both, coefficients = fit_and_predict(all_terms, train, test)

            # Where there is nothing to learn, held-out scores lean against the labels. A model
            # that inverts them gains nothing real. The diagonal holds the EEG's coefficients.
            follows_eeg = np.trace(coefficients) > 0
            without_eeg.append(alone)
            with_eeg.append(both if follows_eeg else alone)
        return without_eeg, with_eeg

    def _eeg_terms(self, outputs: Array) -> Array:
        """Remove the covariates' part of the outputs, or the EEG would gain by measuring them."""
        residuals = self._residualizer.residuals(outputs.T).T
        return _EEG_SCALE * safe_divide(residuals, residuals.std(axis=0))

    def _classify(self, terms: Array, train: Array, test: Array) -> tuple[Prediction, Array]:
        """Return the prediction of the test rows, and the coefficients (n_outputs, n_terms)."""
        model = logistic_regression(C=1 / self._rows_per_subject, class_weight="balanced")
        model.fit(terms[train], self._y[train])
        probabilities = model.predict_proba(terms[test])
        predicted = model.classes_[probabilities.argmax(axis=1)]
        return Prediction(predicted, probabilities), model.coef_

    def _regress(self, terms: Array, train: Array, test: Array) -> tuple[Prediction, Array]:
        """Return the prediction of the test rows, and the coefficients (1, n_terms)."""
        model = Ridge(_RIDGE_PENALTY * self._rows_per_subject).fit(terms[train], self._y[train])
        predicted = model.predict(terms[test])
        return Prediction(predicted, predicted[:, np.newaxis]), model.coef_[np.newaxis]


def _logits(scores: Array) -> Array:
    """Turn probabilities or margins into logits: one column for two classes, else one a class."""
    are_probabilities = (scores >= 0).all() and np.allclose(scores.sum(axis=1), 1)
    logits = np.log(scores + 1e-3) if are_probabilities else scores
    logits = logits - logits.mean(axis=1, keepdims=True)
    return logits[:, 1:] if logits.shape[1] == 2 else logits
