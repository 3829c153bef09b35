"""The evaluation of regressors, by R² and mean absolute error."""

from copy import copy
from typing import Self

import numpy as np
import pandas as pd

from .._fitting import as_numeric_targets
from .._numeric import permutation_p_value, safe_divide
from .._types import Array
from ._covariates import Controls, Covariates
from ._deconfounding import Residualizer
from ._fold_fitter import FoldFitter
from ._intervals import regression_intervals
from ._metrics import REGRESSION_TITLES, regression_influences, regression_scores
from ._permutations import BATCH_SIZE, permuted_targets
from ._results import RegressionEvaluation
from ._splits import (
    Plan,
    check_subjects,
    encode,
    held_out_sites,
    listed_repeats,
    random_repeats,
    repeats_needed,
)
from ._task import RepeatPredictions, Task, best_params_by_fold

# The covariates must leave this fraction of the target's variance, and this many effective
# subjects (or half of the subjects of a smaller study).
_MIN_RESIDUAL_VARIANCE = 0.02
_MIN_EFFECTIVE_SUBJECTS = 4


class Regression(Task):
    """The splits, scores and permutations that all regressors of one study share.

    The predictions of a repeat's folds are pooled and scored together, and the scores of the
    repeats are averaged.

    Attributes
    ----------
    subjects : ndarray of shape (n_rows,)
        Each row's subject, numbered from 0.
    folds : list of (train, test)
        The folds of all repeats in one list.
    residualizer : Residualizer or None
        Removes the controls from the target and from the predictions. `Task` lists the other
        attributes.
    """

    def __init__(
        self, plan: Plan, controls: Controls | None = None, is_frozen: bool = False
    ) -> None:
        y = as_numeric_targets(plan.y)
        if not np.ptp(y):
            raise ValueError(f"Every target is {y[0]:g}, so there is nothing to predict.")
        check_subjects(plan.groups)
        self.plan = plan = plan._replace(y=y)
        self.controls = controls
        self.subjects = encode(plan.groups)
        n_subjects = self.subjects.max() + 1

        self.residualizer = self.effective_subjects = None
        scored_target = y
        if controls:
            self.residualizer = Residualizer(controls.combined)
            self.effective_subjects = self.residualizer.effective_subjects
            scored_target = self.residualizer.residuals(y)
            _check_residuals(y, scored_target, self.effective_subjects, n_subjects, controls)

        n_effective = self.effective_subjects or n_subjects
        self.n_repeats_needed = 1 if is_frozen else repeats_needed(plan, n_effective)
        self.repeats = listed_repeats(plan, stratify=False)
        self.n_listed = len(self.repeats)
        if plan.may_add_repeats:
            n_unlisted = self.n_repeats_needed - 1
            self.repeats += random_repeats(plan.cv, None, self.subjects, plan.seed, n_unlisted)
        self.folds = [fold for folds in self.repeats for fold in folds]
        targets = scored_target[:, np.newaxis]
        self.sites = held_out_sites(plan.cv, self.repeats, targets, self.subjects)

    def score(self, predictions: list[RepeatPredictions]) -> RegressionEvaluation:
        """Score the pooled predictions of each repeat, average the repeats, and add intervals."""
        y = self.plan.y

        # Scores.
        by_fold = [fold.predicted for repeat in predictions for fold in repeat.folds]
        target, predicted = self._remove_controls(y, self._by_repeat_and_row(by_fold))
        observed = regression_scores(target, predicted).mean(axis=1)

        # Chance is the score of predicting each training set's mean, or else the covariates' fit.
        if self.residualizer:
            baseline = np.full(predicted.shape, target.mean())
        else:
            training_means = [np.full(len(test), y[train].mean()) for train, test in self.folds]
            baseline = self._by_repeat_and_row(training_means)
        chance = regression_scores(target, baseline).mean(axis=1)

        # Intervals.
        units = self.subjects if self.sites is None else self.sites
        influences = regression_influences(target, predicted, observed, units)
        low, high = regression_intervals(observed, influences)

        columns = {"score": observed, "low": low, "high": high, "chance": chance}
        result = RegressionEvaluation(
            predictions=self._predictions_table(predictions),
            scores=pd.DataFrame(columns, pd.Index(list(REGRESSION_TITLES), name="metric")),
            classes=np.empty(0),
            best_params=best_params_by_fold(predictions),
        )
        result._influences = influences
        return result

    def p_values(self, fitter: FoldFitter, observed: Array) -> Array:
        """Fit and score permuted targets on the same folds, a batch at a time."""
        y, n_permutations = self.plan.y, self.plan.n_permutations
        rng = np.random.default_rng(self.plan.seed)
        batch_size = max(1, BATCH_SIZE // len(y) // len(self.repeats))
        null_scores = []
        for start in range(0, n_permutations, batch_size):
            count = min(batch_size, n_permutations - start)
            ys = permuted_targets(
                y, self.subjects, self.sites, self.folds, self.residualizer, count, rng
            )
            by_fold = [predicted for predicted, _ in fitter.predict_many(ys, self.folds)]
            targets, predicted = self._remove_controls(ys, self._by_repeat_and_row(by_fold))
            null_scores.append(regression_scores(targets, predicted).mean(axis=1).T)
        signs = [1, -1]  # a higher R² is better, and a lower error
        return permutation_p_value(observed * signs, np.concatenate(null_scores) * signs)

    def _by_repeat_and_row(self, by_fold: list[Array]) -> Array:
        """Gather an array (..., n_test_rows) for each fold into one (n_repeats, ..., n_rows)."""
        gathered = np.empty((len(self.repeats), *by_fold[0].shape[:-1], len(self.plan.y)))
        remaining = iter(by_fold)
        for repeat, folds in enumerate(self.repeats):
            for _, test in folds:
                gathered[repeat][..., test] = next(remaining)
        return gathered

    def _remove_controls(self, y: Array, predicted: Array) -> tuple[Array, Array]:
        """Return the target and the predictions as they are scored.

        With controls, both are replaced by their residuals. That reduces the target's variance,
        but not the model's error. So the model's residuals are also shrunk, by the slope (from 0
        to 1) that the target's residuals have on them in the other folds.

        `y` has the shape (..., n_rows), and `predicted` (n_repeats, ..., n_rows).
        """
        if not self.residualizer:
            return y, predicted
        y = self.residualizer.residuals(y)
        predicted = self.residualizer.residuals(predicted)
        shrunk = np.empty_like(predicted)
        for repeat, folds in enumerate(self.repeats):
            residuals = predicted[repeat]
            products, squares = residuals * y, residuals**2
            for train, test in folds:
                slope = safe_divide(
                    products[..., train].sum(axis=-1), squares[..., train].sum(axis=-1)
                )
                shrunk[repeat][..., test] = slope.clip(0, 1)[..., np.newaxis] * residuals[..., test]
        return y, shrunk

    def _controlled_for(self, covariates: Covariates | None) -> Self:
        task = copy(self)
        task.residualizer = Residualizer(covariates) if covariates else None
        return task

    def _prediction_columns(self, predicted: Array, scores: Array) -> dict[str, Array]:
        return {"predicted": predicted}


def _check_residuals(
    y: Array, residuals: Array, n_effective: float, n_subjects: int, controls: Controls
) -> None:
    """Refuse controls that leave too few subjects, or too little of the target's variance."""
    has_few_subjects = n_effective < min(_MIN_EFFECTIVE_SUBJECTS, n_subjects / 2)
    if has_few_subjects or residuals.var() < _MIN_RESIDUAL_VARIANCE * y.var():
        raise ValueError(
            f"Next to nothing of the target is left to predict beyond {controls.description}. "
            "Use fewer covariates, or ones with fewer levels."
        )
