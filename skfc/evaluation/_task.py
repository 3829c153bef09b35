"""What the evaluations of classifiers and of regressors have in common."""

from abc import ABC, abstractmethod
from collections import defaultdict
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from .._fitting import Fold
from .._types import Array
from ._added_value import CovariateModels
from ._covariates import Controls, Covariates
from ._fold_fitter import FoldFitter, Prediction
from ._results import Comparison, Evaluation
from ._splits import Plan, fold_numbers, tested_rows


class RepeatPredictions(NamedTuple):
    """The predictions of all fits of one repeat."""

    folds: list[Prediction]
    leave_pair_out: list[Prediction]


class Task(ABC):
    """The splits, scores and permutations that all models of one study share.

    Creating a task checks the target and makes the splits. Its methods are the later steps of an
    evaluation, which `evaluate_model` calls for each model.

    Attributes
    ----------
    plan : Plan
        The target, the groups and the options.
    controls : Controls or None
        What the scores are controlled for.
    repeats : list of list of (train, test)
        The folds of each repeat. All count in the scores.
    n_listed : int
        How many of the first repeats are listed in the table of predictions.
    n_repeats_needed : int
        How many repeats would make the scores nearly independent of the seed.
    sites : ndarray of shape (n_rows,) or None
        Each row's test set, if the test sets and not the subjects are the independent units.
    effective_subjects : float or None
        With controls, the number of subjects that the scores are worth.
    """

    plan: Plan
    controls: Controls | None
    repeats: list[list[Fold]]
    n_listed: int
    n_repeats_needed: int
    sites: Array | None
    effective_subjects: float | None

    @abstractmethod
    def score(self, predictions: list[RepeatPredictions]) -> Evaluation:
        """Compute the scores of the predictions, and their intervals."""

    @abstractmethod
    def p_values(self, fitter: FoldFitter, observed: Array) -> Array:
        """Test each observed score by permutations. Every model gets the same permutations."""

    @abstractmethod
    def _controlled_for(self, covariates: Covariates | None) -> Self:
        """Return a task with the same fits, whose scores are controlled for other covariates."""

    @abstractmethod
    def _prediction_columns(self, predicted: Array, scores: Array) -> dict[str, Array]:
        """Return the columns of the table of predictions that hold the model's output."""

    def _leave_pair_out_fits(self, repeat: int) -> list[tuple[str, Fold]]:
        """Return the kind and the rows of each fit that a repeat needs besides its folds."""
        return []

    def fit_and_predict(self, fitter: FoldFitter) -> list[RepeatPredictions]:
        """Fit the model in the folds of all repeats, and then in any leave-pair-out fits."""
        # The fits of one kind go in one call: they run in parallel, and a stored search numbers
        # its studies within each kind.
        fits_by_kind: dict[str, list[Fold]] = defaultdict(list)
        for repeat, folds in enumerate(self.repeats):
            fits_by_kind["fold"] += folds
            for kind, fit in self._leave_pair_out_fits(repeat):
                fits_by_kind[kind].append(fit)
        remaining = {
            kind: iter(fitter.predict(self.plan.y, fits, kind))
            for kind, fits in fits_by_kind.items()
        }

        predictions = []
        for repeat, folds in enumerate(self.repeats):
            of_folds = [next(remaining["fold"]) for _ in folds]
            of_others = [next(remaining[kind]) for kind, _ in self._leave_pair_out_fits(repeat)]
            predictions.append(RepeatPredictions(of_folds, of_others))
        return predictions

    def added_value(self, predictions: list[RepeatPredictions]) -> Comparison | None:
        """Score a model of the covariates alone, and one that also gets the EEG model's output.

        These scores are not controlled for the covariates, but still are for the keys of
        `center_by`. Without covariates the result is None.
        """
        if self.controls is None or self.controls.covariates is None:
            return None
        models = CovariateModels(self.controls.covariates, self.plan.y)
        without_eeg, with_eeg = [], []
        for repeat, (folds, eeg) in enumerate(zip(self.repeats, predictions, strict=True)):
            fits = folds + [fit for _, fit in self._leave_pair_out_fits(repeat)]
            _, held_out_scores = _in_row_order(folds, eeg.folds)
            alone, both = models.predict(fits, eeg.folds + eeg.leave_pair_out, held_out_scores)
            n_folds = len(folds)
            without_eeg.append(RepeatPredictions(alone[:n_folds], alone[n_folds:]))
            with_eeg.append(RepeatPredictions(both[:n_folds], both[n_folds:]))

        task = self._controlled_for(self.controls.center_covariate)
        baseline, stacked = task.score(without_eeg), task.score(with_eeg)
        stacked._is_stacked = True
        return Comparison({"covariates": baseline, "covariates and EEG": stacked})

    def _predictions_table(self, predictions: list[RepeatPredictions]) -> pd.DataFrame:
        """Build `Evaluation.predictions` from the folds of the listed repeats."""
        tables = []
        for repeat, folds in enumerate(self.repeats[: self.n_listed]):
            predicted, scores = _in_row_order(folds, predictions[repeat].folds)
            columns = {
                "row": np.arange(len(self.plan.y)),
                "subject": self.plan.groups,
                "repeat": repeat,
                "fold": fold_numbers(folds)[tested_rows(folds).argsort()],
                "label": self.plan.y,
            }
            tables.append(pd.DataFrame(columns | self._prediction_columns(predicted, scores)))
        return pd.concat(tables, ignore_index=True)


def concatenate_predictions(predictions: list[Prediction]) -> tuple[Array, Array]:
    """Concatenate the predicted values of several fits, and their scores."""
    predicted = np.concatenate([prediction.predicted for prediction in predictions])
    scores = np.concatenate([prediction.scores for prediction in predictions], dtype=float)
    return predicted, scores


def best_params_by_fold(predictions: list[RepeatPredictions]) -> list[dict]:
    """List what a search chose in each fold. The list is empty if the model is no search."""
    choices = [fold.best_params for repeat in predictions for fold in repeat.folds]
    return [choice for choice in choices if choice is not None]


def _in_row_order(folds: list[Fold], predictions: list[Prediction]) -> tuple[Array, Array]:
    """Return the predicted values and the scores of one repeat, in the order of the rows of X."""
    predicted, scores = concatenate_predictions(predictions)
    order = tested_rows(folds).argsort()
    return predicted[order], scores[order]
